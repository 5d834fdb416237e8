"""Giving variables other numbers."""

from collections.abc import Mapping

import numpy as np

from pytest_qhidden.formula.cnf import C, Cnf, Formula


def used_variables(cnf: Cnf) -> list[int]:
    variables = np.abs(cnf.literals)
    # Counting is quicker than sorting, unless the ids are far apart.
    dense = cnf.n < 8 * len(variables)
    used = np.bincount(variables).nonzero()[0] if dense else np.unique(variables)
    return list(used.tolist())


def renumber(cnf: C, mapping: Mapping[int, int], n: int) -> C:
    """Replace each variable by a literal over 1..n. `mapping` must cover the used variables."""
    old = np.fromiter(mapping, dtype=np.int32, count=len(mapping))
    new = np.fromiter(mapping.values(), dtype=np.int32, count=len(mapping))
    table = np.zeros(cnf.n + 1, dtype=np.int32)
    table[old] = new
    literals = np.sign(cnf.literals) * table.take(np.abs(cnf.literals))
    values = None
    if isinstance(cnf, Formula):
        values = np.zeros(n, dtype=np.bool_)
        values[np.abs(new) - 1] = cnf._values[old - 1] == (new > 0)
    return cnf.with_literals(literals, n, values)


def compact(cnf: C) -> C:
    """Number the used variables from 1, in their order."""
    used = used_variables(cnf)
    return renumber(cnf, {old: new for new, old in enumerate(used, 1)}, len(used))
