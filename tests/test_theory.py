import math

import numpy as np
import pytest

from pytest_qhidden import generate
from pytest_qhidden.theory import (
    balanced_q,
    solution_density,
    threshold_bound,
    unit_clause_threshold,
)


@pytest.mark.parametrize(("k", "q"), [(3, (5**0.5 - 1) / 2), (4, 0.839287), (5, 0.927562), (99, 1)])
def test_balanced_q(k, q):
    assert balanced_q(k) == pytest.approx(q, abs=1e-6)


@pytest.mark.parametrize(
    ("q", "bound", "threshold"),
    [
        (1, 5.191, 2.809),
        ("balanced", 5.191, 8 / 3),
        (0.5, 5.564, 2.690),
        (0.4, 6.330, 2.761),
        (0.3, 7.839, 2.917),
        (0.2, 11.215, 3.254),
    ],
)
def test_thresholds_agree_with_an_independent_calculation(q, bound, threshold):
    assert threshold_bound(q) == pytest.approx(bound, abs=0.002)
    assert unit_clause_threshold(q) == pytest.approx(threshold, abs=0.002)


@pytest.mark.parametrize(("q", "slope"), [(1, 1), ("balanced", 0), (0.5, -1)])
def test_the_density_at_one_half_points_as_the_paper_says(q, slope):
    below, above = solution_density([0.4999, 0.5001], ratio=6, q=q)
    assert np.sign(round(above - below, 8)) == slope


def test_the_density_keeps_the_shape_of_its_argument():
    assert solution_density(1, ratio=6, q=0.5) == 1.0
    assert solution_density(np.zeros((2, 3)), ratio=6, q=0.5).shape == (2, 3)
    with pytest.raises(ValueError, match=r"alpha=1\.5"):
        solution_density(1.5, ratio=6, q=0.5)


@pytest.mark.parametrize("q", [1, "balanced", 0.3])
def test_the_density_agrees_with_exhaustive_model_counts(q):
    n, ratio, trials = 14, 2, 400
    bits = (np.arange(2**n) >> np.arange(n)[:, None] & 1).astype(bool)
    counts = np.zeros(n + 1)
    for seed in range(trials):
        alive = np.ones(2**n, dtype=bool)
        for clause in generate(n, ratio=ratio, q=q, seed=seed, hidden=range(1, n + 1)).clauses:
            alive &= np.any([bits[abs(x) - 1] == (x > 0) for x in clause], axis=0)
        counts += np.bincount(bits[:, alive].sum(axis=0), minlength=n + 1) / trials
    for agreeing in range(4, n):
        alpha = agreeing / n
        # Stirling's factor, which f leaves out and which is far from 1 at this size.
        factor = math.comb(n, agreeing) * alpha**agreeing * (1 - alpha) ** (n - agreeing)
        measured = (counts[agreeing] / factor) ** (1 / n)
        assert measured == pytest.approx(solution_density(alpha, ratio=ratio, q=q), rel=0.035)
