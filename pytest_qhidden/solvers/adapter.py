"""What the adapters for PySAT, programs and IPASIR share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from pytest_qhidden.dimacs.packed import Indices
from pytest_qhidden.formula.case import Options
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.formula.renumber import used_variables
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

    def enumerate(self, cnf: Cnf, seed: int, watch: Stopwatch, most: int) -> Claim:
        """All models, or else `most` of them. Each in turn is ruled out by a new clause."""
        if not self.incremental:
            raise TypeError(f"{self.name} is not incremental, so it cannot enumerate: use another")
        clauses, used = cnf.clauses, set(used_variables(cnf))
        models: list[Indices] = []
        with watch.running():
            solver = self.new(watch)
            for clause in clauses:
                solver.add_clause(clause)
            while len(models) < most and (result := solver.solve()) is not False:
                if isinstance(model := solver.get_model() if result is True else result, Claim):
                    return model
                literals = [literal for literal in model if abs(literal) in used]
                models.append(np.array(literals, dtype=np.int64))
                solver.add_clause([-literal for literal in literals])
        return Claim("sat", listings=[models])

    def __call__(
        self, clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0
    ) -> Answer:
        """Solve in this process, with no budget."""
        return self.solve(Cnf(clauses, n), seed, Stopwatch()).as_answer(self.name)
