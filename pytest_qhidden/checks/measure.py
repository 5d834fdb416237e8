"""`measure`: many runs, with a fault raised at once and running out of budget kept."""

import reprlib
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from typing import Unpack

from pytest_qhidden import settings
from pytest_qhidden.arguments import integer
from pytest_qhidden.checks.require import require, run_case
from pytest_qhidden.cnf.case import Case, Options
from pytest_qhidden.cnf.formula import Cnf, Formula, require_cnf
from pytest_qhidden.cnf.seeds import derive_seed
from pytest_qhidden.judge.failures import BudgetExceeded
from pytest_qhidden.judge.rules import Keywords, Rules
from pytest_qhidden.judge.run import Run
from pytest_qhidden.solvers.python import Solver, name_of
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement

# An iterator that has given so much is taken to be endless.
_ENDLESS_FORMULAS, _ENDLESS_LITERALS = 50_000, 200_000_000


def measure(
    solver: Solver,
    formulas: Iterable[Cnf] | Cnf,
    *,
    runs: int = 1,
    seed: int = 0,
    options: Options | None = None,
    **budget: Unpack[Keywords],
) -> Measurement:
    """Run `solver` on every formula with `runs` seeds.

    A run that gives up or exceeds its budget is kept as censored.
    A wrong answer or a crash raises its `SolverFailure` at once.
    """
    __tracebackhide__ = True
    [result] = Turns([solver], seed, options, budget).run_all(formula_list(formulas), runs)
    settings.current().on_measured(result, None, None)
    return result


def each_formula(formulas: Iterable[Cnf] | Cnf) -> Iterator[Cnf]:
    if not isinstance(formulas, Cnf | Iterable):
        raise TypeError(f"formulas={reprlib.repr(formulas)} must be a list of formulas")
    index = None
    for index, formula in enumerate([formulas] if isinstance(formulas, Cnf) else formulas):
        yield require_cnf(formula, f"formulas[{index}]")
    if index is None:
        raise ValueError("formulas is empty: pass at least one, as from qhidden_formulas")


def formula_list(formulas: Iterable[Cnf] | Cnf) -> list[Cnf]:
    listed, literals = [], 0
    for formula in each_formula(formulas):
        listed.append(formula)
        literals += len(formula.literals)
        if not isinstance(formulas, Cnf | Sized) and (
            len(listed) > _ENDLESS_FORMULAS or literals > _ENDLESS_LITERALS
        ):
            raise ValueError(
                f"formulas has not ended after {len(listed):,}, and nothing else would end the "
                "runs: pass a list, or give assert_no_slower a solver as its baseline and detect= "
                "or max_runs="
            )
    return listed


class Turns:
    """Solvers that run in turn, so that a drift in the machine's speed hits all alike."""

    def __init__(
        self, solvers: list[Solver], seed: int, options: Options | None, budget: Keywords
    ) -> None:
        self._rules = replace(Rules.checked(**budget), allow_give_up=True, allow_timeout=False)
        self._seed, self._options = integer("seed", seed), options
        self._sides: list[tuple[Solver, list[MeasuredRun]]] = [(solver, []) for solver in solvers]
        self._formulas: list[Cnf] = []
        self._labels: list[str] = []
        self._repeats: list[int] = []
        self._places: dict[Cnf, int] = {}

    def run_all(self, formulas: list[Cnf], runs: int) -> list[Measurement]:
        __tracebackhide__ = True
        runs = integer("runs", runs, 1)
        for index in map(self._add, formulas):
            for _ in range(runs):
                self._run(index)
        return self.measured()

    def run_once(self, formula: Cnf) -> None:
        """With a new seed, if the formula has come before."""
        __tracebackhide__ = True
        if formula not in self._places:
            self._places[formula] = self._add(formula)
        self._run(self._places[formula])

    def measured(self) -> list[Measurement]:
        formulas, labels, within = list(self._formulas), tuple(self._labels), self._rules.within
        digests = tuple(formula.digest for formula in formulas)
        return [
            Measurement(name_of(solver), tuple(runs), digests, labels, within, formulas=formulas)
            for solver, runs in self._sides
        ]

    def _add(self, formula: Cnf) -> int:
        self._formulas.append(formula)
        self._labels.append(repr(formula))
        self._repeats.append(0)
        return len(self._formulas) - 1

    def _run(self, index: int) -> None:
        __tracebackhide__ = True
        repeat = self._repeats[index]
        self._repeats[index] += 1
        seed = derive_seed("solver", self._seed, index, repeat)
        case = Case(self._formulas[index], seed, self._options)
        for solver, runs in self._sides[:: -1 if (index + repeat) % 2 else 1]:
            runs.append(_measure_once(solver, case, index, self._rules))


def _measure_once(solver: Solver, case: Case, index: int, rules: Rules) -> MeasuredRun:
    __tracebackhide__ = True

    def censored() -> Run:
        run = run_case(solver, case, rules)
        return replace(run, failure=None) if isinstance(run.failure, BudgetExceeded) else run

    run = require(censored)
    overlap = None
    if run.solved and run.literals is not None and isinstance(case.input, Formula):
        overlap = case.input.overlap_of_literals(run.literals)
    return MeasuredRun(**vars(run), formula=index, overlap=overlap)
