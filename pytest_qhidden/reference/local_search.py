"""WalkSAT."""

from collections.abc import Iterable

from pytest_qhidden.arguments import integer, probability
from pytest_qhidden.reference.kernel import (
    Instance,
    Problem,
    Vector,
    below,
    generator,
    kernel,
    zeros,
)
from pytest_qhidden.solvers.adapter import Answer

_SCALE = 2**30  # of the noise, as an integer


def walksat(
    clauses: Iterable[Iterable[int]],
    n: int | None = None,
    seed: int = 0,
    *,
    noise: float = 0.5,
    steps: int = 10_000,
    tries: int = 10_000,
) -> Answer:
    """WalkSAT, by default as in the paper. Its steps are flips, over all tries.

    Each flip picks a random false clause. With probability `noise` a random variable of that clause
    is flipped, and otherwise the variable that breaks the fewest clauses. A try starts afresh after
    `steps` flips.
    """
    options = probability("noise", noise), integer("steps", steps, 1, 2**62)
    given = Instance(clauses, n)
    true, flips = walk(given.problem, generator(seed), *options, integer("tries", tries, 1))
    return Answer(None if true is None or given.has_empty_clause else given.model(true), flips)


def walk(
    problem: Problem, random: Vector, noise: float, steps: int, tries: int
) -> tuple[Vector | None, int]:
    """The truth of each literal in a model, or None, and the flips that were made."""
    true, breaks = zeros(2 * problem.count), zeros(problem.count)
    size = problem.m + 1
    state = true, breaks, zeros(size), zeros(size), zeros(size), zeros(size)
    for attempt in range(tries):
        flips = _try(*problem.vectors, *state, random, round(noise * _SCALE), steps)
        if flips >= 0:
            return true, attempt * steps + flips
    return None, tries * steps


@kernel("UUUUUUUUUURii")
def _try(
    starts: Vector,
    literals: Vector,
    firsts: Vector,
    occurrences: Vector,
    true: Vector,
    breaks: Vector,  # by variable: the clauses that it alone satisfies
    counts: Vector,  # by clause: its true literals
    holders: Vector,  # by clause: the XOR of its true variables, which names a sole true variable
    unsatisfied: Vector,
    places: Vector,  # by clause: its index in `unsatisfied`
    random: Vector,
    noise: int,
    steps: int,
) -> int:
    """One try from a random assignment. Returns its flips, or -1 if it found no model."""
    for variable in range(len(breaks)):
        value = below(random, 2)
        true[2 * variable], true[2 * variable + 1], breaks[variable] = value, 1 - value, 0
    size = 0
    for clause in range(len(starts) - 1):
        counts[clause] = holders[clause] = 0
        for position in range(starts[clause], starts[clause + 1]):
            counts[clause] += true[literals[position]]
            holders[clause] ^= true[literals[position]] * (literals[position] >> 1)
        if counts[clause] == 0:
            unsatisfied[size], places[clause] = clause, size
            size += 1
        elif counts[clause] == 1:
            breaks[holders[clause]] += 1

    for flip in range(steps):
        if size == 0:
            return flip
        picked = unsatisfied[below(random, size)]
        start, stop = starts[picked], starts[picked + 1]
        if below(random, _SCALE) < noise:
            chosen = literals[start + below(random, stop - start)]
        else:
            chosen, best = literals[start], 1 << 62
            for position in range(start, stop):
                # The low bits break ties at random.
                score = breaks[literals[position] >> 1] * 65536 + below(random, 65536)
                chosen, best = (literals[position], score) if score < best else (chosen, best)
        flipped, false = chosen >> 1, chosen ^ 1
        true[chosen], true[false] = 1, 0

        # Arithmetic stands in for branches where it can: they would be mispredicted.
        made = 0
        for index in range(firsts[chosen], firsts[chosen + 1]):
            gained = occurrences[index]
            count, holder = counts[gained], holders[gained]
            counts[gained], holders[gained] = count + 1, holder ^ flipped
            breaks[holder if count == 1 else flipped] -= count == 1
            if count == 0:
                made += 1
                size -= 1
                moved = unsatisfied[size]
                unsatisfied[places[gained]], places[moved] = moved, places[gained]
        for index in range(firsts[false], firsts[false + 1]):
            lost = occurrences[index]
            count, holder = counts[lost] - 1, holders[lost] ^ flipped
            counts[lost], holders[lost] = count, holder
            breaks[holder if count == 1 else flipped] += count == 1
            unsatisfied[size], places[lost] = lost, size
            size += count == 0
        breaks[flipped] = made
    return steps if size == 0 else -1
