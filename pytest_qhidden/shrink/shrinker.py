"""What shrinking any kind of input takes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

from pytest_qhidden import clock
from pytest_qhidden.cnf.case import Case, Options
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.judge.finding import Finding, Needs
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
    """Keeps the last input and options that failed with the finding's symptom. The seed stays."""

    def __init__(self, solver: Solver, finding: Finding, start: T) -> None:
        assert finding.case is not None
        self._solver, self._case, self._symptom = solver, finding.case, finding.symptom
        self.start = self.best = start
        self.options, self.seeded = self._case.options, finding.seeded
        self.fixed = required_options(solver, self.options)  # those that are never dropped
        self.brief = False  # give up once it is clear that the fault is not in a few clauses
        self.on_smaller: Callable[[], None] = lambda: None
        self._tried = {(start, *self.options): True}

    @abstractmethod
    def trivial(self) -> T:
        """An input that takes a right solver no time."""

    @abstractmethod
    def step(self) -> None:
        """Try each way of making `best` smaller, through `fails`."""

    def oddities(self, candidate: T) -> set[str]:
        return set()

    def with_only(self, candidate: T, kept: Set[str]) -> T:
        """Without its other oddities."""
        return candidate

    def needs(self, *, finished: bool) -> Needs:
        """What `best` has that sets its fault apart. Not what may be there by chance."""
        return Needs(options=self.loose_options()) if finished else Needs()

    def finish(self, needs: Needs) -> Needs:
        """The last runs, after the last step."""
        return needs

    def loose_options(self) -> frozenset[str]:
        return frozenset(self.options.keys() - self.fixed)

    def case(self, candidate: T, options: Options | None = None) -> Case:
        """For the user. If the seed matters, a formula carries it, since it would get another."""
        seed = self._case.solver_seed if self.seeded else self._case.seed
        given = (
            candidate.with_seed(seed) if self.seeded and isinstance(candidate, Cnf) else candidate
        )
        return self._as_case(given, seed, options)

    def judge(self, candidate: T, rules: Rules, options: Options | None = None) -> Judged:
        case = self._as_case(candidate, self._case.solver_seed, options)
        return judge_case(self._solver, case, rules)

    def _as_case(self, given: Cnf | Trace, seed: int | None, options: Options | None) -> Case:
        chosen = dict(self.options if options is None else options)
        return replace(self._case, input=given, seed=seed, options=chosen)

    def same(self, judged: Judged) -> bool:
        if judged.finding is None or judged.finding.symptom != self._symptom:
            return False
        self.seeded |= judged.finding.seeded
        return True

    def _only(self, names: Iterable[str]) -> dict[str, Any]:
        wanted = {*self.fixed, *names}
        return {name: value for name, value in self._case.options.items() if name in wanted}

    def also_fails(self, candidate: T, names: Iterable[str] | None = None) -> bool:
        """With the options so far, or with the fixed ones and those that have these `names`."""
        options = self._only(self.options if names is None else names)
        if (key := (candidate, *options)) not in self._tried:
            left = self.deadline - clock.now()
            if left <= 0 or (self.hang and left < self._rules.within):
                raise _OutOfTime
            rules = replace(self._rules, within=min(self._rules.within, left))
            self._tried[key] = False
            with suppress(Undecided):
                self._tried[key] = self.same(self.judge(candidate, rules, options))
        return self._tried[key]

    def fails(self, candidate: T, names: list[str] | None = None) -> bool:
        """`also_fails`, and if it does, it is the best from now on."""
        if not self.also_fails(candidate, names):
            return False
        before = self.best, len(self.options)
        self.best, self.options = candidate, self.options if names is None else self._only(names)
        if before != (self.best, len(self.options)):
            self.on_smaller()
        return True

    def allow(self, rules: Rules, deadline: float, *, hang: bool = False) -> None:
        self._rules, self.deadline, self.hang = rules, deadline, hang

    def shrink(self) -> tuple[Needs, bool]:
        """Step until nothing changes. Also says whether that was before time ran out."""
        needs, seen = None, set()
        with suppress(_OutOfTime):
            while (state := (self.best, len(self.options))) not in seen:
                seen.add(state)
                loose = [name for name in self.options if name not in self.fixed]
                shrink_list(loose, partial(self.fails, self.best))
                self.step()
            needs = self.needs(finished=True)
            needs = self.finish(needs)
        return (self.needs(finished=False), False) if needs is None else (needs, True)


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
