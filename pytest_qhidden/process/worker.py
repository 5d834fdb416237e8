"""The worker: the process in which a job runs, and its messages to the test's process."""

import faulthandler
import functools
import gc
import os
import pickle
import signal
import socket
import sys
import threading
import traceback
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TextIO

from pytest_qhidden.process import coverage_relay, scratch
from pytest_qhidden.process.job import (
    AtBreakpoint,
    CannotStart,
    Job,
    NotJudged,
    Stopwatch,
    machine_trouble,
    perform,
)
from pytest_qhidden.process.shipping import CannotShip
from pytest_qhidden.process.systems import system


class Channel:
    """Messages between two processes, over a socket.

    The messages that every call sends hold only built-in types, since pickling a class is slow in a
    new fork.
    """

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self.inbox: deque[Any] = deque()
        self._buffer = bytearray()

    def send(self, *message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self.socket.sendall(len(data).to_bytes(8, "big") + data)

    def fill(self) -> bool:
        """Read once, and move whole messages to the inbox. False once the other end is gone."""
        try:
            data = self.socket.recv(2**16)
        except ConnectionError:
            return False
        buffer = self._buffer
        buffer += data
        while len(buffer) >= (end := 8 + int.from_bytes(buffer[:8], "big")):
            self.inbox.append(pickle.loads(buffer[8:end]))
            del buffer[:end]
        return bool(data)

    def receive(self) -> Any:
        """The next message, or None once the other end is gone."""
        while not self.inbox:
            if not self.fill():
                return None
        return self.inbox.popleft()


@dataclass
class Request:
    job: Job
    memory: bool = False
    shared: str = ""  # the folder for files that outlast the worker
    coverage: dict[str, Any] | None = None
    surroundings: tuple[str, dict[str, str]] | None = None  # a new directory and environment
    timed_outside: bool = False  # the job does not say when its stopwatch starts and stops


def work(
    channel: socket.socket, mark: int, prefix: str, only: Request | None = None, *, reused: bool
) -> None:
    """Carry out the `only` request, or else each that arrives."""
    _start_clean()
    system.prepare_worker(mark, reused=reused)
    scratch.prefix, scratch.reused = prefix, reused
    wire = Channel(channel)
    _stop_at_breakpoints(wire)
    if only is not None:
        _carry_out(only, wire)
        return
    wire.send("ready")
    while message := wire.receive():
        _carry_out(message[0], wire)


def _start_clean() -> None:
    """Drop what a fork inherits from the test run and would harm or slow the job."""
    gc.freeze()
    # Hypothesis traces failing tests, which would slow a job past its budget.
    sys.settrace(None)
    if sys.version_info >= (3, 12):
        for tool in range(6):
            if sys.monitoring.get_tool(tool):
                sys.monitoring.set_events(tool, 0)
    signal.set_wakeup_fd(-1)
    sys.stdin, sys.stdout, sys.stderr = standard_streams()
    faulthandler.enable(2, all_threads=False)


@functools.cache
def standard_streams() -> tuple[TextIO, TextIO, TextIO]:
    """Return streams to replace pytest's. They use descriptors, so one set serves every fork."""
    out, err = (open(fd, "w", 1, "utf-8", "backslashreplace", closefd=False) for fd in (1, 2))  # noqa: SIM115
    return open(0, closefd=False), out, err


def _stop_at_breakpoints(wire: Channel) -> None:
    def stop(hook: bool, /, *_: object, **__: object) -> None:
        if hook and os.environ.get("PYTHONBREAKPOINT") == "0":
            return
        frame = traceback.extract_stack(limit=2)[0]
        text = (
            f"the solver reached a breakpoint at {frame.filename}:{frame.lineno}, in a "
            "worker that has no terminal: run pytest with --pdb, or a script with python -m pdb"
        )
        wire.send("refused", AtBreakpoint(text))
        wire.receive()  # wait, since Windows drops the unread messages of a process that ends
        os._exit(0)  # no `except` in the job can stop this exit

    sys.breakpointhook = functools.partial(stop, True)
    if pdb := sys.modules.get("pdb"):  # as it always is under pytest
        vars(pdb)["set_trace"] = functools.partial(stop, False)


def _carry_out(request: Request, wire: Channel) -> None:
    pid = os.getpid()

    def tell(*message: object) -> None:
        if os.getpid() != pid:  # the job forked, and both halves returned
            os._exit(0)
        wire.send(*message)

    lines: coverage_relay.Lines = {}
    scratch.shared.set(request.shared)
    try:
        if request.surroundings:
            os.chdir(request.surroundings[0])
            os.environ.clear()
            os.environ.update(request.surroundings[1])
        watch = Stopwatch() if request.timed_outside else Stopwatch(tell, request.memory)
        with coverage_relay.measuring(request.coverage, lines):
            outcome = perform(request.job, watch, (BaseException,))
    except (OSError, MemoryError) as error:
        tell("refused", machine_trouble(str(error) or "out of memory"))
        return
    except Exception as error:
        wrong_call = type(error) in (ValueError, TypeError, CannotShip, CannotStart, NotJudged)
        tell("refused", error if wrong_call else RuntimeError(traceback.format_exc()))
        return
    outcome.error = None
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    # A thread of the job's could yet start a process.
    busy = system.has_children() or (not scratch.reused and threading.active_count() > 1)
    tell("done", vars(outcome), lines, not busy)
    if busy:  # wait to be killed, or the children would fall to a process that may not reap them
        wire.receive()
