"""`assert_success_rate`."""

import math
from collections.abc import Iterable
from typing import Unpack

from pytest_qhidden.arguments import integer, probability
from pytest_qhidden.checks.measure import formula_list, measure
from pytest_qhidden.checks.shortfalls import low_rate
from pytest_qhidden.cnf.case import Options
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.judge.rules import Keywords
from pytest_qhidden.solvers.python import Solver
from pytest_qhidden.stats.criteria import check_level
from pytest_qhidden.stats.measurement import Measurement


def assert_success_rate(
    solver: Solver,
    formulas: Iterable[Cnf] | Cnf,
    *,
    at_least: float,
    runs: int = 1,
    seed: int = 0,
    options: Options | None = None,
    alpha: float = 0.01,
    **budget: Unpack[Keywords],
) -> Measurement:
    """Fail if the runs show, at level `alpha`, a rate below `at_least` on these formulas."""
    __tracebackhide__ = True
    listed, alpha = formula_list(formulas), check_level(alpha)
    if probability("at_least", at_least) == 0:
        raise ValueError("at_least=0 could never fail: use a rate above 0")
    needed = 1 if at_least == 1 else math.ceil(math.log(alpha) / math.log1p(-at_least) - 1e-9)
    if (total := len(listed) * integer("runs", runs, 1)) < needed:
        raise ValueError(
            f"with {total} runs the check could never fail at at_least={at_least:g} and "
            f"alpha={alpha:g}: it needs at least {needed} runs, so raise runs or add formulas"
        )
    result = measure(solver, listed, runs=runs, seed=seed, options=options, **budget)
    chance = result.rate().chance_at(at_least)
    if chance <= alpha * (1 + 1e-9):
        raise low_rate(result, at_least, chance, alpha)
    return result
