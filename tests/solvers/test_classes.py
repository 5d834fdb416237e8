"""A class with `add_clause` and `solve`, as a solver in every check."""

import pytest
from front_solvers import Collects, CollectsAndRefutes
from pysat.solvers import Glucose4
from solvers import right

from pytest_qhidden import (
    FalseUnsat,
    Trace,
    WrongCount,
    assert_enumerates,
    assert_solves,
    assert_solves_incrementally,
    generate,
    measure,
    minimize,
    python_solver,
)
from pytest_qhidden.checks.context import current

FORMULA = generate(8, ratio=3)


@pytest.mark.parametrize("solver", [Glucose4, Collects])
def test_it_solves_enumerates_and_is_measured(solver):
    assert assert_solves(solver, FORMULA).solved
    assert assert_enumerates(solver, FORMULA).solved
    assert measure(solver, FORMULA, runs=2).success_rate == 1


def test_a_faulty_one_fails_each_of_those():
    with pytest.raises(FalseUnsat):
        measure(CollectsAndRefutes, FORMULA)
    with pytest.raises(WrongCount):
        assert_enumerates(CollectsAndRefutes, FORMULA)
    assert minimize(CollectsAndRefutes, FORMULA).m <= 1


def test_its_constructor_gets_what_it_requires_and_the_seed():
    class Sized(Collects):
        def __init__(self, clauses, num_vars, seed=None, verbose=False):
            assert (num_vars, seed, verbose) == (8, 5, False)
            self.clauses = clauses

        def add_clause(self, clause):
            raise AssertionError("it has the clauses already")

    assert assert_solves(Sized, FORMULA, seed=5).solved


def test_a_constructor_that_cannot_be_called_is_no_verdict():
    class Needy(Collects):
        def __init__(self, clauses, heuristic):
            pass

    with pytest.raises(TypeError, match="Needy cannot be called without heuristic"):
        assert_solves(Needy, FORMULA)


def test_it_may_have_its_own_sign_for_unsat():
    class SaysNone(Collects):
        def solve(self):
            return right(self.clauses) or None

    refuted = FORMULA._with_clauses([[1], [-1]])
    assert assert_solves(python_solver(SaysNone, unsat=None), refuted).verdict == "refuted"


def test_one_without_assumptions_plays_a_trace_without_them_and_says_so():
    trace = Trace([("add_clause", [1]), ("solve", [-1]), ("add_clause", [2]), ("solve", [])])
    assert assert_solves_incrementally(Collects, trace).solved
    assert "has no parameter `assumptions`" in str(current().state.notes)
    with pytest.raises(FalseUnsat):
        assert_solves_incrementally(CollectsAndRefutes, trace)
