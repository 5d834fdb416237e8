"""Making a formula smaller: fewer layouts, clauses, variables and literals, and lower ids."""

from contextlib import suppress

from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.formula.renumber import compact, renumber, used_variables
from pytest_qhidden.judge import referee
from pytest_qhidden.shrink.shrinker import HANG_VARIABLES, Shrinker, shrink_list

Clauses = list[list[int]]
_FEW = 6  # clauses
_SMALL = 100  # clauses; up to here it pays to look for another model


class FormulaShrinker(Shrinker[Cnf]):
    def trivial(self) -> Cnf:
        return compact(self.best.with_clauses([self.best.clause(0)]) if self.best.m else self.best)

    def step(self) -> None:
        def fails(clauses: Clauses) -> bool:
            cnf = _with_clauses(self.best, clauses)
            return cnf is not None and self.fails(cnf)

        def small(clauses: Clauses) -> bool:
            return not self.hang or len({abs(x) for c in clauses for x in c}) <= HANG_VARIABLES

        shrink_list(list(self.best.layout), lambda x: self.fails(self.best.with_layout(*x)))
        clauses = shrink_list(self.best.clauses, fails, lambda needed: len(needed) <= _FEW)
        if len(clauses) > _FEW:
            # The fault is not in a few clauses. Fixing variables makes the problem itself smaller.
            if isinstance(base := self.best, Formula):
                shrink_list(used_variables(base), lambda free: fails(_restricted(base, free)))
            if not small(clauses := shrink_list(self.best.clauses, fails, small)):
                self.deadline = 0
        for index, clause in enumerate(clauses):

            def fails_with(kept: list[int], index: int = index) -> bool:
                return bool(kept) and fails([*clauses[:index], kept, *clauses[index + 1 :]])

            clauses[index] = shrink_list(clause, fails_with)
        self._renumber()

    def _renumber(self) -> None:
        base = self.best
        if self.fails(compact(base)) or not (used := used_variables(base)):
            return
        # The fault needs a gap: find how low the last variable and n can go.
        dense = dict(zip(used, range(1, len(used) + 1), strict=True))
        for last_moves in (False, True):
            low, high = len(used), base.n + 1
            while high - low > 1:
                n = (low + high) // 2
                cnf = renumber(base, dense | {used[-1]: n} if last_moves else dense, n)
                low, high = (low, n) if self.fails(cnf) else (n, high)
            if high <= base.n:
                return


def _restricted(formula: Formula, free: list[int]) -> Clauses:
    """What is left when all but the `free` variables take their hidden value."""
    true = set(formula.hidden).difference(free, (-variable for variable in free))
    return [[x for x in c if -x not in true] for c in formula.clauses if true.isdisjoint(c)]


def _with_clauses(base: Cnf, clauses: Clauses) -> Cnf | None:
    """`base` with other clauses; None if that would turn a `Formula` unsatisfiable."""
    cnf = base.with_clauses(clauses)
    if isinstance(cnf, Formula) or not isinstance(base, Formula):
        return cnf
    with suppress(referee.Undecided):
        return referee.with_model(cnf, 1.0) if cnf.m <= _SMALL else None
    return None
