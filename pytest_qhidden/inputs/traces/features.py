"""The table of the features of traces, and how to see them in a trace and take them out."""

from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace
from itertools import chain

from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.inputs.formulas.features import FEATURES as OF_FORMULAS
from pytest_qhidden.inputs.kind import Feature
from pytest_qhidden.parts import PARTS, PLAIN, in_formula, method_of
from pytest_qhidden.parts.method import ADD, SOLVE, Call


def _as_in_formulas(**chances: int) -> dict[str, Feature]:
    return {name: replace(OF_FORMULAS[name], chance=chance) for name, chance in chances.items()}


def _call(name: str, chance: int, oddity: str) -> dict[str, Feature]:
    """A feature that is tried only on a solver whose interface has the call."""
    return {name: Feature(chance, oddity, requires=name)}


# A trace gets these from its formula. Preprocessing eliminates the variables that gates define.
SHAPES = _as_in_formulas(
    binaries=8,
    mixed_widths=6,
    pure_literals=6,
    subsumed_clauses=4,
    equivalences=9,
    and_gates=9,
    xor_gates=9,
    ite_gates=4,
    few_models=6,
    hard_core=6,
    circuits=12,
    pigeonhole=1,
    parity=1,
    miters=1,
    repeated_gates=2,
    equivalence_cycles=1,
)
CALLS = {
    **_call("limited_solves", 10, "a solve under a budget"),
    **_call("propagation", 6, "a call of propagate"),
    **_call("negative_values", 6, "the value of a negative literal"),
    **_call("early_assumptions", 6, "a clause after an assumption"),
    **_call("several_instances", 2, "a second instance"),
    **_call("learnt_clauses", 4, "a callback for learnt clauses"),
    **_call("short_learnt_clauses", 4, "a callback for short learnt clauses"),
    **{name: Feature.of_part(kind) for name, kind in PARTS.items()},
}
FEATURES = {
    "repeated_assumptions": Feature(8, "a repeated assumption"),
    "many_assumptions": Feature(
        10, "more assumptions than variables", special_case_of="repeated_assumptions"
    ),
    # This feature crashes Glucose and its forks.
    "borderline_assumptions": Feature(8, on_request=True, special_case_of="repeated_assumptions"),
    "contradictory_assumptions": Feature(8, "contradictory assumptions"),
    "unseen_assumptions": Feature(8, "an assumption on a new variable"),
    "same_assumptions": Feature(12),
    "consecutive_solves": Feature(20),
    "model_read_twice": Feature(8, "a model read twice"),
    **_as_in_formulas(no_clauses=6, units=18),
    "repeated_units": Feature(4, "a repeated unit", special_case_of="units"),
    **_as_in_formulas(repeated_literals=6, tautologies=6, repeated_clauses=6, sparse_ids=8),
    "many_conflicts": Feature(2, replaces_core=True),
    **_as_in_formulas(unsatisfiable=8, empty_clause=3),
    **SHAPES,
    **CALLS,
}
ODDITIES = frozenset(name for name, feature in FEATURES.items() if feature.oddity)
# These three features are no oddities. A smaller trace tends to gain them, which is fine unless the
# user has excluded them.
REMOVABLE = ODDITIES | {"units", "consecutive_solves", "same_assumptions"}


def trace_features(trace: Trace) -> set[str]:
    calls = list(trace.calls)
    in_calls = REMOVABLE - CALLS.keys()
    found = {name for name in in_calls if list(_tidied(calls, REMOVABLE - {name})) != calls}
    found |= trace._extras | trace._parts
    seen = {"sparse_ids": _has_gaps(calls), "model_read_twice": trace.read_twice}
    return found | {name for name, present in seen.items() if present}


def trace_of(
    calls: Iterable[Call],
    hidden: Sequence[int] | None,
    kept: Set[str],
    budgets: Iterable[int | None] = (),
) -> Trace:
    """Make a trace of these calls, changed just enough to have only `kept` features."""
    listed = list(_tidied(calls, kept))
    order = list(dict.fromkeys(map(abs, chain.from_iterable(xs for _, xs in listed))))
    if "sparse_ids" not in kept and _has_gaps(listed):
        # With lower ids, assumptions may come to outnumber the variables.
        return trace_of(*renumbered(listed, hidden, order), kept, budgets)
    hidden = None if hidden is None else hidden[: max(order, default=0)]
    return Trace(listed, hidden, read_twice="model_read_twice" in kept)._with_extras(kept, budgets)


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
    """Yield the calls without the features that are not `kept`."""
    clauses, seen = set[frozenset[int]](), set[int]()
    last: tuple[int, ...] = ()  # the assumptions of the last solve
    added = True  # something was added since the last solve
    for method, literals in calls:
        if method not in PLAIN and method_of(method).feature not in kept:
            if in_formula(method) != ADD:
                continue
            method = ADD
        if in_formula(method) == ADD:
            key = frozenset(literals)
            if _clause_features(key, clauses) <= kept:
                clauses.add(key)
                seen.update(map(abs, key))
                added = True
                yield method, literals if "repeated_literals" in kept else _once(literals)
        elif method != SOLVE:
            if in_formula(method):
                seen.update(map(abs, literals))
                added = True
            yield method, literals
        elif (seen or clauses or "no_clauses" in kept) and (added or "consecutive_solves" in kept):
            assumed = _tidy_assumptions(literals, seen, kept)
            if "same_assumptions" in kept or not assumed or assumed != last:
                seen.update(map(abs, assumed))
                last, added = assumed, False
                yield method, assumed


def _clause_features(clause: frozenset[int], earlier: Set[frozenset[int]]) -> set[str]:
    found = set()
    if not clause:
        found.add("empty_clause")
    if len(clause) == 1:
        found.add("units")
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
