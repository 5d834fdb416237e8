"""What a campaign draws, as endless streams."""

from itertools import count

from pytest_qhidden.engine.plan import Stream
from pytest_qhidden.fuzz.formulas import draw_formula
from pytest_qhidden.tasks.solve import SOLVE


def fuzz_stream(allowed, seed, max_n=None):
    """Each formula with the features that it has."""
    return (draw_formula(allowed, seed, index, max_n) for index in count())


def cases(allowed, space=None, seed=0, max_n=None, task=SOLVE):
    stream = Stream({task: allowed}, space or {}, seed, (max_n,), frozenset())
    return (stream[index] for index in count())
