"""A line of progress on standard error: in place on a terminal, and now and then in a log."""

import math
import os
import sys
from collections.abc import Callable

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted
from pytest_qhidden.judge.finding import Finding


class Progress:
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
            self._write(f"\r{text()[: width - 1]}\x1b[K")
        else:
            self._write(f"{text()}\n")

    def clear(self) -> None:
        """Make room for other output."""
        if self._shown:
            self._shown = False
            self._write("\r\x1b[K")

    def _write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)


def minimizing(finding: Finding) -> str:
    case = finding.minimized or finding.case
    if case and case.trace:
        return f"minimizing: {counted(len(case.trace.calls), 'call')}"
    return f"minimizing: {counted(case.formula.m if case else 0, 'clause')}"
