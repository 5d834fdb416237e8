"""From a finding to one with a smaller case: its time, failures that come and go, and hangs."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import combinations, product, takewhile
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.cnf.formula import Formula, used_variables
from pytest_qhidden.cnf.saved import Options, Recurrence
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.engine.failures import SolverFailure, failure_for
from pytest_qhidden.engine.run import Run, judge_case
from pytest_qhidden.fuzz.features import FEATURES
from pytest_qhidden.process.job import AtBreakpoint, NotJudged
from pytest_qhidden.settings import Settings, under_debugger
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.shrinker import HANG_VARIABLES, Stop, Triggers, shrink_list
from pytest_qhidden.tasks.task import Case, Finding, Verdict

SECONDS = 10.0  # unless the settings give another time
_ON_REQUEST = 6  # times as long, where minimizing is all that the user waits for
# By default a solver that is slow to start gets time for so many starts, up to a limit.
_STARTS, _MOST_SECONDS = 200, 300.0
# Runs to count how often a failure recurs. Fewer for a hang, and more to look for a rare failure.
_SAMPLE, _SAMPLE_OF_HANGS, _MOST_RUNS = 20, 3, 100
_SO_FAR = "the best so far"
_ONE_MODEL = Formula(list(product((1, -1), (2, -2), (3, -3)))[:-1], [1, 2, 3])
_GONE = "no, the failure did not recur"

Progress = Callable[[Finding], object]


def run_case(solver: Adapter, case: Case, settings: Settings) -> Run:
    """A judged run. Its failure, if it has one, is minimized when that is first asked for."""
    __tracebackhide__ = True
    try:
        run, finding, error, *_ = judge_case(solver, case, settings)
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
    on_request: bool = False
    _on_trivial: dict[str, Verdict] = field(default_factory=dict, compare=False)  # by symptom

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
        if why := self.why_not(finding):
            return replace(finding, remark=why)
        search = _Search(self, finding)
        shrinker = search.shrinker
        shrinker.brief = brief
        if asked:
            shrinker.fixed = shrinker.options.keys()
        if finding.is_time_out:
            return search.for_hang(asked=asked)
        shrinker.on_smaller = lambda: progress(search.result(_SO_FAR))
        return search.for_fault(asked=asked)

    def why_not(self, finding: Finding) -> str:
        if under_debugger():
            return "not under a debugger"
        if finding.kind is Verdict.UNREADABLE and not (self.on_request or self._readable(finding)):
            return "no, since the answer cannot be read"
        return "" if self.seconds() else "no, that is turned off"

    def _readable(self, finding: Finding) -> bool:
        """Whether its answer on a trivial input can be read, so that the input is the cause."""
        if finding.case is None or not self.seconds():
            return False
        if finding.symptom not in self._on_trivial:
            trivial = replace(finding.case, input=finding.case.task.trivial)
            self._on_trivial[finding.symptom] = Verdict.UNREADABLE
            with suppress(NotJudged):
                run = judge_case(self.solver, trivial, _quick(self.settings, finding)).run
                self._on_trivial[finding.symptom] = run.verdict
        return self._on_trivial[finding.symptom] is not Verdict.UNREADABLE

    def oddities_needed(self, finding: Finding) -> Triggers:
        """Those without which the case passes, found in a few runs and with no other shrinking."""
        shrinker = _Search(self, finding).shrinker
        needed = shrink_list(
            sorted(shrinker.oddities(shrinker.start)),
            lambda kept: shrinker.also_fails(shrinker.with_only(shrinker.start, set(kept))),
        )
        return Triggers(frozenset(needed))

    def rejected_layouts(self, finding: Finding) -> tuple[tuple[str, ...], ...]:
        """The layouts and pairs of them that fail. Without the first of each, the rest pass.

        Chance would bring a pair only in a later campaign, which then needs another `exclude`.
        """
        assert finding.smallest is not None
        case, settings = finding.smallest, _quick(self.settings, finding)
        end = clock.now() + self.seconds(finding.seconds)
        allowed = sorted({*(settings.features or FEATURES)}.intersection(LAYOUTS) - case.excluded)
        found: dict[str, tuple[str, ...]] = {}
        with suppress(NotJudged):
            for names in (x for size in range(3) for x in combinations(allowed, size)):
                if clock.now() < end and found.keys().isdisjoint(names):
                    tried = replace(case, input=_ONE_MODEL.with_layout(*names))
                    again = judge_case(self.solver, tried, settings).finding
                    if again and not names:  # so these runs can tell nothing
                        break
                    if again and not again.is_time_out:
                        found[names[0]] = names
        return tuple(found.values())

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

    def is_steady(self, finding: Finding) -> bool:
        assert finding.case is not None
        return all(self.recurs_on(finding.case, finding) for _ in range(_SAMPLE))

    def recurs_on(self, case: Case, finding: Finding) -> bool:
        """Whether another `case` shows the symptom of `finding`."""
        try:
            again = judge_case(self.solver, case, _quick(self.settings, finding)).finding
        except (TypeError, ValueError, NotJudged):  # it does not take that case's options
            return False
        return again is not None and again.symptom == finding.symptom

    def seconds(self, start_up: float = 0.0) -> float:
        """The time for one failure of a solver that takes `start_up` seconds for any run."""
        chosen, scale = self.settings.minimize, self.settings.time_scale
        if chosen is not None:
            return chosen * scale
        usual = SECONDS * (_ON_REQUEST if self.on_request else 1) * scale
        return max(usual, min(_STARTS * start_up, _MOST_SECONDS * scale))


def _quick(settings: Settings, finding: Finding) -> Settings:
    """A smaller input may hang or crash, so it runs in a worker, and not for long."""
    enough = max(0.5 * settings.time_scale, 10 * finding.seconds)
    isolated = replace(settings, isolate=settings.isolate or True)
    return isolated.with_wall_budget(min(settings.wall_budget, enough))


class _Search:
    """The runs for one finding's shrinker. A candidate must show its symptom, with its seed."""

    def __init__(self, minimizer: Minimizer, finding: Finding) -> None:
        assert finding.case is not None
        self._minimizer, self._finding, self._case = minimizer, finding, finding.case
        self._solver, self._seconds = minimizer.solver, minimizer.seconds()
        self._each = _quick(minimizer.settings, finding)
        self._full = replace(self._each, within=minimizer.settings.within)
        self._seeded = finding.seeded
        self._deadline = math.inf
        self._repeats = 1  # runs that a candidate gets to fail in
        self.shrinker = self._case.task.shrinker(self._case, self._fails_in_time)
        self.shrinker.fixed = self._solver.required_options(self._case.options)

    def _run(self, given: Any, options: Options, settings: Settings) -> tuple[bool, Run]:
        case = replace(self._case, input=given, seed=self._case.solver_seed, options=options)
        run, finding, *_ = judge_case(self._solver, case, settings)
        if finding is None or finding.symptom != self._finding.symptom:
            return False, run
        self._seeded |= finding.seeded
        return True, run

    def _fails_in_time(self, given: Any, options: Options) -> bool:
        def fails() -> bool:
            left, each = self._deadline - clock.now(), self._each.wall_budget
            if left <= 0 or (self.shrinker.hang and left < each):
                raise Stop
            return self._run(given, options, self._each.with_wall_budget(min(each, left)))[0]

        with suppress(NotJudged):
            # One that comes and goes must come twice, or the search would drift to a rare case.
            times = range(min(2, self._repeats))
            return all(any(fails() for _ in range(self._repeats)) for _ in times)
        return False

    def _recount(self, steady: int, settings: Settings, seconds: float) -> bool:
        """Whether the best case fails again. Unless it does `steady` times, note how often."""
        failed, runs, end = 0, 0, clock.now() + seconds
        with suppress(NotJudged):
            while not runs or clock.now() < end:
                failed += self._run(self.shrinker.best, self.shrinker.options, settings)[0]
                runs += 1
                # A rare failure is counted until it has come a few times.
                if runs >= (steady if failed == runs else _SAMPLE if failed >= 3 else _MOST_RUNS):
                    break
        if failed < runs:
            self._note(Recurrence(failed, runs))
            self._repeats = min(math.ceil(4 * runs / max(failed, 1)), _MOST_RUNS // 2)
        return failed > 0 or not runs

    def _note(self, recurs: Recurrence) -> None:
        """The first figure is the nearest to the original case, so it is saved with that."""
        original = (
            self._finding.case if self._finding.recurs else replace(self._case, recurs=recurs)
        )
        self._finding = replace(self._finding, case=original, recurs=recurs)

    def _recount_at_the_end(self) -> None:
        if (left := max(self._deadline - clock.now(), self._seconds / 10)) > self._finding.seconds:
            self._recount(_SAMPLE, self._full, left)

    def for_fault(self, *, asked: bool) -> Finding:
        finding, shrinker, start = self._finding, self.shrinker, clock.now()
        if self._minimizer.settings.minimize is None:
            with suppress(NotJudged):
                run = self._run(self._case.task.trivial, shrinker.only(()), self._each)[1]
                if run.verdict is not Verdict.BUDGET_EXCEEDED:
                    self._seconds = self._minimizer.seconds(clock.now() - start)
        if finding.seconds > self._seconds and not asked:
            self._seconds = _SAMPLE * finding.seconds
            why = f"no, a run takes {finding.seconds:.2g} s: allow more time for it"
            return self._unfinished(replace(finding, remark=why))
        self._deadline = clock.now() + self._seconds
        if not (asked or self._recount(1, self._full, self._seconds / 3)):
            return replace(self._finding, remark=_GONE)
        repeated = self._repeats > 1
        triggers, finished = shrinker.shrink()
        self._recount_at_the_end()
        # A pass by chance may have left it too large, or with an oddity that it does not need.
        if finished and not repeated and (self._finding.recurs or triggers != Triggers()):
            before = shrinker.best, shrinker.options
            shrinker.forget_passes()
            again = shrinker.shrink()
            if before != (shrinker.best, shrinker.options):
                triggers, finished = again
                self._recount_at_the_end()
        if finished or shrinker.stopped:
            return self.result("" if finished else _SO_FAR, triggers)
        return self._unfinished(self.result(f"the best found in {self._seconds:.3g} s", triggers))

    def _unfinished(self, finding: Finding) -> Finding:
        """The finding, with what it takes to go on for longer."""
        settings, flags = self._minimizer.settings, self._solver.flags
        trust = ["--trust-options"] if (finding.smallest or self._case).options else []
        return replace(
            finding,
            more_seconds=max(60, math.ceil(10 * self._seconds / settings.time_scale)),
            flags=flags and (*settings.as_flags(), *trust, *flags),
        )

    def result(self, remark: str, triggers: Triggers | None = None) -> Finding:
        """The finding with the best case so far, whose input carries a seed that matters."""
        given, options = self.shrinker.best, self.shrinker.options
        seed = self._case.solver_seed if self._seeded else self._case.seed
        if self._seeded:
            given = given.with_saved(seed=seed)
        if self._case.runs > 1:
            given = given.with_saved(runs=self._case.runs)
        if given.options:
            given = given.with_saved(options=options)
        return replace(
            self._finding,
            minimized=replace(
                self._case, input=given, seed=seed, options=options, recurs=self._finding.recurs
            ),
            remark=remark,
            seeded=self._seeded,
            # What a failure that comes and goes seems to need may be there by chance.
            triggers=triggers if triggers and not self._finding.recurs else Triggers(),
        )

    def for_hang(self, *, asked: bool) -> Finding:
        """Shrink with short budgets, then believe only a small input that outlasts a long one."""
        shrinker, scale, allowed = self.shrinker, self._full.time_scale, self._full.time_budget
        longest, uncapped = max(self._seconds, SECONDS * scale), replace(self._full, cpu=None)
        patience = min(max(allowed, scale), longest)

        # Without oddities, or a hang that needs one would pass for a hang on anything.
        trivial, fixed = shrinker.with_only(shrinker.trivial(), set()), shrinker.only(())
        hangs, start_up = self._run(trivial, fixed, uncapped.with_wall_budget(patience))
        started = 0 if hangs else start_up.seconds
        self._each = uncapped.with_wall_budget(max(0.1 * scale, 4 * started))
        self._seconds = self._minimizer.seconds(started)
        if hangs:
            shrinker.best, shrinker.options = trivial, fixed
            self._recount(_SAMPLE_OF_HANGS, self._each, self._seconds / 3)
            return self.result(f"still running after {patience:.3g} s")
        brief = self._full.with_wall_budget(min(self._full.wall_budget, self._each.wall_budget))
        if not self._recount(_SAMPLE_OF_HANGS, brief, self._seconds / 3):
            return replace(self._finding, remark=_GONE)
        self._deadline, shrinker.hang = clock.now() + self._seconds, True
        triggers, finished = shrinker.shrink()
        patience = min(max(patience, 10 * self._each.wall_budget), longest)
        small = replace(self._case, input=shrinker.best).formula
        if len(used_variables(small)) <= HANG_VARIABLES and self._fails_under(
            uncapped.with_wall_budget(patience), shrinker.best, shrinker.options
        ):
            # One chance pass is enough to make a hang seem to need an oddity or an option.
            sample = _SAMPLE if triggers != Triggers() else _SAMPLE_OF_HANGS
            self._recount(sample, self._each, self._seconds / 3)
            hang = self.result(f"still running after {patience:.3g} s", triggers)
            return hang if finished or shrinker.stopped else self._unfinished(hang)
        checked = allowed > longest or asked or self._finding.recurs
        if not (checked or self._fails_under(self._full, shrinker.start, self._case.options)):
            self._note(Recurrence(0, 1))
            return replace(self._finding, remark=_GONE)
        slow = "no, the solver is slow here but hangs on no small part of the input"
        return replace(self._finding, remark=slow)

    def _fails_under(self, settings: Settings, given: Any, options: Options) -> bool:
        """Whether it fails in one of its repeats, for which there is only so much time."""
        end = clock.now() + self._seconds
        tries = takewhile(lambda number: not number or clock.now() < end, range(self._repeats))
        return any(self._run(given, options, settings)[0] for _ in tries)
