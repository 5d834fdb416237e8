"""PySAT in this process, under a time limit, for building formulas. It judges nothing."""

import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

_SLICE = 10_000  # conflicts between looks at the clock


class OracleTimeout(Exception):
    """PySAT did not decide in time."""


class Oracle:
    def __init__(self, clauses: Iterable[list[int]], seconds: float) -> None:
        from pysat.solvers import Minisat22

        self._deadline = time.monotonic() + seconds
        self._solver = Minisat22()
        # In the main thread PySAT takes over SIGINT, and leaves it blocked after Ctrl-C.
        self._thread = ThreadPoolExecutor(1)
        self._ids: dict[int, int] = {}  # dense, since PySAT allocates up to the largest
        for clause in clauses:
            self.add(clause)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._thread.shutdown()
        self._solver.delete()

    def _dense(self, literals: Iterable[int]) -> list[int]:
        ids = self._ids
        return [ids.setdefault(abs(x), len(ids) + 1) * (1 if x > 0 else -1) for x in literals]

    def add(self, clause: list[int]) -> None:
        self._solver.add_clause(self._dense(clause))

    def satisfiable(self, *assumptions: int) -> bool:
        dense = self._dense(assumptions)
        while time.monotonic() < self._deadline:
            self._solver.conf_budget(_SLICE)
            result = self._thread.submit(self._solver.solve_limited, dense).result()
            if result is not None:
                return bool(result)
        raise OracleTimeout

    def true_variables(self) -> set[int]:
        """The variables that are true in the last model."""
        model = set(self._solver.get_model())
        return {variable for variable, dense in self._ids.items() if dense in model}
