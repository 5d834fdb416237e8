"""`measure` and `assert_success_rate`: many runs, of which a wrong one fails at once."""

import math
import reprlib
import warnings
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from typing import Any, Unpack, cast

from pytest_qhidden.arguments import integer, probability
from pytest_qhidden.checks.solves import require
from pytest_qhidden.cnf.formula import Cnf, Formula, require_cnf
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.cnf.seeds import derive_seed
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.settings import Keywords, current, from_keywords
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.python import Solver, as_adapter
from pytest_qhidden.stats.criteria import check_level
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement
from pytest_qhidden.tasks.solve import SOLVE

__tracebackhide__ = True
# An iterator that has given so much is taken to be endless.
_ENDLESS_FORMULAS, _ENDLESS_LITERALS = 50_000, 200_000_000
WORST = 3  # formulas that a failure names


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
    [result] = PairedRuns([solver], seed, options, budget).run_all(formula_list(formulas), runs)
    current().on_measured(result, None, None)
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


class PairedRuns:
    """Solvers that run in turn, so that a drift in the machine's speed hits all alike."""

    def __init__(
        self, solvers: list[Solver], seed: int, options: Options | None, budget: Keywords
    ) -> None:
        if not cast(dict[str, Any], budget).get("allow_give_up", True):
            warnings.warn(
                "allow_give_up=False has no effect on a measurement, which counts the runs that "
                "give up: to allow none, use assert_success_rate(at_least=1)",
                stacklevel=3,
            )
        settings = from_keywords(**budget)
        self._settings = replace(settings, allow_give_up=True, allow_timeout=False, censor=True)
        self._seed, self._options = integer("seed", seed), options
        self._sides: list[tuple[Adapter, list[MeasuredRun]]] = [
            (as_adapter(x), []) for x in solvers
        ]
        self._formulas: list[Cnf] = []
        self._labels: list[str] = []
        self._repeats: list[int] = []
        self._places: dict[Cnf, int] = {}

    def run_all(self, formulas: list[Cnf], runs: int) -> list[Measurement]:
        runs = integer("runs", runs, 1)
        for index in map(self._add, formulas):
            for _ in range(runs):
                self._run(index)
        return self.measured()

    def run_once(self, formula: Cnf) -> None:
        """Run each solver on the formula, with a new seed if it has come before."""
        if formula not in self._places:
            self._places[formula] = self._add(formula)
        self._run(self._places[formula])

    def measured(self) -> list[Measurement]:
        formulas, labels = list(self._formulas), tuple(self._labels)
        within = self._settings.wall_budget
        digests = tuple(formula.digest for formula in formulas)
        return [
            Measurement(solver.name, tuple(runs), digests, labels, within, formulas=formulas)
            for solver, runs in self._sides
        ]

    def _add(self, formula: Cnf) -> int:
        self._formulas.append(formula)
        self._labels.append(repr(formula))
        self._repeats.append(0)
        return len(self._formulas) - 1

    def _run(self, index: int) -> None:
        repeat = self._repeats[index]
        self._repeats[index] += 1
        seed = derive_seed("solver", self._seed, index, repeat)
        case = SOLVE.case(self._formulas[index], seed, self._options)
        for solver, runs in self._sides[:: -1 if (index + repeat) % 2 else 1]:
            run, overlap = require(solver, case, self._settings), None
            if run.solved and run.literals is not None and isinstance(case.input, Formula):
                overlap = case.input.overlap_of_literals(run.literals)
            kept = vars(replace(run, output=("", "")))
            runs.append(MeasuredRun(**kept, formula=index, overlap=overlap))


def assert_success_rate(
    solver: Solver,
    formulas: Iterable[Cnf] | Cnf,
    *,
    at_least: float,
    runs: int = 1,
    seed: int = 0,
    options: Options | None = None,
    alpha: float = 0.01,
    **budget: Unpack[Keywords],
) -> Measurement:
    """Fail if the runs show, at level `alpha`, a rate below `at_least` on these formulas."""
    listed, alpha = formula_list(formulas), check_level(alpha)
    if probability("at_least", at_least) == 0:
        raise ValueError("at_least=0 could never fail: use a rate above 0")
    needed = 1 if at_least == 1 else math.ceil(math.log(alpha) / math.log1p(-at_least) - 1e-9)
    if (total := len(listed) * integer("runs", runs, 1)) < needed:
        raise ValueError(
            f"with {total} runs the check could never fail at at_least={at_least:g} and "
            f"alpha={alpha:g}: it needs at least {needed} runs, so raise runs or add formulas"
        )
    result = measure(solver, listed, runs=runs, seed=seed, options=options, **budget)
    chance = result.rate().chance_at(at_least)
    if chance <= alpha * (1 + 1e-9):
        raise _low_rate(result, at_least, chance, alpha)
    return result


def _low_rate(result: Measurement, at_least: float, chance: float, alpha: float) -> SolverFailure:
    groups = result.by_formula()
    worst = sorted(groups, key=lambda d: sum(r.solved for r in groups[d]) / len(groups[d]))
    lines = [
        f"{result.solver} {successes_of(result)}, below the required {at_least:.1%} "
        f"(p = {chance:.2g}, alpha = {alpha:g})",
        "  worst formulas:",
        *(f"    {solved_of(groups[d])}  {result.label(d)}" for d in worst[:WORST]),
    ]
    return SolverFailure("\n".join(lines), result.formula(worst[0]))


def solved_of(runs: list[MeasuredRun]) -> str:
    return f"{sum(run.solved for run in runs)} of {len(runs)}"


def successes_of(result: Measurement) -> str:
    low, high = result.success_interval()
    return (
        f"solved {result.successes} of {len(result.runs)} runs, "
        f"{result.success_rate:.1%} (95% interval {low:.1%} to {high:.1%}) on these formulas"
    )
