"""`minimize`: a small formula that fails the same way."""

from typing import Unpack, cast

from pytest_qhidden.arguments import positive
from pytest_qhidden.formula.case import Case
from pytest_qhidden.formula.cnf import C, require_cnf
from pytest_qhidden.judge.rules import Rules, RunKeywords
from pytest_qhidden.judge.run import judge_case
from pytest_qhidden.shrink.findings import shrink
from pytest_qhidden.solvers.python import Solver, name_of


def minimize(
    solver: Solver,
    formula: C,
    *,
    max_seconds: float = 30.0,
    seed: int | None = None,
    **budget: Unpack[RunKeywords],
) -> C:
    """A small formula on which `solver` fails in the same way as on `formula`.

    It removes clauses and literals and renumbers variables, keeping a satisfiable formula
    satisfiable, and returns its best after `max_seconds`. A solver that is merely slow
    gets `formula` back. Raises ValueError if the solver does not fail on `formula`.
    """
    rules, seconds = Rules.checked(**budget), positive("max_seconds", max_seconds)
    finding = judge_case(solver, Case(require_cnf(formula), seed), rules).finding
    if finding is None:
        raise ValueError(
            f"{name_of(solver)} does not fail on {formula!r}: "
            "pass the formula, budget and seed of the failure"
        )
    small = shrink(solver, rules, seconds, finding, confirmed=True).minimized
    return cast(C, small.formula) if small else formula
