"""A formula in the shape that the kernels want."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.formula.arrays import signed_literals
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.reference.kernel import Vector, unsigned

Array = NDArray[Any]


class Problem:
    """Clauses without repeated literals or tautologies, and the clauses of each literal.

    Variables count from 0. Variable v has the literals 2v, and 2v + 1 for its negation.
    """

    def __init__(self, owners: Array, literals: Array, count: int) -> None:
        """`owners` numbers the clause of each literal from 0, in rising order."""
        self.owners, self.literals, self.count = owners, literals, count
        self.m = int(owners[-1]) + 1 if len(owners) else 0
        self.vectors: tuple[Vector, Vector, Vector, Vector] = (
            unsigned(_starts(owners, self.m)),
            unsigned(literals),
            unsigned(_starts(literals, 2 * count)),
            unsigned(owners[np.argsort(literals, kind="stable")]),
        )

    def restricted(self, kept: Array) -> "Problem":
        """With only the `kept` literal occurrences, and the clauses that have one."""
        owners = np.unique(self.owners[kept], return_inverse=True)[1]
        return Problem(owners, self.literals[kept], self.count)


def _starts(keys: Array, count: int) -> Array:
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])


class Input:
    """A solver's arguments as a `Problem` over the used variables, and the way back."""

    def __init__(self, clauses: Iterable[Iterable[int]], n: int | None) -> None:
        cnf = Cnf(clauses, n)
        widths = cnf.packed.widths
        self.has_empty_clause = not widths.all()
        self._n = cnf.n
        self._used, variables = np.unique(np.abs(cnf.literals), return_inverse=True)
        span = 2 * len(self._used) or 1
        keys = np.repeat(np.arange(cnf.m), widths) * span + 2 * variables + (cnf.literals < 0)
        keys.sort(kind="stable")  # linear here, as only neighbours are out of order
        keys = keys[np.diff(keys, prepend=-1) > 0]
        owners, literals = np.divmod(keys, span)
        kept = np.ones(cnf.m, dtype=np.bool_)
        kept[owners[1:][keys[1:] // 2 == keys[:-1] // 2]] = False  # tautologies
        renumbered = (np.cumsum(kept) - 1)[owners]
        self.problem = Problem(renumbered[kept[owners]], literals[kept[owners]], len(self._used))

    def model(self, true: Vector) -> list[int]:
        """Signed literals for 1..n, from the truth of each of the problem's literals."""
        values = np.zeros(self._n, dtype=np.bool_)
        values[self._used - 1] = true[::2]
        return list(signed_literals(values).tolist())
