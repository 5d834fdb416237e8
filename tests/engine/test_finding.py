"""A finding is plain data, and takes one way to the user for a formula and for a trace."""

import dataclasses
import pickle
from functools import partial

import pytest
from solvers import all_true

from pytest_qhidden import (
    FalseUnsat,
    Formula,
    SolverFailure,
    Trace,
    WrongModel,
    assert_satisfies,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    generate,
    run_solver,
)
from pytest_qhidden.engine.failures import describe
from pytest_qhidden.engine.run import judge_case
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.tasks import task_for

FORMULA = generate(8)
TRACE = Trace([("add_clause", [1, 2]), ("add_clause", [-3]), ("solve", [1])], [1, 2, -3])


def refutes(clauses):
    print("error: no way")
    return False if clauses else []


class Refutes(list):
    add_clause = list.append

    def solve(self, assumptions):
        return refutes(self)

    def get_model(self):
        return None


@pytest.fixture(params=["formula", "trace"])
def failure(request):
    check, solver, given = {
        "formula": (assert_solves, refutes, FORMULA),
        "trace": (assert_solves_incrementally, Refutes, TRACE),
    }[request.param]
    with pytest.raises(FalseUnsat) as caught:
        check(solver, given, seed=77)
    assert caught.value.finding.case == task_for(given, enumerates=False).case(given, 77)
    return caught.value


def test_a_finding_and_its_case_cannot_be_changed(failure):
    for value in (failure.finding, failure.finding.case):
        for field in dataclasses.fields(value):
            with pytest.raises(dataclasses.FrozenInstanceError):
                setattr(value, field.name, None)
    assert {failure.finding} == {dataclasses.replace(failure.finding)}  # no part is a list or dict


def test_shrinking_makes_a_new_finding_and_leaves_the_old():
    failure = run_solver(all_true, FORMULA).failure
    first, text = failure.finding, str(failure)
    assert failure.minimized == Formula([[-1]], [-1])
    assert (first.minimized, describe(first)) == (None, text)
    assert str(failure) == describe(failure.finding) == f"{text}\nminimized: {failure.minimized}"


def test_the_minimized_case_is_all_that_it_takes_to_fail_again(failure):
    finding = failure.finding
    solver = Refutes if finding.case.trace else refutes
    assert (finding.minimized.formula.m, finding.minimized.seed) == (1, 77)
    again = judge_case(as_adapter(solver), finding.minimized, Settings()).finding
    assert again.symptom == finding.symptom


def test_the_text_has_the_solvers_complaint_and_seed(failure):
    assert "\n  from stdout:\n    error: no way\n" in str(failure)
    assert "\nseed:      77\nminimized: " in str(failure)
    assert failure.args == (str(failure).split("no way")[0] + "no way",)


def test_a_minimized_failure_survives_pickling(failure):
    copy = pickle.loads(pickle.dumps(failure))
    assert (type(copy), str(copy), copy.args) == (FalseUnsat, str(failure), failure.args)
    for name in ("finding", "formula", "minimized", "trace"):
        assert getattr(copy, name) == getattr(failure, name)


def test_both_kinds_of_case_are_saved(failure):
    files = failure.finding.case.task.files(failure.finding, failure.finding.case)
    texts = {suffix: data.decode() for suffix, data in files.items()}
    assert texts[".cnf"].endswith(failure.formula.to_dimacs())
    assert texts[".min.cnf"].endswith(failure.minimized.to_dimacs())
    assert eval(texts.get(".trace.txt", "None")) == failure.trace
    assert repr(failure.finding.case.trace) in texts.get(".trace.txt", "None")


def test_signatures_differ_by_kind_and_cause_but_not_by_values():
    solvers = [lambda c: {}[len(c)], lambda c: [][0], all_true, lambda c: True, lambda c: "?"]
    first, second = (
        [run_solver(solver, formula).failure.finding.symptom for solver in solvers]
        for formula in (FORMULA, generate(9))
    )
    assert first == second
    assert len(set(first)) == len(solvers)


def test_a_failure_can_still_be_made_by_hand():
    failure = WrongModel("mine", FORMULA, cause="x")
    assert (failure.args, str(failure)) == (("mine",), f"mine\nformula:   {FORMULA}")
    assert (failure.formula, failure.minimized, failure.trace) == (FORMULA, None, None)
    assert str(SolverFailure("mine")) == "mine"


def test_hints_follow_what_the_solver_did_and_not_the_words_for_it():
    def text(solver):
        return str(run_solver(solver, FORMULA).failure)

    assert "can also mean UNSAT" in text(lambda clauses: None)
    assert "can also mean UNSAT" not in text(partial(lambda clauses, x: "UNKNOWN", x=None))
    assert "return one, or pass require_model=False\na solver returns" in text(lambda c: True)
    assert "a solver returns" not in text(command_solver("echo returned"))
    assert "make it print one" in text(command_solver("echo s SATISFIABLE"))


@pytest.mark.parametrize(("unset", "explained"), [(2, True), (14, False), (20, True)])
def test_the_mark_for_an_unset_variable_is_explained_where_it_is_shown(unset, explained):
    wide = Formula([range(1, 21)], range(1, 21))
    with pytest.raises(WrongModel, match=r"clause 1: 1 2 3 4 5 6 7 8 9 10 \.\.\. 20 ") as caught:
        assert_satisfies(wide, [-v for v in range(1, 21) if v != unset])
    assert ("? marks" in str(caught.value)) == (f"{unset}?" in str(caught.value)) == explained


def test_a_message_that_the_user_edits_is_shown(failure):
    before = str(failure)
    failure.args = (f"in round 3: {failure.args[0]}",)
    assert str(failure) == str(pickle.loads(pickle.dumps(failure))) == f"in round 3: {before}"
