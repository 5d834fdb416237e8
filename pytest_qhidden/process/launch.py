"""Starting a keeper with its worker, by `fork` or else by spawning."""

import io
import os
import signal
import socket
import subprocess
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from pytest_qhidden.process import keeper, spawned
from pytest_qhidden.process.worker import Order, work


@dataclass(eq=False)
class Launched:
    """The test's end of a keeper and its worker."""

    pid: int
    wait: Callable[[], object]
    lifeline: socket.socket
    channel: socket.socket
    outputs: list[io.RawIOBase]

    def close(self) -> None:
        self.lifeline.close()
        self.channel.close()
        for output in self.outputs:
            output.close()


_lock = threading.Lock()
_open: weakref.WeakSet[Launched] = weakref.WeakSet()


def _after_fork() -> None:
    # A copy of a lifeline in another process would hide this one's death from the keeper.
    global _lock
    _lock = threading.Lock()
    for launched in list(_open):
        launched.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def can_fork() -> bool:
    return hasattr(os, "fork")


def launch(only: Order | None) -> Launched:
    """Start a worker for the `only` order, which takes `fork`, or for orders to be sent."""
    prefix = keeper.new_scratch_prefix()
    with _lock, _signals_held():
        lifeline, far_lifeline = _socket_pair()
        channel, far_channel = _socket_pair()
        near: list[Any]
        with far_lifeline, far_channel:
            if can_fork():
                pipes = [os.pipe(), os.pipe()]
                near = [io.FileIO(read) for read, _ in pipes]
                with io.FileIO(pipes[0][1], "w") as out, io.FileIO(pipes[1][1], "w") as err:
                    if (pid := _fork()) == 0:
                        ends = [lifeline, channel, *near]
                        _become_keeper(ends, far_lifeline, far_channel, [out, err], prefix, only)
                launched = Launched(pid, lambda: _reap(pid), lifeline, channel, near)
            else:
                (out_end, far_out), (err_end, far_err) = _socket_pair(), _socket_pair()
                with out_end, err_end, far_out, far_err:
                    far = [far_lifeline, far_channel, far_out, far_err]
                    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                    process = spawned.start("run_keeper", prefix, far, **quiet)
                    near = [end.makefile("rb", buffering=0) for end in (out_end, err_end)]
                launched = Launched(process.pid, process.wait, lifeline, channel, near)
        _open.add(launched)
    return launched


def stop_all() -> None:
    """End every worker, from any thread. A job that was under way seems to have been killed."""
    with _lock:
        for launched in _open:
            with suppress(OSError):
                launched.lifeline.shutdown(socket.SHUT_WR)


@contextmanager
def _signals_held() -> Iterator[None]:
    """Python's hooks around a fork would swallow a Ctrl-C, or the child would act on it too."""
    arrived: list[int] = []
    handlers = {}
    if can_fork() and threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, lambda number, _: arrived.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for late in arrived:
            signal.raise_signal(late)


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    pair = socket.socketpair()
    for end in pair:
        end.setblocking(True)  # whatever socket.setdefaulttimeout says
    return pair


def _fork() -> int:
    if sys.version_info < (3, 12):
        return os.fork()
    # Python warns whenever there is a second thread, as under xdist. A job that deadlocks
    # on a lock from such a thread is stopped by its budget.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return os.fork()


def _reap(pid: int) -> int:
    try:
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    except ChildProcessError:  # the test's process ignores SIGCHLD
        return 0


def _become_keeper(
    parent_ends: list[Any],
    lifeline: socket.socket,
    channel: socket.socket,
    outputs: list[io.FileIO],
    prefix: str,
    only: Order | None,
) -> NoReturn:
    try:
        for end in parent_ends:
            end.close()
        os.setsid()  # Ctrl-C goes to the test's process alone, which then stops the worker
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        keeper.adopt_orphans()
        if (worker := _fork()) == 0:
            os.setpgid(0, 0)
            lifeline.close()
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            for number, output in enumerate(outputs, 1):
                os.dup2(output.fileno(), number)
            if only is None:
                _release_files(0, 1, 2, channel.fileno())
            work(channel, prefix, only)
        else:
            _release_files(lifeline.fileno())
            keeper.keep(lifeline, worker, lambda: _reap(worker), prefix)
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
