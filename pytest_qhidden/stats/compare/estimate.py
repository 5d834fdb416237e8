"""How much slower the solver is, at least and at most."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pytest_qhidden.stats.compare.question import UNITS, Average, Metric
from pytest_qhidden.stats.compare.sample import Sample
from pytest_qhidden.stats.compare.significance import by_betting, by_permutation, excess

# The chance to miss a slowdown that is said to be ruled out. A test that may stop at any time
# seldom uses all of its level.
_MISS = {"earlier": 0.05, "live": 0.05, "sequential": 0.1}


@dataclass(frozen=True)
class Estimate:
    """`ratio` is the solver's mean cost over the baseline's, on these formulas."""

    metric: Metric
    average: Average
    ratio: float
    interval: tuple[float, float]
    level: float  # of the interval
    rules_out: float  # this slowdown and all greater ones; infinite for none
    confidence: float  # of that

    def __str__(self) -> str:
        level = f" at {self.confidence:.0%} confidence" if self.rules_out < math.inf else ""
        return f"{self.brief()}{level} ({self.average} mean, {self.range()})"

    def brief(self) -> str:
        bound = "nothing" if self.rules_out == math.inf else f"{figure(self.rules_out, math.ceil)}x"
        return f"{UNITS[self.metric]} {figure(self.ratio)}x; rules out {bound}"

    def range(self) -> str:
        low, high = map(figure, self.interval)
        return f"{100 * self.level:g}% interval {low} to {high}"


def figure(value: float, rounding: Callable[[float], float] = round) -> str:
    """Three digits, and no exponent below a billion."""
    if not 0 < value < math.inf:
        return f"{value:g}"
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{rounding(value / unit - 1e-9) * unit:,.9g}"


def estimate(sample: Sample, metric: Metric) -> Estimate:
    """The bounds are the slowdowns that a test rejects, which allows for censored runs."""
    alpha, detect, miss = sample.question.alpha, sample.question.detect, _MISS[sample.design]
    ratio = float(sample.ratios(metric)[0])
    low, high = (_bound(sample, metric, ratio, side, alpha) for side in (-1, 1))
    limit = _bound(sample, metric, ratio, 1, miss) if sample.margin(metric) else math.inf
    if detect and rules_out(sample, metric, detect):
        limit = min(limit, detect)
    average = sample.question.average
    return Estimate(metric, average, ratio, (low, high), 1 - 2 * alpha, limit, 1 - miss)


def rules_out(sample: Sample, metric: Metric, times: float) -> bool:
    return (
        sample.margin(metric) is not None
        and _rejects(sample, metric, times, 1, _MISS[sample.design])
        and bool(sample.ratios(metric)[0] < times)
    )


def _rejects(sample: Sample, metric: Metric, times: float, side: int, level: float) -> bool:
    """Whether the slowdown is below `times`, or for a `side` of -1 above it."""
    chance_of = by_betting if sample.design == "sequential" else by_permutation
    scores = -side * sample.scores(metric, times)
    return bool(excess(scores).sum() > 0 and chance_of(scores) <= level * (1 + 1e-9))


def _bound(sample: Sample, metric: Metric, ratio: float, side: int, level: float) -> float:
    def rejects(distance: float) -> bool:
        return _rejects(sample, metric, ratio * math.exp(side * distance), side, level)

    near, far = 0.0, 0.5
    while not rejects(far):
        near, far = far, 4 * far
        if far > 50:
            return math.inf if side > 0 else 0.0
    while far - near > 4e-4 + far / 200:
        middle = (near + far) / 2
        near, far = (near, middle) if rejects(middle) else (middle, far)
    return ratio * math.exp(side * far)
