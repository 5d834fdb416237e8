"""The failures of statistical checks, in words."""

from pytest_qhidden.judge.failures import Inconclusive, SolverFailure
from pytest_qhidden.stats.comparison import Comparison, figure, more_draws
from pytest_qhidden.stats.criteria import UNITS
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement
from pytest_qhidden.stats.sample import Sample

_WORST = 3


def low_rate(result: Measurement, at_least: float, chance: float, alpha: float) -> SolverFailure:
    groups = result.by_formula()
    worst = sorted(groups, key=lambda d: sum(r.solved for r in groups[d]) / len(groups[d]))
    lines = [
        f"{result.solver} {_successes(result)}, below the required {at_least:.1%} "
        f"(p = {chance:.2g}, alpha = {alpha:g})",
        "  worst formulas:",
        *(f"    {_solved(groups[d])}  {result.label(d)}" for d in worst[:_WORST]),
    ]
    return SolverFailure("\n".join(lines), result.formula(worst[0]))


def slowdown(sample: Sample, result: Comparison) -> SolverFailure:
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
        f"  solver:   {_successes(ours)}",
        f"  baseline: {_successes(baseline)}",
    ]
    if result.by_size:
        size = max(result.by_size, key=result.by_size.__getitem__)
        lines.append(f"  by size:  {figure(result.by_size[size])}x at {size}")
    lines.append("  worst formulas:")
    sides, worst = (ours.by_formula(), baseline.by_formula()), list(result.by_formula)[:_WORST]
    for digest in worst:
        line = f"    {figure(result.by_formula[digest])}x  {ours.label(digest)}"
        if not all(run.solved for side in sides for run in side[digest]):
            line += f", {' solved against '.join(_solved(side[digest]) for side in sides)}"
        lines.append(line)
    return SolverFailure("\n".join(lines), ours.formula(worst[0]))


def undecided(sample: Sample, result: Comparison) -> Inconclusive:
    ours, more = sample.ours, more_draws(sample)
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


def _solved(runs: list[MeasuredRun]) -> str:
    return f"{sum(run.solved for run in runs)} of {len(runs)}"


def _successes(result: Measurement) -> str:
    low, high = result.success_interval()
    return (
        f"solved {result.successes} of {len(result.runs)} runs, "
        f"{result.success_rate:.1%} (95% interval {low:.1%} to {high:.1%}) on these formulas"
    )
