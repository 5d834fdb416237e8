"""The checker's inner loops. They are interpreted, until `compile_loops` hands them to Numba.

Each loop takes the live clauses followed by a block of steps, in vectors that have all the room
that the loop needs. A clause ends in 0. Variables count from 1, and the variable v has the literals
2v, and 2v + 1 for its negation.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Vector = Any  # an unsigned array if compiled, else a list, which the interpreter indexes faster
# How a step ends. A hint may name no live clause or leave two literals open, or hints may run out.
VALID, REFUTED, NOT_IMPLIED, NO_CLAUSE, NOT_UNIT, NO_CONFLICT = range(6)
# What a clause of DRAT is. An incremental solver is given further clauses between its lemmas.
LEMMA, DELETION, GIVEN = range(3)


class Clauses(NamedTuple):
    literals: Vector
    starts: Vector  # of each clause
    live: Vector  # for each clause
    earliest: Vector  # for each literal, the first clause that has it
    true: Vector  # for each literal
    trail: Vector  # the true literals, in the order in which they were set


class Drat(NamedTuple):
    kinds: Vector  # for each clause: LEMMA, DELETION or GIVEN
    watches: Vector  # pairs of a literal that would satisfy a clause, and that clause's start
    firsts: Vector  # for each literal, where its watches start
    lasts: Vector  # and where they end
    seen: Vector  # for each literal, 1 + the last clause that had it
    links: Vector  # a hash table of live clauses: 1 + the next after each clause, then the buckets


class Lrat(NamedTuple):
    deletes: Vector  # for each step
    hints: Vector  # 2 * (1 + a clause), and 1 more if it starts a case of RAT. A list ends in 0
    covered: Vector  # for each clause, 1 + the last lemma that had a case for it


def _falsify(clauses: Clauses, clause: int, spared: int, size: int) -> tuple[int, bool]:
    """Set a clause's literals false.

    Return the trail's new size, and whether a literal was true.
    """
    literals, true, trail = clauses.literals, clauses.true, clauses.trail
    for at in range(clauses.starts[clause], clauses.starts[clause + 1]):
        literal = literals[at]
        if not literal:
            break
        if literal != spared and not true[literal ^ 1]:
            if true[literal]:
                return size, True
            true[literal ^ 1], trail[size] = 1, literal ^ 1
            size += 1
    return size, False


def _undo(clauses: Clauses, start: int, size: int) -> None:
    true, trail = clauses.true, clauses.trail
    for place in range(start, size):
        true[trail[place]] = 0


def _resolves(clauses: Clauses, clause: int, pivot: int) -> bool:
    """Whether RAT on `pivot` must check the resolvent with this clause."""
    if not clauses.live[clause]:
        return False
    found = False
    for at in range(clauses.starts[clause], clauses.starts[clause + 1]):
        if clauses.literals[at] == pivot:
            return False
        found = found or clauses.literals[at] == pivot ^ 1
    return found


def _propagate(clauses: Clauses, drat: Drat, head: int, size: int) -> tuple[int, bool]:
    """Propagate the trail from `head` on. Returns its new size, and whether a clause is false."""
    literals, true, trail = clauses.literals, clauses.true, clauses.trail
    watches, lasts = drat.watches, drat.lasts
    while head < size:
        false = trail[head] ^ 1
        head += 1
        for at in range(lasts[false] - 2, drat.firsts[false] - 2, -2):
            if true[watches[at]]:
                continue
            start = watches[at + 1]
            # A deleted clause starts with 0. A live clause watches its first two literals.
            if literals[start]:
                other = watches[at] = literals[start] ^ literals[start + 1] ^ false
                if true[other]:
                    continue
                place = start + 2
                while true[literals[place] ^ 1]:
                    place += 1
                literal = literals[place]
                if not literal:
                    if true[other ^ 1]:
                        return size, True
                    true[other], trail[size] = 1, other
                    size += 1
                    continue
                literals[start], literals[start + 1], literals[place] = other, literal, false
                end = lasts[literal]
                watches[end], watches[end + 1], lasts[literal] = other, start, end + 2
            end = lasts[false] = lasts[false] - 2
            watches[at], watches[at + 1] = watches[end], watches[end + 1]
    return size, False


def _follows(clauses: Clauses, drat: Drat, lemma: int, fixed: int) -> bool:
    """Whether the lemma is RUP, or RAT on its first literal."""
    pivot = clauses.literals[clauses.starts[lemma]]
    # A fixed literal counts as a unit clause, even if its reason has been deleted.
    may_be_rat = pivot != 0 and not clauses.true[pivot ^ 1]
    size, conflict = _falsify(clauses, lemma, 0, fixed)
    if not conflict:
        size, conflict = _propagate(clauses, drat, fixed, size)
    if may_be_rat and not conflict:
        conflict = True
        for other in range(clauses.earliest[pivot ^ 1], lemma):
            if conflict and _resolves(clauses, other, pivot):
                end, conflict = _falsify(clauses, other, pivot ^ 1, size)
                if not conflict:
                    end, conflict = _propagate(clauses, drat, size, end)
                _undo(clauses, size, end)
    _undo(clauses, fixed, size)
    return conflict


def _normalize(clauses: Clauses, drat: Drat, clause: int) -> tuple[int, int, bool]:
    """Drop a clause's repeated literals.

    Return its length, its hash, and whether it is always true.
    """
    literals, true, seen = clauses.literals, clauses.true, drat.seen
    start = clauses.starts[clause]
    length, key, satisfied = 0, 0, False
    for at in range(start, clauses.starts[clause + 1] - 1):
        literal = literals[at]
        if seen[literal] != clause + 1:
            seen[literal], literals[start + length] = clause + 1, literal
            length, key = length + 1, key + (literal + 1) * (literal + 7)
            if true[literal] or seen[literal ^ 1] == clause + 1:
                satisfied = True
    literals[start + length] = 0
    return length, key, satisfied


def _delete(clauses: Clauses, drat: Drat, clause: int, length: int, link: int) -> None:
    """Delete one copy of a clause that has just been normalized, if there is any from `link` on."""
    literals, links = clauses.literals, drat.links
    while links[link]:
        other = links[link] - 1
        start = at = clauses.starts[other]
        while drat.seen[literals[at]] == clause + 1:
            at += 1
        if at == start + length and not literals[at]:
            literals[start], clauses.live[other], links[link] = 0, 0, links[other]
            return
        link = other


def _watch(clauses: Clauses, drat: Drat, clause: int, length: int) -> int:
    """Put two open literals first and watch them. Returns how many there are, up to two."""
    literals, start, found = clauses.literals, clauses.starts[clause], 0
    for at in range(start, start + length):
        if found < 2 and not clauses.true[literals[at] ^ 1]:
            literals[at], literals[start + found] = literals[start + found], literals[at]
            found += 1
    for side in range(2 if found == 2 else 0):
        end = drat.lasts[literals[start + side]]
        drat.watches[end], drat.watches[end + 1] = literals[start + 1 - side], start
        drat.lasts[literals[start + side]] = end + 2
    return found


def check_drat(clauses: Clauses, drat: Drat, given: int) -> tuple[int, int, int]:
    """Check the steps after the `given` clauses. Returns how the last ended, its number, and 0."""
    count, fixed = len(drat.kinds), 0
    for clause in range(count):
        length, key, satisfied = _normalize(clauses, drat, clause)
        bucket = count + key % count
        if drat.kinds[clause] == DELETION:
            _delete(clauses, drat, clause, length, bucket)
        elif not satisfied:  # a satisfied clause can neither propagate nor stand in the way of RAT
            if drat.kinds[clause] == LEMMA and not _follows(clauses, drat, clause, fixed):
                return NOT_IMPLIED, clause - given, 0
            found = _watch(clauses, drat, clause, length)
            if found == 2:
                clauses.live[clause] = 1
                drat.links[clause], drat.links[bucket] = drat.links[bucket], clause + 1
                continue
            conflict = not found
            if found:
                unit = clauses.literals[clauses.starts[clause]]
                clauses.true[unit], clauses.trail[fixed] = 1, unit
                fixed, conflict = _propagate(clauses, drat, fixed, fixed + 1)
            if conflict:
                return REFUTED, 0, 0
    return VALID, 0, 0


def _follow_hints(clauses: Clauses, hints: Vector, at: int, size: int) -> tuple[int, int, int]:
    """Propagate by the hints from `at` on. Returns how that ends, where, and the trail's size."""
    literals, true = clauses.literals, clauses.true
    while hints[at] and not hints[at] & 1:
        clause, unit = (hints[at] >> 1) - 1, 0
        for place in range(clauses.starts[clause], clauses.starts[clause + 1] - 1):
            if not true[literals[place] ^ 1]:
                if unit and unit != literals[place]:
                    return NOT_UNIT, at, size
                unit = literals[place]
        if not unit:
            return VALID, at, size
        if not true[unit]:
            true[unit], clauses.trail[size] = 1, unit
            size += 1
        at += 1
    return NO_CONFLICT, at, size


def _check_hints(clauses: Clauses, lrat: Lrat, lemma: int, at: int, last: int) -> tuple[int, int]:
    """How the hints from `at` to `last` end as a proof of the lemma, and where."""
    pivot, hints = clauses.literals[clauses.starts[lemma]], lrat.hints
    size, tautology = _falsify(clauses, lemma, 0, 0)
    ending, at, size = (VALID, at, size) if tautology else _follow_hints(clauses, hints, at, size)
    if ending == NO_CONFLICT and pivot:
        ending = VALID
        for case in range(at, last):
            if ending == VALID and hints[case] & 1:
                other = (hints[case] >> 1) - 1
                lrat.covered[other] = lemma + 1
                end, conflict = _falsify(clauses, other, pivot ^ 1, size)
                if not conflict:
                    ending, at, end = _follow_hints(clauses, hints, case + 1, end)
                _undo(clauses, size, end)
        for other in range(clauses.earliest[pivot ^ 1], lemma):
            uncovered = ending == VALID and lrat.covered[other] != lemma + 1
            if uncovered and _resolves(clauses, other, pivot):
                end, conflict = _falsify(clauses, other, pivot ^ 1, size)
                ending = VALID if conflict else NO_CONFLICT
                _undo(clauses, size, end)
    _undo(clauses, 0, size)
    return ending, at


def check_lrat(clauses: Clauses, lrat: Lrat, given: int) -> tuple[int, int, int]:
    """As `check_drat`, with the place of the hint that is at fault for its third result."""
    live, hints, lemma, last = clauses.live, lrat.hints, given, -1
    for clause in range(given):
        live[clause] = 1
    for step in range(len(lrat.deletes)):
        first = last = last + 1
        while hints[last]:
            named = (hints[last] >> 1) - 1
            if not live[named] or (lrat.deletes[step] and hints[last] & 1):
                return NO_CLAUSE, step, last
            if lrat.deletes[step]:
                live[named] = 0
            last += 1
        if not lrat.deletes[step]:
            ending, at = _check_hints(clauses, lrat, lemma, first, last)
            if ending != VALID:
                return ending, step, at
            if not clauses.literals[clauses.starts[lemma]]:
                return REFUTED, 0, 0
            live[lemma] = 1
            lemma += 1
    return VALID, 0, 0


Loop = Callable[[Clauses, Any, int], tuple[int, int, int]]
compiled: dict[Loop, Loop] = {}


def compile_loops() -> None:
    """Fill `compiled`, if Numba is there. That takes seconds once, and then comes from a cache."""
    try:
        import numba.extending
    except ImportError:
        return
    if compiled or numba.config.DISABLE_JIT:
        return
    # Nothing is allocated, so references need no counting, which would cost more than the work.
    for_drat = _propagate, _follows, _normalize, _delete, _watch
    for helper in (_falsify, _undo, _resolves, *for_drat, _follow_hints, _check_hints):
        numba.extending.register_jitable(_nrt=False)(helper)
    vector = np.zeros(1, np.uint32)
    for loop, kind in ((check_drat, Drat), (check_lrat, Lrat)):
        examples = (each._make(vector for _ in each._fields) for each in (Clauses, kind))
        signature = (*map(numba.typeof, examples), numba.int64)
        try:
            compiled[loop] = numba.njit(signature, cache=True, _nrt=False)(loop)
        except (RuntimeError, OSError):  # there is nowhere to write the cache
            compiled[loop] = numba.njit(signature, _nrt=False)(loop)
