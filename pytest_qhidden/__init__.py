"""Test SAT solvers on formulas with a hidden satisfying assignment.

PYTEST_DONT_REWRITE
"""

# pytest imports this module in every run, so the names below are imported on first use.

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

if TYPE_CHECKING:
    from pytest_qhidden.checks.measure import (
        assert_success_rate as assert_success_rate,
        calibrate as calibrate,
        measure as measure,
    )
    from pytest_qhidden.checks.regression import (
        Baseline as Baseline,
        assert_no_slower as assert_no_slower,
    )
    from pytest_qhidden.checks.solves import (
        assert_deterministic as assert_deterministic,
        assert_enumerates as assert_enumerates,
        assert_satisfies as assert_satisfies,
        assert_solves as assert_solves,
        assert_solves_incrementally as assert_solves_incrementally,
        minimize as minimize,
        run_solver as run_solver,
        time_budget as time_budget,
    )
    from pytest_qhidden.cnf.formula import Cnf as Cnf, Formula as Formula
    from pytest_qhidden.cnf.generate import generate as generate, random_cnf as random_cnf
    from pytest_qhidden.cnf.reader import read_dimacs as read_dimacs
    from pytest_qhidden.cnf.trace import Trace as Trace, read_trace as read_trace
    from pytest_qhidden.engine.failures import (
        BudgetExceeded as BudgetExceeded,
        FalseUnsat as FalseUnsat,
        GaveUp as GaveUp,
        Inconclusive as Inconclusive,
        NotDeterministic as NotDeterministic,
        SolverCrashed as SolverCrashed,
        SolverFailure as SolverFailure,
        UnreadableAnswer as UnreadableAnswer,
        WrongCore as WrongCore,
        WrongCount as WrongCount,
        WrongModel as WrongModel,
        WrongProof as WrongProof,
    )
    from pytest_qhidden.engine.run import Run as Run
    from pytest_qhidden.process.job import NotJudged as NotJudged
    from pytest_qhidden.solvers.adapter import Answer as Answer
    from pytest_qhidden.solvers.ipasir import ipasir_solver as ipasir_solver
    from pytest_qhidden.solvers.program import command_solver as command_solver
    from pytest_qhidden.solvers.pysat import pysat_solver as pysat_solver
    from pytest_qhidden.solvers.python import python_solver as python_solver
    from pytest_qhidden.stats.measurement import Measurement as Measurement
    from pytest_qhidden.suite import SolverSuite as SolverSuite
    from pytest_qhidden.tasks.task import Verdict as Verdict
else:
    _HOMES = {
        "checks.measure": "assert_success_rate calibrate measure",
        "checks.regression": "Baseline assert_no_slower",
        "checks.solves": "assert_deterministic assert_enumerates assert_satisfies assert_solves "
        "assert_solves_incrementally minimize run_solver time_budget",
        "cnf.formula": "Cnf Formula",
        "cnf.generate": "generate random_cnf",
        "cnf.reader": "read_dimacs",
        "cnf.trace": "Trace read_trace",
        "engine.failures": "BudgetExceeded FalseUnsat GaveUp Inconclusive NotDeterministic "
        "SolverCrashed SolverFailure UnreadableAnswer WrongCore WrongCount WrongModel WrongProof",
        "engine.run": "Run",
        "process.job": "NotJudged",
        "solvers.adapter": "Answer",
        "solvers.ipasir": "ipasir_solver",
        "solvers.program": "command_solver",
        "solvers.pysat": "pysat_solver",
        "solvers.python": "python_solver",
        "stats.measurement": "Measurement",
        "suite": "SolverSuite",
        "tasks.task": "Verdict",
    }

    __all__ = sorted(name for names in _HOMES.values() for name in names.split())

    def __getattr__(name: str) -> object:
        if name in ("reference", "strategies", "theory", "transforms"):
            return import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
