"""Hypothesis strategies for formulas and for incremental use."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from hypothesis import currently_in_test_context, event, strategies as st

from pytest_qhidden.arguments import integer, non_negative
from pytest_qhidden.formula.cnf import Formula
from pytest_qhidden.formula.family import default_ratio, dimensions
from pytest_qhidden.formula.generate import generate
from pytest_qhidden.formula.seeds import derive_seed
from pytest_qhidden.formula.trace import Trace
from pytest_qhidden.fuzz.features import FEATURES, ODDS, allowed_features, pick_features
from pytest_qhidden.fuzz.formulas import MAX_SIZE, fuzz_formula
from pytest_qhidden.fuzz.traces import SOLVES, fuzz_trace
from pytest_qhidden.limits import MAX_VARIABLES
from pytest_qhidden.theory import resolve_q

__all__ = ["FEATURES", "formulas", "fuzz_formulas", "incremental_traces"]

# An example holds a few thousand choices, so formulas come from a seed, not literal by literal.
_SEEDS = st.integers(0, 2**31 - 1)


def formulas(
    *,
    min_n: int | None = None,
    max_n: int | None = None,
    min_ratio: float = 0,
    max_ratio: float | None = None,
    k: int | Sequence[int] | st.SearchStrategy[int] = 3,
    q: float | str | Sequence[float | str] | st.SearchStrategy[float | str] = "balanced",
) -> st.SearchStrategy[Formula]:
    """Formulas from `generate`. They shrink to fewer variables and clauses.

    By default n runs from k to 40, and the ratio up to 5.5 * 2^(k - 3). Most examples are in
    the top third of the ratios, where solvers meet conflicts.
    `k` and `q` each take a value, a list or a strategy.
    """

    def bounds(width: int) -> tuple[int, int, float, float]:
        low = max(integer("k", width, 1), 1 if min_n is None else integer("min_n", min_n, 1))
        high = max(low, 40) if max_n is None else integer("max_n", max_n, low)
        sparse = non_negative("min_ratio", min_ratio)
        dense = max(sparse, default_ratio(width)) if max_ratio is None else max_ratio
        if non_negative("max_ratio", dense) < sparse:
            raise ValueError(f"max_ratio={max_ratio} is below min_ratio={min_ratio}: swap them")
        dimensions(high, dense, None, width)
        return low, high, sparse, dense

    for width in _listed("k", k):
        bounds(width)
        for value in _listed("q", q):
            resolve_q(value, width)

    @st.composite
    def formulas(draw: st.DrawFn) -> Formula:
        width = draw(_strategy(k))
        low, high, sparse, dense = bounds(width)
        n = draw(st.integers(low, high))
        # A range too narrow to hold a whole number of clauses gets the nearest.
        fewest, most = max(math.ceil(sparse * n - 1e-9), dense > 0), math.floor(dense * n + 1e-9)
        if fewest > most:
            fewest = most = round(dense * n)
        if draw(st.binary(min_size=1, max_size=1))[0] >= 32:  # bytes, as integers lean to 0
            fewest = max(fewest, 2 * most // 3)
        m = draw(st.integers(fewest, most))
        return generate(n, m=m, k=width, q=draw(_strategy(q)), seed=draw(_SEEDS))

    return formulas()


def _listed(name: str, value: object) -> list[Any]:
    """The values that can be checked before anything is drawn."""
    if isinstance(value, st.SearchStrategy):
        return []
    if not isinstance(value, Sequence) or isinstance(value, str):
        return [value]
    if not value:
        raise ValueError(f"{name}={value!r} is empty: give at least one value")
    return list(value)


def _strategy(value: object) -> st.SearchStrategy[Any]:
    return value if isinstance(value, st.SearchStrategy) else st.sampled_from(_listed("", value))


def fuzz_formulas(
    *,
    max_n: int | None = None,
    features: Iterable[str] | None = None,
    exclude: Iterable[str] = (),
) -> st.SearchStrategy[Formula]:
    """Planted formulas with the structure and oddities that break solvers.

    Each example switches on a random subset of `features`, by default `FEATURES`, less `exclude`.
    `max_n` bounds `formula.n`, and sets the size of hard cores to two thirds of it, at most 150.
    Without it, cores have up to 50 variables and ids reach about 800.
    """
    allowed = allowed_features(features, exclude)
    limit = None if max_n is None else integer("max_n", max_n, 1, MAX_VARIABLES)
    # One draw of bytes, which are uniform and shrink one by one. Hypothesis would bend separate
    # integers towards zero and copy them between examples, so that rare features go unseen.
    length = len(allowed) + 5
    choices = st.binary(min_size=length, max_size=length)

    @st.composite
    def fuzz_formulas(draw: st.DrawFn) -> Formula:
        drawn = iter(draw(choices))
        size = 1 + next(drawn) * MAX_SIZE // 256
        chosen = pick_features(allowed, lambda: next(drawn) * ODDS // 256)
        formula, applied = fuzz_formula(chosen, size, derive_seed(*drawn), limit)
        if currently_in_test_context():
            for name in applied:
                event(f"feature: {name}")
        return formula

    return fuzz_formulas()


def incremental_traces() -> st.SearchStrategy[Trace]:
    """Batches of clauses, with new variables, between solves under assumptions.

    Assumptions come from the hidden assignment, or they conflict, and then a solve follows
    that must succeed again.
    """

    @st.composite
    def incremental_traces(draw: st.DrawFn) -> Trace:
        solves = draw(st.lists(st.sampled_from(SOLVES), min_size=2, max_size=8))
        return fuzz_trace(solves, draw(st.integers(1, MAX_SIZE)), draw(_SEEDS))

    return incremental_traces()
