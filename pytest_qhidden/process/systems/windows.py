"""Windows, where a job object holds a worker's descendants and kills them when it is closed."""

import _thread
import ctypes
import io
import os
import select
import shlex
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes.wintypes import HANDLE
from importlib import import_module
from subprocess import PIPE, Popen
from typing import TYPE_CHECKING, Any

import psutil

from pytest_qhidden import clock
from pytest_qhidden.process.systems.base import Ring, Started, System

assert sys.platform == "win32" or not TYPE_CHECKING
if sys.platform == "win32":
    import _winapi
    import msvcrt

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = HANDLE
    # Wine keeps no accounts for a job, and gives the asker's CPU time for every process.
    _WINE = hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")

_ACCOUNTS, _PROCESS_IDS, _LIMITS = 1, 3, 9
_KILL_ON_CLOSE, _DIE_ON_EXCEPTION = 0x2000, 0x400
_SET_QUOTA_AND_TERMINATE = 0x101
_NO_ERROR_DIALOGS = 0x8003
_FAULTS = {
    0xC0000005: "access violation",
    0xC000001D: "illegal instruction",
    0xC0000094: "division by zero",
    0xC00000FD: "stack overflow",
    0xC0000135: "missing DLL",
    0xC0000374: "heap corruption",
    0xC0000409: "abort or stack overrun",
    0xE06D7363: "uncaught C++ exception",
}


def _check(result: int | None) -> int:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result


class _Job:
    def __init__(self, flags: int = 0) -> None:
        self.handle = HANDLE(_check(_kernel.CreateJobObjectW(None, None)))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, whose flags follow two 64-bit times.
        limits = (ctypes.c_uint32 * (36 if sys.maxsize > 2**32 else 28))(0, 0, 0, 0, flags)
        _check(_kernel.SetInformationJobObject(self.handle, _LIMITS, limits, ctypes.sizeof(limits)))

    def add(self, pid: int) -> None:
        process = HANDLE(_check(_kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid)))
        try:
            _check(_kernel.AssignProcessToJobObject(self.handle, process))
        finally:
            _kernel.CloseHandle(process)

    def _query(self, what: int, into: Any) -> Any:
        _kernel.QueryInformationJobObject(self.handle, what, into, ctypes.sizeof(into), None)
        return into

    def processes(self) -> set[psutil.Process]:
        """The processes in the job, other than this one."""
        found = set()
        ids = self._query(_PROCESS_IDS, (ctypes.c_size_t * 1024)())
        for pid in filter(None, ids[8 // ctypes.sizeof(ctypes.c_size_t) :]):  # after two counts
            with suppress(psutil.Error, OSError):
                if pid != os.getpid():
                    found.add(psutil.Process(pid))
        return found

    def cpu(self) -> float:
        return float(sum(self._query(_ACCOUNTS, (ctypes.c_int64 * 6)())[:2]) / 1e7)


class Windows(System):
    def __init__(self) -> None:
        self._jobs: dict[int, _Job] = {}  # by mark
        self._own: _Job | None = None  # this process's job, which accounts for its descendants
        self._sampled: dict[psutil.Process, float] = {}
        self._peak = 0

    def start_python(self, code: str, *flags: str, **arguments: Any) -> Popen[bytes]:
        # A virtual environment's python.exe only launches the real interpreter, under another id.
        real = getattr(sys, "_base_executable", sys.executable)
        launcher = {} if real == sys.executable else {"__PYVENV_LAUNCHER__": sys.executable}
        return Popen(
            [real, *flags, "-c", code],
            bufsize=0,
            stdin=PIPE,
            env=os.environ | launcher,
            creationflags=subprocess.CREATE_NEW_PROCESS_GROUP,
            **arguments,
        )

    def start_worker(self, code: str, channel: socket.socket, mark: int) -> Started:
        if mark not in self._jobs:
            self._jobs[mark] = _Job(_KILL_ON_CLOSE | _DIE_ON_EXCEPTION)
        # The pipes are large, since they are read only now and then.
        pipes = [_winapi.CreatePipe(None, 2**20) for _ in range(2)]
        near = [io.FileIO(msvcrt.open_osfhandle(read, os.O_RDONLY)) for read, _ in pipes]
        out, err = (io.FileIO(msvcrt.open_osfhandle(write, 0), "w") for _, write in pipes)
        with out, err:
            process = self.start_python(code, stdout=out, stderr=err)
        assert process.stdin
        with process.stdin:
            try:
                self._jobs[mark].add(process.pid)
                process.stdin.write(channel.share(process.pid))
            except OSError:
                if process.poll() is None:  # or else its output says why it has ended
                    process.kill()
                    raise
        return process, [*near]

    def inherited_channel(self) -> socket.socket:
        return socket.fromshare(sys.stdin.buffer.read())

    def prepare_worker(self, mark: int, *, reused: bool) -> None:
        _kernel.SetErrorMode(_NO_ERROR_DIALOGS)  # a dialog would turn a crash into a hang

    def readable(self, ends: list[Any], timeout: float) -> list[Any]:
        """Windows can wait on sockets, but not on pipes."""
        sockets = [end for end in ends if isinstance(end, socket.socket)]
        ready = [end for end in ends if end not in sockets and _has_data(end)]
        timeout = 0 if ready else min(timeout, 0.01)
        if sockets:
            return ready + select.select(sockets, [], [], timeout)[0]
        clock.sleep(timeout)
        return ready

    def _own_job(self) -> _Job:
        if self._own is None:
            self._own = _Job()
            self._own.add(os.getpid())
            if _WINE:
                threading.Thread(target=self._sample, args=[self._own], daemon=True).start()
        return self._own

    def has_children(self) -> bool:
        return bool(self._own_job().processes())

    def family(self, worker: int | None, mark: int) -> set[psutil.Process]:
        return self._jobs[mark].processes() if mark in self._jobs else set()

    def release(self, mark: int) -> None:
        if job := self._jobs.pop(mark, None):
            _kernel.CloseHandle(job.handle)

    def fault(self, code: int) -> tuple[str, str] | None:
        if not 0xC0000000 <= code < 0xF0000000:
            return None
        name = _FAULTS.get(code)
        return name or f"0x{code:X}", f"crashed with 0x{code:X}" + (f" ({name})" if name else "")

    def children_cpu(self) -> float:
        job = self._own_job()
        return sum(list(self._sampled.values())) if _WINE else job.cpu() - clock.process_time()

    def _sample(self, job: _Job) -> None:
        while True:
            for process in job.processes():
                with suppress(psutil.Error, OSError):
                    seconds = self.cpu(process)[0]
                    self._sampled[process] = max(seconds, self._sampled.get(process, 0))
            clock.sleep(0.02)

    def cpu(self, process: psutil.Process) -> tuple[float, float]:
        if not _WINE:
            return super().cpu(process)
        return sum(thread.user_time + thread.system_time for thread in process.threads()), 0

    def private(self, process: psutil.Process) -> int:
        return self.resident(process)  # without fork, a process shares no memory with its parent

    def reset_peak(self) -> None:
        self._peak = psutil.Process().memory_info().peak_wset

    def freed(self) -> tuple[int, int]:
        memory = psutil.Process().memory_info()
        return (memory.peak_wset - memory.rss if memory.peak_wset > self._peak else 0), 0

    @contextmanager
    def timer(self, seconds: float, again: float, ring: Ring) -> Iterator[None]:
        """Use a thread that simulates Ctrl-Break."""
        done, due = threading.Event(), threading.Event()

        def wait() -> None:
            delay = min(seconds, threading.TIMEOUT_MAX)
            while not done.wait(delay):
                due.set()
                _thread.interrupt_main(signal.SIGBREAK)
                _wake_sleep()
                delay = again

        def handle(number: int, frame: Any) -> None:
            __tracebackhide__ = True
            if due.is_set():
                if not done.is_set():
                    ring(frame)
            elif callable(previous):  # the handler of an outer timer
                previous(number, frame)
            else:
                raise KeyboardInterrupt

        previous = signal.signal(signal.SIGBREAK, handle)
        thread = threading.Thread(target=wait, daemon=True)
        try:
            thread.start()
            yield
        finally:
            done.set()
            thread.join()
            signal.signal(signal.SIGBREAK, previous)

    def split(self, command: str) -> list[str]:
        return shlex.split(command.replace("\\", "\\\\"))

    def lock(self, descriptor: int) -> None:
        msvcrt = import_module("msvcrt")
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def quoted(self, words: list[str]) -> str:
        return subprocess.list2cmdline(words)


def _wake_sleep() -> None:
    """Set the event on which `time.sleep` looks for signals."""
    with suppress(AttributeError):
        event = ctypes.pythonapi["_PyOS_SigintEvent"]
        event.restype = HANDLE
        _kernel.SetEvent(HANDLE(event()))


def _has_data(pipe: io.RawIOBase) -> bool:
    try:
        return bool(_winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe.fileno()), 0)[0])
    except OSError:  # the pipe is closed
        return True
