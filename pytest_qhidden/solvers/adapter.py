"""What the adapters for PySAT, programs and IPASIR share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from pytest_qhidden.formula.case import Options
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.answer import Answer, Claim


class Adapter(ABC):
    """A solver that is plain data, so that it can be sent to any worker."""

    name: str
    takes_seed = False
    reusable = True  # one worker may solve formula after formula with it
    incremental = False  # it has `new`
    rejects: tuple[str, ...] = ()  # features, on purpose

    @abstractmethod
    def solve(self, cnf: Cnf, seed: int, watch: Stopwatch) -> Claim:
        """Solve `cnf`, with only the solver's own work under `watch`."""

    @abstractmethod
    def check_options(self, names: Iterable[str]) -> None:
        """Raise ValueError if it is known to have no such option."""

    @abstractmethod
    def with_options(self, options: Options) -> "Adapter":
        """The solver for one run."""

    def new(self, watch: Stopwatch) -> Any:
        """An object with PySAT's incremental methods."""
        with watch.blameless():
            raise TypeError(
                f"{self.name} is not incremental: a trace needs a class, "
                "a PySAT back end or an IPASIR library"
            )

    def __call__(
        self, clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0
    ) -> Answer:
        """Solve in this process, with no budget."""
        return self.solve(Cnf(clauses, n), seed, Stopwatch()).as_answer(self.name)
