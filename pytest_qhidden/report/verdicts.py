"""A comparison in plain words: the verdict, what it rests on, and a run to debug with."""

import math
import re
from collections.abc import Iterator

from pytest_qhidden.arguments import counted
from pytest_qhidden.stats.comparison import Comparison, estimate, figure, more_runs_needed
from pytest_qhidden.stats.criteria import UNITS, Metric
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement
from pytest_qhidden.stats.sample import Sample, cost_of
from pytest_qhidden.tasks.faults import Verdict


def verdict_lines(sample: Sample, result: Comparison) -> list[str]:
    """The verdict with any flaw of the experiment, and then a line for each further fact."""
    flaws = [x for x in sample.flaws if not (result.hangs and x.time_outs)]
    if result.excused:
        reasons = " and ".join(flaw.brief for flaw in flaws if flaw.discount)
        headline = f"{reasons}, which may be why {_loss(sample, result)}"
        aside = [flaw for flaw in flaws if not flaw.discount]
    else:
        kind = _slower if result.slower else _undecided if result.inconclusive else _passed
        headline, aside = kind(sample, result), flaws
    subject = re.compile(f"^{re.escape(sample.ours.solver)} ")
    lines = ["; ".join([headline, *(subject.sub("it ", flaw.brief) for flaw in aside)])]
    lines += [*_facts(sample, result, headline), *result.notes, *(flaw.advice for flaw in flaws)]
    if result.inconclusive and not result.excused:
        lines.append(_way_to_decide(sample))
    return lines


def progress_line(sample: Sample) -> str:
    now, detect = estimate(sample, sample.metrics[0]), sample.criteria.detect or math.inf
    bound = "" if now.rules_out == math.inf else f", at most {figure(now.rules_out, math.ceil)}"
    goal = "" if now.rules_out <= detect else f"; a pass needs at most {detect:g}"
    return f"{_runs_each(sample)}: {_times(sample, now.ratio, now.metric)}{bound}{goal}"


def _runs_in(sample: Sample, part: int) -> list[list[MeasuredRun]]:
    """Each side's runs in that part, as they were made."""
    members, sides = sample.members(part), (sample.experiment.ours, sample.baseline)
    return [
        [run for run, formula in zip(side.runs, formulas, strict=True) if members[formula]]
        for side, formulas in zip(sides, sample.formulas, strict=True)
    ]


def _runs_each(sample: Sample, part: int = 0) -> str:
    ours, theirs = map(len, _runs_in(sample, part))
    return counted(ours, "run") + (" each" if ours == theirs else f" against {theirs:,}")


def _unit(sample: Sample, metric: Metric) -> str:
    return sample.ours.unit if metric == "steps" else UNITS[metric]


def _times(sample: Sample, ratio: float, metric: Metric) -> str:
    return f"{figure(ratio)} times the {_unit(sample, metric)}"


def _measured(sample: Sample, metric: Metric, part: int = 0) -> str:
    """A ratio, with as much of its interval as the runs give."""
    found = estimate(sample, metric, part)
    low, high = found.interval
    bounds = ""
    if low > 0:
        bounds = f" ({figure(low)} to {figure(high)})"
        bounds = f" (at least {figure(low)})" if high == math.inf else bounds
    elif high < math.inf:
        bounds = f" (at most {figure(high)})"
    mean = " in the arithmetic mean" if found.average == "arithmetic" else ""
    return f"{_times(sample, found.ratio, metric)}{mean}{bounds}"


def _solved(sample: Sample, part: int = 0) -> str:
    members = sample.members(part)
    counts = []
    for rows, costs in zip(sample.formulas, sample.costs(sample.metrics[0]), strict=True):
        solved = costs.solved[members[rows]]
        counts.append(f"{solved.sum()} of {len(solved)}")
    return " against ".join(counts)


def _loss(sample: Sample, result: Comparison) -> str:
    claim = "solves fewer runs than" if result.solves_less else "is slower than"
    return f"{sample.ours.solver} {claim} the baseline {result.where}".rstrip()


def _slower(sample: Sample, result: Comparison) -> str:
    part = result.part
    if result.hangs:
        runs = _runs_in(sample, part)[0]
        late = f"{sum(run.late for run in runs)} of {counted(len(runs), 'run')} ran out of time"
        limit = min(run.seconds for run in runs if run.late)
        return f"{_loss(sample, result)}: it hangs or crawls, as {late} after {limit:.2g} s"
    if result.solves_less:
        return f"{_loss(sample, result)}: {_solved(sample, part)}"
    measured = _measured(sample, result.metric, part)
    return f"{_loss(sample, result)}: {measured}, on {_runs_each(sample, part)}"


def _undecided(sample: Sample, result: Comparison) -> str:
    slowdown = f"a {sample.criteria.detect:g}x slowdown of {sample.ours.solver}"
    measured = f": {_measured(sample, result.metric)}" if sample.ours.successes else ""
    return f"after {_runs_each(sample)}, {slowdown} is neither shown nor ruled out{measured}"


def _passed(sample: Sample, result: Comparison) -> str:
    name, runs = sample.ours.solver, _runs_each(sample)
    if result.rules_out == math.inf:
        measured = f" (measured {figure(result.ratio)})" if sample.ours.successes else ""
        return (
            f"{name} is not shown to be slower than the baseline{measured}, but {runs} set no bound"
        )
    if _same_steps(sample):
        return f"{name} {_makes(sample)}, on {runs}"
    if result.interval[1] < 1 and all(other.ratio < 1 for other in result.others):
        return f"{name} is faster than the baseline: {_measured(sample, result.metric)}, on {runs}"
    # Fewer steps are no comfort if they take longer.
    worse = (x for x in result.others if result.rules_out < x.ratio <= x.rules_out < math.inf)
    found = next(worse, result)
    return (
        f"{name} is at most {figure(found.rules_out, math.ceil)} times as slow as the baseline "
        f"(measured {figure(found.ratio)}), on {runs}"
    )


def _same_steps(sample: Sample) -> bool:
    ours, theirs = (
        sorted((side.digests[run.formula], run.steps or 0) for run in side.runs)
        for side in (sample.experiment.ours, sample.baseline)
    )
    return "steps" in sample.metrics and ours == theirs


def _speeds(sample: Sample) -> list[str]:
    """Each side's steps in a second of CPU time, or nothing if one has none."""
    speeds = []
    for side in (sample.experiment.ours, sample.baseline):
        runs = [run for run in side.runs if run.steps]
        if not (seconds := sum(run.cpu_seconds for run in runs)):
            return []
        speed = float(f"{sum(run.steps or 0 for run in runs) / seconds:.2g}")
        speeds.append(f"{figure(speed / 1e6)} million" if speed >= 1e6 else figure(speed))
    return speeds


def _makes(sample: Sample) -> str:
    """The solver's steps and their speed, to follow its name."""
    speeds, unit = _speeds(sample), sample.ours.unit
    if _same_steps(sample):
        steps = f"the same {unit} as the baseline"
    else:
        steps = _times(sample, sample.ratios("steps")[0], "steps")
    return f"makes {steps}" + (", at {} a second against {}".format(*speeds) if speeds else "")


def _facts(sample: Sample, result: Comparison, headline: str) -> Iterator[str]:
    """What the headline has not said of steps, time and unsolved runs."""
    lost, criteria = result.slower or result.excused, sample.criteria
    if result.hangs or not sample.ours.successes:
        return
    if "steps" in sample.metrics and _makes(sample) not in headline:
        if result.metric != "steps":
            yield f"it {_makes(sample)}"
        elif speeds := _speeds(sample):
            yield f"it makes {speeds[0]} {sample.ours.unit} a second, against {speeds[1]}"
    for other in () if lost else result.others:
        yield f"it takes {_times(sample, other.ratio, other.metric)}"
    unsolved = any(side.success_rate < 1 for side in (sample.ours, sample.baseline))
    if unsolved and not (result.slower and result.solves_less and not result.where):
        yield f"solved runs: {_solved(sample)}"
    if lost and not result.where and max(result.by_size.values(), default=0) > 2 * result.ratio:
        size = max(result.by_size, key=result.by_size.__getitem__)
        yield f"most of all at {size}: {_times(sample, result.by_size[size], result.metric)}"
    if lost and criteria.factor != 1:
        yield f"allowed: {_times(sample, criteria.factor, result.metric)}"


def _way_to_decide(sample: Sample) -> str:
    if (more := more_runs_needed(sample)) is None:
        return "more runs like these would not decide: use easier formulas, or a live baseline"
    if sample.repeats:
        return f"it needs about {more:,} more runs, each on a new formula: the seed changes nothing"
    sequential, spelled = sample.design == "sequential", sample.criteria.spelling.name
    what = spelled("max_runs") if sequential else f"{spelled('runs')}, also for the baseline"
    return f"it needs about {more:,} more runs a side: raise {what}"


def worst_run(sample: Sample, result: Comparison) -> tuple[MeasuredRun, str]:
    """The solver's worst run on the formula where it loses most, and a line that says how bad."""
    members, ours = sample.members(result.part), sample.experiment.ours
    among = {digest for digest, member in zip(sample.digests, members, strict=True) if member}
    digest = next(digest for digest in result.by_formula if digest in among)

    def cost(run: MeasuredRun) -> float:
        return cost_of(run, result.metric) if run.solved else math.inf

    def rank(run: MeasuredRun) -> tuple[bool, float]:
        return run.late, cost(run)

    theirs = sorted(sample.baseline.by_formula()[digest], key=cost)
    run, usual = max(ours.by_formula()[digest], key=rank), theirs[(len(theirs) - 1) // 2]
    told = [_ending(ours, each, result.metric) for each in (run, usual)]
    return run, "the worst run {}, where the baseline {}".format(*told)


def _ending(side: Measurement, run: MeasuredRun, metric: Metric) -> str:
    spent = f"{run.seconds if metric == 'seconds' else run.cpu_seconds:.3g} s"
    if metric == "steps" and run.steps is not None:
        spent = f"{run.steps:,} {side.unit}"
    if run.verdict == Verdict.BUDGET_EXCEEDED:
        return "ran out of time" if run.late else "exceeded its budget"
    return f"took {spent}" if run.solved else f"gave up after {spent}"
