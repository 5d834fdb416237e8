"""Unit propagation, the paper's simple DPLL, and Unit Clause, which is its first branch."""

from collections.abc import Iterable

import numpy as np

from pytest_qhidden.arguments import flag
from pytest_qhidden.reference.kernel import (
    Instance,
    Problem,
    Vector,
    Vectors,
    below,
    generator,
    kernel,
    unsigned,
    zeros,
)
from pytest_qhidden.solvers.adapter import Answer


def new_state(problem: Problem) -> Vectors:
    """Return the vectors `true`, `falses`, `trail` and `places`, with nothing assigned.

    `falses` counts each clause's false literals. The trail has a literal of every variable, and
    starts with the true literals in the order in which they were set. `places` has each variable's
    position on the trail.
    """
    variables = np.arange(problem.count)
    return zeros(2 * problem.count), zeros(problem.m), unsigned(2 * variables), unsigned(variables)


@kernel("UUUii")
def assign(true: Vector, trail: Vector, places: Vector, size: int, literal: int) -> int:
    """Set `literal` after `size` others, and return the new size."""
    place, displaced = places[literal >> 1], trail[size]
    trail[place], places[displaced >> 1] = displaced, place
    trail[size], places[literal >> 1] = literal, size
    true[literal] = 1
    return size + 1


@kernel("TTii")
def propagate(problem: Vectors, state: Vectors, done: int, size: int) -> tuple[int, int, bool]:
    """Propagate the trail from `done` on. Return `done`, `size`, and whether a clause is false."""
    (starts, literals, firsts, occurrences), (true, falses, trail, places) = problem, state
    conflict = False
    while done < size and not conflict:
        false = trail[done] ^ 1
        done += 1
        for index in range(firsts[false], firsts[false + 1]):
            clause = occurrences[index]
            falses[clause] += 1
            if starts[clause] + falses[clause] == starts[clause + 1]:
                conflict = True
            elif starts[clause] + falses[clause] + 1 == starts[clause + 1]:
                for position in range(starts[clause], starts[clause + 1]):
                    literal = literals[position]
                    if not true[literal] and not true[literal ^ 1]:
                        size = assign(true, trail, places, size, literal)
    return done, size, conflict


@kernel("TT")
def propagate_units(problem: Vectors, state: Vectors) -> tuple[int, int, bool]:
    """`propagate`, from the unit clauses of the input."""
    (starts, literals, _, _), (true, falses, trail, places) = problem, state
    size = 0
    for clause in range(len(falses)):
        literal = literals[starts[clause]]
        if starts[clause] + 1 == starts[clause + 1] and not (true[literal] or true[literal ^ 1]):
            size = assign(true, trail, places, size, literal)
    return propagate(problem, state, 0, size)


def unit_clause(clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0) -> Answer:
    """Satisfy a unit clause if one exists, or else a random literal. Give up at a conflict.

    This takes linear time. Steps are free choices.
    """
    return _solve(Instance(clauses, n), seed, backtrack=False, majority=False)


def dpll(
    clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0, *, majority: bool = False
) -> Answer:
    """DPLL that splits on a random variable, and tries its values in random order.

    With `majority`, it first tries the value that satisfies more open clauses.
    Steps are branches tried.
    """
    return _solve(Instance(clauses, n), seed, backtrack=True, majority=flag("majority", majority))


def _solve(given: Instance, seed: int, *, backtrack: bool, majority: bool) -> Answer:
    problem, state = given.problem, new_state(given.problem)
    found, steps = False, 0
    if not given.has_empty_clause:
        options = zeros(problem.count), generator(seed), int(backtrack), int(majority)
        found, steps = _search(problem.vectors, state, *options)
    if found:
        return Answer(given.model(state[0]), steps)
    return Answer(False if backtrack else None, steps)


@kernel("TUi")
def _open_clauses(problem: Vectors, true: Vector, of: int) -> int:
    starts, literals, firsts, occurrences = problem
    count = 0
    for index in range(firsts[of], firsts[of + 1]):
        clause = occurrences[index]
        count += 1
        for position in range(starts[clause], starts[clause + 1]):
            if true[literals[position]]:
                count -= 1
                break
    return count


@kernel("TTURii")
def _search(
    problem: Vectors,
    state: Vectors,
    untried: Vector,  # the places on the trail of splits with a value left to try
    random: Vector,
    backtrack: int,
    majority: int,
) -> tuple[bool, int]:
    (_, _, firsts, occurrences), (true, falses, trail, places) = problem, state
    depth = steps = 0
    done, size, conflict = propagate_units(problem, state)
    while conflict or size < len(trail):
        if not conflict:
            literal = trail[size + below(random, len(trail) - size)] ^ below(random, 2)
            if backtrack:
                helps = _open_clauses(problem, true, literal)
                harms = _open_clauses(problem, true, literal ^ 1)
                if majority and harms > helps:
                    literal, harms = literal ^ 1, helps
                if harms:  # if not, the other value cannot do better
                    untried[depth] = size
                    depth += 1
        elif depth:
            depth -= 1
            while size > untried[depth]:
                size -= 1
                true[trail[size]] = 0
                if size < done:
                    false = trail[size] ^ 1
                    for index in range(firsts[false], firsts[false + 1]):
                        falses[occurrences[index]] -= 1
            literal = trail[size] ^ 1
        else:
            return False, steps
        steps += 1
        assign(true, trail, places, size, literal)
        done, size, conflict = propagate(problem, state, size, size + 1)
    return True, steps
