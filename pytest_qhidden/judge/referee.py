"""PySAT's word on a formula that has no known model."""

from pytest_qhidden import settings
from pytest_qhidden.formula.arrays import truth_table
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.judge.models import fault_in
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Outcome
from pytest_qhidden.solvers.parameters import Parameters
from pytest_qhidden.solvers.pysat_backend import pysat_solver
from pytest_qhidden.solvers.python import FormulaJob

SECONDS = 60.0


class Undecided(RuntimeError):
    """The referee could not check a claim, so there is no verdict on the solver."""


def with_model(cnf: Cnf, seconds: float | None = None) -> Formula | None:
    """`cnf` with a checked model, or None if it has none."""
    if isinstance(cnf, Formula):
        return cnf
    if cnf.refuted:
        return None
    budget = Budget(seconds or SECONDS * settings.current().time_scale)
    job = FormulaJob(pysat_solver(), Parameters(), cnf, 0)
    outcome = perform_isolated(job, budget, reusable=True, size=cnf.n)
    [claim] = outcome.result or [None]
    if claim is None or any(fault_in(model, cnf) for model in claim.models):
        why = "gave a wrong model. Use a Formula" if claim else _trouble(outcome, budget)
        raise Undecided(f"the answer for {cnf!r} cannot be checked: PySAT {why}")
    if claim.kind == "unsat":
        return None
    return cnf.with_hidden(truth_table(claim.models[0], cnf.n)[cnf.n + 1 :])


def _trouble(outcome: Outcome, budget: Budget) -> str:
    fix = "Use a Formula or a smaller Cnf"
    if not (crash := outcome.crash):
        late = f"did not decide the formula within {budget.within:g} s"
        return f"{late}. Use a Formula, a smaller Cnf or a larger --qhidden-time-scale"
    if crash.cause == "MemoryError" or "bad_alloc" in outcome.stderr:
        return f"ran out of memory after {outcome.seconds:.1f} s. {fix}"
    likely = ", as happens when the machine runs out of memory" if crash.cause == "SIGKILL" else ""
    return f"{crash.summary} after {outcome.seconds:.1f} s{likely}. {fix}"
