"""The search for a smaller input that still fails. The passes of each kind of input drive it."""

from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.saved import Options

Item = TypeVar("Item")
Given = TypeVar("Given")
# The formula with a model, if a model is found in so many seconds: an input stays satisfiable.
FindModel = Callable[[Cnf, float], Formula | None]

# A time-out that needs more variables than this says that the solver is slow, not stuck.
HANG_VARIABLES = 50


class Stop(Exception):
    """The search has run out of time, or has seen enough."""


@dataclass
class Search(Generic[Given]):
    """Keeps the last input and options for which `test`, a run of the solver, said "it fails"."""

    start: Given
    start_options: Options
    test: Callable[[Given, Options], bool]
    find_model: FindModel = lambda cnf, seconds: None
    on_smaller: Callable[[], object] = lambda: None
    excluded: Set[str] = frozenset()  # features that the user does not want in any input
    fixed_options: Set[str] = frozenset()  # options that are never dropped
    hang: bool = False  # the failure is a time-out
    brief: bool = False  # give up once it is clear that the fault is not in a few clauses
    # What the passes find out:
    barred: Set[str] = field(default=frozenset(), init=False)  # features that no candidate may have
    passes_done: int = field(default=0, init=False)
    stopped: bool = field(default=False, init=False)  # so the next new candidate ends the search

    def __post_init__(self) -> None:
        self.best, self.options = self.start, self.start_options
        self._results = {(self.start, *self.options): True}

    def loose_options(self) -> list[str]:
        """The options of the best case so far that may be dropped."""
        return [name for name in self.options if name not in self.fixed_options]

    def only(self, names: Iterable[str]) -> Options:
        """The fixed options, and the options with these names."""
        wanted = {*self.fixed_options, *names}
        return {name: value for name, value in self.start_options.items() if name in wanted}

    def also_fails(self, candidate: Given, options: Iterable[str] | None = None) -> bool:
        """Whether the candidate fails with the options so far, or else with `only` these."""
        chosen = self.only(self.options if options is None else options)
        key = candidate, *chosen
        if key not in self._results:
            if self.stopped:
                raise Stop
            self._results[key] = self.test(candidate, chosen)
        return self._results[key]

    def fails(self, candidate: Given, options: Iterable[str] | None = None) -> bool:
        """`also_fails`, and a candidate that fails is the best from now on."""
        if not self.also_fails(candidate, options):
            return False
        before = self.best, len(self.options)
        self.best, self.options = candidate, self.only(self.options if options is None else options)
        if before != (self.best, len(self.options)):
            self.on_smaller()
        return True

    def forget_passing(self) -> None:
        """Let the candidates that passed be tried again, since they may have passed by chance."""
        self._results = {key: True for key, failed in self._results.items() if failed}

    def shrink(self, passes: Sequence[Callable[["Search[Given]"], object]]) -> None:
        """Repeat the passes until nothing changes. Raises Stop if the search ends before that."""
        seen = set()
        while (self.best, len(self.options)) not in seen:
            seen.add((self.best, len(self.options)))
            shrink_list(self.loose_options(), partial(self.fails, self.best))
            for each in passes:
                each(self)
                self.passes_done += 1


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
