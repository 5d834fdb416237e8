"""Where the solver is worse than the baseline: in many tests, which share one level."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from pytest_qhidden.cnf.packed import Bools
from pytest_qhidden.stats.criteria import Metric
from pytest_qhidden.stats.evidence import of_loss
from pytest_qhidden.stats.sample import Blocks, Numbers, Sample, charged
from pytest_qhidden.stats.significance import (
    Floats,
    by_betting,
    by_permutation,
    excess,
    least_chances,
)

# A test's share of alpha is the share of its scope (all formulas, a size or one formula) times the
# share of its kind (the main metric, solved runs or time).
_WHOLE, _SIZES, _FORMULAS = 0.65, 0.25, 0.1
# Moved from _WHOLE to _SIZES if the sizes are families, each of which shows other faults.
_TO_FAMILIES = 0.25
_MAIN, _SOLVED, _TIME = 0.7, 0.15, 0.15
_REUSED = 0.1  # of alpha for an earlier baseline, whose luck is the same in every later check
_SUSPECTS = 8  # the parts that look worst; the others are not tested
_PLAIN = 10  # a loss of this many times the cost needs no test


class Loss(NamedTuple):
    what: Metric | Literal["solved"]
    part: int
    p_value: float  # with allowance for all the other tests
    surprise: float = 0  # minus the logarithm of its own chance
    deviations: float = 0  # these tell two losses apart whose chances are too small to compute


class _Tests(NamedTuple):
    """One kind of score, to be tested in some of the sample's parts."""

    what: Metric | Literal["solved"]
    weight: float
    formula: Numbers
    scores: Floats
    parts: Bools


def strongest_loss(sample: Sample) -> Loss:
    """The least p-value, with the kind and the narrowest part that have the most evidence."""
    return _strongest(sample, partial(_chance, sample))


def apparent_loss(sample: Sample) -> Loss | None:
    """A loss that is more than luck, though rare runs that are much faster might make up for it."""
    loss = _strongest(sample, lambda _, scores: by_permutation(scores))
    return loss if loss.p_value <= sample.criteria.alpha else None


def _chance(sample: Sample, what: str, scores: Floats) -> float:
    """The chance of such scores if the solver is no worse in the mean."""
    if sample.design == "sequential":
        if what == "solved":
            return by_betting(excess(scores), bound=1)
        return of_loss(sample, scores).chance()
    # The permutation test is exact for an unchanged solver, and for a count of solved runs.
    exact = by_permutation(scores)
    return exact if what == "solved" else max(exact, of_loss(sample, scores).chance())


def _strongest(sample: Sample, chance_of: Callable[[str, Floats], float]) -> Loss:
    losses = list(_losses(sample, chance_of))
    p_value = min((loss.p_value for loss in losses), default=1.0)
    significant = [loss for loss in losses if loss.p_value <= sample.criteria.alpha]
    if not significant:
        return Loss(sample.metrics[0], 0, p_value)
    best = max(significant, key=lambda x: (round(x.surprise, 3), round(x.deviations, 3), x.part))
    # Unsolved runs are also costly. If they are most of the evidence, they say more.
    unsolved = any(
        (loss.what, loss.part) == ("solved", best.part) and loss.surprise >= 0.8 * best.surprise
        for loss in losses
    )
    return Loss("solved" if unsolved else best.what, best.part, p_value)


def is_slower(sample: Sample) -> bool:
    """Whether the runs show a loss that no flaw of the experiment can explain."""
    return has_loss(sample) and (not (fair := sample.discounted()) or has_loss(fair))


def has_loss(sample: Sample) -> bool:
    return strongest_loss(sample).p_value <= sample.criteria.alpha


def _losses(sample: Sample, chance_of: Callable[[str, Floats], float]) -> Iterator[Loss]:
    tests = list(_tests(sample))
    for test, shares in zip(tests, _shares(sample, tests), strict=True):
        gaps = excess(test.scores)
        spread = np.sqrt(sample.totals(test.formula, gaps**2))
        deviations = sample.totals(test.formula, gaps) / np.maximum(spread, 1e-9) * (shares > 0)
        for part in {0, *np.argsort(-deviations)[:_SUSPECTS].tolist()}:
            if deviations[part] > 0:
                chance = chance_of(test.what, test.scores[sample.members(part)[test.formula]])
                p_value = min(1.0, chance / float(shares[part]))
                yield Loss(test.what, part, p_value, -math.log(chance), deviations[part])


def local_blocks(sample: Sample, metric: Metric) -> tuple[Blocks, float]:
    """What tests of one size or formula look at, and a further factor that they allow.

    Any change to a solver that ignores its seed may win some formulas and lose others by luck,
    however often they are run. If it has won none, a plain loss is taken at face value.
    """
    draws, main = sample.draws(metric), sample.metrics[0]
    if not sample.repeats or excess(sample.scores(main, 1 if main == "steps" else 0.8)).min() < 0:
        return draws, 1
    return sample.runs, _PLAIN


def _tests(sample: Sample) -> Iterator[_Tests]:
    """Yield the tests.

    The main metric over all formulas comes first, if that metric can be judged.
    """
    whole = np.arange(len(sample.parts)) == 0
    main, factor = sample.metrics[0], sample.criteria.factor
    for metric in sample.metrics:
        margin = sample.margin(metric)
        for (blocks, more), parts in (
            ((sample.draws(metric), 1.0), whole),
            (local_blocks(sample, metric), ~whole),
        ):
            if margin:
                values = sample.values(metric, factor * margin.times * more, margin.plus)
                scores = sample.without_drift(blocks, blocks.scores(*values))
                yield _Tests(
                    metric, _MAIN if metric == main else _TIME, blocks.formula, scores, parts
                )
            if metric == main:
                scores = sample.without_drift(blocks, blocks.scores(*sample.unsolved()))
                yield _Tests("solved", _SOLVED, blocks.formula, scores, parts)


def _shares(sample: Sample, tests: list[_Tests]) -> Floats:
    """For each of `tests` and each part, its share of alpha. They add up to 1 at most."""
    alpha, sizes = sample.criteria.alpha, len(sample.sizes.labels)
    if sample.design == "sequential":  # fixed in advance, for however many parts are to come
        larger, nth = np.arange(sizes - 1, 0, -1), np.arange(1, len(sample.digests) + 1)
        shares = np.r_[_WHOLE, _SIZES / (larger * (larger + 1)), _FORMULAS / (nth * (nth + 1))]
        if sample.sizes.families:
            shares[0], shares[1:sizes] = (
                _WHOLE - _TO_FAMILIES,
                (_SIZES + _TO_FAMILIES) / (sizes - 1),
            )
        return np.array([test.weight * test.parts * shares for test in tests])
    # A test with too few runs to fail needs no share (Tarone, 1990).
    least = np.exp([sample.totals(t.formula, np.log(least_chances(t.scores))) for t in tests])
    able = (least <= alpha * (1 + 1e-9)) * np.array([test.parts for test in tests])
    scope = np.repeat([0, 1, 2], [1, sizes - 1, len(sample.digests)])
    rows = []
    for test, among in zip(tests, able, strict=True):
        each = np.array([_WHOLE, _SIZES, _FORMULAS]) / np.maximum(np.bincount(scope, among), 1)
        rows.append(test.weight * among * each[scope])
    shares = np.array(rows)
    shares /= max(shares.sum(), 1e-9)
    shares *= _REUSED if sample.design == "earlier" else 1
    # In a small sample, losing every pair is all the evidence that there can be, so one test gets
    # the share that it needs: the first, or else the second, which counts unsolved runs.
    needed = least[:, 0] / alpha * (1 + 1e-6)
    chosen = int(able[1, 0] and shares[1, 0] < needed[0])
    if able[chosen, 0] and shares[chosen, 0] < needed[chosen]:
        shares *= max(0, 1 - needed[chosen]) / (1 - shares[chosen, 0] + 1e-9)
        shares[chosen, 0] = needed[chosen]
    return shares


def suspect_parts(sample: Sample) -> list[int]:
    """The sample's parts in which the solver looks much worse, the widest first."""
    metric, sizes = sample.metrics[0], len(sample.sizes.labels)
    blocks, more = local_blocks(sample, metric)
    count = sample.totals(blocks.formula)
    single = np.arange(len(count)) >= sizes

    gaps = excess(blocks.scores(*sample.unsolved()))
    lost, changed = (sample.totals(blocks.formula, values) for values in (gaps, gaps**2))
    suspect = (lost >= 2 * np.sqrt(changed)) & (lost >= np.where(single, 0.8, 0.25) * count)
    if gaps.min() >= 0:  # if no run was won, luck is a poor reason for losing twice in one part
        suspect |= (lost == count) & (count >= 2)

    if margin := sample.margin(metric):
        ours, theirs = sample.costs(metric)
        times = sample.criteria.factor * margin.times * more
        gaps = excess(blocks.scores(*map(np.log, charged(ours, theirs, times, margin.plus))))
        # Log ratios have exponential tails. Luck gets one part this far in 1% of samples.
        parts = np.where(single, len(sample.digests), max(1, sizes - 1))
        ended = ours.solved[blocks.ours].any(axis=1) | theirs.solved[blocks.theirs].any(axis=1)
        ended |= not ended.any()
        # Families differ in how much their runs vary, and the widest sets the bar.
        family = sample.sizes.of_formula[blocks.formula] * bool(sample.sizes.families)
        seen = (gaps[ended & (family == each)] for each in np.unique(family[ended]))
        luck = max(np.median(np.abs(x - np.median(x))) for x in seen) * np.log(100 * parts)
        bar = np.maximum(np.maximum(luck, math.log(10)) / np.sqrt(count), math.log(2))
        suspect[1:] |= (sample.totals(blocks.formula, gaps) / count > bar)[1:]
    return [int(part) for part in np.flatnonzero(suspect)]
