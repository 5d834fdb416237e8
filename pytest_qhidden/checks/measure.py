"""`measure`: many runs, with a fault raised at once and running out of budget kept."""

import reprlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

from pytest_qhidden import settings
from pytest_qhidden.arguments import integer
from pytest_qhidden.checks.require import require, run_case
from pytest_qhidden.formula.case import Case, Options
from pytest_qhidden.formula.cnf import Cnf, Formula, require_cnf
from pytest_qhidden.formula.seeds import derive_seed
from pytest_qhidden.judge.failures import BudgetExceeded
from pytest_qhidden.judge.rules import Keywords, Rules
from pytest_qhidden.judge.run import Run
from pytest_qhidden.solvers.python import Solver, name_of
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement


def measure(
    solver: Solver,
    formulas: Iterable[Cnf] | Cnf,
    *,
    runs: int = 1,
    seed: int = 0,
    options: Options | None = None,
    **budget: Unpack[Keywords],
) -> Measurement:
    """Run `solver` on every formula with `runs` seeds.

    A run that gives up or exceeds its budget is kept as censored.
    A wrong answer or a crash raises its `SolverFailure` at once.
    """
    __tracebackhide__ = True
    [result] = measure_together([solver], formula_list(formulas), runs, seed, options, budget)
    settings.current().on_measured(result, None, None)
    return result


def formula_list(formulas: Iterable[Cnf] | Cnf) -> list[Cnf]:
    if not isinstance(formulas, Cnf | Iterable):
        raise TypeError(f"formulas={reprlib.repr(formulas)} must be a list of formulas")
    listed = [formulas] if isinstance(formulas, Cnf) else list(formulas)
    if not listed:
        raise ValueError("formulas is empty: pass at least one, as from qhidden_formulas")
    return [require_cnf(formula, f"formulas[{i}]") for i, formula in enumerate(listed)]


def measure_together(
    solvers: list[Solver],
    formulas: list[Cnf],
    runs: int,
    seed: int,
    options: Options | None,
    budget: Keywords,
) -> list[Measurement]:
    """Measure the solvers in turn, so that a drift in the machine's speed hits all alike."""
    __tracebackhide__ = True
    rules = replace(Rules.checked(**budget), allow_give_up=True)
    runs, seed = integer("runs", runs, 1), integer("seed", seed)
    sides: list[tuple[Solver, list[MeasuredRun]]] = [(solver, []) for solver in solvers]
    for index, formula in enumerate(formulas):
        for repeat in range(runs):
            case = Case(formula, derive_seed("solver", seed, index, repeat), options)
            for solver, results in sides[:: -1 if (index + repeat) % 2 else 1]:
                results.append(_measure_once(solver, case, index, rules))
    digests, labels = tuple(f.digest for f in formulas), tuple(map(repr, formulas))
    return [
        Measurement(name_of(s), tuple(results), digests, labels, rules.within, formulas=formulas)
        for s, results in sides
    ]


def _measure_once(solver: Solver, case: Case, index: int, rules: Rules) -> MeasuredRun:
    __tracebackhide__ = True

    def censored() -> Run:
        run = run_case(solver, case, rules)
        return replace(run, failure=None) if isinstance(run.failure, BudgetExceeded) else run

    run = require(censored)
    overlap = None
    if run.solved and run.literals is not None and isinstance(case.input, Formula):
        overlap = case.input.overlap_of_literals(run.literals)
    return MeasuredRun(**vars(run), formula=index, overlap=overlap)
