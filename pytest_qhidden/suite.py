"""`SolverSuite`: a ready-made set of tests for any solver."""

import inspect
import math
import os
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar, Literal
from weakref import WeakKeyDictionary

import pytest

from pytest_qhidden import clock
from pytest_qhidden.checks.solves import reported_failure
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.plan import Plan, Repeats
from pytest_qhidden.engine.replay import Known, known_files
from pytest_qhidden.engine.run import Run
from pytest_qhidden.engine.triage import Cause, Corpus, Triage
from pytest_qhidden.plugin.schedule import Part, Schedule
from pytest_qhidden.report.causes import CauseSummary, occurrence_of
from pytest_qhidden.settings import Isolate, Settings, current
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.strategies import sampled
from pytest_qhidden.tasks.task import Case
from pytest_qhidden.tasks.trace import TRACE

__tracebackhide__ = True
# What a user may set elsewhere, and may look for here.
_ELSEWHERE = {
    "allow_give_up": "use `complete = False`",
    "seed": "pass --qhidden-seed",
    "timeout": "use `within`",
    "time_scale": "pass --qhidden-time-scale",
    "minimize": "pass --qhidden-minimize",
}


@dataclass
class _State:
    """What is found out about a suite's solver. It lasts while the `key` stays the same."""

    key: dict[str, Any]
    plan: Plan
    known_files: list[str]

    @cached_property
    def triage(self) -> Triage:
        return current().triage() or Triage(Corpus(lambda: None, ""))

    @cached_property
    def known(self) -> Known:
        return Known(self.plan, self.triage, self.known_files)

    @cached_property
    def long_campaign(self) -> Campaign:
        return self.plan.campaign()

    @cached_property
    def repeats(self) -> Repeats:
        return Repeats(*current().worker)

    def runs(
        self, campaign: Campaign, cases: Iterable[Case], name: str
    ) -> Generator[tuple[Run, Cause | None], None, None]:
        files, where = self.known.files, current().test
        return campaign.with_causes(cases, self.triage, files, lambda _: name, where)

    def count(self, failure: SolverFailure, cause: Cause) -> str:
        """Count a failure that is not raised, and return why it is expected."""
        known = self.known.files.get(cause.key, "")
        CauseSummary(current().occurrences).add(occurrence_of(failure, cause, known))
        return f"known: {known}" if known else f"same cause as {cause.first}"


_states: WeakKeyDictionary[type, _State] = WeakKeyDictionary()


class SolverSuite:
    """Subclass it under a name that starts with Test, and set `solver`."""

    solver: ClassVar[Any] = None
    """A function, a class with `add_clause` and `solve`, or an adapter."""
    complete: ClassVar[bool] = True
    """If false, there are no UNSAT tests, and the solver may give up on all but easy formulas."""
    enumerates: ClassVar[bool] = False
    """If true, the solver must give all models or their number, in place of one."""
    deterministic: ClassVar[bool] = False
    """If true, each run is made three times, as by `assert_deterministic`."""
    features: ClassVar[Collection[str] | None] = None
    """If set, no other features are tried."""
    exclude: ClassVar[Collection[str]] = ()
    """Features, or names of edge cases, that the solver rejects on purpose."""
    within: ClassVar[float | str | None] = None
    """Wall time for each run. This and the next five are as for `assert_solves`."""
    cpu: ClassVar[float | str | None] = None
    memory: ClassVar[int | str | None] = None
    require_model: ClassVar[bool] = True
    isolate: ClassVar[Isolate] = True
    allow_timeout: ClassVar[bool] = False
    """If true, it may run out of time on all but easy formulas, and by default gets little."""
    options: ClassVar[Mapping[str, Any] | None] = None
    """A range, list or strategy for each option. Those in a program's help need none."""
    max_n: ClassVar[int | Literal["small"] | None] = None
    """As for `fuzz_formulas`. By default, a size is chosen that suits the solver."""
    known: ClassVar[str | os.PathLike[str] | Sequence[str | os.PathLike[str]]] = ()
    """Saved cases whose causes are expected to fail: a glob, relative to the file that sets it."""
    time: ClassVar[float | str | None] = None
    """If set, random cases follow the other tests until this time has passed, as in "10m"."""

    test_traces: ClassVar[Any] = ...
    """A test if the solver is incremental. None leaves it out."""
    test_known: ClassVar[Any] = ...
    """A test for each `known` case."""
    test_campaign: ClassVar[Any] = ...
    """The tests that fill the `time`."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        given = _given(cls)
        plays = TRACE.suits(as_adapter(cls.solver), Settings(enumerates=cls.enumerates))
        for name, test, wanted in (
            ("test_traces", SolverSuite._play, plays),
            ("test_known", SolverSuite._replay, given["known"]),
            ("test_campaign", SolverSuite._fuzz, given["time"]),
        ):
            if getattr(cls, name) in (..., test):
                setattr(cls, name, test if wanted else ...)

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        plan = self._plan()
        parameters: dict[object, tuple[str, list[str]]] = {
            SolverSuite.test_edge_case: ("name", plan.edge_cases()),
            SolverSuite.test_family: ("family", plan.families()),
            SolverSuite.test_feature: ("feature", plan.single_features()),
            SolverSuite._play: ("feature", [*plan.features.get(TRACE, ()), "together"]),
        }
        if metafunc.function in parameters:
            metafunc.parametrize(*parameters[metafunc.function])
        elif metafunc.function is SolverSuite._replay:
            files = _state_of(self).known_files
            metafunc.parametrize("file", files, ids=[Path(file).name for file in files])
        elif metafunc.function is SolverSuite._fuzz:
            suite, seconds = metafunc.definition.getparent(pytest.Class), plan.settings.time
            parts = Schedule.of(metafunc.config).parts(suite, seconds) if seconds else []
            metafunc.parametrize("part", parts, ids=str)

    def test_edge_case(self, name: str) -> None:
        self._run([self._plan().edge_case(name)])

    def test_family(self, family: str) -> None:
        self._run(self._plan().family_cases(family, current().settings.seed))

    def test_feature(self, feature: str) -> None:
        self._run(self._plan().feature_cases(feature, current().settings.seed))

    def test_features_together(self) -> None:
        self._run(self._plan().mixed_cases(current().settings.seed))

    def test_easy_formula_is_solved(self) -> None:
        self._run([self._plan().easy_case(current().settings.seed)])

    def _play(self, feature: str) -> None:
        self._run(self._plan().task_cases(TRACE, feature, current().settings.seed))

    def _replay(self, request: pytest.FixtureRequest, file: str) -> None:
        """A known case is expected to fail, so pytest reports one that is fixed as XPASS."""
        with _running(self) as state:
            case = state.known.replays[file]
        if case.run.trouble:
            raise case.run.trouble
        if case.cause:
            pytest.xfail(case.cause.signature)
        if case.run.failure:
            raise reported_failure(case.run)
        if not case.run.solved:
            pytest.skip(str(case))
        request.applymarker(pytest.mark.xfail(reason=state.known.remarks[f"known {case.file}"]))

    def _fuzz(self, request: pytest.FixtureRequest, part: Part) -> None:
        """It fails for each new cause, at once unless its worker would then have nothing to do."""
        schedule, name = Schedule.of(request.config), request.node.name
        end = schedule.end_of(part) if part.seconds else math.inf
        if clock.now() >= end:
            pytest.skip("the other tests have taken all the time")
        new, expected = [], set()
        with _running(self) as state:
            but = TRACE if self.test_traces is None else None
            cases = state.plan.endless_cases(current().settings.seed, part.start, but)
            cases = state.repeats.dropped_from(cases) if part.seconds else islice(cases, 1)
            with closing(state.runs(campaign := state.long_campaign, cases, name)) as runs:
                for run, cause in runs:
                    if run.failure and cause:
                        if cause.reported or cause.key in state.known.files:
                            expected.add(state.count(run.failure, cause))
                        else:
                            state.triage.keep(run.failure, name)
                            state.triage.enter(cause)
                            new.append(reported_failure(run))
                    if (new and not schedule.goes_on) or clock.now() >= end:
                        break
            if new:
                raise new[0] if len(new) == 1 else ExceptionGroup(f"{len(new)} causes", new)
            campaign.require_verdict()
        if expected:
            pytest.xfail("; ".join(sorted(expected)))

    def _plan(self) -> Plan:
        return _state_of(self).plan

    def _run(self, cases: Iterable[Case]) -> None:
        """It fails at the first failure that is not known."""
        expected = set()
        with _running(self) as state:
            campaign = state.plan.campaign()
            for run, cause in state.runs(campaign, cases, current().test.rpartition("::")[2]):
                if run.failure and cause:
                    if cause.key not in state.known.files:
                        raise reported_failure(run)
                    expected.add(state.count(run.failure, cause))
            campaign.require_verdict()
        if expected:
            pytest.xfail("; ".join(sorted(expected)))


_SETTINGS = [field.name for field in fields(Settings) if field.name in vars(SolverSuite)]


def _given(suite: object) -> dict[str, Any]:
    """The settings in a suite's attributes. A method or a module is a helper of the user's."""
    given = {name: getattr(suite, name) for name in _SETTINGS}
    for name in ("known", "time"):
        if callable(given[name]) or inspect.ismodule(given[name]):
            given[name] = getattr(SolverSuite, name)
    flag = current().settings.time
    return given if flag is None else given | {"time": flag}


def _state_of(instance: SolverSuite) -> _State:
    suite, context, given = type(instance), current(), _given(instance)
    # From the class, where a plain function is not bound as a method.
    key = given | {"solver": suite.solver, "context": context}
    key["defaults"] = vars(context.settings) | {"seed": 0}
    if suite not in _states or _states[suite].key != key:
        if instance.options is not None:
            given["options"] = sampled(instance.options)
        plan = Plan(as_adapter(suite.solver), context.settings.changed(**given, front="suite"))
        plan.remarks.update(_misspellings(suite))
        folder = Path(inspect.getfile(next(x for x in suite.__mro__ if "known" in vars(x)))).parent
        _states[suite] = _State(key, plan, known_files(plan.settings.known, plan.solver, folder))
    return _states[suite]


@contextmanager
def _running(instance: SolverSuite) -> Iterator[_State]:
    """The state, once the known cases have been replayed. Its remarks go to the summary."""
    state, suite = _state_of(instance), type(instance)
    try:
        if suite.solver is None:
            raise TypeError(f"{suite.__name__} has no solver: set `solver = ...` in the class")
        current().remarks.update(state.known.remarks)
        yield state
    finally:
        current().remarks.update(state.plan.remarks)


def _misspellings(suite: type) -> Iterator[tuple[str, str]]:
    """A remark for each attribute that has no effect, but looks as if it were meant to."""
    for name in sorted(set(dir(suite)) - set(dir(SolverSuite))):
        value = inspect.getattr_static(suite, name)
        if name.startswith(("_", "test")) or callable(value):
            continue
        close = get_close_matches(name.lower(), ["solver", *_SETTINGS], n=1, cutoff=0.7)
        if fix := _ELSEWHERE.get(name) or (close and f"did you mean `{close[0]}`?"):
            yield f"attribute {name}", f"`{name}` is no setting of the suite: {fix}"
