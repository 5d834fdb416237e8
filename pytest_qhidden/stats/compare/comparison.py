"""Whether one measurement is slower than another. docs/statistics.md gives the method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pytest_qhidden.stats.compare.doubts import doubtful_parts
from pytest_qhidden.stats.compare.estimate import Estimate, estimate, figure, rules_out
from pytest_qhidden.stats.compare.losses import strongest_loss
from pytest_qhidden.stats.compare.question import EARLIER, UNITS, Metric, counts_last_try
from pytest_qhidden.stats.compare.sample import Sample
from pytest_qhidden.stats.compare.significance import excess

_TO_PASS, _TO_FAIL = 2.5, 3.8  # standard errors, about


@dataclass(frozen=True, repr=False)
class Comparison(Estimate):
    """Its own figures are of the metric that failed, or else of the main one."""

    p_value: float
    slower: bool
    solves_less: bool  # the evidence is mostly in unsolved runs, not in cost
    where: str  # the size or formula that has the evidence, if not all of them
    by_formula: dict[str, float]  # the ratio for each formula's digest, worst first
    by_size: dict[str, float]
    others: tuple[Estimate, ...]  # for the other metrics that were watched
    notes: tuple[str, ...]  # on what it could not judge
    inconclusive: bool  # it was to detect a slowdown, and has neither shown nor ruled out one

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *map(str, self.others), *self.notes])

    def __repr__(self) -> str:
        return f"<Comparison: {'. '.join(str(self).splitlines())}>"


def compare(sample: Sample) -> Comparison:
    loss, question = strongest_loss(sample), sample.question
    slower = loss.p_value <= question.alpha
    metric = loss.what if slower and loss.what != "solved" else sample.metrics[0]
    doubts = [] if slower else doubtful_parts(sample)
    ratios, sizes = sample.ratios(metric).tolist(), len(sample.sizes.labels)
    by_formula = zip(sample.digests, ratios[sizes:], strict=True)
    return Comparison(
        **vars(estimate(sample, metric)),
        p_value=loss.p_value,
        slower=slower,
        solves_less=slower and loss.what == "solved",
        where=sample.parts[loss.part] if slower else "",
        by_formula=dict(sorted(by_formula, key=lambda item: -item[1])),
        by_size=dict(zip(sample.sizes.labels[1:], ratios[1:sizes], strict=True)),
        others=tuple(estimate(sample, other) for other in sample.metrics if other != metric),
        notes=tuple(_notes(sample, doubts)),
        inconclusive=bool(question.detect and not slower and (doubts or _open(sample))),
    )


def _open(sample: Sample) -> list[Metric]:
    """The metrics in which the slowdown to detect is not ruled out."""
    detect = sample.question.detect or math.inf
    return [metric for metric in sample.metrics if not rules_out(sample, metric, detect)]


def is_ruled_out(sample: Sample) -> bool:
    return not _open(sample)


def more_draws(sample: Sample) -> int | None:
    """About how many would decide, if they went as these did. None if no number would."""
    question, needed = sample.question, 0.0
    count = len(sample.draws(sample.metrics[0]).formula)
    for metric in _open(sample):
        if not (margin := sample.margin(metric)) or not question.detect:
            return None
        growth = math.inf
        for times, aim in (
            (question.detect, -_TO_PASS),
            (question.factor * margin.times, _TO_FAIL),
        ):
            gaps = excess(sample.scores(metric, times))
            if gaps.sum() * aim > 0:
                growth = min(growth, aim**2 * (gaps**2).sum() / gaps.sum() ** 2)
        needed = max(needed, count * growth)
    if needed == math.inf:
        return None
    more = max(needed - count, count / 4, 5) if needed else max(count, 20)  # else it is a doubt
    return int(float(f"{more:.2g}"))


def _notes(sample: Sample, doubts: list[int]) -> Iterator[str]:
    main = sample.metrics[0]
    for doubt in doubts[:1]:
        counts = []
        for rows, costs in zip(sample.formulas, sample.costs(main), strict=True):
            solved = costs.solved[sample.members(doubt)[rows]]
            counts.append(f"{solved.sum()} of {len(solved)}")
        yield (
            f"too few runs to tell: {figure(sample.ratios(main)[doubt])}x the {UNITS[main]} "
            f"{sample.parts[doubt] or 'overall'}, with {' solved against '.join(counts)}"
        )
    if sample.question.metric:
        return
    if sample.design != "earlier":
        if "cpu" not in sample.metrics:
            yield "CPU time not judged: the runs are too short"
        return
    if counts_last_try(sample.baseline, sample.ours):
        yield "steps not judged: the baseline's may be of its last tries alone, so save it again"
    if main == "steps":
        yield "CPU time not judged: the baseline ran earlier"
    elif sample.margin(main):
        yield f"CPU time fails only above {EARLIER.times:g}x: the machine's speed may have changed"
    else:
        yield f"CPU time not judged: the baseline ran on {sample.baseline.machine!r}"
