"""Made-up measurements with known properties, for checking the statistics."""

import itertools
import math
import random
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from pytest_qhidden import Measurement, Verdict, generate
from pytest_qhidden.settings import Settings
from pytest_qhidden.stats.calibration import Calibrator, pin_in_python
from pytest_qhidden.stats.comparison import decide
from pytest_qhidden.stats.criteria import Criteria
from pytest_qhidden.stats.losses import is_slower
from pytest_qhidden.stats.measurement import MeasuredRun
from pytest_qhidden.stats.sample import Sample
from pytest_qhidden.stats.schedule import growing_samples, interleaved, samples_against_saved

LENGTHS = {
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "heavy-tailed": lambda rng, shape: rng.pareto(0.8, size=shape),
    "same for every seed": lambda rng, shape: rng.exponential(size=(shape[0], 1)) * np.ones(shape),
}


@cache
def formula(n, seed):
    return generate(n, seed=seed)


def made_up(runs, formulas, yardstick=None):
    digests, labels = tuple(f.digest for f in formulas), tuple(map(str, range(len(formulas))))
    more = {"formulas": formulas, "yardstick": {"native": yardstick} if yardstick else {}}
    return Measurement("made up", tuple(runs), digests, labels, 1.0, **more)


def run(index, steps, cutoff, pace, counts=True):
    seconds = 0.002 + pace * min(steps, cutoff) * 1e-5
    verdict = Verdict.SOLVED if steps <= cutoff else Verdict.GAVE_UP
    reported = round(min(steps, cutoff)) if counts else None
    return MeasuredRun(verdict, seconds, seconds, reported, formula=index)


def measurement(steps, cutoff=np.inf):
    """From an array with a row for each formula."""
    rows = enumerate(np.asarray(steps).tolist())
    runs = [run(index, cost, cutoff, 1) for index, row in rows for cost in row]
    return made_up(runs, [formula(20, seed) for seed in range(len(steps))])


def times(slowdown, last=None):
    """So many times the steps, on all formulas or on the last few."""

    def change(steps, rng):
        steps[-(last or 0) :] *= slowdown
        return steps

    return change


def stagnation(steps, rng):
    return steps * np.where(rng.random(steps.shape) < 0.1, 100, 0.7)


def stagnating(share):
    """So slow in a share of the runs, that the geometric mean is twice the baseline's."""
    return lambda steps, rng: steps * np.where(rng.random(steps.shape) < share, 2 ** (1 / share), 1)


def mostly_slower(steps, rng):
    """The geometric mean is 0.77 times the baseline's, and the arithmetic mean 0.95 times."""
    return steps * np.where(rng.random(steps.shape) < 0.15, 0.1, 1.1)


@dataclass(frozen=True)
class Scenario:
    """Formulas of log-normal hardness. A run's time follows its steps, with 10% of noise."""

    formulas: int = 10
    runs: int = 1
    change: Callable = lambda steps, rng: steps
    large: int = 0  # the last formulas
    lengths: str = "exponential"
    censored: float = 1e-4  # the share of the baseline's runs, or 0 for no cutoff
    same_search: bool = False  # a seed gives both sides the same steps, but for the change
    pace: float = 1  # the solver's time for a step, over the baseline's
    drift: float = 0  # the deviation of the machine's log speed between measurements
    counts: bool = True  # steps are reported
    baseline_runs: int | None = None
    design: str = "live"
    criteria: Criteria = field(default_factory=Criteria)

    def but(self, **changes):
        asked = {name: changes.pop(name) for name in vars(self.criteria) if name in changes}
        return replace(self, **changes, criteria=replace(self.criteria, **asked))

    def cnfs(self):
        small = self.formulas - self.large
        return [formula(20 if seed < small else 200, seed) for seed in range(self.formulas)]

    def steps(self, rng, hardness, runs):
        return hardness * LENGTHS[self.lengths](rng, (self.formulas, runs))

    def hardness(self, rng):
        return 1000 * rng.lognormal(size=(self.formulas, 1))

    def side(self, rng, steps, pace):
        """A function from a formula's index and a run's number to the run."""
        cutoff = _cutoff(self.lengths, self.censored)
        paces = pace * rng.lognormal(0, 0.1, steps.shape)
        return lambda i, j: run(i, steps.item(i, j), cutoff, paces.item(i, j), self.counts)

    def measured(self, rng, steps, pace=1):
        """The yardstick follows the machine's speed, but for a deviation of 5%."""
        drift = rng.lognormal(0, self.drift) if self.design == "earlier" else 1
        runs = itertools.starmap(self.side(rng, steps, pace * drift), np.ndindex(steps.shape))
        if self.design != "earlier":
            return made_up(runs, self.cnfs())
        return made_up(runs, self.cnfs(), 1e-3 * drift * rng.lognormal(0, 0.05))

    def samples(self, rng):
        """Endless, on the same formulas and against the same baseline."""
        hardness = self.hardness(rng)
        theirs = self.steps(rng, hardness, self.baseline_runs or self.runs)
        baseline = self.measured(rng, theirs)
        while True:
            ours = theirs.copy() if self.same_search else self.steps(rng, hardness, self.runs)
            ours = self.measured(rng, self.change(ours, rng), self.pace)
            yield Sample(ours, baseline, self.criteria, self.design)

    def sequence(self, rng, max_runs=1000):
        """The sample on which a sequential comparison stops."""
        hardness, cnfs = self.hardness(rng), self.cnfs()
        theirs = self.steps(rng, hardness, max_runs)
        ours = theirs.copy() if self.same_search else self.steps(rng, hardness, max_runs)
        sides = self.side(rng, self.change(ours, rng), self.pace), self.side(rng, theirs, 1)
        tried, runs = Counter(), ([], [])

        def run_pair(cnf):
            tried[cnf] += 1
            for side, kept in zip(sides, runs, strict=True):
                made = side(cnfs.index(cnf), tried[cnf] - 1)
                kept.append(replace(made, formula=list(tried).index(cnf)))

        def measured():
            return [made_up(kept, list(tried)) for kept in runs]

        order = interleaved(cnfs, int(rng.integers(2**32)))
        return deque(
            growing_samples(run_pair, measured, order, self.criteria, self.runs, max_runs), 1
        )[0]

    def outcomes(self, trials):
        """The share of each outcome, and under "pairs" the mean number of runs a side."""
        rng, seen = np.random.default_rng(0), Counter()
        for _ in range(trials):
            sample = self.sequence(rng) if self.design == "sequential" else next(self.samples(rng))
            seen[outcome(sample)] += 1
            seen["pairs"] += len(sample.ours.runs)
        return Counter({name: count / trials for name, count in seen.items()})

    def reused(self, baselines, trials):
        """For each baseline, the share of later checks that fail."""
        rng = np.random.default_rng(0)
        checks = (itertools.islice(self.samples(rng), trials) for _ in range(baselines))
        return np.array([np.mean(list(map(fails, samples))) for samples in checks])


@dataclass(frozen=True)
class LocalSearch:
    """Steps by size and ratio, roughly as probSAT takes them on 3-SAT. `pace` is for one step."""

    cutoff: float = 10**6
    pace: float = 5e-7
    counts: bool = True
    slowdown: Callable = lambda ratio: 1
    stream: int = 0

    def mean(self, n, ratio):
        return n * min(12 / max(4.25 - ratio, 0.01), n)

    def run(self, cnf, seed, index=0):
        ratio, rng = cnf.m / cnf.n, random.Random(f"{cnf!r} {seed} {self.stream}")
        # The spread falls with the size and with the distance from the threshold.
        spread = min(1, 3.5 / math.sqrt(cnf.n * max(4.25 - ratio, 0.01)))
        luck = random.Random(repr(cnf)).lognormvariate(-0.5, 1) * rng.expovariate(1)
        steps = 1 + self.slowdown(ratio) * self.mean(cnf.n, ratio) * luck**spread
        pace = self.pace * 1e5 * rng.lognormvariate(0, 0.1)
        return run(index, steps, self.cutoff, pace, self.counts)

    def calibration_run(self, cnf, within):
        return self.run(cnf, 0)

    def compared(self, new, seed, *, saved=False):
        """The last sample of a comparison with `new`, on formulas that are chosen for this one."""
        chosen = Calibrator(
            "old", self.calibration_run, 3, "balanced", seed, Settings(), pin_in_python
        ).choose()
        if saved:
            order = [(i, f, turn) for turn in range(2) for i, f in enumerate(chosen)]
            ours, theirs = ([x.run(f, turn, i) for i, f, turn in order] for x in (new, self))
            ours, baseline, done = made_up(ours, chosen, 1e-3), made_up(theirs, chosen, 1e-3), []

            def so_far():
                return [ours._first_runs(len(done))]

            samples = samples_against_saved(done.append, so_far, baseline, SEQUENTIAL.criteria)
            return deque(samples, 1)[0]
        places, runs = {}, ([], [])

        def run_pair(cnf):
            index, count = places.setdefault(cnf, len(places)), len(runs[0])
            for side, kept in zip((new, self), runs, strict=True):
                kept.append(side.run(cnf, f"{seed} {count}", index))

        def measured():
            return [made_up(kept, list(places)) for kept in runs]

        order, criteria = interleaved(chosen, seed), SEQUENTIAL.criteria
        return deque(growing_samples(run_pair, measured, order, criteria, 1, 1000), 1)[0]


@cache
def _cutoff(lengths, censored):
    if not censored:
        return np.inf
    rng, many = np.random.default_rng(0), Scenario(200_000, lengths=lengths)
    return np.quantile(many.steps(rng, many.hardness(rng), 1), 1 - censored)


def fails(sample):
    return is_slower(sample)


def outcome(sample):
    """What `compare` would say, without the time that its intervals take."""
    kind = decide(sample)[0]
    return {"slower": "fails", "passes": "passes", "faster": "passes"}.get(kind, "inconclusive")


SEQUENTIAL = Scenario(design="sequential", criteria=Criteria(detect=2.0))
# Each change, with the geometric mean of its steps over the baseline's.
SKEWED = {
    "unchanged": (times(1), 1),
    "twice the steps in every run": (times(2), 2),
    "5% of runs stagnate": (stagnating(0.05), 2),
    "10% of runs stagnate": (stagnating(0.1), 2),
    "30% of runs stagnate": (stagnating(0.3), 2),
    "1.1 times the steps, and a tenth in 15% of runs": (mostly_slower, 0.77),
}
REGRESSIONS = {
    "6 of 10 formulas never solved again, 30 runs each": Scenario(10, 30, times(1e12, last=6)),
    "1 of 10 formulas takes 1,000 times the steps, 20 runs each": Scenario(10, 20, times(1e3, 1)),
    "4 large formulas among 40 small take 30 times the steps, 5 runs each": (
        Scenario(44, 5, times(30, last=4), large=4)
    ),
    "5 large formulas among 30 small never solved again, 3 runs each": (
        Scenario(35, 3, times(1e12, last=5), large=5)
    ),
    "the same steps, each 1.5 times as slow, on 160 formulas": Scenario(
        160, same_search=True, pace=1.5
    ),
    "a twentieth of the steps in twice the time, on 80 formulas": Scenario(
        80, 1, times(0.05), same_search=True, pace=40
    ),
    'a tenth of 200 runs stagnate, `average="arithmetic"`': (
        Scenario(200, 1, stagnation).but(average="arithmetic")
    ),
}
TOO_SMALL = {
    "5 large formulas among 30 small never solved again, 1 run each": (
        Scenario(35, 1, times(1e12, last=5), large=5)
    ),
    "4.6 times the steps, on 10 formulas": Scenario(change=times(4.6)),
    "the same steps, each 1.5 times as slow, on 10 formulas": Scenario(same_search=True, pace=1.5),
}
UNCHANGED = {
    "10 formulas": Scenario(),
    "44 formulas of two sizes, 5 runs each": Scenario(44, 5, large=4, censored=0.2),
    'heavy tails, 50 formulas, `average="arithmetic"`': (
        Scenario(50, lengths="heavy-tailed", censored=0.02).but(average="arithmetic")
    ),
    "no steps, 30 formulas, a machine whose speed drifts by 30%": (
        Scenario(30, counts=False, drift=0.3)
    ),
}
