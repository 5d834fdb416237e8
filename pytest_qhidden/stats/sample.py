"""The runs of a solver and its baseline: what each is charged, and which are set side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from statistics import fmean, pstdev
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.packed import Bools
from pytest_qhidden.stats.criteria import (
    EARLIER,
    OTHER_PROCESSOR,
    SAME_PROCESSOR,
    TAKING_TURNS,
    Criteria,
    Margin,
    Metric,
)
from pytest_qhidden.stats.flaws import Experiment, Flaw
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement
from pytest_qhidden.stats.significance import Floats
from pytest_qhidden.stats.yardstick import drift_between
from pytest_qhidden.tasks.faults import Verdict

Numbers = NDArray[np.intp]

# This many times the margin is added to both sides. Otherwise the shortest runs, for which the
# margin is large, would outweigh the other runs as wins.
_PAD = 10


@dataclass(frozen=True)
class Costs:
    """One side's runs as arrays."""

    spent: Floats  # NaN for a run that reported no steps
    solved: Bools
    size: Numbers  # the size class of each run's formula, since a cutoff may grow with size

    @classmethod
    def of(cls, side: Measurement, metric: Metric, size: Numbers) -> Self:
        spent = np.array([cost_of(run, metric) for run in side.runs], dtype=float)
        return cls(spent, np.array([run.solved for run in side.runs]), size)

    def by_size(self, pick: np.ufunc, among: Bools | slice = slice(None)) -> Floats:
        result = np.full(self.size.max() + 1, math.nan)
        pick.at(result, self.size[among], self.spent[among])
        return result


def cost_of(run: MeasuredRun, metric: Metric) -> float:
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
    """Return both sides' costs, scaled to be alike if ours are `times` theirs.

    An unsolved run costs twice the most that any run spent.
    """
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


_CLASSES = 6
_FAMILIES = 3  # sizes; more are taken for a folder of benchmarks, whose ratios mean little


class Sizes(NamedTuple):
    of_formula: Numbers  # 0 for the smallest
    labels: list[str]  # one for each group: a class and all larger classes, or a single class
    groups: Bools  # a row for each label, with a column for each class
    families: list[int]  # the groups of one class each, if the classes differ in their ratio


def classify(formulas: Sequence[Cnf | None]) -> Sizes:
    """Many sizes, as in a folder of benchmarks, are divided at the widest gaps between them."""
    sizes = [(formula.n, formula.m) if formula else (0, 0) for formula in formulas]
    known = sorted(set(sizes))
    gaps = np.abs(np.diff(np.log1p(known), axis=0)).sum(axis=1)
    starts = [0, *sorted(np.argsort(-gaps, kind="stable")[: _CLASSES - 1] + 1)]
    classes = {
        size: number
        for number, (start, end) in enumerate(pairwise([*starts, len(known)]))
        for size in known[start:end]
    }
    labels = [
        "n={}, m={}".format(*known[start]) + ("" if start == len(known) - 1 else " and above")
        for start in starts
    ]
    count = len(starts)
    groups, families = np.triu(np.ones((count, count), dtype=np.bool_)), []
    ratios = [m / max(n, 1) for n, m in known]
    if count <= _FAMILIES and max(ratios) > 1.02 * min(ratios):
        # A change may gain at one ratio what it loses at another.
        labels += ["n={}, m={}".format(*size) for size in known[:-1]]
        groups = np.vstack([groups, np.eye(count, dtype=np.bool_)[:-1]])
        families = list(range(count - 1, len(labels)))
    of_formula = np.array([classes[size] for size in sizes], dtype=np.intp)
    return Sizes(of_formula, labels, groups, families)


_JITTER = 0.3  # the deviation of log time that a busy machine can give to the same search


def repeats_itself(side: Measurement) -> bool | None:
    """Whether further runs on a formula only repeat the first run.

    None if each formula has one run.
    """
    groups = [runs for runs in side._by_formula().values() if len(runs) > 1]
    if not groups:
        return None
    for runs in groups:
        if len({(r.solved, r.steps) for r in runs if r.verdict != Verdict.BUDGET_EXCEEDED}) > 1:
            return False
    if side._has_steps():
        return True
    times = ([math.log(run.cpu_seconds + 1e-3) for run in runs] for runs in groups)
    return fmean(map(pstdev, times)) < _JITTER


@dataclass(frozen=True)
class Blocks:
    """The runs, set side by side in blocks on one formula each.

    A block has one run of the side with fewer runs, and an equal share of the other side's runs.
    """

    formula: Numbers
    ours: Numbers  # positions among the side's runs, a row for each block
    theirs: Numbers

    @classmethod
    def of_runs(cls, ours: Numbers, theirs: Numbers) -> Self:
        """Make blocks from the formula of each run. Runs with the same seed share a block."""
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
        """Make one block for each formula, of its median run on each side."""
        medians = []
        for formula, costs in zip(formulas, sides, strict=True):
            counts = np.bincount(formula)
            order = np.lexsort((np.where(costs.solved, costs.spent, math.inf), formula))
            medians.append(order[_starts(counts) + (counts - 1) // 2, None])
        return cls(np.arange(len(medians[0])), *medians)

    def scores(self, ours: Floats, theirs: Floats) -> Floats:
        """Return a row of the runs' values for each block.

        A high first value speaks against the solver.
        """
        if self.ours.shape[1] == 1:
            return np.hstack([ours[self.ours], theirs[self.theirs]])
        return -np.hstack([theirs[self.theirs], ours[self.ours]])


def _starts(counts: Numbers) -> Numbers:
    return np.concatenate([[0], counts.cumsum()[:-1]])


# The baseline ran earlier, or took turns with the solver for a fixed or an open number of runs.
Design = Literal["earlier", "live", "sequential"]


class Sample:
    """The runs of a solver and of its baseline, prepared for the statistical tests."""

    def __init__(
        self, ours: Measurement, baseline: Measurement, criteria: Criteria, design: Design
    ) -> None:
        self.experiment = Experiment(ours, baseline, criteria, live=design != "earlier")
        ours = self.experiment.under_the_baselines_limits()
        self.ours, self.baseline, self.criteria, self.design = ours, baseline, criteria, design
        self.metrics = criteria.metrics(ours, baseline, live=design != "earlier")
        self.drift = drift_between(ours.yardstick, baseline.yardstick)
        self.digests = list(dict.fromkeys(ours.digests))
        given = dict(zip(ours.digests, ours.formulas, strict=False))
        self.sizes = classify([given.get(digest) for digest in self.digests])
        number = {digest: index for index, digest in enumerate(self.digests)}
        self.formulas: list[Numbers] = [
            np.array([number[side.digests[run.formula]] for run in side.runs])
            for side in (ours, baseline)
        ]
        self._costs: dict[Metric, list[Costs]] = {}
        self.runs = Blocks.of_runs(*self.formulas)
        self.repeats = {repeats_itself(ours), repeats_itself(baseline)} - {None} == {True}

    @cached_property
    def flaws(self) -> list[Flaw]:
        return self.experiment.flaws()

    def discounted(self) -> "Sample | None":
        """The sample without the evidence that its flaws may have made, if they can make any."""
        sides = self.ours, self.baseline
        discounts = [flaw.discount for flaw in self.flaws if flaw.discount]
        for discount in discounts:
            sides = discount(*sides)
        return Sample(*sides, self.criteria, self.design) if discounts else None

    def costs(self, metric: Metric) -> list[Costs]:
        """Each side's costs. Times are as on the baseline's machine, if a yardstick tells."""
        if metric not in self._costs:
            ours, theirs = (
                Costs.of(side, metric, self.sizes.of_formula[formula])
                for side, formula in zip((self.ours, self.baseline), self.formulas, strict=True)
            )
            if self.drift and metric != "steps":
                ours = replace(ours, spent=ours.spent / self.drift.slowdown)
            self._costs[metric] = [ours, theirs]
        return self._costs[metric]

    def draws(self, metric: Metric) -> Blocks:
        """Independent blocks. A solver that ignores its seed has one try at each formula."""
        return Blocks.of_medians(self.formulas, self.costs(metric)) if self.repeats else self.runs

    def margin(self, metric: Metric) -> Margin | None:
        """The allowance for noise, or None if the metric cannot be judged at all."""
        if metric == "steps":
            return Margin()
        if self.drift:
            same = self.ours._processor == self.baseline._processor
            margin = SAME_PROCESSOR if same else OTHER_PROCESSOR
            widened = margin.drift * self.drift.disagreement
            return margin._replace(times=widened, drift=widened)
        if self.criteria.metric:
            return Margin()
        if self.design != "earlier":
            return TAKING_TURNS
        return EARLIER if self.ours.machine == self.baseline.machine else None

    def values(self, metric: Metric, times: float, plus: float = 0) -> list[Floats]:
        """What is averaged for each run of each side, with the baseline `times` slower."""
        ours, theirs = self.costs(metric)
        scale = np.log if self.criteria.average == "geometric" else np.asarray
        return [scale(side) for side in charged(ours, theirs, times, plus)]

    def scores(self, metric: Metric, times: float, part: int = 0, plus: float = 0) -> Floats:
        blocks = self.draws(metric)
        scores = blocks.scores(*self.values(metric, times, plus))
        return scores[self.members(part)[blocks.formula]] if part else scores

    def unsolved(self) -> list[Floats]:
        """Return 1 for each unsolved run.

        The baseline's runs are first slowed by the allowed `factor`.
        """
        ours, theirs = self.costs(self.metrics[0])
        allowed = slowed(theirs, ours, max(1, self.criteria.factor))
        return [np.where(side.solved, 0.0, 1.0) for side in (ours, allowed)]

    def ratios(self, metric: Metric) -> Floats:
        """Our cost over the baseline's, for each of `parts`."""
        ours, theirs = (
            self.totals(np.arange(len(self.digests)), np.bincount(rows, side) / np.bincount(rows))
            for rows, side in zip(self.formulas, self.values(metric, 1), strict=True)
        )
        if self.criteria.average == "arithmetic":
            return ours / theirs
        return np.exp((ours - theirs) / self.totals(np.arange(len(self.digests))))

    @cached_property
    def parts(self) -> list[str]:
        """Where a loss is looked for: in all formulas, in groups of sizes, and in each formula."""
        labels = dict(zip(self.ours.digests, self.ours.labels, strict=True))
        sizes = [f"at {label}" for label in self.sizes.labels[1:]]
        return ["", *sizes, *(f"on {labels[digest]}" for digest in self.digests)]

    def members(self, part: int) -> Bools:
        """For each formula, whether it is in the part."""
        if part < len(self.sizes.labels):
            return np.take(self.sizes.groups[part], self.sizes.of_formula)
        members: Bools = np.arange(len(self.digests)) == part - len(self.sizes.labels)
        return members

    def totals(self, formula: Numbers, values: Floats | None = None) -> Floats:
        """For each of `parts`, the sum of the values that belong to its formulas, or the count."""
        each = np.bincount(formula, values, len(self.digests)).astype(float)
        return np.concatenate([self.sizes.groups @ np.bincount(self.sizes.of_formula, each), each])

    def without_drift(self, blocks: Blocks, scores: Floats) -> Floats:
        """A time-out is no evidence where the machine may just be slower than it was."""
        if self.design != "earlier" or self.criteria.metric:
            return scores
        late = np.array([run.verdict == Verdict.BUDGET_EXCEEDED for run in self.ours.runs])
        ours, theirs = self.costs("seconds")
        limit = np.where(late, ours.spent, np.inf)[blocks.ours].min(axis=1)
        excused = EARLIER.times * theirs.spent[blocks.theirs].min(axis=1) > limit
        return np.where(excused[:, None], 0.0, scores)
