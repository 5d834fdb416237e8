"""Judging how a run ended: by a crash, with a sanitizer's report, or over its budget."""

from itertools import takewhile
from pathlib import Path

from pytest_qhidden import settings
from pytest_qhidden.judge.crashes.runtimes import judge_crash
from pytest_qhidden.judge.crashes.sanitizers import judge_report, require_working_sanitizer
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.process.job import PACKAGE, Budget, Outcome
from pytest_qhidden.solvers.command import shadowed_by
from pytest_qhidden.solvers.program import Program


def judge_ending(
    outcome: Outcome, name: str, budget: Budget, program: Program | None
) -> Finding | None:
    if outcome.report:
        return judge_report(outcome.report, name)
    stack = "" if program else _stack(outcome)  # a program's worker only waits
    if outcome.crash:
        require_working_sanitizer(outcome.stderr, name)
        return judge_crash(outcome.crash, name, stack, outcome.stderr)
    if outcome.exceeded is None:
        return None
    if outcome.exceeded == "memory":
        used = f"{outcome.memory / 2**20:,.1f} MiB, over its budget of "
        text = f"took at least {used}{(budget.memory or 0) / 2**20:,.1f} MiB"
        if program and (tool := shadowed_by(program.words)):
            text += (
                f". That includes the shadow memory of {tool}, often several times the "
                "solver's own: raise the budget, or measure a plain build"
            )
    elif outcome.exceeded == "cpu":
        text = f"used {outcome.cpu_seconds:.2f} s of CPU time, {over_budget(budget.cpu)}"
    else:
        text = f"ran for {outcome.seconds:.2f} s, {over_budget(budget.within)}"
    cause = "memory" if outcome.exceeded == "memory" else "time"
    details = (f"  {outcome.doubt}",) if outcome.doubt else ()
    return Finding(Verdict.BUDGET_EXCEEDED, f"{name} {text}", cause, details=details, stack=stack)


def over_budget(seconds: float | None) -> str:
    scale = settings.current().time_scale
    return f"over its budget of {seconds:g} s" + (f" (time scale {scale:g})" if scale != 1 else "")


def _stack(outcome: Outcome) -> str:
    """The solver's frames: those inside the last call from this package."""
    if not outcome.frames:
        return ""
    ours, reference = (f'  File "{path}' for path in (PACKAGE, Path(PACKAGE, "reference")))
    frames = list(
        takewhile(lambda x: not x.startswith(ours) or x.startswith(reference), outcome.frames)
    )
    return "\n".join(["Traceback (most recent call last):", *reversed(frames)]) if frames else ""
