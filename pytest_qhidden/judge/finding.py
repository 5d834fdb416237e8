"""`Finding`: a failure as plain data."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.solvers.program import Program


class Verdict(StrEnum):
    SOLVED = "solved"
    REFUTED = "refuted"  # a right claim of UNSAT
    GAVE_UP = "gave_up"
    BUDGET_EXCEEDED = "budget_exceeded"
    WRONG_MODEL = "wrong_model"
    FALSE_UNSAT = "false_unsat"
    WRONG_CORE = "wrong_core"
    WRONG_COUNT = "wrong_count"
    WRONG_PROOF = "wrong_proof"
    CRASHED = "crashed"
    UNREADABLE = "unreadable"
    REFUSED = "refused"  # its options, with a usage error


@dataclass(frozen=True)
class Needs:
    """What a minimized case cannot do without, by name."""

    oddities: frozenset[str] = frozenset()
    options: frozenset[str] = frozenset()

    def includes(self, other: "Needs") -> bool:
        return other.oddities <= self.oddities and other.options <= self.options


@dataclass(frozen=True)
class Finding:
    """A stage that learns more makes a new one, with `dataclasses.replace`."""

    kind: Verdict | None  # None where no one run is at fault, as in statistics
    summary: str
    cause: str = ""  # tells it from others of its kind: an exception's type, a signal, a budget
    case: Case | None = None
    place: str = ""  # to follow the cause, as in "at cdcl.py:88 in propagate"
    exact: bool = False  # the place is a line of the solver's own, so it tells one bug from another
    # The evidence:
    details: tuple[str, ...] = ()
    stack: str = ""
    stdout: str = ""
    stderr: str = ""
    reported: bool = False  # by a sanitizer, whose words are in `stack`
    seconds: float = 0.0
    call: int = 0  # in a trace, as `TraceJob` announces it
    asked: Cnf | None = None  # what a wrong answer was given for
    seeded: bool = False  # the solver could have used its seed
    program: Program | None = None  # the solver, if it is one
    # From shrinking:
    minimized: Case | None = None
    remark: str = ""  # on `minimized`, or why there is none
    needs: Needs = Needs()
    # From a front:
    saved: tuple[str, ...] = ()  # the files, the smallest last
    unsaved: str = ""  # why there are none
    rerun: str = ""

    @property
    def symptom(self) -> str:
        """What one run shows of the signature. A smaller case must show the same."""
        return f"{self.kind} {self.cause} {self.place}"

    @property
    def is_time_out(self) -> bool:
        return self.kind is Verdict.BUDGET_EXCEEDED and self.cause == "time"

    @property
    def formula(self) -> Cnf | None:
        return self.asked or (self.case.formula if self.case else None)

    @property
    def options(self) -> dict[str, Any]:
        return dict((self.minimized or self.case).options) if self.case else {}

    @property
    def trace(self) -> Trace | None:
        return (self.minimized or self.case).trace if self.case else None
