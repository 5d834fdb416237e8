"""`run_solver`, and the step from a judged run to a raised failure."""

import sys
from collections.abc import Callable

from pytest_qhidden.checks.under_hypothesis import off_the_deadline, within_campaign
from pytest_qhidden.formula.cnf import Cnf, require_cnf
from pytest_qhidden.judge.failures import BudgetExceeded
from pytest_qhidden.judge.finding import Run
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import attempt
from pytest_qhidden.process.job import Outcome
from pytest_qhidden.shrink.formulas import explain
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.python import Solver


def run_solver(
    solver: Solver,
    formula: Cnf,
    *,
    within: float | None = None,
    cpu: float | None = None,
    memory: int | None = None,
    seed: int | None = None,
    allow_give_up: bool = False,
    require_model: bool = True,
    isolate: bool = True,
) -> Run:
    """The run that `assert_solves` makes, judged but not raised."""
    rules = Rules.checked(
        within=within,
        cpu=cpu,
        memory=memory,
        seed=seed,
        allow_give_up=allow_give_up,
        require_model=require_model,
        isolate=isolate,
    )
    with off_the_deadline():
        return run_once(solver, formula, rules)


def run_once(solver: Solver, cnf: Cnf, rules: Rules) -> Run:
    """A run whose failure, if it has one, knows how to minimize itself."""
    run, outcome = attempt(solver, require_cnf(cnf), rules)
    if not isinstance(solver, Adapter):
        echo(outcome)
    if run.failure:
        run.failure._investigate = lambda: explain(solver, cnf, run, rules)
    return run


def echo(outcome: Outcome) -> None:
    """Print what the solver printed in its worker, where pytest's capture can see it."""
    for text, stream in ((outcome.stdout, sys.stdout), (outcome.stderr, sys.stderr)):
        if text:
            encoding = getattr(stream, "encoding", None) or "utf-8"
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))


def require(make_run: Callable[[], Run]) -> Run:
    """Make a run and raise its failure."""
    __tracebackhide__ = True
    with off_the_deadline() as example:
        run = within_campaign(example, make_run) if example else make_run()
        if run.failure is None:
            return run
        # A time-out is raised at once. The plugin minimizes it if it does fail the test.
        if (example is None or example.final) and not isinstance(run.failure, BudgetExceeded):
            run.failure._explain()
    raise run.failure
