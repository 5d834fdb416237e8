"""Starting a worker, as a fork of the test's process or as a new interpreter.

After a fork, every page that either side writes to is copied, and even reading a Python object
writes to its page. So the more different code runs here, the longer each call takes.
"""

import ctypes
import io
import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import psutil

from pytest_qhidden.process.systems import system
from pytest_qhidden.process.systems.base import Started, raw_signal
from pytest_qhidden.process.watchdog import Watchdog, python_path
from pytest_qhidden.process.worker import Request, standard_streams, work

Child: TypeAlias = "subprocess.Popen[bytes] | Fork"
Start = Callable[[socket.socket, Watchdog], tuple[Child, list[io.RawIOBase]]]


@dataclass(eq=False)
class Launched:
    process: Child
    watchdog: Watchdog
    channel: socket.socket
    far_end: socket.socket  # Windows needs this end open until the worker has taken it over
    outputs: list[io.RawIOBase]

    def close(self, *, tidy: bool) -> None:
        """Close the sockets and pipes of a worker that is gone.

        Only a `tidy` worker's watchdog is used again. Otherwise a stray process may still carry
        that watchdog's mark.
        """
        self.channel.close()
        self.far_end.close()
        for output in self.outputs:
            output.close()
        self.watchdog.guard(None)
        _open.discard(self)
        if tidy:
            _idle.append(self.watchdog)
        else:
            _retire(self.watchdog)


_HELD = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGALRM")]
_lock = threading.Lock()
_open: set[Launched] = set()
_watchdogs: set[Watchdog] = set()
_idle: list[Watchdog] = []  # `append` and `pop` are atomic, so threads need no lock
_inherited: list[object] = []  # the parent's objects, which must not be finalized in a fork


def _after_fork() -> None:
    # A lifeline is the pipe to a watchdog. If a fork kept a copy open, the watchdog would not
    # notice the parent's death.
    global _lock, _open, _watchdogs, _idle
    for watchdog in _watchdogs:
        watchdog.lifeline.close()
    for launched in _open:
        launched.channel.close()
    _inherited.append((_open, _watchdogs))
    _lock, _open, _watchdogs, _idle = threading.Lock(), set(), set(), []


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def signals_held() -> Iterator[dict[int, Any]]:
    """Put off Ctrl-C and similar signals until the block ends, and yield their handlers.

    Python's hooks around a fork would swallow such a signal, and neither a start nor a clean-up may
    be cut short.
    """
    arrived: list[int] = []
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for held in _HELD:
            if callable(raw_signal.getsignal(held)):
                handlers[held] = raw_signal.signal(held, lambda number, _: arrived.append(number))
    try:
        yield handlers
    finally:
        for number, handler in handlers.items():
            raw_signal.signal(number, handler)
        for late in arrived:
            signal.raise_signal(late)


def launch(start: Start) -> Launched:
    with _lock:
        # A closed standard stream would lend its number to a pipe, which the worker then replaces.
        while (null := os.open(os.devnull, os.O_RDWR)) <= 2:
            pass
        os.close(null)
        watchdog = _take_watchdog()
        channel, far_end = socket.socketpair()
        try:
            far_end.setblocking(True)  # whatever socket.setdefaulttimeout says
            process, outputs = start(far_end, watchdog)
        except BaseException:
            channel.close()
            far_end.close()
            _retire(watchdog)
            raise
        watchdog.guard(process.pid)
        launched = Launched(process, watchdog, channel, far_end, outputs)
        _open.add(launched)
    return launched


def _take_watchdog() -> Watchdog:
    with suppress(IndexError):
        while not (watchdog := _idle.pop()).usable():
            _retire(watchdog)
        return watchdog
    watchdog = Watchdog()
    _watchdogs.add(watchdog)
    return watchdog


def _retire(watchdog: Watchdog) -> None:
    watchdog.close()
    _watchdogs.discard(watchdog)


def close_idle_watchdogs() -> None:
    with suppress(IndexError):
        while True:
            _retire(_idle.pop())


def stop_all() -> None:
    """End every worker, from any thread. A job that was under way seems to have been killed."""
    with _lock:
        for launched in list(_open):
            launched.process.kill()


class Fork:
    """A forked process, with the methods of `subprocess.Popen` that are needed here."""

    peak = 0  # bytes of resident memory on Linux, once it has ended

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.returncode: int | None = None

    def _wait(self, flags: int) -> int | None:
        if self.returncode is None:
            try:
                pid, status, usage = os.wait4(self.pid, flags)
                self.peak = 1024 * usage.ru_maxrss
                self.returncode = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:  # it was reaped already, or SIGCHLD is ignored
                self.returncode = 0
        return self.returncode

    def poll(self) -> int | None:
        return self._wait(os.WNOHANG)

    def wait(self) -> int:
        return self._wait(0) or 0

    def kill(self) -> None:
        if self.returncode is None:
            with suppress(OSError):
                os.kill(self.pid, signal.SIGKILL)


def fork_worker(only: Request | None, handlers: dict[int, Any]) -> Launched:
    """Fork a worker for the `only` request, or with None for any number of requests.

    The worker restores the signal `handlers` that `signals_held` has replaced.
    """
    system.before_fork()
    with suppress(OSError):  # if a stream is closed, the worker makes the streams itself
        standard_streams()

    def start(channel: socket.socket, watchdog: Watchdog) -> tuple[Fork, list[io.RawIOBase]]:
        (out, far_out), (err, far_err) = os.pipe(), os.pipe()
        with io.FileIO(far_out, "w"), io.FileIO(far_err, "w"), channel:
            try:
                pid = _fork()
            except OSError:
                os.close(out)
                os.close(err)
                raise
            if pid == 0:
                _become_worker(channel, (far_out, far_err), watchdog, handlers, only)
        return Fork(pid), [io.FileIO(out), io.FileIO(err)]

    return launch(start)


def _fork() -> int:
    if sys.version_info < (3, 12):
        return os.fork()
    # Python warns whenever there is a second thread, as under xdist. A job that then hangs
    # is run again in a new interpreter.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return os.fork()


def _become_worker(
    channel: socket.socket,
    outputs: tuple[int, int],
    watchdog: Watchdog,
    handlers: dict[int, Any],
    only: Request | None,
) -> NoReturn:
    try:
        os.setsid()  # Ctrl-C goes to the test's process alone, which then stops the worker
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for number, output in enumerate(outputs, 1):
            os.dup2(output, number)
        for number, handler in handlers.items():
            ours = str(getattr(handler, "__module__", "")).startswith("pytest_qhidden.")
            raw_signal.signal(number, handler if only and not ours else raw_signal.SIG_DFL)
        if only is None:
            _release_files(0, 1, 2, channel.fileno())
        renew_runtimes()
        work(channel, watchdog.mark, watchdog.prefix, only, reused=only is None)
    except BaseException:
        os.write(2, traceback.format_exc().encode())
    finally:
        os._exit(0)  # never return into the copy of the test run


def _release_files(*kept: int) -> None:
    """Let go of the test's files, sockets and pipes, which a long-lived process would pin."""
    null = os.open(os.devnull, os.O_RDWR)
    with suppress(OSError):
        for fd in map(int, os.listdir("/dev/fd")):
            if fd not in kept and fd != null:
                # Not closed: an inherited Python object may yet close that number.
                os.dup2(null, fd, inheritable=False)


def renew_runtimes() -> None:
    """Repair two libraries in a new fork, which saves finding out that they need a spawn."""
    # The parent's fork server, the default from Python 3.14, answers only to the parent.
    if servers := sys.modules.get("multiprocessing.forkserver"):
        with suppress(LookupError, AttributeError):
            server = vars(servers)["_forkserver"]
            preload = vars(server)["_preload_modules"]
            server.__init__()
            server.set_forkserver_preload(preload)
    # Numba kills a child of the process that launched its OpenMP threads. They have been paused
    # for the fork, so it is safe to launch them again.
    if pool := sys.modules.get("numba.np.ufunc.omppool"):
        with suppress(AttributeError):
            launch = ctypes.CFUNCTYPE(None, ctypes.c_int)(pool.launch_threads)
            launch(sys.modules["numba"].config.NUMBA_NUM_THREADS)


def leaves_threads_behind() -> bool:
    """Whether this process has a thread that a forked job could wait for."""
    harmless = 0
    for thread, frame in vars(sys)["_current_frames"]().items():
        modules = {str(f.f_globals.get("__name__")) for f, _ in traceback.walk_stack(frame)}
        harmless += thread == threading.get_ident() or "execnet.gateway_base" in modules
    ours = ("pytest_timeout", "qhidden")  # the plugin's threads only wait for workers
    harmless += sum(
        thread.name.startswith(ours) and thread is not threading.current_thread()
        for thread in threading.enumerate()
    )
    return psutil.Process().num_threads() > harmless


def spawn_worker(*, reused: bool) -> Launched:
    def start(channel: socket.socket, watchdog: Watchdog) -> Started:
        call = f"run_worker({watchdog.mark}, {watchdog.prefix!a}, {reused})"
        code = f"import sys; {python_path()}; from {__name__} import run_worker; {call}"
        return system.start_worker(code, channel, watchdog.mark)

    return launch(start)


def run_worker(mark: int, prefix: str, reused: bool) -> None:
    channel = system.inherited_channel()
    channel.setblocking(True)
    channel.set_inheritable(False)
    work(channel, mark, prefix, reused=reused)
    os._exit(0)
