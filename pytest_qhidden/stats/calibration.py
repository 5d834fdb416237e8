"""Choosing formulas that a solver nearly always solves, and on which a slowdown would show."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pytest_qhidden import clock
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.engine.records import Result
from pytest_qhidden.seeds import derive_seed
from pytest_qhidden.settings import Settings

_SIZES = [digits * 10**power for power in range(3) for digits in (10, 15, 20, 30, 50, 70)] + [10**4]
_MAX_LITERALS = 250_000  # a larger formula takes longer to read than to solve
# Shares of the threshold: for 3-SAT the ratios 4.2, 4.1, 4.0, 3.8, 3.5, 3.0, 2.3 and 1.5.
_DENSITIES = 0.985, 0.96, 0.9375, 0.89, 0.82, 0.7, 0.54, 0.35
# Near the threshold, a search that is too greedy gets stuck. On large sparse formulas, a search
# that is too noisy or restarts too soon gets stuck, and a flip that takes linear time shows.
_FAMILIES = 3
_APART = 3  # places in _SIZES from one family to the next, which is about three times the size
_FORMULAS = 120  # enough for a saved baseline to rule out twice the steps
# The runs that must all be solved before a larger size is tried, and before a size is chosen.
_GLANCE, _TRIAL = 2, 12

# A run may take _STEPS on average. If those steps would take over _SECONDS, the limit falls by a
# factor of _GRID until they fit. The grid is so coarse that the machine's load seldom changes the
# choice.
_STEPS, _GRID, _SECONDS = 250_000, 4, 0.3
_WITHIN = 2.0  # seconds for a run, beyond the solver's start
_DEADLINE = 25.0  # seconds for the whole search


class Family(NamedTuple):
    n: int
    ratio: float


# Takes the families, k, q, the seed and the budget, and returns what the user writes to pin the
# formulas.
Pin = Callable[[list[Family], int, float | str, int, float], str]


class Calibration(list[Cnf]):
    """Formulas for a comparison. If they have a time budget for each run, that is `within`."""

    def __init__(self, formulas: Iterable[Cnf], within: float | None = None, text: str = ""):
        super().__init__(formulas)
        self.within, self._text = within, text

    def __repr__(self) -> str:
        return self._text or super().__repr__()


def threshold(k: int) -> float:
    """About the ratio above which uniform random k-SAT has no model."""
    known = {1: 1.0, 2: 1.0, 3: 4.267, 4: 9.931, 5: 21.117}
    return known.get(k) or 2.0**k * math.log(2) - (1 + math.log(2)) / 2


def default_q(k: int) -> float | str:
    """Below k = 3 no q is balanced."""
    return "balanced" if k >= 3 else "deceptive"


def members(families: Sequence[Family], k: int, q: float | str, seed: int) -> list[Cnf]:
    """The formulas of the families, in turn."""
    return [
        generate(n, ratio=ratio, k=k, q=q, seed=each)
        for each in _seeds(families, seed)
        for n, ratio in families
    ]


def _seeds(families: Sequence[Family], seed: int) -> range:
    count = math.ceil(_FORMULAS / len(families))
    return range(seed * count, (seed + 1) * count)


class Calibrator:
    """Tries a solver on ever larger and sparser formulas.

    `run` takes a formula and a time budget.
    """

    def __init__(
        self,
        name: str,
        run: Callable[[Cnf, float | None], Result],
        k: int,
        q: float | str,
        seed: int,
        settings: Settings,
        pin: Pin,
    ) -> None:
        within, scaled = settings.given_within, settings.scaled
        self._given_within, self._time_scale, self._pin = within, settings.time_scale, pin
        self._seconds = scaled(_SECONDS * min(1, (within or _WITHIN) / _WITHIN))
        self._name, self._run, self._k, self._q, self._seed = name, run, k, q, seed
        self._runs: dict[Family, list[Result]] = {}
        self._deadline = clock.now() + scaled(_DEADLINE)
        self._start_up: Result | None = None
        self._hurried = False

    def choose(self, sizes: Sequence[int] = (), ratios: Sequence[float] = ()) -> Calibration:
        """Choose a ratio for each of the `sizes`, a size for each of the `ratios`, or both."""
        k = self._k
        top = min(threshold(k), _MAX_LITERALS / (k * min(n for n in _SIZES if n >= 2 * k)))
        usual = [float(f"{share * top:.{2 if k == 3 else 3}g}") for share in _DENSITIES]
        # The first run of a process may be slow, as when it fills a cache.
        for _ in range(2):
            self._start_up = self._run(generate(k, m=1, k=k, q=self._q), None)
        if sizes:
            found = [self._first([Family(n, ratio) for ratio in usual]) for n in sizes]
        elif ratios:
            found = [self._largest(ratio, 0) for ratio in ratios]
        else:
            found = [*self._frontier(usual)] or [None]
        if None in found:
            raise ValueError(self._failure())
        families = list(dict.fromkeys(filter(None, found)))
        return Calibration(
            members(families, k, self._q, self._seed), self._within(), self._account(families)
        )

    def _frontier(self, ratios: list[float]) -> list[Family]:
        """Find the largest size at the densest ratio, and then far larger sizes at lower ratios."""
        chosen: list[Family] = []
        least, tried = 0, math.inf
        for ratio in ratios:
            if len(chosen) == _FAMILIES or least >= len(_SIZES):
                break
            # The threshold is the less sharp, the smaller the formulas are.
            if chosen and 1 - ratio / tried < _SIZES[least] ** (-2 / 3):
                continue
            tried = ratio
            found = self._largest(ratio, least)
            if found:
                chosen.append(found)
                least = _SIZES.index(found.n) + _APART
        return chosen

    def _largest(self, ratio: float, least: int) -> Family | None:
        sizes = [n for n in _SIZES[least:] if n >= 2 * self._k]
        promising: list[Family] = []
        for n in sizes:
            too_long = n * ratio * self._k > _MAX_LITERALS and (least or promising)
            if too_long or not self._suits(Family(n, ratio), _GLANCE):
                break
            promising.append(Family(n, ratio))
        return self._first(promising[::-1])

    def _first(self, families: list[Family]) -> Family | None:
        return next((family for family in families if self._suits(family, _TRIAL)), None)

    def _suits(self, family: Family, count: int) -> bool:
        """Whether so many runs are all solved, and are short enough."""
        runs = self._runs.setdefault(family, [])
        for done in range(1, count + 1):
            if len(runs) < done:
                if clock.now() > self._deadline:
                    self._hurried = True
                    return bool(runs)
                seed = derive_seed("calibration", self._seed, *map(str, family), done)
                formula = generate(family.n, ratio=family.ratio, k=self._k, q=self._q, seed=seed)
                runs.append(self._run(formula, self._within()))
            # Two runs of credit, so that one long run among the first does not decide.
            if not (runs[done - 1].solved and self._is_short(runs[:done], done + 2)):
                return False
        return True

    def _is_short(self, runs: list[Result], shares: int) -> bool:
        """Whether the runs together cost no more than so many runs may."""
        start = self._start_up.cpu_seconds if self._start_up else 0
        seconds = sum(max(run.cpu_seconds - start, 0) for run in runs) / shares
        if not all(run.steps for run in runs):
            return seconds <= self._seconds / 2
        steps = sum(run.steps or 0 for run in runs) / shares
        rounded_up = _STEPS / _GRID ** math.floor(math.log(_STEPS / steps, _GRID))
        return steps <= _STEPS and seconds * rounded_up / steps <= self._seconds

    def _within(self) -> float:
        start = self._start_up.seconds / self._time_scale if self._start_up else 0
        return self._given_within or _WITHIN + round(4 * start)

    def _failure(self) -> str:
        tried = [family for family, runs in self._runs.items() if runs]
        last = " at n={}, ratio {:g}".format(*tried[-1]) if tried else ""
        return (
            f"{self._name} does not solve its runs quickly and surely, not even{last}: "
            "raise its cutoff, or choose the formulas yourself"
        )

    def _account(self, families: list[Family]) -> str:
        """What was chosen, and how to pin it."""
        lines = [f"formulas chosen for {self._name}:"]
        for family in families:
            runs = self._runs[family]
            cost = f"{sum(run.cpu_seconds for run in runs) / len(runs):.2g} s"
            if all(run.steps is not None for run in runs):
                cost = f"{sum(run.steps or 0 for run in runs) // len(runs):,} {runs[0].unit}"
            lines.append(f"  n={family.n}, ratio {family.ratio:g}: about {cost} a run")
        if self._hurried:
            lines.append(
                "  time ran out, so the choice rests on few runs, and another call may differ"
            )
        pin = self._pin(families, self._k, self._q, self._seed, self._within())
        return "\n".join([*lines, f"to pin them: {pin}"])


def pin_in_python(families: list[Family], k: int, q: float | str, seed: int, within: float) -> str:
    words = "" if k == 3 else f", k={k}"
    if q != "balanced":
        words += f", q={q!r}"
    return (
        f"formulas=[generate(n, ratio=r{words}, seed=s) "
        f"for s in {_seeds(families, seed)} for n, r in {list(map(tuple, families))}]"
        f", detect=2.0, within={within:g}"
    )
