"""Fixed work that is timed between a solver's runs, to carry times from one machine to another.

Saved baselines hold the times of this work, so the work must never change.
"""

import math
import sys
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pytest_qhidden import clock

_PAUSE = 0.005  # seconds between two turns, so that very short runs stay cheap
_OUTLIER = 2  # times the median. A longer turn has waited for a core, which CPU time does not count
_KEYS = np.random.PCG64(0).random_raw(4000).astype(np.float64)
_VARIABLES = (_KEYS[:2000] // 2**54).astype(int).tolist()


def _native_work() -> None:
    """A merge sort is compiled code with branches that are hard to predict, as a search is."""
    np.argsort(_KEYS, kind="stable")


def _python_work() -> None:
    flips, true = [0] * 1024, set[int]()
    for variable in _VARIABLES:
        flips[variable] += 1
        if flips[variable] % 2:
            true.add(variable)
        else:
            true.discard(variable)


def _seconds(work: Callable[[], None]) -> float:
    start = clock.now()
    work()
    return clock.now() - start


class Yardstick:
    """A solver in Python may spend its time in either kind of work, and so gets both kinds."""

    def __init__(self, *, runs_python: bool) -> None:
        self._work = {"native": _native_work}
        if runs_python:
            self._work["python"] = _python_work
        if runs_python and sys.gettrace():
            self._work.clear()  # coverage or a debugger slows each line, so times mean nothing
        self._times: dict[str, list[float]] = {kind: [] for kind in self._work}
        self._due = 0.0

    def take_turn(self) -> None:
        if clock.now() < self._due:
            return
        for kind, work in self._work.items():
            work()  # an untimed turn refills the caches
            self._times[kind].append(_seconds(work))
        self._due = clock.now() + _PAUSE

    def seconds(self) -> dict[str, float]:
        """For each kind of work, the geometric mean of its times."""
        means = {}
        for kind, times in self._times.items():
            capped = np.minimum(times, _OUTLIER * np.median(times))
            means[kind] = float(f"{np.exp(np.log(capped).mean()):.4g}")
        return means


class Drift(NamedTuple):
    """How the machine's speed has changed since the baseline was measured."""

    slowdown: float
    disagreement: float  # the factor by which each kind of work differs from `slowdown`


def drift_between(now: Mapping[str, float], then: Mapping[str, float]) -> Drift | None:
    """The drift by two results of `Yardstick.seconds`, or None if they share no kind of work."""
    changes = [now[kind] / then[kind] for kind in now.keys() & then.keys()]
    if not changes:
        return None
    least, most = min(changes), max(changes)
    return Drift(slowdown=math.sqrt(least * most), disagreement=math.sqrt(most / least))
