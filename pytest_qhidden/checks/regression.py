"""`assert_no_slower` and `Baseline`: comparing a solver with another, or with saved runs."""

import itertools
import math
import reprlib
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pytest_qhidden.arguments import counted, integer
from pytest_qhidden.checks.context import current, progress
from pytest_qhidden.checks.measure import PairedRuns, calibrate, each_formula, formula_list
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.engine.failures import Inconclusive, SolverFailure
from pytest_qhidden.engine.records import Bug, Case, Subject
from pytest_qhidden.files import distinct_name, write_atomically
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.message import failure_for
from pytest_qhidden.report.verdicts import progress_line, verdict_lines, worst_run
from pytest_qhidden.solvers.python import Solver
from pytest_qhidden.stats.bounds import runs_for_a_baseline
from pytest_qhidden.stats.calibration import Calibration
from pytest_qhidden.stats.comparison import Comparison, compare
from pytest_qhidden.stats.criteria import (
    UNITS,
    Average,
    Criteria,
    Expectation,
    Metric,
    require_runs,
    require_sample_size,
)
from pytest_qhidden.stats.measurement import Measurement, formulas_of, read_baseline, to_text
from pytest_qhidden.stats.sample import Sample, repeats_itself
from pytest_qhidden.stats.schedule import growing_samples, interleaved, samples_against_saved
from pytest_qhidden.tasks.faults import Fault
from pytest_qhidden.tasks.solve import SOLVE

__tracebackhide__ = True
_MAX_RUNS = 1000


def assert_no_slower(
    solver: Solver,
    baseline: Solver | Measurement,
    formulas: Iterable[Cnf] | Cnf | None = None,
    *,
    factor: float = 1.0,
    detect: float | None = None,
    runs: int = 1,
    max_runs: int | None = None,
    seed: int = 0,
    options: Options | None = None,
    alpha: float = 0.01,
    metric: Metric | None = None,
    average: Average = "geometric",
    expect: Expectation | None = None,
    **budget: Any,
) -> Comparison:
    """Fail if the runs show, at level `alpha`, a cost above `factor` times the baseline's.

    Without `formulas`, `calibrate` chooses formulas for the baseline, or an earlier measurement
    supplies its own. `detect` is then twice `factor`.

    A loss may show over all formulas, at some sizes, on one formula, or in unsolved runs.
    `metric` is "steps", "cpu" or "seconds"; by default both steps and CPU time are watched.

    With `detect`, pass only if a slowdown of that factor is ruled out, or else raise
    `Inconclusive`. Two solvers then run until there is a verdict, up to `max_runs` (1,000) times.
    With `expect="faster"`, a pass also needs the solver to be shown faster.
    """
    chosen = isinstance(formulas, Calibration | None)
    spelling = current().settings.spelling
    criteria = Criteria.checked(
        factor, alpha, metric, average, detect, expect, must_decide=chosen, spelling=spelling
    )
    runs = integer("runs", runs, 1)
    max_runs = None if max_runs is None else integer("max_runs", max_runs, runs)
    if formulas is None:
        if isinstance(baseline, Measurement):
            formulas = Calibration(formulas_of(baseline, "its formulas"))
        else:
            formulas = calibrate(baseline, seed=seed, options=options, **budget)
    if isinstance(baseline, Measurement):
        if chosen:
            runs = max(runs, len(baseline.runs) // len(baseline.digests))
        listed = _fixed(formulas, runs, max_runs, criteria)
        if problem := _mismatch([formula.digest for formula in listed], baseline):
            raise ValueError(f"the baseline {problem}: measure both on the same formulas")
        alone = PairedRuns([solver], seed, options, budget, baseline.within if chosen else None)
        if chosen:
            return _decide(_in_saved_order(alone, listed, runs, baseline, criteria))
        [ours] = alone.run_all(listed, runs)
        return _require_no_slower(Sample(ours, baseline, criteria, "earlier"))
    paired = PairedRuns(
        [solver, baseline], seed, options, budget, getattr(formulas, "within", None)
    )
    if chosen:
        paired.probe_seeds(formula_list(formulas))
    if criteria.detect:
        sized = isinstance(formulas, Sized)
        order = interleaved(formula_list(formulas), int(seed)) if sized else each_formula(formulas)
        samples = growing_samples(
            paired.run_once, paired.measured, order, criteria, runs, max_runs or _MAX_RUNS
        )
        return _decide(samples)
    ours, theirs = paired.run_all(_fixed(formulas, runs, max_runs, criteria), runs)
    return _require_no_slower(Sample(ours, theirs, criteria, "live"))


def _fixed(
    formulas: Iterable[Cnf] | Cnf, runs: int, max_runs: int | None, criteria: Criteria
) -> list[Cnf]:
    """The formulas of a comparison that runs them all."""
    if max_runs and not isinstance(formulas, Sized):
        formulas = list(itertools.islice(each_formula(formulas), max_runs // runs))
    listed = formula_list(formulas)
    if max_runs and len(listed) * runs > max_runs:
        raise ValueError(
            f"max_runs={max_runs} is below the {len(listed) * runs} runs that these formulas "
            "take: raise max_runs, or pass fewer formulas"
        )
    require_runs(len(listed) * runs, criteria)
    return listed


def _in_saved_order(
    alone: PairedRuns, formulas: list[Cnf], runs: int, saved: Measurement, criteria: Criteria
) -> Iterator[Sample]:
    alone.probe_seeds(formulas)
    by_digest = {formula.digest: formula for formula in formulas}
    rounds = math.ceil(runs * len(saved.digests) / len(saved.runs))
    return samples_against_saved(
        lambda digest: alone.run_once(by_digest[digest]), alone.measured, saved, criteria, rounds
    )


def _decide(samples: Iterable[Sample]) -> Comparison:
    """Show progress, and judge the last sample."""
    with progress() as show:
        for sample in samples:
            show(partial(progress_line, sample))
    return _require_no_slower(sample)


def _mismatch(digests: Iterable[str], baseline: Measurement) -> str | None:
    ours, theirs = set(digests), set(baseline.digests)
    if ours == theirs:
        return None
    return (
        f"was made on other formulas (it has {len(theirs)}, "
        f"of which {len(ours & theirs)} are among these {len(ours)})"
    )


def _require_no_slower(sample: Sample) -> Comparison:
    ours, baseline, criteria = sample.ours, sample.baseline, sample.criteria
    require_sample_size(baseline, criteria, repeats=sample.repeats)
    result = compare(sample)
    result = replace(result, _lines=tuple(map(printable, verdict_lines(sample, result))))
    current().on_measured(sample.experiment.ours, baseline, result)
    by_time = criteria.metric in ("cpu", "seconds")
    if by_time and not sample.drift and ours.machine != baseline.machine:
        warnings.warn(
            f"comparing {UNITS[result.metric]} across machines: the baseline is from "
            f"{baseline.machine!r} and this is {ours.machine!r}. "
            "Report steps, or save the baseline here",
            stacklevel=3,
        )
    if result.slower:
        raise _slowdown(sample, result)
    if result.inconclusive:
        raise Inconclusive("\n  ".join(result._lines))
    return result


_SAVE = "run pytest with --qhidden-save-baseline"


class Baseline:
    """The saved measurements of one test, in files whose paths start with `stem`."""

    def __init__(self, stem: Path, *, save: bool = False) -> None:
        self._stem, self._save = stem, save
        self._calls = Counter[str | None]()
        self._written: list[Path] = []

    def check(
        self,
        measurement: Measurement,
        *,
        factor: float = 1.0,
        detect: float | None = None,
        alpha: float = 0.01,
        metric: Metric | None = None,
        average: Average = "geometric",
        expect: Expectation | None = None,
        name: str | None = None,
    ) -> Comparison | None:
        """Compare as `assert_no_slower` does, or save if --qhidden-save-baseline is given.

        A pass needs a slowdown of `detect` to be ruled out, which is by default twice `factor`.
        Several checks in one test are told apart by `name`, or else by their order.
        """
        if not isinstance(measurement, Measurement):
            raise TypeError(f"measurement={reprlib.repr(measurement)} must come from measure()")
        criteria = Criteria.checked(
            factor, alpha, metric, average, detect, expect, must_decide=True
        )
        self._calls[name] += 1
        parts = [self._stem.name] + ([] if name is None else [distinct_name(name)])
        ordinal = f"+{self._calls[name]}" if self._calls[name] > 1 else ""
        path = self._stem.with_name(f"{'@'.join(parts)}{ordinal}.json")
        if self._save:
            shortfall = save_baseline(path, measurement, criteria)
            self._written.append(path)
            if shortfall:
                warnings.warn(shortfall, stacklevel=2)
            return None
        try:
            saved = read_baseline(path, _SAVE)
        except ValueError as error:
            raise AssertionError(str(error)) from None
        if problem := _mismatch(measurement.digests, saved):
            raise AssertionError(
                f"the baseline {path} {problem}: use its marker, --qhidden-seed and "
                f"--qhidden-count, or {_SAVE}"
            )
        return _require_no_slower(Sample(measurement, saved, criteria, "earlier"))


def measure_baseline(
    solver: Solver, formulas: Calibration, runs: int | None, seed: int, criteria: Criteria
) -> Measurement:
    """Run every formula `runs` times, or else as often as a later check needs."""
    alone = PairedRuns([solver], seed, None, {}, formulas.within)
    alone.probe_seeds(formulas)
    wanted = len(formulas) * (1 if runs is None else integer("runs", runs, 1))
    with progress() as show:
        for done, formula in enumerate(itertools.cycle(formulas), 1):
            alone.run_once(formula)
            show(partial("measuring: {} of {} runs".format, done, wanted))
            if done < wanted:
                continue
            [measured] = alone.measured()
            if runs or done >= min(runs_for_a_baseline(measured, criteria), _MAX_RUNS):
                break
            wanted += len(formulas)
    return measured


def save_baseline(path: Path, measurement: Measurement, criteria: Criteria) -> str:
    """Write the file. If its runs are too few for the criteria, return a line that says so."""
    require_sample_size(measurement, criteria, repeats=bool(repeats_itself(measurement)))
    write_atomically(path, to_text(measurement).encode())
    needed, count = runs_for_a_baseline(measurement, criteria), len(measurement.runs)
    if count >= needed:
        return ""
    runs = criteria.spelling.assignment("runs", math.ceil(needed / len(measurement.digests)))
    return (
        f"the baseline has {counted(count, 'run')}, and needs about {needed:,} runs to rule out a "
        f"{criteria.detect:g}x slowdown reliably: measure it with {runs}, or on more formulas"
    )


def _slowdown(sample: Sample, result: Comparison) -> SolverFailure:
    """The failure, which carries the worst run so that it is saved and can be repeated."""
    ours, (run, line) = sample.ours, worst_run(sample, result)
    text = "\n  ".join([*result._lines, line])
    if not ours.formulas:
        return SolverFailure(text)
    case = Case.of(
        SOLVE, ours.formulas[run.formula], run.seed if run.seeded else None, ours._options
    )
    solver = Subject(ours.solver, shell_command=ours._command)
    return failure_for(Bug.without_run(Fault(None, text), case, current().settings, solver=solver))
