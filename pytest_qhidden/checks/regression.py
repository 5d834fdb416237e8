"""`assert_no_slower`."""

import itertools
import warnings
from collections.abc import Iterable, Sized
from typing import Unpack

from pytest_qhidden import clock, settings
from pytest_qhidden.arguments import integer
from pytest_qhidden.checks.measure import Turns, each_formula, formula_list
from pytest_qhidden.checks.shortfalls import slowdown, undecided
from pytest_qhidden.cnf.case import Options
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.judge.rules import Keywords
from pytest_qhidden.solvers.python import Solver
from pytest_qhidden.stats.comparison import Comparison, compare, estimate, growing_samples, mixed
from pytest_qhidden.stats.criteria import (
    UNITS,
    Average,
    Criteria,
    Metric,
    require_runs,
    require_sample_size,
)
from pytest_qhidden.stats.measurement import Measurement
from pytest_qhidden.stats.sample import Sample

_MAX_RUNS = 1000
_QUIET = 5.0, 60.0  # seconds before the first line of progress, and at most between two


def assert_no_slower(
    solver: Solver,
    baseline: Solver | Measurement,
    formulas: Iterable[Cnf] | Cnf,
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
    **budget: Unpack[Keywords],
) -> Comparison:
    """Fail if the runs show, at level `alpha`, a cost above `factor` times the baseline's.

    It may show over all formulas, at the larger sizes, on one formula, or in unsolved runs.
    `metric` is "steps", "cpu" or "seconds"; by default both steps and CPU time are watched.

    With `detect`, pass only if a slowdown of that factor is ruled out, or else raise
    `Inconclusive`. Two solvers then run until it is decided, up to `max_runs` (1,000) times each.
    """
    __tracebackhide__ = True
    criteria = Criteria.checked(factor, alpha, metric, average, detect)
    runs = integer("runs", runs, 1)
    max_runs = None if max_runs is None else integer("max_runs", max_runs, runs)
    if isinstance(baseline, Measurement):
        listed = _fixed(formulas, runs, max_runs, criteria)
        if problem := mismatch([formula.digest for formula in listed], baseline):
            raise ValueError(f"the baseline {problem}: measure both on the same formulas")
        [ours] = Turns([solver], seed, options, budget).run_all(listed, runs)
        return require_no_slower(Sample(ours, baseline, criteria, "earlier"))
    turns = Turns([solver, baseline], seed, options, budget)
    if criteria.detect:
        sized = isinstance(formulas, Sized)
        order = mixed(formula_list(formulas), int(seed)) if sized else each_formula(formulas)
        samples = growing_samples(
            turns.run_once, turns.measured, order, criteria, runs, max_runs or _MAX_RUNS
        )
        return require_no_slower(_with_progress(samples))
    ours, theirs = turns.run_all(_fixed(formulas, runs, max_runs, criteria), runs)
    return require_no_slower(Sample(ours, theirs, criteria, "live"))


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
            "take: raise it, or pass fewer formulas"
        )
    require_runs(len(listed) * runs, criteria)
    return listed


def _with_progress(samples: Iterable[Sample]) -> Sample:
    """The last of `samples`."""
    __tracebackhide__ = True
    start, due = clock.now(), _QUIET[0]
    for sample in samples:
        if (elapsed := clock.now() - start) >= due:
            due = elapsed + min(elapsed, _QUIET[1])
            settings.current().on_progress(
                f"{len(sample.ours.runs):,} runs a side in {elapsed:.0f} s, to rule out "
                f"{sample.criteria.detect:g}x: {estimate(sample, sample.metrics[0]).brief()}"
            )
    return sample


def mismatch(digests: Iterable[str], baseline: Measurement) -> str | None:
    ours, theirs = set(digests), set(baseline.digests)
    if ours == theirs:
        return None
    return (
        f"was made on other formulas (it has {len(theirs)}, "
        f"of which {len(ours & theirs)} are among these {len(ours)})"
    )


def require_no_slower(sample: Sample) -> Comparison:
    __tracebackhide__ = True
    ours, baseline, criteria = sample.ours, sample.baseline, sample.criteria
    require_sample_size(baseline, criteria, repeats=sample.repeats)
    result = compare(sample)
    settings.current().on_measured(ours, baseline, result)
    if criteria.metric in ("cpu", "seconds") and ours.machine != baseline.machine:
        warnings.warn(
            f"comparing {UNITS[result.metric]} across machines: the baseline is from "
            f"{baseline.machine!r} and this is {ours.machine!r}. Report steps, or save it here",
            stacklevel=3,
        )
    if result.slower:
        raise slowdown(sample, result)
    if result.inconclusive:
        raise undecided(sample, result)
    return result
