"""Which formula a comparison runs next, and when its runs may stop."""

import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.stats.bounds import faster_metric, open_metrics, rules_out
from pytest_qhidden.stats.criteria import Criteria
from pytest_qhidden.stats.evidence import LUCK
from pytest_qhidden.stats.losses import apparent_loss, has_loss, is_slower, suspect_parts
from pytest_qhidden.stats.measurement import Measurement
from pytest_qhidden.stats.sample import Sample, classify
from pytest_qhidden.stats.significance import by_permutation

_BEFORE_PASS = 20  # formulas taken, since the first few may not be those that lose
_IN_VAIN = 50  # formulas taken in a row that can add nothing
_REPEATED = 100  # formulas taken again for a solver that repeats itself, to rule out rare runs
_PATIENCE = 200  # pairs, up to which a pass waits for what more runs would probably show
_HINT = 0.13  # a chance, such as that of losing three runs and winning none
_SKIPPED = 8  # formulas in a row, at most, whose family needs no more runs
_EARLY_LOOKS = 15, 30, 60, 120  # after so many runs, look for a loss at a tenth of the final level


def interleaved(formulas: Sequence[Cnf], seed: int) -> list[Cnf]:
    """Shuffle the formulas so that each size comes early, and any stretch is like the whole."""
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
    """Yield the sample as it grows, with `runs` pairs on each formula in turn.

    The last sample decides.
    """
    __tracebackhide__ = True
    schedule = (formula for formula in itertools.cycle(formulas) for _ in range(runs))
    tried = Counter[Cnf]()
    # These formulas get every other run, until they are cleared or show a loss.
    suspects: list[Cnf] = []
    cleared: set[tuple[int, int]] = set()  # the sizes of families that need no more runs
    next_test = last_new = 0
    for count in range(1, max_runs + 1):
        if suspects and count % 2:
            formula = min(suspects, key=tried.__getitem__)
        else:
            ahead = itertools.islice(schedule, _SKIPPED * runs)
            formula = next((f for f in ahead if (f.n, f.m) not in cleared), None) or next(schedule)
        if not tried[formula]:
            last_new = count
        tried[formula] += 1
        run_pair(formula)
        if count < min(next_test, max_runs):
            continue
        next_test = count + 1 + count // 64  # so that all tests together take linear time
        ours, baseline = measured()
        sample = Sample(ours, baseline, criteria, "sequential")
        yield sample
        if count >= _IN_VAIN * runs and not baseline.successes:
            return
        if sample.repeats and count - last_new >= _REPEATED * runs:
            return
        if has_loss(sample):
            if count >= _IN_VAIN * runs or is_slower(sample):
                return
            continue  # more runs may show a loss beyond what the flaw explains
        if count < _BEFORE_PASS * runs:
            continue
        patient = count < min(_PATIENCE, max_runs)
        waiting = _open_families(sample) if patient else set()
        parts = suspect_parts(sample)
        if not parts and not waiting and _may_pass(sample, patient=patient):
            return
        cleared = {(f.n, f.m) for f in tried} - waiting if waiting else set()
        part = next(filter(None, parts), None)  # all formulas together need no extra runs
        digests = set(itertools.compress(sample.digests, sample.members(part) if part else ()))
        suspects = [formula for formula in tried if formula.digest in digests]


def _may_pass(sample: Sample, *, patient: bool) -> bool:
    """A solver that looks slower or faster gets the runs to show that, if there is patience."""
    if open_metrics(sample) or (patient and _gives_up_more(sample)):
        return False
    if faster_metric(sample):
        return True
    if sample.criteria.expect == "faster":
        return False
    return not (patient and (apparent_loss(sample) or faster_metric(sample, LUCK)))


def _gives_up_more(sample: Sample) -> bool:
    """Whether runs may stagnate. A cutoff hides their cost, so only their count can show them."""
    return by_permutation(sample.runs.scores(*sample.unsolved())) <= _HINT


def _open_families(sample: Sample) -> set[tuple[int, int]]:
    """The sizes of the families in which the slowdown is not ruled out, and yet could be.

    A pass claims nothing of a single family, so a small allowance will do.
    """
    detect = sample.criteria.detect or math.inf
    return {
        sample.experiment.sizes[digest]
        for part in (() if sample.repeats else sample.sizes.families)
        if not all(rules_out(sample, metric, detect, part, LUCK) for metric in sample.metrics)
        for digest in itertools.compress(sample.digests, sample.members(part))
    }


def samples_against_saved(
    run: Callable[[str], object],
    measured: Callable[[], Sequence[Measurement]],
    saved: Measurement,
    criteria: Criteria,
    rounds: int = 1,
) -> Iterator[Sample]:
    """The sample as the saved runs are repeated in their order. A plain loss ends it early.

    `run` takes the digest of a formula.
    """
    __tracebackhide__ = True
    strict = replace(criteria, alpha=criteria.alpha / 10)
    order, next_sample = saved.runs * rounds, 0
    for count, each in enumerate(order, 1):
        run(saved.digests[each.formula])
        if count < min(next_sample, len(order)) and count not in _EARLY_LOOKS:
            continue
        next_sample = count + 1 + count // 16  # these samples only show progress
        sides = measured()[0], saved._first_runs(count)
        yield Sample(*sides, criteria, "earlier")
        if count in _EARLY_LOOKS and is_slower(Sample(*sides, strict, "earlier")):
            return
