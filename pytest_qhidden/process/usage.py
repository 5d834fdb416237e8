"""CPU time and memory of a worker and its descendants."""

import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

if sys.platform != "win32":
    import resource


class Start(NamedTuple):
    """What the worker had used when the stopwatch started."""

    cpu: float
    memory: int
    program: bool


def own_cpu(*, children_only: bool) -> float:
    """The CPU time of this process and of the children that it has waited for."""
    seconds = 0.0 if children_only else time.process_time()
    if sys.platform != "win32":
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds += children.ru_utime + children.ru_stime
    return seconds


def _resident(process: psutil.Process) -> int:
    # Without shared libraries, whose pages a forked process maps again as it runs.
    info = process.memory_info()
    return int(info.rss - getattr(info, "shared", 0))


def reset_peak_memory() -> int:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return _resident(psutil.Process())


def peak_memory_since(start: int) -> int:
    """A lower bound on the most memory that was added, which catches a peak between polls."""
    added = _resident(psutil.Process()) - start
    if sys.platform == "linux":
        status = dict(re.findall(r"(VmHWM|VmRSS):\s*(\d+)", Path("/proc/self/status").read_text()))
        peak, now = int(status.get("VmHWM", 0)), int(status.get("VmRSS", 0))
        # A child's peak includes what it inherited from this process.
        children = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss - peak
        added = max(added + 1024 * (peak - now), 1024 * children)
    return added


def poll(keeper: int, worker: int, start: Start, *, memory: bool) -> tuple[float, int]:
    """The CPU time and memory used since `start`, seen from outside."""
    seconds, added = -start.cpu, 0
    with suppress(psutil.Error):
        for process in psutil.Process(keeper).children(recursive=True):
            with suppress(psutil.Error):
                times = process.cpu_times()
                seconds += times.children_user + times.children_system
                if process.pid == worker and start.program:
                    continue
                seconds += times.user + times.system
                if memory and process.pid == worker:
                    added += _resident(process) - start.memory
                elif memory:
                    added += process.memory_full_info().uss  # not what it shares with its parent
    return max(seconds, 0.0), added
