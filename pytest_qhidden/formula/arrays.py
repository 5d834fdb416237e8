"""Clauses, literals and assignments as checked arrays."""

import reprlib
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.dimacs.packed import Bools, Ints, Packed
from pytest_qhidden.limits import MAX_VARIABLES


def truth_table(literals: NDArray[np.integer[Any]], n: int) -> Bools:
    """Whether each literal is in `literals`, with the literal x at index n + x."""
    truth = np.zeros(2 * n + 1, dtype=np.bool_)
    truth[literals + n] = True
    return truth


def signed_literals(values: Bools) -> Ints:
    """The literals for variables 1..n that `values` makes true."""
    variables = np.arange(1, len(values) + 1, dtype=np.int32)
    return np.where(values, variables, -variables)


def pack_clauses(clauses: Iterable[Iterable[int]]) -> Packed:
    if isinstance(clauses, np.ndarray) and clauses.ndim == 2:
        return Packed.from_rows(pack_literals(clauses.ravel(), "clauses").reshape(clauses.shape))
    try:
        rows = [row if isinstance(row, list) else list(row) for row in clauses]
    except TypeError:
        raise TypeError(
            f"clauses={reprlib.repr(clauses)} must be a list of lists of integers, "
            "such as [[1, -2], [2]]"
        ) from None
    widths = np.fromiter(map(len, rows), dtype=np.int64, count=len(rows))
    return Packed.from_widths(pack_literals(chain.from_iterable(rows), "clauses"), widths)


def pack_literals(literals: Iterable[int], name: str) -> Ints:
    """A checked copy of `literals`."""
    if isinstance(literals, np.ndarray) and literals.dtype.kind in "iu" and literals.ndim == 1:
        values = literals
    else:
        if not isinstance(literals, Iterable):
            raise TypeError(f"{name}={reprlib.repr(literals)} must be a list of signed literals")
        listed = list(literals)
        for kind in set(map(type, listed)):
            if kind is bool or not issubclass(kind, int | np.integer):
                odd = next(value for value in listed if type(value) is kind)
                raise TypeError(f"{name} holds {reprlib.repr(odd)}: a literal is a signed integer")
        try:
            values = np.array(listed, dtype=np.int64)
        except OverflowError:
            values = np.array(listed, dtype=object)
    for extreme in (int(values.min(initial=0)), int(values.max(initial=0))):
        if abs(extreme) > MAX_VARIABLES:
            raise ValueError(
                f"{name} holds {extreme}: renumber the variables to at most {MAX_VARIABLES:,}"
            )
    if not values.all():
        raise ValueError(f"{name} holds the literal 0: number variables from 1, with no closing 0")
    return values.astype(np.int32)
