"""`SolverSuite`: a ready-made set of tests for any solver."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any, ClassVar, Literal, NamedTuple, cast
from weakref import WeakKeyDictionary

import pytest

from pytest_qhidden import settings
from pytest_qhidden.checks.campaign import Campaign
from pytest_qhidden.checks.require import require, run_case
from pytest_qhidden.checks.sizing import Size, brief_budget, choose_size
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import Cnf, compact
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.cnf.seeds import derive_seed
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.fuzz.campaign import fuzz_cases, options_for, trace_cases
from pytest_qhidden.fuzz.edge_cases import SATISFIABLE, UNSATISFIABLE
from pytest_qhidden.fuzz.features import (
    FEATURES,
    TRACE_FEATURES,
    allowed_in_traces,
    campaign_features,
    feature_set,
)
from pytest_qhidden.fuzz.formulas import (
    SMALL_CORE,
    checked_max_n,
    core_size,
    fuzz_formula,
    fuzz_stream,
)
from pytest_qhidden.fuzz.options import Space
from pytest_qhidden.judge.rules import Isolate, Rules
from pytest_qhidden.judge.run import Run
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.incremental import for_formulas, is_incremental
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.solvers.python import Solver, as_python
from pytest_qhidden.solvers.spaces import option_space, options_hint
from pytest_qhidden.strategies import sampled_space
from pytest_qhidden.transforms import require_formula, unsatisfiable_twin

_FAMILIES: dict[str, dict[str, Any]] = {
    "naive": {"n": 30, "q": "naive"},
    "balanced": {"n": 30},
    "deceptive": {"n": 20, "q": "deceptive"},
    "2-hidden": {"n": 30, "weights": "2-hidden"},
    "4-sat": {"n": 16, "k": 4},
    "5-sat": {"n": 12, "k": 5},
    "unsat-small": {"n": 8, "ratio": 4.3},
    "unsat-large": {"n": 30, "ratio": 4.3},
    "unsat-fuzzed": {"n": 24},
}
_FEW = 4  # formulas for one family or feature: too few to call anything frequent
_TRIES = 10  # seeds that an incomplete solver gets where it must succeed


class _Plan(NamedTuple):
    """What is found out about a suite's solver, once."""

    max_n: int | None
    space: Space
    failed: tuple[Case, ...]


_brief: WeakKeyDictionary[type, float] = WeakKeyDictionary()
_plans: WeakKeyDictionary[type, _Plan] = WeakKeyDictionary()


class SolverSuite:
    """Subclass it under a name that starts with Test, and set `solver`."""

    solver: ClassVar[Any] = None
    """A function, an adapter such as `command_solver(...)`, or an incremental class."""
    complete: ClassVar[bool] = True
    """If false, there are no UNSAT tests, and the solver may give up on all but easy formulas."""
    exclude: ClassVar[Collection[str]] = ()
    """Features, or names of edge cases, that the solver rejects on purpose."""
    within: ClassVar[float | None] = None
    """Seconds for each formula."""
    allow_timeout: ClassVar[bool] = False
    """If true, it may run out of time on all but easy formulas, and by default gets little."""
    require_model: ClassVar[bool] = True
    isolate: ClassVar[Isolate] = True
    options: ClassVar[Mapping[str, Any] | None] = None
    """A range, list or strategy for each option. Those in a program's help need none."""
    max_n: ClassVar[int | Literal["small"] | None] = None
    """As for `fuzz_formulas`. By default, a size is chosen that suits the solver."""

    test_traces: ClassVar[Any] = ...
    """A test if the solver is incremental. None leaves it out."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.test_traces in (..., SolverSuite._play):
            cls.test_traces = SolverSuite._play if is_incremental(cls.solver) else ...

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        excluded, most = self._excluded(), checked_max_n("max_n", self.max_n) or math.inf
        cases = SATISFIABLE | UNSATISFIABLE if self.complete else SATISFIABLE
        edges = [
            name
            for name, (needs, cnf) in cases.items()
            if not {name, *needs.split()} & excluded and cnf.n <= most
        ]
        families = [
            name
            for name, arguments in _FAMILIES.items()
            if arguments.get("k", 3) < most
            and (not name.startswith("unsat") or "unsatisfiable" in self._features())
        ]
        parameters: dict[object, tuple[str, list[str]]] = {
            SolverSuite.test_edge_case: ("name", edges),
            SolverSuite.test_family: ("family", families),
            SolverSuite.test_feature: ("feature", [x for x in self._features() if x in FEATURES]),
            SolverSuite._play: ("feature", [*self._trace_features(), "together"]),
        }
        if metafunc.function in parameters:
            name, values = parameters[metafunc.function]
            metafunc.parametrize(name, values)

    def test_edge_case(self, name: str) -> None:
        __tracebackhide__ = True
        if name in UNSATISFIABLE and self.allow_timeout:
            self._check(Case(UNSATISFIABLE[name][1]))
        else:
            self._must_solve((SATISFIABLE | UNSATISFIABLE)[name][1])

    def test_family(self, family: str) -> None:
        __tracebackhide__ = True
        self._check_all(self._with_options(self._member(family, index) for index in range(_FEW)))

    def test_feature(self, feature: str) -> None:
        __tracebackhide__ = True
        # A fault shows best where one wrong step loses the only model.
        tight = {feature, "unique_model"} - self._excluded()
        formulas = (
            fuzz_formula(features, size, self._seed(feature, size), self._plan().max_n)[0]
            for size, features in ((1, {feature}), (5, tight), (10, {feature}), (16, tight))
        )
        self._check_all(self._with_options(formulas))

    def test_features_together(self) -> None:
        __tracebackhide__ = True
        max_n, space, failed = self._plan()
        count = 300 if space or core_size(max_n) > SMALL_CORE else 40
        cases = fuzz_cases(self._features(), space, self._seed("together"), max_n)
        self._check_all(chain(failed, islice(cases, count)))

    def test_easy_formula_is_solved(self) -> None:
        __tracebackhide__ = True
        n = min(12, checked_max_n("max_n", self.max_n) or 12)
        easy = [
            compact(generate(n, ratio=1.5, k=min(3, n), q="naive", distinct=n > 1, seed=seed))
            for seed in (self._seed("easy", index) for index in range(_TRIES))
        ]
        for formula in easy[1:]:
            if self._check(Case(formula)).solved:
                return
        self._must_solve(easy[0])

    def _play(self, feature: str) -> None:
        __tracebackhide__ = True
        max_n, space, _ = self._plan()
        features = self._trace_features() if feature == "together" else [feature]
        cases = trace_cases(features, space, self._seed("traces", feature), max_n)
        self._check_all(islice(cases, 100 if feature == "together" else _FEW))

    def _excluded(self) -> set[str]:
        excluded = feature_set(self.exclude, also=[*SATISFIABLE, *UNSATISFIABLE])
        solver = type(self).solver
        excluded.update(solver.rejects if isinstance(solver, Adapter) else ())
        reads_dimacs = isinstance(solver, Program) or as_python(solver).takes != "clauses"
        return excluded if reads_dimacs else excluded | set(LAYOUTS)

    def _features(self) -> list[str]:
        excluded = self._excluded()
        return [x for x in campaign_features(None, (), complete=self.complete) if x not in excluded]

    def _trace_features(self) -> list[str]:
        excluded = self._excluded().intersection(TRACE_FEATURES)
        return allowed_in_traces(None, excluded, complete=self.complete)

    def _seed(self, *parts: int | str) -> int:
        return derive_seed("suite", settings.current().seed, *parts)

    def _solver(self, case: Case | None = None) -> Solver:
        # From the class, where a plain function is not bound as a method.
        if (solver := type(self).solver) is None:
            raise TypeError(f"{type(self).__name__} has no solver: set `solver = ...` in the class")
        whole = isinstance(solver, type) and is_incremental(solver) and not (case and case.trace)
        return for_formulas(solver) if whole else cast(Solver, solver)

    def _rules(self, *, insist: bool = False) -> Rules:
        rules = Rules.checked(
            self.within,
            allow_give_up=not (self.complete or insist),
            allow_timeout=not insist and self.allow_timeout,
            require_model=self.require_model,
            isolate=self.isolate,
        )
        if not rules.allow_timeout or self.within is not None:
            return rules
        if type(self) not in _brief:
            _brief[type(self)] = brief_budget(self._solver(), rules)
        return replace(rules, within=_brief[type(self)])

    def _plan(self) -> _Plan:
        if (suite := type(self)) not in _plans:
            solver, remarks = self._solver(), settings.current().remarks
            given = None if self.options is None else sampled_space(self.options, 0)
            space = option_space(solver, given, f"set `options = {{...}}` in {suite.__name__}")
            size = Size(checked_max_n("max_n", self.max_n), "")
            if self.max_n is None:
                size = choose_size(solver, self._features(), self._rules())
                remarks["size"] = size.pinned_by("max_n = {!r}")
            remarks["hint"] = options_hint(solver)
            _plans[suite] = _Plan(size.max_n, space, size.failed)
        return _plans[suite]

    def _member(self, family: str, index: int) -> Cnf:
        seed, max_n = self._seed(family, index), self._plan().max_n
        arguments = dict(_FAMILIES[family])
        n = arguments.pop("n") * (
            1 if family == "unsat-small" else max(1, core_size(max_n) // SMALL_CORE)
        )
        n = min(n, max_n or n)
        if family == "unsat-fuzzed":
            features = [name for name in self._features() if name in FEATURES]
            formula = require_formula(next(fuzz_stream(features, seed, n))[0])
        else:
            formula = compact(generate(n, **arguments, distinct=True, seed=seed))
        return unsatisfiable_twin(formula, seed=seed) if family.startswith("unsat") else formula

    def _with_options(self, formulas: Iterable[Cnf]) -> Iterator[Case]:
        for formula in formulas:
            options = options_for(self._plan().space, formula, self._seed(formula.digest))
            yield Case(formula, options=options)

    def _check(self, case: Case, *, insist: bool = False) -> Run:
        __tracebackhide__ = True
        case = case.excluding(self._excluded())
        return require(partial(run_case, self._solver(case), case, self._rules(insist=insist)))

    def _check_all(self, cases: Iterator[Case]) -> None:
        __tracebackhide__ = True
        first = next(cases)
        campaign = Campaign(self._solver(first), self._rules())
        excluded = self._excluded()
        for case in chain([first], cases):
            if require(partial(campaign.run, case.excluding(excluded)), allow_refusal=True).refusal:
                self._check(Case(case.input))  # the formula is still to be tested
        campaign.require_options_taken()
        if campaign.tally.runs > _FEW or campaign.slow.excused:
            settings.current().remarks.update(campaign.remarks())

    def _must_solve(self, formula: Cnf) -> None:
        __tracebackhide__ = True
        for seed in range(_TRIES - 1):
            if self._check(Case(formula, seed or None)).solved:
                return
        self._check(Case(formula), insist=True)
