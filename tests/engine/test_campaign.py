import itertools
from collections import Counter
from contextlib import closing

import pytest
from hypothesis import Phase, given, settings as hypothesis_settings, strategies as st
from solvers import need, python_program, right, spin

from pytest_qhidden import (
    Answer,
    BudgetExceeded,
    FalseUnsat,
    Formula,
    assert_solves,
    command_solver,
    generate,
    pysat_solver,
)
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.plan import LARGE, Plan, Repeats, Stream
from pytest_qhidden.fuzz.options import space_of
from pytest_qhidden.settings import Settings, current
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.strategies import solver_options
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.trace import TRACE

# It starts slowly, as an interpreter does, and searches as a student's solver does.
DPLL = """
import sys
sys.path.insert(0, sys.argv[1])
from dpll import dpll
rows = [line.split()[:-1] for line in sys.stdin if line[0] not in "cp"]
print("s SATISFIABLE\\nv", *dpll([list(map(int, row)) for row in rows]), 0)
"""


def size(solver, features=None, **settings):
    settings = Settings(front="command").changed(features=features, **settings)
    return Plan(as_adapter(solver), settings).size


def fuzzed(solver, formula, within=0.3, times=1, **options):
    """The runs of a campaign that drew these options."""
    campaign = Campaign(as_adapter(solver), current().settings.changed(within=within))
    case = SOLVE.case(formula, options=options).with_drawn(options)
    return [run for _, run in campaign.run([case] * times)]


def test_production_solvers_get_large_formulas():
    need("cadical")
    assert size(command_solver("cadical {cnf}")).max_n == size(pysat_solver()).max_n == LARGE


def test_a_dpll_gets_small_ones_even_as_a_program(pytestconfig):
    chosen = size(command_solver(python_program(DPLL, str(pytestconfig.rootpath / "examples"))))
    assert (chosen.max_n, chosen.failed) == (None, ())
    assert "over 10 s" in chosen.reason


def test_kind_and_steps_decide_before_time():
    assert "50,000 steps" in size(lambda clauses: Answer(right(clauses), 50_000)).reason
    assert "incomplete" in size(pysat_solver(), allow_give_up=True).reason
    assert "features" in size(pysat_solver(), ["units"]).reason


def test_a_fault_that_shows_while_sizing_is_not_lost():
    plan = Plan(as_adapter(lambda c: len(c) < 100 and right(c)), Settings())
    assert (plan.size.max_n, len(plan.size.failed)) == (None, 1)
    assert next(plan.mixed_cases(0)).formula.m >= 100
    assert next(plan.all_cases(0, len(plan.edge_cases()))).formula.m >= 100


def slow_from(count):
    return lambda clauses, x=0: spin() if x and len(clauses) >= count else right(clauses)


@pytest.fixture
def quick_shrinking(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.engine.minimize.SECONDS", 1)


def test_slowness_under_options_is_no_fault_unless_it_is_frequent(quick_shrinking):
    formula = generate(100)
    runs = fuzzed(slow_from(formula.m), formula, times=3, x=1)
    assert [run.failure is None for run in runs] == [True, True, False]
    assert current().remarks.pop("slow").startswith("2 of 3 runs were out of time")


def test_a_hang_under_options_is_a_fault(quick_shrinking):
    assert fuzzed(slow_from(2), generate(9), x=1)[0].failure.options == {"x": 1}


def test_a_hang_that_no_part_of_the_input_shows_is_found_on_tiny_ones(quick_shrinking):
    formula = generate(100)

    def solver(clauses, x=0):
        assert clauses  # which is no fault of the option, and must not end the search
        return spin() if x and clauses in (formula.clauses, [[-1]]) else right(clauses)

    [run] = fuzzed(solver, formula, x=1)
    assert (run.failure.formula.clauses, run.failure.options) == ([[-1]], {"x": 1})


def test_turning_minimization_off_does_not_pass_a_hang_as_slow(quick_shrinking, monkeypatch):
    monkeypatch.setattr(current(), "settings", Settings(minimize=0))
    assert fuzzed(slow_from(2), generate(9), x=1)[0].failure


def test_a_time_out_that_needs_no_option_is_a_fault():
    assert fuzzed(lambda clauses, x=0: spin(), generate(9), 0.1, x=1)[0].failure


def test_an_input_whose_options_are_refused_is_tested_without_them():
    def solver(clauses, x=0):
        if x:
            raise ValueError("x is out of range")
        return len(clauses) < 50 and right(clauses)

    runs = [fuzzed(solver, generate(n), 10, x=1)[0] for n in (5, 20)]
    assert [run.verdict for run in runs] == ["refused", "false_unsat"]


def test_cases_that_are_prefetched_are_those_of_the_seed(start_method):
    features = {SOLVE: ["units", "tabs"], TRACE: ["units"]}
    stream = Stream(features, space_of({"x": range(99)}), 3, (9,), frozenset())
    with closing(stream.endless(prefetch=True)) as cases:
        fetched = list(itertools.islice(cases, 70))
    assert fetched == list(stream.first(70))
    assert [case.task for case in fetched] == [SOLVE, TRACE] * 35


@pytest.mark.parametrize("repeats", [1, 4])
def test_a_stream_can_start_anywhere(repeats):
    stream = Stream({SOLVE: ["units"]}, space_of({"x": range(99)}), 3, (9,), frozenset(), repeats)
    cases = list(itertools.islice(stream.endless(), 100))
    for start in (7, 40, 53):
        assert list(itertools.islice(stream.endless(start), 100 - start)) == cases[start:]


def test_no_tiny_case_is_run_twice_by_any_worker_unless_there_are_no_others():
    tiny = [SOLVE.case(Formula([[v]], range(1, v + 1))) for v in range(1, 21)]
    large = SOLVE.case(generate(9))
    kept = [list(Repeats(worker, 2).dropped_from([*tiny, large] * 2)) for worker in (0, 1)]
    assert Counter(kept[0] + kept[1]) == dict.fromkeys(tiny, 1) | {large: 4}
    assert len(list(itertools.islice(Repeats().dropped_from(itertools.cycle(tiny)), 25))) == 25


def fuzz_under_given(solver, formula, strategy, slow_runs):
    """Gives `solver` its options in the first `slow_runs` examples."""
    runs = itertools.count()

    @hypothesis_settings(max_examples=10, phases=[Phase.generate])
    @given(strategy.filter(bool), st.integers())
    def fuzz(options, _):
        assert_solves(
            solver, formula, within=0.3, options=options if next(runs) < slow_runs else {}
        )

    fuzz()


def test_slowness_under_drawn_options_does_not_fail_a_given_test(quick_shrinking):
    formula = generate(100)
    fuzz_under_given(slow_from(formula.m), formula, solver_options({"x": [1]}), 1)
    assert current().remarks.pop("slow").startswith("1 of ")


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


def test_under_given_a_crippling_option_is_kept_from_a_large_formula_unless_it_was_chosen():
    def solver(clauses, bump=1):
        return bool(bump) and right(clauses)

    fuzz_under_given(solver, generate(100), solver_options({"bump": [0]}), 10)
    for n, strategy in ((20, solver_options({"bump": [0]})), (100, st.just({"bump": 0}))):
        with pytest.raises(FalseUnsat):
            fuzz_under_given(solver, generate(n), strategy, 10)
