"""From a judged run to a raised failure."""

import sys
from collections.abc import Callable
from dataclasses import replace

from pytest_qhidden import settings
from pytest_qhidden.checks.under_hypothesis import (
    current_example,
    off_the_deadline,
    within_campaign,
)
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.judge.failures import BudgetExceeded, failure_for
from pytest_qhidden.judge.finding import Finding
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import Run, judge_case
from pytest_qhidden.process.job import AtBreakpoint, Outcome
from pytest_qhidden.shrink.findings import Search
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.python import Solver


def run_case(
    solver: Solver, case: Case, rules: Rules, seconds: float | None = None, *, quiet: bool = False
) -> Run:
    """A run whose failure, if it has one, shrinks for `seconds` when that is first asked for.

    A passing run's output is shown unless `quiet`. A failure's waits for `echo_failure`.
    """
    run, finding, outcome = judge_case(solver, case, rules)
    if finding is None:
        if not quiet:
            _echo(solver, outcome)
        return run
    failure = failure_for(finding, Search(solver, rules, seconds))
    if outcome.error and settings.under_debugger():
        failure.with_traceback(outcome.error.__traceback__)  # post-mortem inside the solver
    return replace(run, failure=failure)


def echo_failure(run: Run) -> None:
    if run.failure and isinstance(run.failure.search, Search):
        _echo(run.failure.search.solver, run.failure.finding)


def _echo(solver: Solver, output: Outcome | Finding) -> None:
    """Print what a function printed in its worker, where pytest's capture can see it."""
    if isinstance(solver, Adapter) or not (output.stdout or output.stderr):
        return
    if (example := current_example()) and example.identity and not example.final:
        return
    for text, stream in ((output.stdout, sys.stdout), (output.stderr, sys.stderr)):
        encoding = getattr(stream, "encoding", None) or "utf-8"
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))


def require(make_run: Callable[[], Run], *, allow_refusal: bool = False) -> Run:
    """Make a run and raise its failure."""
    __tracebackhide__ = True
    with off_the_deadline() as example:
        try:
            run = within_campaign(example, make_run) if example else make_run()
        except AtBreakpoint as error:
            raise error.with_traceback(None) from None
        if run.refusal and not allow_refusal:
            raise ValueError(f"the solver refuses these options, with {run.refusal!r}: change them")
        if run.failure is None:
            return run
        echo_failure(run)
        # A time-out is raised at once. The plugin minimizes it if it does fail the test.
        final = (example is None or example.final) and not isinstance(run.failure, BudgetExceeded)
        settings.current().on_failure(run.failure, final)
    raise run.failure
