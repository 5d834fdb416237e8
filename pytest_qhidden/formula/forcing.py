"""Adding clauses until variables can take only their hidden value."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from pytest_qhidden import clock, limits
from pytest_qhidden.formula.sampler import Sampler, Weights

T = TypeVar("T")
_SLICE = 10_000  # conflicts between looks at the clock


class _DenseIds(dict[int, int]):
    """A literal's number for PySAT, which allocates up to the largest."""

    def __missing__(self, literal: int) -> int:
        variable = len(self) // 2 + 1
        self[abs(literal)], self[-abs(literal)] = variable, -variable
        return self[literal]


class _Oracle:
    """PySAT in this process, under a time limit. It builds formulas, and judges nothing."""

    def __init__(self, solver: Any, n: int) -> None:
        self._solver, self._n = solver, n
        self.deadline = clock.now() + limits.UNIQUE_SECONDS
        self._id = _DenseIds().__getitem__

    def add(self, clause: list[int]) -> None:
        self._solver.add_clause(list(map(self._id, clause)))

    def rule_out_model(self) -> None:
        self._solver.add_clause([-literal for literal in self._solver.get_model()])

    def satisfiable(self, *assumptions: int) -> bool:
        dense = list(map(self._id, assumptions))
        while clock.now() < self.deadline:
            self._solver.conf_budget(_SLICE)
            if (result := self._solver.solve_limited(dense)) is not None:
                return bool(result)
        raise ValueError(
            f"PySAT could not prove the model unique within {limits.UNIQUE_SECONDS:g} s "
            f"at n={self._n}: use fewer variables (about 200 is quick for k=3)"
        )


def forcing_clauses(
    clauses: list[list[int]], hidden: list[int], targets: list[int], weights: Weights, seed: int
) -> list[list[int]]:
    """New clauses over the literals in `hidden` that force each literal in `targets`.

    Only PySAT's yes or no steers the search, never its models, so that every version of it
    leads to the same clauses.
    """
    require_possible(len(hidden), weights)
    candidates = _candidates(hidden, weights, seed)
    true = set(hidden)
    present = set(map(frozenset, clauses))

    def force(oracle: _Oracle) -> list[list[int]]:
        added = []
        for target in targets:
            while oracle.satisfiable(-target):
                clause = next(candidates)
                # Exchange two variables, so that the target is a true literal of the clause.
                old = next(literal for literal in clause if literal in true)
                swap = {old: target, -old: -target, target: old, -target: -old}
                clause = [swap.get(literal, literal) for literal in clause]
                if frozenset(clause) not in present:
                    present.add(frozenset(clause))
                    added.append(clause)
                    oracle.add(clause)
            oracle.add([target])
        return added

    return _consult(force, clauses, len(hidden))


def has_at_most(most: int, clauses: list[list[int]], n: int) -> bool:
    """So many models, over the variables that occur."""

    def count(oracle: _Oracle) -> bool:
        for _ in range(most + 1):
            if not oracle.satisfiable():
                return True
            oracle.rule_out_model()
        return False

    return _consult(count, clauses, n)


def _consult(ask: Callable[[_Oracle], T], clauses: list[list[int]], n: int) -> T:
    from pysat.solvers import Minisat22

    # In the main thread PySAT takes over SIGINT, and leaves it blocked after Ctrl-C.
    with Minisat22() as solver, ThreadPoolExecutor(1) as thread:
        oracle = _Oracle(solver, n)
        for clause in clauses:
            oracle.add(clause)
        try:
            return thread.submit(ask, oracle).result()
        finally:
            oracle.deadline = 0


def _candidates(hidden: list[int], weights: Weights, seed: int) -> Iterator[list[int]]:
    true = np.array(hidden, dtype=np.int32)
    sampler = Sampler(np.ones(len(hidden), dtype=np.bool_), weights, seed)
    while True:
        rows = sampler.draw(128)
        yield from (np.sign(rows) * true[np.abs(rows) - 1]).tolist()


def require_possible(n: int, weights: Weights) -> None:
    if n > limits.MAX_UNIQUE_VARIABLES:
        raise ValueError(
            f"n={n} is too large to prove a model unique: "
            f"use at most {limits.MAX_UNIQUE_VARIABLES:,} variables"
        )
    k = len(weights) - 1
    # Ruling out one flip takes a clause with one true literal; all flips, one with k.
    if not (weights[1] and weights[k]):
        raise ValueError(
            f"with no weight on clauses of {1 if not weights[1] else k} true literals there is "
            "always a second model: drop unique=True, or change the weights"
        )
