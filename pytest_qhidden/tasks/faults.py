"""`Verdict`, how a run ended, and `Fault`, what was wrong with it."""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from pytest_qhidden.cnf.formula import Cnf


class Verdict(StrEnum):
    """How a run ended. Each member equals its string, such as "solved"."""

    SOLVED = "solved"
    REFUTED = "refuted"  # a right claim of UNSAT
    GAVE_UP = "gave_up"
    BUDGET_EXCEEDED = "budget_exceeded"
    WRONG_MODEL = "wrong_model"
    FALSE_UNSAT = "false_unsat"
    WRONG_CORE = "wrong_core"
    WRONG_COUNT = "wrong_count"
    WRONG_PROOF = "wrong_proof"
    WRONG_ANSWER = "wrong_answer"  # by the rules of a callback, or the check of a user's task
    NOT_DETERMINISTIC = "not_deterministic"
    CRASHED = "crashed"
    UNREADABLE = "unreadable"
    REFUSED = "refused"  # the solver rejected its options with a usage error
    NOT_JUDGED = "not_judged"  # in a campaign's counts. A check raises NotJudged instead


# What suggests that a fault is a habit of the solver, which a setting could declare.
Hint = Literal["no model", "false clauses", "no status", "empty model", "unread values"]


@dataclass(frozen=True)
class Fault:
    """What went wrong in one run."""

    kind: Verdict | None  # None where no single run is at fault, as in statistics
    summary: str
    cause: str = ""  # what tells faults of one kind apart: an exception's type, a signal, or "time"
    place: str = ""  # as in "at cdcl.py:88 in propagate"
    exact: bool = False  # the place is a line of the solver's own, so it tells bugs apart
    sanitizer: bool = False  # a sanitizer has reported the fault
    details: tuple[str, ...] = ()
    stack: str = ""
    progress: int = 0  # how far the job had come, which its task puts into words
    asked: Cnf | None = None  # the part of the input for which the answer was wrong
    hints: tuple[Hint, ...] = ()

    @property
    def symptom(self) -> str:
        """What one run shows of a bug. A smaller case must show the same symptom."""
        return f"{self.kind} {self.cause} {self.place}"

    @property
    def identity(self) -> str:
        """What two runs of one build have in common if they show the same bug."""
        # For a sanitizer, a wild index is one kind of error or another, by what the index hits.
        return self.place if self.sanitizer and self.exact else self.symptom

    @property
    def label(self) -> str:
        """The start of a signature."""
        return f"{self.name}: {self.cause} {self.place}".rstrip() if self.cause else self.name

    @property
    def lasting_label(self) -> str:
        """The label without a line number or an address, which any edit of the solver changes."""
        return re.sub(r":\d+\b|\+0x[\da-f]+", "", self.label)

    @property
    def is_time_out(self) -> bool:
        return self.kind is Verdict.BUDGET_EXCEEDED and self.cause == "time"

    @property
    def is_wrong_lemma(self) -> bool:
        """Whether the fault is a step of the search, from which the run's other faults follow."""
        return self.kind is Verdict.WRONG_PROOF and self.cause in ("a lemma", "a hint")

    @property
    def is_lack_of_answer(self) -> bool:
        return self.is_time_out or self.kind is Verdict.GAVE_UP

    @property
    def name(self) -> str:
        """The name of the exception for this fault."""
        others = {Verdict.CRASHED: "SolverCrashed", Verdict.UNREADABLE: "UnreadableAnswer"}
        if self.kind is None:
            return "SolverFailure"
        return others.get(self.kind, self.kind.title().replace("_", ""))
