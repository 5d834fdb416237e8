"""`System`: what the plugin needs from an operating system, with defaults where they exist."""

import io
import socket
import subprocess
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from types import FrameType
from typing import Any

import psutil

Ring = Callable[[FrameType | None], None]
Started = tuple[subprocess.Popen[bytes], list[io.RawIOBase]]  # with its stdout and stderr
# The module `signal` tries to make an enum of each handler, which is slow around a fork.
raw_signal: Any = sys.modules["_signal"]


class System(ABC):
    """An operating system.

    A `mark` is a large random number that identifies a worker's descendants.
    """

    stack_signal: int | None = None  # makes a worker print its stack and die, even in native code
    adopts = False  # a worker becomes the parent of its descendants' orphans

    # Starting

    def forks(self) -> bool:
        """Whether a Python solver is run in a fork."""
        return False

    def before_fork(self) -> None:  # noqa: B027
        """Pause any runtime that would not work in the child."""

    @abstractmethod
    def start_python(self, code: str, *flags: str, **arguments: Any) -> subprocess.Popen[bytes]:
        """Start an interpreter that reads from a pipe, and that Ctrl-C does not reach."""

    def start_watchdog(self, code: str, **arguments: Any) -> subprocess.Popen[bytes]:
        """A bare interpreter for `code`, which acts only if the last line of its input has text."""
        return self.start_python(code, "-S", "-E", **arguments)

    @abstractmethod
    def start_worker(self, code: str, channel: socket.socket, mark: int) -> Started:
        """Start an interpreter for `code`, in which `inherited_channel` returns `channel`."""

    @abstractmethod
    def inherited_channel(self) -> socket.socket: ...

    @abstractmethod
    def prepare_worker(self, mark: int, *, reused: bool) -> None: ...

    @abstractmethod
    def readable(self, ends: list[Any], timeout: float) -> list[Any]:
        """The sockets and pipes that have data or are closed. It may give up before `timeout`."""

    # Ending

    @abstractmethod
    def has_children(self) -> bool:
        """Whether a descendant of this process may still run."""

    @abstractmethod
    def family(self, worker: int | None, mark: int) -> set[psutil.Process]:
        """Return the worker and all its descendants that can be found.

        `worker` is None if it is gone.
        """

    def adopting(self) -> AbstractContextManager[None]:
        """Within the block, this process adopts orphans, so that `reap` can remove them."""
        return nullcontext()

    def kill_group(self, leader: int) -> None:  # noqa: B027
        """Kill the descendants that have not left the worker's group."""

    def reap(self, dead: Iterable[psutil.Process]) -> None:  # noqa: B027
        """Wait for the dead processes that are children of this process."""

    def release(self, mark: int) -> None:  # noqa: B027
        """Free what belongs to a mark that will not be used again."""

    def fault(self, code: int) -> tuple[str, str] | None:
        """Return the cause and its description, if the exit code stands for a crash."""
        return None

    # Measuring

    @abstractmethod
    def children_cpu(self) -> float:
        """The CPU time of this process's descendants: at least those that it has waited for."""

    def cpu(self, process: psutil.Process) -> tuple[float, float]:
        """The CPU time of the process, and that of the children that it has waited for."""
        times = process.cpu_times()
        return times.user + times.system, times.children_user + times.children_system

    def resident(self, process: psutil.Process) -> int:
        """A worker's memory, of which only the growth is used."""
        return int(process.memory_info().rss)

    @abstractmethod
    def private(self, process: psutil.Process) -> int:
        """A descendant's memory, without what it shares with its parent."""

    def shared(self, process: psutil.Process) -> int:
        """The process's part of the memory that processes share on purpose."""
        return 0

    def reset_peak(self) -> None:  # noqa: B027
        """Make `freed` start afresh, where that can be done."""

    def freed(self) -> tuple[int, int]:
        """Return this process's peak memory less its present memory, and its children's peak."""
        return 0, 0

    # For the test's own process

    @abstractmethod
    def timer(self, seconds: float, again: float, ring: Ring) -> AbstractContextManager[None]:
        """Call `ring` in the main thread after `seconds`, and then every `again`."""

    @abstractmethod
    def split(self, command: str) -> list[str]: ...

    @abstractmethod
    def quoted(self, words: list[str]) -> str:
        """The words as a command line for the system's shell."""

    def command_line(self, words: list[str]) -> str:
        """`quoted`, on one line that can be shown and pasted whatever the words hold."""
        return self.quoted(words)

    @abstractmethod
    def lock(self, descriptor: int) -> None:
        """Lock the open file until it is closed.

        Raise OSError if another process holds the lock.
        """
