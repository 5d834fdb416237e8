import array
import itertools
import os
import pickle
import sys
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from solvers import satisfies

from pytest_qhidden import (
    Answer,
    Cnf,
    FalseUnsat,
    Formula,
    GaveUp,
    UnreadableAnswer,
    WrongModel,
    assert_satisfies,
    assert_solves,
    generate,
    run_solver,
)
from pytest_qhidden.tasks import referee

FORMULA = Formula([[1, 2], [-2], [3, -1], [4, -4]], [1, -2, 3, 4])
UNSAT = Cnf([[1], [-1]])


@pytest.mark.parametrize(
    "answer",
    [
        [1, -2, 3, 4],
        (3, 1, -2, -4),
        {1, -2, 3},
        [1, 1, -2, 3, 0],
        np.array([1, -2, 3], dtype=np.int8),
        [np.int64(1), np.int64(-2), np.int64(3)],
        array.array("i", [1, -2, 3]),
        {1: True, 2: False, 3: np.True_, 4: None},
        [True, False, True, False],
        [None, True, False, True, False],
        [1, 0, 1, 0],
        [0, 1, 0, 1, 1],
        np.array([True, False, True, True]),
        (True, [1, -2, 3]),
        (True, {1: 1, 2: 0, 3: 1}),
        Answer([1, -2, 3], steps=np.int64(7)),
    ],
    ids=repr,
)
def test_right_answer(answer):
    assert_satisfies(FORMULA, answer)
    assert assert_solves(lambda clauses: answer, FORMULA).model[:1] in ([1], [3])


@pytest.mark.parametrize(
    ("answer", "failure", "message"),
    [
        ([1, 2, 3], WrongModel, "leaves 1 of 4 clauses false\n  clause 2: -2   model: 2   hidden"),
        ([1, -2], WrongModel, r"model: 3\? 1"),
        ([], WrongModel, "the model is empty"),
        ([1, -2, 3, -3], WrongModel, "has both 3 and -3"),
        ([1, -2, 3, 5], WrongModel, "sets variable 5, but the formula has n=4"),
        ([1, -2, 3, 2**80], WrongModel, "sets variable"),
        ([1, -2, 3, -(2**63)], WrongModel, "sets variable"),
        ([0, 0, 0, 0], WrongModel, "leaves 1 of"),
        (False, FalseUnsat, "claims UNSAT"),
        ("UNSAT", FalseUnsat, "claims UNSAT"),
        ("UNSATISFIABLE", FalseUnsat, "claims UNSAT"),
        ((False, [1, -2, 3]), FalseUnsat, "claims UNSAT"),
        ((False, None), FalseUnsat, "claims UNSAT"),
        (None, GaveUp, "gave up: it returned None"),
        ("UNKNOWN", GaveUp, "gave up"),
        (Answer(None, 5), GaveUp, "gave up"),
        (True, UnreadableAnswer, "returned True but gave no model(.|\n)*signed literals"),
        ((True, None), UnreadableAnswer, "no model"),
        (1, UnreadableAnswer, "returned 1\na solver returns one of"),
        ("1 -2 3", UnreadableAnswer, "returned '1 -2 3'"),
        ([1.0, -2.0, 3.0], UnreadableAnswer, "returned"),
        ([1, 0, -2, 3], UnreadableAnswer, "returned"),
        ([True, False, True], UnreadableAnswer, "returned"),
        ([[1, -2, 3]], UnreadableAnswer, "returned"),
        ({1: "yes"}, UnreadableAnswer, "returned"),
        ({-2: True}, UnreadableAnswer, "returned"),
        ({1: True, 2: -1, 3: True}, UnreadableAnswer, "returned"),
        ([1, 0, 1, -1], WrongModel, r"model: 2\?"),
        (("SAT", "1 -2 3"), UnreadableAnswer, "returned"),
        ("s SATISFIABLE\nv 1 x 0", UnreadableAnswer, "returned a model in which"),
        ((None, None), GaveUp, r"returned \(None, None\)"),
        (("UNKNOWN", [1, -2, 3], 5), GaveUp, "gave up"),
        ("c tired\ns UNKNOWN", GaveUp, "returned 's UNKNOWN'"),
        (itertools.count(1), UnreadableAnswer, "returned count"),
        (Answer([1, -2, 3], steps=-1), UnreadableAnswer, "steps=-1"),
    ],
)
def test_wrong_answer(answer, failure, message):
    with pytest.raises(failure, match=message) as caught:
        assert_satisfies(FORMULA, answer)
    assert caught.value.formula is FORMULA
    assert type(run_solver(lambda clauses: answer, FORMULA).failure) is failure


def test_two_booleans_are_the_values_of_two_variables():
    assert_satisfies(Formula([[-1], [2]], [-1, 2]), (False, True))
    with pytest.raises(FalseUnsat):
        assert_satisfies(FORMULA, (False, True))


@settings(max_examples=400)
@given(
    st.lists(st.lists(st.sampled_from([1, -1, 2, -2, 3, -3, 4, -4]), max_size=4), max_size=6),
    st.tuples(*(st.sampled_from([v, -v, v, -v, 0]) for v in range(1, 5))),
)
def test_the_checker_agrees_with_an_independent_evaluator(clauses, values):
    model = [x for x in values if x]
    run = run_solver(lambda _: model, Cnf(clauses, 4), isolate=False)
    assert run.solved == satisfies(clauses, model)


def test_one_false_clause_is_found_anywhere_in_a_large_formula():
    formula = generate(10_000)
    assert_satisfies(formula, formula.hidden)
    for extra in ([-x for x in formula.hidden[:3]], [-formula.hidden[0]]):
        with pytest.raises(WrongModel, match="1 of 55001 clauses false\n  clause 55001"):
            assert_satisfies(Cnf([*formula.clauses, extra]), formula.hidden)


def test_pysat_referees_claims_about_a_bare_cnf():
    assert assert_solves(lambda clauses: False, UNSAT).verdict == "refuted"
    with pytest.raises(FalseUnsat, match="PySAT found a model"):
        assert_solves(lambda clauses: False, Cnf([[1]]))
    assert assert_solves(lambda clauses: True, Cnf([[1]]), require_model=False).solved
    with pytest.raises(WrongModel, match="claims SAT"):
        assert_solves(lambda clauses: True, UNSAT, require_model=False)


def test_a_claim_that_the_referee_cannot_check_is_neither_passed_nor_blamed(monkeypatch):
    monkeypatch.setattr(referee, "SECONDS", 0.1)
    with pytest.raises(RuntimeError, match=r"cannot be checked: .* within 0\.1 s"):
        assert_satisfies(Cnf(generate(2000, ratio=4.6).clauses), False)


def ending(code, packed, watch):
    with watch.running():
        return eval(code, {"os": os, "np": np})


@pytest.mark.parametrize(
    ("code", "why"),
    [
        ("os.kill(os.getpid(), 11)", "was killed by SIGSEGV after"),
        ("os.kill(os.getpid(), 9)", "SIGKILL .* runs out of memory"),
        ("os.write(2, b'std::bad_alloc') and os.abort()", "ran out of memory"),
        ("np.array([-1])", "gave a wrong model"),
    ],
)
@pytest.mark.usefixtures("leaves_nothing")
def test_the_referee_says_why_it_could_not_decide(monkeypatch, code, why):
    monkeypatch.setattr(referee, "_solve", partial(ending, code))
    with pytest.raises(RuntimeError, match=why) as caught:
        assert_satisfies(Cnf([[1]]), False)
    assert "within" not in str(caught.value)


def test_giving_up_can_be_allowed():
    run = assert_solves(lambda clauses: Answer(None, 9), FORMULA, allow_give_up=True)
    assert (run.verdict, run.solved, run.steps, run.model) == ("gave_up", False, 9, None)


def test_a_failure_survives_pickling():
    failure = run_solver(lambda clauses: False, FORMULA).failure
    copy = pickle.loads(pickle.dumps(failure))
    assert (type(copy), str(copy), copy.formula) == (FalseUnsat, str(failure), FORMULA)


@pytest.mark.parametrize(
    "spins", [[1.0, -1.0], np.array([1, 0], np.float32), {1: 1.0, 2: np.float64(-1)}]
)
def test_values_may_be_floats(spins):
    assert_satisfies(Formula([[1], [-2]], [1, -2]), spins)
    with pytest.raises(WrongModel):
        assert_satisfies(Formula([[1], [2]], [1, 2]), spins)
    with pytest.raises(UnreadableAnswer):
        assert_satisfies(Formula([[1], [-2]], [1, -2]), [0.9, -1.0])


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("rest", [(), (0,), (1,), (17,), (0.0,), ({"flips": 3},)])
def test_false_in_place_of_the_model_is_unsat(n, rest):
    def solver(clauses):
        return False, False, *rest

    assert run_solver(solver, Cnf([[n], [-n]]), isolate=False).verdict == "refuted"
    verdict = run_solver(solver, Formula([[-n]], range(-n, 0)), isolate=False).verdict
    assert verdict == "false_unsat"


@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss has other units elsewhere")
def test_a_tiny_input_with_a_huge_variable_takes_no_gigabytes(script):
    peak = script("""
        import psutil, pytest, resource
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**32,) * 2)

        class Refutes:
            def add_clause(self, clause): pass
            def solve(self, assumptions=()): return False

        huge = Cnf([[10**8], [-1, -10**8]])
        assert run_solver(Refutes, huge).failure.minimized.n <= 1
        with pytest.raises(ValueError, match="more models"):
            assert_enumerates(Refutes, huge)
        assert_solves_incrementally(Refutes, Trace([("add_clause", [10**8]), ("solve", [-10**8])]))
        assert minimize(Refutes, Trace([("add_clause", [10**8]), ("solve", [])])).formula.n <= 1
        print(max(resource.getrusage(who).ru_maxrss for who in (0, -1)))
    """)
    assert int(peak) < 2**20
