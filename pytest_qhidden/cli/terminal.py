"""The command's failures, progress and errors on the terminal."""

import math
import os
import sys
from collections.abc import Callable
from typing import TextIO

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted
from pytest_qhidden.engine.records import Bug
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.message import describe, replay_line


def shown(bug: Bug) -> str:
    return f"{bug.fault.name}: {describe(bug, replay_line(bug))}"


def tell(text: str) -> None:
    """Print progress or an error, which stay out of the result on standard output."""
    _write_error(f"{printable(text)}\n")


def _write_error(text: str) -> None:
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except BrokenPipeError:
        raise
    except OSError:  # as on a full disk, where there is no way left to say so
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send what the stream holds, and all that follows, nowhere."""
    with open(os.devnull, "wb") as null:
        os.dup2(null.fileno(), stream.fileno())


class ProgressLine:
    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._last = -math.inf if self._terminal else clock.now()
        self._shown = False

    def update(self, text: Callable[[], str]) -> None:
        if clock.now() - self._last < (0.1 if self._terminal else 2):
            return
        self._last, self._shown = clock.now(), self._terminal
        if self._terminal:  # a line that wraps could not be overwritten
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            _write_error(f"\r{text()[: width - 1]}\x1b[K")
        else:
            _write_error(f"{text()}\n")

    def minimizing(self, bug: Bug) -> None:
        self.update(lambda: f"minimizing: {counted(bug.smallest.length, bug.case.inputs.unit)}")

    def clear(self) -> None:
        """Make room for other output."""
        if self._shown:
            self._shown, self._last = False, -math.inf
            _write_error("\r\x1b[K")
