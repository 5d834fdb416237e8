"""PySAT's word on a formula that has no known model."""

from pytest_qhidden import settings
from pytest_qhidden.formula.arrays import truth_table
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.judge.models import fault_in
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget
from pytest_qhidden.solvers.pysat_backend import pysat_solver
from pytest_qhidden.solvers.python import FormulaJob, Parameters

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
        raise Undecided(
            f"the answer for {cnf!r} cannot be checked: PySAT did not decide the formula within "
            f"{budget.within:g} s. Use a Formula, a smaller Cnf or a larger --qhidden-time-scale"
        )
    if claim.kind == "unsat":
        return None
    return cnf.with_hidden(truth_table(claim.models[0], cnf.n)[cnf.n + 1 :])
