"""The yardstick for WalkSAT's speed: compiled, but it recounts breaks at every step."""

import numba
import numpy as np

from pytest_qhidden.reference.kernel import Instance, below, generator


def plain_walksat(clauses: list[list[int]], tries: int, steps: int = 10_000) -> int:
    """The flips that it made."""
    problem, random = Instance(clauses, None).problem, generator(0)
    for attempt in range(tries):
        if (flips := _try(*problem.vectors, problem.count, random, steps)) < steps:
            return attempt * steps + flips
    return tries * steps


@numba.njit
def _try(starts, literals, firsts, occurrences, variables, random, steps):
    m = len(starts) - 1
    true = np.zeros(2 * variables, np.uint32)
    counts, false, places = np.zeros(m, np.uint32), np.zeros(m, np.uint32), np.zeros(m, np.uint32)
    for variable in range(variables):
        true[2 * variable + below(random, 2)] = 1
    size = 0
    for clause in range(m):
        for position in range(starts[clause], starts[clause + 1]):
            counts[clause] += true[literals[position]]
        if counts[clause] == 0:
            false[size], places[clause] = clause, size
            size += 1
    for flip in range(steps):
        if size == 0:
            return flip
        picked = false[below(random, size)]
        start, stop = starts[picked], starts[picked + 1]
        chosen, best = literals[start], 1 << 62
        for position in range(start, stop):
            other, breaks = literals[position] ^ 1, 0
            for index in range(firsts[other], firsts[other + 1]):
                breaks += counts[occurrences[index]] == 1
            score = breaks * 65536 + below(random, 65536)
            if score < best:
                chosen, best = literals[position], score
        if below(random, 2):
            chosen = literals[start + below(random, stop - start)]
        for index in range(firsts[chosen], firsts[chosen + 1]):
            clause = occurrences[index]
            counts[clause] += 1
            if counts[clause] == 1:
                size -= 1
                moved = false[size]
                false[places[clause]], places[moved] = moved, places[clause]
        for index in range(firsts[chosen ^ 1], firsts[(chosen ^ 1) + 1]):
            clause = occurrences[index]
            counts[clause] -= 1
            if counts[clause] == 0:
                false[size], places[clause] = clause, size
                size += 1
    return steps
