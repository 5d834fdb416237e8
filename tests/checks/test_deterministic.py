import os
from pathlib import Path

import pytest
from front_solvers import dithers, plain
from pysat.solvers import Minisat22
from solvers import need

from pytest_qhidden import (
    Answer,
    Cnf,
    FalseUnsat,
    NotDeterministic,
    SolverFailure,
    Trace,
    assert_deterministic,
    assert_solves,
    command_solver,
    generate,
    minimize,
    pysat_solver,
    read_dimacs,
)

FORMULA = generate(12)


@pytest.fixture
def by_turns(tmp_path, monkeypatch):
    """Makes a solver that gives the next of its answers in each run."""
    monkeypatch.setattr("pytest_qhidden.engine.minimize.SECONDS", 0)

    def solver(clauses, *, answers=()):
        with (tmp_path / "runs").open("a") as file:
            file.write("x")
        return answers[(len((tmp_path / "runs").read_text()) - 1) % len(answers)]

    return lambda *answers: lambda clauses: solver(clauses, answers=answers)


def test_solvers_that_repeat_themselves_pass():
    need("cadical")
    for solver in (plain, pysat_solver(), command_solver("cadical {cnf}")):
        assert assert_deterministic(solver, FORMULA).solved
    assert assert_deterministic(plain, Cnf([[1], [-1]]), runs=2).verdict == "refuted"


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        (([1, 2], [2, 1], [1, -2]), r"differ in the variables \[2\], in runs 1 and 3"),
        ((Answer([1], 5), Answer([1], 6)), "takes 5 steps and then 6"),
        (([1], None), "ends as solved and then as gave_up"),
    ],
)
def test_what_differs_is_named(by_turns, answers, message):
    with pytest.raises(NotDeterministic, match=message) as caught:
        assert_deterministic(by_turns(*answers), Cnf([[1, 2]]), allow_give_up=True)
    assert isinstance(caught.value, SolverFailure)


def test_a_wrong_answer_in_a_later_run_is_that_fault(by_turns):
    with pytest.raises(FalseUnsat):
        assert_deterministic(by_turns([1], False), Cnf([[1]]))


def test_only_as_many_runs_are_made_as_were_asked_for(by_turns):
    assert assert_deterministic(by_turns([1], [1], [1, 2]), Cnf([[1, 2]]), runs=2).solved
    with pytest.raises(ValueError, match="runs=1 is too small"):
        assert_deterministic(plain, FORMULA, runs=1)


def test_a_trace_must_get_the_same_answers():
    class Dithers(Minisat22):
        def get_model(self):
            return {v: bool(os.urandom(1)[0] & 1) for v in range(1, 41)}

    trace = Trace([("add_clause", [40, -40]), ("solve", [])])
    assert assert_deterministic(Minisat22, trace).solved
    with pytest.raises(NotDeterministic, match="gives other answers"):
        assert_deterministic(Dithers, trace)


def test_the_failure_is_minimized_and_its_formula_repeats_it():
    with pytest.raises(NotDeterministic) as caught:
        assert_deterministic(dithers, FORMULA)
    small = caught.value.minimized
    assert small.m == minimize(dithers, small).m <= 1
    assert assert_solves(dithers, FORMULA).solved


def test_a_saved_case_is_run_as_often_without_the_flag(qhidden):
    words = ["--solver", "front_solvers:dithers"]
    assert qhidden("fuzz --first --deterministic --minimize 0", *words)[0] == 1
    [saved] = Path("qhidden-failures").glob("*.cnf")
    assert "c qhidden format 4\nc qhidden runs 3\n" in saved.read_text()
    assert qhidden("replay qhidden-failures", *words)[0] == 1
    with pytest.raises(NotDeterministic):
        assert_solves(dithers, read_dimacs(saved))
