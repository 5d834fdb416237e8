"""Large losses that have too few runs to be significant. They are said, and hold back a pass."""

import math

import numpy as np

from pytest_qhidden.stats.compare.costs import charged
from pytest_qhidden.stats.compare.losses import local_blocks
from pytest_qhidden.stats.compare.sample import Sample
from pytest_qhidden.stats.compare.significance import excess


def doubtful_parts(sample: Sample) -> list[int]:
    """The sample's parts in which the solver looks much worse, the widest first."""
    metric, sizes = sample.metrics[0], len(sample.sizes.labels)
    blocks, more = local_blocks(sample, metric)
    count = sample.totals(blocks.formula)
    single = np.arange(len(count)) >= sizes

    gaps = excess(blocks.scores(*sample.unsolved()))
    lost, changed = (sample.totals(blocks.formula, values) for values in (gaps, gaps**2))
    doubted = (lost >= 2 * np.sqrt(changed)) & (lost >= np.where(single, 0.8, 0.25) * count)
    if gaps.min() >= 0:  # with no run won, luck is a poor reason for losing some twice
        doubted |= (lost == count) & (count >= 2)

    if margin := sample.margin(metric):
        ours, theirs = sample.costs(metric)
        times = sample.question.factor * margin.times * more
        gaps = excess(blocks.scores(*map(np.log, charged(ours, theirs, times, margin.plus))))
        # Log ratios have exponential tails. Luck gets one part this far in 1% of samples.
        parts = np.where(single, len(sample.digests), max(1, sizes - 1))
        ended = ours.solved[blocks.ours].any(axis=1) | theirs.solved[blocks.theirs].any(axis=1)
        seen = gaps[ended] if ended.any() else gaps
        luck = np.median(np.abs(seen - np.median(seen))) * np.log(100 * parts)
        bar = np.maximum(np.maximum(luck, math.log(10)) / np.sqrt(count), math.log(2))
        doubted[1:] |= (sample.totals(blocks.formula, gaps) / count > bar)[1:]
    return [int(part) for part in np.flatnonzero(doubted)]
