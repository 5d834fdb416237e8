"""The verdict on a sample: slower, faster, fast enough, or in doubt."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from pytest_qhidden.stats.bounds import (
    MISS,
    Estimate,
    estimate,
    faster_metric,
    figure,
    open_metrics,
)
from pytest_qhidden.stats.criteria import EARLIER, UNITS, Metric, counts_last_try
from pytest_qhidden.stats.evidence import of_gain, of_loss
from pytest_qhidden.stats.losses import apparent_loss, is_slower, strongest_loss, suspect_parts
from pytest_qhidden.stats.sample import Sample

Outcome = Literal[
    "passes",
    "faster",
    "slower",
    # The others are inconclusive:
    "excused",  # a loss is shown, but a flaw of the experiment could explain it
    "looks slower",  # the runs are too few to rule out rare runs that are much faster
    "open",  # the slowdown to detect is not ruled out
    "suspect",  # the solver looks much worse in a part that has too few runs to tell
    "not faster",  # the user expected a faster solver
]


@dataclass(frozen=True, repr=False)
class Comparison(Estimate):
    """A comparison's result.

    Its figures are of the metric that failed, or else of the main metric.
    """

    _outcome: Outcome
    p_value: float
    solves_less: bool  # the evidence is mostly in unsolved runs, not in cost
    where: str  # the size or formula that has the evidence, if not all of them
    _part: int  # the index of `where` among the sample's parts
    _decisive: Estimate  # of the metric and the part that the outcome rests on
    by_formula: dict[str, float]  # the ratio for each formula's digest, worst first
    by_size: dict[str, float]
    others: tuple[Estimate, ...]  # for the other metrics that were watched
    notes: tuple[str, ...]  # on what the comparison could not judge
    hangs: bool  # the loss is mostly in runs that ran out of time
    _lines: tuple[str, ...] = ()  # all this in words, the verdict first

    @property
    def slower(self) -> bool:
        return self._outcome == "slower"

    @property
    def faster(self) -> bool:
        return self._outcome == "faster"

    @property
    def excused(self) -> bool:
        return self._outcome == "excused"

    @property
    def inconclusive(self) -> bool:
        return self._outcome not in ("passes", "faster", "slower")

    def __str__(self) -> str:
        return "\n".join(self._lines or [super().__str__(), *self.notes])

    def __repr__(self) -> str:
        return f"<Comparison: {'. '.join(str(self).splitlines())}>"


def decide(sample: Sample) -> tuple[Outcome, Metric | Literal["solved"], int]:
    """The outcome, with the kind of cost and the part that it rests on."""
    criteria, main = sample.criteria, sample.metrics[0]
    loss = strongest_loss(sample)
    if loss.p_value <= criteria.alpha:
        return "slower" if is_slower(sample) else "excused", loss.what, loss.part
    if sample.design != "sequential" and (apparent := apparent_loss(sample)):
        return "looks slower", apparent.what, apparent.part
    if undecided := open_metrics(sample):
        return "open", undecided[0], 0
    if suspects := suspect_parts(sample):
        return ("suspect", main, suspects[0]) if criteria.detect else ("passes", main, 0)
    if faster := faster_metric(sample):
        return "faster", faster, 0
    if criteria.expect == "faster":
        return "not faster", sample.metrics[-1], 0
    return "passes", main, 0


def compare(sample: Sample) -> Comparison:
    outcome, what, part = decide(sample)
    lost, main = outcome in ("slower", "excused"), sample.metrics[0]
    cost = main if what == "solved" else what

    def bounded(metric: Metric, among: int) -> Estimate:
        """Estimate the ratio, with an interval that does not contradict the verdict."""
        found = estimate(sample, metric, among)
        low, high = found.interval
        if not lost:
            low = min(low, sample.criteria.factor)
        elif (metric, among) == (what, part):
            low = max(low, sample.criteria.factor)
        return replace(found, interval=(low, max(low, high)))

    whole = {metric: bounded(metric, 0) for metric in sample.metrics}
    metric = cost if lost else main
    ratios, sizes = sample.ratios(metric).tolist(), len(sample.sizes.labels)
    by_formula = zip(sample.digests, ratios[sizes:], strict=True)
    runs = list(itertools.compress(sample.ours.runs, sample.members(part)[sample.formulas[0]]))
    late, unsolved = sum(run.late for run in runs), sum(not run.solved for run in runs)
    hangs = outcome == "slower" and 2 * late > (unsolved if what == "solved" else len(runs))
    return Comparison(
        **vars(whole[metric]),
        _outcome=outcome,
        p_value=strongest_loss(sample).p_value,
        solves_less=hangs or what == "solved",
        where=sample.parts[part],
        _part=part,
        _decisive=bounded(cost, part) if part else whole[cost],
        by_formula=dict(sorted(by_formula, key=lambda item: -item[1])),
        by_size=dict(zip(sample.sizes.labels[1:], ratios[1:sizes], strict=True)),
        others=tuple(found for other, found in whole.items() if other != metric),
        notes=tuple(_notes(sample, [] if lost else suspect_parts(sample))),
        hangs=hangs,
    )


def more_runs_needed(sample: Sample, result: Comparison) -> int | None:
    """About how many more runs like these would decide, or None if no number would."""
    criteria, metric = sample.criteria, result._decisive.metric
    margin, count = sample.margin(metric), len(sample.draws(metric).formula)
    if result._outcome == "suspect":
        return max(count, 20)
    if not margin:
        return None
    scores = sample.scores(metric, criteria.factor * margin.times, result._part, margin.plus)
    growth = of_loss(sample, scores).growth(criteria.alpha / 20)  # about one test's share
    if result._outcome == "not faster":
        growth = min(growth, of_gain(sample, metric, 1 / margin.times).growth(criteria.alpha))
    elif result._outcome == "open" and criteria.detect:
        gain = of_gain(sample, metric, criteria.detect / margin.drift)
        growth = min(growth, gain.growth(MISS[sample.design]))
    if growth == math.inf:
        return None
    more = max((growth - 1) * count, count / 4, 5)
    return int(float(f"{more:.2g}"))


def _notes(sample: Sample, suspects: list[int]) -> Iterator[str]:
    main = sample.metrics[0]
    for part in suspects[:1]:
        counts = []
        for rows, costs in zip(sample.formulas, sample.costs(main), strict=True):
            solved = costs.solved[sample.members(part)[rows]]
            counts.append(f"{solved.sum()} of {len(solved)}")
        yield (
            f"too few runs to tell: {figure(sample.ratios(main)[part])} times the {UNITS[main]} "
            f"{sample.parts[part] or 'overall'}, with {' solved against '.join(counts)}"
        )
    if sample.criteria.metric == "steps":
        return
    earlier = sample.design == "earlier"
    if earlier and not sample.criteria.metric and counts_last_try(sample.baseline, sample.ours):
        yield "steps not judged: the baseline may count its last tries alone, so save it again"
    if earlier and not sample.drift:
        yield _without_yardstick(sample)
    elif sample.metrics == ["steps"]:
        yield "CPU time not judged: the runs are too short"


def _without_yardstick(sample: Sample) -> str:
    """What cannot be judged against an earlier baseline if the machine's speed is not known."""
    why = "the baseline has no yardstick of its machine's speed, so save it again"
    if not sample.ours.yardstick:
        why = "coverage or a debugger slows the solver"
    main = sample.metrics[0]
    if sample.criteria.metric:
        return f"a change of the machine's speed counts as the solver's: {why}"
    if main != "steps" and sample.margin(main):
        return f"CPU time fails only above {EARLIER.times:g}x: {why}"
    return f"CPU time not judged: {why}"
