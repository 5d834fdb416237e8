"""`time_budget`, for a block of the test itself."""

from contextlib import AbstractContextManager, ExitStack
from functools import partial
from types import TracebackType

from pytest_qhidden import clock
from pytest_qhidden.arguments import duration
from pytest_qhidden.checks.context import current, under_debugger
from pytest_qhidden.checks.under_hypothesis import off_the_deadline
from pytest_qhidden.engine.failures import BudgetExceeded
from pytest_qhidden.process.isolation import SPARED_MODULES, alarm

__tracebackhide__ = True
SPARED_MODULES.add(__name__)


def time_budget(seconds: float | str) -> AbstractContextManager[None, None]:
    """Raise `BudgetExceeded` if the block takes longer than `seconds`.

    Python code in the main thread is interrupted. Native code cannot be interrupted, so it fails
    only when the block ends. To stop native code, use `assert_solves`.
    """
    return _TimeBudget(current().settings.scaled(duration("seconds", seconds)))


class _TimeBudget:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def __enter__(self) -> None:
        self._stack = ExitStack()
        self._stack.enter_context(off_the_deadline())
        self._interrupt = None
        self._start = clock.now()
        if not under_debugger():
            # The alarm first raises the failure itself, since `__exit__` may not get to convert an
            # interrupt: in Python 3.13.0, an interrupt at the end of a loop escapes the `with`
            # around that loop.
            failure = partial(_exceeded, self._start, self._seconds)
            self._interrupt = self._stack.enter_context(alarm(self._seconds, failure))

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._stack.close()
        elapsed = clock.now() - self._start
        if self._interrupt is None or under_debugger():
            return
        if error is self._interrupt or (error is None and elapsed > self._seconds):
            raise _exceeded(self._start, self._seconds).with_traceback(traceback) from None


def _exceeded(start: float, seconds: float) -> BudgetExceeded:
    over = current().settings.over_budget(seconds)
    return BudgetExceeded(f"the block ran for {clock.now() - start:.2f} s, {over}")
