"""Quick versions of benchmarks/power.py. The bounds allow for the error of so few trials."""

from dataclasses import replace

import numpy as np
import pytest
from simulation import (
    REGRESSIONS,
    SEQUENTIAL,
    SKEWED,
    TOO_SMALL,
    UNCHANGED,
    LocalSearch,
    Scenario,
    measurement,
    mostly_slower,
    outcome,
    times,
)

from pytest_qhidden.stats.bounds import rules_out
from pytest_qhidden.stats.comparison import compare
from pytest_qhidden.stats.criteria import Criteria
from pytest_qhidden.stats.sample import Sample


def test_an_unchanged_solver_fails_about_one_time_in_a_hundred():
    assert Scenario(20, 5, censored=0.2).outcomes(500)["fails"] <= 0.017


@pytest.mark.parametrize("name", UNCHANGED)
def test_an_earlier_baseline_raises_no_more_false_alarms(name):
    assert UNCHANGED[name].but(design="earlier").outcomes(100)["fails"] <= 0.02


@pytest.mark.parametrize(("runs", "baseline_runs"), [(10, 1), (1, 10)])
def test_sides_with_unequal_runs_keep_the_level(runs, baseline_runs):
    scenario = Scenario(20, runs, baseline_runs=baseline_runs, censored=0.05)
    assert scenario.outcomes(150)["fails"] <= 0.02


def test_a_solver_that_is_slower_by_just_the_factor_passes_as_often():
    assert Scenario(20, 5, times(3), censored=0.2).but(factor=3).outcomes(200)["fails"] <= 0.02


@pytest.mark.parametrize("design", ["live", "earlier"])
@pytest.mark.parametrize(("formulas", "runs"), [(200, 1), (20, 10)])
def test_200_runs_catch_a_twofold_slowdown(formulas, runs, design):
    scenario = Scenario(formulas, runs, times(2), censored=0.2, design=design)
    assert scenario.outcomes(40)["fails"] >= 0.9


@pytest.mark.parametrize("name", REGRESSIONS)
def test_a_plain_regression_fails(name):
    assert REGRESSIONS[name].outcomes(20)["fails"] >= 0.9


@pytest.mark.parametrize("name", TOO_SMALL)
def test_a_sample_that_cannot_tell_says_so(name):
    rng, said = np.random.default_rng(0), []
    for _ in range(20):
        result = compare(next(TOO_SMALL[name].samples(rng)))
        bound = max(each.rules_out for each in (result, *result.others))
        said.append(
            result._outcome != "passes"
            or bool(result.notes)
            or bound > (4.6 if "4.6" in name else 1.3)
        )
    assert np.mean(said) >= 0.9


@pytest.mark.parametrize("average", ["geometric", "arithmetic"])
def test_censoring_does_not_make_a_true_slowdown_look_ruled_out(average):
    scenario = Scenario(100, 1, times(2), censored=0.6).but(average=average)
    rng = np.random.default_rng(0)
    assert np.mean([rules_out(next(scenario.samples(rng)), "steps", 2) for _ in range(200)]) <= 0.08


@pytest.mark.parametrize("factor", [0.5, 1, 2])
def test_giving_up_early_never_looks_faster(factor):
    steps = 1000 * np.random.default_rng(0).exponential(size=(50, 4))
    for cutoff in (1, 100, 500):
        sides = measurement(steps, cutoff), measurement(steps)
        result = compare(Sample(*sides, Criteria(factor), "live"))
        assert result.slower or result.excused
        assert result.ratio > 1


def test_the_margin_on_short_runs_does_not_hide_a_slowdown_of_the_long_ones():
    def timed(pace):
        side = measurement(np.full((10, 1), 100))
        seconds = [1e-4, 1e-4] + [0.01 * pace] * 8
        runs = (replace(run, cpu_seconds=t) for run, t in zip(side.runs, seconds, strict=True))
        return replace(side, runs=tuple(runs))

    assert outcome(Sample(timed(1.5), timed(1), Criteria(), "live")) == "inconclusive"
    assert outcome(Sample(timed(1.1), timed(1), Criteria(), "live")) == "passes"


def test_detect_passes_an_unchanged_solver_in_about_60_pairs():
    outcomes = SEQUENTIAL.outcomes(20)
    assert outcomes["passes"] >= 0.9
    assert outcomes["pairs"] <= 75


def test_detect_seldom_passes_a_twofold_slowdown():
    assert SEQUENTIAL.but(change=times(2)).outcomes(15)["passes"] <= 0.2


@pytest.mark.parametrize("name", [name for name in SKEWED if "stagnate" in name])
@pytest.mark.parametrize("design", ["sequential", "earlier"])
def test_runs_that_stagnate_are_ruled_out_no_more_often_than_is_stated(name, design):
    """The other runs are just as the baseline's, which is the worst case for a small sample."""
    rng, few = np.random.default_rng(0), Scenario(change=SKEWED[name][0], censored=0)
    few = few.but(same_search=True, design=design, metric="steps")
    for runs in (2, 6):
        samples = (next(few.but(runs=runs).samples(rng)) for _ in range(100))
        assert np.mean([rules_out(sample, "steps", 2) for sample in samples]) <= 0.1


@pytest.mark.parametrize("design", ["sequential", "live"])
def test_a_search_that_is_faster_on_average_is_not_blamed_for_losing_most_pairs(design):
    scenario = Scenario(12, change=mostly_slower, same_search=True, design=design, censored=0)
    scenario = scenario.but(metric="steps", detect=2.0 if design == "sequential" else None)
    seen = scenario.outcomes(20 if design == "sequential" else 100)
    assert (seen["fails"], seen["passes"] >= 0.75) == (0, True)


def test_detect_waits_while_the_solver_gives_up_more_often():
    def stuck(steps, rng):
        return steps * np.where(rng.random(steps.shape) < 0.1, 1e9, 1)

    scenario = SEQUENTIAL.but(change=stuck, censored=0.1, same_search=True, metric="steps")
    assert scenario.outcomes(8)["fails"] >= 0.85


def test_detect_waits_for_a_small_steady_slowdown_to_show():
    assert SEQUENTIAL.but(change=times(1.1), same_search=True).outcomes(1)["fails"] == 1


def test_detect_fails_a_tenfold_slowdown_in_about_15_pairs():
    outcomes = SEQUENTIAL.but(change=times(10)).outcomes(30)
    assert outcomes["fails"] == 1
    assert outcomes["pairs"] <= 19


def test_a_gain_at_one_ratio_hides_no_loss_at_another():
    greedy = LocalSearch(10**5, slowdown=lambda ratio: 4 if ratio > 4.15 else 0.5, stream=1)
    for seed in range(3):
        sample = LocalSearch(10**5).compared(greedy, seed)
        assert outcome(sample) == "fails"
        assert compare(sample).where == f"at {sample.sizes.labels[-2]}"
    assert outcome(LocalSearch(10**5).compared(LocalSearch(10**5, stream=1), 0)) == "passes"


def test_luck_near_the_threshold_does_not_hold_back_a_pass_against_a_saved_baseline():
    old, new = LocalSearch(10**4), LocalSearch(10**4, stream=1)
    assert {outcome(old.compared(new, seed, saved=True)) for seed in range(6)} == {"passes"}


def test_the_same_steps_in_more_time_on_the_largest_formulas_alone_fail():
    class Linear(LocalSearch):
        def run(self, cnf, *more):
            return LocalSearch(self.cutoff, self.pace * (3 if cnf.n > 1000 else 1)).run(cnf, *more)

    assert {outcome(LocalSearch(10**5).compared(Linear(10**5), seed)) for seed in (0, 1)} == {
        "fails"
    }
