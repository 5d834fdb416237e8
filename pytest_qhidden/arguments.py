"""Checking arguments and reading times and sizes, with errors that name the value and the fix."""

import math
import os
import re
import reprlib
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any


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


def _read(name: str, value: object, parse: Callable[[str], float]) -> object:
    try:
        return parse(value) if isinstance(value, str) else value
    except ValueError as error:
        raise ValueError(f"{name}: cannot read {value!r}: {error}") from None


def duration(name: str, value: object, *, zero: bool = False) -> float:
    """Read seconds from a number, or from text such as "5s"."""
    check = non_negative if zero else positive
    return check(name, _read(name, value, parse_time))


def byte_count(name: str, value: object) -> int:
    """Read bytes from a number, or from text such as "2G"."""
    return round(positive(name, _read(name, value, parse_size)))


def names(name: str, value: object) -> frozenset[str]:
    """Read a set of names from a collection, or from text with commas."""
    if not isinstance(value, Iterable):
        raise TypeError(f"{name}={reprlib.repr(value)} must be a list of names")
    return frozenset(filter(None, value.split(",")) if isinstance(value, str) else value)


def paths(name: str, value: object) -> tuple[str, ...]:
    """Read a path, a glob, or a list of paths and globs."""
    if isinstance(value, list | tuple | set):
        given = list(value)
    elif value:
        given = [value]
    else:
        given = []
    if not all(isinstance(each, str | os.PathLike) and each != "" for each in given):
        raise TypeError(f"{name}={reprlib.repr(value)} must be a path or a glob, or a list of them")
    return tuple(map(str, given))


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


def regex(name: str, text: str, wanted: str, flags: int = 0) -> re.Pattern[str]:
    try:
        return re.compile(text, flags)
    except re.error as error:
        raise ValueError(f"{name}={text!r} must be {wanted}: {error}") from None


def one_of(what: str, value: object, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return value
    hint = suggestion(value, known)
    raise ValueError(f"unknown {what} {value!r}: {hint}Choose from {', '.join(known)}")


def require_callable(value: object, name: str, wanted: str) -> None:
    if not callable(value):
        raise TypeError(
            f"{name}={reprlib.repr(value)} is not callable: pass {wanted}, "
            "and check the order of the arguments"
        )


def require_methods(value: object, what: str, *methods: str) -> None:
    if not all(callable(getattr(value, method, None)) for method in methods):
        raise TypeError(f"{what} must have the methods {', '.join(methods)}: {value!r:.80} has not")


def suggestion(value: object, known: Collection[str]) -> str:
    """Return "did you mean ...? " for the closest known name, or "" if no name is close."""
    from difflib import get_close_matches  # which most pytest runs need not load

    close = get_close_matches(str(value), known, n=1)
    return f"did you mean {close[0]!r}? " if close else ""


_NUMBER = r"((?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"
_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_BYTES = {"": 1, "b": 1} | {
    letter + suffix: (1000 if suffix == "b" else 1024) ** power
    for power, letter in enumerate("kmgt", 1)
    for suffix in ("", "b", "i", "ib")
}


def parse_time(text: str) -> float:
    """The seconds in `90`, `500ms`, `10m` or `1h30m`."""
    words = text.strip().lower().removeprefix("+")
    if re.fullmatch(_NUMBER, words):
        words += "s"
    part = re.compile(rf"{_NUMBER}(ms|sec|s|min|m|h|d)\s*")
    if words and not part.sub("", words):
        total = sum(float(number) * _SECONDS[unit] for number, unit in part.findall(words))
        if math.isfinite(total):
            return total
    raise ValueError("use seconds, or a time such as 500ms, 10m or 1h30m")


def parse_size(text: str) -> int:
    """The bytes in a size. `2G` and `2GiB` count in 1024s, as in ulimit, and `2GB` in 1000s."""
    match = re.fullmatch(rf"\+?{_NUMBER}([a-z]*)", text.strip().lower())
    if match and match[2] in _BYTES:
        total = float(match[1]) * _BYTES[match[2]]
        if math.isfinite(total):
            return round(total)
    raise ValueError("use bytes, or a size such as 2G, 512MiB or 500MB")


def number_or_name(value: Any) -> Any:
    """The number that a text spells, or else the value as it is."""
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(value)
    return value


def as_given(name: str, value: Any) -> Any:
    """Check nothing. This serves a setting whose value is checked where it is used."""
    return value


def counted(number: int, noun: str) -> str:
    """Return the number with its noun, as in "1 run" or "1,200 runs"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
