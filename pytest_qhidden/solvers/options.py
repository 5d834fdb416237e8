"""The values that a solver's options can take, and which of them to try."""

import re
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeGuard

from pytest_qhidden.cnf.saved import checked_options
from pytest_qhidden.seeds import Rng

_FEW = 8  # a range of up to this many values is a list of modes, not an amount
# Patterns for an option's name, followed by a blank and its description. An amount is an option
# with many integer values, and the first pattern that matches gives its kind.
_AMOUNTS = {
    "seed": r"^(rnd|random)?[-_]?seed |^\S+ (\S+ )?random seed",
    "threads": r"^(n|nb|num)?[-_]?threads ",
    # How much a technique may do for each unit of search, which on a small formula is very little.
    "effort": r"^(?!walk)\S*effort |^(?!walk)\S*(?<!max)(?<!min)eff ",
    "limit": r"base limit|^factordelay ",  # at their lowest, their techniques do least
    "delay": r"delay",  # for how long a technique is put off
    "interval": r"^\S*(int|init|first|everyn) |interval|period|\bevery\b|(many|of) conflicts",
}
# A low value comes close to switching its technique off.
_LIMIT = re.compile(
    r"^\S*eff |effic|effort|max|time|ticks|rounds|occ|size|length|environment", re.I
)
_SELF_CHECK = re.compile(r"^(self|sanity)?[-_]?checks? |(internal|sanity|self).check", re.I)
_SHORTCUT = re.compile(r"^lucky |initial preprocessing \(")
THREADS = re.compile(_AMOUNTS["threads"].strip() + "$", re.IGNORECASE)
_MOST_THREADS = 40
# These options can leave a right solver searching a large formula for minutes, so only small
# formulas get them.
_CRIPPLING = re.compile(rf"^bump$|decay|^rnd-freq$|complete$|{THREADS.pattern}", re.IGNORECASE)
_LARGE = 400  # clauses


class Reals(NamedTuple):
    """The numbers strictly between two bounds."""

    low: float
    high: float


def _amounts(values: object) -> TypeGuard[range]:
    return isinstance(values, range) and bool(values[_FEW:])


@dataclass(frozen=True)
class Option:
    name: str
    values: range | Reals | Sequence[Any]
    default: Any = None  # None if it is not known
    about: str = ""

    @cached_property
    def kind(self) -> str:
        """What the option seems to control.

        The kind decides how often it is drawn, and which values.
        """
        words = f"{self.name} {self.about}"
        if isinstance(self.values, Reals):
            return "tuning"
        if self.name == "profile" and self.default is not None:
            return "profiling"
        if _amounts(self.values):
            kinds = (kind for kind, x in _AMOUNTS.items() if re.search(x, words, re.IGNORECASE))
            return next(kinds, "limit" if _LIMIT.search(words) else "threshold")
        if self.default is None:
            return "choice"
        if not self.default and _SELF_CHECK.search(words):
            return "check"
        if _SHORTCUT.search(words):
            return "shortcut"
        return "tuning" if self.default else "dormant"

    def can_take(self, value: object) -> bool:
        """Whether `value` is among the option's values."""
        if isinstance(self.values, Reals):
            return isinstance(value, float) and self.values.low <= value <= self.values.high
        if isinstance(self.values, range):
            return isinstance(value, int) and value in self.values
        return value in self.values

    @cached_property
    def _top(self) -> int:
        """For an amount, the steps from its lowest to its highest value. For other options 0."""
        values = self.values
        return (values[-1] - values[0]) // values.step if _amounts(values) else 0

    @cached_property
    def _others(self) -> Any:
        """The values to try, of an option that is no amount."""
        values: Any = self.values
        if self.kind == "profiling":  # profiling can take two thirds of a run, so turn it off
            return values[:1]
        return [x for x in values if x != self.default or self.default is None] or values

    def value(self, uniform: float, near: int | None) -> Any:
        """Return the value for `uniform`, a number from 0 to 1.

        Most amounts are log-uniform, from the lowest value to the value `near` steps above the
        lowest.
        """
        values, default, kind = self.values, self.default, self.kind
        if isinstance(values, Reals):
            span = min(values.high - values.low, max(4 * abs(default or values.high), 1))
            return values.low + float(f"{0.99 * span * 1000 ** (uniform - 1):.3g}")
        top = self._top
        if kind == "profiling" or not top:
            return self._others[int(uniform * len(self._others))]
        if kind == "delay" and near:
            return values[0]
        if kind == "seed":
            return values[int(uniform * (top + 1))]
        if kind == "threads" and default is not None:
            return max(values[0], min(values[-1], 2 + int((_MOST_THREADS - 1) * uniform**2)))
        if kind == "effort" and default and near:
            return min(values[-1], int(default * 100**uniform))
        # Far above the default, a right solver may take hours.
        if near is None and default is not None:
            near = max(4 * (default - values[0]), 30)
        return values[int((min(top, near or top) + 2) ** uniform) - 1]


Space = dict[str, Option]


def space_of(mapping: Mapping[str, Any]) -> Space:
    """The options in a user's mapping of ranges and lists."""
    space = {}
    for name, values in checked_options(mapping).items():
        if not isinstance(values, Sequence) or isinstance(values, str | bytes):
            raise TypeError(
                f"the option {name!r} has {reprlib.repr(values)}, not the values to try: "
                f"give a range, a strategy or a list, as in [{reprlib.repr(values)}]"
            )
        if isinstance(values, range) and not values:
            raise ValueError(f"the option {name!r} has the empty {values!r}: raise its end")
        falling = isinstance(values, range) and values.step < 0
        space[name] = Option(name, values[::-1] if falling else values)
    return space


def draw_options(space: Space, roll: Callable[[], float], rng: Rng) -> dict[str, Any]:
    """Draw values for some of the options.

    `roll` gives numbers from 0 to 1 that decide which options are set, where 0 leaves the default.
    `rng` makes all other choices.
    """
    if roll() < 0.06:
        return {}
    # Techniques must run early, and many in one run, to meet each other's leftovers.
    chances = {
        "interval": rng.choice([0.7, 1, 1, 1, 1]),
        "delay": rng.choice([0.6, 0.9]),
        "threshold": rng.choice([0.3, 0.6, 0.9]),
        "dormant": rng.choice([0.4, 0.7]),
        "tuning": rng.choice([0.03, 0.1, 0.2]),
        # Preprocessing without limits would solve a small formula, and leave nothing to search.
        "limit": rng.choice([0.2, 0.4, 0.6]),
        "effort": rng.choice([0.3, 0.8]),
        "check": 0.9,
        "profiling": 0.97,
        "shortcut": 0.85,
        "seed": 0.8,
        "threads": 0.2,
    }
    chances["choice"] = 2 * chances["dormant"]  # half of these draws may only name the default
    near = dict.fromkeys(chances, rng.choice([1, 4, 4, 30, 100]))
    near["interval"] = rng.choice([1, 1, 1, 2, 4, 30])
    far = rng.choice([0, 0.1, 0.25])  # the share of values from all the range
    return {
        option.name: option.value(uniform, None if distance < far else near[option.kind])
        for option, uniform, distance in zip(
            space.values(), rng.uniforms(len(space)), rng.uniforms(len(space)), strict=True
        )
        if roll() > 1 - chances[option.kind]
    }


def options_for(space: Space, *seed: int) -> dict[str, Any]:
    rng = Rng("options", *seed)
    return draw_options(space, rng.uniform, rng) if space else {}


@cache
def counts_threads(name: str) -> bool:
    return bool(THREADS.search(name))


@cache
def _cripples(name: str) -> bool:
    return bool(_CRIPPLING.search(name))


def crippling(names: Iterable[str], clauses: int) -> set[str]:
    """Return the options that could cripple the search of an input with so many clauses."""
    return set(filter(_cripples, names)) if clauses > _LARGE else set()
