"""The exact binomial test and interval, for the success rate on the formulas at hand.

Each run has a seed of its own, so runs are independent once the formulas are given. That some
formulas are harder than others only makes a count vary less than a binomial one (Hoeffding, 1956).
"""

import math
from dataclasses import dataclass

import numpy as np


def binomial_cdf(successes: int, trials: int, p: float) -> float:
    if successes < 0 or successes >= trials or p in (0, 1):
        return float(successes >= trials or (successes >= 0 and p == 0))
    k = np.arange(1, successes + 1)
    steps = np.log((trials - k + 1) / k) + math.log(p) - math.log1p(-p)
    logs = trials * math.log1p(-p) + np.concatenate([[0], np.cumsum(steps)])
    return min(1.0, float(np.exp(logs).sum()))


@dataclass(frozen=True)
class Rate:
    value: float
    trials: int

    def chance_at(self, p: float) -> float:
        """The chance of a rate this low or lower, if the true rate is `p`."""
        return binomial_cdf(round(self.value * self.trials), self.trials, p)

    def interval(self, confidence: float) -> tuple[float, float]:
        """Clopper and Pearson's interval."""
        tail = (1 - confidence) / 2
        return 1 - Rate(1 - self.value, self.trials)._upper(tail), self._upper(tail)

    def _upper(self, tail: float) -> float:
        low, high = self.value, 1.0
        for _ in range(40):
            p = (low + high) / 2
            low, high = (p, high) if self.chance_at(p) > tail else (low, p)
        return high
