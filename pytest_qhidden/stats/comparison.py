"""Whether one measurement is slower than another. docs/statistics.md gives the reasoning."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pytest_qhidden.arguments import non_negative, one_of, positive
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement
from pytest_qhidden.stats.significance import Floats, formulas_needed, sign_flips

Metric = Literal["steps", "cpu", "seconds"]
UNITS = {"steps": "steps", "cpu": "CPU time", "seconds": "wall time"}


@dataclass(frozen=True)
class Comparison:
    """`ratio` is the solver's cost over the baseline's, as a geometric mean over formulas."""

    metric: Metric
    ratio: float
    interval: tuple[float, float]  # each end holds at level alpha
    p_value: float
    slower: bool
    solves_less: bool  # the evidence is mostly in unsolved runs, not in cost
    by_formula: dict[str, float]  # the ratio for each formula's digest, worst first


def check_level(alpha: float) -> float:
    if not 1e-5 <= non_negative("alpha", alpha) < 0.5:
        raise ValueError(f"alpha={alpha!r} must be at least 1e-05 and below 0.5, such as 0.01")
    return float(alpha)


def check_arguments(formulas: int, factor: float, alpha: float, metric: Metric | None) -> None:
    positive("factor", factor)
    if metric is not None:
        one_of("metric", metric, list(UNITS))
    if formulas < (needed := formulas_needed(check_level(alpha))):
        raise ValueError(
            f"with {formulas} different formulas the check could never fail at alpha={alpha:g}: "
            f"it needs at least {needed} runs a side, each on a formula of its own"
        )


def require_telling(baseline: Measurement, alpha: float) -> None:
    """Nothing can be slower on a formula that the baseline never solved."""
    solved = sum(any(run.solved for run in runs) for runs in baseline.by_formula().values())
    if solved < (needed := formulas_needed(alpha)):
        raise ValueError(
            f"the baseline solved only {solved} of the formulas, so the check could never fail at "
            f"alpha={alpha:g}: it needs at least {needed} solved runs, each on a formula of its "
            "own. Use more or easier formulas, or a larger budget"
        )


def compare(
    solver: Measurement, baseline: Measurement, factor: float, alpha: float, metric: Metric | None
) -> Comparison:
    check_arguments(len(set(solver.digests)), factor, alpha, metric)
    require_telling(baseline, alpha)
    counted = baseline.has_steps() and (solver.has_steps() or not solver.success_rate)
    if metric == "steps" and not counted:
        raise ValueError(
            "metric='steps' needs both sides to return Answer(model, steps): use 'cpu'"
        )
    metric = metric or ("steps" if counted else "cpu")
    digests = sorted(set(solver.digests))
    ours, theirs = _Costs(solver, digests, metric), _Costs(baseline, digests, metric)

    test = sign_flips(differences := _differences(ours, theirs, factor), alpha)
    bounds = test
    if factor != 1:
        bounds = sign_flips(differences := _differences(ours, theirs, 1), alpha)
    ratios = dict(zip(digests, np.exp(differences[:, 0]).tolist(), strict=True))
    return Comparison(
        metric=metric,
        ratio=math.exp(differences[:, 0].mean()),
        interval=(math.exp(bounds.low), math.exp(bounds.high)),
        p_value=test.p_value,
        slower=test.p_value <= alpha,
        solves_less=test.strongest == 1,
        by_formula=dict(sorted(ratios.items(), key=lambda item: -item[1])),
    )


class _Costs:
    """One side's runs as arrays. The cost of a run that reported none is NaN."""

    def __init__(self, side: Measurement, digests: list[str], metric: Metric) -> None:
        row = {digest: index for index, digest in enumerate(digests)}
        self.rows = np.array([row[side.digests[run.formula]] for run in side.runs])
        self.solved = np.array([run.solved for run in side.runs])
        self.spent = np.array([_cost(run, metric) for run in side.runs])

    def mean_by_formula(self, values: Floats) -> Floats:
        return np.bincount(self.rows, values) / np.bincount(self.rows)


def _cost(run: MeasuredRun, metric: Metric) -> float:
    if metric == "steps":
        return math.nan if run.steps is None else max(run.steps, 1)
    return max(run.cpu_seconds if metric == "cpu" else run.seconds, 1e-6)


def _most(costs: Floats) -> float:
    return float(np.fmax.reduce(costs, initial=0))


def _differences(ours: _Costs, theirs: _Costs, factor: float) -> Floats:
    """For each formula, how much higher our mean log cost and our share of unsolved runs are."""
    allowed, expected = factor * theirs.spent, theirs.solved
    if not ours.solved.all():
        # Do not blame the cutoffs that `factor` allows: at 2, a baseline's 600 flips count as
        # unsolved against a cutoff of 1,000. The cutoff is at least the baseline's longest run,
        # or giving up early would pay.
        cutoffs = ours.spent[~ours.solved]
        cutoff = _most(ours.spent) if np.isnan(cutoffs).all() else float(np.nanmin(cutoffs))
        expected = expected & (allowed <= max(cutoff, _most(theirs.spent)))
    penalty = 2 * max(_most(ours.spent), _most(allowed))
    sides = ((ours, ours.spent, ours.solved), (theirs, allowed, expected))
    ours_row, theirs_row = (
        np.c_[
            side.mean_by_formula(np.log(np.where(solved, cost, penalty))),
            side.mean_by_formula(1.0 - solved),
        ]
        for side, cost, solved in sides
    )
    # Rounded, since a tie must not hinge on the order of a sum.
    differences: Floats = np.round(ours_row - theirs_row, 12)
    return differences
