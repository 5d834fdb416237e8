"""A comparison that runs until it can decide."""

import itertools
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.stats.compare.comparison import is_ruled_out
from pytest_qhidden.stats.compare.doubts import doubtful_parts
from pytest_qhidden.stats.compare.losses import strongest_loss
from pytest_qhidden.stats.compare.question import Question
from pytest_qhidden.stats.compare.sample import Sample
from pytest_qhidden.stats.compare.sizes import classify
from pytest_qhidden.stats.measurement import Measurement

_BEFORE_PASS = 20  # formulas taken, since the first few may not be those that lose
_BEFORE_MEAN = 100  # pairs, since an arithmetic mean may lie in runs that are rare
_IN_VAIN = 50  # formulas taken in a row that can add nothing


def mixed(formulas: Sequence[Cnf], seed: int) -> list[Cnf]:
    """In an order that starts with one of each size, and of which any stretch is like the whole."""
    shuffled = random.Random(seed).sample(list(formulas), len(formulas))
    classes = classify(shuffled).of_formula.tolist()
    totals, seen, places = Counter(classes), Counter[int](), []
    for size in classes:
        places.append(seen[size] / totals[size])
        seen[size] += 1
    return [shuffled[i] for i in sorted(range(len(places)), key=places.__getitem__)]


def looks(
    run_pair: Callable[[Cnf], object],
    measured: Callable[[], Sequence[Measurement]],
    formulas: Iterable[Cnf],
    question: Question,
    runs: int,
    max_runs: int,
) -> Iterator[Sample]:
    """The sample as it grows, with `runs` pairs on each formula in turn. The last one decides."""
    __tracebackhide__ = True
    schedule = (formula for formula in itertools.cycle(formulas) for _ in range(runs))
    tried = Counter[Cnf]()
    doubted: list[Cnf] = []  # which get every other run, until they are cleared or convicted
    first_look = _BEFORE_MEAN if question.average == "arithmetic" else 1
    next_look = last_new = 0
    for count in range(1, max_runs + 1):
        formula = min(doubted, key=tried.__getitem__) if doubted and count % 2 else next(schedule)
        last_new = last_new if tried[formula] else count
        tried[formula] += 1
        run_pair(formula)
        if count < min(next_look, max_runs):
            continue
        next_look = count + 1 + count // 64  # so that all looks together take linear time
        ours, baseline = measured()
        yield (sample := Sample(ours, baseline, question, "sequential"))
        if count >= _IN_VAIN * runs and not baseline.successes:
            return
        if sample.repeats and count - last_new >= _IN_VAIN * runs:
            return
        if count < first_look:
            continue
        if strongest_loss(sample).p_value <= question.alpha:
            return
        if count < _BEFORE_PASS * runs:
            continue
        if not (parts := doubtful_parts(sample)) and is_ruled_out(sample):
            return
        part = next(filter(None, parts), None)  # all formulas together need no extra runs
        digests = set(itertools.compress(sample.digests, sample.members(part) if part else ()))
        doubted = [formula for formula in tried if formula.digest in digests]
