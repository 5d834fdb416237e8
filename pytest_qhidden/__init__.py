"""Test SAT solvers on formulas with a hidden satisfying assignment.

PYTEST_DONT_REWRITE
"""

# pytest imports this module in every run, so the names below are imported on first use.

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pytest_qhidden.checks.baseline import Baseline
    from pytest_qhidden.checks.measure import measure
    from pytest_qhidden.checks.minimize import minimize
    from pytest_qhidden.checks.regression import assert_no_slower, assert_success_rate
    from pytest_qhidden.checks.solves import (
        assert_satisfies,
        assert_solves,
        assert_solves_incrementally,
        run_solver,
    )
    from pytest_qhidden.checks.time_budget import time_budget
    from pytest_qhidden.formula.cnf import Cnf, Formula
    from pytest_qhidden.formula.generate import generate, random_cnf
    from pytest_qhidden.formula.read import read_dimacs
    from pytest_qhidden.formula.trace import Trace
    from pytest_qhidden.judge.failures import (
        BudgetExceeded,
        FalseUnsat,
        GaveUp,
        SolverCrashed,
        SolverFailure,
        UnreadableAnswer,
        WrongModel,
    )
    from pytest_qhidden.judge.finding import Verdict
    from pytest_qhidden.judge.run import Run
    from pytest_qhidden.solvers.answer import Answer
    from pytest_qhidden.solvers.program import command_solver
    from pytest_qhidden.solvers.pysat_backend import pysat_solver
    from pytest_qhidden.stats.measurement import Measurement
    from pytest_qhidden.suite import SolverSuite
else:
    _HOMES = {
        "checks.baseline": "Baseline",
        "checks.measure": "measure",
        "checks.minimize": "minimize",
        "checks.regression": "assert_no_slower assert_success_rate",
        "checks.solves": "assert_satisfies assert_solves assert_solves_incrementally run_solver",
        "checks.time_budget": "time_budget",
        "formula.cnf": "Cnf Formula",
        "formula.generate": "generate random_cnf",
        "formula.read": "read_dimacs",
        "formula.trace": "Trace",
        "judge.failures": "BudgetExceeded FalseUnsat GaveUp SolverCrashed SolverFailure "
        "UnreadableAnswer WrongModel",
        "judge.finding": "Verdict",
        "judge.run": "Run",
        "solvers.answer": "Answer",
        "solvers.program": "command_solver",
        "solvers.pysat_backend": "pysat_solver",
        "stats.measurement": "Measurement",
        "suite": "SolverSuite",
    }

    def __getattr__(name: str) -> object:
        if name in ("reference", "strategies", "theory", "transforms"):
            return import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Answer",
    "Baseline",
    "BudgetExceeded",
    "Cnf",
    "FalseUnsat",
    "Formula",
    "GaveUp",
    "Measurement",
    "Run",
    "SolverCrashed",
    "SolverFailure",
    "SolverSuite",
    "Trace",
    "UnreadableAnswer",
    "Verdict",
    "WrongModel",
    "assert_no_slower",
    "assert_satisfies",
    "assert_solves",
    "assert_solves_incrementally",
    "assert_success_rate",
    "command_solver",
    "generate",
    "measure",
    "minimize",
    "pysat_solver",
    "random_cnf",
    "read_dimacs",
    "run_solver",
    "time_budget",
]
