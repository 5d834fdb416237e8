"""How slow and how fast the solver may be: the ratio, its interval, and what is ruled out.

The interval has every slowdown that the tests do not reject, so it is widened to account for
unsolved runs. The ratio is not. Unsolved runs pull the ratio towards 1 where both sides fail, and
away from 1 where only one side fails.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pytest_qhidden.stats.criteria import EARLIER, OTHER_PROCESSOR, UNITS, Average, Criteria, Metric
from pytest_qhidden.stats.evidence import STAGNATION, Allowance, of_gain, of_loss
from pytest_qhidden.stats.measurement import Measurement
from pytest_qhidden.stats.sample import Sample

# The chance to miss a slowdown that is said to be ruled out. A test that may stop at any time
# seldom uses all of its level.
MISS = {"earlier": 0.05, "live": 0.05, "sequential": 0.1}
_FASTER = 0.99  # where the interval of a faster solver ends at most, so that it shows as below 1
_MISMATCH = 1.1  # by which a solver's time usually strays from the yardstick
_EXPONENTIAL = math.pi**2 / 3  # the variance of the log ratio of two exponential run lengths


@dataclass(frozen=True)
class Estimate:
    """`ratio` is the solver's mean cost over the baseline's, on these formulas."""

    metric: Metric
    average: Average
    ratio: float
    interval: tuple[float, float]
    level: float  # of the interval
    rules_out: float  # this slowdown and any greater slowdown are ruled out; infinite if none is
    confidence: float  # the confidence of `rules_out`

    def __str__(self) -> str:
        bound = "nothing" if self.rules_out == math.inf else f"{figure(self.rules_out, math.ceil)}x"
        return f"{UNITS[self.metric]} {figure(self.ratio)}x; rules out {bound}"


def figure(value: float, rounding: Callable[[float], float] = round) -> str:
    """Three digits, and no exponent below a billion."""
    if not 0 < value < math.inf:
        return f"{value:g}"
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{rounding(value / unit - 1e-9) * unit:,.9g}"


def estimate(sample: Sample, metric: Metric, part: int = 0) -> Estimate:
    criteria, miss = sample.criteria, MISS[sample.design]
    ratio = float(sample.ratios(metric)[part])
    low = _nearest(lambda times: _is_above(sample, metric, times, part), ratio, side=-1)
    high = _nearest(lambda times: _is_below(sample, metric, times, part), ratio, side=1)
    limit = _nearest(lambda times: rules_out(sample, metric, times, part), ratio, side=1)
    # The search is coarse, and must not round a bound past the figure that a verdict rests on.
    high = min(high, _FASTER) if _is_below(sample, metric, _FASTER, part) else max(high, 1)
    if criteria.detect and rules_out(sample, metric, criteria.detect, part):
        limit = min(limit, criteria.detect)
    return Estimate(
        metric=metric,
        average=criteria.average,
        ratio=ratio,
        interval=(low, high),
        level=1 - 2 * criteria.alpha,
        rules_out=limit,
        confidence=1 - miss,
    )


def _nearest(rejects: Callable[[float], bool], ratio: float, side: int) -> float:
    """The rejected slowdown that is nearest above `ratio`, or for a `side` of -1 below."""
    near, far = 0.0, 0.5
    while not rejects(ratio * math.exp(side * far)):
        near, far = far, 4 * far
        if far > 50:
            return math.inf if side > 0 else 0.0
    while far - near > 4e-4 + far / 200:
        middle = (near + far) / 2
        near, far = (near, middle) if rejects(ratio * math.exp(side * middle)) else (middle, far)
    return ratio * math.exp(side * far)


def _is_above(sample: Sample, metric: Metric, times: float, part: int) -> bool:
    """Whether the interval starts above `times`."""
    margin = sample.margin(metric)
    if not margin:
        return False
    scores = sample.scores(metric, times * margin.times, part)
    return of_loss(sample, scores).chance() <= sample.criteria.alpha


def _is_below(
    sample: Sample, metric: Metric, times: float, part: int = 0, allowance: Allowance = STAGNATION
) -> bool:
    """Whether the interval ends below `times`."""
    margin = sample.margin(metric)
    if not margin:
        return False
    level = min(sample.criteria.alpha, MISS[sample.design])
    return of_gain(sample, metric, times / margin.times, part, allowance).chance() <= level


def rules_out(
    sample: Sample, metric: Metric, times: float, part: int = 0, allowance: Allowance = STAGNATION
) -> bool:
    """Whether the solver is shown to be less than `times` as slow, whatever the drift."""
    margin = sample.margin(metric)
    if not margin or sample.ratios(metric)[part] >= times:
        return False
    evidence = of_gain(sample, metric, times / margin.drift, part, allowance)
    return evidence.chance() <= MISS[sample.design]


def open_metrics(sample: Sample) -> list[Metric]:
    """The metrics in which the slowdown to detect is not ruled out."""
    detect = sample.criteria.detect
    return [metric for metric in sample.metrics if detect and not rules_out(sample, metric, detect)]


def faster_metric(sample: Sample, allowance: Allowance = STAGNATION) -> Metric | None:
    """The first metric in which the solver is shown to be faster."""
    if sample.ratios(sample.metrics[-1])[0] >= 1:  # fewer steps are no gain if they take longer
        return None
    return next((x for x in sample.metrics if _is_below(sample, x, _FASTER, 0, allowance)), None)


def runs_for_a_baseline(saved: Measurement, criteria: Criteria) -> int:
    """Estimate the runs that a baseline needs, so that an equally good solver passes against it.

    An equally good solver is one with other luck on this machine, or the same search on another
    processor.
    """
    if not saved.successes or not criteria.detect:  # no number of runs would make a difference
        return 0
    sample, growth = Sample(saved, saved, criteria, "earlier"), 0.0
    for metric in sample.metrics:
        margin = sample.margin(metric) or EARLIER
        checks = [(margin.drift, _luck(sample, metric))]
        if metric != "steps":
            checks.append((OTHER_PROCESSOR.drift * _MISMATCH, 0))
        for drift, variance in checks:
            if drift < criteria.detect / _MISMATCH or metric == "steps":
                evidence = of_gain(sample, metric, criteria.detect / drift)
                growth = max(growth, evidence.growth(MISS["earlier"], variance))
    return 10 * math.ceil(min(growth * len(saved.runs), 1e9) / 10)


def _luck(sample: Sample, metric: Metric) -> float:
    """The variance that other seeds would give to a gap."""
    formula, values = sample.formulas[0], sample.values(metric, 1)[0]
    spare_runs = len(values) - len(sample.digests)
    # With one run on each formula, a run's luck cannot be told from its formula's hardness.
    if not spare_runs:
        return min(2 * float(values.var()), _EXPONENTIAL)
    means = np.bincount(formula, values) / np.bincount(formula)
    return 2 * float(((values - means[formula]) ** 2).sum()) / spare_runs
