"""A bug is plain data, and takes one way to the user for a formula and for a trace."""

import dataclasses
import pickle
from pathlib import Path

import pytest
from drawing import judged
from solvers import all_true

from pytest_qhidden import (
    FalseUnsat,
    Formula,
    Trace,
    WrongModel,
    assert_satisfies,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    generate,
    run_solver,
)
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.failures import carried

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
    bug = carried(caught.value)[0]
    assert (bug.case.input, bug.case.seed) == (given, 77)
    return caught.value


def test_a_bug_and_its_parts_are_small_frozen_records(failure):
    bug = carried(failure)[0]
    for value in (bug, bug.first, bug.case, bug.fault, bug.minimized, bug.first.result):
        assert len(dataclasses.fields(value)) <= 11
        for field in dataclasses.fields(value):
            with pytest.raises(dataclasses.FrozenInstanceError):
                setattr(value, field.name, None)


def test_a_failure_is_minimized_once_on_request_and_its_text_stays(minimized):
    failure = run_solver(all_true, FORMULA).failure
    text = str(failure)
    assert (failure.minimized, failure.options) == (Formula([[-1]], [-1]), {})
    assert (str(failure), len(minimized)) == (text, 1)


def test_the_minimized_case_is_all_that_it_takes_to_fail_again(failure):
    bug = carried(failure)[0]
    assert (bug.smallest.formula.m, bug.smallest.seed) == (1, 77)
    again = judged(Refutes if failure.trace else refutes, bug.smallest)
    assert again.fault.symptom == bug.fault.symptom


def test_the_text_has_the_solvers_complaint_and_seed(failure):
    assert "\n  from stdout:\n    error: no way\n" in str(failure)
    assert "\nseed:      77\nminimized: " in str(failure)


def test_a_minimized_failure_survives_pickling(failure):
    copy = pickle.loads(pickle.dumps(failure))
    assert (type(copy), str(copy), copy.args) == (FalseUnsat, str(failure), failure.args)
    for name in ("signature", "formula", "minimized", "trace"):
        assert getattr(copy, name) == getattr(failure, name)


def test_both_kinds_of_case_are_saved(failure, tmp_path):
    saved = Corpus(lambda: tmp_path).keep(carried(failure)[0], "f").saved
    texts = {Path(path).name.partition(".")[2]: Path(path).read_text() for path in saved}
    assert texts["cnf"].endswith(failure.formula.to_dimacs())
    assert texts["min.cnf"].endswith(failure.minimized.to_dimacs())
    assert eval(texts.get("trace.txt", "None")) == failure.trace
    assert not failure.trace or repr(TRACE) in texts["trace.txt"]


def test_signatures_differ_by_kind_and_cause_but_not_by_values():
    solvers = [lambda c: {}[len(c)], lambda c: [][0], all_true, lambda c: True, lambda c: "?"]
    first, second = (
        [run_solver(solver, formula).failure._bug.fault.symptom for solver in solvers]
        for formula in (FORMULA, generate(9))
    )
    assert first == second
    assert len(set(first)) == len(solvers)


def test_hints_follow_what_the_solver_did_and_not_the_words_for_it():
    def text(solver):
        return str(run_solver(solver, FORMULA).failure)

    assert "return one, or pass require_model=False\na solver returns" in text(lambda c: True)
    assert "a solver returns" not in text(command_solver("echo returned"))
    assert "make it print one" in text(command_solver("echo s SATISFIABLE"))


@pytest.mark.parametrize(("unset", "explained"), [(2, True), (14, False), (20, True)])
def test_the_mark_for_an_unset_variable_is_explained_where_it_is_shown(unset, explained):
    wide = Formula([range(1, 21)], range(1, 21))
    with pytest.raises(WrongModel, match=r"clause 1: 1 2 3 4 5 6 7 8 9 10 \.\.\. 20 ") as caught:
        assert_satisfies(wide, [-v for v in range(1, 21) if v != unset])
    assert ("? marks" in str(caught.value)) == (f"{unset}?" in str(caught.value)) == explained
