"""PySAT in this process, under a time limit, for building formulas. It judges nothing."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

_SLICE = 10_000  # conflicts between looks at the clock


class OracleTimeout(Exception):
    """PySAT did not decide in time."""


class Oracle:
    def __init__(self, solver: Any, seconds: float) -> None:
        self._solver = solver
        self.deadline = time.monotonic() + seconds
        self._ids: dict[int, int] = {}  # dense, since PySAT allocates up to the largest

    def _dense(self, literals: Iterable[int]) -> list[int]:
        ids = self._ids
        return [ids.setdefault(abs(x), len(ids) + 1) * (1 if x > 0 else -1) for x in literals]

    def add(self, clause: list[int]) -> None:
        self._solver.add_clause(self._dense(clause))

    def satisfiable(self, *assumptions: int) -> bool:
        dense = self._dense(assumptions)
        while time.monotonic() < self.deadline:
            self._solver.conf_budget(_SLICE)
            if (result := self._solver.solve_limited(dense)) is not None:
                return bool(result)
        raise OracleTimeout


def consult(questions: Callable[[Oracle], T], seconds: float) -> T:
    """Call `questions` with a new oracle."""
    from pysat.solvers import Minisat22

    # In the main thread PySAT takes over SIGINT, and leaves it blocked after Ctrl-C.
    with Minisat22() as solver, ThreadPoolExecutor(1) as thread:
        oracle = Oracle(solver, seconds)
        try:
            return thread.submit(questions, oracle).result()
        finally:
            oracle.deadline = 0
