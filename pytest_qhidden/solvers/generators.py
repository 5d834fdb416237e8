"""The random generators that a Python solver may use without being given a seed."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pytest_qhidden.process.job import Stopwatch


@contextmanager
def seeded(seed: int, watch: Stopwatch) -> Iterator[None]:
    """Make a solver repeatable even if it uses the global generators, and note whether it does."""
    states = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    start = _generators()
    try:
        yield
    finally:
        watch.outcome.drew = _generators() != start
        random.setstate(states[0])
        np.random.set_state(states[1])


def _generators() -> tuple[object, ...]:
    _, key, *position = np.random.get_state()
    return random.getstate(), np.asarray(key).tobytes(), position
