"""The passes that shrink a formula: to fewer oddities, clauses and literals, and lower ids.

A smaller formula with a new oddity might fail for that oddity, by another bug. So a candidate gains
no oddity, except unused variables where the solver has shown that it can take them.
"""

from collections.abc import Callable

from pytest_qhidden.cnf.formula import Cnf, Formula, compact, renumber, used_variables
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.inputs.formulas.features import (
    ODDITIES,
    UNUSED,
    formula_features,
    with_only,
    with_unused,
)
from pytest_qhidden.inputs.search import HANG_VARIABLES, Search, shrink_list

Clauses = list[list[int]]
FEW = 6  # clauses
_SMALL = 100  # clauses; up to here it pays to look for another model
# Most oddities change a solver's search, so a fault of the search may seem to need them by chance.
SEARCH_NEUTRAL = frozenset({*LAYOUTS, "wide_clauses"})


def fails_unless_barred(search: Search[Cnf], candidate: Cnf) -> bool:
    if search.barred:
        candidate = with_unused(candidate, UNUSED - search.barred)
        if formula_features(candidate) & search.barred:
            return False
    return search.fails(candidate)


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
    """This comes early, since large ids make every run slow."""
    if search.best.n > 1000 and "large_ids" in formula_features(search.best):
        lower_ids(search)


def drop_clauses(search: Search[Cnf]) -> None:
    """Look for a few clauses that show the fault."""
    shrink_list(search.best.clauses, _test_of_clauses(search), lambda kept: len(kept) <= FEW)


def fix_variables(search: Search[Cnf]) -> None:
    """If the fault is not in a few clauses, make the problem itself smaller."""

    def is_small(clauses: Clauses) -> bool:
        variables = {abs(literal) for clause in clauses for literal in clause}
        return not search.hang or len(variables) <= HANG_VARIABLES

    base = search.best
    if base.m <= FEW:
        return
    search.stopped |= search.brief and SEARCH_NEUTRAL.isdisjoint(formula_features(base))
    if isinstance(base, Formula):
        allowed = ODDITIES - search.barred | {"no_clauses"}
        shrink_list(
            used_variables(base),
            lambda free: fails_unless_barred(search, with_only(_restricted(base, free), allowed)),
        )
    clauses = shrink_list(search.best.clauses, _test_of_clauses(search), is_small)
    search.stopped |= not is_small(clauses)


def _restricted(formula: Formula, free: list[int]) -> Cnf:
    """What is left when all but the `free` variables take their hidden value."""
    true = set(formula.hidden).difference(free, (-variable for variable in free))
    clauses = formula.clauses
    return formula.with_clauses(
        [x for x in c if -x not in true] for c in clauses if true.isdisjoint(c)
    )


def drop_literals(search: Search[Cnf]) -> None:
    clauses, fails = search.best.clauses, _test_of_clauses(search)
    for index, clause in enumerate(clauses):

        def fails_with(kept: list[int], index: int = index) -> bool:
            return bool(kept) and fails([*clauses[:index], kept, *clauses[index + 1 :]])

        clauses[index] = shrink_list(clause, fails_with)


def _test_of_clauses(search: Search[Cnf]) -> Callable[[Clauses], bool]:
    """Whether the best formula fails with other clauses. A satisfiable formula must stay so."""
    base = search.best  # which keeps its numbering, so that lists of its clauses stay valid

    def fails(clauses: Clauses) -> bool:
        nonlocal base
        if not clauses and base.m:
            return False
        cnf: Cnf | None = base.with_clauses(clauses)
        if cnf and isinstance(base, Formula) and not isinstance(cnf, Formula):
            cnf = search.find_model(cnf, 1.0) if cnf.m <= _SMALL else None
        if cnf is None or not fails_unless_barred(search, cnf):
            return False
        base = cnf
        return True

    return fails


def lower_ids(search: Search[Cnf]) -> None:
    base, used = search.best, used_variables(search.best)
    if fails_unless_barred(search, compact(base)) or not used:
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
                low, high = (low, middle) if fails_at(middle) else (middle, high)
            return


PASSES = drop_oddities, lower_large_ids, drop_clauses, fix_variables, drop_literals, lower_ids
