"""The search for a smaller input that still fails. The passes of each kind of input drive it."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import islice
from typing import Generic, TypeVar

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.saved import Options

Item = TypeVar("Item")
Given = TypeVar("Given")
# Returns the formula with a model, if a model is found in so many seconds. With that model,
# shrinking can keep the input satisfiable.
FindModel = Callable[[Cnf, float], Formula | None]

# A time-out that needs more variables than this says that the solver is slow, not stuck.
HANG_VARIABLES = 50


class Stop(Exception):
    """The search has run out of time, or has seen enough."""


@dataclass
class Search(Generic[Given]):
    """Keeps the last input and options on which the solver has failed."""

    start: Given
    start_options: Options
    # Runs the solver on each input with these options, all at once, and says on which it fails.
    test: Callable[[list[Given], Options], list[bool]]
    find_model: FindModel = lambda cnf, seconds: None
    on_smaller: Callable[[], object] = lambda: None
    excluded: Set[str] = frozenset()  # features that the user does not want in any input
    fixed_options: Set[str] = frozenset()  # options that are never dropped or changed
    # The values of each option that is an interval.
    intervals: Mapping[str, range] = field(default_factory=dict)
    jobs: int = 1  # inputs that may be tested at once
    hang: bool = False  # the failure is a time-out
    brief: bool = False  # give up once it is clear that the fault is not in a few clauses
    # What the passes find out:
    barred: Set[str] = field(default=frozenset(), init=False)  # features that no candidate may have
    passes_done: int = field(default=0, init=False)
    stopped: bool = field(default=False, init=False)  # the next new candidate ends the search

    def __post_init__(self) -> None:
        self.best, self.options = self.start, self.start_options
        self._results = {self.key(self.start, self.options): True}

    def key(self, given: Given, options: Options) -> Hashable:
        """Return what tells two runs apart.

        Only an interval's value changes, so only such values count.
        """
        return given, *((x, options[x]) if x in self.intervals else x for x in options)

    def loose_options(self) -> list[str]:
        """The options of the best case so far that may be dropped."""
        return [name for name in self.options if name not in self.fixed_options]

    def only(self, names: Iterable[str]) -> Options:
        """The fixed options, and the options with these names."""
        wanted = {*self.fixed_options, *names}
        values = {**self.start_options, **self.options}
        return {name: value for name, value in values.items() if name in wanted}

    def also_fails(self, candidate: Given, options: Options | None = None) -> bool:
        """Whether the candidate fails with these options, or else with the options so far."""
        options = self.options if options is None else options
        if self.key(candidate, options) not in self._results:
            self._run([candidate], options)
        return self._results[self.key(candidate, options)]

    def fails(self, candidate: Given, options: Options | None = None) -> bool:
        """Whether the candidate fails. A failing candidate becomes the best input."""
        if not self.also_fails(candidate, options):
            return False
        before = self.key(self.best, self.options)
        self.best = candidate
        if options is not None:
            self.options = options
        if before != self.key(self.best, self.options):
            self.on_smaller()
        return True

    def run_ahead(self, candidates: Iterator[Given]) -> None:
        """Test the first candidate, and let the other jobs test the candidates that follow.

        Those results are only looked up later, so the search goes the same way with any jobs.
        """

        def is_new(given: Given) -> bool:
            return self.key(given, self.options) not in self._results

        first = next(candidates)
        if is_new(first):
            self._run([first, *islice(filter(is_new, candidates), self.jobs - 1)], self.options)

    def _run(self, candidates: list[Given], options: Options) -> None:
        if self.stopped:
            raise Stop
        for given, failed in zip(candidates, self.test(candidates, options), strict=True):
            self._results[self.key(given, options)] = failed

    def forget_passing(self) -> None:
        """Let the candidates that passed be tried again, since they may have passed by chance."""
        self._results = {key: True for key, failed in self._results.items() if failed}

    def shrink(self, passes: Sequence[Callable[["Search[Given]"], object]]) -> None:
        """Repeat the passes until nothing changes. Raises Stop if the search ends before that."""
        seen = set()
        while self.key(self.best, self.options) not in seen:
            seen.add(self.key(self.best, self.options))
            shrink_list(self.loose_options(), lambda kept: self.fails(self.best, self.only(kept)))
            self._shorten_intervals()
            for each in passes:
                each(self)
                self.passes_done += 1

    def _shorten_intervals(self) -> None:
        """A technique that runs after fewer conflicts shows its fault on a smaller input."""
        for name in filter(self.intervals.__contains__, self.loose_options()):
            values = self.intervals[name]
            index = values.index(self.options[name])
            for halvings in range(index.bit_length(), 0, -1):
                if self.fails(self.best, {**self.options, name: values[index >> halvings]}):
                    break


def shrink_list(
    items: list[Item],
    fails: Callable[[list[Item]], bool],
    keep: Callable[[list[Item]], bool] = lambda _: True,
) -> list[Item]:
    """Return a short sublist of `items` that still fails.

    A binary search finds the shortest prefix that fails. That prefix's last item must be needed, so
    the search goes on with the items before it. This takes about log2(len(items)) tests for each
    needed item, and fewer where needed items lie close together. The search stops early once `keep`
    rejects the needed items.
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
