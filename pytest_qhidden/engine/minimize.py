"""From a finding to one with a smaller case: the time limit, and telling hangs from slowness."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.cnf.formula import used_variables
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.engine.failures import SolverFailure, failure_for
from pytest_qhidden.engine.run import Run, judge_case
from pytest_qhidden.process.job import AtBreakpoint, NotJudged
from pytest_qhidden.settings import Settings, under_debugger
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.shrinker import HANG_VARIABLES, Stop, Triggers
from pytest_qhidden.tasks.task import Case, Finding

SECONDS = 10.0  # unless the settings give another time
_SO_FAR = "the best so far"
_FLAKY = "no, the failure did not recur in a second run: the solver or its timing varies"

Progress = Callable[[Finding], object]


def run_case(solver: Adapter, case: Case, settings: Settings) -> Run:
    """A judged run. Its failure, if it has one, is minimized when that is first asked for."""
    __tracebackhide__ = True
    try:
        run, finding, error = judge_case(solver, case, settings)
    except AtBreakpoint as stop:
        raise stop.with_traceback(None) from None
    if finding is None:
        return run
    failure = failure_for(finding)
    failure.minimizer = Minimizer(solver, settings)
    if error and under_debugger():
        failure.with_traceback(error.__traceback__)  # post-mortem inside the solver
    return replace(run, failure=failure)


@contextmanager
def preserving(failure: SolverFailure) -> Iterator[None]:
    """Trouble in the runs that follow a failure must not replace it."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        remark = f"the search was ended by {error!r:.200}"
        remark = remark if failure.finding.minimized else f"no, {remark}"
        failure.carry(replace(failure.finding, remark=remark, settled=True))


@dataclass(frozen=True)
class Minimizer:
    """Makes the runs that follow a failure."""

    solver: Adapter
    settings: Settings

    def __call__(
        self, failure: SolverFailure, progress: Progress = lambda _: None, *, brief: bool = False
    ) -> None:
        """Minimize `failure`, once. It carries the best so far, which `progress` gets too."""

        def step(finding: Finding) -> None:
            failure.carry(finding)
            progress(finding)

        if not failure.finding.settled:
            failure.carry(replace(failure.finding, settled=True))
            with preserving(failure):
                failure.carry(self.minimized(failure.finding, step, brief=brief))

    def minimized(
        self,
        finding: Finding,
        progress: Progress = lambda _: None,
        *,
        brief: bool = False,
        asked: bool = False,
    ) -> Finding:
        """`finding` with a minimized case, or with why there is none.

        A user who `asked` has just seen it fail, and gets back only an input, so options stay.
        """
        if why := self.why_not():
            return replace(finding, remark=why)
        search, seconds = _Search(self, finding), self._seconds()
        shrinker = search.shrinker
        shrinker.brief = brief
        if asked:
            shrinker.fixed = shrinker.options.keys()
        if finding.is_time_out:
            return search.for_hang(seconds, asked=asked)
        if finding.seconds > seconds and not asked:
            why = f"no, a run takes {finding.seconds:.2g} s: allow more time for it"
            return replace(finding, remark=why)
        search.deadline = clock.now() + seconds
        if not (asked or search.recurs()):
            return replace(finding, remark=_FLAKY)
        shrinker.on_smaller = lambda: progress(search.result(_SO_FAR))
        triggers, finished = shrinker.shrink()
        remark = "" if finished else _SO_FAR if brief else f"the best found in {seconds:g} s"
        return search.result(remark, triggers)

    def why_not(self) -> str:
        if under_debugger():
            return "not under a debugger"
        return "" if self._seconds() else "no, that is turned off"

    def explanation(self, finding: Finding, known: list[Triggers]) -> Triggers | None:
        """The first of `known` that is all that the case needs to fail. Each takes a run."""
        shrinker = _Search(self, finding).shrinker
        present = Triggers(frozenset(shrinker.oddities(shrinker.start)), shrinker.loose_options())
        for triggers in filter(present.includes, known):
            if finding.is_time_out or triggers == present:  # where a run is too dear, or the same
                return triggers
            reduced = shrinker.with_only(shrinker.start, triggers.oddities)
            if shrinker.also_fails(reduced, triggers.options):
                return triggers
        return None

    def recurs_on(self, case: Case, finding: Finding) -> bool:
        """Whether another `case` shows the symptom of `finding`."""
        try:
            again = judge_case(self.solver, case, _quick(self.settings, finding)).finding
        except (TypeError, ValueError, NotJudged):  # it does not take that case's options
            return False
        return again is not None and again.symptom == finding.symptom

    def _seconds(self) -> float:
        chosen = self.settings.minimize
        return (SECONDS if chosen is None else chosen) * self.settings.time_scale


def _quick(settings: Settings, finding: Finding) -> Settings:
    """A smaller input may hang or crash, so it runs in a worker, and not for long."""
    enough = max(0.5 * settings.time_scale, 10 * finding.seconds)
    isolated = replace(settings, isolate=settings.isolate or True)
    return isolated.with_wall_budget(min(settings.wall_budget, enough))


class _Search:
    """The runs for one finding's shrinker. A candidate must show its symptom, with its seed."""

    def __init__(self, minimizer: Minimizer, finding: Finding) -> None:
        assert finding.case is not None
        self._solver, self._finding, self._case = minimizer.solver, finding, finding.case
        self._each = _quick(minimizer.settings, finding)
        self._full = replace(self._each, within=minimizer.settings.within)
        self._seeded = finding.seeded
        self.deadline = math.inf
        self.shrinker = self._case.task.shrinker(self._case, self._fails_in_time)
        self.shrinker.fixed = self._solver.required_options(self._case.options)

    def _run(self, given: Any, options: Options, settings: Settings) -> tuple[bool, Run]:
        case = replace(self._case, input=given, seed=self._case.solver_seed, options=options)
        run, finding, _ = judge_case(self._solver, case, settings)
        if finding is None or finding.symptom != self._finding.symptom:
            return False, run
        self._seeded |= finding.seeded
        return True, run

    def _fails_in_time(self, given: Any, options: Options) -> bool:
        left, each = self.deadline - clock.now(), self._each.wall_budget
        if left <= 0 or (self.shrinker.hang and left < each):
            raise Stop
        with suppress(NotJudged):
            return self._run(given, options, self._each.with_wall_budget(min(each, left)))[0]
        return False

    def recurs(self) -> bool:
        return self._run(self.shrinker.start, self._case.options, self._full)[0]

    def result(self, remark: str, triggers: Triggers | None = None) -> Finding:
        """The finding with the best case so far, whose input carries a seed that matters."""
        given, options = self.shrinker.best, self.shrinker.options
        seed = self._case.solver_seed if self._seeded else self._case.seed
        if self._seeded:
            given = given.with_seed(seed)
        if given.options:
            given = given.with_saved(options=options)
        return replace(
            self._finding,
            minimized=replace(self._case, input=given, seed=seed, options=options),
            remark=remark,
            seeded=self._seeded,
            triggers=triggers or Triggers(),
        )

    def for_hang(self, seconds: float, *, asked: bool) -> Finding:
        """Shrink with short budgets, then believe only a small input that outlasts a long one."""
        shrinker, scale, allowed = self.shrinker, self._full.time_scale, self._full.time_budget
        longest, uncapped = max(seconds, SECONDS * scale), replace(self._full, cpu=None)
        patience = min(max(allowed, scale), longest)

        trivial, fixed = shrinker.trivial(), shrinker.only(())
        hangs, start_up = self._run(trivial, fixed, uncapped.with_wall_budget(patience))
        if hangs:
            shrinker.best, shrinker.options = trivial, fixed
            return self.result(f"still running after {patience:.3g} s")
        self._each = uncapped.with_wall_budget(max(0.1 * scale, 4 * start_up.seconds))
        self.deadline, shrinker.hang = clock.now() + seconds, True
        triggers, _ = shrinker.shrink()
        if len(used_variables(replace(self._case, input=shrinker.best).formula)) <= HANG_VARIABLES:
            patience = min(max(patience, 10 * self._each.wall_budget), longest)
            if self._run(shrinker.best, shrinker.options, uncapped.with_wall_budget(patience))[0]:
                return self.result(f"still running after {patience:.3g} s", triggers)
        if allowed <= longest and not (asked or self.recurs()):
            return replace(self._finding, remark=_FLAKY)
        slow = "no, the solver is slow here but hangs on no small part of the input"
        return replace(self._finding, remark=slow)
