"""Checks on arguments, with errors that name the value and what would be accepted."""

import math
import reprlib
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real


def integer(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, Integral)):  # int is quicker to test
        raise TypeError(f"{name}={reprlib.repr(value)} must be an integer")
    result = int(value)
    if result < low:
        raise ValueError(f"{name}={result} is too small: use at least {low}")
    if high is not None and result > high:
        raise ValueError(f"{name}={result} is above the limit: use at most {high:,}")
    return result


def non_negative(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name}={reprlib.repr(value)} must be a number")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not 0 <= result < math.inf:
        raise ValueError(f"{name}={reprlib.repr(value)} must be finite and not negative")
    return result


def positive(name: str, value: object) -> float:
    result = non_negative(name, value)
    if result == 0:
        raise ValueError(f"{name}={value!r} must be positive")
    return result


def probability(name: str, value: object) -> float:
    result = non_negative(name, value)
    if result > 1:
        raise ValueError(f"{name}={value!r} must be between 0 and 1")
    return result


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise TypeError(f"{name}={reprlib.repr(value)} must be True or False")
    return bool(value)


def label(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name}={reprlib.repr(value)} must be a string")
    if not value.strip() or not value.isprintable():
        raise ValueError(f"{name}={reprlib.repr(value)} must be one line of visible text")
    return value


def one_of(what: str, value: object, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return value
    hint = suggestion(value, known)
    raise ValueError(f"unknown {what} {value!r}: {hint}Choose from {', '.join(known)}")


def suggestion(value: object, known: Collection[str]) -> str:
    close = get_close_matches(str(value), known, n=1)
    return f"did you mean {close[0]!r}? " if close else ""
