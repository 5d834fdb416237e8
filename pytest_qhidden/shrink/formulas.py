"""`minimize`: a small formula that fails the same way."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Unpack, overload

from pytest_qhidden.arguments import positive
from pytest_qhidden.formula.cnf import Cnf, Formula, require_cnf
from pytest_qhidden.formula.renumber import compact, renumber, used_variables
from pytest_qhidden.judge import referee
from pytest_qhidden.judge.failures import SOURCE_LIMIT
from pytest_qhidden.judge.finding import Run
from pytest_qhidden.judge.rules import Rules, RunBudget
from pytest_qhidden.judge.run import attempt
from pytest_qhidden.shrink.lists import shrink_list
from pytest_qhidden.shrink.shrinker import HANG_VARIABLES, Search, investigate
from pytest_qhidden.solvers.python import Solver, name_of

Clauses = list[list[int]]
_FEW = 6  # clauses
_SMALL = 100  # clauses; up to here it pays to look for another model


@overload
def minimize(
    solver: Solver, formula: Formula, *, max_seconds: float = ..., **budget: Unpack[RunBudget]
) -> Formula: ...
@overload
def minimize(
    solver: Solver, formula: Cnf, *, max_seconds: float = ..., **budget: Unpack[RunBudget]
) -> Cnf: ...
def minimize(
    solver: Solver, formula: Cnf, *, max_seconds: float = 30.0, **budget: Unpack[RunBudget]
) -> Cnf:
    """A small formula on which `solver` fails in the same way as on `formula`.

    It removes clauses and literals and renumbers variables, keeping a satisfiable formula
    satisfiable, and returns its best after `max_seconds`. A solver that is merely slow
    gets `formula` back. Raises ValueError if the solver does not fail on `formula`.
    """
    rules, seconds = Rules.checked(**budget), positive("max_seconds", max_seconds)
    run = attempt(solver, require_cnf(formula), rules)[0]
    if run.failure is None:
        raise ValueError(
            f"{name_of(solver)} does not fail on {formula!r}: "
            "pass the formula, budget and seed of the failure"
        )
    explain(solver, formula, run, rules, seconds, confirmed=True)
    return run.failure.minimized or formula


def explain(
    solver: Solver,
    cnf: Cnf,
    run: Run,
    rules: Rules,
    seconds: float | None = None,
    *,
    confirmed: bool = False,
) -> None:
    """Add the minimized formula to the failure of `run`."""
    assert run.failure is not None
    with suppress(referee.Undecided):
        cnf = referee.with_model(cnf, 2.0) or cnf
    best, remark = investigate(_Formulas(solver), cnf, run, rules, seconds, confirmed=confirmed)
    if best is not None:
        remark = best.describe(SOURCE_LIMIT) + (f"  # {remark}" if remark else "")
    run.failure._minimized, run.failure._facts["minimized"] = best, remark


@dataclass
class _Formulas:
    solver: Solver

    def run(self, case: Cnf, rules: Rules) -> Run:
        return attempt(self.solver, case, rules)[0]

    def trivial(self, case: Cnf) -> Cnf:
        return compact(case.with_clauses([case.clause(0)]) if case.m else case)

    def variables(self, case: Cnf) -> int:
        return len(used_variables(case))

    def shrink(self, search: Search[Cnf]) -> None:
        def fails(clauses: Clauses) -> bool:
            case = _with_clauses(search.best, clauses)
            return case is not None and search.fails(case)

        def small(clauses: Clauses) -> bool:
            return not search.hang or len({abs(x) for c in clauses for x in c}) <= HANG_VARIABLES

        shrink_list(list(search.best.layout), lambda x: search.fails(search.best.with_layout(*x)))
        clauses = shrink_list(search.best.clauses, fails, lambda needed: len(needed) <= _FEW)
        if len(clauses) > _FEW:
            # The fault is not in a few clauses. Fixing variables makes the problem itself smaller.
            if isinstance(base := search.best, Formula):
                shrink_list(used_variables(base), lambda free: fails(_restricted(base, free)))
            if not small(clauses := shrink_list(search.best.clauses, fails, small)):
                search.deadline = 0
        for index, clause in enumerate(clauses):

            def fails_with(kept: list[int], index: int = index) -> bool:
                return bool(kept) and fails([*clauses[:index], kept, *clauses[index + 1 :]])

            clauses[index] = shrink_list(clause, fails_with)
        _renumber(search)


def _restricted(formula: Formula, free: list[int]) -> Clauses:
    """What is left when all but the `free` variables take their hidden value."""
    true = set(formula.hidden).difference(free, (-variable for variable in free))
    return [[x for x in c if -x not in true] for c in formula.clauses if true.isdisjoint(c)]


def _renumber(search: Search[Cnf]) -> None:
    base = search.best
    if search.fails(compact(base)) or not (used := used_variables(base)):
        return
    # The fault needs a gap: find how low the last variable and n can go.
    dense = dict(zip(used, range(1, len(used) + 1), strict=True))
    for last_moves in (False, True):
        low, high = len(used), base.n + 1
        while high - low > 1:
            n = (low + high) // 2
            case = renumber(base, dense | {used[-1]: n} if last_moves else dense, n)
            low, high = (low, n) if search.fails(case) else (n, high)
        if high <= base.n:
            return


def _with_clauses(base: Cnf, clauses: Clauses) -> Cnf | None:
    """`base` with other clauses; None if that would turn a `Formula` unsatisfiable."""
    cnf = base.with_clauses(clauses)
    if isinstance(cnf, Formula) or not isinstance(base, Formula):
        return cnf
    with suppress(referee.Undecided):
        return referee.with_model(cnf, 1.0) if cnf.m <= _SMALL else None
    return None
