"""What shrinking any kind of input takes."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Generic, TypeVar

from pytest_qhidden.formula.case import Case
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.formula.trace import Trace
from pytest_qhidden.judge.referee import Undecided
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import Judged, judge_case
from pytest_qhidden.solvers.python import Solver

Item = TypeVar("Item")
T = TypeVar("T", bound=Cnf | Trace)

# A time-out that needs more variables than this says that the solver is slow, not stuck.
HANG_VARIABLES = 50


class _OutOfTime(Exception):
    pass


class Shrinker(ABC, Generic[T]):
    """Keeps the last input that failed with the `signature`. The rest of the `case` stays."""

    def __init__(self, solver: Solver, case: Case, signature: str, start: T) -> None:
        self._solver, self._case, self._signature = solver, case, signature
        self.best = start
        self._tried = {start: True}

    @abstractmethod
    def trivial(self) -> T:
        """An input that takes a right solver no time."""

    @abstractmethod
    def step(self) -> None:
        """Try each way of making `best` smaller, through `fails`."""

    def case(self, candidate: T) -> Case:
        return replace(self._case, input=candidate)

    def judge(self, candidate: T, rules: Rules) -> Judged:
        return judge_case(self._solver, self.case(candidate), rules)

    def same(self, judged: Judged) -> bool:
        return judged.finding is not None and judged.finding.signature == self._signature

    def fails(self, candidate: T) -> bool:
        if candidate not in self._tried:
            left = self.deadline - time.monotonic()
            if left <= 0 or (self.hang and left < self._rules.within):
                raise _OutOfTime
            rules = replace(self._rules, within=min(self._rules.within, left))
            self._tried[candidate] = False
            with suppress(Undecided):
                self._tried[candidate] = self.same(self.judge(candidate, rules))
        if self._tried[candidate]:
            self.best = candidate
        return self._tried[candidate]

    def shrink(self, rules: Rules, deadline: float, *, hang: bool = False) -> bool:
        """Step until nothing changes. False if time ran out first."""
        self._rules, self.deadline, self.hang = rules, deadline, hang
        try:
            before = None
            while before != self.best:
                before = self.best
                self.step()
        except _OutOfTime:
            return False
        return True


def shrink_list(
    items: list[Item],
    fails: Callable[[list[Item]], bool],
    keep: Callable[[list[Item]], bool] = lambda _: True,
) -> list[Item]:
    """A short sublist of `items` that still fails.

    It searches for the shortest prefix that fails, whose last item must be needed, and goes on
    with what comes before. That takes about log2(len(items)) tests for each needed item, and
    fewer where they lie close together. It stops early once `keep` rejects the needed items.
    """
    rest, needed = items, items[:0]
    stride = 0
    while rest and keep(needed):
        if fails(needed):
            return needed
        low, high = 0, len(rest)  # rest[:high] fails, and rest[:low] does not
        while 0 < stride < high and not low:
            if fails(rest[: high - stride] + needed):
                high, stride = high - stride, 2 * stride
            else:
                low = high - stride
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if fails(rest[:middle] + needed) else (middle, high)
        stride = len(rest) - high + 1 if needed else 0
        rest, needed = rest[: high - 1], [rest[high - 1], *needed]
    return rest + needed
