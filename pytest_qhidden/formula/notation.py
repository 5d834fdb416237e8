"""The ways to write down a model, read as signed literals."""

import array
from collections.abc import Mapping
from types import NoneType
from typing import Any

import numpy as np

from pytest_qhidden.dimacs.packed import Indices

CONTAINERS = (list, tuple, set, frozenset, np.ndarray, array.array)
BOOLEANS = (bool, np.bool_)
_HUGE = 2**62  # stands in for larger literals, which are as wrong


def read_model(value: object, n: int, top: int) -> list[Indices]:
    """Each way to read `value` as a model, the likeliest first; none if it is no model.

    A solver that is not told `n` counts only up to `top`, the largest variable it saw.
    Values by position may then fit both counts, and so have two readings.
    """
    if isinstance(value, Mapping):
        return _from_mapping(value)
    if not isinstance(value, CONTAINERS) or getattr(value, "ndim", 1) != 1:
        return []
    items: Any = value.tolist() if isinstance(value, np.ndarray | array.array) else value
    ordered = isinstance(items, list | tuple)
    kinds = set(map(type, items))
    if not all(_is_integer(kind) for kind in kinds):
        return _by_position(items, n, top) if ordered else []
    try:
        literals = np.fromiter(items, dtype=np.int64, count=len(items))
    except OverflowError:
        literals = np.array([max(-_HUGE, min(_HUGE, int(item))) for item in items])
    low, high = literals.min(initial=0), literals.max(initial=0)
    if low < -_HUGE:
        literals = np.maximum(literals, -_HUGE)
    readings = _by_position(items, n, top) if ordered and low == 0 and high <= 1 else []
    if not ordered:
        literals = literals[literals != 0]
    elif len(literals) and literals[-1] == 0:
        literals = literals[:-1]
    if literals.all():
        readings.append(literals)
    return readings


def _is_integer(kind: type) -> bool:
    return kind is not bool and issubclass(kind, int | np.integer)


def _is_truth_value(value: object) -> bool:
    return isinstance(value, (NoneType, int, np.integer, np.bool_)) and value in (None, 0, 1)


def _by_position(items: Any, n: int, top: int) -> list[Indices]:
    skips = dict.fromkeys(len(items) - count for count in (n, top))
    readings = []
    for values in (items[skip:] for skip in skips if skip in (0, 1)):
        if _is_truth_value(items[0] if items else None) and all(map(_is_truth_value, values)):
            readings.append(_signed(enumerate(values, 1)))
    return readings


def _from_mapping(mapping: Mapping[Any, Any]) -> list[Indices]:
    keys_fit = all(_is_integer(type(key)) and key > 0 for key in mapping)
    if keys_fit and all(map(_is_truth_value, mapping.values())):
        return [_signed((min(int(key), _HUGE), value) for key, value in mapping.items())]
    return []


def _signed(pairs: Any) -> Indices:
    literals = [key if value else -key for key, value in pairs if value is not None]
    return np.array(literals, dtype=np.int64)
