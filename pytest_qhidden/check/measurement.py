"""`measure` and `Measurement`: many runs, of which some may not finish."""

import math
import platform
import re
import reprlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Unpack

import numpy as np

from pytest_qhidden import settings
from pytest_qhidden.arguments import integer, probability
from pytest_qhidden.check.failures import BudgetExceeded
from pytest_qhidden.check.options import Budget, Options
from pytest_qhidden.check.run import require, run_once
from pytest_qhidden.check.significance import Rate
from pytest_qhidden.check.verdict import Run
from pytest_qhidden.formula.cnf import Cnf, Formula, require_cnf
from pytest_qhidden.formula.seeds import derive_seed
from pytest_qhidden.solvers.python import Solver, name_of


@dataclass(frozen=True)
class MeasuredRun(Run):
    """A run on the formula at position `formula`. If it is not `solved`, it is censored."""

    formula: int = 0
    overlap: float | None = None


@cache
def this_machine() -> str:
    processor = platform.processor()
    with suppress(OSError):
        named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        processor = named[1] if named else processor
    python = ".".join(platform.python_version_tuple()[:2])
    return f"{processor or 'unknown processor'}, {platform.system()}, Python {python}"


@dataclass(frozen=True, repr=False)
class Measurement:
    """A solver's runs on a list of formulas. A run that did not solve its formula never ends."""

    solver: str
    runs: tuple[MeasuredRun, ...]
    digests: tuple[str, ...]  # of the formulas
    labels: tuple[str, ...]
    within: float
    machine: str = field(default_factory=this_machine)
    _formulas: Sequence[Cnf] = field(default=(), compare=False)

    @property
    def success_rate(self) -> float:
        return sum(run.solved for run in self.runs) / len(self.runs)

    def success_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A confidence interval, wider where the runs on one formula tend to agree."""
        return self._rate().interval(probability("confidence", confidence))

    def steps_quantile(self, p: float) -> float | None:
        """The steps within which a share `p` of all runs solved their formula.

        Infinite if too few did; None if the solver reports no steps.
        """
        if not self._has_steps():
            return None
        return _quantile([run.steps or 0 if run.solved else math.inf for run in self.runs], p)

    def seconds_quantile(self, p: float) -> float:
        """As `steps_quantile`, for wall time."""
        return _quantile([run.seconds if run.solved else math.inf for run in self.runs], p)

    @property
    def median_steps(self) -> float | None:
        return self.steps_quantile(0.5)

    @property
    def median_seconds(self) -> float:
        return self.seconds_quantile(0.5)

    @property
    def par2(self) -> float:
        """Mean seconds, where an unsolved run counts as twice the budget."""
        return float(np.mean([run.seconds if run.solved else 2 * self.within for run in self.runs]))

    @property
    def overlap(self) -> float | None:
        """The mean overlap of the models found with the hidden assignments."""
        found = [run.overlap for run in self.runs if run.overlap is not None]
        return float(np.mean(found)) if found else None

    def _has_steps(self) -> bool:
        deciding = [run for run in self.runs if run.solved]
        if not deciding:
            return any(run.steps is not None for run in self.runs)
        return all(run.steps is not None for run in deciding)

    def _by_formula(self) -> dict[str, list[MeasuredRun]]:
        groups: dict[str, list[MeasuredRun]] = {}
        for run in self.runs:
            groups.setdefault(self.digests[run.formula], []).append(run)
        return groups

    def _rate(self) -> Rate:
        groups = self._by_formula().values()
        solved = np.array([sum(run.solved for run in group) for group in groups], dtype=float)
        return Rate.of(solved, np.array(list(map(len, groups)), dtype=float))

    def _formula(self, digest: str) -> Cnf | None:
        return self._formulas[self.digests.index(digest)] if self._formulas else None

    def __repr__(self) -> str:
        solved = sum(run.solved for run in self.runs)
        return f"<Measurement: {self.solver} solved {solved} of {len(self.runs)} runs>"


def _quantile(costs: list[float], p: float) -> float:
    rank = math.ceil(probability("p", p) * len(costs) - 1e-9)
    return sorted(costs)[max(rank, 1) - 1]


def measure(
    solver: Solver,
    formulas: Iterable[Cnf] | Cnf,
    *,
    runs: int = 1,
    seed: int = 0,
    **budget: Unpack[Budget],
) -> Measurement:
    """Run `solver` on every formula with `runs` seeds.

    A run that gives up or exceeds its budget is kept as censored.
    A wrong answer or a crash raises its `SolverFailure` at once.
    """
    __tracebackhide__ = True
    [result] = measure_together([solver], formula_list(formulas), runs, seed, budget)
    settings.current().on_measured(result, None, None)
    return result


def formula_list(formulas: Iterable[Cnf] | Cnf) -> list[Cnf]:
    if not isinstance(formulas, Cnf | Iterable):
        raise TypeError(f"formulas={reprlib.repr(formulas)} must be a list of formulas")
    listed = [formulas] if isinstance(formulas, Cnf) else list(formulas)
    if not listed:
        raise ValueError("formulas is empty: pass at least one, as from qhidden_formulas")
    return [require_cnf(formula, f"formulas[{i}]") for i, formula in enumerate(listed)]


def measure_together(
    solvers: list[Solver], formulas: list[Cnf], runs: int, seed: int, budget: Budget
) -> list[Measurement]:
    """Measure the solvers in turn, so that a drift in the machine's speed hits all alike."""
    __tracebackhide__ = True
    options = replace(Options.checked(**budget), allow_give_up=True)
    runs, seed = integer("runs", runs, 1), integer("seed", seed)
    sides: list[tuple[Solver, list[MeasuredRun]]] = [(solver, []) for solver in solvers]
    for index, formula in enumerate(formulas):
        for repeat in range(runs):
            seeded = replace(options, seed=derive_seed("solver", seed, index, repeat))
            for solver, results in sides[:: -1 if (index + repeat) % 2 else 1]:
                results.append(_measure_once(solver, formula, index, seeded))
    digests, labels = tuple(f.digest for f in formulas), tuple(map(repr, formulas))
    return [
        Measurement(name_of(s), tuple(results), digests, labels, options.within, _formulas=formulas)
        for s, results in sides
    ]


def _measure_once(solver: Solver, formula: Cnf, index: int, options: Options) -> MeasuredRun:
    __tracebackhide__ = True

    def censored() -> Run:
        run = run_once(solver, formula, options)
        return replace(run, failure=None) if isinstance(run.failure, BudgetExceeded) else run

    run = require(censored)
    overlap = None
    if run.solved and run._model is not None and isinstance(formula, Formula):
        overlap = formula.overlap_of_literals(run._model)
    return MeasuredRun(**vars(run), formula=index, overlap=overlap)
