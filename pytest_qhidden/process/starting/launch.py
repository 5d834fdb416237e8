"""The test's ends of its workers, and the keepers that wait for the next one."""

import io
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol

from pytest_qhidden.process.keeper import Keeper
from pytest_qhidden.process.systems.base import raw_signal


class Child(Protocol):
    """What a worker has of `subprocess.Popen`."""

    pid: int

    def poll(self) -> int | None: ...

    def kill(self) -> None: ...

    def wait(self) -> int: ...


Start = Callable[[socket.socket, Keeper], tuple[Child, list[io.RawIOBase]]]


@dataclass(eq=False)
class Launched:
    process: Child
    keeper: Keeper
    channel: socket.socket
    far_end: socket.socket  # which Windows needs open until the worker has taken it over
    outputs: list[io.RawIOBase]

    def close(self, *, tidy: bool) -> None:
        """Once the worker is gone. Unless it left `tidy`, a stray may still carry its mark."""
        self.channel.close()
        self.far_end.close()
        for output in self.outputs:
            output.close()
        self.keeper.guard(None)
        _open.discard(self)
        if tidy:
            _idle.append(self.keeper)
        else:
            _retire(self.keeper)


_HELD = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGALRM")]
_lock = threading.Lock()
_open: set[Launched] = set()
_keepers: set[Keeper] = set()
_idle: list[Keeper] = []  # `append` and `pop` are atomic, so threads need no lock
_inherited: list[object] = []  # the parent's, which must not be finalized here


def _after_fork() -> None:
    # A copy of a lifeline in another process would hide this one's death from the keeper.
    global _lock, _open, _keepers, _idle
    for keeper in _keepers:
        keeper.lifeline.close()
    for launched in _open:
        launched.channel.close()
    _inherited.append((_open, _keepers))
    _lock, _open, _keepers, _idle = threading.Lock(), set(), set(), []


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def signals_held() -> Iterator[dict[int, Any]]:
    """Put off Ctrl-C and the like, and yield their handlers.

    Python's hooks around a fork would swallow one, and a start or a clean-up must not be cut short.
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
        keeper = _take_keeper()
        channel, far_end = socket.socketpair()
        try:
            far_end.setblocking(True)  # whatever socket.setdefaulttimeout says
            process, outputs = start(far_end, keeper)
        except BaseException:
            channel.close()
            far_end.close()
            _retire(keeper)
            raise
        keeper.guard(process.pid)
        _open.add(launched := Launched(process, keeper, channel, far_end, outputs))
    return launched


def _take_keeper() -> Keeper:
    with suppress(IndexError):
        while not (keeper := _idle.pop()).usable():
            _retire(keeper)
        return keeper
    _keepers.add(keeper := Keeper())
    return keeper


def _retire(keeper: Keeper) -> None:
    keeper.close()
    _keepers.discard(keeper)


def close_idle_keepers() -> None:
    with suppress(IndexError):
        while True:
            _retire(_idle.pop())


def stop_all() -> None:
    """End every worker, from any thread. A job that was under way seems to have been killed."""
    with _lock:
        for launched in list(_open):
            launched.process.kill()
