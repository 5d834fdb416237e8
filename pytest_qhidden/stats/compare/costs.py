"""What each run is charged, where some runs never finish."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.stats.compare.question import Metric
from pytest_qhidden.stats.compare.significance import Floats
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement

Numbers = NDArray[np.intp]
Bools = NDArray[np.bool_]

# Times the margin, added to both sides. Or the shortest runs, for which the margin is much, would
# outweigh the others as wins.
_PAD = 10


@dataclass(frozen=True)
class Costs:
    """One side's runs as arrays."""

    spent: Floats  # NaN for a run that reported no steps
    solved: Bools
    size: Numbers  # the class of each run's formula, since a cutoff may grow with it

    @classmethod
    def of(cls, side: Measurement, metric: Metric, size: Numbers) -> Self:
        spent = np.array([_cost(run, metric) for run in side.runs], dtype=float)
        return cls(spent, np.array([run.solved for run in side.runs]), size)

    def by_size(self, pick: np.ufunc, among: Bools | slice = slice(None)) -> Floats:
        result = np.full(self.size.max() + 1, math.nan)
        pick.at(result, self.size[among], self.spent[among])
        return result


def _cost(run: MeasuredRun, metric: Metric) -> float:
    if metric == "steps":
        return math.nan if run.steps is None else max(run.steps, 1)
    return max(run.cpu_seconds if metric == "cpu" else run.seconds, 1e-6)


def slowed(side: Costs, other: Costs, times: float, plus: float = 0) -> Costs:
    """The runs of `side` made `times` slower, by `plus` at least, and cut off as `other` is.

    At 2 times, 600 flips count as unsolved against a cutoff of 1,000. The cutoff is at least the
    side's own longest run, or giving up early would pay.
    """
    spent = np.maximum(times * side.spent, side.spent + plus)
    if other.solved.all():
        return Costs(spent, side.solved, side.size)
    cutoff = other.by_size(np.fmin, ~other.solved)
    cutoff = np.where(np.isnan(cutoff), other.by_size(np.fmax), cutoff)
    cutoff = np.fmax(cutoff, side.by_size(np.fmax))
    reached = np.isin(side.size, other.size[~other.solved])
    return Costs(spent, side.solved & ~(reached & (spent > cutoff[side.size])), side.size)


def charged(ours: Costs, theirs: Costs, times: float, plus: float = 0) -> tuple[Floats, Floats]:
    """Costs that are alike if ours are `times` theirs. An unsolved run costs twice the most."""
    if times >= 1:
        theirs = slowed(theirs, ours, times, plus)
    else:
        ours = slowed(ours, theirs, 1 / times)
    pad = _PAD * plus
    most = float(np.fmax.reduce(np.r_[ours.spent, theirs.spent], initial=1e-6)) + pad
    ours_charged, theirs_charged = (
        np.where(side.solved, (side.spent + pad) / most, 2.0) for side in (ours, theirs)
    )
    return ours_charged, theirs_charged
