"""Made-up measurements with known properties, for checking the statistics."""

import numpy as np

from pytest_qhidden import Measurement, Verdict
from pytest_qhidden.stats.comparison import compare
from pytest_qhidden.stats.measurement import MeasuredRun

LENGTHS = {
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "heavy-tailed": lambda rng, shape: rng.pareto(0.8, size=shape),
    "same for every seed": lambda rng, shape: rng.exponential(size=(shape[0], 1)) * np.ones(shape),
}


def measurement(steps, cutoff=np.inf):
    """From an array with a row for each formula."""
    runs = tuple(
        MeasuredRun(
            Verdict.SOLVED if cost <= cutoff else Verdict.GAVE_UP,
            steps=round(min(cost, cutoff)),
            formula=index,
        )
        for index, row in enumerate(np.asarray(steps).tolist())
        for cost in row
    )
    names = tuple(map(str, range(len(steps))))
    return Measurement("made up", runs, names, names, 1.0)


def failure_rate(kind, formulas, runs, slowdown=1.0, factor=1.0, trials=1000):
    """How often the check fails, with formulas of uneven hardness and 20% of runs censored."""
    rng = np.random.default_rng(0)

    def draw(count, repeats):
        hardness = 1000 * rng.lognormal(size=(count, 1))
        return [hardness * LENGTHS[kind](rng, (count, repeats)) for _ in range(2)]

    cutoff = np.quantile(draw(100_000, 1)[0], 0.8)
    failures = 0
    for _ in range(trials):
        ours, theirs = draw(formulas, runs)
        sides = measurement(slowdown * ours, cutoff), measurement(theirs, cutoff)
        failures += compare(*sides, factor, 0.01, None).slower
    return failures / trials
