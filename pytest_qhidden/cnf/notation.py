"""The ways to write down a model, read as signed literals."""

import array
from collections.abc import Sequence
from types import NoneType
from typing import Any

import numpy as np

from pytest_qhidden.cnf.packed import Indices

CONTAINERS = (list, tuple, set, frozenset, np.ndarray, array.array)
BOOLEANS = (bool, np.bool_)
LITERALS = "signed literals"  # the name of the usual form
_BY_POSITION = "a value for each variable", "a dummy slot and a value for each variable"
_HUGE = 2**62  # stands in for any larger literal, which would be just as wrong


def read_model(value: object, n: int, top: int) -> dict[str, Indices]:
    """Return the model in each form that `value` fits, the likeliest form first.

    A solver that is not told `n` counts only up to `top`, the largest variable that it saw. So
    values by position may fit both with and without a dummy slot. And `[1, 0]` may be two values,
    or one literal with a closing 0.
    """
    if not isinstance(value, CONTAINERS):
        pairs = _pairs(value)
        return {} if pairs is None else _by_variable(pairs)
    if getattr(value, "ndim", 1) != 1:
        return {}
    items: Any = value.tolist() if isinstance(value, np.ndarray | array.array) else value
    ordered = isinstance(items, list | tuple)
    kinds = set(map(type, items))
    if not all(is_integer(kind) for kind in kinds):
        return _by_position(items, n, top) if ordered else {}
    try:
        literals = np.fromiter(items, dtype=np.int64, count=len(items))
    except OverflowError:
        literals = np.array([max(-_HUGE, min(_HUGE, int(item))) for item in items])
    low, high = literals.min(initial=0), literals.max(initial=0)
    if low < -_HUGE:
        literals = np.maximum(literals, -_HUGE)
    readings = _by_position(items, n, top) if ordered and -1 <= low <= high <= 1 else {}
    if not ordered:
        literals = literals[literals != 0]
    elif len(literals) and literals[-1] == 0:
        literals = literals[:-1]
    if literals.all():
        readings[LITERALS] = literals
    return readings


def is_integer(kind: type) -> bool:
    return kind is not bool and issubclass(kind, int | np.integer)


def _truth_values(values: Any) -> list[bool | None] | None:
    """Read booleans, 0 and 1, or -1 and 1. Beside -1, a 0 is unassigned, as None always is."""
    plain = (NoneType, int, float, np.integer, np.floating, np.bool_)
    if not all(isinstance(value, plain) and value in (None, -1, 0, 1) for value in values):
        return None
    signs = -1 in values
    if signs and any(isinstance(value, BOOLEANS) for value in values):
        return None
    return [None if value is None or (signs and not value) else value > 0 for value in values]


def _by_position(items: Any, n: int, top: int) -> dict[str, Indices]:
    """Read a value for each variable, with and without a dummy slot at index 0."""
    readings = {}
    for skip in dict.fromkeys(len(items) - count for count in (n, top)):
        values = _truth_values(items[skip:]) if skip in (0, 1) else None
        if values is None or _truth_values(items[:skip]) is None:
            continue
        # For one variable, [1, -1] is a contradiction, and no value after a dummy slot.
        if not (skip and len(items) == 2 and set(items) == {1, -1}):
            readings[_BY_POSITION[skip]] = _signed(enumerate(values, 1))
    return readings


def _pairs(value: Any) -> list[Any] | None:
    """The items of anything that is like a dict."""
    if isinstance(value, type):
        return None
    if callable(getattr(value, "items", None)):
        return list(value.items())
    if callable(getattr(value, "keys", None)) and hasattr(value, "__getitem__"):
        return [(key, value[key]) for key in value.keys()]  # noqa: SIM118
    return None


def _by_variable(pairs: list[Any]) -> dict[str, Indices]:
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        return {}
    values = _truth_values([value for _, value in pairs])
    if values is None or not all(is_integer(type(key)) and key > 0 for key, _ in pairs):
        return {}
    variables = (min(int(key), _HUGE) for key, _ in pairs)
    return {"values by variable": _signed(zip(variables, values, strict=True))}


def _signed(pairs: Any) -> Indices:
    literals = [key if value else -key for key, value in pairs if value is not None]
    return np.array(literals, dtype=np.int64)


def in_brief(literals: Sequence[int], most: int = 12) -> str:
    """The literals as a Python list, which ends in an ellipsis if it is long."""
    if len(literals) > most and len(set(literals)) == 1:
        return f"[{literals[0]}] * {len(literals)}"
    words = list(map(str, literals[:most]))
    if len(literals) > most:
        words.append("...")
    return f"[{', '.join(words)}]"
