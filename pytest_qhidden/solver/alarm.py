"""Interrupting Python code in this process after some time."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class TimeIsUp(BaseException):
    """Not an Exception, so that the interrupted code's `except Exception` lets it through."""


@contextmanager
def alarm(seconds: float) -> Iterator[TimeIsUp]:
    """Raise the yielded TimeIsUp in the block after `seconds`, where signals allow it.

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
    armed = True

    def ring(*_: object) -> None:
        if armed:
            raise interrupt

    start = time.monotonic()
    previous = signal.signal(signal.SIGALRM, ring)
    try:
        # It rings again for code that swallows it with a bare `except`.
        signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8), 0.25)
        yield interrupt
    finally:
        armed = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        if outer:
            left = outer - (time.monotonic() - start)
            signal.setitimer(signal.ITIMER_REAL, max(left, 1e-4), interval)
