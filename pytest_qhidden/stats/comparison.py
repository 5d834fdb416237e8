"""Whether one measurement is slower than another, by how much, and when runs may stop.

The interval holds the slowdowns that the test does not reject, so it allows for unsolved runs. The
ratio does not: they pull it towards 1 where both sides fail, and away from 1 where one does.
"""

import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.stats.criteria import EARLIER, UNITS, Average, Criteria, Metric, counts_last_try
from pytest_qhidden.stats.losses import has_loss, is_slower, strongest_loss, suspect_parts
from pytest_qhidden.stats.measurement import Measurement
from pytest_qhidden.stats.sample import Sample, classify
from pytest_qhidden.stats.significance import (
    Floats,
    by_betting,
    by_bold_betting,
    by_permutation,
    excess,
)

# The chance to miss a slowdown that is said to be ruled out. A test that may stop at any time
# seldom uses all of its level.
_MISS = {"earlier": 0.05, "live": 0.05, "sequential": 0.1}


@dataclass(frozen=True)
class Estimate:
    """`ratio` is the solver's mean cost over the baseline's, on these formulas."""

    metric: Metric
    average: Average
    ratio: float
    interval: tuple[float, float]
    level: float  # of the interval
    rules_out: float  # this slowdown and all greater ones; infinite for none
    confidence: float  # of that

    def __str__(self) -> str:
        bound = "nothing" if self.rules_out == math.inf else f"{figure(self.rules_out, math.ceil)}x"
        return f"{UNITS[self.metric]} {figure(self.ratio)}x; rules out {bound}"


def figure(value: float, rounding: Callable[[float], float] = round) -> str:
    """Three digits, and no exponent below a billion."""
    if not 0 < value < math.inf:
        return f"{value:g}"
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{rounding(value / unit - 1e-9) * unit:,.9g}"


def estimate(sample: Sample, metric: Metric, part: int = 0) -> Estimate:
    """The bounds are the slowdowns that a test rejects, which allows for censored runs."""
    alpha, detect, miss = sample.criteria.alpha, sample.criteria.detect, _MISS[sample.design]
    ratio = float(sample.ratios(metric)[part])
    bound = partial(_bound, partial(sample.scores, metric, part=part), ratio)
    # The test that finds a loss, so that a failure after ten pairs has a lower bound.
    test = by_bold_betting if sample.design == "sequential" else by_permutation
    low, high = (bound(test, side, alpha) for side in (-1, 1))
    limit = bound(_test_to_pass(sample), 1, miss) if sample.margin(metric) else math.inf
    if detect and rules_out(sample, metric, detect, part):
        limit = min(limit, detect)
    average = sample.criteria.average
    return Estimate(metric, average, ratio, (low, high), 1 - 2 * alpha, limit, 1 - miss)


Test = Callable[[Floats], float]


def _test_to_pass(sample: Sample) -> Test:
    return by_betting if sample.design == "sequential" else by_permutation


def rules_out(sample: Sample, metric: Metric, times: float, part: int = 0) -> bool:
    scores = -sample.scores(metric, times, part)
    return (
        sample.margin(metric) is not None
        and _rejects(_test_to_pass(sample), scores, _MISS[sample.design])
        and bool(sample.ratios(metric)[part] < times)
    )


def _rejects(test: Test, scores: Floats, level: float) -> bool:
    return bool(excess(scores).sum() > 0 and test(scores) <= level * (1 + 1e-9))


def _bound(
    scores: Callable[[float], Floats], ratio: float, test: Test, side: int, level: float
) -> float:
    """The slowdown that the true one is below, or for a `side` of -1 above."""

    def rejects(distance: float) -> bool:
        return _rejects(test, -side * scores(ratio * math.exp(side * distance)), level)

    near, far = 0.0, 0.5
    while not rejects(far):
        near, far = far, 4 * far
        if far > 50:
            return math.inf if side > 0 else 0.0
    while far - near > 4e-4 + far / 200:
        middle = (near + far) / 2
        near, far = (near, middle) if rejects(middle) else (middle, far)
    return ratio * math.exp(side * far)


_TO_PASS, _TO_FAIL = 2.5, 3.8  # standard errors, about


@dataclass(frozen=True, repr=False)
class Comparison(Estimate):
    """A comparison's result. Its figures are of the metric that failed, or else the main one."""

    p_value: float
    slower: bool
    solves_less: bool  # the evidence is mostly in unsolved runs, not in cost
    where: str  # the size or formula that has the evidence, if not all of them
    part: int  # the number of that among the sample's parts
    by_formula: dict[str, float]  # the ratio for each formula's digest, worst first
    by_size: dict[str, float]
    others: tuple[Estimate, ...]  # for the other metrics that were watched
    notes: tuple[str, ...]  # on what it could not judge
    inconclusive: bool  # it neither shows nor rules out the slowdown to detect, or is `excused`
    excused: bool  # it shows a loss, but a flaw of the experiment could explain that
    hangs: bool  # the loss is mostly in runs that ran out of time
    lines: tuple[str, ...] = ()  # all this in words, the verdict first

    def __str__(self) -> str:
        return "\n".join(self.lines or [super().__str__(), *self.notes])

    def __repr__(self) -> str:
        return f"<Comparison: {'. '.join(str(self).splitlines())}>"


def compare(sample: Sample) -> Comparison:
    loss, criteria = strongest_loss(sample), sample.criteria
    lost = loss.p_value <= criteria.alpha
    slower = lost and is_slower(sample)
    metric = loss.what if lost and loss.what != "solved" else sample.metrics[0]
    suspects = [] if lost else suspect_parts(sample)
    ratios, sizes = sample.ratios(metric).tolist(), len(sample.sizes.labels)
    by_formula = zip(sample.digests, ratios[sizes:], strict=True)
    runs = list(itertools.compress(sample.ours.runs, sample.members(loss.part)[sample.formulas[0]]))
    late, unsolved = sum(run.late for run in runs), sum(not run.solved for run in runs)
    hangs = slower and 2 * late > (unsolved if loss.what == "solved" else len(runs))
    return Comparison(
        **vars(estimate(sample, metric)),
        p_value=loss.p_value,
        slower=slower,
        solves_less=hangs or (lost and loss.what == "solved"),
        where=sample.parts[loss.part] if lost else "",
        part=loss.part if lost else 0,
        by_formula=dict(sorted(by_formula, key=lambda item: -item[1])),
        by_size=dict(zip(sample.sizes.labels[1:], ratios[1:sizes], strict=True)),
        others=tuple(estimate(sample, other) for other in sample.metrics if other != metric),
        notes=tuple(_notes(sample, suspects)),
        inconclusive=not slower and bool(lost or (criteria.detect and (suspects or _open(sample)))),
        excused=lost and not slower,
        hangs=hangs,
    )


def _open(sample: Sample) -> list[Metric]:
    """The metrics in which the slowdown to detect is not ruled out."""
    detect = sample.criteria.detect or math.inf
    return [metric for metric in sample.metrics if not rules_out(sample, metric, detect)]


def is_ruled_out(sample: Sample) -> bool:
    return not _open(sample)


def more_runs_needed(sample: Sample) -> int | None:
    """About how many more runs like these would decide, or None if no number would."""
    criteria, needed = sample.criteria, 0.0
    count = len(sample.draws(sample.metrics[0]).formula)
    for metric in _open(sample):
        if not (margin := sample.margin(metric)) or not criteria.detect:
            return None
        growth = math.inf
        for times, aim in (
            (criteria.detect, -_TO_PASS),
            (criteria.factor * margin.times, _TO_FAIL),
        ):
            gaps = excess(sample.scores(metric, times))
            if gaps.sum() * aim > 0:
                growth = min(growth, aim**2 * (gaps**2).sum() / gaps.sum() ** 2)
        needed = max(needed, count * growth)
    if needed == math.inf:
        return None
    more = max(needed - count, count / 4, 5) if needed else max(count, 20)  # else a part is suspect
    return int(float(f"{more:.2g}"))


def _notes(sample: Sample, suspects: list[int]) -> Iterator[str]:
    main = sample.metrics[0]
    for part in suspects[:1]:
        counts = []
        for rows, costs in zip(sample.formulas, sample.costs(main), strict=True):
            solved = costs.solved[sample.members(part)[rows]]
            counts.append(f"{solved.sum()} of {len(solved)}")
        yield (
            f"too few runs to tell: {figure(sample.ratios(main)[part])} times the {UNITS[main]} "
            f"{sample.parts[part] or 'overall'}, with {' solved against '.join(counts)}"
        )
    if sample.criteria.metric:
        return
    if sample.design != "earlier":
        if "cpu" not in sample.metrics:
            yield "CPU time not judged: the runs are too short"
        return
    if counts_last_try(sample.baseline, sample.ours):
        yield "steps not judged: the baseline's may be of its last tries alone, so save it again"
    if main == "steps":
        yield "CPU time not judged: the baseline ran earlier"
    elif sample.margin(main):
        yield f"CPU time fails only above {EARLIER.times:g}x: the machine's speed may have changed"
    else:
        yield f"CPU time not judged: the baseline ran on {sample.baseline.machine!r}"


_BEFORE_PASS = 20  # formulas taken, since the first few may not be those that lose
_BEFORE_MEAN = 100  # pairs, since an arithmetic mean may lie in runs that are rare
_IN_VAIN = 50  # formulas taken in a row that can add nothing
_FOR_FAMILIES = 200  # pairs, up to which a pass waits for each ratio to rule out the slowdown
_SKIPPED = 8  # formulas in a row, at most, whose family needs no more runs
_EARLY_LOOKS = 15, 30, 60  # formulas; each look has a tenth of the level of the last one


def interleaved(formulas: Sequence[Cnf], seed: int) -> list[Cnf]:
    """The formulas, one of each size first, and so that any stretch is like the whole."""
    shuffled = random.Random(seed).sample(list(formulas), len(formulas))
    classes = classify(shuffled).of_formula.tolist()
    totals, seen, places = Counter(classes), Counter[int](), []
    for size in classes:
        places.append(seen[size] / totals[size])
        seen[size] += 1
    return [shuffled[i] for i in sorted(range(len(places)), key=places.__getitem__)]


def growing_samples(
    run_pair: Callable[[Cnf], object],
    measured: Callable[[], Sequence[Measurement]],
    formulas: Iterable[Cnf],
    criteria: Criteria,
    runs: int,
    max_runs: int,
) -> Iterator[Sample]:
    """The sample as it grows, with `runs` pairs on each formula in turn. The last one decides."""
    __tracebackhide__ = True
    schedule = (formula for formula in itertools.cycle(formulas) for _ in range(runs))
    tried = Counter[Cnf]()
    suspects: list[Cnf] = []  # which get every other run, until they are cleared or convicted
    cleared: set[tuple[int, int]] = set()  # the sizes of families that need no more runs
    first_test = _BEFORE_MEAN if criteria.average == "arithmetic" else 1
    next_test = last_new = 0
    for count in range(1, max_runs + 1):
        if suspects and count % 2:
            formula = min(suspects, key=tried.__getitem__)
        else:
            ahead = itertools.islice(schedule, _SKIPPED * runs)
            formula = next((f for f in ahead if (f.n, f.m) not in cleared), None) or next(schedule)
        last_new = last_new if tried[formula] else count
        tried[formula] += 1
        run_pair(formula)
        if count < min(next_test, max_runs):
            continue
        next_test = count + 1 + count // 64  # so that all tests together take linear time
        ours, baseline = measured()
        yield (sample := Sample(ours, baseline, criteria, "sequential"))
        if count >= _IN_VAIN * runs and not baseline.successes:
            return
        if sample.repeats and count - last_new >= _IN_VAIN * runs:
            return
        if count < first_test:
            continue
        if has_loss(sample):
            if count >= _IN_VAIN * runs or is_slower(sample):
                return
            continue  # more runs may show it beyond what the flaw explains
        if count < _BEFORE_PASS * runs:
            continue
        waiting = _open_families(sample) if count < min(_FOR_FAMILIES, max_runs) else set()
        if not (parts := suspect_parts(sample)) and not waiting and is_ruled_out(sample):
            return
        cleared = {(f.n, f.m) for f in tried} - waiting if waiting else set()
        part = next(filter(None, parts), None)  # all formulas together need no extra runs
        digests = set(itertools.compress(sample.digests, sample.members(part) if part else ()))
        suspects = [formula for formula in tried if formula.digest in digests]


def _open_families(sample: Sample) -> set[tuple[int, int]]:
    """The sizes of the families in which the slowdown is not ruled out, and yet could be."""
    detect = sample.criteria.detect or math.inf
    return {
        sample.experiment.sizes[digest]
        for part in (() if sample.repeats else sample.sizes.families)
        if not all(rules_out(sample, metric, detect, part) for metric in sample.metrics)
        for digest in itertools.compress(sample.digests, sample.members(part))
    }


def samples_against_saved(
    run_next: Callable[[], Measurement], saved: Measurement, criteria: Criteria
) -> Iterator[Sample]:
    """The sample as the saved formulas are run in their order. A plain loss ends it early."""
    __tracebackhide__ = True
    strict = replace(criteria, alpha=criteria.alpha / 10)
    for count in range(1, len(saved.digests) + 1):
        runs = tuple(run for run in saved.runs if run.formula < count)
        digests, labels = saved.digests[:count], saved.labels[:count]
        sides = run_next(), replace(saved, runs=runs, digests=digests, labels=labels)
        yield Sample(*sides, criteria, "earlier")
        if count in _EARLY_LOOKS and is_slower(Sample(*sides, strict, "earlier")):
            return
