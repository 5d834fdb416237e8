"""The runs of a solver and its baseline, as scores to test."""

from functools import cached_property
from typing import Literal

import numpy as np

from pytest_qhidden.judge.finding import Verdict
from pytest_qhidden.stats.compare.blocks import Blocks, repeats_itself
from pytest_qhidden.stats.compare.costs import Bools, Costs, Numbers, charged, slowed
from pytest_qhidden.stats.compare.question import EARLIER, TAKING_TURNS, Margin, Metric, Question
from pytest_qhidden.stats.compare.significance import Floats
from pytest_qhidden.stats.compare.sizes import classify
from pytest_qhidden.stats.measurement import Measurement

# The baseline ran earlier, or took turns with the solver for a fixed or an open number of runs.
Design = Literal["earlier", "live", "sequential"]


class Sample:
    def __init__(
        self, ours: Measurement, baseline: Measurement, question: Question, design: Design
    ) -> None:
        self.ours, self.baseline, self.question, self.design = ours, baseline, question, design
        self.metrics = question.metrics(ours, baseline, live=design != "earlier")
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

    def costs(self, metric: Metric) -> list[Costs]:
        if metric not in self._costs:
            self._costs[metric] = [
                Costs.of(side, metric, self.sizes.of_formula[formula])
                for side, formula in zip((self.ours, self.baseline), self.formulas, strict=True)
            ]
        return self._costs[metric]

    def draws(self, metric: Metric) -> Blocks:
        """Independent blocks. A solver that ignores its seed has one try at each formula."""
        return Blocks.of_medians(self.formulas, self.costs(metric)) if self.repeats else self.runs

    def margin(self, metric: Metric) -> Margin | None:
        """None if the metric cannot be judged at all."""
        if metric == "steps" or self.question.metric:
            return Margin()
        if self.design != "earlier":
            return TAKING_TURNS
        return EARLIER if self.ours.machine == self.baseline.machine else None

    def values(self, metric: Metric, times: float, plus: float = 0) -> list[Floats]:
        """What is averaged for each run of each side, with the baseline `times` slower."""
        ours, theirs = self.costs(metric)
        scale = np.log if self.question.average == "geometric" else np.asarray
        return [scale(side) for side in charged(ours, theirs, times, plus)]

    def scores(self, metric: Metric, times: float) -> Floats:
        return self.draws(metric).scores(*self.values(metric, times))

    def unsolved(self) -> list[Floats]:
        """1 for each unsolved run, also of those that the baseline would lose to `factor`."""
        ours, theirs = self.costs(self.metrics[0])
        allowed = slowed(theirs, ours, max(1, self.question.factor))
        return [np.where(side.solved, 0.0, 1.0) for side in (ours, allowed)]

    def ratios(self, metric: Metric) -> Floats:
        """Our cost over the baseline's, for each of `parts`."""
        ours, theirs = (
            self.totals(np.arange(len(self.digests)), np.bincount(rows, side) / np.bincount(rows))
            for rows, side in zip(self.formulas, self.values(metric, 1), strict=True)
        )
        if self.question.average == "arithmetic":
            return ours / theirs
        return np.exp((ours - theirs) / self.totals(np.arange(len(self.digests))))

    @cached_property
    def parts(self) -> list[str]:
        """Where a loss is looked for: in all formulas, from each size up, and in each formula."""
        labels = dict(zip(self.ours.digests, self.ours.labels, strict=True))
        sizes = [f"at {label}" for label in self.sizes.labels[1:]]
        return ["", *sizes, *(f"on {labels[digest]}" for digest in self.digests)]

    def members(self, part: int) -> Bools:
        """For each formula, whether it is in the part."""
        if part < len(self.sizes.labels):
            return self.sizes.of_formula >= part
        members: Bools = np.arange(len(self.digests)) == part - len(self.sizes.labels)
        return members

    def totals(self, formula: Numbers, values: Floats | None = None) -> Floats:
        """For each of `parts`, the sum of the values that belong to its formulas, or the count."""
        each = np.bincount(formula, values, len(self.digests)).astype(float)
        return np.concatenate([np.bincount(self.sizes.of_formula, each)[::-1].cumsum()[::-1], each])

    def without_drift(self, blocks: Blocks, scores: Floats) -> Floats:
        """A time-out is no evidence where the machine may just be slower than it was."""
        if self.design != "earlier" or self.question.metric:
            return scores
        late = np.array([run.verdict == Verdict.BUDGET_EXCEEDED for run in self.ours.runs])
        ours, theirs = self.costs("seconds")
        limit = np.where(late, ours.spent, np.inf)[blocks.ours].min(axis=1)
        excused = EARLIER.times * theirs.spent[blocks.theirs].min(axis=1) > limit
        return np.where(excused[:, None], 0.0, scores)
