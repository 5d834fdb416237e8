import numpy as np
import pytest
from solvers import counting, right

from pytest_qhidden import (
    SolverFailure,
    assert_success_rate,
    generate,
)
from pytest_qhidden.stats.measurement import Rate

SMALL = [generate(8, seed=seed) for seed in range(10)]


def test_success_rate():
    half = counting(1, gives_up=lambda seed: seed % 2)
    assert (
        0.3
        < assert_success_rate(half, SMALL, at_least=0.5, runs=6, isolate=False).success_rate
        < 0.7
    )
    with pytest.raises(SolverFailure, match=r"of 60 runs.*below the required 90\.0%"):
        assert_success_rate(half, SMALL, at_least=0.9, runs=6, isolate=False)


@pytest.mark.parametrize(("successes", "trials"), [(0, 5), (7, 20), (20, 20), (900, 1000)])
def test_the_interval_is_clopper_and_pearsons(successes, trials, stats):
    expected = stats.binomtest(successes, trials).proportion_ci()
    assert Rate(successes / trials, trials).interval(0.95) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "rates", [[0.5] * 3, [0.1, 0.5, 0.9], [0, 1, 1], [0.9] * 20, [1] * 18 + [0.2] * 2]
)
def test_the_test_and_the_interval_keep_their_level_for_these_formulas(rates):
    counts = np.random.default_rng(0).binomial(100, rates, size=(2000, len(rates))).sum(axis=1)
    counts, times = np.unique(counts, return_counts=True)
    rate, runs = np.mean(rates), 100 * len(rates)
    seen = [Rate(count / runs, runs) for count in counts]
    alarms = [each.chance_at(rate) <= 0.01 for each in seen]
    covered = [low <= rate <= high for low, high in (each.interval(0.95) for each in seen)]
    assert np.average(alarms, weights=times) <= 0.013
    assert np.average(covered, weights=times) >= 0.945


def test_formulas_that_are_never_solved_count_with_all_their_runs():
    lost = [formula.clauses for formula in SMALL[:4]]
    with pytest.raises(SolverFailure, match=r"180 of 300 runs.* on these formulas, below"):
        assert_success_rate(
            lambda c: None if c in lost else right(c), SMALL, at_least=0.9, runs=30, isolate=False
        )


@pytest.mark.parametrize(
    ("at_least", "message"),
    [(0.5, "at least 7 runs"), (0, "could never fail"), (90, "between 0 and 1")],
)
def test_invalid_call(at_least, message):
    with pytest.raises(ValueError, match=message):
        assert_success_rate(right, SMALL[:3], at_least=at_least)


def test_the_smallest_allowed_sample_can_fail():
    with pytest.raises(SolverFailure):
        assert_success_rate(lambda clauses: None, SMALL[:7], at_least=0.5)
