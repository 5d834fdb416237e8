"""Playing a trace of incremental calls to a solver object."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.formula.case import Options
from pytest_qhidden.formula.notation import BOOLEANS
from pytest_qhidden.formula.trace import Call
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.answer import Claim
from pytest_qhidden.solvers.generators import Generators, seeded
from pytest_qhidden.solvers.parameters import signature_of
from pytest_qhidden.solvers.pysat_backend import configure
from pytest_qhidden.solvers.python import name_of
from pytest_qhidden.solvers.returned import read_answer


@dataclass(frozen=True)
class TraceJob:
    """Gives one claim for each solve. Its progress is the number of calls begun."""

    factory: Callable[..., Any]
    calls: tuple[Call, ...]
    seed: int
    options: Options
    generators: Generators | None

    def _make(self, watch: Stopwatch) -> Any:
        """Options are the factory's keywords, or else they go to the object's `configure`."""
        if not self.options or _takes(self.factory, self.options):
            return self.factory(**self.options)
        solver = self.factory()
        watch.started = False  # so that a rejected option is the caller's error
        if not hasattr(solver, "configure"):
            raise ValueError(
                f"{name_of(self.factory)} cannot be given the options {list(self.options)}: "
                "it needs parameters of these names, or a method configure(options)"
            )
        configure(solver, self.options)
        watch.started = True
        return solver

    def _require(self, solver: object, method: str, watch: Stopwatch) -> None:
        if not hasattr(solver, method):
            watch.started = False
            raise TypeError(
                f"{name_of(self.factory)}() made an object without {method}: it needs "
                "add_clause(clause), solve(assumptions=...) and, unless that returns the model, "
                "get_model()"
            )

    def __call__(self, watch: Stopwatch) -> list[Claim]:
        claims = []
        top = 0
        with seeded(self.seed, self.generators, watch), watch.running():
            solver = self._make(watch)
            for method in ("add_clause", "solve"):
                self._require(solver, method, watch)
            for index, (method, literals) in enumerate(self.calls, 1):
                watch.announce(index)
                top = max([top, *map(abs, literals)])
                if method == "add_clause":
                    solver.add_clause(list(literals))
                    continue
                answer = solver.solve(assumptions=list(literals))
                if isinstance(answer, BOOLEANS) and answer:
                    self._require(solver, "get_model", watch)
                    answer = (True, solver.get_model())
                # Read now: the solver may go on to change the list that it returned.
                claims.append(read_answer(answer, top, top))
        return claims


def _takes(factory: Callable[..., Any], options: Options) -> bool:
    try:
        signature_of(factory).bind(**options)
    except (TypeError, ValueError):
        return False
    return True
