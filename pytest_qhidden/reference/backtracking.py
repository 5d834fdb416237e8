"""The paper's simple DPLL, and Unit Clause, which is its first branch."""

from collections.abc import Iterable

from pytest_qhidden.arguments import flag
from pytest_qhidden.reference.kernel import Vector, below, generator, kernel, zeros
from pytest_qhidden.reference.problem import Input
from pytest_qhidden.reference.propagation import assign, new_state, propagate, propagate_units
from pytest_qhidden.solvers.answer import Answer


def unit_clause(clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0) -> Answer:
    """Satisfy a unit clause if there is one, else a random literal; give up at a conflict.

    It takes linear time. Steps are free choices.
    """
    return _solve(Input(clauses, n), seed, backtrack=False, majority=False)


def dpll(
    clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0, *, majority: bool = False
) -> Answer:
    """DPLL that splits on a random variable, and tries its values in random order.

    With `majority`, it first tries the value that satisfies more open clauses.
    Steps are branches tried.
    """
    return _solve(Input(clauses, n), seed, backtrack=True, majority=flag("majority", majority))


def _solve(given: Input, seed: int, *, backtrack: bool, majority: bool) -> Answer:
    problem, state = given.problem, new_state(given.problem)
    found, steps = False, 0
    if not given.has_empty_clause:
        options = zeros(problem.count), generator(seed), int(backtrack), int(majority)
        found, steps = _search(*problem.vectors, *state, *options)
    return Answer(given.model(state[0]) if found else False if backtrack else None, steps)


@kernel("UUUUUi")
def _open_clauses(
    starts: Vector, literals: Vector, firsts: Vector, occurrences: Vector, true: Vector, of: int
) -> int:
    count = 0
    for index in range(firsts[of], firsts[of + 1]):
        clause = occurrences[index]
        count += 1
        for position in range(starts[clause], starts[clause + 1]):
            if true[literals[position]]:
                count -= 1
                break
    return count


@kernel("UUUUUUUUURii")
def _search(
    starts: Vector,
    literals: Vector,
    firsts: Vector,
    occurrences: Vector,
    true: Vector,
    falses: Vector,
    trail: Vector,
    places: Vector,
    untried: Vector,  # the places on the trail of splits with a value left to try
    random: Vector,
    backtrack: int,
    majority: int,
) -> tuple[bool, int]:
    depth = steps = 0
    done, size, conflict = propagate_units(
        starts, literals, firsts, occurrences, true, falses, trail, places
    )
    while conflict or size < len(trail):
        if not conflict:
            literal = trail[size + below(random, len(trail) - size)] ^ below(random, 2)
            if backtrack:
                helps = _open_clauses(starts, literals, firsts, occurrences, true, literal)
                harms = _open_clauses(starts, literals, firsts, occurrences, true, literal ^ 1)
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
        done, size, conflict = propagate(
            starts, literals, firsts, occurrences, true, falses, trail, places, size, size + 1
        )
    return True, steps
