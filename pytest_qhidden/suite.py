"""`SolverSuite`: a ready-made set of tests for any solver."""

import inspect
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import fields
from difflib import get_close_matches
from typing import Any, ClassVar, Literal
from weakref import WeakKeyDictionary

import pytest

from pytest_qhidden.checks.solves import reported_failure
from pytest_qhidden.engine.plan import Plan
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
    "time_scale": "pass --qhidden-time-scale",
    "minimize": "pass --qhidden-minimize",
}
# What is found out about a suite's solver lasts until one of its attributes changes.
_plans: WeakKeyDictionary[type, tuple[dict[str, Any], Plan]] = WeakKeyDictionary()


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

    test_traces: ClassVar[Any] = ...
    """A test if the solver is incremental. None leaves it out."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.test_traces in (..., SolverSuite._play):
            plays = TRACE.suits(as_adapter(cls.solver), Settings(enumerates=cls.enumerates))
            cls.test_traces = SolverSuite._play if plays else ...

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

    def _plan(self) -> Plan:
        suite = type(self)
        given = {name: getattr(self, name) for name in _SETTINGS}
        # From the class, where a plain function is not bound as a method.
        key = given | {"solver": suite.solver, "defaults": vars(current().settings) | {"seed": 0}}
        if suite not in _plans or _plans[suite][0] != key:
            if self.options is not None:
                given["options"] = sampled(self.options)
            spelling = {
                "max_n": "max_n = {!r}",
                "options": f"set `options = {{...}}` in {suite.__name__}",
            }
            plan = Plan(as_adapter(suite.solver), current().settings.changed(**given), spelling)
            plan.remarks.update(_misspellings(suite))
            _plans[suite] = key, plan
        return _plans[suite][1]

    def _run(self, cases: Iterable[Case]) -> None:
        plan = self._plan()
        try:
            if type(self).solver is None:
                raise TypeError(
                    f"{type(self).__name__} has no solver: set `solver = ...` in the class"
                )
            campaign = plan.campaign()
            for _, run in campaign.run(cases):
                if run.failure:
                    raise reported_failure(run)
            campaign.require_verdict()
        finally:
            current().remarks.update(plan.remarks)


_SETTINGS = [field.name for field in fields(Settings) if field.name in vars(SolverSuite)]


def _misspellings(suite: type) -> Iterator[tuple[str, str]]:
    """A remark for each attribute that has no effect, but looks as if it were meant to."""
    for name in sorted(set(dir(suite)) - set(dir(SolverSuite))):
        value = inspect.getattr_static(suite, name)
        if name.startswith(("_", "test")) or callable(value):
            continue
        close = get_close_matches(name.lower(), ["solver", *_SETTINGS], n=1, cutoff=0.7)
        if fix := _ELSEWHERE.get(name) or (close and f"did you mean `{close[0]}`?"):
            yield f"attribute {name}", f"`{name}` is no setting of the suite: {fix}"
