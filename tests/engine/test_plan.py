import itertools
import time
from collections import Counter
from contextlib import closing
from itertools import islice

import pytest
from drawing import plan_of, stream_of
from hypothesis import Phase, given, settings as hypothesis_settings, strategies as st
from solvers import need, python_program, right, spin

from pytest_qhidden import (
    Answer,
    BudgetExceeded,
    FalseUnsat,
    Formula,
    Verdict,
    assert_solves,
    command_solver,
    generate,
    pysat_solver,
)
from pytest_qhidden.engine.records import Case, Judged, Result
from pytest_qhidden.engine.size import LARGE, TINY, choose_size
from pytest_qhidden.engine.stream import Repeats
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.options import space_of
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
    return plan_of(solver, features=features, **settings).size


def test_production_solvers_get_large_formulas():
    need("cadical")
    assert size(command_solver("cadical {cnf}")).max_n == size(pysat_solver()).max_n == LARGE


def test_a_dpll_gets_small_ones_even_as_a_program(pytestconfig):
    chosen = size(command_solver(python_program(DPLL, str(pytestconfig.rootpath / "examples"))))
    assert (chosen.max_n, chosen.failed) == (None, ())
    assert "over 10 s" in chosen.reason


def test_kind_and_steps_decide_before_time():
    assert "50,000 steps" in size(lambda clauses: Answer(right(clauses), 50_000)).reason
    assert "incomplete" in size(pysat_solver(), complete=False).reason
    assert "features" in size(pysat_solver(), ["units"]).reason


@pytest.mark.usefixtures("in_process")
def test_a_known_case_is_replayed_with_its_own_task(tmp_path):
    generate(5)._with_saved(task="enumerate").write(tmp_path / "a.cnf")
    assert plan_of(right).replay(str(tmp_path / "a.cnf")).case.task.name == "enumerate"


def test_a_fault_that_shows_while_sizing_is_not_lost():
    plan = plan_of(lambda c: len(c) < 100 and right(c))
    assert (plan.size.max_n, plan.size.failed) == (None, (1, 25))
    assert plan.together(SOLVE)[0]().case.formula.m >= 100
    assert next(plan.all_cases(len(plan.edge_cases()))).case.formula.m >= 100


@pytest.mark.parametrize("settings", [{}, {"allow_give_up": True}, {"allow_timeout": True}])
@pytest.mark.usefixtures("in_process")
def test_a_fault_that_only_a_choice_of_the_plan_has_seen_is_not_lost(settings):
    first = iter([False])
    plan = plan_of(lambda clauses: next(first, right(clauses)), **settings)
    _ = plan.brief
    cases = islice(plan.all_cases(), 30)
    assert [case.verdict for case in cases if isinstance(case, Judged)] == ["false_unsat"]


def slow_from(count):
    return lambda clauses, x=0: time.sleep(0.6 * (x and len(clauses) >= count)) or right(clauses)


@pytest.fixture
def quick_shrinking(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.engine.minimize.SECONDS", 1)


def test_the_command_runs_every_case_of_the_suite_and_can_start_anywhere():
    plan = plan_of(pysat_solver(), features=["units", "unsatisfiable"], max_n=12)
    slices = [plan.easy_case(), *map(plan.edge_case, plan.edge_cases())]
    slices += map(plan.family, plan.families())
    for task in (SOLVE, TRACE):
        slices += [plan.feature(task, name) for name in plan.single_features(task)]
        slices.append(plan.together(task))
    with closing(plan.all_cases()) as cases:
        command = list(itertools.islice(cases, 600))
    assert {case() for each in slices for case in each} <= set(command)
    for start in (1, 9, 50, 590):
        with closing(plan.all_cases(start)) as cases:
            assert list(itertools.islice(cases, 10)) == command[start : start + 10]


def test_cases_that_are_prefetched_are_those_of_the_seed(start_method):
    features = {SOLVE: ["units", "tabs"], TRACE: ["units"]}
    stream = stream_of(features, space_of({"x": range(99)}), 3, 9)
    with closing(stream.endless(prefetch=True)) as cases:
        fetched = list(itertools.islice(cases, 70))
    assert fetched == [stream[position] for position in range(70)]
    assert [case.task for case in fetched] == [SOLVE, TRACE] * 35


@pytest.mark.parametrize("repeats", [1, 4])
def test_a_stream_can_start_anywhere(repeats):
    stream = stream_of({SOLVE: ["units"]}, space_of({"x": range(99)}), 3, 9, repeats)
    cases = list(itertools.islice(stream.endless(), 100))
    for start in (7, 40, 53):
        assert stream[start] == cases[start]
        assert list(itertools.islice(stream.endless(start), 100 - start)) == cases[start:]


def test_no_tiny_case_is_run_twice_by_any_worker_unless_there_are_no_others():
    tiny = [Case.of(SOLVE, Formula([[v]], range(1, v + 1))) for v in range(1, 21)]
    large = Case.of(SOLVE, generate(9))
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


def test_slowness_under_drawn_options_does_not_fail_a_given_test(quick_shrinking, context):
    formula = generate(100)
    fuzz_under_given(slow_from(formula.m), formula, solver_options({"x": [1]}), 1)
    assert context.state.counts["slow"] == 1


@pytest.mark.parametrize(
    ("slow_at", "strategy", "slow_runs"),
    [
        pytest.param(2, solver_options({"x": [1]}), 1, id="a hang"),
        pytest.param(550, st.just({"x": 1}), 1, id="the user's options"),
    ],
)
def test_other_time_outs_with_options_fail_a_given_test(
    quick_shrinking, slow_at, strategy, slow_runs
):
    def hangs(clauses, x=0):
        return spin() if x and len(clauses) >= slow_at else right(clauses)

    with pytest.raises(BudgetExceeded):
        fuzz_under_given(hangs, generate(100, m=550), strategy, slow_runs)


@pytest.mark.usefixtures("in_process")
def test_under_given_a_crippling_option_is_kept_from_a_large_formula_unless_it_was_chosen():
    def solver(clauses, bump=1):
        return bool(bump) and right(clauses)

    fuzz_under_given(solver, generate(100), solver_options({"bump": [0]}), 10)
    for n, strategy in ((20, solver_options({"bump": [0]})), (100, st.just({"bump": 0}))):
        with pytest.raises(FalseUnsat):
            fuzz_under_given(solver, generate(n), strategy, 10)


@pytest.mark.parametrize(
    ("cpu", "max_n"),
    [
        (lambda n: 2.0**n / 10**8, TINY),
        (lambda n: n / 1000 if n < 60 else 99, None),
        (lambda n: 0 if n < 30 else 99, None),  # tiny formulas would hide this hang
    ],
    ids=["backtracking", "dpll", "hang"],
)
def test_only_a_search_that_is_slow_and_ends_gets_tiny_formulas(no_processes, cpu, max_n):
    def run(cnf, settings):
        late = cpu(min(cnf.n, 99)) > (settings.cpu or 10)
        verdict = Verdict.BUDGET_EXCEEDED if late else Verdict.SOLVED
        return Result(verdict, cpu_seconds=cpu(min(cnf.n, 99)))

    assert choose_size("sat", [1, 2], run, Settings()).max_n == max_n


def test_allowing_time_outs_leaves_a_fast_solver_its_large_formulas():
    need("cadical")
    assert size(command_solver("cadical {cnf}"), allow_timeout=True).max_n == LARGE
