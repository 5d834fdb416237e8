"""Each rule of a verdict, on scripted runs."""

import random
from dataclasses import replace

import pytest
from scripted import FOR_EVER, WRONG, Scripted, case_of, chain, crash

from pytest_qhidden import NotJudged
from pytest_qhidden.cnf.saved import Limit, Recurrence
from pytest_qhidden.engine.judge import judge
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.refusals import Objection
from pytest_qhidden.strategies import FEATURES

pytestmark = pytest.mark.usefixtures("no_processes")
SMALL = case_of([[1, 2]])
LARGE = case_of(chain(100), options={"x": 1}, drawn=True)
USAGE = Objection("invalid option", certain=True)


def under_options(ending, needs=lambda case: True):
    return Scripted(lambda case: ending if case.options and needs(case) else 0.01)


def test_a_right_answer_takes_one_run():
    solver = Scripted(lambda case: 0.01)
    assert (solver.judge(LARGE).verdict, len(solver.cases)) == ("solved", 1)


def test_a_usage_error_is_a_refusal_only_if_a_trivial_input_gets_it_too():
    assert under_options(USAGE).judge(LARGE).refusal == "invalid option"
    assert under_options(USAGE, lambda case: case.length > 1).judge(LARGE).verdict == "crashed"


def test_words_that_may_be_a_usage_error_or_a_fault_are_not_judged():
    judged = under_options(Objection("depth (3) must be even", certain=False)).judge(LARGE)
    assert (judged.verdict, judged.error.tolerated) == ("not_judged", False)
    assert str(judged.error).endswith(r'pass refuses="depth \\(\\d+\\) must be even"')


def test_a_declared_refusal_may_depend_on_the_input():
    declared = Objection("too many clauses for x", certain=True, declared=True)
    assert under_options(declared, lambda case: case.length > 1).judge(LARGE).refusal


@pytest.mark.parametrize("ending", [USAGE, NotJudged("no room"), FOR_EVER])
def test_an_input_whose_drawn_options_give_no_answer_is_tested_without_them(ending):
    judged = Scripted(lambda case: ending if case.options else WRONG).judge(LARGE)
    assert (judged.verdict, judged.case.options) == ("false_unsat", {})


def test_a_file_whose_options_are_refused_is_not_judged():
    judged = under_options(USAGE).judge(LARGE.with_origin(file="a.cnf", drawn=frozenset()))
    assert str(judged.error) == "sat refuses its options: invalid option"


def test_slowness_under_drawn_options_is_no_fault_however_often_it_comes():
    solver = under_options(15, lambda case: case.length == 100)
    for judged in (solver.judge(LARGE) for _ in range(5)):
        assert (judged.verdict, judged.fault) == ("budget_exceeded", None)


def test_a_slow_run_counts_only_if_its_answer_is_right():
    slow = under_options(15, lambda case: case.length == 100)

    def wrong_in_the_end(case, settings):
        judged = slow.once(case, settings)
        took_long = judged.result.seconds == 15
        return judged.with_verdict(WRONG.kind, fault=WRONG) if took_long else judged

    assert judge(wrong_in_the_end, LARGE, Settings()).verdict == "false_unsat"


def test_no_answer_in_the_longer_run_is_no_pass_and_names_the_option():
    solver = under_options(FOR_EVER, lambda case: case.length == 100 and "b" in case.options)
    error = solver.judge(case_of(chain(100), options=dict.fromkeys("abc", 1), drawn=True)).error
    assert "in 10 times its budget with the options {'b': 1}, but" in str(error)
    assert not error.tolerated


@pytest.mark.parametrize(("seconds", "findings"), [(15, 1), (FOR_EVER, 2)])
def test_slowness_beside_a_sanitizers_report_gets_the_longer_run_too(seconds, findings):
    slow = under_options(seconds)

    def with_report(case, settings):
        judged = slow.once(case, settings)
        return judged.with_verdict(crash(1).kind, fault=crash(1), others=judged.faults)

    assert len(judge(with_report, LARGE, Settings()).faults) == findings


@pytest.mark.parametrize("minimize", [None, 0])
def test_a_hang_on_a_small_part_is_a_fault_even_if_minimizing_is_off(minimize):
    solver = under_options(FOR_EVER, lambda case: 6 in map(len, case.formula.clauses))
    wide = replace(LARGE, input=case_of([*chain(99), range(1, 7)]).input)
    wide = wide.with_origin(excluded=frozenset(FEATURES))  # so that no tiny input has such a clause
    judged = solver.judge(wide, minimize=minimize)
    assert (judged.timed_out, judged.case.length) == (True, 1)


def test_a_hang_that_no_part_of_the_input_shows_is_found_on_tiny_inputs():
    solver = under_options(FOR_EVER, lambda x: x.length == 100 or x.formula.clauses == [[-1]])
    assert solver.judge(LARGE).case.formula.clauses == [[-1]]


def test_a_time_out_is_a_fault_if_it_needs_no_option_or_the_user_chose_the_options():
    assert Scripted(lambda case: 15).judge(LARGE).timed_out
    assert under_options(15).judge(LARGE.with_origin(drawn=frozenset())).timed_out


@pytest.mark.parametrize(
    ("no_answer", "setting"), [(None, "allow_give_up"), (FOR_EVER, "allow_timeout")]
)
def test_an_easy_case_must_be_answered_with_one_of_several_seeds(no_answer, setting):
    easy, allowed = replace(SMALL, must_answer=True), {setting: True}
    lucky = Scripted(lambda case: 0.01 if case.seed == 8 else no_answer)
    assert lucky.judge(easy, **allowed).verdict == "solved"
    assert lucky.judge(easy).fault
    never = Scripted(lambda case: no_answer)
    assert never.judge(easy, **allowed).fault.is_lack_of_answer
    assert never.time <= 20
    assert never.judge(SMALL, **allowed).fault is None


def test_a_saved_budget_holds_unless_the_user_sets_that_budget():
    solver, case = Scripted(lambda case: 3), replace(SMALL, budget=Limit("within", 2))
    assert solver.judge(case).timed_out
    assert not solver.judge(case, within=4).fault
    assert not solver.judge(case, time_scale=2).fault


def test_repeated_runs_must_agree_and_each_must_be_right():
    def ending(*endings):
        each = iter(endings)
        solver = Scripted(lambda case: next(each))
        return solver.judge(SMALL, deterministic=True, allow_give_up=True).verdict

    assert ending(1, 1, 1) == "solved"
    assert ending(1, 1, None) == "not_deterministic"
    assert ending(1, crash(1)) == "crashed"
    assert ending(1, NotJudged()) == "not_judged"


@pytest.mark.parametrize("rate", [0.1, 0.3, 0.6])
def test_an_unchanged_random_solver_is_seldom_called_fixed(rate):
    rng, fixed = random.Random(0), 0
    solver = Scripted(lambda case: WRONG if rng.random() < rate else 0.01)
    for _ in range(1000):
        failed = min(19, sum(rng.random() < rate for _ in range(20)))
        fixed += solver.judge(replace(SMALL, recurs=Recurrence(failed, 20))).result.solved
    assert fixed <= 5


def test_a_failure_too_rare_to_rule_out_is_not_judged():
    solver, case = Scripted(lambda case: 0.01), replace(SMALL, recurs=Recurrence(0, 100))
    error = str(solver.judge(case).error)
    assert ("passed 1,000 runs" in error, "--repeat 10000" in error) == (True, True)
    assert solver.judge(case, repeat=2000).attempts == 2000
