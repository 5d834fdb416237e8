"""`assert_success_rate` and `assert_no_slower`."""

import math
import warnings
from collections.abc import Iterable
from typing import Unpack

from pytest_qhidden import settings
from pytest_qhidden.arguments import integer, probability
from pytest_qhidden.checks.measure import formula_list, measure, measure_together
from pytest_qhidden.formula.case import Options
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.rules import Keywords
from pytest_qhidden.solvers.python import Solver
from pytest_qhidden.stats.comparison import (
    UNITS,
    Comparison,
    Metric,
    check_arguments,
    check_level,
    compare,
)
from pytest_qhidden.stats.measurement import Measurement
from pytest_qhidden.stats.rates import binomial_cdf

_WORST = 3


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
    __tracebackhide__ = True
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
    chance = binomial_cdf(result.successes, len(result.runs), at_least)
    if chance <= alpha * (1 + 1e-9):
        groups = result.by_formula()
        worst = sorted(groups, key=lambda d: sum(r.solved for r in groups[d]) / len(groups[d]))
        lines = [
            f"{result.solver} {_successes(result)}, below the required {at_least:.1%} "
            f"(p = {chance:.2g}, alpha = {alpha:g})",
            "  worst formulas:",
        ]
        for digest in worst[:_WORST]:
            solved = f"{sum(run.solved for run in groups[digest])} of {len(groups[digest])}"
            lines.append(f"    {solved}  {result.labels[result.digests.index(digest)]}")
        raise SolverFailure("\n".join(lines), result.formula(worst[0]))
    return result


def assert_no_slower(
    solver: Solver,
    baseline: Solver | Measurement,
    formulas: Iterable[Cnf] | Cnf,
    *,
    factor: float = 1.0,
    runs: int = 1,
    seed: int = 0,
    options: Options | None = None,
    alpha: float = 0.01,
    metric: Metric | None = None,
    **budget: Unpack[Keywords],
) -> Comparison:
    """Fail if the runs show, at level `alpha`, a cost above `factor` times the baseline's.

    `metric` is "steps", "cpu" or "seconds"; by default steps if both sides report them,
    and otherwise CPU time. Solving fewer runs than the baseline also fails.
    """
    __tracebackhide__ = True
    listed = formula_list(formulas)
    check_arguments(len({formula.digest for formula in listed}), factor, alpha, metric)
    if isinstance(baseline, Measurement):
        if problem := mismatch([formula.digest for formula in listed], baseline):
            raise ValueError(f"the baseline {problem}: measure both on the same formulas")
        [ours] = measure_together([solver], listed, runs, seed, options, budget)
    else:
        ours, baseline = measure_together([solver, baseline], listed, runs, seed, options, budget)
    return require_no_slower(ours, baseline, factor, alpha, metric)


def mismatch(digests: Iterable[str], baseline: Measurement) -> str | None:
    ours, theirs = set(digests), set(baseline.digests)
    if ours == theirs:
        return None
    return (
        f"was made on other formulas (it has {len(theirs)}, "
        f"of which {len(ours & theirs)} are among these {len(ours)})"
    )


def require_no_slower(
    ours: Measurement, baseline: Measurement, factor: float, alpha: float, metric: Metric | None
) -> Comparison:
    __tracebackhide__ = True
    result = compare(ours, baseline, factor, alpha, metric)
    settings.current().on_measured(ours, baseline, result)
    if result.metric != "steps" and ours.machine != baseline.machine:
        warnings.warn(
            f"comparing {UNITS[result.metric]} across machines: the baseline is from "
            f"{baseline.machine!r} and this is {ours.machine!r}. Report steps, or save it here",
            stacklevel=3,
        )
    if not result.slower:
        return result
    claim = "solves fewer runs than" if result.solves_less else "is slower than"
    low, high = result.interval
    lines = [
        f"{ours.solver} {claim} the baseline (p = {result.p_value:.2g}, alpha = {alpha:g})",
        f"  ratio:    {result.ratio:.3g}x the {UNITS[result.metric]} "
        f"({100 - 200 * alpha:g}% interval {low:.3g} to {high:.3g}); allowed: {factor:g}x",
        f"  solver:   {_successes(ours)}",
        f"  baseline: {_successes(baseline)}",
        "  worst formulas:",
    ]
    worst = list(result.by_formula.items())[:_WORST]
    lines += [f"    {ratio:.3g}x  {ours.labels[ours.digests.index(d)]}" for d, ratio in worst]
    raise SolverFailure("\n".join(lines), ours.formula(worst[0][0]))


def _successes(result: Measurement) -> str:
    low, high = result.success_interval()
    return (
        f"solved {result.successes} of {len(result.runs)} runs, "
        f"{result.success_rate:.1%} (95% interval {low:.1%} to {high:.1%}) on these formulas"
    )
