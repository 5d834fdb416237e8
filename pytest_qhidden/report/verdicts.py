"""A comparison in plain words: the verdict, what it rests on, and a run to debug with."""

import math
import re
from collections.abc import Iterator

from pytest_qhidden.arguments import counted
from pytest_qhidden.stats.bounds import Estimate, estimate, figure
from pytest_qhidden.stats.comparison import Comparison, more_runs_needed
from pytest_qhidden.stats.criteria import UNITS, Metric
from pytest_qhidden.stats.evidence import STAGNATION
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
        if result.slower:
            headline = _slower(sample, result)
        elif result.inconclusive:
            headline = _undecided(sample, result)
        else:
            headline = _passed(sample, result)
        aside = flaws
    subject = re.compile(f"^{re.escape(sample.ours.solver)} ")
    lines = ["; ".join([headline, *(subject.sub("it ", flaw.brief) for flaw in aside)])]
    lines += [*_facts(sample, result, headline), *result.notes, *(flaw.advice for flaw in flaws)]
    if result.inconclusive and not result.excused:
        lines.append(_way_to_decide(sample, result))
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
    return sample.ours._unit if metric == "steps" else UNITS[metric]


def _times(sample: Sample, ratio: float, metric: Metric) -> str:
    return f"{figure(ratio)} times the {_unit(sample, metric)}"


def _measured(sample: Sample, found: Estimate) -> str:
    """A ratio, with as much of its interval as the runs give."""
    low, high = found.interval
    bounds = ""
    if low > 0 and high < math.inf:
        bounds = f" ({figure(low)} to {figure(high)})"
    elif low > 0:
        bounds = f" (at least {figure(low)})"
    elif high < math.inf:
        bounds = f" (at most {figure(high)})"
    mean = " in the arithmetic mean" if found.average == "arithmetic" else ""
    return f"{_times(sample, found.ratio, found.metric)}{mean}{bounds}"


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
    part = result._part
    if result.hangs:
        runs = _runs_in(sample, part)[0]
        late = f"{sum(run.late for run in runs)} of {counted(len(runs), 'run')} ran out of time"
        limit = min(run.seconds for run in runs if run.late)
        return f"{_loss(sample, result)}: it hangs or crawls, as {late} after {limit:.2g} s"
    if result.solves_less:
        return f"{_loss(sample, result)}: {_solved(sample, part)}"
    measured = _measured(sample, result._decisive)
    return f"{_loss(sample, result)}: {measured}, on {_runs_each(sample, part)}"


def _undecided(sample: Sample, result: Comparison) -> str:
    name, runs = sample.ours.solver, _runs_each(sample)
    measured = f": {_measured(sample, result._decisive)}" if sample.ours.successes else ""
    match result._outcome:
        case "looks slower":
            loss = f"{name} looks slower than the baseline {result.where}".rstrip()
            runs = _runs_each(sample, result._part)
            return f"{loss}, but {runs} cannot rule out rare runs that are much faster{measured}"
        case "suspect":
            loss = f"a loss of {name} {result.where}".rstrip()
            return f"after {runs}, {loss} is neither shown nor ruled out"
        case "not faster":
            return f"after {runs}, {name} is not shown to be faster than the baseline{measured}"
    slowdown = f"a {sample.criteria.detect:g}x slowdown of {name}"
    return f"after {runs}, {slowdown} is neither shown nor ruled out{measured}"


def _passed(sample: Sample, result: Comparison) -> str:
    name, runs = sample.ours.solver, _runs_each(sample)
    if result.faster:
        return (
            f"{name} is faster than the baseline: {_measured(sample, result._decisive)}, on {runs}"
        )
    weakest = max((result, *result.others), key=lambda found: found.rules_out)
    if weakest.rules_out == math.inf:
        measured = f" (measured {figure(result.ratio)})" if sample.ours.successes else ""
        return (
            f"{name} is not shown to be slower than the baseline{measured}, but {runs} set no bound"
        )
    if _same_steps(sample):
        return f"{name} {_makes(sample)}, on {runs}"
    return (
        f"{name} is at most {figure(weakest.rules_out, math.ceil)} times as slow as the baseline "
        f"(measured {figure(weakest.ratio)}), on {runs}"
    )


def _ruled_out(sample: Sample, result: Comparison) -> Iterator[str]:
    """Exactly what a pass claims."""
    bounds = [
        f"{figure(found.rules_out, math.ceil)} times the {_unit(sample, found.metric)}"
        for found in (result, *result.others)
        if found.rules_out < math.inf
    ]
    cap = f"{STAGNATION.ratio:,.0f} times as slow"
    if result.average == "arithmetic":
        cap = f"{STAGNATION.means} times the mean"
    if bounds:
        yield (
            f"ruled out with {result.confidence:.0%} confidence: {' and '.join(bounds)} in the "
            f"{result.average} mean, where a run counts as at most {cap}"
        )


def _same_steps(sample: Sample) -> bool:
    ours, theirs = (
        sorted((side.digests[run.formula], run.steps or 0) for run in side.runs)
        for side in (sample.experiment.ours, sample.baseline)
    )
    return "steps" in sample.metrics and ours == theirs


def _speeds(sample: Sample) -> list[str]:
    """Return each side's steps in a second of CPU time, or nothing if a side has no steps."""
    speeds = []
    for side in (sample.experiment.ours, sample.baseline):
        runs = [run for run in side.runs if run.steps]
        seconds = sum(run.cpu_seconds for run in runs)
        if not seconds:
            return []
        speed = float(f"{sum(run.steps or 0 for run in runs) / seconds:.2g}")
        speeds.append(f"{figure(speed / 1e6)} million" if speed >= 1e6 else figure(speed))
    return speeds


def _makes(sample: Sample) -> str:
    """The solver's steps and their speed, to follow its name."""
    speeds, unit = _speeds(sample), sample.ours._unit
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
    if not (result.slower or result.inconclusive):
        yield from _ruled_out(sample, result)
    if "steps" in sample.metrics and _makes(sample) not in headline:
        if result._decisive.metric != "steps":
            yield f"the solver {_makes(sample)}"
        elif speeds := _speeds(sample):
            yield f"the solver makes {speeds[0]} {sample.ours._unit} a second, against {speeds[1]}"
    for other in () if lost else result.others:
        if other.metric != result._decisive.metric:
            yield f"the solver takes {_times(sample, other.ratio, other.metric)}"
    timed = sample.metrics[-1]
    if sample.drift and timed != "steps" and (margin := sample.margin(timed)):
        yield (
            f"times are scaled by the yardstick, which now takes {figure(sample.drift.slowdown)} "
            f"times as long; drift may explain a further factor of {figure(margin.drift)}"
        )
    unsolved = any(side.success_rate < 1 for side in (sample.ours, sample.baseline))
    if unsolved and not (result.slower and result.solves_less and not result.where):
        yield f"solved runs: {_solved(sample)}"
    if lost and not result.where and max(result.by_size.values(), default=0) > 2 * result.ratio:
        size = max(result.by_size, key=result.by_size.__getitem__)
        yield f"most of all at {size}: {_times(sample, result.by_size[size], result.metric)}"
    if lost and criteria.factor != 1:
        yield f"allowed: {_times(sample, criteria.factor, result.metric)}"


def _way_to_decide(sample: Sample, result: Comparison) -> str:
    spelling = sample.criteria.spelling
    more = more_runs_needed(sample, result)
    if more is None:
        return _why_more_runs_are_in_vain(sample, result)
    if sample.repeats:
        return (
            f"a verdict needs about {more:,} more runs, each on a new formula: "
            "the seed changes nothing"
        )
    if sample.design == "sequential":
        return f"a verdict needs about {more:,} more runs a side: raise {spelling.name('max_runs')}"
    runs = spelling.name("runs")
    return f"a verdict needs about {more:,} more runs a side: raise {runs}, also for the baseline"


def _why_more_runs_are_in_vain(sample: Sample, result: Comparison) -> str:
    if result._outcome == "not faster":
        return "more runs like these would not show a gain"
    if sample.design != "earlier" or result._decisive.metric == "steps":
        return "more runs like these would not decide: use easier formulas, or a live baseline"
    ways = ["save the baseline again on this machine", "compare with a live baseline"]
    if "steps" in sample.metrics:
        ways.append(sample.criteria.spelling.advice("metric", "steps"))
    return f"drift could explain the times, so more runs would not decide: {', or '.join(ways)}"


def worst_run(sample: Sample, result: Comparison) -> tuple[MeasuredRun, str]:
    """The solver's worst run on the formula where it loses most, and a line that says how bad."""
    members, ours = sample.members(result._part), sample.experiment.ours
    among = {digest for digest, member in zip(sample.digests, members, strict=True) if member}
    digest = next(digest for digest in result.by_formula if digest in among)

    def cost(run: MeasuredRun) -> float:
        return cost_of(run, result.metric) if run.solved else math.inf

    def rank(run: MeasuredRun) -> tuple[bool, float]:
        return run.late, cost(run)

    theirs = sorted(sample.baseline._by_formula()[digest], key=cost)
    run, usual = max(ours._by_formula()[digest], key=rank), theirs[(len(theirs) - 1) // 2]
    told = [_ending(ours, each, result.metric) for each in (run, usual)]
    return run, "the worst run {}, where the baseline {}".format(*told)


def _ending(side: Measurement, run: MeasuredRun, metric: Metric) -> str:
    spent = f"{run.seconds if metric == 'seconds' else run.cpu_seconds:.3g} s"
    if metric == "steps" and run.steps is not None:
        spent = f"{run.steps:,} {side._unit}"
    if run.verdict == Verdict.BUDGET_EXCEEDED:
        return "ran out of time" if run.late else "exceeded its budget"
    return f"took {spent}" if run.solved else f"gave up after {spent}"
