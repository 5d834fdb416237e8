"""`Case`: all that a run needs to be repeated."""

from collections.abc import Iterable
from dataclasses import dataclass

from pytest_qhidden.arguments import integer
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.formula.seeds import derive_seed
from pytest_qhidden.formula.trace import Trace


@dataclass(frozen=True)
class Case:
    input: Cnf | Trace  # a formula carries its layout
    seed: int | None = None  # the solver's, or None for the default

    def __post_init__(self) -> None:
        if self.seed is not None:
            object.__setattr__(self, "seed", integer("seed", self.seed))

    @property
    def formula(self) -> Cnf:
        return self.input.formula if isinstance(self.input, Trace) else self.input

    @property
    def trace(self) -> Trace | None:
        return self.input if isinstance(self.input, Trace) else None

    @property
    def solver_seed(self) -> int:
        if self.seed is not None:
            return self.seed
        # From the clauses alone: a saved formula gets it again, and it reveals nothing more.
        return 0 if self.trace else derive_seed("solver", self.formula.digest)

    def questions(self) -> Iterable[tuple[int, Cnf]]:
        return self.trace.questions() if self.trace else [(0, self.formula)]
