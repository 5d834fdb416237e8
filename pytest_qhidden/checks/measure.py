"""`measure`, `calibrate` and `assert_success_rate`: many runs. A wrong answer fails at once."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Sequence, Sized
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

from pytest_qhidden.arguments import integer, probability
from pytest_qhidden.checks.context import current, progress, settings_for
from pytest_qhidden.checks.one_case import campaign_of, run_one
from pytest_qhidden.checks.solves import concluded, require
from pytest_qhidden.cnf.formula import Cnf, Formula, require_cnf
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.records import Bug, Case, Result
from pytest_qhidden.limits import MAX_K, MAX_MEASURED_LITERALS
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.message import failure_for
from pytest_qhidden.seeds import derive_seed
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.python import Solver, as_adapter
from pytest_qhidden.stats.calibration import Calibration, Calibrator, Pin, default_q, pin_in_python
from pytest_qhidden.stats.criteria import check_level
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement, SeedUse
from pytest_qhidden.stats.yardstick import Yardstick
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.solve import SOLVE

__tracebackhide__ = True
# An iterator that has given so much is taken to be endless.
_ENDLESS_FORMULAS = 50_000
_MAY_NOT_FIT = 100  # variables, from which a crash may be a fixed array or a deep recursion
_WORST = 3  # formulas that a failure names


def measure(
    solver: Solver,
    formulas: Iterable[Cnf] | Cnf,
    *,
    runs: int = 1,
    seed: int = 0,
    options: Options | None = None,
    **budget: Any,
) -> Measurement:
    """Run `solver` on every formula with `runs` seeds.

    A run that gives up or exceeds its budget is kept as censored.
    A wrong answer or a crash raises its `SolverFailure` at once.
    """
    [result] = PairedRuns([solver], seed, options, budget).run_all(formula_list(formulas), runs)
    current().on_measured(result, None, None)
    return result


def calibrate(
    solver: Solver,
    *,
    k: int = 3,
    seed: int = 0,
    options: Options | None = None,
    **budget: Any,
) -> Calibration:
    """Choose k-SAT formulas that `solver` nearly always solves, and on which a slowdown would show.

    The formulas' sizes and ratios are printed, with the code that pins them.
    """
    chosen = calibrated(solver, k, None, seed, options, budget)
    print(printable(repr(chosen)), flush=True)
    return chosen


def calibrated(
    solver: Solver,
    k: int,
    q: float | str | None,
    seed: int,
    options: Options | None,
    budget: dict[str, Any],
    *,
    sizes: Sequence[int] = (),
    ratios: Sequence[float] = (),
    pin: Pin = pin_in_python,
) -> Calibration:
    """`calibrate`, where the sizes or the ratios may be given."""
    adapter, k, seed = as_adapter(solver), integer("k", k, 1, MAX_K), integer("seed", seed)
    settings = _censoring(budget)

    def run(formula: Cnf, within: float | None) -> Result:
        show(lambda: f"choosing formulas: n={formula.n}, ratio {formula.m / formula.n:.3g}")
        case = _case(formula, derive_seed("calibration", formula.digest), options)
        campaign = campaign_of(adapter, settings.with_default_within(within), examines=False)
        judged, bug = run_one(campaign, case)
        if judged.verdict is Verdict.CRASHED and formula.n >= _MAY_NOT_FIT:
            text = f"{adapter.name} crashes on {formula!r}, so smaller formulas were chosen"
            notes.setdefault(f"crash of {adapter.name}", text)
            return judged.result
        return concluded(campaign, judged, bug)

    notes = current().state.notes
    with progress() as show:
        family = k, default_q(k) if q is None else q
        chosen = Calibrator(adapter.name, run, *family, seed, settings, pin).choose(sizes, ratios)
    notes[f"formulas of {adapter.name} with k={k}"] = repr(chosen)
    return chosen


def _case(formula: Cnf, seed: int, options: Options | None) -> Case:
    """A measured run is made once and within the measurement's budget, whatever a file says."""
    case = Case.of(SOLVE, formula, seed, options)
    return replace(case, must_answer=False, budget=None, recurs=None)


def each_formula(formulas: Iterable[Cnf] | Cnf) -> Iterator[Cnf]:
    if not isinstance(formulas, Cnf | Iterable):
        raise TypeError(f"formulas={reprlib.repr(formulas)} must be a list of formulas")
    index = None
    for index, formula in enumerate([formulas] if isinstance(formulas, Cnf) else formulas):
        yield require_cnf(formula, f"formulas[{index}]")
    if index is None:
        raise ValueError("formulas is empty: pass at least one formula, as from qhidden_formulas")


def formula_list(formulas: Iterable[Cnf] | Cnf) -> list[Cnf]:
    listed, literals = [], 0
    for formula in each_formula(formulas):
        listed.append(formula)
        literals += len(formula.literals)
        if not isinstance(formulas, Cnf | Sized) and (
            len(listed) > _ENDLESS_FORMULAS or literals > MAX_MEASURED_LITERALS
        ):
            raise ValueError(
                f"formulas has not ended after {len(listed):,}, and nothing else would end the "
                "runs: pass a list, or give assert_no_slower a solver as its baseline and detect= "
                "or max_runs="
            )
    return listed


def _censoring(budget: dict[str, Any]) -> Settings:
    """The settings under which giving up and running out of budget are results."""
    settings = settings_for("measure", **budget)
    return replace(settings, allow_give_up=True, allow_timeout=False, censor=True)


class PairedRuns:
    """Solvers that run in turn, so that a drift in the machine's speed hits all alike.

    A single solver takes turns with the yardstick.
    """

    def __init__(
        self,
        solvers: list[Solver],
        seed: int,
        options: Options | None,
        budget: dict[str, Any],
        within: float | None = None,  # unless the user has set it
    ) -> None:
        self._settings = _censoring(budget).with_default_within(within)
        self._seed, self._options = integer("seed", seed), options
        self._sides: list[tuple[Adapter, list[MeasuredRun]]] = [
            (as_adapter(x), []) for x in solvers
        ]
        self._formulas: list[Cnf] = []
        self._labels: list[str] = []
        self._repeats: list[int] = []
        self._places: dict[Cnf, int] = {}
        self._probed: list[SeedUse] = [""] * len(solvers)
        self._yardstick = None
        if len(solvers) == 1:
            self._yardstick = Yardstick(runs_python=self._sides[0][0].runs_python)

    def probe_seeds(self, formulas: list[Cnf]) -> None:
        """See whether each solver follows its seed, in runs that are no evidence of its cost."""
        formula = max(formulas, key=lambda each: each.n)  # where two runs are least often alike
        seeds = [derive_seed("probe", self._seed, number) for number in (0, 0, 1)]
        for side, (solver, _) in enumerate(self._sides):
            cases = (_case(formula, seed, self._options) for seed in seeds)
            runs = (require(solver, case, self._settings) for case in cases)
            ended = list(takewhile(lambda run: run.solved and run.seeded, runs))
            seen = [(run.steps, run.model) for run in ended]
            if len(seen) > 1 and seen[0] != seen[1]:
                self._probed[side] = "unsteady"
            elif len(seen) > 2 and seen[0] == seen[2] and ended[0].steps:
                self._probed[side] = "ignored"

    def run_all(self, formulas: list[Cnf], runs: int) -> list[Measurement]:
        runs = integer("runs", runs, 1)
        with progress() as show:
            for done, index in enumerate(map(self._add, formulas), 1):
                for _ in range(runs):
                    self._run(index)
                if len(formulas) > 1:
                    show(partial("measuring: {} of {} formulas".format, done, len(formulas)))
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
            Measurement(
                *(solver.name, tuple(runs), digests, labels, within),
                formulas=formulas,
                yardstick=self._yardstick.seconds() if self._yardstick else {},
                _seed_use=probed or ("missing" if _lacks_seed(solver, runs) else ""),
                _options=self._options,
                _command=solver.shell_command,
            )
            for (solver, runs), probed in zip(self._sides, self._probed, strict=True)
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
        case = _case(self._formulas[index], seed, self._options)
        sides = self._sides[::-1] if (index + repeat) % 2 else self._sides
        for solver, runs in sides:
            run, overlap = require(solver, case, self._settings), None
            if run.solved and run.literals is not None and isinstance(case.input, Formula):
                overlap = case.input._overlap_of_literals(run.literals)
            runs.append(MeasuredRun(**vars(run), formula=index, overlap=overlap))
        if self._yardstick:
            self._yardstick.take_turn()


def _lacks_seed(solver: Adapter, runs: list[MeasuredRun]) -> bool:
    """Whether no run used its seed. For Python code, only a run that ended can show that."""
    ended = any(run.verdict != Verdict.BUDGET_EXCEEDED for run in runs)
    return (ended or not solver.runs_python) and not any(run.seeded for run in runs)


def assert_success_rate(
    solver: Solver,
    formulas: Iterable[Cnf] | Cnf,
    *,
    at_least: float,
    runs: int = 1,
    seed: int = 0,
    options: Options | None = None,
    alpha: float = 0.01,
    **budget: Any,
) -> Measurement:
    """Fail if the runs show, at level `alpha`, a rate below `at_least` on these formulas."""
    listed, alpha = formula_list(formulas), check_level(alpha)
    if probability("at_least", at_least) == 0:
        raise ValueError("at_least=0 could never fail: use a rate above 0")
    needed = 1 if at_least == 1 else math.ceil(math.log(alpha) / math.log1p(-at_least) - 1e-9)
    total = len(listed) * integer("runs", runs, 1)
    if total < needed:
        raise ValueError(
            f"with {total} runs the check could never fail at at_least={at_least:g} and "
            f"alpha={alpha:g}: it needs at least {needed} runs, so raise runs or add formulas"
        )
    result = measure(solver, listed, runs=runs, seed=seed, options=options, **budget)
    chance = result._rate().chance_at(at_least)
    if chance <= alpha * (1 + 1e-9):
        raise _low_rate(result, at_least, chance, alpha)
    return result


def _low_rate(result: Measurement, at_least: float, chance: float, alpha: float) -> SolverFailure:
    groups = result._by_formula()
    solved = {digest: sum(run.solved for run in runs) for digest, runs in groups.items()}
    worst = sorted(groups, key=lambda digest: solved[digest] / len(groups[digest]))
    low, high = result.success_interval()
    lines = [
        f"{result.solver} solved {result.successes} of {len(result.runs)} runs, "
        f"{result.success_rate:.1%} (95% interval {low:.1%} to {high:.1%}) on these formulas, "
        f"below the required {at_least:.1%} (p = {chance:.2g}, alpha = {alpha:g})",
        "  worst formulas:",
        *(f"    {solved[d]} of {len(groups[d])}  {result._label(d)}" for d in worst[:_WORST]),
    ]
    formula = result._formula(worst[0])
    assert formula is not None
    fault = Fault(None, "\n".join(lines))
    return failure_for(Bug.without_run(fault, Case.of(SOLVE, formula), current().settings))
