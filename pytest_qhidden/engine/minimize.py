"""Minimization: from a bug to the same bug with a smaller case, even for a flaky bug or a hang."""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, takewhile
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.cnf.formula import Formula, used_variables
from pytest_qhidden.cnf.saved import Options, Recurrence
from pytest_qhidden.engine.parallel import in_parallel
from pytest_qhidden.engine.records import Bug, Case, Judged, RunCase
from pytest_qhidden.inputs.formulas.features import UNSAT_FEATURES
from pytest_qhidden.inputs.kind import BEYOND_CLAUSES, Triggers
from pytest_qhidden.inputs.search import HANG_VARIABLES, FindModel, Search, Stop, shrink_list
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.options import space_of
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.faults import Verdict

SECONDS = 10.0  # unless the settings give another time
_ON_REQUEST = 6  # times as long, where minimizing is all that the user waits for
# By default a solver that is slow to start gets time for so many starts, up to a limit.
_STARTS, _MOST_SECONDS = 200, 300.0
# The runs that count how often a failure recurs: usually, for a hang, and at most for a rare
# failure.
_SAMPLE, _SAMPLE_OF_HANGS, _MOST_RUNS = 20, 3, 100
_TINY = 20  # variables
_LARGE = 1_000_000  # literals, beyond which one step of the search takes many seconds
_SO_FAR = "the best so far"
_GONE = "no, the failure did not recur"
_UNREADABLE = "no, since the answer cannot be read"
_OF_A_WRONG_CALL = Verdict.CRASHED, Verdict.WRONG_MODEL

Progress = Callable[[Bug], object]


def seconds_to_minimize(settings: Settings, start_up: float = 0.0) -> float:
    """The time for one failure of a solver that takes `start_up` seconds for any run."""
    if settings.minimize is not None:
        return settings.scaled(settings.minimize)
    usual = settings.scaled(SECONDS * (_ON_REQUEST if settings.minimizes_on_request else 1))
    return max(usual, min(_STARTS * start_up, settings.scaled(_MOST_SECONDS)))


def _full(first: Judged) -> Settings:
    """Return the settings for a variant of a failing case.

    A variant may crash, so it gets a worker.
    """
    settings = first.case.budgeted(first.settings)
    return replace(settings, isolate=settings.isolate or True, shares_worker=False, repeat=None)


def quick(first: Judged) -> Settings:
    """Return `_full`, with little more time than the failure took, since a variant may hang."""
    settings = _full(first)
    enough = max(settings.scaled(0.5), 10 * first.result.seconds)
    return settings.with_wall_budget(min(settings.wall_budget, enough))


def _variant(case: Case, **changes: Any) -> Case:
    """A case that is run just once, with the same seed, and only under the settings' budgets."""
    changes = {"seed": case.solver_seed, "recurs": None, "budget": None} | changes
    return replace(case, **changes).with_origin(drawn=frozenset(), received=False, seed_file="")


def _shows(judged: Judged, bug: Bug) -> bool:
    """Whether the run failed with the bug's symptom."""
    return any(fault.symptom == bug.fault.symptom for fault in judged.faults)


def _intervals(first: Judged) -> dict[str, range]:
    """The values that fuzzing could draw for each of the case's options that is an interval."""
    options = first.case.options
    if not options:
        return {}
    space = first.solver.listed_options() | space_of(first.settings.options or {})
    return {
        name: option.values
        for name, option in space.items()
        if name in options
        and option.kind == "interval"
        and isinstance(option.values, range)
        and option.can_take(options[name])
    }


def tiny_inputs(case: Case, settings: Settings, max_n: int = _TINY) -> Iterator[Any]:
    """A few dozen inputs of the case's kind that take a right solver no time."""
    max_n = min(max_n, _TINY)
    if isinstance(settings.max_n, int):
        max_n = min(max_n, settings.max_n)
    inputs, barred = case.inputs, case.origin.excluded | (BEYOND_CLAUSES - case.input._parts)
    if isinstance(case.formula, Formula):
        barred |= UNSAT_FEATURES
    named = settings.features and settings.features.intersection(inputs.features)
    allowed = inputs.allowed(named, barred)
    for name in inputs.edge_cases_within(allowed, barred, max_n):
        yield case.task.fitted(inputs.edge_cases[name][1], 0)
    for index in range(2 * _TINY):
        yield case.task.fitted(inputs.draw(allowed, 0, index, min(1 + index // 2, max_n)), index)


@dataclass(frozen=True)
class Minimizer:
    """Makes the runs that follow a failure."""

    run: RunCase
    now: Callable[[], float] = clock.now
    find_model: FindModel = referee.find_model
    jobs: int = 1  # candidates that may run at once

    def minimize(
        self,
        bug: Bug,
        progress: Progress = lambda _: None,
        *,
        brief: bool = False,
        input_only: bool = False,
    ) -> Bug:
        """The bug with a minimized case, or with why there is none. `progress` gets each step.

        `input_only` is for a user who has just seen the failure, and gets back only an input.
        """
        if bug.minimized.tried:
            return bug
        bug = bug.with_minimized(tried=True)
        if why := self.why_not(bug):
            return bug.with_minimized(remark=why, on_anything=why == _UNREADABLE)
        attempt = _Attempt(self, bug, input_only=input_only)
        attempt.search.brief = brief
        if bug.fault.is_time_out:
            return attempt.for_hang()
        attempt.search.on_smaller = lambda: progress(attempt.result(_SO_FAR))
        bug = attempt.for_fault()
        solver, trivial = bug.first.solver, Case(bug.case.task, bug.case.inputs.trivial)
        may_be_miscalled = (solver.shell_command or solver.runs_python) and not input_only
        if may_be_miscalled and bug.smallest.length <= 1 and bug.fault.kind in _OF_A_WRONG_CALL:
            return bug.with_minimized(on_anything=self.recurs_on(trivial, bug))
        return bug

    def with_whole_stacks(self, bug: Bug) -> Bug:
        """The bug with the callers of malloc and free, if a sanitizer's report has such stacks."""
        first = bug.first
        if not (bug.fault.sanitizer and "allocated" in bug.fault.stack):
            return bug
        again = self.run(_variant(bug.case), replace(_full(first), whole_stacks=True))
        for fault in again.faults:
            if fault.symptom == bug.fault.symptom:
                first = replace(first, fault=replace(bug.fault, stack=fault.stack))
        return replace(bug, first=first)

    def why_not(self, bug: Bug) -> str:
        """The remark on a bug that is not to be minimized."""
        settings = bug.first.settings
        if settings.debugging:
            return "not under a debugger"
        if not seconds_to_minimize(settings):
            return "no, that is turned off"
        if len(bug.case.formula.literals) > _LARGE and not settings.minimizes_on_request:
            return "no, the formula is very large: use qhidden minimize, with much time and memory"
        if bug.fault.kind is Verdict.UNREADABLE and not settings.minimizes_on_request:
            trivial = self.run(_variant(bug.case, input=bug.case.inputs.trivial), quick(bug.first))
            if trivial.verdict in (Verdict.UNREADABLE, Verdict.NOT_JUDGED):
                return _UNREADABLE
        return ""

    def oddities_needed(self, bug: Bug) -> Triggers:
        """The oddities without which the case passes, found in a few runs with no shrinking."""
        attempt = _Attempt(self, bug)
        needed = shrink_list(
            sorted(bug.case.inputs.oddities_of(attempt.search.start)),
            lambda kept: attempt.fails_with_only(
                Triggers(frozenset(kept), frozenset(bug.case.options))
            ),
        )
        return Triggers(frozenset(needed))

    def explanation(self, bug: Bug, known: list[Triggers]) -> Triggers | None:
        """Return the first of the `known` triggers with which alone the case fails.

        Each takes a run.
        """
        attempt = _Attempt(self, bug)
        oddities = bug.case.inputs.oddities_of(attempt.search.start)
        present = Triggers(oddities, frozenset(attempt.search.loose_options()))
        for triggers in filter(present.includes, known):
            # A hang is too dear to repeat, and the case as it is has failed already.
            if bug.fault.is_time_out or triggers == present or attempt.fails_with_only(triggers):
                return triggers
        return None

    def recurs_on(self, case: Case, bug: Bug, times: int = 1) -> bool:
        """Whether `case` shows the bug's symptom so many `times` in a row."""
        try:
            runs = (self.run(_variant(case), quick(bug.first)) for _ in range(times))
            return all(_shows(judged, bug) for judged in runs)
        except (TypeError, ValueError):  # the solver does not take that case's options
            return False

    def is_steady(self, bug: Bug) -> bool:
        return self.recurs_on(bug.case, bug, _SAMPLE)

    def fails_on_anything(self, bug: Bug) -> bool:
        """Whether a trivial input shows the bug, as with a broken build or a wrong command."""
        trivial = Case(bug.case.task, bug.case.inputs.trivial)
        return not bug.case.recurs and self.recurs_on(trivial, bug, _SAMPLE_OF_HANGS)


class _Attempt:
    """The runs for one bug's search. A candidate must show the bug's symptom, with its seed."""

    def __init__(self, minimizer: Minimizer, bug: Bug, *, input_only: bool = False) -> None:
        self._run_case, self._now, self._input_only = minimizer.run, minimizer.now, input_only
        self._bug, self._case, self._inputs = bug, bug.case, bug.case.inputs
        self._full, self._each = _full(bug.first), quick(bug.first)
        self._seconds = seconds_to_minimize(self._full)
        self._seeded = bug.first.result.seeded
        self._deadline = math.inf
        self._repeats = 1  # the runs that a candidate gets in which to fail
        self._failed: dict[Hashable, Judged] = {}  # the last run that failed, by the search's key
        case, required = self._case, bug.first.solver.required_options
        start = self._inputs.planted(case.input, minimizer.find_model)
        unwanted = case.origin.excluded | case.task.costly_features
        self.search = Search(
            start,
            case.options,
            self._test,
            minimizer.find_model,
            excluded=unwanted - self._inputs.features_of(start),
            fixed_options=case.options.keys() if input_only else required,
        )
        if not bug.fault.is_time_out:  # short intervals or a busy core could cause a time-out
            self.search = replace(self.search, intervals=_intervals(bug.first), jobs=minimizer.jobs)

    def fails_with_only(self, triggers: Triggers) -> bool:
        search = self.search
        reduced = self._inputs.with_only(search.start, triggers.oddities, search.excluded)
        return search.also_fails(reduced, search.only(triggers.options))

    def _run(self, given: Any, options: Options, settings: Settings) -> tuple[bool, Judged]:
        judged = self._run_case(_variant(self._case, input=given, options=options), settings)
        fails = _shows(judged, self._bug)
        self._seeded |= fails and judged.result.seeded
        if fails:
            self._failed[self.search.key(given, options)] = judged
        return fails, judged

    def _test(self, candidates: list[Any], options: Options) -> list[bool]:
        """Whether each candidate fails. An error waits until all runs have ended by themselves."""
        if len(candidates) == 1:
            return [self._fails_in_time(candidates[0], options)]

        def attempt(given: Any) -> bool | Exception:
            try:
                return self._fails_in_time(given, options)
            except Exception as error:
                return error

        results = [result for _, result in in_parallel(attempt, candidates, len(candidates))]
        for result in results:
            if isinstance(result, Exception):
                raise result
        return list(map(bool, results))

    def _fails_in_time(self, given: Any, options: Options) -> bool:
        def fails() -> bool:
            left, each = self._deadline - self._now(), self._each.wall_budget
            if left <= 0 or (self.search.hang and left < each):
                raise Stop
            return self._run(given, options, self._each.with_wall_budget(min(each, left)))[0]

        # A flaky failure must come twice, or the search would drift to a case that seldom fails.
        times = range(min(2, self._repeats))
        return all(any(fails() for _ in range(self._repeats)) for _ in times)

    def _shrink(self) -> tuple[Triggers, bool]:
        """What the best case needs, and whether the search ended before it was stopped."""
        try:
            self.search.shrink(self._inputs.passes)
            return self._inputs.triggers(self.search, finished=True), True
        except Stop:
            return self._inputs.triggers(self.search, finished=False), False

    def _drop_earlier_runs(self) -> None:
        """Keep only the earlier runs that the failure needs. Often trivial runs will do."""

        def fails_after(earlier: list[str]) -> bool:
            case = _variant(self._case, after=tuple(earlier))
            if self._now() < self._deadline and _shows(self._run_case(case, self._full), self._bug):
                self._case = replace(self._case, after=case.after)
                return True
            return False

        if earlier := self._case.after:
            trivial = self._inputs.dumps(self._inputs.trivial).decode()
            fails_after([trivial] * 2 * len(earlier))  # a trace may have made two instances
            shrink_list(list(self._case.after), fails_after)

    def _confirmed(self, triggers: Triggers) -> Triggers:
        """Return the triggers, but keep their oddities only if no plain input shows the bug.

        An oddity changes a solver's search, so even a small case may need an oddity only by chance.
        """
        if self._bug.minimized.recurs:  # each option that is left may be there by chance
            triggers = Triggers(triggers.oddities)
        if not triggers.oddities or self._input_only:
            return triggers
        search, unconfirmed = self.search, Triggers(options=triggers.options)
        if self._bug.fault.exact and not self._bug.may_be_on_purpose:  # a place says enough
            return unconfirmed
        if self._run(self._inputs.trivial, search.only(()), self._full)[1].fault:
            return unconfirmed
        barred = self._case.origin.excluded.union(self._inputs.oddities)
        drawn = tiny_inputs(self._case.with_origin(excluded=barred), self._full)
        tries = chain([(search.start, search.start_options)], ((x, search.options) for x in drawn))
        end = self._now() + max(self._seconds, self._full.scaled(SECONDS))
        for given, options in tries:
            plain = self._inputs.with_only(given, set(), search.excluded)
            if self._now() > end or self._run(plain, options, quick(self._bug.first))[0]:
                return unconfirmed
        return triggers

    def _recount(self, steady: int, settings: Settings, seconds: float) -> bool:
        """Return whether the best case fails again.

        Unless it fails `steady` times in a row, note how often.
        """
        failed, runs, end = 0, 0, self._now() + seconds
        while not runs or self._now() < end:
            fails, judged = self._run(self.search.best, self.search.options, settings)
            if judged.verdict is Verdict.NOT_JUDGED:
                break
            failed, runs = failed + fails, runs + 1
            # A rare failure is counted until it has come a few times.
            if failed == runs:
                enough = steady
            elif failed >= 3:
                enough = _SAMPLE
            else:
                enough = _MOST_RUNS
            if runs >= enough:
                break
        if failed < runs:
            self._note(Recurrence(failed, runs))
            self._repeats = min(math.ceil(4 * runs / max(failed, 1)), _MOST_RUNS // 2)
        return failed > 0 or not runs

    def _note(self, recurs: Recurrence) -> None:
        """Record how often the failure recurs.

        The first count is also saved with the original case.
        """
        bug = self._bug
        if not bug.minimized.recurs:
            bug = replace(bug, first=replace(bug.first, case=replace(bug.case, recurs=recurs)))
        self._bug = bug.with_minimized(recurs=recurs)

    def _recount_at_the_end(self) -> None:
        left = max(self._deadline - self._now(), self._seconds / 10)
        if left > self._bug.first.result.seconds:
            self._recount(_SAMPLE, self._full, left)

    def for_fault(self) -> Bug:
        """Minimize any failure other than a time-out."""
        search, start, took = self.search, self._now(), self._bug.first.result.seconds
        if self._full.minimize is None:
            trivial = self._run(self._inputs.trivial, search.only(()), self._each)[1]
            if trivial.verdict is not Verdict.BUDGET_EXCEEDED:
                self._seconds = seconds_to_minimize(self._full, self._now() - start)
        if took > self._seconds and not self._input_only:
            self._seconds = _SAMPLE * took
            why = f"no, a run takes {took:.2g} s: allow more time to minimize"
            return self._unfinished(self._bug.with_minimized(remark=why))
        self._deadline = self._now() + self._seconds
        if not (self._input_only or self._recount(1, self._full, self._seconds / 3)):
            return self._bug.with_minimized(remark=_GONE)
        repeated = self._repeats > 1
        self._drop_earlier_runs()
        triggers, finished = self._shrink()
        self._recount_at_the_end()
        # A pass by chance may have left the case too large, or with a needless oddity.
        if finished and not repeated and (self._bug.minimized.recurs or triggers):
            before = search.best, search.options
            search.forget_passing()
            again = self._shrink()
            if before != (search.best, search.options):
                triggers, finished = again
                self._recount_at_the_end()
        if finished or search.stopped:
            return self.result("" if finished else _SO_FAR, triggers)
        return self._unfinished(self.result(f"the best found in {self._seconds:.3g} s", triggers))

    def _unfinished(self, bug: Bug) -> Bug:
        """The bug, with the time that it takes to go on for longer."""
        unscaled = self._seconds / self._full.time_scale
        return bug.with_minimized(more_seconds=max(60, math.ceil(10 * unscaled)))

    def result(self, remark: str, triggers: Triggers = Triggers()) -> Bug:
        """The bug with the best case so far. Its input carries what a check needs to repeat it."""
        triggers = self._confirmed(triggers)
        bug, case, recurs = self._bug, self._case, self._bug.minimized.recurs
        given, options = self.search.best, self.search.options
        run = self._failed.get(self.search.key(given, options))
        # A run may hold a long proof, and a longer input does not become the best again.
        length = self._inputs.length(given)
        self._failed = {key: x for key, x in self._failed.items() if x.case.length <= length}
        seed = case.solver_seed if self._seeded else case.seed
        given = given._with_saved(
            seed=seed if self._seeded else given._saved.seed,
            options=options if given.options else {},
            task=case.task.name,
            runs=case.runs,
            with_proof=case.with_proof,
            after=case.after,
        )
        first = replace(bug.first, result=replace(bug.first.result, seeded=self._seeded))
        return replace(bug, first=first).with_minimized(
            case=replace(case, input=given, seed=seed, options=options, recurs=recurs),
            run=run and run.led_by(next(x for x in run.faults if x.symptom == bug.fault.symptom)),
            remark=remark,
            triggers=triggers,
        )

    def for_hang(self) -> Bug:
        """Minimize a time-out.

        Shrink with short budgets, and then confirm the hang with a long budget.
        """
        search, inputs, full = self.search, self._inputs, self._full
        longest = max(self._seconds, full.scaled(SECONDS))
        uncapped = replace(full, cpu=None)
        patience = min(max(full.time_budget, full.scaled(1)), longest)

        # Remove the oddities, or a hang that needs an oddity would pass for a hang on any input.
        trivial = inputs.with_only(inputs.trivial_part(search.best), set(), search.excluded)
        hangs, start_up = self._run(trivial, search.only(()), uncapped.with_wall_budget(patience))
        started = 0 if hangs else start_up.result.seconds
        self._each = uncapped.with_wall_budget(max(full.scaled(0.1), 4 * started))
        self._seconds = seconds_to_minimize(full, started)
        if hangs:
            search.best, search.options = trivial, search.only(())
            self._recount(_SAMPLE_OF_HANGS, self._each, self._seconds / 3)
            return self.result(f"still running after {patience:.3g} s")
        brief = full.with_wall_budget(min(full.wall_budget, self._each.wall_budget))
        if not self._recount(_SAMPLE_OF_HANGS, brief, self._seconds / 3):
            return self._bug.with_minimized(remark=_GONE)
        self._deadline = self._now() + self._seconds
        search.hang = True
        self._drop_earlier_runs()
        triggers, finished = self._shrink()
        patience = min(max(patience, 10 * self._each.wall_budget), longest)
        small = len(used_variables(inputs.formula(search.best))) <= HANG_VARIABLES
        if small and self._fails(search.best, search.options, uncapped.with_wall_budget(patience)):
            # One pass by chance is enough to make a hang seem to need an oddity or an option.
            self._recount(_SAMPLE if triggers else _SAMPLE_OF_HANGS, self._each, self._seconds / 3)
            hang = self.result(f"still running after {patience:.3g} s", triggers)
            return hang if finished or search.stopped else self._unfinished(hang)
        checked = full.time_budget > longest or self._input_only or self._bug.minimized.recurs
        if not (checked or self._fails(search.start, self._case.options, full)):
            self._note(Recurrence(0, 1))
            return self._bug.with_minimized(remark=_GONE)
        slow = "no, the solver is slow here but hangs on no small part of the input"
        return self._bug.with_minimized(remark=slow)

    def _fails(self, given: Any, options: Options, settings: Settings) -> bool:
        """Whether the input fails in one of its repeats, for which there is only so much time."""
        end = self._now() + self._seconds
        tries = takewhile(lambda number: not number or self._now() < end, range(self._repeats))
        return any(self._run(given, options, settings)[0] for _ in tries)
