"""From a judged run to a raised failure."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pytest_qhidden import settings
from pytest_qhidden.checks.under_hypothesis import off_the_deadline, within_campaign
from pytest_qhidden.formula.case import Case
from pytest_qhidden.judge.failures import BudgetExceeded, failure_for
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import Run, judge_case
from pytest_qhidden.process.job import Outcome
from pytest_qhidden.shrink.findings import shrink
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.python import Solver


def run_case(solver: Solver, case: Case, rules: Rules, seconds: float | None = None) -> Run:
    """A run whose failure, if it has one, shrinks for `seconds` when that is first asked for."""
    run, finding, outcome = judge_case(solver, case, rules)
    if not isinstance(solver, Adapter):
        _echo(outcome)
    if finding is None:
        return run
    failure = failure_for(finding, partial(shrink, solver, rules, seconds))
    if outcome.error and settings.under_debugger():
        failure.with_traceback(outcome.error.__traceback__)  # post-mortem inside the solver
    return replace(run, failure=failure)


def _echo(outcome: Outcome) -> None:
    """Print what the solver printed in its worker, where pytest's capture can see it."""
    for text, stream in ((outcome.stdout, sys.stdout), (outcome.stderr, sys.stderr)):
        if text:
            encoding = getattr(stream, "encoding", None) or "utf-8"
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))


def require(make_run: Callable[[], Run], *, allow_refusal: bool = False) -> Run:
    """Make a run and raise its failure."""
    __tracebackhide__ = True
    with off_the_deadline() as example:
        run = within_campaign(example, make_run) if example else make_run()
        if run.refusal and not allow_refusal:
            raise ValueError(f"the solver refuses these options, with {run.refusal!r}: change them")
        if run.failure is None:
            return run
        # A time-out is raised at once. The plugin minimizes it if it does fail the test.
        if (example is None or example.final) and not isinstance(run.failure, BudgetExceeded):
            run.failure.shrunk()
    raise run.failure
