"""Judging how a run ended: by a crash, or over its budget."""

from itertools import takewhile
from pathlib import Path

from pytest_qhidden import settings
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.process.crash import PACKAGE
from pytest_qhidden.process.job import Budget, Outcome


def judge_ending(outcome: Outcome, name: str, budget: Budget) -> Finding | None:
    if crash := outcome.crash:
        stack = crash.stack or _stack(outcome)
        return Finding(Verdict.CRASHED, f"{name} {crash.summary}", crash.cause, stack=stack)
    if outcome.exceeded is None:
        return None
    if outcome.exceeded == "memory":
        used = f"{outcome.memory / 2**20:,.1f} MiB, over its budget of "
        text = f"took at least {used}{(budget.memory or 0) / 2**20:,.1f} MiB"
    elif outcome.exceeded == "cpu":
        text = f"used {outcome.cpu_seconds:.2f} s of CPU time, {over_budget(budget.cpu)}"
    else:
        text = f"ran for {outcome.seconds:.2f} s, {over_budget(budget.within)}"
    cause = "memory" if outcome.exceeded == "memory" else "time"
    return Finding(Verdict.BUDGET_EXCEEDED, f"{name} {text}", cause, stack=_stack(outcome))


def over_budget(seconds: float | None) -> str:
    scale = settings.current().time_scale
    return f"over its budget of {seconds:g} s" + (f" (time scale {scale:g})" if scale != 1 else "")


def _stack(outcome: Outcome) -> str:
    """The solver's frames: those inside the last call from this package."""
    ours, reference = (f'  File "{path}' for path in (PACKAGE, Path(PACKAGE, "reference")))
    frames = list(
        takewhile(lambda x: not x.startswith(ours) or x.startswith(reference), outcome.frames)
    )
    return "\n".join(["Traceback (most recent call last):", *reversed(frames)]) if frames else ""
