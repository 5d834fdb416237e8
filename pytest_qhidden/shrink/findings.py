"""From a finding to one with a smaller case: the time limit, and telling hangs from slowness."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pytest_qhidden import settings
from pytest_qhidden.formula.case import Case
from pytest_qhidden.formula.renumber import used_variables
from pytest_qhidden.judge import referee
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.shrink.formulas import FormulaShrinker
from pytest_qhidden.shrink.shrinker import HANG_VARIABLES, Shrinker
from pytest_qhidden.shrink.traces import TraceShrinker
from pytest_qhidden.solvers.python import Solver

SECONDS = 10.0  # for the shrinking behind a failure message
_FLAKY = "no, the failure did not recur in a second run: the solver or its timing varies"


def shrink(
    solver: Solver, rules: Rules, seconds: float | None, finding: Finding, asked: bool = False
) -> Finding:
    """`finding` with a minimized case or why there is none.

    A user who `asked` for it has just seen it fail, and gets back only a formula, so options stay.
    """
    assert finding.case is not None
    options = finding.case.options
    if settings.under_debugger():
        return replace(finding, remark="not under a debugger")
    scale = settings.current().time_scale
    seconds = seconds or SECONDS * scale
    rules = replace(rules, isolate=True)  # a smaller input may hang or crash
    shrinker = _shrinker(solver, finding.case, finding.signature)
    start = shrinker.best
    if asked:
        shrinker.fixed = options

    def recurs() -> bool:
        return asked or shrinker.same(shrinker.judge(start, rules, options))

    if finding.kind is Verdict.BUDGET_EXCEEDED and finding.cause == "time":
        small, remark = _shrink_time_out(shrinker, rules, seconds, recurs)
        return replace(finding, minimized=small, remark=remark)
    deadline = time.monotonic() + seconds
    if finding.seconds > seconds and not asked:
        remark = f"no, a run takes {finding.seconds:.0f} s: call minimize() with more time"
        return replace(finding, remark=remark)
    if not recurs():
        return replace(finding, remark=_FLAKY)
    quick = replace(rules, within=min(rules.within, max(0.5 * scale, 10 * finding.seconds)))
    remark = "" if shrinker.shrink(quick, deadline) else f"the best found in {seconds:g} s"
    return replace(finding, minimized=shrinker.case(shrinker.best), remark=remark)


def _shrinker(solver: Solver, case: Case, signature: str) -> Shrinker[Any]:
    if case.trace:
        return TraceShrinker(solver, case, signature, case.trace)
    cnf = case.formula
    with suppress(referee.Undecided):
        cnf = referee.with_model(cnf, 2.0) or cnf
    return FormulaShrinker(solver, case, signature, cnf)


def _shrink_time_out(
    shrinker: Shrinker[Any], rules: Rules, seconds: float, recurs: Callable[[], bool]
) -> tuple[Case | None, str]:
    """Shrink with short budgets, then believe only a small input that outlasts a long one."""
    scale = settings.current().time_scale
    longest = max(seconds, SECONDS * scale)
    allowed = min(rules.within, rules.cpu or rules.within)
    patient = replace(rules, within=min(max(allowed, scale), longest), cpu=None)

    start_up = shrinker.judge(trivial := shrinker.trivial(), patient, shrinker.fixed)
    if shrinker.same(start_up):
        small = shrinker.case(trivial, shrinker.fixed)
        return small, f"still running after {patient.within:.3g} s"
    probe = replace(patient, within=max(0.1 * scale, 4 * start_up.run.seconds))
    shrinker.shrink(probe, time.monotonic() + seconds, hang=True)
    small = shrinker.case(shrinker.best)
    if len(used_variables(small.formula)) <= HANG_VARIABLES:
        patient = replace(patient, within=min(max(patient.within, 10 * probe.within), longest))
        if shrinker.same(shrinker.judge(shrinker.best, patient)):
            return small, f"still running after {patient.within:.3g} s"
    if allowed <= longest and not recurs():
        return None, _FLAKY
    return None, "no, the solver is slow here but hangs on no small part of the input"
