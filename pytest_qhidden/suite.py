"""`SolverSuite`: a ready-made set of tests for any solver."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, ClassVar

import pytest

from pytest_qhidden import settings
from pytest_qhidden.checks.solves import assert_solves
from pytest_qhidden.dimacs.layout import LAYOUTS
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.formula.generate import generate
from pytest_qhidden.formula.renumber import compact
from pytest_qhidden.formula.seeds import derive_seed
from pytest_qhidden.fuzz.edge_cases import SATISFIABLE, UNSATISFIABLE
from pytest_qhidden.fuzz.features import FEATURES, feature_set
from pytest_qhidden.fuzz.formulas import fuzz_formula, fuzz_stream
from pytest_qhidden.fuzz.tighten import unsatisfiable_twin
from pytest_qhidden.judge.run import Run
from pytest_qhidden.solvers.program import Program

_FAMILIES: dict[str, dict[str, Any]] = {
    "naive": {"n": 30, "q": "naive"},
    "balanced": {"n": 30},
    "deceptive": {"n": 20, "q": "deceptive"},
    "2-hidden": {"n": 30, "weights": "2-hidden"},
    "4-sat": {"n": 16, "k": 4},
    "5-sat": {"n": 12, "k": 5},
}
_TRIES = 10  # seeds that an incomplete solver gets where it must succeed


class SolverSuite:
    """Subclass it under a name that starts with Test, and set `solver`."""

    solver: ClassVar[Any] = None
    """A function, `pysat_solver(...)` or `command_solver(...)`."""
    complete: ClassVar[bool] = True
    """If false, there are no UNSAT tests, and the solver may give up on all but easy formulas."""
    exclude: ClassVar[Collection[str]] = ()
    """Features, or names of edge cases, that the solver rejects on purpose."""
    within: ClassVar[float | None] = None
    """Seconds for each formula."""
    require_model: ClassVar[bool] = True

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        excluded = self._excluded()
        cases = SATISFIABLE | UNSATISFIABLE if self.complete else SATISFIABLE
        edges = [
            name for name, (needs, _) in cases.items() if not {name, *needs.split()} & excluded
        ]
        twins = ["unsat-small", "unsat-large", "unsat-fuzzed"] if self.complete else []
        parameters: dict[object, tuple[str, list[str]]] = {
            SolverSuite.test_edge_case: ("name", edges),
            SolverSuite.test_family: ("family", [*_FAMILIES, *twins]),
            SolverSuite.test_feature: ("feature", self._features()),
        }
        if metafunc.function in parameters:
            name, values = parameters[metafunc.function]
            metafunc.parametrize(name, values)

    def test_edge_case(self, name: str) -> None:
        __tracebackhide__ = True
        self._must_solve((SATISFIABLE | UNSATISFIABLE)[name][1])

    def test_family(self, family: str) -> None:
        __tracebackhide__ = True
        for formula in islice(self._family(family), 4):
            self._check(formula)

    def test_feature(self, feature: str) -> None:
        __tracebackhide__ = True
        # A fault shows best where one wrong step loses the only model.
        tight = {feature, "unique_model"} - self._excluded()
        for size, features in ((1, {feature}), (5, tight), (10, {feature}), (16, tight)):
            self._check(fuzz_formula(features, size, self._seed(feature, size))[0])

    def test_features_together(self) -> None:
        __tracebackhide__ = True
        for formula, _ in islice(fuzz_stream(self._features(), self._seed("together")), 40):
            self._check(formula)

    def test_easy_formula_is_solved(self) -> None:
        __tracebackhide__ = True
        easy = [
            compact(
                generate(12, ratio=1.5, q="naive", distinct=True, seed=self._seed("easy", index))
            )
            for index in range(_TRIES)
        ]
        if not any(self._check(formula).solved for formula in easy[1:]):
            self._must_solve(easy[0])

    def _excluded(self) -> set[str]:
        excluded = feature_set(self.exclude, also=[*SATISFIABLE, *UNSATISFIABLE])
        return excluded if isinstance(type(self).solver, Program) else excluded | set(LAYOUTS)

    def _features(self) -> list[str]:
        excluded = self._excluded()
        return [name for name in FEATURES if name not in excluded]

    def _seed(self, *parts: int | str) -> int:
        return derive_seed("suite", settings.current().seed, *parts)

    def _family(self, family: str) -> Iterator[Cnf]:
        fuzzed = fuzz_stream(self._features(), self._seed(family), max_n=24)
        for index in range(100):
            seed = self._seed(family, index)
            if family in _FAMILIES:
                yield compact(generate(**_FAMILIES[family], distinct=True, seed=seed))
                continue
            formula: Formula = next(fuzzed)[0]
            if family != "unsat-fuzzed":
                n = 8 if family == "unsat-small" else 30
                formula = compact(generate(n, ratio=4.3, distinct=True, seed=seed))
            yield unsatisfiable_twin(formula, seed=seed)

    def _check(self, formula: Cnf, seed: int | None = None, *, insist: bool = False) -> Run:
        __tracebackhide__ = True
        # From the class, where a plain function is not bound as a method.
        if (solver := type(self).solver) is None:
            raise TypeError(f"{type(self).__name__} has no solver: set `solver = ...` in the class")
        return assert_solves(
            solver,
            formula,
            within=self.within,
            seed=seed,
            allow_give_up=not (self.complete or insist),
            require_model=self.require_model,
        )

    def _must_solve(self, formula: Cnf) -> None:
        __tracebackhide__ = True
        if not any(self._check(formula, seed or None).solved for seed in range(_TRIES - 1)):
            self._check(formula, insist=True)
