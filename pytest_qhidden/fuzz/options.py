"""The values that a solver's options can take, and which of them to try."""

import re
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeGuard

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.saved import checked_options
from pytest_qhidden.cnf.seeds import Rng

_FEW = 8  # a range of up to this many values is a list of modes, not an amount
# By an option's name and description. When a technique runs:
_INTERVAL = re.compile(
    r"^\S*(int|init|first|everyn) |interval|period|\bevery\b|(many|of) conflicts", re.IGNORECASE
)
# How much it may do, so that a low value comes close to switching it off:
_EFFORT = re.compile(r"^\S*eff |effic|effort|max|time|ticks|rounds|occ|size|length", re.IGNORECASE)
# These can leave a right solver searching a large formula for minutes, so only small ones get them.
_CRIPPLING = re.compile(r"^bump$|decay|^rnd-freq$|complete$")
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
        if isinstance(self.values, Reals):
            return "tuning"
        if _amounts(self.values):
            words = f"{self.name} {self.about}"
            if _INTERVAL.search(words):
                return "interval"
            return "tuning" if _EFFORT.search(words) else "threshold"
        return "choice" if self.default is None else "tuning" if self.default else "dormant"

    def value(self, uniform: float, near: int | None) -> Any:
        """An amount is log-uniform, from its lowest value to the one `near` steps above."""
        values, default = self.values, self.default
        if isinstance(values, Reals):
            span = min(values.high - values.low, max(4 * abs(default or values.high), 1))
            return values.low + float(f"{0.99 * span * 1000 ** (uniform - 1):.3g}")
        if not _amounts(values):
            others = [x for x in values if x != default or default is None] or values
            return others[int(uniform * len(others))]
        top = (values[-1] - values[0]) // values.step
        if near is None and default is not None:  # far above it, a right solver may take hours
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
    """Draw some options. `roll` gives 0 to 1, where 0 leaves defaults, and `rng` the rest."""
    if roll() < 0.1:
        return {}
    # Techniques must run early, and many in one run, to meet each other's leftovers.
    chances = {
        "interval": rng.choice([0.6, 0.9, 1]),
        "threshold": rng.choice([0.2, 0.5, 0.8]),
        "dormant": rng.choice([0.2, 0.5]),
        "tuning": rng.choice([0.05, 0.15, 0.3]),
    }
    chances["choice"] = 2 * chances["dormant"]  # half of these draws may only name the default
    near, drawn = rng.choice([4, 30, 30, 100]), {}
    for name, option in space.items():
        uniform, far = rng.uniform(), rng.uniform() < (0.1 if option.kind == "interval" else 0.4)
        if roll() > 1 - chances[option.kind]:
            drawn[name] = option.value(uniform, None if far else near)
    return drawn


def options_for(space: Space, *seed: int) -> dict[str, Any]:
    rng = Rng("options", *seed)
    return draw_options(space, rng.uniform, rng) if space else {}


def crippling(names: Iterable[str], formula: Cnf) -> set[str]:
    """The options that are kept from this formula."""
    return set(filter(_CRIPPLING.search, names)) if formula.m > _LARGE else set()
