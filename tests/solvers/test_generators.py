"""A solver's own random generator follows the seed, and does not start alike in every worker."""

import random
from functools import partial

import numpy as np
import pytest
from solvers import right

from pytest_qhidden import Answer, generate, run_solver

FORMULA = generate(9)
PLAIN, MODERN, LEGACY = random.Random(), np.random.default_rng(), np.random.RandomState(1)
draw = random.Random(1).random


class Search:
    shared = random.Random()

    def __init__(self):
        self.rng = np.random.default_rng(1)

    def __call__(self, clauses):
        return with_generator(clauses, self.rng)


ENGINE = Search()


def with_generator(clauses, rng):
    return Answer(right(clauses), int(rng.random() * 1e15))


SOLVERS = {
    "random.Random": lambda c: with_generator(c, PLAIN),
    "default_rng": lambda c: with_generator(c, MODERN),
    "RandomState": lambda c: with_generator(c, LEGACY),
    "a bound method": lambda c: Answer(right(c), int(draw() * 1e15)),
    "in a class": lambda c: with_generator(c, Search.shared),
    "in a global object": lambda c: ENGINE(c),
    "in the solver": Search(),
    "in a partial": partial(with_generator, rng=random.Random(1)),
    "a default": lambda c, rng=random.Random(1): with_generator(c, rng),  # noqa: B008
}


@pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
def test_each_seed_gives_its_own_draws_and_gives_them_again(solver):
    steps = [run_solver(solver, FORMULA, seed=seed).steps for seed in (1, 2, 3, 1)]
    assert len(set(steps)) == 3
    assert steps[0] == steps[3]


@pytest.mark.parametrize("name", ["default_rng", "in a class", "in the solver"])
def test_a_new_interpreter_draws_the_same(name):
    forked, fresh = (run_solver(SOLVERS[name], FORMULA, seed=5, isolate=x) for x in (True, "spawn"))
    assert forked.steps == fresh.steps


def test_a_generator_that_the_test_hands_in_keeps_its_own_seed():
    run = run_solver(partial(with_generator, rng=random.Random(7)), FORMULA)
    assert run.steps == with_generator([], random.Random(7)).steps


def test_the_tests_own_generators_are_left_alone():
    before = PLAIN.getstate()
    run_solver(SOLVERS["random.Random"], FORMULA)
    run_solver(right, FORMULA, isolate=False)
    assert PLAIN.getstate() == before
