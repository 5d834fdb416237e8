"""Making a formula smaller: fewer oddities, clauses, variables and literals, and lower ids.

A smaller formula with a new oddity might fail for that, by another bug. So it gets none,
except unused variables where the solver has shown that it can take them.
"""

from collections.abc import Set
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from pytest_qhidden.cnf.formula import Cnf, Formula, compact, renumber, used_variables
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.fuzz.oddities import ODDITIES, UNUSED, formula_features, with_only, with_unused
from pytest_qhidden.judge import referee
from pytest_qhidden.judge.finding import Needs
from pytest_qhidden.shrink.shrinker import HANG_VARIABLES, Shrinker, shrink_list

Clauses = list[list[int]]
_FEW = 6  # clauses
_SMALL = 100  # clauses; up to here it pays to look for another model
_PLAIN = Formula([[1, -2, 3]], [1, 2, 3])
# An oddity changes a solver's search, so a fault of the search may seem to need it. Not so these.
_TELLING = frozenset({*LAYOUTS, "wide_clauses"})


class FormulaShrinker(Shrinker[Cnf]):
    _barred: Set[str] = frozenset()  # the traits that a candidate must not have
    _sifted = False  # whether each oddity has been tried without
    _base: Cnf  # `best` before it was renumbered, so that lists of clauses stay valid

    def trivial(self) -> Cnf:
        return compact(self.best.with_clauses([self.best.clause(0)]) if self.best.m else self.best)

    def oddities(self, candidate: Cnf) -> set[str]:
        return formula_features(candidate) & ODDITIES.keys()

    def with_only(self, candidate: Cnf, kept: Set[str]) -> Cnf:
        return with_only(candidate, kept)

    def fails(self, candidate: Cnf, names: list[str] | None = None) -> bool:
        if candidate is not self.best and self._barred:
            candidate = with_unused(candidate, UNUSED - self._barred)
            if formula_features(candidate) & self._barred:
                return False
        return super().fails(candidate, names)

    def step(self) -> None:
        def small(clauses: Clauses) -> bool:
            return not self.hang or len({abs(x) for c in clauses for x in c}) <= HANG_VARIABLES

        self._drop_oddities()
        clauses = shrink_list(self._clauses(), self._fails_with, lambda kept: len(kept) <= _FEW)
        if len(clauses) > _FEW:
            if self.brief and not self.oddities(self.best) & _TELLING:
                self.deadline = 0
            # The fault is not in a few clauses. Fixing variables makes the problem itself smaller.
            self._fix_variables()
            if not small(clauses := shrink_list(self._clauses(), self._fails_with, small)):
                self.deadline = 0
        for index, clause in enumerate(clauses):

            def fails_with(kept: list[int], index: int = index) -> bool:
                return self._fails_with([*clauses[:index], kept, *clauses[index + 1 :]])

            clauses[index] = shrink_list(clause, lambda kept: bool(kept) and fails_with(kept))
        self._renumber()

    def _clauses(self) -> Clauses:
        self._base = self.best
        return self.best.clauses

    def _fails_with(self, clauses: Clauses) -> bool:
        if not clauses and self._base.m:
            return False
        cnf = _with_clauses(self._base, clauses)
        if cnf is None or not self.fails(cnf):
            return False
        self._base = cnf
        return True

    def _drop_oddities(self) -> None:
        """First of all, since large ids make every run slow."""
        base = self.best
        self._barred = self._excluded
        present = sorted(self.oddities(base))
        shrink_list(present, lambda kept: self.fails(with_only(base, set(kept))))
        self._sifted = True
        new = ODDITIES.keys() - formula_features(self.best)
        if new & UNUSED and self._takes_unused:
            new -= UNUSED
        self._barred = new | self._excluded
        if "large_ids" in self.oddities(self.best) and self.best.n > 1000:
            self._renumber()

    @cached_property
    def _excluded(self) -> Set[str]:
        return self.start.excluded - formula_features(self.start)

    @cached_property
    def _takes_unused(self) -> bool:
        sparse = Formula([[2, -3, 4]], range(1, 6)).with_layout(*self.best.layout)
        costly = self.hang or self._case.enumerating  # where each doubles the models
        return not (costly or UNUSED & self._excluded or self.also_fails(sparse))

    def _fix_variables(self) -> None:
        if isinstance(base := self.best, Formula):
            allowed = ODDITIES.keys() - self._barred | {"no_clauses"}
            shrink_list(
                used_variables(base),
                lambda free: self.fails(with_only(_restricted(base, free), allowed)),
            )

    def _renumber(self) -> None:
        base = self.best
        if self.fails(compact(base)) or not (used := used_variables(base)):
            return
        # The fault needs a gap: find how low the last variable and n can go.
        dense = dict(zip(used, range(1, len(used) + 1), strict=True))
        for last_moves in (False, True):

            def fails_at(n: int, last_moves: bool = last_moves) -> bool:
                return self.fails(renumber(base, dense | {used[-1]: n} if last_moves else dense, n))

            if fails_at(base.n):
                low, high = len(used), base.n
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (low, middle) if fails_at(middle) else (middle, high)
                return

    def needs(self, *, finished: bool) -> Needs:
        oddities = self.oddities(self.best)
        if finished and self.best.m <= _FEW:
            return Needs(frozenset(oddities), self.loose_options())
        if not self._sifted:
            return Needs()
        # Until the end, a wide clause may be a leftover, unless the rest is just its units.
        settled = finished or self.best.m <= self.best.packed.widths.max(initial=0) + _FEW
        return Needs(frozenset(oddities & (_TELLING if settled else set(LAYOUTS))))

    def finish(self, needs: Needs) -> Needs:
        layout = self.best.layout
        if "repeated_units" in needs.oddities and "repeated_clauses" not in self._excluded:
            twice = _PLAIN.with_clauses(_PLAIN.clauses * 2).with_layout(*layout)
            if self.also_fails(twice):  # so any repeated clause will do
                oddities = needs.oddities - {"repeated_units"} | {"repeated_clauses"}
                return replace(needs, oddities=oddities)
        plain = self.best.m == 1 and needs.oddities <= set(layout)
        if plain and self.also_fails(_PLAIN.with_layout(*layout)):  # so any formula will do
            self._barred = self._excluded
            self.fails(Formula([], []).with_layout(*layout))
        return needs


def _restricted(formula: Formula, free: list[int]) -> Cnf:
    """What is left when all but the `free` variables take their hidden value."""
    true = set(formula.hidden).difference(free, (-variable for variable in free))
    clauses = formula.clauses
    return formula.with_clauses(
        [x for x in c if -x not in true] for c in clauses if true.isdisjoint(c)
    )


def _with_clauses(base: Cnf, clauses: Clauses) -> Cnf | None:
    """`base` with other clauses; None if that would turn a `Formula` unsatisfiable."""
    cnf = base.with_clauses(clauses)
    if isinstance(cnf, Formula) or not isinstance(base, Formula):
        return cnf
    with suppress(referee.Undecided):
        return referee.with_model(cnf, 1.0) if cnf.m <= _SMALL else None
    return None
