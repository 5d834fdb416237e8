"""The mathematics of Jia, Moore and Strain (2005)."""

import math
from fractions import Fraction
from functools import cache
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pytest_qhidden.arguments import integer, non_negative, one_of, positive

__all__ = ["balanced_q", "solution_density", "threshold_bound", "unit_clause_threshold"]

Floats = NDArray[np.float64]


def balanced_q(k: int = 3) -> float:
    """q*, at which a literal agrees with the hidden assignment half of the time.

    It is the positive root of (1 - q)(1 + q)^(k - 1) = 1.
    """
    k = integer("k", k, 1)
    if k < 3:
        raise ValueError(f"no q is balanced for k={k}: use k >= 3, or give q as a number")
    return _root(k) if k < 64 else 1.0  # 1 - q* is about 2^(1 - k)


@cache
def _root(k: int) -> float:
    """Find q* by bisection."""
    # Exact arithmetic: seeded formulas depend on every bit of the result.
    low, high = Fraction(1, 2), Fraction(1)
    for _ in range(80):
        q = (low + high) / 2
        low, high = (q, high) if (1 - q) * (1 + q) ** (k - 1) > 1 else (low, q)
    return float(low)


def resolve_q(q: float | str, k: int) -> float:
    """The number that `q` stands for."""
    if not isinstance(q, str):
        return positive("q", q)
    name = one_of("q", q, ("balanced", "deceptive", "naive"))
    return balanced_q(k) if name == "balanced" else {"deceptive": 0.3, "naive": 1.0}[name]


@overload
def solution_density(alpha: float, *, ratio: float, q: float | str, k: int = 3) -> float: ...
@overload
def solution_density(alpha: ArrayLike, *, ratio: float, q: float | str, k: int = 3) -> Any: ...
def solution_density(alpha: ArrayLike, *, ratio: float, q: float | str, k: int = 3) -> Any:
    """f(alpha): the nth root of the expected number of models at overlap `alpha`.

    A number gives a number; an array gives an array of the same shape.
    """
    k = integer("k", k, 1)
    overlaps = np.asarray(alpha, dtype=np.float64)
    if not np.all((overlaps >= 0) & (overlaps <= 1)):
        raise ValueError(f"alpha={alpha!r} must lie between 0 and 1")
    survives = 1 - _violation(overlaps, resolve_q(q, k), k)
    density = np.exp(_entropy(overlaps)) * survives ** non_negative("ratio", ratio)
    return density if overlaps.ndim else float(density)


def threshold_bound(q: float | str, k: int = 3) -> float:
    """The upper bound on r_c(q): the ratio at which max f(alpha) over alpha <= 1/2 is 1."""
    k = integer("k", k, 1)
    # f(alpha) = 1 is linear in the ratio, so each alpha has its own crossing.
    overlaps = np.geomspace(1e-12, 0.5, 200_000)
    violation = _violation(overlaps, resolve_q(q, k), k)
    with np.errstate(divide="ignore"):
        return float(np.max(_entropy(overlaps) / -np.log1p(-violation)))


def _entropy(alpha: Floats) -> Floats:
    return -np.log(alpha**alpha * (1 - alpha) ** (1 - alpha))


def _violation(alpha: Floats, q: float, k: int) -> Floats:
    """The chance that a random clause is false under an assignment at overlap `alpha`."""
    # Scaled by (1 + q)^k, which would overflow for large q or k.
    false = ((q * (1 - alpha) + alpha) / (1 + q)) ** k - (alpha / (1 + q)) ** k
    return np.clip(false / -math.expm1(-k * math.log1p(q)), 0, 1)


def unit_clause_threshold(q: float | str) -> float:
    """The ratio above which Unit Clause almost surely fails on q-hidden 3-SAT."""
    value = resolve_q(q, 3)
    weights = [0, 3, 3 * value, value * value]
    shares = [weight / sum(weights) for weight in weights]
    low, high = 0.0, 4.0
    while _stays_subcritical(high, shares):
        low, high = high, 2 * high
        if high > 1e6:
            return math.inf
    while high - low > 1e-5 * high:
        ratio = (low + high) / 2
        low, high = (ratio, high) if _stays_subcritical(ratio, shares) else (low, ratio)
    return low


def _stays_subcritical(ratio: float, shares: list[float], steps: int = 4000) -> bool:
    """Integrate the paper's differential equations while unit clauses die out.

    The initial conditions are s_3j = ratio * shares[j]; the paper omits the factor.
    Then s_3j(x) = s_3j(0) (1 - x)^3, and with s_2j = (1 - x)^2 u_j only inflow is left in u_j.
    """
    s3 = [ratio * share for share in shares]
    u = [0.0, 0.0, 0.0]
    for step in range(steps):
        unset = 1 - step / steps
        # The branching matrix is [[same, to_false], [to_true, same]].
        same, to_false, to_true = unset * u[1], 2 * unset * u[0], 2 * unset * u[2]
        if same + math.sqrt(to_false * to_true) >= 1:
            return False
        # (I - M)^-1 (1/2, 1/2), up to a factor that cancels.
        m_false, m_true = 1 - same + to_false, 1 - same + to_true
        false = m_false / (m_false + m_true)
        for j in range(3):
            u[j] += (false * (j + 1) * s3[j + 1] + (1 - false) * (3 - j) * s3[j]) / steps
    return True
