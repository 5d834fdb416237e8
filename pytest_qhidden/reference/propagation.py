"""Unit propagation by counting each clause's false literals."""

import numpy as np

from pytest_qhidden.reference.kernel import Vector, kernel, unsigned, zeros
from pytest_qhidden.reference.problem import Problem


def new_state(problem: Problem) -> tuple[Vector, Vector, Vector, Vector]:
    """`true`, `falses`, `trail` and `places`, with nothing assigned.

    The trail has a literal of every variable: the true ones first, in the order they were set.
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


@kernel("UUUUUUUUii")
def propagate(
    starts: Vector,
    literals: Vector,
    firsts: Vector,
    occurrences: Vector,
    true: Vector,
    falses: Vector,
    trail: Vector,
    places: Vector,
    done: int,
    size: int,
) -> tuple[int, int, bool]:
    """Count in the trail from `done` on. Returns both positions, and if a clause is false."""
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


@kernel("UUUUUUUU")
def propagate_units(
    starts: Vector,
    literals: Vector,
    firsts: Vector,
    occurrences: Vector,
    true: Vector,
    falses: Vector,
    trail: Vector,
    places: Vector,
) -> tuple[int, int, bool]:
    """`propagate`, from the unit clauses of the input."""
    size = 0
    for clause in range(len(falses)):
        literal = literals[starts[clause]]
        if starts[clause] + 1 == starts[clause + 1] and not (true[literal] or true[literal ^ 1]):
            size = assign(true, trail, places, size, literal)
    return propagate(starts, literals, firsts, occurrences, true, falses, trail, places, 0, size)
