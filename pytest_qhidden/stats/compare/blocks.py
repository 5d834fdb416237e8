"""Which runs of the two sides are set against each other."""

import math
from dataclasses import dataclass
from statistics import fmean, pstdev
from typing import Self

import numpy as np

from pytest_qhidden.judge.finding import Verdict
from pytest_qhidden.stats.compare.costs import Costs, Numbers
from pytest_qhidden.stats.compare.significance import Floats
from pytest_qhidden.stats.measurement import Measurement

_JITTER = 0.3  # the deviation of log time that a busy machine can give to the same search


def repeats_itself(side: Measurement) -> bool | None:
    """Whether more runs of a formula only repeat the first. None if no formula has more."""
    groups = [runs for runs in side.by_formula().values() if len(runs) > 1]
    if not groups:
        return None
    for runs in groups:
        if len({(r.solved, r.steps) for r in runs if r.verdict != Verdict.BUDGET_EXCEEDED}) > 1:
            return False
    if side.has_steps():
        return True
    times = ([math.log(run.cpu_seconds + 1e-3) for run in runs] for runs in groups)
    return fmean(map(pstdev, times)) < _JITTER


@dataclass(frozen=True)
class Blocks:
    """Rows of runs on one formula: a run of the side with fewer, and its share of the other's."""

    formula: Numbers
    ours: Numbers  # positions among the side's runs, a row for each block
    theirs: Numbers

    @classmethod
    def of_runs(cls, ours: Numbers, theirs: Numbers) -> Self:
        """From the formula of each run. Runs that have the same seed share a block."""
        if len(ours) > len(theirs):
            swapped = cls.of_runs(theirs, ours)
            return cls(swapped.formula, swapped.theirs, swapped.ours)
        few, many = np.bincount(ours), np.bincount(theirs)
        share = max(1, int((many // few).min()))
        counts = np.minimum(few, many // share)
        formula = np.repeat(np.arange(len(counts)), counts)
        nth = np.arange(len(formula)) - _starts(counts)[formula]
        lone = np.argsort(ours, kind="stable")[_starts(few)[formula] + nth]
        places = (_starts(many)[formula] + nth)[:, None] + np.outer(counts[formula], range(share))
        others = np.argsort(theirs, kind="stable")[places]
        order = np.argsort(lone)
        return cls(formula[order], lone[order, None], others[order])

    @classmethod
    def of_medians(cls, formulas: list[Numbers], sides: list[Costs]) -> Self:
        """One pair for each formula."""
        medians = []
        for formula, costs in zip(formulas, sides, strict=True):
            counts = np.bincount(formula)
            order = np.lexsort((np.where(costs.solved, costs.spent, math.inf), formula))
            medians.append(order[_starts(counts) + (counts - 1) // 2, None])
        return cls(np.arange(len(medians[0])), *medians)

    def scores(self, ours: Floats, theirs: Floats) -> Floats:
        """From a value for each run. A high first score speaks against the solver."""
        if self.ours.shape[1] == 1:
            return np.hstack([ours[self.ours], theirs[self.theirs]])
        return -np.hstack([theirs[self.theirs], ours[self.ours]])


def _starts(counts: Numbers) -> Numbers:
    return np.concatenate([[0], counts.cumsum()[:-1]])
