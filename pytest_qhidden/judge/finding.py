"""`Run` and `Verdict`: the result of judging a solver once."""

from dataclasses import dataclass, field
from enum import StrEnum

from pytest_qhidden.dimacs.packed import Indices
from pytest_qhidden.judge import failures


class Verdict(StrEnum):
    SOLVED = "solved"
    REFUTED = "refuted"  # a right claim of UNSAT
    GAVE_UP = "gave_up"
    BUDGET_EXCEEDED = "budget_exceeded"
    WRONG_MODEL = "wrong_model"
    FALSE_UNSAT = "false_unsat"
    CRASHED = "crashed"
    UNREADABLE = "unreadable"


VERDICTS: dict[type, Verdict] = {
    failures.GaveUp: Verdict.GAVE_UP,
    failures.BudgetExceeded: Verdict.BUDGET_EXCEEDED,
    failures.WrongModel: Verdict.WRONG_MODEL,
    failures.FalseUnsat: Verdict.FALSE_UNSAT,
    failures.SolverCrashed: Verdict.CRASHED,
    failures.UnreadableAnswer: Verdict.UNREADABLE,
}


@dataclass(frozen=True)
class Run:
    """One run of a solver. `failure` is what `assert_solves` would raise, or None."""

    verdict: Verdict
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    steps: int | None = None
    seed: int | None = None
    failure: failures.SolverFailure | None = field(default=None, repr=False, compare=False)
    literals: Indices | None = field(default=None, repr=False, compare=False)

    @property
    def solved(self) -> bool:
        """Whether the solver gave a right answer within its budget."""
        return self.verdict in (Verdict.SOLVED, Verdict.REFUTED)

    @property
    def model(self) -> list[int] | None:
        """The solver's model as signed literals, if it gave one."""
        return None if self.literals is None else list(self.literals.tolist())
