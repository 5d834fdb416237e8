"""How likely it is that chance alone makes the solver look this much worse than the baseline.

Both tests take blocks, a row each. If the sides are alike, any score in a row could as well be
the first. If the solver is worse, the first tends to be the highest. Nothing else is assumed.
"""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_TIE = 1e-9
_SMALLEST = 1e-12  # what rounding in a Fourier transform leaves of a chance
_RESOLUTION = 200  # whole numbers to twice the sum's standard deviation


def excess(blocks: Floats) -> Floats:
    """How far each first score is above the mean of the others."""
    gaps: Floats = blocks[:, 0] - blocks[:, 1:].mean(axis=1)
    return gaps


def least_chances(blocks: Floats) -> Floats:
    """For each block, the chance that its first score is its highest."""
    chances: Floats = (blocks >= blocks.max(axis=1, keepdims=True) - _TIE).mean(axis=1)
    return chances


def by_permutation(blocks: Floats) -> float:
    """The chance of so high a sum of first scores, for a sample whose size was fixed in advance.

    The scores are rounded to whole numbers. That keeps the test exact, and gives the sum's
    distribution as a product of Fourier transforms, in linear time and far into its tail.
    """
    above = blocks - blocks.min(axis=1, keepdims=True)
    above = above[above.max(axis=1) > _TIE]
    if not len(above):
        return 1.0
    unit = np.linalg.norm(above.max(axis=1)) / max(_RESOLUTION, 4 * math.sqrt(len(above)))
    scores = np.ceil(np.maximum(above - _TIE, 0) / unit).astype(np.int64)
    # The sums lie on a circle, wide enough for 8 standard deviations to each side of their mean.
    size = 2 ** math.ceil(math.log2(8 * np.linalg.norm(scores.max(axis=1))))
    kinds, counts = np.unique(np.sort(scores, axis=1), axis=0, return_counts=True)
    spectrum = np.ones(size // 2 + 1, dtype=complex)
    for start in range(0, len(kinds), 64):
        some = kinds[start : start + 64]
        chances = np.zeros((len(some), size))
        np.add.at(chances, (np.arange(len(some))[:, None], some), 1 / some.shape[1])
        terms, powers = np.fft.rfft(chances), counts[start : start + 64]
        while powers.any():  # by squaring, since NumPy's complex power aborts under Wine 8
            spectrum *= terms[powers % 2 == 1].prod(axis=0)
            terms, powers = terms * terms, powers // 2
    tail = np.arange(scores[:, 0].sum(), round(scores.mean(axis=1).sum()) + size // 2)
    return min(1.0, max(float(np.fft.irfft(spectrum)[tail % size].sum()), _SMALLEST))


def by_betting(blocks: Floats) -> float:
    """A chance that stays valid however often one looks, for pairs in the order they were run.

    A gambler bets on the solver losing each next pair, with a stake that earlier pairs suggest.
    In a fair game, wealth ever grows k-fold with a chance of at most 1/k (Ville's inequality).
    A pair pays between -1 and 1, so no tail is too heavy.
    """
    gaps = excess(blocks)
    gaps = gaps[np.abs(gaps) > _TIE]
    if gaps.sum() <= 0:
        return 1.0
    typical = np.abs(gaps).cumsum() / np.arange(1, len(gaps) + 1)
    pay = np.tanh(gaps / (1.2 * typical))  # about the best curve for exponential run lengths
    # Kelly's stake, mean over mean square. It starts at 0.55, with the weight of about 50 pairs.
    stakes = (pay.cumsum() - pay + 11) / ((pay**2).cumsum() - pay**2 + 20)
    return max(math.exp(-max(np.log1p(np.clip(stakes, 0, 0.95) * pay).sum(), 0)), _SMALLEST)


def by_bold_betting(blocks: Floats) -> float:
    """A quarter is staked on the solver losing every pair, so that ten pairs can be enough."""
    gaps = excess(blocks)
    bold = 2.0 ** min(int((gaps > _TIE).sum()), 40) if gaps.min() >= -_TIE else 0
    return min(1.0, 1 / (0.75 / by_betting(blocks) + 0.25 * bold))
