"""Test SAT solvers on formulas with a hidden satisfying assignment.

PYTEST_DONT_REWRITE
"""

# pytest imports this module in every run, so the names below are imported on first use.

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pytest_qhidden.check.assertions import assert_satisfies, assert_solves
    from pytest_qhidden.check.baseline import Baseline
    from pytest_qhidden.check.failures import (
        BudgetExceeded,
        FalseUnsat,
        GaveUp,
        SolverCrashed,
        SolverFailure,
        UnreadableAnswer,
        WrongModel,
    )
    from pytest_qhidden.check.incremental import assert_solves_incrementally
    from pytest_qhidden.check.measurement import Measurement, measure
    from pytest_qhidden.check.minimize import minimize
    from pytest_qhidden.check.regression import assert_no_slower, assert_success_rate
    from pytest_qhidden.check.run import run_solver
    from pytest_qhidden.check.time_budget import time_budget
    from pytest_qhidden.check.verdict import Run, Verdict
    from pytest_qhidden.formula.cnf import Cnf, Formula
    from pytest_qhidden.formula.generate import generate, random_cnf
    from pytest_qhidden.formula.read import read_dimacs
    from pytest_qhidden.formula.trace import Trace
    from pytest_qhidden.solvers.answer import Answer
    from pytest_qhidden.solvers.program import command_solver
    from pytest_qhidden.solvers.pysat_backend import pysat_solver
    from pytest_qhidden.suite import SolverSuite
else:
    _HOMES = {
        "check.assertions": "assert_satisfies assert_solves",
        "check.baseline": "Baseline",
        "check.failures": "BudgetExceeded FalseUnsat GaveUp SolverCrashed SolverFailure "
        "UnreadableAnswer WrongModel",
        "check.incremental": "assert_solves_incrementally",
        "check.measurement": "Measurement measure",
        "check.minimize": "minimize",
        "check.regression": "assert_no_slower assert_success_rate",
        "check.run": "run_solver",
        "check.time_budget": "time_budget",
        "check.verdict": "Run Verdict",
        "formula.cnf": "Cnf Formula",
        "formula.read": "read_dimacs",
        "formula.generate": "generate random_cnf",
        "formula.trace": "Trace",
        "solvers.answer": "Answer",
        "solvers.program": "command_solver",
        "solvers.pysat_backend": "pysat_solver",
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
