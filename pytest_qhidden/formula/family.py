"""The parameters of a family of random formulas, checked."""

import math
import reprlib
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate

from pytest_qhidden.arguments import integer, non_negative, one_of
from pytest_qhidden.formula.sampler import ARITHMETIC, Weights
from pytest_qhidden.limits import MAX_K, MAX_LITERALS, MAX_VARIABLES
from pytest_qhidden.theory import resolve_q


def default_ratio(k: int) -> float:
    return 5.5 * 2.0 ** (k - 3)


def dimensions(n: int, ratio: float | None, m: int | None, k: int) -> tuple[int, int, int]:
    """n, m and k."""
    n, k = integer("n", n, 1, MAX_VARIABLES), integer("k", k, 1, MAX_K)
    if k > n:
        raise ValueError(f"k={k} is above n={n}, but a clause has k distinct variables: raise n")
    if ratio is not None and m is not None:
        raise ValueError(f"ratio={ratio!r} and m={m!r} both set the size: give one of them")
    if m is None:
        size = (default_ratio(k) if ratio is None else non_negative("ratio", ratio)) * n
    else:
        size = integer("m", m, 0, MAX_LITERALS)
    if size * k > MAX_LITERALS:
        raise ValueError(
            f"{size:.3g} clauses of k={k} literals are above the limit of {MAX_LITERALS:,} "
            "literals: lower n, ratio or m"
        )
    return n, round(size), k


def pattern_weights(k: int, q: float | str, weights: Iterable[float] | str | None) -> Weights:
    if weights is None:
        return _powers(resolve_q(q, k), k)
    if q != "balanced":
        raise ValueError(f"q={q!r} and weights={weights!r} both set the family: give one of them")
    if isinstance(weights, str):
        one_of("weights", weights, ["2-hidden"])
        if k < 2:
            raise ValueError("weights='2-hidden' needs a true and a false literal: use k >= 2")
        weights = [1] * (k - 1) + [0]
    if not isinstance(weights, Iterable):
        raise TypeError(f"weights={weights!r} must be a list of k numbers, or '2-hidden'")
    listed = [non_negative("weights", weight) for weight in weights]
    if len(listed) != k or not any(listed):
        raise ValueError(
            f"weights={reprlib.repr(listed)} must be k={k} numbers, not all 0: "
            f"one for each count of true literals from 1 to {k}"
        )
    return Decimal(0), *map(Decimal.from_float, listed)


@lru_cache(maxsize=64)
def _powers(q: float, k: int) -> Weights:
    return Decimal(0), *accumulate([Decimal.from_float(q)] * k, ARITHMETIC.multiply)


def count_clauses(n: int, weights: Weights) -> int:
    """How many different clauses the family has."""
    k = len(weights) - 1
    return math.comb(n, k) * sum(math.comb(k, t) for t, weight in enumerate(weights) if weight)
