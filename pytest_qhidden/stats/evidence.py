"""The evidence on a mean cost, with an allowance for rare runs that the sample has missed.

No sample bounds a mean unless a single run is bounded too. If one run in twenty takes a million
times as long, the geometric mean doubles, and yet 45 runs show no such run in a tenth of all
samples. So every claim about the mean has a bound on how much one pair of runs can count.
"""

import math
from typing import NamedTuple

import numpy as np

from pytest_qhidden.stats.criteria import Metric
from pytest_qhidden.stats.sample import Sample
from pytest_qhidden.stats.significance import Floats, by_betting, by_random_weights, excess


class Allowance(NamedTuple):
    """How much a pair of runs that the sample has missed may speak against a claim."""

    ratio: float  # the largest ratio of the pair's two costs, for a geometric mean
    means: float  # the largest difference, in mean costs, for an arithmetic mean


STAGNATION = Allowance(ratio=1e6, means=30)  # against "at most so slow", and against "faster"
LUCK = Allowance(ratio=10, means=3)  # against "slower"
# Standard deviations of the sum of gaps: half for the test, and half for bad luck in the new runs.
_DEVIATIONS = 3.3


class Evidence(NamedTuple):
    """The gaps of pairs of runs.

    A gap is a difference in score, and is positive if it supports the claim.
    """

    gaps: Floats
    bound: float  # on a gap that speaks against the claim
    sequential: bool

    def chance(self) -> float:
        """The p-value: how likely such gaps are if the claim is false."""
        if self.gaps.sum() <= 0:
            return 1.0
        test = by_betting if self.sequential else by_random_weights
        return test(self.gaps, self.bound)

    def growth(self, level: float, variance: float | None = None) -> float:
        """About how many times as many such pairs would bring the chance down to `level`."""
        mean = float(self.gaps.mean())
        if mean <= 0:
            return math.inf
        # The sum of n gaps must cover the noise and the allowance: a quadratic in the root of n.
        noise = _DEVIATIONS * math.sqrt(self.gaps.var() if variance is None else variance)
        allowance = -math.log(level) * mean / math.log1p(mean / self.bound)
        root = (noise + math.sqrt(noise**2 + 4 * mean * allowance)) / (2 * mean)
        return root**2 / len(self.gaps)


def of_loss(sample: Sample, scores: Floats) -> Evidence:
    """The evidence that the solver's scores are above the baseline's."""
    return _evidence(sample, excess(scores), _bound(sample, scores, LUCK))


def of_gain(
    sample: Sample, metric: Metric, times: float, part: int = 0, allowance: Allowance = STAGNATION
) -> Evidence:
    """The evidence that the solver's cost is below `times` the baseline's."""
    ratio = allowance.ratio
    if metric != "steps":
        # The time budget ends a run that stagnates, and an unsolved run costs twice the most.
        ratio = min(ratio, 2 * sample.ours.within / float(sample.costs(metric)[1].spent.min()))
    allowance = allowance._replace(ratio=max(ratio / times, LUCK.ratio))  # beyond `times`
    scores = sample.scores(metric, times, part)
    return _evidence(sample, -excess(scores), _bound(sample, scores, allowance))


def _bound(sample: Sample, scores: Floats, allowance: Allowance) -> float:
    if sample.criteria.average == "geometric":
        return math.log(allowance.ratio)
    return float(max(allowance.means * np.abs(scores).mean(), np.abs(excess(scores)).max()))


def _evidence(sample: Sample, gaps: Floats, bound: float) -> Evidence:
    if sample.repeats:
        # One gap stands for all runs of a formula, each of which could have shown a rare run.
        bound *= len(sample.digests) / len(sample.runs.formula)
    return Evidence(gaps, bound, sample.design == "sequential")
