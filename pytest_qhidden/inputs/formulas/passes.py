"""The passes that shrink a formula: to fewer oddities, clauses and literals, and lower ids.

A smaller formula with a new oddity might fail for that oddity, by another bug. So a candidate gains
no oddity, except unused variables where the solver has shown that it can take them.
"""

from itertools import chain, islice, permutations

from pytest_qhidden.cnf.formula import Cnf, Formula, renumber, used_variables
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.inputs.clause_passes import FEW, SMALL, Calls, ClausePasses
from pytest_qhidden.inputs.formulas.features import (
    ODDITIES,
    UNUSED,
    formula_features,
    with_only,
    with_unused,
)
from pytest_qhidden.inputs.kind import BEYOND_CLAUSES
from pytest_qhidden.inputs.search import HANG_VARIABLES, Search, shrink_list
from pytest_qhidden.parts.method import ADD

_ORDERS = 24  # all the orders of four variables
# Most oddities change a solver's search, so a fault of the search may seem to need them by chance.
SEARCH_NEUTRAL = frozenset({*LAYOUTS, *BEYOND_CLAUSES, "wide_clauses"})


def _unless_barred(search: Search[Cnf], candidate: Cnf) -> Cnf | None:
    # Counters read an empty projection in different ways.
    if candidate.projection == () and search.start.projection != ():
        return None
    if not search.barred:
        return candidate
    candidate = with_unused(candidate, UNUSED - search.barred)
    return None if formula_features(candidate) & search.barred else candidate


def fails_unless_barred(search: Search[Cnf], candidate: Cnf) -> bool:
    allowed = _unless_barred(search, candidate)
    return allowed is not None and search.fails(allowed)


class _OnClauses(ClausePasses[Cnf]):
    def calls(self, given: Cnf) -> Calls:
        return given.calls

    def hidden(self, given: Cnf) -> list[int] | None:
        return given.hidden if isinstance(given, Formula) else None

    def rebuilt(self, search: Search[Cnf], base: Cnf, calls: Calls) -> Cnf | None:
        if not calls and base.m:
            return None
        cnf: Cnf | None = base._with_clauses(x[1] if x[0] == ADD else x for x in calls)
        if cnf and isinstance(base, Formula) and not isinstance(cnf, Formula):
            cnf = search.find_model(cnf, 1.0) if cnf.m <= SMALL else None
        return cnf and _unless_barred(search, cnf)


def drop_oddities(search: Search[Cnf]) -> None:
    """Drop the oddities that the fault does not need, and bar them from later candidates."""
    base, search.barred = search.best, search.excluded
    present = sorted(formula_features(base) & ODDITIES)
    shrink_list(present, lambda kept: fails_unless_barred(search, with_only(base, set(kept))))
    absent = ODDITIES - formula_features(search.best)
    if absent & UNUSED and _takes_unused(search):
        absent -= UNUSED
    search.barred = absent | search.excluded


def _takes_unused(search: Search[Cnf]) -> bool:
    sparse = Formula([[2, -3, 4]], range(1, 6)).with_layout(*search.best.layout)
    return not (search.hang or UNUSED & search.excluded or search.also_fails(sparse))


def lower_large_ids(search: Search[Cnf]) -> None:
    """Lower large ids early, since they make every run slow."""
    if search.best.n > 1000 and "large_ids" in formula_features(search.best):
        lower_ids(search)


def stop_if_brief(search: Search[Cnf]) -> None:
    """Stop a brief search, unless the fault is in a few clauses or an oddity may explain it."""
    if search.brief and search.best.m > FEW:
        search.stopped |= SEARCH_NEUTRAL.isdisjoint(formula_features(search.best))


def stop_if_only_slow(search: Search[Cnf]) -> None:
    search.stopped |= search.hang and len(used_variables(search.best)) > HANG_VARIABLES


def project_on_fewer(search: Search[Cnf]) -> None:
    base = search.best
    if base.projection:
        variables = list(base.projection)
        shrink_list(variables, lambda kept: fails_unless_barred(search, base.with_projection(kept)))


def lower_ids(search: Search[Cnf]) -> None:
    base = search.best
    used = sorted({*used_variables(base), *(base.projection or ())})
    # Unused variables may only have changed the order in which the solver picks the others.
    for order in chain([used, used[::-1]], islice(permutations(used), _ORDERS)):
        ids = dict(zip(order, range(1, len(used) + 1), strict=True))
        if fails_unless_barred(search, renumber(base, ids, len(used))) or not used:
            return
    # The fault needs a gap: find how low the last variable and n can go.
    dense = dict(zip(used, range(1, len(used) + 1), strict=True))
    for last_moves in (False, True):

        def fails_at(n: int, last_moves: bool = last_moves) -> bool:
            ids = dense | {used[-1]: n} if last_moves else dense
            return fails_unless_barred(search, renumber(base, ids, n))

        if fails_at(base.n):
            low, high = len(used), base.n
            while high - low > 1:
                middle = (low + high) // 2
                if fails_at(middle):
                    high = middle
                else:
                    low = middle
            return


_CLAUSES = _OnClauses()
PASSES = (
    drop_oddities,
    lower_large_ids,
    _CLAUSES.keep_a_few,
    stop_if_brief,
    *_CLAUSES.fewer_clauses,
    stop_if_only_slow,
    *_CLAUSES.simpler_clauses,
    project_on_fewer,
    lower_ids,
)
