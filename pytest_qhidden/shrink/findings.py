"""From a finding to one with a smaller case: the time limit, and telling hangs from slowness."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pytest_qhidden import clock, settings
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import used_variables
from pytest_qhidden.judge import referee
from pytest_qhidden.judge.finding import Finding, Needs
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import judge_case
from pytest_qhidden.shrink.formulas import FormulaShrinker
from pytest_qhidden.shrink.shrinker import HANG_VARIABLES, Shrinker
from pytest_qhidden.shrink.traces import TraceShrinker
from pytest_qhidden.solvers.python import Solver

SECONDS = 10.0  # for the shrinking behind a failure message
_SO_FAR = "the best so far"
_FLAKY = "no, the failure did not recur in a second run: the solver or its timing varies"


@dataclass(frozen=True)
class Search:
    """The runs that follow a failure. Without `seconds`, the front's setting holds."""

    solver: Solver
    rules: Rules
    seconds: float | None = None

    def __call__(
        self,
        finding: Finding,
        progress: Callable[[Finding], None] = lambda _: None,
        *,
        brief: bool = False,
        asked: bool = False,
    ) -> Finding:
        """`finding` with a minimized case or why there is none. `progress` gets each step.

        A user who `asked` has just seen it fail, and gets back only a formula, so options stay.
        """
        assert finding.case is not None
        if why := self.why_not():
            return replace(finding, remark=why)
        seconds, options = self._seconds(), finding.case.options
        rules = self._isolated()
        shrinker = _shrinker(self.solver, finding)
        shrinker.brief = brief
        if asked:
            shrinker.fixed = options

        def recurs() -> bool:
            return asked or shrinker.same(shrinker.judge(shrinker.start, rules, options))

        def result(small: Case | None, remark: str) -> Finding:
            return replace(finding, minimized=small, remark=remark, seeded=shrinker.seeded)

        if finding.is_time_out:
            small, needs, remark = _shrink_time_out(shrinker, rules, seconds, recurs)
            return replace(result(small, remark), needs=needs)
        deadline = clock.now() + seconds
        if finding.seconds > seconds and not asked:
            return result(None, f"no, a run takes {finding.seconds:.2g} s: allow more time for it")
        if not recurs():
            return result(None, _FLAKY)
        shrinker.on_smaller = lambda: progress(result(shrinker.case(shrinker.best), _SO_FAR))
        shrinker.allow(self._quick(finding), deadline)
        needs, finished = shrinker.shrink()
        remark = "" if finished else _SO_FAR if brief else f"the best found in {seconds:g} s"
        return replace(result(shrinker.case(shrinker.best), remark), needs=needs)

    def why_not(self) -> str:
        if settings.under_debugger():
            return "not under a debugger"
        return "" if self._seconds() else "no, that is turned off"

    def explanation(self, finding: Finding, known: list[Needs]) -> Needs | None:
        """The first of `known` that is all that the case needs to fail. Each takes a run."""
        shrinker = _shrinker(self.solver, finding)
        present = Needs(frozenset(shrinker.oddities(shrinker.start)), shrinker.loose_options())
        shrinker.allow(self._quick(finding), math.inf)
        for needs in filter(present.includes, known):
            if finding.is_time_out or needs == present:  # where a run is too dear, or the same
                return needs
            if shrinker.also_fails(
                shrinker.with_only(shrinker.start, needs.oddities), needs.options
            ):
                return needs
        return None

    def recurs_on(self, case: Case, finding: Finding) -> bool:
        """Whether another `case` shows the symptom of `finding`."""
        try:
            again = judge_case(self.solver, case, self._quick(finding)).finding
        except (TypeError, ValueError, referee.Undecided):  # it does not take that case's options
            return False
        return again is not None and again.symptom == finding.symptom

    def _seconds(self) -> float:
        config = settings.current()
        chosen = SECONDS if config.minimize is None else config.minimize
        return self.seconds or chosen * config.time_scale

    def _quick(self, finding: Finding) -> Rules:
        enough = max(0.5 * settings.current().time_scale, 10 * finding.seconds)
        return replace(self._isolated(), within=min(self.rules.within, enough))

    def _isolated(self) -> Rules:
        """A smaller input may hang or crash."""
        return replace(self.rules, isolate=self.rules.isolate or True)


def _shrinker(solver: Solver, finding: Finding) -> Shrinker[Any]:
    assert finding.case is not None
    if trace := finding.case.trace:
        return TraceShrinker(solver, finding, trace)
    cnf = finding.case.formula
    with suppress(referee.Undecided):
        cnf = referee.with_model(cnf, 2.0) or cnf
    return FormulaShrinker(solver, finding, cnf)


def _shrink_time_out(
    shrinker: Shrinker[Any], rules: Rules, seconds: float, recurs: Callable[[], bool]
) -> tuple[Case | None, Needs, str]:
    """Shrink with short budgets, then believe only a small input that outlasts a long one."""
    scale = settings.current().time_scale
    longest = max(seconds, SECONDS * scale)
    allowed = min(rules.within, rules.cpu or rules.within)
    patient = replace(rules, within=min(max(allowed, scale), longest), cpu=None)

    start_up = shrinker.judge(trivial := shrinker.trivial(), patient, shrinker.fixed)
    if shrinker.same(start_up):
        small = shrinker.case(trivial, shrinker.fixed)
        return small, Needs(), f"still running after {patient.within:.3g} s"
    probe = replace(patient, within=max(0.1 * scale, 4 * start_up.run.seconds))
    shrinker.allow(probe, clock.now() + seconds, hang=True)
    needs, _ = shrinker.shrink()
    small = shrinker.case(shrinker.best)
    if len(used_variables(small.formula)) <= HANG_VARIABLES:
        patient = replace(patient, within=min(max(patient.within, 10 * probe.within), longest))
        if shrinker.same(shrinker.judge(shrinker.best, patient)):
            return small, needs, f"still running after {patient.within:.3g} s"
    if allowed <= longest and not recurs():
        return None, Needs(), _FLAKY
    return None, Needs(), "no, the solver is slow here but hangs on no small part of the input"
