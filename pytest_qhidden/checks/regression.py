"""`assert_no_slower` and `Baseline`: comparing a solver with another, or with saved runs."""

import itertools
import json
import reprlib
import warnings
from collections import Counter
from collections.abc import Iterable, Sized
from pathlib import Path
from typing import Unpack

from pytest_qhidden import clock
from pytest_qhidden.arguments import integer
from pytest_qhidden.checks.measure import (
    WORST,
    PairedRuns,
    each_formula,
    formula_list,
    solved_of,
    successes_of,
)
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.engine.failures import Inconclusive, SolverFailure
from pytest_qhidden.files import distinct_name, write_atomically
from pytest_qhidden.settings import Keywords, current
from pytest_qhidden.solvers.python import Solver
from pytest_qhidden.stats.comparison import (
    Comparison,
    compare,
    estimate,
    figure,
    growing_samples,
    interleaved,
    more_runs_needed,
)
from pytest_qhidden.stats.criteria import (
    UNITS,
    Average,
    Criteria,
    Metric,
    require_runs,
    require_sample_size,
)
from pytest_qhidden.stats.measurement import Measurement, NewerFormat, from_data, to_text
from pytest_qhidden.stats.sample import Sample, repeats_itself

__tracebackhide__ = True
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
    criteria = Criteria.checked(factor, alpha, metric, average, detect)
    runs = integer("runs", runs, 1)
    max_runs = None if max_runs is None else integer("max_runs", max_runs, runs)
    if isinstance(baseline, Measurement):
        listed = _fixed(formulas, runs, max_runs, criteria)
        if problem := _mismatch([formula.digest for formula in listed], baseline):
            raise ValueError(f"the baseline {problem}: measure both on the same formulas")
        [ours] = PairedRuns([solver], seed, options, budget).run_all(listed, runs)
        return _require_no_slower(Sample(ours, baseline, criteria, "earlier"))
    paired = PairedRuns([solver, baseline], seed, options, budget)
    if criteria.detect:
        sized = isinstance(formulas, Sized)
        order = interleaved(formula_list(formulas), int(seed)) if sized else each_formula(formulas)
        samples = growing_samples(
            paired.run_once, paired.measured, order, criteria, runs, max_runs or _MAX_RUNS
        )
        return _require_no_slower(_with_progress(samples))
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
            "take: raise it, or pass fewer formulas"
        )
    require_runs(len(listed) * runs, criteria)
    return listed


def _with_progress(samples: Iterable[Sample]) -> Sample:
    """The last of `samples`."""
    start, due = clock.now(), _QUIET[0]
    for sample in samples:
        if (elapsed := clock.now() - start) >= due:
            due = elapsed + min(elapsed, _QUIET[1])
            current().on_progress(
                f"{len(sample.ours.runs):,} runs a side in {elapsed:.0f} s, to rule out "
                f"{sample.criteria.detect:g}x: {estimate(sample, sample.metrics[0]).brief()}"
            )
    return sample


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
    current().on_measured(ours, baseline, result)
    if criteria.metric in ("cpu", "seconds") and ours.machine != baseline.machine:
        warnings.warn(
            f"comparing {UNITS[result.metric]} across machines: the baseline is from "
            f"{baseline.machine!r} and this is {ours.machine!r}. Report steps, or save it here",
            stacklevel=3,
        )
    if result.slower:
        raise _slowdown(sample, result)
    if result.inconclusive:
        raise _undecided(sample, result)
    return result


_SAVE = "run pytest with --qhidden-save-baseline"


class Baseline:
    """The saved measurements of one test, in files whose paths start with `stem`."""

    def __init__(self, stem: Path, *, save: bool = False) -> None:
        self._stem, self._save = stem, save
        self._calls = Counter[str | None]()
        self.written: list[Path] = []

    def check(
        self,
        measurement: Measurement,
        *,
        factor: float = 1.0,
        detect: float | None = None,
        alpha: float = 0.01,
        metric: Metric | None = None,
        average: Average = "geometric",
        name: str | None = None,
    ) -> Comparison | None:
        """Compare as `assert_no_slower` does, or save if --qhidden-save-baseline is given.

        Several checks in one test are told apart by `name`, or else by their order.
        """
        if not isinstance(measurement, Measurement):
            raise TypeError(f"measurement={reprlib.repr(measurement)} must come from measure()")
        criteria = Criteria.checked(factor, alpha, metric, average, detect)
        require_runs(len(measurement.runs), criteria)
        self._calls[name] += 1
        parts = [self._stem.name] + ([] if name is None else [distinct_name(name)])
        ordinal = f"+{self._calls[name]}" if self._calls[name] > 1 else ""
        path = self._stem.with_name(f"{'@'.join(parts)}{ordinal}.json")
        if self._save:
            require_sample_size(measurement, criteria, repeats=bool(repeats_itself(measurement)))
            write_atomically(path, to_text(measurement).encode())
            self.written.append(path)
            return None
        saved = _load(path)
        if problem := _mismatch(measurement.digests, saved):
            raise AssertionError(
                f"the baseline {path} {problem}: use its marker, --qhidden-seed and "
                f"--qhidden-count, or {_SAVE}"
            )
        return _require_no_slower(Sample(measurement, saved, criteria, "earlier"))


def _load(path: Path) -> Measurement:
    try:
        return from_data(json.loads(path.read_bytes()))
    except FileNotFoundError:
        problem = f"is missing: {_SAVE}, and commit the file"
    except NewerFormat as error:
        problem = f"{error}: upgrade pytest-qhidden"
    except (ValueError, OSError, RecursionError) as error:
        problem = f"is damaged ({error}): restore it, or {_SAVE}"
    raise AssertionError(f"the baseline {path} {problem}")


def _slowdown(sample: Sample, result: Comparison) -> SolverFailure:
    ours, baseline, criteria = sample.ours, sample.baseline, sample.criteria
    claim = "solves fewer runs than" if result.solves_less else "is slower than"
    headline = f"{ours.solver} {claim} the baseline {result.where}".rstrip()
    allowed, margin = f"{criteria.factor:g}x", sample.margin(result.metric)
    if margin and margin.times > 1:
        allowed += f", and {margin.times:g}x for noise"
    lines = [
        f"{headline} (p = {result.p_value:.2g}, alpha = {criteria.alpha:g})",
        f"  ratio:    {figure(result.ratio)}x the {UNITS[result.metric]} ({result.range()}); "
        f"allowed: {allowed}; {result.average} mean over all formulas",
        *(
            f"            {figure(x.ratio)}x the {UNITS[x.metric]} ({x.range()})"
            for x in result.others
        ),
        f"  solver:   {successes_of(ours)}",
        f"  baseline: {successes_of(baseline)}",
    ]
    if result.by_size:
        size = max(result.by_size, key=result.by_size.__getitem__)
        lines.append(f"  by size:  {figure(result.by_size[size])}x at {size}")
    lines.append("  worst formulas:")
    sides, worst = (ours.by_formula(), baseline.by_formula()), list(result.by_formula)[:WORST]
    for digest in worst:
        line = f"    {figure(result.by_formula[digest])}x  {ours.label(digest)}"
        if not all(run.solved for side in sides for run in side[digest]):
            line += f", {' solved against '.join(solved_of(side[digest]) for side in sides)}"
        lines.append(line)
    return SolverFailure("\n".join(lines), ours.formula(worst[0]))


def _undecided(sample: Sample, result: Comparison) -> Inconclusive:
    ours, more = sample.ours, more_runs_needed(sample)
    if more is None:
        advice = "more runs like these would not decide: use easier formulas, or a live baseline"
    elif sample.repeats:
        advice = (
            f"it needs about {more:,} more runs, each on a new formula: the seed changes nothing"
        )
    else:
        advice = f"it needs about {more:,} more runs a side: raise "
        advice += "max_runs" if sample.design == "sequential" else "runs, also for the baseline"
    lines = [
        f"after {len(ours.runs):,} runs, a {sample.criteria.detect:g}x slowdown of {ours.solver} "
        "is neither shown nor ruled out",
        *str(result).splitlines(),
        advice,
    ]
    return Inconclusive("\n  ".join(lines))
