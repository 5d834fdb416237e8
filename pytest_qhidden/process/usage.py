"""CPU time and memory of a worker and its descendants."""

from contextlib import suppress
from typing import NamedTuple

import psutil

from pytest_qhidden import clock
from pytest_qhidden.process.systems import system


class Start(NamedTuple):
    """What the worker had used when the stopwatch started."""

    cpu: float
    memory: int
    program: bool


def own_cpu(*, children_only: bool) -> float:
    """The CPU time of this process and of the children that it has waited for."""
    return system.children_cpu() + (0.0 if children_only else clock.process_time())


def reset_peak_memory() -> int:
    system.reset_peak()
    return system.resident(psutil.Process())


def peak_memory_since(start: int) -> int:
    """A lower bound on the most memory that was added, which catches a peak between polls."""
    own, children = system.freed()
    return max(system.resident(psutil.Process()) - start + own, children)


def poll(worker: int, start: Start, *, memory: bool) -> tuple[float, int]:
    """The CPU time and memory used since `start`, seen from outside."""
    seconds, added, shared = -start.cpu, 0, 0
    with suppress(psutil.Error):
        first = psutil.Process(worker)
        children = first.children(recursive=True)
        for process in (first, *children):
            with suppress(psutil.Error, OSError):
                own, waited_for = system.cpu(process)
                seconds += waited_for
                if process is first and start.program:
                    continue
                seconds += own
                if memory and process is first:
                    added += system.resident(process) - start.memory
                elif memory:
                    added += system.private(process)
                if memory and children:
                    shared += system.shared(process)
    # The two overlap, where only one process has touched a shared page.
    return max(seconds, 0.0), max(added, shared)
