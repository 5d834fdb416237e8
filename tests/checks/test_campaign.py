import itertools

import pytest
from hypothesis import given, settings as hypothesis_settings, strategies as st
from solvers import need, python_program, right, spin

from pytest_qhidden import (
    Answer,
    BudgetExceeded,
    assert_solves,
    command_solver,
    generate,
    pysat_solver,
    settings,
)
from pytest_qhidden.checks.campaign import Campaign
from pytest_qhidden.checks.sizing import LARGE, choose_size
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.strategies import FEATURES, solver_options

# It starts slowly, as an interpreter does, and searches as a student's solver does.
DPLL = """
import sys
sys.path.insert(0, sys.argv[1])
from dpll import dpll
rows = [line.split()[:-1] for line in sys.stdin if line[0] not in "cp"]
print("s SATISFIABLE\\nv", *dpll([list(map(int, row)) for row in rows]), 0)
"""


def size(solver, features=FEATURES, **rules):
    return choose_size(solver, list(features), Rules.checked(**rules))


def test_production_solvers_get_large_formulas():
    need("cadical")
    assert size(command_solver("cadical {cnf}")).max_n == size(pysat_solver()).max_n == LARGE
    assert "--max-n 1000 pins" in size(pysat_solver()).pinned_by("--max-n {}")


def test_a_dpll_gets_small_ones_even_as_a_program(pytestconfig):
    chosen = size(command_solver(python_program(DPLL, str(pytestconfig.rootpath / "examples"))))
    assert (chosen.max_n, chosen.failed) == (None, ())
    assert "over 10 s" in chosen.reason


def test_kind_and_steps_decide_before_time():
    assert "50,000 steps" in size(lambda clauses: Answer(right(clauses), 50_000)).reason
    assert "incomplete" in size(pysat_solver(), allow_give_up=True).reason
    assert "features" in size(pysat_solver(), ["units"]).reason


def test_a_fault_that_shows_while_sizing_is_not_lost():
    chosen = size(lambda clauses: len(clauses) < 100 and right(clauses))
    assert chosen.max_n is None
    assert [case.formula.m >= 100 for case in chosen.failed] == [True]


def slow_from(count):
    return lambda clauses, x=0: spin() if x and len(clauses) >= count else right(clauses)


@pytest.fixture
def quick_shrinking(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.shrink.findings.SECONDS", 1.5)


def test_slowness_under_options_is_no_fault_unless_it_is_frequent(quick_shrinking):
    formula = generate(100)
    campaign = Campaign(slow_from(formula.m), Rules.checked(0.3))
    failures = [campaign.run(Case(formula, options={"x": 1})).failure for _ in range(3)]
    assert [failure is None for failure in failures] == [True, True, False]
    assert campaign.remarks()["slow"].startswith("2 of 3 runs were out of time")


def test_a_hang_under_options_is_a_fault(quick_shrinking):
    run = Campaign(slow_from(2), Rules.checked(0.3)).run(Case(generate(9), options={"x": 1}))
    assert run.failure.options == {"x": 1}


def test_turning_minimization_off_does_not_pass_a_hang_as_slow(quick_shrinking, monkeypatch):
    monkeypatch.setattr(settings.current(), "minimize", 0)
    assert (
        Campaign(slow_from(2), Rules.checked(0.3)).run(Case(generate(9), options={"x": 1})).failure
    )


def test_a_time_out_that_needs_no_option_is_a_fault():
    campaign = Campaign(lambda clauses, x=0: spin(), Rules.checked(0.1))
    assert campaign.run(Case(generate(9), options={"x": 1})).failure


def fuzz_under_given(solver, formula, strategy, slow_runs):
    """Gives `solver` its options in the first `slow_runs` examples."""
    runs = itertools.count()

    @hypothesis_settings(max_examples=10)
    @given(strategy.filter(bool), st.integers())
    def fuzz(options, _):
        assert_solves(
            solver, formula, within=0.3, options=options if next(runs) < slow_runs else {}
        )

    fuzz()


def test_slowness_under_drawn_options_does_not_fail_a_given_test(quick_shrinking):
    formula = generate(100)
    fuzz_under_given(slow_from(formula.m), formula, solver_options({"x": [1]}), 1)
    assert settings.current().remarks.pop("slow").startswith("1 of ")


@pytest.mark.parametrize(
    ("slow_at", "strategy", "slow_runs"),
    [
        pytest.param(2, solver_options({"x": [1]}), 1, id="a hang"),
        pytest.param(550, solver_options({"x": [1]}), 3, id="frequent"),
        pytest.param(550, st.just({"x": 1}), 1, id="the user's options"),
    ],
)
def test_other_time_outs_with_options_fail_a_given_test(
    quick_shrinking, slow_at, strategy, slow_runs
):
    with pytest.raises(BudgetExceeded):
        fuzz_under_given(slow_from(slow_at), generate(100, m=550), strategy, slow_runs)
