"""All that went wrong in one run: its crashes, its wrong answers, and its use of the budget."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import NotJudged, Outcome, machine_trouble
from pytest_qhidden.process.output import REPORT
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.crashes import located, reported, require_start
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.task import Judgement

__tracebackhide__ = True
_UNANSWERED = Verdict.GAVE_UP, Verdict.UNREADABLE


def judge_outcome(
    solver: Adapter, outcome: Outcome, judge: Callable[[Any], Judgement], settings: Settings
) -> tuple[Judgement, list[Fault]]:
    """What the task makes of any answer, and a finding for each symptom, the most telling first."""
    crashes = _crashes(solver, outcome)
    over_budget = _over_budget(solver, outcome, settings)
    judgement, wrong = Judgement(), dict[str, Fault]()
    try:
        if outcome.result is not None:
            judgement = judge(outcome.result)
        for fault in judgement.faults:
            # The lack of an answer is no finding of its own if the run was cut short.
            follows = fault.kind is Verdict.GAVE_UP and over_budget
            if not (follows or (outcome.crash and fault.kind in _UNANSWERED)):
                wrong.setdefault(fault.symptom, fault)
    except NotJudged:
        answered_wrongly = any(x.kind is not Verdict.GAVE_UP for x in wrong.values())
        if not (crashes or over_budget or answered_wrongly):  # doubt hides no finding
            raise
    findings = [*crashes, *wrong.values(), *over_budget]
    # A wrong lemma is earlier than the crash that ends the run, but a sanitizer names a line.
    findings.sort(key=lambda fault: (not fault.sanitizer, not fault.is_wrong_lemma))
    _require_sound_machine(findings, outcome)
    return judgement, findings


def _require_sound_machine(findings: list[Fault], outcome: Outcome) -> None:
    """Raise NotJudged if the plugin's own probe finds a lack of room or descriptors."""
    if not findings or findings[0].sanitizer or findings[0].kind is Verdict.BUDGET_EXCEEDED:
        return
    if outcome.trouble:  # the solver may have filled the disk itself, so this is not tolerated
        raise NotJudged(str(machine_trouble(outcome.trouble)))
    if findings[0].kind in (Verdict.CRASHED, Verdict.UNREADABLE):
        with scratch.folder() as folder:
            if trouble := scratch.trouble_writing(folder):
                raise machine_trouble(trouble)


def _crashes(solver: Adapter, outcome: Outcome) -> list[Fault]:
    """Each report of a sanitizer, and then the crash that ended the run."""
    if not (outcome.report or outcome.crash):
        return []
    crashes, ending = reported(outcome.report), outcome.crash
    # After any report but UBSan's "runtime error", the exit code is the sanitizer's own.
    sets_code = any(report["tool"] for report in REPORT.finditer(outcome.report))
    if ending and ending.cause.startswith("exit") and sets_code:
        ending = None
    if ending:
        if not crashes and ending.cause == "hang" and solver.own_format:
            raise NotJudged(
                f"reading the output of {solver.name} does not end: check parse or prints"
            )
        if not crashes:
            require_start(outcome.stderr, solver.name)
        stdout = "" if solver.runs_python else outcome.stdout
        crash = located(ending, solver.stack(outcome), outcome.stderr, stdout)
        # After a report, the last words are the sanitizer's.
        crashes.append(ending if crashes and not crash.exact else crash)
    named = (replace(crash, summary=f"{solver.name} {crash.summary}") for crash in crashes)
    return [Fault(Verdict.CRASHED, **vars(crash)) for crash in named]


def _over_budget(solver: Adapter, outcome: Outcome, settings: Settings) -> list[Fault]:
    if not outcome.exceeded:
        return []
    if outcome.exceeded == "memory":
        used = f"{outcome.memory / 2**20:,.1f} MiB, over its budget of "
        text = f"took at least {used}{(settings.memory or 0) / 2**20:,.1f} MiB"
        text += solver.memory_overhead()
    elif outcome.exceeded == "cpu":
        over = settings.over_budget(settings.cpu_budget)
        text = f"used {outcome.cpu_seconds:.2f} s of CPU time, {over}"
    else:
        text = f"ran for {outcome.seconds:.2f} s, {settings.over_budget(settings.wall_budget)}"
    fault = Fault(
        Verdict.BUDGET_EXCEEDED,
        f"{solver.name} {text}",
        cause="memory" if outcome.exceeded == "memory" else "time",
        details=(f"  {outcome.caveat}",) if outcome.caveat else (),
        stack=solver.stack(outcome),
    )
    return [fault]
