"""The keeper: the process between the test and its worker, which cleans up whatever happens.

It runs no job, so it is free to act when the test's process asks it to or dies,
even by SIGKILL. On Linux it also adopts the descendants that leave the worker's process group.
"""

import ctypes
import glob
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

from pytest_qhidden.process.wire import Wire

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
scratch_prefix: str | None = None  # in a worker: how the paths that its keeper removes start
_spare_folders: list[str] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare_folders.clear)


def adopt_orphans() -> None:
    if _prctl is not None:
        _prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def die_with_parent() -> None:
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, *map(ctypes.c_ulong, (signal.SIGKILL, 0, 0, 0)))


def has_children() -> bool:
    """Whether a child of this process still runs. Those that have ended are reaped."""
    if sys.platform == "win32":
        return bool(psutil.Process().children())
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def kill_descendants(pid: int) -> None:
    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


def kill_group(leader: int) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def new_scratch_prefix() -> str:
    start = scratch_prefix or os.path.join(tempfile.gettempdir(), "qhidden-")
    return start + secrets.token_hex(6)


@contextmanager
def scratch_folder() -> Iterator[str]:
    """An empty temporary folder, which the keeper removes if the worker is killed."""
    folder = ""
    with suppress(IndexError):
        folder = _spare_folders.pop()
    if not os.path.isdir(folder):
        os.mkdir(folder := new_scratch_prefix(), 0o700)
    try:
        yield folder
    finally:
        try:
            for entry in os.listdir(folder):
                os.unlink(os.path.join(folder, entry))
            # Removing a folder waits for the disk, so a worker keeps it for its next job.
            if scratch_prefix is None:
                os.rmdir(folder)
            else:
                _spare_folders.append(folder)
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)


def keep(lifeline: socket.socket, worker: int, wait: Callable[[], int], scratch: str) -> None:
    """Wait for the worker to end or the lifeline to drop, clean up, and report the exit code."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    ended = threading.Event()

    def stop_when_told() -> None:
        with suppress(OSError):
            lifeline.recv(1)
        if sys.platform != "linux":
            kill_descendants(os.getpid())  # while they can still be traced to this process
        elif not ended.is_set():
            with suppress(OSError):
                os.kill(worker, signal.SIGKILL)

    threading.Thread(target=stop_when_told, daemon=True).start()
    code = wait()
    ended.set()
    kill_group(worker)
    deadline = time.monotonic() + 20
    while has_children() and time.monotonic() < deadline:
        kill_descendants(os.getpid())
        time.sleep(0.001)
    for folder in glob.glob(glob.escape(scratch) + "*"):
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        Wire(lifeline).send(code)
