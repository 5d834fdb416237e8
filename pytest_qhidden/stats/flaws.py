"""Flaws of an experiment, which can make a solver look slower than it is, or faster."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pytest_qhidden.arguments import counted
from pytest_qhidden.stats.criteria import EARLIER, Criteria
from pytest_qhidden.stats.measurement import MeasuredRun, Measurement
from pytest_qhidden.tasks.faults import Verdict

Size = tuple[int, int]  # variables and clauses, with which a cutoff may grow
Sides = tuple[Measurement, Measurement]  # the solver's runs, and the baseline's

_SLACK = 1.02  # a solver may look at its cutoff only now and then
_AT_ONCE = 10  # steps; to give up sooner is to refuse the formula, and no cutoff
_LOAD = 2.0  # times as long that a run may take while the machine is busy for a moment
_COINCIDENCE = 20  # steps; shorter runs are often equal by chance


class Flaw(NamedTuple):
    brief: str  # a clause for the first line
    advice: str
    # For a flaw that can explain a loss: returns the runs without the evidence that may be due to
    # the flaw.
    discount: Callable[[Measurement, Measurement], Sides] | None = None
    time_outs: bool = False  # the flaw is time-outs, which the verdict on a hang names already


class Experiment:
    """Two measurements of the same formulas, and what is wrong with how they were made."""

    def __init__(
        self, ours: Measurement, baseline: Measurement, criteria: Criteria, *, live: bool
    ) -> None:
        self.ours, self.baseline, self._criteria, self._live = ours, baseline, criteria, live
        self.sizes = {f.digest: (f.n, f.m) for f in ours.formulas}

    def under_the_baselines_limits(self) -> Measurement:
        """Return the solver's runs, cut off where the baseline's were.

        Higher limits must gain nothing.
        """
        ours = self._cut_off(self.ours, self._cutoffs(self.baseline))
        if ours.within > self.baseline.within and self.baseline._out_of_time():
            return _timed_out(ours, self.baseline.within)
        return ours

    def flaws(self) -> list[Flaw]:
        return [*self._seed_flaws(), *self._cutoff_flaws(), *self._time_outs(), *self._no_steps()]

    def _named(self, ours: bool, theirs: bool) -> str:
        if self.ours is self.baseline:  # a single measurement, which is about to be saved
            return self.ours.solver
        if ours and theirs:
            return "each side"
        return self.ours.solver if ours else "the baseline"

    def _size(self, side: Measurement, run: MeasuredRun) -> Size:
        return self.sizes.get(side.digests[run.formula], (0, 0))

    def _seed_flaws(self) -> Iterator[Flaw]:
        found = [_seed_use(side) for side in (self.ours, self.baseline)]
        dependent = any(_depend_on_each_other(side) for side in (self.ours, self.baseline))
        how = "a function that makes random choices needs a parameter `seed`"
        if self.ours._command or self.baseline._command:
            how = "if the program makes random choices, put {seed} in its command"
        wording = {
            "missing": ("gets no seed", how),
            "ignored": (
                "ignores its seed, or seeds from the clock",
                "other seeds gave the same run: take every random choice from the seed",
            ),
            "unsteady": (
                "does not follow its seed",
                "one seed gave different runs, as if from the clock, so a slow run may not recur",
            ),
        }
        for use in dict.fromkeys(filter(None, found)):
            brief, advice = wording[use]
            who = self._named(*(each == use for each in found))
            yield Flaw(f"{who} {brief}", advice, _first_runs if dependent else None)

    def _cutoffs(self, side: Measurement) -> dict[Size, int]:
        """By size, the steps at which the side always gives up, if it did so twice in all."""
        stops: dict[Size, list[int]] = {}
        for run in side.runs:
            if run.verdict == Verdict.GAVE_UP and run.steps is not None:
                stops.setdefault(self._size(side, run), []).append(run.steps)
        longest = self._longest(side) if stops else {}
        every = np.array([steps for each in stops.values() for steps in each], dtype=float)
        return {
            size: max(each)
            for size, each in stops.items()
            if min(each) >= max(longest[size] / _SLACK, _AT_ONCE)
            and np.isclose(every, each[0], rtol=_SLACK - 1).sum() >= 2
        }

    def _longest(self, side: Measurement) -> dict[Size, int]:
        longest: dict[Size, int] = {}
        for run in side.runs:
            size = self._size(side, run)
            longest[size] = max(longest.get(size, 0), run.steps or 0)
        return longest

    def _cut_off(self, side: Measurement, cutoffs: Mapping[Size, int]) -> Measurement:
        def cut(run: MeasuredRun) -> MeasuredRun:
            cutoff = cutoffs.get(self._size(side, run))
            if cutoff is None or run.steps is None or run.steps <= cutoff * _SLACK:
                return run
            return _ended(run, Verdict.GAVE_UP, cutoff / run.steps)

        return replace(side, runs=tuple(map(cut, side.runs))) if cutoffs else side

    def _cutoff_flaws(self) -> Iterator[Flaw]:
        yield from self._lower_cutoff(self.ours, self.baseline)
        yield from self._lower_cutoff(self.baseline, self.ours)

    def _lower_cutoff(self, side: Measurement, other: Measurement) -> Iterator[Flaw]:
        cutoffs = self._cutoffs(side)
        longest = self._longest(other) if cutoffs else {}
        is_ours = side is self.ours
        if passed := [size for size in cutoffs if longest.get(size, 0) > cutoffs[size] * _SLACK]:
            size = max(passed)
            names = [self.ours.solver, "the baseline"]
            if not is_ours:
                names.reverse()
            yield Flaw(
                f"{self.ours.solver} has a {'lower' if is_ours else 'higher'} cutoff",
                f"{names[0]} gives up at {cutoffs[size]:,} {self.ours._unit}, and {names[1]} went "
                f"on to {longest[size]:,}: give both the same cutoff",
                (lambda ours, theirs: (ours, self._cut_off(theirs, cutoffs))) if is_ours else None,
            )

    def _time_outs(self) -> Iterator[Flaw]:
        ours, theirs = self.ours._out_of_time(), self.baseline._out_of_time()
        by_time = self._criteria.metric in ("cpu", "seconds")
        if not (ours or theirs) or (by_time and self.ours.within == self.baseline.within):
            return
        if by_time:
            slowed = 1.0
        elif self._live:
            slowed = _LOAD
        else:
            slowed = EARLIER.times
        limit = min((run.seconds for run in ours), default=0) / slowed
        yield Flaw(
            f"{counted(len({*map(id, ours + theirs)}), 'run')} ended by time",
            "time-outs depend on the machine: let a cutoff in the solver end its runs, "
            f"or raise {self._criteria.spelling.name('within')}",
            (lambda ours, theirs: (ours, _timed_out(theirs, limit))) if ours else None,
            time_outs=True,
        )

    def _no_steps(self) -> Iterator[Flaw]:
        sides = self.ours, self.baseline
        lacking = [side.successes > 0 and not side._has_steps() for side in sides]
        if self._criteria.metric or not any(lacking):
            return
        advice = "have the solver return Answer(model, steps)"
        if self.ours._command:
            steps = self._criteria.spelling.name("steps")
            advice = f"have the program print 'c flips: N', or set {steps} to a pattern"
        # Without steps, all that shows of a cutoff is how soon the solver gives up.
        tried = [run.seconds for run in self.ours.runs if run.verdict == Verdict.GAVE_UP]
        unknown = bool(tried) and lacking[0]
        yield Flaw(
            f"no steps were found for {self._named(*lacking)}",
            f"so CPU time is compared, and the cutoffs are not checked: {advice}",
            (lambda ours, theirs: (ours, _timed_out(theirs, max(tried)))) if unknown else None,
        )


def _ended(run: MeasuredRun, verdict: Verdict, share: float) -> MeasuredRun:
    """The run, had it been stopped after that share of its work."""
    steps = run.steps and round(run.steps * share)
    times = run.seconds * share, run.cpu_seconds * share
    return replace(run, verdict=verdict, steps=steps, seconds=times[0], cpu_seconds=times[1])


def _timed_out(side: Measurement, seconds: float) -> Measurement:
    runs = (
        _ended(run, Verdict.BUDGET_EXCEEDED, seconds / run.seconds)
        if run.seconds > seconds
        else run
        for run in side.runs
    )
    return replace(side, runs=tuple(runs))


def _first_runs(ours: Measurement, baseline: Measurement) -> Sides:
    """Keep only the first run on each formula, for a side whose runs depend on each other."""
    one, other = (
        replace(side, runs=tuple(runs[0] for runs in side._by_formula().values()))
        if _depend_on_each_other(side)
        else side
        for side in (ours, baseline)
    )
    return one, other


def _equal_runs(side: Measurement) -> list[bool]:
    """For each two solved runs in a row on one formula, whether they took the same steps."""
    return [
        one.steps == other.steps
        for runs in side._by_formula().values()
        for one, other in pairwise(run for run in runs if run.solved)
        if max(one.steps or 0, other.steps or 0) >= _COINCIDENCE
    ]


def _repeats_runs(side: Measurement) -> bool:
    """Whether other seeds often give the same run, as when a solver seeds from the clock."""
    equal = _equal_runs(side)
    if all(equal) and any(
        len({run.verdict for run in runs} - {Verdict.BUDGET_EXCEEDED}) > 1
        for runs in side._by_formula().values()
    ):
        return False  # its seed decides whether it succeeds
    return sum(equal) >= max(2, len(equal) / 4)


def _seed_use(side: Measurement) -> str:
    return side._seed_use or ("ignored" if _repeats_runs(side) else "")


def _depend_on_each_other(side: Measurement) -> bool:
    """Whether runs of one formula may be the same search, made again."""
    return _repeats_runs(side) if side._has_steps() else side._seed_use in ("missing", "ignored")
