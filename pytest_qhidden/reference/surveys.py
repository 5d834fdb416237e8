"""Survey Propagation (Mezard and Zecchina, 2002), with decimation."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from pytest_qhidden.arguments import integer, positive, probability
from pytest_qhidden.reference.backtracking import assign, new_state, propagate, propagate_units
from pytest_qhidden.reference.kernel import (
    Array,
    Instance,
    Problem,
    Vector,
    below,
    floats,
    generator,
    kernel,
    unsigned,
)
from pytest_qhidden.reference.local_search import walk
from pytest_qhidden.solvers.adapter import Answer

_TRIVIAL = 0.01  # a mean polarisation below this says nothing more
_ALMOST_ONE = 1 - 1e-12  # a survey of 1 could not be divided out of a product again


class Decimation(NamedTuple):
    answer: Answer
    ending: Literal["solved", "no convergence", "conflict", "out of flips"]
    fixed: int  # variables set on the surveys' advice; with none, a model is WalkSAT's alone


def survey_propagation(
    clauses: Iterable[Iterable[int]],
    n: int | None = None,
    seed: int = 0,
    *,
    fraction: float = 0.005,
    sweeps: int = 1000,
    tolerance: float = 0.01,
    flips: int | None = None,
) -> Answer:
    """Fix the most favoured variables until the surveys are trivial, and then run WalkSAT.

    Each round fixes a `fraction` of the free variables, and propagates units. The solver gives up
    at a conflict, if the surveys still move by `tolerance` after `sweeps` sweeps, or after `flips`
    flips (by default 1,000 for each variable). Steps are clause updates plus flips.
    """
    return decimate(clauses, n, seed, fraction, sweeps, tolerance, flips).answer


def decimate(
    clauses: Iterable[Iterable[int]],
    n: int | None,
    seed: int,
    fraction: float,
    sweeps: int,
    tolerance: float,
    flips: int | None,
) -> Decimation:
    """`survey_propagation`, with how it ended."""
    fraction, tolerance = probability("fraction", fraction), positive("tolerance", tolerance)
    sweeps = integer("sweeps", sweeps, 1, 2**62)
    given, random = Instance(clauses, n), generator(seed)
    problem = given.problem
    flips = 1000 * problem.count if flips is None else integer("flips", flips, 1, 2**62)
    state = true, _, trail, places = new_state(problem)
    surveys = np.array([below(random, 2**30) / 2**30 for _ in problem.literals])
    steps = fixed = 0

    _, size, conflict = propagate_units(problem.vectors, state)
    while not (conflict or given.has_empty_clause):
        live = _live(problem, np.array(true, dtype=np.bool_))
        rest = problem.restricted(live)
        current, products = floats(surveys[live]), floats(np.ones(2 * problem.count))
        order, work = unsigned(np.arange(rest.m)), floats(np.zeros(3 * problem.count))
        used = _converge(
            *rest.vectors[:2], current, products, order, work, random, sweeps, tolerance
        )
        steps += rest.m * (used or sweeps)
        if not used:
            return Decimation(Answer(None, steps), "no convergence", fixed)
        surveys[live] = current
        favoured, polarisation = _favoured(np.array(products), rest)
        if polarisation < _TRIVIAL:
            # The noise that suits flips with no free moves; see `walksat`.
            found, made = walk(rest, random, 0.3, flips, 1)
            steps += made
            if found is None:
                return Decimation(Answer(None, steps), "out of flips", fixed)
            assigned = np.repeat(np.reshape(true, (-1, 2)).any(axis=1), 2)
            model = given.model(np.where(assigned, true, found))
            return Decimation(Answer(model, steps), "solved", fixed)
        for literal in favoured[: max(1, int(fraction * len(favoured)))].tolist():
            if not (conflict or true[literal] or true[literal ^ 1]):
                assign(true, trail, places, size, literal)
                fixed += 1
                _, size, conflict = propagate(problem.vectors, state, size, size + 1)
    return Decimation(Answer(None, steps), "conflict", fixed)


def _live(problem: Problem, true: Array) -> Array:
    """Which occurrences are of a free variable in a clause that is not yet satisfied."""
    satisfied = np.bincount(problem.owners, true[problem.literals], problem.m) > 0
    live: Array = ~satisfied[problem.owners] & ~true[problem.literals ^ 1]
    return live


def _favoured(products: Array, rest: Problem) -> tuple[Array, float]:
    """The free variables' favoured literals, strongest first, and their mean polarisation."""
    free = np.flatnonzero(np.bincount(rest.literals >> 1, minlength=rest.count))
    unwarned_true, unwarned_false = products[2 * free], products[2 * free + 1]
    total = unwarned_true + unwarned_false - unwarned_true * unwarned_false
    bias = (unwarned_false - unwarned_true) / np.maximum(total, 1e-300)
    order = np.argsort(-np.abs(bias), kind="stable")
    return (2 * free + (bias < 0))[order], math.fsum(np.abs(bias)) / max(len(free), 1)


@kernel("UUFFUFRif")
def _converge(
    starts: Vector,
    literals: Vector,
    surveys: Vector,  # by occurrence: the chance that the clause needs this literal
    products: Vector,  # by literal: the chance that no clause needs it
    order: Vector,
    work: Vector,
    random: Vector,
    sweeps: int,
    tolerance: float,
) -> int:
    """Update the clauses in random order until the surveys settle. Returns the sweeps, or 0."""
    for sweep in range(1, sweeps + 1):
        for literal in range(len(products)):  # afresh, so that rounding errors do not add up
            products[literal] = 1.0
        for position in range(len(literals)):
            products[literals[position]] *= 1 - surveys[position]
        change = 0.0
        for index in range(len(order)):
            other = index + below(random, len(order) - index)
            order[index], order[other] = order[other], order[index]
            start = starts[order[index]]
            width = starts[order[index] + 1] - start
            before = 1.0
            for i in range(width):
                same = min(products[literals[start + i]] / (1 - surveys[start + i]), 1.0)
                opposite = products[literals[start + i] ^ 1]
                forced = (1 - opposite) * same  # to leave this clause false
                work[3 * i], work[3 * i + 1] = same, before
                work[3 * i + 2] = forced / (forced + opposite) if forced > 0 else 0.0
                before *= work[3 * i + 2]
            after = 1.0
            for i in range(width - 1, -1, -1):
                survey = min(work[3 * i + 1] * after, _ALMOST_ONE)
                after *= work[3 * i + 2]
                change = max(change, abs(survey - surveys[start + i]))
                surveys[start + i] = survey
                products[literals[start + i]] = work[3 * i] * (1 - survey)
        if change < tolerance:
            return sweep
    return 0
