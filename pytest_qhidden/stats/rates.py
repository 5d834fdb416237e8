"""The exact binomial test and interval, for the success rate on the formulas at hand.

Each run has a seed of its own, so runs are independent once the formulas are given. That some
formulas are harder than others only makes a count vary less than a binomial one (Hoeffding, 1956).
"""

import math

import numpy as np


def binomial_cdf(successes: int, trials: int, p: float) -> float:
    if successes < 0 or successes >= trials or p in (0, 1):
        return float(successes >= trials or (successes >= 0 and p == 0))
    k = np.arange(1, successes + 1)
    steps = np.log((trials - k + 1) / k) + math.log(p) - math.log1p(-p)
    logs = trials * math.log1p(-p) + np.concatenate([[0], np.cumsum(steps)])
    return min(1.0, float(np.exp(logs).sum()))


def rate_interval(successes: int, trials: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's interval."""
    tail = (1 - confidence) / 2
    return 1 - _upper(trials - successes, trials, tail), _upper(successes, trials, tail)


def _upper(successes: int, trials: int, tail: float) -> float:
    low, high = successes / trials, 1.0
    for _ in range(40):
        p = (low + high) / 2
        low, high = (p, high) if binomial_cdf(successes, trials, p) > tail else (low, p)
    return high
