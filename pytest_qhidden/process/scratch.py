"""Temporary folders that are removed even if the worker that made them is killed."""

import errno
import glob
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from pytest_qhidden import clock

# In a worker: the start of the paths that are removed when the worker ends.
prefix: str | None = None
reused = False  # whether that worker goes on to another job
shared = ContextVar("shared", default="")  # a folder that is made once a job needs it
SHORTAGES = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}  # of room
SHORTAGES |= {errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOMEM}  # of descriptors or processes
_OURS = secrets.token_hex(4)
_spare: list[str] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare.clear)


def start_of_paths() -> str:
    return prefix or os.path.join(tempfile.gettempdir(), "qhidden-")


@contextmanager
def folder() -> Iterator[str]:
    """An empty temporary folder for the length of the block."""
    path = ""
    with suppress(IndexError):
        path = _spare.pop()
    if not os.path.isdir(path):
        path = start_of_paths() + secrets.token_hex(6)
        os.mkdir(path, 0o700)
    try:
        yield path
    finally:
        try:
            for entry in os.listdir(path):
                os.unlink(os.path.join(path, entry))
            # Removing a folder waits for the disk, so a worker keeps it for its next job.
            if reused:
                _spare.append(path)
            else:
                os.rmdir(path)
        except OSError:
            shutil.rmtree(path, ignore_errors=True)


def start_of_shared() -> str:
    """How this process's shared folders start, which a watchdog removes if the process dies."""
    return f"{start_of_paths()}{_OURS}-{os.getpid()}-"


@contextmanager
def sharing() -> Iterator[None]:
    """Let the jobs in the block leave files in `shared`, which is removed when the block ends."""
    path = ""
    with suppress(OSError):  # there is no temporary folder, which a worker's start reports
        path = start_of_shared() + secrets.token_hex(6)
    token = shared.set(path)
    try:
        yield
    finally:
        shared.reset(token)
        if os.path.isdir(path):
            shutil.rmtree(path, ignore_errors=True)


def trouble_writing(folder: str) -> str:
    """Probe for a full disk. Return why files cannot be made or grow in the folder, or else ""."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")
            if os.name == "posix":  # where the bytes that are skipped take no room
                sizes = (entry.stat().st_size for entry in os.scandir(folder) if entry.is_file())
                os.pwrite(probe.fileno(), b"0", max(sizes, default=0))
    except OSError as error:
        return f"{error.strerror}: {os.path.dirname(folder)}" if error.errno in SHORTAGES else ""
    return ""


def remove_all(start: str) -> None:
    for path in glob.glob(glob.escape(start) + "*"):
        for pause in (0.01, 0.1, 1):  # a killed process may hold its files a little longer
            shutil.rmtree(path, ignore_errors=True)
            if not os.path.exists(path):
                break
            clock.sleep(pause)
