"""Seeing which features a formula or a trace has, and taking them out again."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import chain

from pytest_qhidden.cnf.formula import Cnf, Formula, renumber, used_variables
from pytest_qhidden.cnf.trace import Call, Trace
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.fuzz.features import EXTRAS, TRACE_CHANCES

# Each oddity that a fault may need, in words.
ODDITIES = {
    "no_clauses": "no clauses",
    "empty_clause": "an empty clause",
    "repeated_literals": "a repeated literal",
    "tautologies": "a tautology",
    "repeated_units": "a repeated unit",
    "repeated_clauses": "a repeated clause",
    "wide_clauses": "a wide clause",
    "large_ids": "large ids",
    "sparse_ids": "unused variables",
    "unused_variables": "unused variables",
    **{name: f"the layout {name}" for name in LAYOUTS},
    "repeated_assumptions": "a repeated assumption",
    "many_assumptions": "more assumptions than variables",
    "contradictory_assumptions": "contradictory assumptions",
    "unseen_assumptions": "an assumption on a new variable",
    "model_read_twice": "a model read twice",
    "limited_solves": "a solve under a budget",
    "propagation": "a call of propagate",
    "negative_values": "the value of a negative literal",
    "early_assumptions": "a clause after an assumption",
    "several_instances": "a second instance",
    "learnt_clauses": "a callback for learnt clauses",
}
UNUSED = frozenset({"large_ids", "sparse_ids", "unused_variables"})
_WIDE = 8  # literals
_MANY = 100  # unused ids


def formula_features(cnf: Cnf) -> set[str]:
    """The formula's oddities, and those of its shapes that shrinking tends to make."""
    clauses = Counter(map(frozenset, cnf.clauses))
    widths = set(map(len, clauses))
    repeated = {len(clause) for clause, count in clauses.items() if count > 1}
    used = len(used_variables(cnf))
    found = {
        "no_clauses": not clauses,
        "empty_clause": 0 in widths,
        "repeated_literals": sum(len(c) * k for c, k in clauses.items()) < len(cnf.literals),
        "tautologies": any(-x in clause for clause in clauses for x in clause),
        "repeated_units": 1 in repeated,
        "repeated_clauses": bool(repeated - {1}),
        "wide_clauses": max(widths, default=0) > _WIDE,
        "large_ids": cnf.n - used > _MANY,
        "sparse_ids": used < cnf.top,
        "unused_variables": cnf.top < cnf.n,
        "one_variable": used == 1,
        "units": 1 in widths,
        "binaries": 2 in widths,
    }
    return {name for name, present in found.items() if present} | set(cnf.layout)


def with_only(cnf: Cnf, kept: Set[str]) -> Cnf:
    """Much the same formula, with no oddity but the `kept` ones. A `Formula` stays one."""
    cnf = cnf.with_layout(*(name for name in cnf.layout if name in kept))
    true = set(cnf.hidden) if isinstance(cnf, Formula) else set()
    clauses: list[list[int]] = []
    seen = set()
    for clause in (given := cnf.clauses):
        if "repeated_literals" not in kept:
            clause = list(dict.fromkeys(clause))
        if "tautologies" not in kept and not set(clause).isdisjoint(-x for x in clause):
            continue
        if "wide_clauses" not in kept and len(set(clause)) > _WIDE:
            clause = sorted(clause, key=lambda x: x not in true)[:_WIDE]
        key = frozenset(clause)
        if key not in seen or ("repeated_units" if len(key) == 1 else "repeated_clauses") in kept:
            clauses.append(clause)
        seen.add(key)
    if [] in clauses and "empty_clause" not in kept:
        fresh = cnf.top + 1
        clauses = [*filter(None, clauses), [fresh], [-fresh]]
        cnf = Cnf(clauses, cnf.n + 1).with_layout(*cnf.layout).as_refuted()
    elif not clauses and "no_clauses" not in kept:
        cnf = Formula([[1, -2, 3]], range(1, cnf.n + 4)).with_layout(*cnf.layout)
    elif clauses != given:
        cnf = cnf.with_clauses(clauses).as_refuted() if cnf.refuted else cnf.with_clauses(clauses)
    return with_unused(cnf, kept)


def with_unused(cnf: Cnf, kept: Set[str]) -> Cnf:
    """Renumber the formula to leave only the `kept` kinds of unused variable, and few of them."""
    used = used_variables(cnf)
    if len(used) == cnf.n or kept >= UNUSED:
        return cnf
    before = (cnf.top - len(used)) if "sparse_ids" in kept else 0
    after = (cnf.n - cnf.top) if "unused_variables" in kept else 0
    if "large_ids" not in kept and before + after > _MANY:
        before, after = min(before, 1), min(after, 1)
    # Gaps that all stay keep their places.
    ids = used if before == cnf.top - len(used) else range(1 + before, 1 + before + len(used))
    result = renumber(cnf, dict(zip(used, ids, strict=True)), before + len(used) + after)
    return result.as_refuted() if cnf.refuted else result


ODD_IN_TRACES = frozenset(ODDITIES.keys() & TRACE_CHANCES.keys())
# These are no oddities: a smaller trace tends to gain them, and may unless they are excluded.
REMOVABLE = ODD_IN_TRACES | {"units", "consecutive_solves", "same_assumptions"}


def trace_features(trace: Trace) -> set[str]:
    calls = list(trace.calls)
    in_calls = REMOVABLE - EXTRAS.keys()
    found = {name for name in in_calls if list(_tidied(calls, REMOVABLE - {name})) != calls}
    found |= trace.extras
    seen = {"sparse_ids": _has_gaps(calls), "model_read_twice": trace.read_twice}
    return found | {name for name, present in seen.items() if present}


def trace_of(
    calls: Iterable[Call],
    hidden: Sequence[int] | None,
    kept: Set[str],
    budgets: Iterable[int | None] = (),
) -> Trace:
    """Much the same calls, with no feature but the `kept` ones."""
    listed = list(_tidied(calls, kept))
    order = list(dict.fromkeys(map(abs, chain.from_iterable(xs for _, xs in listed))))
    if "sparse_ids" not in kept and _has_gaps(listed):
        # With lower ids, assumptions may come to outnumber the variables.
        return trace_of(*renumbered(listed, hidden, order), kept, budgets)
    hidden = None if hidden is None else hidden[: max(order, default=0)]
    return Trace(listed, hidden, read_twice="model_read_twice" in kept).with_extras(kept, budgets)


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
            if _clause_features(key := frozenset(literals), clauses) <= kept:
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


def _clause_features(clause: frozenset[int], earlier: Set[frozenset[int]]) -> set[str]:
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
