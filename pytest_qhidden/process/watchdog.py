"""Cleaning up after a worker, and the watchdog, which cleans up if the test's process dies first.

The watchdog is a small process that waits on a pipe, and serves one worker after another. The pipe
brings each worker's id, and an empty line once that worker is gone. If the pipe closes before that
empty line, even because the test's process got SIGKILL, the watchdog cleans up.
"""

import os
import secrets
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from pytest_qhidden import clock
from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import PACKAGE
from pytest_qhidden.process.systems import system

_PATIENCE = 20.0  # seconds for killed processes to go


def python_path() -> str:
    """Return a statement that lets a new interpreter import what this interpreter can."""
    paths = [os.path.abspath(entry) for entry in sys.path]
    return f"sys.path[:] = {[*paths, str(Path(PACKAGE).parent)]!a}"


class Watchdog:
    def __init__(self) -> None:
        self.mark = sys.maxsize // 2 + secrets.randbelow(sys.maxsize // 4)
        self.paths = scratch.start_of_paths()
        self.prefix = self.paths + secrets.token_hex(6)
        code = f"""import sys
worker = b""
for worker in sys.stdin.buffer: pass
if worker.strip():
    {python_path()}
    from {__name__} import clean_up, scratch
    with clean_up(int(worker), {self.mark}, {self.prefix!a}): pass
    scratch.remove_all({scratch.start_of_shared()!a})"""
        null = subprocess.DEVNULL
        root = os.path.abspath(os.sep)  # so as to hold no folder of the test's
        self.process = system.start_watchdog(code, stdout=null, stderr=null, cwd=root)
        assert self.process.stdin
        self.lifeline = self.process.stdin

    def usable(self) -> bool:
        return self.paths == scratch.start_of_paths() and self.process.poll() is None

    def guard(self, worker: int | None) -> None:
        with suppress(OSError):
            self.lifeline.write(b"%d\n" % worker if worker else b"\n")

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.lifeline.close()
        system.release(self.mark)


@contextmanager
def clean_up(worker: int, mark: int, prefix: str, *, gone: bool = False) -> Iterator[None]:
    """End `worker`, unless it is `gone`, and its descendants, and remove their files.

    The block runs once the descendants are known, so it may end the worker.
    """
    with system.adopting():
        found = system.family(None if gone else worker, mark)
        try:
            yield
        finally:
            deadline = clock.now() + _PATIENCE
            system.kill_group(worker)
            while clock.now() < deadline:
                found |= system.family(None, mark)
                running = list(filter(_runs, found))
                if not running:
                    break
                for process in running:
                    try:
                        process.kill()
                    except psutil.Error:  # it has ended, or is another user's by now
                        found.discard(process)
                clock.sleep(0.001)
            system.reap(p for p in found if not _runs(p))
    scratch.remove_all(prefix)


def kill_descendants(pid: int) -> None:
    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


def _runs(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
