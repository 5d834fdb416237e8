"""The features that can be seen in a trace, and the same trace without them."""

from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import chain

from pytest_qhidden.formula.trace import Call, Trace

# Each oddity that a fault may need, in words, beside those that formulas have too.
TRACE_ODDITIES = {
    "repeated_assumptions": "a repeated assumption",
    "many_assumptions": "more assumptions than variables",
    "contradictory_assumptions": "contradictory assumptions",
    "unseen_assumptions": "an assumption on a new variable",
    "model_read_twice": "a model read twice",
}
_OF_CLAUSES = ("repeated_literals", "tautologies", "repeated_units", "repeated_clauses")
ODD = frozenset({*TRACE_ODDITIES, *_OF_CLAUSES, "no_clauses", "empty_clause", "sparse_ids"})
# These are no oddities: a smaller trace tends to gain them, and may unless they are excluded.
TRAITS = ODD | {"units", "consecutive_solves", "same_assumptions"}


def traits_of(trace: Trace) -> set[str]:
    calls = list(trace.calls)
    found = {name for name in TRAITS if list(_tidied(calls, TRAITS - {name})) != calls}
    seen = {"sparse_ids": _has_gaps(calls), "model_read_twice": trace.read_twice}
    return found | {name for name, present in seen.items() if present}


def trace_of(calls: Iterable[Call], hidden: Sequence[int] | None, kept: Set[str]) -> Trace:
    """Much the same calls, with no trait but the `kept` ones."""
    listed = list(_tidied(calls, kept))
    order = list(dict.fromkeys(map(abs, chain.from_iterable(xs for _, xs in listed))))
    if "sparse_ids" not in kept and _has_gaps(listed):
        # With lower ids, assumptions may come to outnumber the variables.
        return trace_of(*renumbered(listed, hidden, order), kept)
    hidden = None if hidden is None else hidden[: max(order, default=0)]
    return Trace(listed, hidden, read_twice="model_read_twice" in kept)


def renumbered(
    calls: Iterable[Call], hidden: Sequence[int] | None, order: Sequence[int]
) -> tuple[list[Call], list[int] | None]:
    """The variables in `order`, which has all that are used, become 1, 2, 3 and so on."""
    new = {sign * old: sign * i for i, old in enumerate(order, 1) for sign in (1, -1)}
    renamed = [(method, tuple(map(new.__getitem__, literals))) for method, literals in calls]
    return renamed, None if hidden is None else [new[hidden[old - 1]] for old in order]


def _has_gaps(calls: Iterable[Call]) -> bool:
    """Whether a solve, or the end, comes while a variable below the largest is still unused."""
    used = set[int]()
    for method, literals in [*calls, ("solve", ())]:
        used.update(map(abs, literals))
        if method == "solve" and len(used) < max(used, default=0):
            return True
    return False


def _tidied(calls: Iterable[Call], kept: Set[str]) -> Iterator[Call]:
    clauses, seen = set[frozenset[int]](), set[int]()
    last: tuple[int, ...] = ()  # the assumptions of the last solve
    added = True  # since then
    for method, literals in calls:
        if method == "add_clause":
            if _traits_of_clause(key := frozenset(literals), clauses) <= kept:
                clauses.add(key)
                seen.update(map(abs, key))
                added = True
                yield method, literals if "repeated_literals" in kept else _once(literals)
        elif (clauses or "no_clauses" in kept) and (added or "consecutive_solves" in kept):
            assumed = _tidy_assumptions(literals, seen, kept)
            if "same_assumptions" in kept or not assumed or assumed != last:
                seen.update(map(abs, assumed))
                last, added = assumed, False
                yield method, assumed


def _traits_of_clause(clause: frozenset[int], earlier: Set[frozenset[int]]) -> set[str]:
    found = {"units"} if len(clause) == 1 else set() if clause else {"empty_clause"}
    if clause in earlier:
        found.add("repeated_units" if len(clause) == 1 else "repeated_clauses")
    if len(set(map(abs, clause))) < len(clause):
        found.add("tautologies")
    return found


def _tidy_assumptions(literals: tuple[int, ...], seen: Set[int], kept: Set[str]) -> tuple[int, ...]:
    if "unseen_assumptions" not in kept:
        literals = tuple(x for x in literals if abs(x) in seen)
    if "contradictory_assumptions" not in kept:
        first = {abs(x): x for x in reversed(literals)}
        literals = tuple(x for x in literals if first[abs(x)] == x)
    once = _once(literals)
    if "repeated_assumptions" not in kept or once == literals:
        return once
    top = max([*seen, *map(abs, once)])
    if "many_assumptions" in kept or len(literals) <= top:
        return literals
    return (*once, *literals)[: max(top, len(once))]


def _once(literals: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(dict.fromkeys(literals))
