"""A worker that is a fork of the test's process.

Every page that either side writes to afterwards is copied, and even reading a Python object
writes to it. So the time of a call goes with how much different code runs here.
"""

import io
import os
import signal
import socket
import sys
import traceback
import warnings
from contextlib import suppress
from typing import Any, NoReturn

from pytest_qhidden.process.keeper import Keeper
from pytest_qhidden.process.starting.hazards import renew_runtimes
from pytest_qhidden.process.starting.launch import Launched, launch
from pytest_qhidden.process.systems import system
from pytest_qhidden.process.systems.base import raw_signal
from pytest_qhidden.process.worker import Order, standard_streams, work


class _Fork:
    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._code: int | None = None

    def _wait(self, flags: int) -> int | None:
        if self._code is None:
            try:
                pid, status = os.waitpid(self.pid, flags)
                self._code = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:  # it was reaped already, or SIGCHLD is ignored
                self._code = 0
        return self._code

    def poll(self) -> int | None:
        return self._wait(os.WNOHANG)

    def wait(self) -> int:
        return self._wait(0) or 0

    def kill(self) -> None:
        if self._code is None:
            with suppress(OSError):
                os.kill(self.pid, signal.SIGKILL)


def fork_worker(only: Order | None, handlers: dict[int, Any]) -> Launched:
    """For the `only` order, or for orders to be sent. `handlers` are those that are being held."""
    system.before_fork()
    with suppress(OSError):  # if one is closed, the worker makes them
        standard_streams()

    def start(channel: socket.socket, keeper: Keeper) -> tuple[_Fork, list[io.RawIOBase]]:
        (out, far_out), (err, far_err) = os.pipe(), os.pipe()
        with io.FileIO(far_out, "w"), io.FileIO(far_err, "w"), channel:
            try:
                pid = _fork()
            except OSError:
                os.close(out)
                os.close(err)
                raise
            if pid == 0:
                _become_worker(channel, (far_out, far_err), keeper, handlers, only)
        return _Fork(pid), [io.FileIO(out), io.FileIO(err)]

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
    keeper: Keeper,
    handlers: dict[int, Any],
    only: Order | None,
) -> NoReturn:
    try:
        os.setsid()  # Ctrl-C goes to the test's process alone, which then stops the worker
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for number, output in enumerate(outputs, 1):
            os.dup2(output, number)
        for number, handler in handlers.items():
            raw_signal.signal(number, handler if only else raw_signal.SIG_DFL)
        if only is None:
            _release_files(0, 1, 2, channel.fileno())
        renew_runtimes()
        work(channel, keeper.mark, keeper.prefix, only, reused=only is None)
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
