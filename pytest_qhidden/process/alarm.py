"""Interrupting Python code in this process after some time."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# The code that enters and leaves the block must finish, or the timer would stay set.
# A module that uses `alarm` adds its name.
SPARED_MODULES = {__name__, "contextlib", "enum", "signal"}


class TimeIsUp(BaseException):
    """Not an Exception, so that the interrupted code's `except Exception` lets it through."""


@contextmanager
def alarm(seconds: float, first: Callable[[], BaseException] | None = None) -> Iterator[TimeIsUp]:
    """Raise the yielded TimeIsUp in the block after `seconds`, where signals allow it.

    The first time, it raises `first()` instead if that is given.
    An outer timer, such as pytest-timeout's, keeps its deadline.
    """
    interrupt = TimeIsUp()
    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield interrupt
        return
    outer, interval = signal.getitimer(signal.ITIMER_REAL)
    if 0 < outer <= seconds:
        yield interrupt
        return

    def ring(_: int, frame: FrameType | None) -> None:
        __tracebackhide__ = True
        nonlocal first
        if frame and frame.f_globals.get("__name__") not in SPARED_MODULES:
            make, first = first, None
            raise make() if make else interrupt

    start = time.monotonic()
    previous = signal.signal(signal.SIGALRM, ring)
    try:
        # It rings again for code that swallows it with a bare `except`.
        signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8), 0.25)
        yield interrupt
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        if outer:
            left = outer - (time.monotonic() - start)
            signal.setitimer(signal.ITIMER_REAL, max(left, 1e-4), interval)
