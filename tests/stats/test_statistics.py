import math
import time
from functools import partial

import numpy as np
import pytest
from scipy import stats
from simulation import LENGTHS, failure_rate, measurement
from solvers import all_true, right

from pytest_qhidden import (
    Answer,
    FalseUnsat,
    SolverCrashed,
    SolverFailure,
    WrongModel,
    assert_no_slower,
    assert_success_rate,
    generate,
    measure,
)
from pytest_qhidden.reference import walksat
from pytest_qhidden.stats.comparison import compare
from pytest_qhidden.stats.rates import binomial_cdf, rate_interval

SMALL = [generate(8, seed=seed) for seed in range(10)]


def counting(steps, gives_up=lambda seed: False):
    return lambda clauses, seed: Answer(None if gives_up(seed) else right(clauses), steps)


@pytest.mark.parametrize("kind", LENGTHS)
def test_an_unchanged_solver_fails_about_one_time_in_a_hundred(kind):
    assert failure_rate(kind, formulas=20, runs=10) <= 0.017  # 1%, and sampling error


def test_a_solver_that_is_slower_by_just_the_factor_passes_as_often():
    assert failure_rate("exponential", 40, 5, slowdown=3, factor=3, trials=500) <= 0.02


@pytest.mark.parametrize(("formulas", "runs"), [(200, 1), (20, 10)])
def test_200_runs_catch_a_twofold_slowdown(formulas, runs):
    assert failure_rate("exponential", formulas, runs, slowdown=2, trials=200) >= 0.9


@pytest.mark.parametrize("factor", [1, 2])
def test_giving_up_early_never_looks_faster(factor):
    steps = 1000 * np.random.default_rng(0).exponential(size=(50, 4))
    for cutoff in (1, 100, 500):
        result = compare(measurement(steps, cutoff), measurement(steps), factor, 0.01, None)
        assert result.slower
        assert result.ratio > 1


def test_winning_where_it_succeeds_does_not_make_up_for_giving_up():
    lucky = counting(1, gives_up=lambda seed: seed % 2)
    with pytest.raises(SolverFailure, match="solves fewer runs than the baseline"):
        assert_no_slower(lucky, counting(10**6), SMALL, runs=6, isolate=False)


def test_the_message_has_the_ratio_both_rates_and_the_worst_formulas():
    with pytest.raises(SolverFailure) as caught:
        assert_no_slower(counting(300), counting(100), SMALL, factor=2)
    message = str(caught.value)
    assert "3x the steps (98% interval 3 to 3); allowed: 2x" in message
    assert message.count("solved 10 of 10 runs, 100.0% (95% interval 69.2% to 100.0%)") == 2
    assert "worst formulas:\n    3x  generate(8" in message
    assert assert_no_slower(counting(300), counting(100), SMALL, factor=3).ratio == pytest.approx(3)


def test_without_steps_cpu_time_is_compared_and_the_sides_take_turns():
    order = []

    def busy(clauses, name, seconds):
        order.append(name)
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
        return right(clauses)

    slow, fast = partial(busy, name="s", seconds=0.03), partial(busy, name="f", seconds=0)
    with pytest.raises(SolverFailure, match="the CPU time"):
        assert_no_slower(slow, fast, SMALL, isolate=False)
    assert "".join(order) == "sffs" * 5
    assert (
        assert_no_slower(counting(9), counting(1), SMALL, metric="cpu", factor=99).metric == "cpu"
    )


def test_real_walksat_passes_with_another_seed_and_fails_with_bad_noise():
    formulas = [generate(50, ratio=4.2, seed=seed) for seed in range(30)]
    good = partial(walksat, tries=2)
    baseline = measure(good, formulas)
    assert assert_no_slower(good, baseline, formulas, seed=1).metric == "steps"
    with pytest.raises(SolverFailure):
        assert_no_slower(partial(good, noise=0.95), baseline, formulas)


def test_unfinished_runs_are_censored_not_dropped():
    def solver(clauses):
        index = [formula.clauses for formula in SMALL].index(clauses)
        time.sleep(9 * (index == 3))
        return Answer(None, 1) if index == 2 else Answer(SMALL[index].hidden, 10 + index)

    result = measure(solver, SMALL[:4], within=0.5)
    assert [run.verdict for run in result.runs] == [
        "solved",
        "solved",
        "gave_up",
        "budget_exceeded",
    ]
    assert (result.success_rate, result.overlap) == (0.5, 1)
    assert [result.steps_quantile(p) for p in (0.25, 0.5, 0.75)] == [10, 11, math.inf]
    assert result.par2 == pytest.approx((2 + result.runs[0].seconds + result.runs[1].seconds) / 4)
    assert result.median_seconds < result.seconds_quantile(0.9) == math.inf


@pytest.mark.parametrize(
    ("solver", "failure"),
    [(all_true, WrongModel), (lambda c: False, FalseUnsat), (lambda c: 1 / 0, SolverCrashed)],
)
def test_a_wrong_answer_fails_at_once(solver, failure):
    with pytest.raises(failure, match=r"seed: +\d+"):
        measure(solver, SMALL, runs=1000)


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
def test_the_interval_is_clopper_and_pearsons(successes, trials):
    expected = stats.binomtest(successes, trials).proportion_ci()
    assert rate_interval(successes, trials, 0.95) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "rates", [[0.5] * 3, [0.1, 0.5, 0.9], [0, 1, 1], [0.9] * 20, [1] * 18 + [0.2] * 2]
)
def test_the_test_and_the_interval_keep_their_level_for_these_formulas(rates):
    counts = np.random.default_rng(0).binomial(100, rates, size=(2000, len(rates))).sum(axis=1)
    counts, times = np.unique(counts, return_counts=True)
    rate, runs = np.mean(rates), 100 * len(rates)
    alarms = [binomial_cdf(count, runs, rate) <= 0.01 for count in counts]
    covered = [low <= rate <= high for low, high in (rate_interval(c, runs, 0.95) for c in counts)]
    assert np.average(alarms, weights=times) <= 0.013
    assert np.average(covered, weights=times) >= 0.945


def test_formulas_that_are_never_solved_count_with_all_their_runs():
    lost = [formula.clauses for formula in SMALL[:4]]
    with pytest.raises(SolverFailure, match=r"180 of 300 runs.* on these formulas, below"):
        assert_success_rate(
            lambda c: None if c in lost else right(c), SMALL, at_least=0.9, runs=30, isolate=False
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: assert_success_rate(right, SMALL[:3], at_least=0.5), "at least 7 runs"),
        (lambda: assert_success_rate(right, SMALL, at_least=0), "could never fail"),
        (lambda: assert_success_rate(right, SMALL, at_least=90), "between 0 and 1"),
        (lambda: assert_no_slower(right, right, SMALL[:6], runs=99), "at least 7 runs a side"),
        (lambda: assert_no_slower(right, right, SMALL[:1] * 9), "with 1 different formulas"),
        (lambda: assert_no_slower(right, lambda c: None, SMALL), "solved only 0"),
        (lambda: assert_no_slower(right, right, SMALL, metric="steps"), "needs both sides"),
        (lambda: assert_no_slower(right, right, SMALL, alpha=1), "alpha=1"),
        (lambda: assert_no_slower(right, measure(right, SMALL[1:]), SMALL), "other formulas"),
        (lambda: measure(right, []), "formulas is empty"),
    ],
)
def test_invalid_call(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_smallest_allowed_samples_can_fail():
    with pytest.raises(SolverFailure):
        assert_no_slower(counting(2), counting(1), SMALL[:7])
    with pytest.raises(SolverFailure):
        assert_success_rate(lambda clauses: None, SMALL[:7], at_least=0.5)
