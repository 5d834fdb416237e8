"""What the PySAT and program adapters share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from pytest_qhidden.formula.case import Options
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.answer import Answer, Claim


class Adapter(ABC):
    """A solver that is plain data, so that a worker can be used for it again and again."""

    name: str
    takes_seed = False

    @abstractmethod
    def solve(self, cnf: Cnf, seed: int, watch: Stopwatch) -> Claim:
        """Solve `cnf`, with only the solver's own work under `watch`."""

    @abstractmethod
    def check_options(self, names: Iterable[str]) -> None:
        """Raise ValueError if it is known to have no such option."""

    @abstractmethod
    def with_options(self, options: Options) -> "Adapter":
        """The solver for one run."""

    def __call__(
        self, clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0
    ) -> Answer:
        """Solve in this process, with no budget."""
        return self.solve(Cnf(clauses, n), seed, Stopwatch()).as_answer(self.name)
