"""What Linux, macOS and the BSDs have in common."""

import faulthandler
import io
import os
import re
import select
import shlex
import signal
import socket
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from subprocess import PIPE, Popen
from typing import TYPE_CHECKING, Any, cast

import psutil

from pytest_qhidden import clock
from pytest_qhidden.process.systems.base import Ring, Started, System, raw_signal

assert sys.platform != "win32" or not TYPE_CHECKING
if sys.platform != "win32":
    import resource

_SHELL = "/bin/sh"
_ON_LAST_LINE = 'last=; while read -r x; do last=$x; done; [ -z "$last" ] || echo "$last" | "$@"'


class Posix(System):
    def __init__(self) -> None:
        self.stack_signal: int = signal.SIGUSR2

    def forks(self) -> bool:
        return hasattr(os, "fork")

    def start_python(self, code: str, *flags: str, **arguments: Any) -> Popen[bytes]:
        command = [sys.executable, *flags, "-c", code]
        return Popen(command, bufsize=0, stdin=PIPE, start_new_session=True, **arguments)

    def start_watchdog(self, code: str, **arguments: Any) -> Popen[bytes]:
        """Start a shell that waits and then runs `code`, since a shell starts ten times as fast."""
        if not os.path.exists(_SHELL):
            return super().start_watchdog(code, **arguments)
        command = [_SHELL, "-c", _ON_LAST_LINE, "sh", sys.executable, "-S", "-E", "-c", code]
        return Popen(command, bufsize=0, stdin=PIPE, start_new_session=True, **arguments)

    def start_worker(self, code: str, channel: socket.socket, mark: int) -> Started:
        process = self.start_python(code, stdout=PIPE, stderr=PIPE, pass_fds=[channel.fileno()])
        assert process.stdin
        with suppress(OSError), process.stdin:
            process.stdin.write(b"%d" % channel.fileno())
        channel.close()
        return process, cast(list[io.RawIOBase], [process.stdout, process.stderr])

    def inherited_channel(self) -> socket.socket:
        return socket.socket(fileno=int(sys.stdin.buffer.read()))

    def prepare_worker(self, mark: int, *, reused: bool) -> None:
        faulthandler.unregister(self.stack_signal)
        raw_signal.signal(self.stack_signal, raw_signal.SIG_DFL)
        faulthandler.register(self.stack_signal, 2, all_threads=False, chain=True)
        resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))

    def readable(self, ends: list[Any], timeout: float) -> list[Any]:
        poller = select.poll()
        for end in ends:
            poller.register(end, select.POLLIN)
        ready = dict(poller.poll(1000 * timeout))
        return [end for end in ends if end.fileno() in ready]

    def has_children(self) -> bool:
        try:
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        except ChildProcessError:
            return False
        return True

    def family(self, worker: int | None, mark: int) -> set[psutil.Process]:
        with suppress(psutil.Error):
            if worker is not None:
                first = psutil.Process(worker)
                return {first, *first.children(recursive=True)}
        return set()

    def kill_group(self, leader: int) -> None:
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)

    def reap(self, dead: Iterable[psutil.Process]) -> None:
        left = {process.pid for process in dead if process.is_running()}
        # A process's children are handed on only when it has wholly ended, so go round again.
        while reaped := set(filter(_reaped, left)):
            left -= reaped

    def children_cpu(self) -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return children.ru_utime + children.ru_stime

    def private(self, process: psutil.Process) -> int:
        try:
            return int(process.memory_full_info().uss)
        # This measure needs privileges, or the system lacks it.
        except (psutil.AccessDenied, AttributeError):
            return self.resident(process)

    @contextmanager
    def timer(self, seconds: float, again: float, ring: Ring) -> Iterator[None]:
        """Use SIGALRM. An outer timer, such as pytest-timeout's, keeps its deadline."""
        outer, interval = signal.getitimer(signal.ITIMER_REAL)
        if 0 < outer <= seconds:
            yield
            return

        def handle(_: int, frame: Any) -> None:
            __tracebackhide__ = True
            ring(frame)

        start = clock.now()
        previous = signal.signal(signal.SIGALRM, handle)
        try:
            signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8), again)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)
            if outer:
                left = outer - (clock.now() - start)
                signal.setitimer(signal.ITIMER_REAL, max(left, 1e-4), interval)

    def split(self, command: str) -> list[str]:
        return shlex.split(command)

    def command_line(self, words: list[str]) -> str:
        def escaped(word: str) -> str:
            if word.isprintable():
                return shlex.quote(word)
            octal = re.sub(rb"[^ -~]|[%\\]", lambda x: b"\\%03o" % ord(x[0]), os.fsencode(word))
            return f'"$(printf -- {shlex.quote(octal.decode())})"'

        return " ".join(map(escaped, words))

    def lock(self, descriptor: int) -> None:
        # Unlike flock, this lock is not inherited by a forked worker.
        os.lockf(descriptor, os.F_TLOCK, 0)

    def quoted(self, words: list[str]) -> str:
        return shlex.join(words)


def _reaped(pid: int) -> bool:
    try:
        os.waitpid(pid, 0)
    except ChildProcessError:
        return False
    return True


class MacOS(Posix):
    """macOS, whose system libraries may crash in a fork. CPython spawns there too."""

    def forks(self) -> bool:
        return False
