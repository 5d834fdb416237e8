from . import (
    reference as reference,
    strategies as strategies,
    theory as theory,
    transforms as transforms,
)
from .checks.measure import (
    assert_success_rate as assert_success_rate,
    calibrate as calibrate,
    measure as measure,
)
from .checks.regression import (
    Baseline as Baseline,
    assert_no_slower as assert_no_slower,
)
from .checks.solves import (
    assert_deterministic as assert_deterministic,
    assert_enumerates as assert_enumerates,
    assert_satisfies as assert_satisfies,
    assert_solves as assert_solves,
    assert_solves_incrementally as assert_solves_incrementally,
    minimize as minimize,
    run_solver as run_solver,
)
from .checks.time_budget import time_budget as time_budget
from .cnf.formula import Cnf as Cnf, Formula as Formula
from .cnf.generate import generate as generate, random_cnf as random_cnf
from .cnf.reader import read_dimacs as read_dimacs
from .cnf.trace import Trace as Trace
from .cnf.trace_file import read_trace as read_trace
from .engine.failures import (
    BudgetExceeded as BudgetExceeded,
    FalseUnsat as FalseUnsat,
    GaveUp as GaveUp,
    Inconclusive as Inconclusive,
    NotDeterministic as NotDeterministic,
    SolverCrashed as SolverCrashed,
    SolverFailure as SolverFailure,
    UnreadableAnswer as UnreadableAnswer,
    WrongAnswer as WrongAnswer,
    WrongCore as WrongCore,
    WrongCount as WrongCount,
    WrongModel as WrongModel,
    WrongProof as WrongProof,
)
from .engine.run import Run as Run
from .process.job import NotJudged as NotJudged
from .solvers.adapter import Answer as Answer
from .solvers.ipasir import ipasir_solver as ipasir_solver
from .solvers.program import command_solver as command_solver
from .solvers.pysat import pysat_solver as pysat_solver
from .solvers.python import python_solver as python_solver
from .stats.measurement import Measurement as Measurement
from .suite import SolverSuite as SolverSuite
from .tasks.faults import Verdict as Verdict

__version__: str
