import time

import hypothesis
import pytest
from hypothesis import Phase, given, settings
from solvers import right

from pytest_qhidden import FalseUnsat, assert_solves, clock, time_budget
from pytest_qhidden.checks import under_hypothesis
from pytest_qhidden.strategies import formulas

HEADER = """
import os, time
from hypothesis import given, settings, strategies as st
from pytest_qhidden import assert_solves
from pytest_qhidden.strategies import formulas, fuzz_formulas
from solvers import *
"""


def test_default_settings_trip_no_deadline_and_no_health_check(project):
    project.makepyfile(
        HEADER
        + """
@settings(max_examples=11)
@given(fuzz_formulas(), st.integers(0))
def test_slow(qhidden_factory, formula, seed):
    assert_solves(lambda c: time.sleep(0.3) or right(c), formula, within=5)
    assert_solves(right, qhidden_factory(9, seed=seed))
"""
    )
    result = project.runpytest_subprocess("--hypothesis-show-statistics")
    result.assert_outcomes(passed=1)
    result.stdout.fnmatch_lines(["*%, feature: *"])


@pytest.mark.parametrize("budgeted", [True, False])
def test_only_budgeted_time_is_off_the_deadline(budgeted):
    @settings(max_examples=1, deadline=200, phases=[Phase.generate])
    @given(formulas())
    def test(formula):
        assert_solves(right, formula)
        with time_budget(5):
            time.sleep(0.3 * budgeted)
        time.sleep(0.3 * (not budgeted))

    if budgeted:
        assert test() is None
    else:
        with pytest.raises(hypothesis.errors.DeadlineExceeded):
            test()


@pytest.mark.usefixtures("in_process")
def test_a_failure_is_minimized_and_saved_once(project, minimized):
    project.makepyfile(
        HEADER
        + """
def test_fuzz():
    given(fuzz_formulas())(lambda formula: assert_solves(all_true, formula) and None)()
"""
    )
    result = project.runpytest("--qhidden-artifacts=out")
    result.stdout.fnmatch_lines(["E*minimized: Formula([[][[]-1]], hidden=[[]-1])"])
    assert len(minimized) == 1
    assert len(list(project.path.glob("out/*.cnf"))) == 2


def test_a_hang_is_paid_for_a_bounded_number_of_times(project, monkeypatch):
    monkeypatch.setattr(under_hypothesis, "SHRINK_SECONDS", 0.4)
    project.makepyfile(
        HEADER
        + """
def hangs(clauses):
    with open("calls", "a") as file:
        file.write("x ")
    time.sleep(99)

@given(formulas(min_n=10, min_ratio=5))
def test_hang(formula):
    assert_solves(hangs, formula, within=0.5)
"""
    )
    result = project.runpytest()
    result.stdout.fnmatch_lines(["E*BudgetExceeded*", "E*minimized: Formula(*still running after*"])
    assert len((project.path / "calls").read_text().split()) == 5  # of which three are brief


def test_a_time_out_that_does_not_recur_is_reported_with_its_formula(project):
    project.makepyfile(
        HEADER
        + """
def hiccup(clauses):
    if not os.path.exists("ran"):
        open("ran", "w").close()
        time.sleep(99)
    return right(clauses)

@given(formulas())
def test_flaky(formula):
    assert_solves(hiccup, formula, within=0.5)
"""
    )
    result = project.runpytest()
    result.stdout.fnmatch_lines(["E*BudgetExceeded*", "E*formula: *generate(*", "E*did not recur*"])
    result.stdout.no_fnmatch_line("*FlakyFailure*")


def test_a_failure_that_the_test_expects_does_not_cut_the_search_short(monkeypatch):
    monkeypatch.setattr(under_hypothesis, "SHRINK_SECONDS", 0)
    seen = []

    @settings(max_examples=20)
    @given(formulas())
    def test(formula):
        with pytest.raises(FalseUnsat):
            assert_solves(lambda clauses: False, formula)
        seen.append(formula)

    test()
    assert len(seen) == 20


def test_checks_still_judge_if_the_private_api_goes(monkeypatch):
    @settings(max_examples=5, deadline=None, phases=[Phase.generate])
    @given(formulas(max_n=4))
    def test(formula):
        with monkeypatch.context() as patch:
            patch.setattr(hypothesis.control, "current_build_context", object)
            assert under_hypothesis.current_example().choices is None
            assert_solves(right, formula)
            assert_solves(lambda clauses: False, formula)

    with pytest.raises(FalseUnsat) as caught:
        test()
    assert caught.value.minimized.m == 0


def test_fuzz_one_input_raises_each_failure_however_late(monkeypatch):
    @given(formulas())
    def target(formula):
        assert_solves(lambda clauses: False, formula, isolate=False)

    for late in (0, 1000):
        monkeypatch.setattr(clock, "now", lambda late=late: time.monotonic() + late)
        with pytest.raises(FalseUnsat):
            target.hypothesis.fuzz_one_input(bytes(range(256)))  # zeros alone may be refused
