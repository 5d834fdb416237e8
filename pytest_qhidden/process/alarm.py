"""Interrupting Python code in this process after some time."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from pytest_qhidden.process.systems import system

# The code that enters and leaves the block must finish, or the timer would stay set.
# A module that uses `alarm` adds its name.
SPARED_MODULES = {__name__, system.timer.__module__, "contextlib", "enum", "signal"}
_AGAIN = 0.25  # seconds, for code that swallows the interrupt with a bare `except`


class TimeIsUp(BaseException):
    """Not an Exception, so that the interrupted code's `except Exception` lets it through."""


@contextmanager
def alarm(seconds: float, first: Callable[[], BaseException] | None = None) -> Iterator[TimeIsUp]:
    """Raise the yielded TimeIsUp in the block after `seconds`, if this is the main thread.

    The first time, it raises `first()` instead if that is given.
    """
    interrupt = TimeIsUp()
    if threading.current_thread() != threading.main_thread():
        yield interrupt
        return

    def ring(frame: FrameType | None) -> None:
        __tracebackhide__ = True
        nonlocal first
        if frame and frame.f_globals.get("__name__") not in SPARED_MODULES:
            make, first = first, None
            raise make() if make else interrupt

    with system.timer(seconds, _AGAIN, ring):
        yield interrupt
