"""The statistics behind the regression checks. The formula, not the run, is the unit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def formulas_needed(alpha: float) -> int:
    """With fewer formulas, even losing on all of them is too likely by chance."""
    return math.ceil(-math.log2(alpha) - 1e-9)


@dataclass(frozen=True)
class SignFlips:
    p_value: float
    strongest: int  # the column with the most evidence
    low: float  # bounds on the mean of the first column, each at level alpha
    high: float


def sign_flips(differences: Floats, alpha: float) -> SignFlips:
    """Test whether any column of `differences`, which has a row for each formula, is above 0.

    If the two sides are alike, each row is as likely to have its sign reversed. So the largest
    scaled column sum is compared with its value under such reversals, which assumes nothing
    about the distribution. The bounds are Hartigan's, from the means of the reversed rows.
    """
    count = len(differences)
    scaled = differences / np.maximum(np.sqrt((differences**2).sum(axis=0)), 1e-300)
    observed = scaled.sum(axis=0)
    wanted = min(max(2**14, math.ceil(100 / alpha)), 2**21)
    exact = count <= wanted.bit_length()
    total = 2**count if exact else wanted
    bits = np.random.PCG64(0)
    step = max(1, 2**21 // count)
    extreme = 0
    means = []
    flips: NDArray[np.integer[Any]]
    for start in range(0, total, step):
        size = min(step, total - start)
        if exact:
            flips = np.arange(start, start + size)[:, None] >> np.arange(count) & 1
        else:
            raw = bits.random_raw(size * count // 64 + 1).astype("<u8").view(np.uint8)
            flips = np.unpackbits(raw, count=size * count).reshape(size, count)
        sums = flips.astype(np.float64) @ np.c_[scaled, differences[:, 0], np.ones(count)]
        extreme += int(((observed - 2 * sums[:, :-2]).max(axis=1) >= observed.max() - 1e-9).sum())
        some = sums[sums[:, -1] > 0]
        means.append(some[:, -2] / some[:, -1])
    ordered = np.sort(np.concatenate(means))
    cut = max(0, math.floor(alpha * (len(ordered) + 1)) - 1)
    p_value = extreme / total if exact else (extreme + 1) / (total + 1)
    return SignFlips(p_value, int(observed.argmax()), float(ordered[cut]), float(ordered[-1 - cut]))
