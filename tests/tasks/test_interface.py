"""PySAT's solve_limited and propagate in traces, and judging many models at once."""

import random

import numpy as np
import pytest
from fault_search import first_failure
from pysat.solvers import Cadical195, Lingeling, Minisat22

from pytest_qhidden import (
    FalseUnsat,
    Trace,
    UnreadableAnswer,
    WrongCore,
    WrongProof,
    assert_solves_incrementally,
    pysat_solver,
    python_solver,
)
from pytest_qhidden.inputs.formulas.drawing import fuzz_formula
from pytest_qhidden.parts.method import Query
from pytest_qhidden.strategies import incremental_traces
from pytest_qhidden.tasks.models import fault_in, plainly_right

CALLS = [("add_clause", [-1, 2]), ("add_clause", [3, 4]), ("solve", [1, 1]), ("solve", [1, -2])]
BOTH = Trace(CALLS, budgets=[1], uses=["propagation"])


class OutOfBudgetIsUnsat(Minisat22):
    def solve_limited(self, assumptions=()):
        return bool(super().solve_limited(assumptions))


class LimitedSolveHasNoCore(Minisat22):
    def solve_limited(self, assumptions=()):
        self.get_core = list
        return super().solve_limited(assumptions)


class PropagatesTooMuch(Minisat22):
    def propagate(self, assumptions=()):
        status, literals = super().propagate(assumptions)
        return status, literals + [-x for x in literals[len(assumptions) :]]


@pytest.mark.parametrize(
    ("factory", "feature", "kind"),
    [
        (OutOfBudgetIsUnsat, "limited_solves", FalseUnsat),
        (LimitedSolveHasNoCore, "limited_solves", WrongCore),
        (PropagatesTooMuch, "propagation", WrongProof),
    ],
)
def test_a_fault_is_found_by_default_and_needs_its_feature(factory, feature, kind):
    failure = first_failure(factory, incremental_traces(exclude="repeated_assumptions"), 0, 100)[1]
    assert (type(failure), feature in failure.trace._extras) == (kind, True)
    without = failure.trace._with_extras(failure.trace._extras - {feature}, failure.trace.budgets)
    assert assert_solves_incrementally(factory, without).solved


def test_the_message_shows_the_calls():
    with pytest.raises(WrongCore) as caught:
        assert_solves_incrementally(LimitedSolveHasNoCore, Trace(CALLS, budgets=[None, 5]))
    assert "solver.conf_budget(5); solver.solve_limited(assumptions=[" in str(caught.value)
    assert caught.value.signature == "WrongCore, with a solve under a budget"


@pytest.mark.parametrize(
    ("result", "kind", "message"),
    [
        ((True, [1, 3]), WrongProof, r"implies 3, but the clauses have a model with \[1, -3\]"),
        ((False, []), WrongProof, r"finds a conflict, but the clauses have a model with \[1\]"),
        ((True, [9]), WrongProof, "implies 9, which is no literal that it was given"),
        ([1, 2], UnreadableAnswer, r"returned \[1, 2\] from propagate"),
    ],
)
def test_a_wrong_propagation(monkeypatch, result, kind, message):
    monkeypatch.setattr("pytest_qhidden.engine.minimize.SECONDS", 0)
    factory = type("Mine", (Minisat22,), {"propagate": lambda self, assumptions: result})
    with pytest.raises(kind, match=message):
        assert_solves_incrementally(factory, BOTH)


class OwnSolve(Minisat22):
    """What it inherits would leave `get_model` with nothing."""

    def solve(self, assumptions=()):
        self.found = super().solve(assumptions) and super().get_model()
        return bool(self.found)

    def get_model(self):
        return self.found


class OwnPropagate:
    def __init__(self):
        inner = Minisat22()
        self.add_clause, self.solve, self.get_model = inner.add_clause, inner.solve, inner.get_model

    def propagate(self, assumptions):
        raise AssertionError("not for callers")


@pytest.mark.parametrize(
    "factory", [Minisat22, Cadical195, Lingeling, pysat_solver("lingeling"), OwnSolve, OwnPropagate]
)
def test_only_the_methods_that_a_solver_offers_are_called(factory):
    assert assert_solves_incrementally(factory, BOTH).solved
    assert assert_solves_incrementally(lambda: OwnSolve(), BOTH).solved


@pytest.mark.parametrize(
    "keywords", [{"budgets": [0]}, {"budgets": 3}, {"budgets": ["1"]}, {"uses": ["propagate"]}]
)
def test_a_wrong_trace(keywords):
    with pytest.raises((TypeError, ValueError), match=r"budget|did you mean 'propagation'"):
        Trace(CALLS, **keywords)


@pytest.mark.parametrize("seed", range(3))
def test_models_that_are_judged_together_are_judged_as_each_alone(seed):
    rng, formula = random.Random(seed), fuzz_formula({"mixed_widths"}, 4, seed)[0]
    n, models, alone = formula.n, [], []
    for m in sorted(rng.choices(range(1, formula.m + 1), k=150)):
        model = [x if rng.random() < 0.9 else -x for x in formula.hidden if rng.random() < 0.95]
        model += rng.choice([[], [], [], [], [0], [n + 1], [-model[0]]])
        assumed = tuple(rng.sample(formula.hidden, rng.randrange(2)))
        models.append((Query(0, m, n, assumed), np.array(model, np.intc)))
        asked = formula._with_clauses([*formula.clauses[:m], *([x] for x in assumed)])
        alone.append(0 not in model and fault_in(np.array(model), asked) is None)
    assert list(plainly_right(formula, models)) == alone
    assert 10 < sum(alone) < 140


def test_a_stop_is_not_read_as_the_solvers_sign_for_unsat():
    class Stops(Minisat22):
        def solve_limited(self, assumptions=()):
            return None

    assert assert_solves_incrementally(python_solver(Stops, unsat=None), BOTH).solved
