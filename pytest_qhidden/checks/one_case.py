"""A check as a campaign of one case, whose failure becomes an exception."""

import sys
from collections.abc import Callable
from contextlib import suppress

from pytest_qhidden.checks.context import current
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.events import Event, Found, Note, Ran
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Bug, Case, Judged
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.message import failure_for
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.faults import Verdict

__tracebackhide__ = True


def campaign_of(solver: Adapter, settings: Settings, *, examines: bool) -> Campaign:
    """The campaign of a check. If it `examines`, a failure is minimized before it is raised.

    A run over its budget is raised at once, and is minimized only if it does fail the test.
    """
    context = current()
    return Campaign(
        Minimizer(judge_of(solver, context.workers)),
        settings,
        context.triage,
        test=context.test,
        examines=lambda bug: examines and bug.fault.kind is not Verdict.BUDGET_EXCEEDED,
        provisional=True,
    )


def run_one(
    campaign: Campaign, case: Case | Judged, on_run: Callable[[Event], object] = lambda _: None
) -> tuple[Judged, Bug | None]:
    """Run one case, and return the judged run with its bug, or with None."""
    bug = None
    for event in campaign.events([case]):
        match event:
            case Note():
                current().state.apply(event)
            case Found():
                bug = event.bug
            case Ran(judged):
                on_run(event)
    return judged, bug


def raised(campaign: Campaign, bug: Bug) -> SolverFailure:
    """The exception for a bug. Its case is saved first, and stays if the test fails."""
    bug = campaign.triage.corpus.draft(bug, campaign.name(bug))
    return failure_for(bug, campaign.minimizer, current().rerun(bug.case.origin.position))


def require_verdict(judged: Judged) -> None:
    if judged.verdict is Verdict.NOT_JUDGED and judged.error:
        raise judged.error


def echo(judged: Judged) -> None:
    """Print what Python code printed in its worker, where pytest's capture can see it."""
    for stream, text in ((sys.stdout, judged.output.stdout), (sys.stderr, judged.output.stderr)):
        if text and judged.solver.runs_python:
            encoding = getattr(stream, "encoding", None) or "utf-8"
            shown = printable(text.replace("\r\n", "\n")).encode(encoding, "backslashreplace")
            with suppress(OSError, ValueError, AttributeError):  # a full, closed or no stream
                stream.write(shown.decode(encoding))
