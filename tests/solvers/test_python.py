import functools
import random
import sys

import numpy as np
import pytest
from solvers import right

from pytest_qhidden import Answer, assert_solves, command_solver, generate, pysat_solver, run_solver
from pytest_qhidden.cnf.formula import Formula

FORMULA = generate(12)


def passing_on(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function(*args, **kwargs)

    return wrapper


@pytest.mark.parametrize(
    "solver",
    [
        lambda clauses, n, seed: Answer(right(clauses), n + seed),
        lambda cnf, *, seed=0, n=None: Answer(right(cnf), n + seed),
        lambda n, clauses, seed, /: Answer(right(clauses), n + seed),
        passing_on(lambda clauses, n, seed: Answer(right(clauses), n + seed)),
        functools.partial(lambda c, seed, n, x: Answer(right(c), n + seed + x), x=0),
    ],
)
def test_n_and_seed_are_given_by_name(solver):
    assert assert_solves(solver, FORMULA, seed=100).steps == 112


def test_the_default_seed_depends_on_the_clauses_alone():
    def seed_for(formula):
        return run_solver(lambda clauses, seed: Answer(None, seed), formula).steps

    assert seed_for(Formula([[1, 2]], [1, 2])) == seed_for(Formula([[1, 2]], [-1, 2]))
    assert len({0, seed_for(generate(12)), seed_for(generate(12, seed=1))}) == 3


@pytest.mark.parametrize("isolate", [True, False])
def test_global_generators_follow_the_seed(isolate):
    def solver(clauses):
        return Answer(None, random.getrandbits(30) + np.random.randint(2**30))

    state = random.getstate()
    steps = [run_solver(solver, FORMULA, seed=s, isolate=isolate).steps for s in (1, 1, 2)]
    assert steps[0] == steps[1] != steps[2]
    assert random.getstate() == state


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: assert_solves(FORMULA, right), "must be a Formula or a Cnf"),
        (lambda: assert_solves(right, [[1]]), r"wrap a list of clauses in Cnf"),
        (lambda: assert_solves("cadical", FORMULA), "is not callable"),
        (lambda: assert_solves(lambda c, depth: 0, FORMULA), "functools.partial"),
        (lambda: assert_solves(lambda: 0, FORMULA), "no parameter for the clauses"),
        (lambda: assert_solves(right, FORMULA, within=0), "within=0 must be positive"),
        (lambda: assert_solves(right, FORMULA, cpu=float("nan")), "cpu=nan"),
        (lambda: assert_solves(right, FORMULA, memory="1Q"), "memory: cannot read '1Q'"),
        (lambda: assert_solves(right, FORMULA, memory=1, isolate=False), "drop isolate=False"),
        (lambda: pysat_solver("cadicl195"), "did you mean 'cadical195'"),
        (lambda: pysat_solver("glucose4", speed=9), "rejects the options"),
        (lambda: command_solver(""), "is empty"),
        (lambda: command_solver("a 'b"), "No closing quotation"),
        (lambda: command_solver("a {file}"), "unknown placeholder {file}"),
        (lambda: run_solver(command_solver("no-such-solver"), FORMULA), "'no-such-solver' is miss"),
    ],
)
def test_a_wrong_call_is_no_verdict(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from 3.14")
def test_an_annotation_may_name_what_only_a_type_checker_imports():
    def solve(clauses: Clauses, n: Count) -> Model:  # noqa: F821
        return right(clauses)

    assert assert_solves(solve, FORMULA).solved


def test_a_traceback_starts_in_the_solver():
    def solve(clauses):
        return clauses[999]

    message = str(run_solver(solve, FORMULA).failure)
    assert [line.split()[-1] for line in message.splitlines() if 'File "' in line] == ["solve"]
