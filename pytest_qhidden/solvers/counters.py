"""A solver's counters, such as `c eliminated: 12`. All that is kept is whether each has moved."""

import re
from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

from pytest_qhidden.limits import MAX_COUNTERS

Moved = dict[str, bool]  # by the counter's name

_LINE = re.compile(
    r"""\n(?:
        (?P<name>[ \t]*+[\w#][^:=,\n]{0,60}+) [:=] [ \t]*+ (?P<count>\d[\d,]*+) [KM]?
            (?![\w:/-] | \.\d | [ \t]*+(?:%|(?:[kKMG]i?B|bytes|seconds?|secs?|m?s)\b))
      | c\ (?P<first>\d++) \ (?P<after>[a-z][a-z ]{0,40}+) $                   # PicoSAT
      | c\ (?P<before>[a-z][\w-]{0,60}+) \ \ ++ (?P<last>\d++) [ \t]*+ $       # OKsolver
    )""",
    re.MULTILINE | re.VERBOSE,
)
# A numbered line of a log, a line of the answer, an option, a variable's value, a fact, or a line
# of the legend that ends AddressSanitizer's report.
_NO_COUNTER = re.compile(
    r"\s[\d.]+(\s|$)|^\d+(\s|$)|^[sv]\s|^c\s-|^(?!c\s).*\d$|\b(seed|version|pid)\b"
    r"|^(partially )?addressable$",
    re.IGNORECASE,
)


def counters_in(text: str) -> Moved:
    """Read the counters in a solver's output.

    A counter has moved if any of its lines is not zero.
    """
    moved: Moved = {}
    for name, count, first, after, before, last in _LINE.findall(f"\n{text}"):
        if counter := _name_in(name or f"c {after or before}"):
            moved[counter] = moved.get(counter) or bool((count or first or last).strip("0,"))
    return moved


@lru_cache(maxsize=MAX_COUNTERS)
def _name_in(label: str) -> str:
    words = " ".join(label.split())
    return "" if _NO_COUNTER.search(words) else words.removeprefix("c ")


def either(one: Moved, other: Moved) -> Moved:
    """Merge the counters of two parts of one run's output."""
    return one | {name: moved or one.get(name, False) for name, moved in other.items()}


def returned_counters(counters: object) -> Moved | None:
    """The counters in a mapping of names to numbers, or None for any other value."""
    if isinstance(counters, Mapping) and all(
        isinstance(name, str) and isinstance(count, Real) for name, count in counters.items()
    ):
        return {str(name): bool(count) for name, count in counters.items()}
    return None


def statistics_of(solver: Any) -> Moved:
    """The counters of an object that has PySAT's `accum_stats`."""
    try:
        return returned_counters(getattr(solver, "accum_stats", dict)()) or {}
    except NotImplementedError:
        return {}
