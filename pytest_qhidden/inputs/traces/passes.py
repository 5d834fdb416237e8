"""The passes that shrink a trace: to fewer oddities, calls and literals, and lower ids.

A trace that has a model keeps one.
"""

from collections.abc import Callable, Set

from pytest_qhidden.cnf.trace import Call, Trace
from pytest_qhidden.inputs.search import Search, shrink_list
from pytest_qhidden.inputs.traces.features import (
    ODDITIES,
    REMOVABLE,
    renumbered,
    trace_features,
    trace_of,
)

FEW = 12  # calls


def with_only(trace: Trace, oddities: Set[str], excluded: Set[str]) -> Trace:
    return trace_of(trace.calls, trace.hidden, _allowed(oddities, excluded), trace.budgets)


def _allowed(oddities: Set[str], excluded: Set[str]) -> Set[str]:
    return REMOVABLE - ODDITIES - excluded | oddities


def _kept(search: Search[Trace]) -> Set[str]:
    """The features that a candidate may have."""
    return _allowed(trace_features(search.best) & ODDITIES, search.excluded)


def _variables(trace: Trace) -> list[int]:
    return sorted({abs(x) for _, literals in trace.calls for x in literals})


def drop_oddities(search: Search[Trace]) -> None:
    base = search.best
    present = sorted(trace_features(base) & ODDITIES)
    shrink_list(present, lambda kept: search.fails(with_only(base, set(kept), search.excluded)))


def lower_ids(search: Search[Trace]) -> None:
    trace = search.best
    calls, hidden = renumbered(trace.calls, trace.hidden, _variables(trace))
    search.fails(trace_of(calls, hidden, _kept(search), trace.budgets))


def simplify_budgets(search: Search[Trace]) -> None:
    """With one budget for all solves, dropping one solve leaves the other solves their budgets."""
    trace = search.best
    limits = list(dict.fromkeys(filter(None, trace.budgets)))
    simpler = [*((x,) for x in limits), *((x, None) for x in limits), *((None, x) for x in limits)]
    for budgets in simpler:
        if budgets == trace.budgets or search.fails(trace.with_extras(trace.extras, budgets)):
            return


def plant_model(search: Search[Trace]) -> None:
    """Give the trace a model, so that the failure does not come to need the loss of every model."""
    if search.best.hidden is None:
        _fails_with_a_model(search, search.best)


def _fails_with_a_model(search: Search[Trace], trace: Trace) -> bool:
    formula = search.find_model(trace.formula, 2.0)
    if formula is None:
        return False
    planted = Trace(trace.calls, formula.hidden, read_twice=trace.read_twice)
    return search.fails(planted.with_extras(trace.extras, trace.budgets))


def _test_of_calls(search: Search[Trace]) -> Callable[[list[Call]], bool]:
    """Whether the best trace fails with other calls."""
    hidden, budgets, kept = search.best.hidden, search.best.budgets, _kept(search)
    true = set(hidden or ())

    def fails(calls: list[Call]) -> bool:
        clauses = (literals for method, literals in calls if method == "add_clause")
        if hidden is None or not any(map(true.isdisjoint, clauses)):
            return search.fails(trace_of(calls, hidden, kept, budgets))
        return len(calls) <= FEW and _fails_with_a_model(
            search, trace_of(calls, None, kept, budgets)
        )

    return fails


def keep_a_few_calls(search: Search[Trace]) -> None:
    calls = list(search.best.calls)
    shrink_list(calls, _test_of_calls(search), lambda needed: len(needed) <= FEW // 2)


def fix_variables(search: Search[Trace]) -> None:
    """Take variables out by giving them their hidden value, or else the value true."""
    trace, fails_with = search.best, _test_of_calls(search)

    def fails(free: list[int]) -> bool:
        true = set(trace.hidden or _variables(trace)).difference(free, (-v for v in free))
        calls = [
            (method, tuple(x for x in literals if x not in true and -x not in true))
            for method, literals in trace.calls
            if method == "solve" or true.isdisjoint(literals)
        ]
        return fails_with(calls)

    shrink_list(_variables(trace), fails)


def drop_calls_and_literals(search: Search[Trace]) -> None:
    fails = _test_of_calls(search)
    calls = shrink_list(list(search.best.calls), fails)
    for index, (method, literals) in enumerate(calls):

        def fails_with(kept: list[int], index: int = index, method: str = method) -> bool:
            return fails([*calls[:index], (method, tuple(kept)), *calls[index + 1 :]])

        kept = shrink_list(list(literals), fails_with)
        if method == "add_clause" and len(kept) > 1 and len(calls) <= FEW:
            # The clause may be needed only to name a variable.
            kept = next(filter(fails_with, ([-literal] for literal in kept)), kept)
        calls[index] = method, tuple(kept)


PASSES = (
    drop_oddities,
    lower_ids,  # early, since large ids make every run slow
    simplify_budgets,
    plant_model,
    keep_a_few_calls,
    fix_variables,
    drop_calls_and_literals,
    lower_ids,
)
