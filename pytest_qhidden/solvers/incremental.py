"""Playing a trace of incremental calls to a solver object."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.formula.notation import BOOLEANS
from pytest_qhidden.formula.trace import Call
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.answer import Claim, read_answer
from pytest_qhidden.solvers.python import name_of, seeded


@dataclass(frozen=True)
class TraceJob:
    """Gives one claim for each solve. Its progress is the number of calls begun."""

    factory: Callable[[], Any]
    calls: tuple[Call, ...]
    seed: int

    def __call__(self, watch: Stopwatch) -> list[Claim]:
        claims = []
        top = 0
        with seeded(self.seed), watch.running():
            solver = self.factory()
            for method in ("add_clause", "solve", "get_model"):
                if not hasattr(solver, method):
                    watch.started = False
                    raise TypeError(
                        f"{name_of(self.factory)}() made an object without {method}: it needs "
                        "add_clause(clause), solve(assumptions=...) and get_model()"
                    )
            for index, (method, literals) in enumerate(self.calls, 1):
                watch.announce(index)
                top = max([top, *map(abs, literals)])
                if method == "add_clause":
                    solver.add_clause(list(literals))
                    continue
                answer = solver.solve(assumptions=list(literals))
                if isinstance(answer, BOOLEANS) and answer:
                    answer = (True, solver.get_model())
                # Read now: the solver may go on to change the list that it returned.
                claims.append(read_answer(answer, top, top))
        return claims
