"""What shrinking any kind of input takes."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Generic, TypeVar

from pytest_qhidden.formula.case import Case, Options
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.formula.trace import Trace
from pytest_qhidden.judge.referee import Undecided
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import Judged, judge_case
from pytest_qhidden.solvers.python import Solver, required_options

Item = TypeVar("Item")
T = TypeVar("T", bound=Cnf | Trace)

# A time-out that needs more variables than this says that the solver is slow, not stuck.
HANG_VARIABLES = 50


class _OutOfTime(Exception):
    pass


class Shrinker(ABC, Generic[T]):
    """Keeps the last input and options that failed with the `signature`. The seed stays."""

    def __init__(self, solver: Solver, case: Case, signature: str, start: T) -> None:
        self._solver, self._case, self._signature = solver, case, signature
        self.best, self.options = start, case.options
        self.fixed = required_options(solver, case.options)  # those that are never dropped
        self._tried = {(start, *case.options): True}

    @abstractmethod
    def trivial(self) -> T:
        """An input that takes a right solver no time."""

    @abstractmethod
    def step(self) -> None:
        """Try each way of making `best` smaller, through `fails`."""

    def case(self, candidate: T, options: Options | None = None) -> Case:
        options = self.options if options is None else options
        return replace(self._case, input=candidate, options=dict(options))

    def judge(self, candidate: T, rules: Rules, options: Options | None = None) -> Judged:
        return judge_case(self._solver, self.case(candidate, options), rules)

    def same(self, judged: Judged) -> bool:
        return judged.finding is not None and judged.finding.signature == self._signature

    def fails(self, candidate: T, names: list[str] | None = None) -> bool:
        """With the options so far, or with the fixed ones and those that have these `names`."""
        wanted = {*self.fixed, *(self.options if names is None else names)}
        options = {name: value for name, value in self._case.options.items() if name in wanted}
        if (key := (candidate, *options)) not in self._tried:
            left = self.deadline - time.monotonic()
            if left <= 0 or (self.hang and left < self._rules.within):
                raise _OutOfTime
            rules = replace(self._rules, within=min(self._rules.within, left))
            self._tried[key] = False
            with suppress(Undecided):
                self._tried[key] = self.same(self.judge(candidate, rules, options))
        if self._tried[key]:
            self.best, self.options = candidate, options
        return self._tried[key]

    def shrink(self, rules: Rules, deadline: float, *, hang: bool = False) -> bool:
        """Step until nothing changes. False if time ran out first."""
        self._rules, self.deadline, self.hang = rules, deadline, hang
        try:
            before = None
            while before != (self.best, len(self.options)):
                before = self.best, len(self.options)
                loose = [name for name in self.options if name not in self.fixed]
                shrink_list(loose, partial(self.fails, self.best))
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
