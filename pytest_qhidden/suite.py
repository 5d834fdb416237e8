"""`SolverSuite`: a ready-made set of tests for any solver. Each test runs a slice of the plan."""

import inspect
import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar

import pytest

from pytest_qhidden import clock
from pytest_qhidden.checks.context import current, settings_for
from pytest_qhidden.checks.one_case import echo, raised
from pytest_qhidden.engine.campaign import Campaign, Until
from pytest_qhidden.engine.events import Found, Repeated
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.feedback import Item
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.known import Known
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.plan import Plan, Slice, tasks_of
from pytest_qhidden.engine.state import State, Status
from pytest_qhidden.engine.stream import Repeats
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.plugin.schedule import Part, Schedule
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.profile import read_profile
from pytest_qhidden.settings import Settings, settings_at
from pytest_qhidden.solvers.keys import names_solver
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.spelling import Attributes
from pytest_qhidden.strategies import sampled
from pytest_qhidden.tasks.trace import TRACE

__tracebackhide__ = True
_SETTINGS = list(settings_at("suite"))
# What a user may set elsewhere, and may look for here.
_ELSEWHERE = {
    "allow_give_up": "use `complete = False`",
    "seed": "pass --qhidden-seed",
    "timeout": "use `within`",
    "time_scale": "pass --qhidden-time-scale",
    "minimize": "pass --qhidden-minimize",
}


@dataclass
class _Prepared:
    """What has been found out about a suite's solver.

    It is valid while the `key` stays the same.
    """

    key: dict[str, Any]
    plan: Plan
    known_files: list[str]
    seed_files: list[str]

    @cached_property
    def known(self) -> Known:
        replays = {file: self.plan.replay(file) for file in self.known_files}
        return Known(Minimizer(self.plan.run), replays)

    @cached_property
    def repeats(self) -> Repeats:
        return Repeats(*current().worker)


class SolverSuite:
    """Subclass it under a name that starts with Test, and set `solver` or `config`.

    Its other attributes are the manual's settings, such as `within`, `complete` and `exclude`.
    """

    solver: ClassVar[Any] = None
    """A function, a class with `add_clause` and `solve`, or an adapter."""
    config: ClassVar[Any] = None
    """A profile's path, relative to the test file. The class's own attributes come first."""
    test_traces: ClassVar[Any] = ...
    """A test if the solver is incremental. None leaves it out."""
    test_known: ClassVar[Any] = ...
    """A test for each `known` case."""
    test_file: ClassVar[Any] = ...
    """A test for each of the `files`."""
    test_required_counters: ClassVar[Any] = ...
    """A test whose cases are steered to the counters in `require`."""
    test_campaign: ClassVar[Any] = ...
    """The tests that fill the `time`."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        _take_profile(cls)
        given = _given(cls)
        asked = Settings().changed(task=given["task"], enumerates=given["enumerates"])
        tasks = tasks_of(as_adapter(cls.solver), asked)
        on_formulas = tasks[0].inputs is FORMULAS
        for name, test, wanted in (
            ("test_family", SolverSuite.test_family, on_formulas),
            ("test_easy_formula_is_solved", SolverSuite.test_easy_formula_is_solved, on_formulas),
            ("test_traces", SolverSuite._play, TRACE in tasks),
            ("test_known", SolverSuite._replay, given["known"]),
            ("test_file", SolverSuite._draw_from, given["files"]),
            ("test_required_counters", SolverSuite._steer, given["require"]),
            ("test_campaign", SolverSuite._fuzz, given["time"]),
        ):
            if getattr(cls, name) in (..., test):
                setattr(cls, name, test if wanted else ...)

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        plan = self._plan()
        parameters: dict[object, tuple[str, list[str]]] = {
            SolverSuite.test_edge_case: ("name", plan.edge_cases()),
            SolverSuite.test_family: ("family", plan.families()),
            SolverSuite.test_feature: ("feature", plan.single_features(plan.task)),
            SolverSuite._play: ("feature", [*plan.single_features(TRACE), "together"]),
        }
        if metafunc.function in parameters:
            metafunc.parametrize(*parameters[metafunc.function])
        elif metafunc.function in (SolverSuite._replay, SolverSuite._draw_from):
            prepared, is_known = _prepared(self), metafunc.function is SolverSuite._replay
            files = prepared.known_files if is_known else prepared.seed_files
            metafunc.parametrize("file", files, ids=[Path(file).name for file in files])
        elif metafunc.function is SolverSuite._fuzz:
            suite, seconds = metafunc.definition.getparent(pytest.Class), plan.settings.time
            parts = Schedule.of(metafunc.config).parts(suite, seconds) if seconds else []
            metafunc.parametrize("part", parts, ids=str)

    def test_edge_case(self, name: str) -> None:
        self._run_slice(self._plan().edge_case(name))

    def test_family(self, family: str) -> None:
        self._run_slice(self._plan().family(family))

    def test_feature(self, feature: str) -> None:
        plan = self._plan()
        self._run_slice(plan.feature(plan.task, feature))

    def test_features_together(self) -> None:
        plan = self._plan()
        self._run_slice(plan.together(plan.task))

    def test_easy_formula_is_solved(self) -> None:
        self._run_slice(self._plan().easy_case())

    def _play(self, feature: str) -> None:
        plan = self._plan()
        together = feature == "together"
        self._run_slice(plan.together(TRACE) if together else plan.feature(TRACE, feature))

    def _replay(self, file: str) -> None:
        """A known case is a strict xfail: it must fail, and in the same way as before."""
        known = _prepared(self).known
        if file not in known.stale:
            pytest.xfail(known.bugs[file].scope)
        status, why = known.stale[file]
        if status is Status.NO_VERDICT:
            raise NotJudged(why)
        if known.replays[file].fault:
            with suppress(pytest.xfail.Exception):  # as when another known bug explains the failure
                self._run([known.replays[file]], Until(first="failure"))
        raise SolverFailure(why)

    def _draw_from(self, file: str) -> None:
        self._run(self._plan().of_file(file), Until(first="failure"))

    def _steer(self) -> None:
        """The counters may move in any test of the suite, so the verdict comes at the end."""
        plan = self._plan()
        self._run(plan.steered(), Until(first="failure"), required=plan.settings.require)

    def _fuzz(self, request: pytest.FixtureRequest, part: Part) -> None:
        """Run one part of the long campaign. A new cause fails the test.

        The test fails at once, unless its worker would then have nothing left to do.
        """
        schedule, prepared = Schedule.of(request.config), _prepared(self)
        end = schedule.end_of(part) if part.seconds else math.inf
        if clock.now() >= end:
            pytest.skip("the other tests have taken all the time")
        cases = prepared.plan.endless_cases(part.start, TRACE if self.test_traces is None else None)
        cases = prepared.repeats.dropped_from(cases) if part.seconds else islice(cases, 1)
        self._run(cases, Until(end, None if schedule.goes_on else "cause"))

    def _plan(self) -> Plan:
        suite = type(self)
        if suite.solver is None and current().test:
            raise TypeError(f"{suite.__name__} has no solver: set `solver = ...` in the class")
        return _prepared(self).plan

    def _campaign(self) -> Campaign:
        """The campaign of this test, once the known cases have been replayed."""
        context, plan, known = current(), self._plan(), _prepared(self).known
        context.in_suite = True
        context.state.notes |= {f"known {file}": x.why for file, x in known.stale.items()}
        return Campaign(
            Minimizer(plan.run),
            plan.settings,
            context.triage,
            known.sift,
            context.test,
            try_layouts=plan.try_layouts,
        )

    def _run_slice(self, cases: Slice) -> None:
        self._run((case() for case in cases), Until(first="failure"))

    def _run(self, cases: Iterable[Item], until: Until, required: Iterable[str] = ()) -> None:
        """Show the events as a test's outcome. A failure that fails the test is raised."""
        campaign, state = self._campaign(), State(required=sorted(required))
        failing: list[Found | Repeated] = []  # the plugin counts these when the test has failed
        try:
            for event in campaign.events(cases, until):
                stops = until.first == "failure" and isinstance(event, Repeated) and not event.known
                if isinstance(event, Found | Repeated) and (isinstance(event, Found) or stops):
                    failing.append(event)
                else:
                    state.apply(event)
        except KeyboardInterrupt:
            for event in failing:
                state.apply(event)
            raise
        finally:
            state.notes = self._plan().remarks | state.notes
            current().state.merge(state)
        for event in failing:
            echo(event.bug.first)
        errors = [raised(campaign, event.bug) for event in failing]
        if errors:
            raise errors[0] if len(errors) == 1 else ExceptionGroup(f"{len(errors)} causes", errors)
        _end_without_failure(state)


for _name in _SETTINGS:
    setattr(SolverSuite, _name, getattr(Settings, _name))


def _end_without_failure(state: State) -> None:
    """The plugin gives the verdict of the whole suite, after its last test."""
    reasons = {
        f"known: {cause.known}" if cause.known else f"same cause as before: {cause.signature}"
        for cause in state.causes.values()
    }
    status, why = state.result(planned=sys.maxsize if current().folder else 0)
    if status is Status.NO_VERDICT:
        raise NotJudged(why)
    if reasons:
        pytest.xfail("; ".join(sorted(reasons)))
    if state.counts["not judged"] == state.counts["runs"] > 0:
        pytest.skip(state.on_trouble())


def _take_profile(suite: type[SolverSuite]) -> None:
    """Make each key of the suite's profile an attribute, unless the class has that attribute."""
    if not isinstance(suite.config, str | os.PathLike):
        return
    own: set[str] = set()
    for owner in suite.__mro__:
        own.update(vars(owner))
        if "config" in own:
            break
    profile = read_profile(Path(inspect.getfile(owner)).parent / suite.config)
    for name in profile.settings.keys() - own:
        setattr(suite, name, profile.settings[name])
    # A solver of the class's own takes the place of a whole solver, but cannot take further keys.
    if profile.described and not ("solver" in own and names_solver(profile.described)):
        suite.solver = profile.solver()


def _given(suite: object) -> dict[str, Any]:
    """The settings in a suite's attributes. The flag for the time overrides the attribute."""
    given = {name: getattr(suite, name) for name in _SETTINGS}
    flag = current().settings.time
    return given if flag is None else given | {"time": flag}


def _prepared(instance: SolverSuite) -> _Prepared:
    suite, context, given = type(instance), current(), _given(instance)
    # The solver is taken from the class, where a plain function is not bound as a method.
    key = given | {"solver": suite.solver, "defaults": context.settings}
    if suite not in context.suites or context.suites[suite].key != key:
        if given["options"] is not None:
            given["options"] = sampled(given["options"])
        spelling = Attributes(context.settings.spelling.time_scale_flag)
        settings = replace(settings_for("suite", **given), spelling=spelling)
        solver = as_adapter(suite.solver)
        plan = Plan(solver, settings, judge_of(solver, context.workers))
        plan.remarks.update(_misspellings(suite))
        if settings.depth and not settings.time:
            plan.remarks["depth"] = "`depth` has no effect: a suite's long searches need `time`"
        known = plan.known_files(_folder_of(suite, "known"))
        files = plan.seed_files(_folder_of(suite, "files"))
        context.suites[suite] = _Prepared(key, plan, known, files)
    prepared: _Prepared = context.suites[suite]
    return prepared


def _folder_of(suite: type, attribute: str) -> Path:
    """The folder of the test file that sets an attribute, from which its paths start."""
    return Path(inspect.getfile(next(x for x in suite.__mro__ if attribute in vars(x)))).parent


def _misspellings(suite: type) -> Iterator[tuple[str, str]]:
    """A remark for each attribute that has no effect, but looks as if it were meant to."""
    for name in sorted(set(dir(suite)) - set(dir(SolverSuite))):
        value = inspect.getattr_static(suite, name)
        if name.startswith(("_", "test")) or callable(value):
            continue
        close = get_close_matches(name.lower(), ["solver", "config", *_SETTINGS], n=1, cutoff=0.7)
        fix = _ELSEWHERE.get(name) or (close and f"did you mean `{close[0]}`?")
        if fix:
            yield f"attribute {name}", f"`{name}` is no setting of the suite: {fix}"
