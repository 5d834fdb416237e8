"""What is asked of a system, with the answers that need nothing special."""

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
    """A `mark` is a large random number that stands for one worker and its descendants."""

    stack_signal: int | None = None  # makes a worker print its stack and die, even in native code
    adopts = False  # a worker becomes the parent of its descendants' orphans

    # Starting

    def forks(self) -> bool:
        """Whether a Python solver is run in a fork."""
        return False

    def before_fork(self) -> None:  # noqa: B027
        """Put to rest what would not work in the child."""

    @abstractmethod
    def start_python(self, code: str, *flags: str, **arguments: Any) -> subprocess.Popen[bytes]:
        """An interpreter with a pipe as its input, which Ctrl-C does not reach."""

    def start_watchdog(self, code: str, **arguments: Any) -> subprocess.Popen[bytes]:
        """A bare interpreter for `code`, which acts only if the last line of its input has text."""
        return self.start_python(code, "-S", "-E", **arguments)

    @abstractmethod
    def start_worker(self, code: str, channel: socket.socket, mark: int) -> Started:
        """An interpreter in which `inherited_channel` is `channel`."""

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
        """The worker, unless it is None for gone, and all its descendants that can be found."""

    def adopting(self) -> AbstractContextManager[None]:
        """Meanwhile, orphans fall to this process, so that `reap` can remove them."""
        return nullcontext()

    def kill_group(self, leader: int) -> None:  # noqa: B027
        """Kill the descendants that have not left the worker's group."""

    def reap(self, dead: Iterable[psutil.Process]) -> None:  # noqa: B027
        """Collect those that are children of this process."""

    def release(self, mark: int) -> None:  # noqa: B027
        """The mark will not be used again."""

    def fault(self, code: int) -> tuple[str, str] | None:
        """The cause, and words for it, if an exit code stands for a fault."""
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
        """How far this process's memory has been above what it is, and its children's peak."""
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
        """Lock the open file until it is closed. Raises OSError if another process has it."""
