"""Linux, where a worker's descendants can be found even if they detach themselves.

While the worker lives, it adopts them. For when it has crashed, they carry its mark as their
RLIMIT_RSS: every process inherits that limit, and the kernel does not enforce it.
"""

import ctypes
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from pytest_qhidden.process.systems.posix import Posix

assert sys.platform == "linux" or not TYPE_CHECKING
if sys.platform == "linux":
    import resource

    _prctl = ctypes.CDLL(None).prctl
    _prctl.argtypes = [ctypes.c_int, *[ctypes.c_ulong] * 4]

_SET_PDEATHSIG, _SET_CHILD_SUBREAPER, _GET_CHILD_SUBREAPER = 1, 36, 37
_OPENMP = re.compile(r"/.*/libgomp[-\w]*\.so[.\d]*$", re.MULTILINE)
_PAUSE_SOFT = 1


class Linux(Posix):
    adopts = True

    def __init__(self) -> None:
        self.stack_signal = signal.SIGRTMAX - 3  # which no solver is likely to use
        self._threads_seen: list[str] = []
        self._adopting = threading.Lock()

    def before_fork(self) -> None:
        """Pause GNU OpenMP.

        The child then starts new threads, and does not wait for the parent's.
        """
        threads = os.listdir("/proc/self/task")
        if len(threads) == 1 or threads == self._threads_seen:
            return
        for path in set(_OPENMP.findall(os.fsdecode(Path("/proc/self/maps").read_bytes()))):
            with suppress(OSError, AttributeError):  # before GCC 9
                ctypes.CDLL(path, os.RTLD_NOLOAD).omp_pause_resource_all(_PAUSE_SOFT)
        self._threads_seen = os.listdir("/proc/self/task")

    def prepare_worker(self, mark: int, *, reused: bool) -> None:
        super().prepare_worker(mark, reused=reused)
        self._adopting = threading.Lock()
        _prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        # This signal comes when the parent's thread ends, and a reused worker outlives that thread.
        if not reused:
            _prctl(_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_RSS, (mark, resource.RLIM_INFINITY))
            # If the machine runs out of memory, the worker goes first.
            score = os.open("/proc/self/oom_score_adj", os.O_WRONLY)
            os.write(score, b"1000")
            os.close(score)

    def family(self, worker: int | None, mark: int) -> set[psutil.Process]:
        found = super().family(worker, mark)
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if resource.prlimit(pid, resource.RLIMIT_RSS)[0] == mark:
                    found.add(psutil.Process(pid))
        return found

    @contextmanager
    def adopting(self) -> Iterator[None]:
        with self._adopting:
            before = ctypes.c_int()
            _prctl(_GET_CHILD_SUBREAPER, ctypes.addressof(before), 0, 0, 0)
            try:
                _prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
                yield
            finally:
                _prctl(_SET_CHILD_SUBREAPER, before.value, 0, 0, 0)

    def resident(self, process: psutil.Process) -> int:
        # Without libraries and other files, whose pages a forked process maps again as it runs.
        sizes = _sizes(f"/proc/{process.pid}/status")
        if "RssAnon" not in sizes:
            return super().resident(process)
        return sizes["RssAnon"] + sizes["RssShmem"]

    def shared(self, process: psutil.Process) -> int:
        return _sizes(f"/proc/{process.pid}/smaps_rollup").get("Pss_Shmem", 0)

    def reset_peak(self) -> None:
        with suppress(AttributeError):  # or else a job could fill the test's freed heap unseen
            ctypes.CDLL(None).malloc_trim(0)
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")

    def freed(self) -> tuple[int, int]:
        sizes = _sizes("/proc/self/status")
        peak, now = sizes.get("VmHWM", 0), sizes.get("VmRSS", 0)
        # A child's peak includes what it inherited from this process.
        return peak - now, 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss - peak


def _sizes(path: str) -> dict[str, int]:
    try:
        text = Path(path).read_text("latin-1")
    except OSError:
        return {}
    return {name: 1024 * int(size) for name, size in re.findall(r"(\w+):\s+(\d+) kB", text)}
