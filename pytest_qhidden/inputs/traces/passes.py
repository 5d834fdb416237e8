"""The passes that shrink a trace: to fewer oddities, calls and literals, and lower ids.

A satisfiable trace stays satisfiable.
"""

from collections.abc import Set
from functools import lru_cache

from pytest_qhidden.cnf.trace import Trace, variables_in
from pytest_qhidden.inputs.clause_passes import SMALL, Calls, ClausePasses
from pytest_qhidden.inputs.search import Search, shrink_list
from pytest_qhidden.inputs.traces.features import (
    ODDITIES,
    REMOVABLE,
    renumbered,
    trace_features,
    trace_of,
)
from pytest_qhidden.parts import satisfies
from pytest_qhidden.parts.method import ADD

FEW = 12  # calls


def with_only(trace: Trace, oddities: Set[str], excluded: Set[str]) -> Trace:
    return trace_of(trace.calls, trace.hidden, _allowed(oddities, excluded), trace.budgets)


def _allowed(oddities: Set[str], excluded: Set[str]) -> Set[str]:
    return REMOVABLE - ODDITIES - excluded | oddities


def _kept(trace: Trace, excluded: Set[str]) -> Set[str]:
    """The features that a smaller form of the trace may have."""
    return _allowed(_oddities(trace), excluded)


@lru_cache(maxsize=2)  # each candidate asks for the oddities of the best trace
def _oddities(trace: Trace) -> frozenset[str]:
    return ODDITIES.intersection(trace_features(trace))


def drop_oddities(search: Search[Trace]) -> None:
    base = search.best
    present = sorted(_oddities(base))
    shrink_list(present, lambda kept: search.fails(with_only(base, set(kept), search.excluded)))


def lower_ids(search: Search[Trace]) -> None:
    trace = search.best
    calls, hidden = renumbered(trace.calls, trace.hidden, sorted(variables_in(trace.calls)))
    search.fails(trace_of(calls, hidden, _kept(trace, search.excluded), trace.budgets))


def simplify_budgets(search: Search[Trace]) -> None:
    """With one budget for all solves, dropping one solve leaves the other solves their budgets."""
    trace = search.best
    limits = list(dict.fromkeys(filter(None, trace.budgets)))
    simpler = [*((x,) for x in limits), *((x, None) for x in limits), *((None, x) for x in limits)]
    for budgets in simpler:
        if budgets == trace.budgets or search.fails(trace._with_extras(trace._extras, budgets)):
            return


def plant_model(search: Search[Trace]) -> None:
    """Give the trace a model, so that the failure does not come to need the loss of every model."""
    if search.best.hidden is None and (planted := _with_a_model(search, search.best)):
        search.fails(planted)


def _with_a_model(search: Search[Trace], trace: Trace) -> Trace | None:
    formula = search.find_model(trace.formula, 2.0)
    if formula is None:
        return None
    planted = Trace(trace.calls, formula.hidden, read_twice=trace.read_twice)
    return planted._with_extras(trace._extras, trace.budgets)


class _OnCalls(ClausePasses[Trace]):
    def calls(self, given: Trace) -> Calls:
        return list(given.calls)

    def hidden(self, given: Trace) -> list[int] | None:
        return given.hidden

    def rebuilt(self, search: Search[Trace], base: Trace, calls: Calls) -> Trace | None:
        hidden, kept = base.hidden, _kept(base, search.excluded)
        if hidden is None or satisfies(set(hidden), calls):
            return trace_of(calls, hidden, kept, base.budgets)
        if len(calls) > SMALL:
            return None
        return _with_a_model(search, trace_of(calls, None, kept, base.budgets))


_CALLS = _OnCalls()


def name_variables_by_units(search: Search[Trace]) -> None:
    """A clause may be needed only to name a variable, which the opposite unit does too."""

    def as_unit(calls: Calls, place: tuple[int, int]) -> Calls | None:
        index, literal = place
        method, literals = calls[index] if index < len(calls) else ("", ())
        if method == ADD and literal in literals and len(literals) > 1:
            return [*calls[:index], (ADD, (-literal,)), *calls[index + 1 :]]
        return None

    calls = search.best.calls
    if len(calls) <= FEW:
        places = [(index, x) for index, (_, literals) in enumerate(calls) for x in literals]
        _CALLS.try_each(search, as_unit, places)


PASSES = (
    drop_oddities,
    lower_ids,  # early, since large ids make every run slow
    simplify_budgets,
    plant_model,
    _CALLS.keep_a_few,
    *_CALLS.fewer_clauses,
    *_CALLS.simpler_clauses,
    name_variables_by_units,
    lower_ids,
)
