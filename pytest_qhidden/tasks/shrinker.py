"""Making an input smaller while it still fails, and the ways to do that to a formula."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Generic, TypeVar

from pytest_qhidden.cnf.formula import Cnf, Formula, compact, renumber, used_variables
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.fuzz.oddities import ODDITIES, UNUSED, formula_features, with_only, with_unused
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.tasks import referee

Item = TypeVar("Item")
T = TypeVar("T", bound=Cnf | Trace)

# A time-out that needs more variables than this says that the solver is slow, not stuck.
HANG_VARIABLES = 50


class Stop(Exception):
    """The search has run out of time, or has seen enough."""


@dataclass(frozen=True)
class Triggers:
    """The oddities and options that a minimized case cannot do without, by name."""

    oddities: frozenset[str] = frozenset()
    options: frozenset[str] = frozenset()

    def includes(self, other: "Triggers") -> bool:
        return other.oddities <= self.oddities and other.options <= self.options


class Shrinker(ABC, Generic[T]):
    """Keeps the last input and options for which `test`, a run of the solver, said "it fails"."""

    fixed: Set[str] = frozenset()  # the options that are never dropped
    hang = False  # the failure is a time-out
    brief = False  # give up once it is clear that the fault is not in a few clauses
    tries_unused = True  # a candidate may gain unused variables, if the solver takes them
    stopped = False

    def __init__(
        self, start: T, options: Options, excluded: Set[str], test: Callable[[T, Options], bool]
    ) -> None:
        self.start = self.best = start
        self.options = self._all_options = options
        self.on_smaller: Callable[[], object] = lambda: None
        self._excluded, self._test = excluded - self.features(start), test
        self._tried = {(start, *options): True}

    @abstractmethod
    def trivial(self) -> T:
        """An input that takes a right solver no time."""

    @abstractmethod
    def step(self) -> None:
        """Try each way of making `best` smaller, through `fails`."""

    @abstractmethod
    def features(self, candidate: T) -> set[str]: ...

    @abstractmethod
    def with_only(self, candidate: T, kept: Set[str]) -> T:
        """The candidate without its other oddities."""

    @abstractmethod
    def triggers(self, *, finished: bool) -> Triggers:
        """What `best` has that sets its fault apart, and not what may be there by chance."""

    def finish(self, triggers: Triggers) -> Triggers:
        """Make the last runs, after the last step."""
        return triggers

    def oddities(self, candidate: T) -> set[str]:
        return self.features(candidate) & ODDITIES.keys()

    def loose_options(self) -> frozenset[str]:
        return frozenset(self.options.keys() - self.fixed)

    def only(self, names: Iterable[str]) -> Options:
        """The fixed options, and those that have these names."""
        wanted = {*self.fixed, *names}
        return {name: value for name, value in self._all_options.items() if name in wanted}

    def also_fails(self, candidate: T, names: Iterable[str] | None = None) -> bool:
        """Whether it fails with the options so far, or else with `only` these."""
        options = self.only(self.options if names is None else names)
        if (key := (candidate, *options)) not in self._tried:
            if self.stopped:
                raise Stop
            self._tried[key] = self._test(candidate, options)
        return self._tried[key]

    def fails(self, candidate: T, names: list[str] | None = None) -> bool:
        """`also_fails`, and if it does, it is the best from now on."""
        if not self.also_fails(candidate, names):
            return False
        before = self.best, len(self.options)
        self.best, self.options = candidate, self.options if names is None else self.only(names)
        if before != (self.best, len(self.options)):
            self.on_smaller()
        return True

    def forget_passes(self) -> None:
        """Try those candidates again that passed, since they may have done so by chance."""
        self._tried = {key: True for key, failed in self._tried.items() if failed}

    def shrink(self) -> tuple[Triggers, bool]:
        """Step until nothing changes. Also says whether that was before it was stopped."""
        triggers, seen = None, set()
        with suppress(Stop):
            while (state := (self.best, len(self.options))) not in seen:
                seen.add(state)
                loose = [name for name in self.options if name not in self.fixed]
                shrink_list(loose, partial(self.fails, self.best))
                self.step()
            triggers = self.triggers(finished=True)
            triggers = self.finish(triggers)
        return (self.triggers(finished=False), False) if triggers is None else (triggers, True)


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


Clauses = list[list[int]]
_FEW = 6  # clauses
_SMALL = 100  # clauses; up to here it pays to look for another model
_PLAIN = Formula([[1, -2, 3]], [1, 2, 3])
# Most oddities change a solver's search, so a fault of the search may seem to need them by chance.
_SEARCH_NEUTRAL = frozenset({*LAYOUTS, "wide_clauses"})


class FormulaShrinker(Shrinker[Cnf]):
    """Seeks a formula with fewer oddities, clauses, variables and literals, and lower ids.

    A smaller formula with a new oddity might fail for that, by another bug. So it gets none,
    except unused variables where the solver has shown that it can take them.
    """

    _barred: Set[str] = frozenset()  # the features that a candidate must not have
    _oddities_tried = False  # whether the input has been run without each of them
    _base: Cnf  # `best` before it was renumbered, so that lists of clauses stay valid

    def trivial(self) -> Cnf:
        return compact(self.best.with_clauses([self.best.clause(0)]) if self.best.m else self.best)

    def features(self, candidate: Cnf) -> set[str]:
        return formula_features(candidate)

    def with_only(self, candidate: Cnf, kept: Set[str]) -> Cnf:
        return with_only(candidate, kept)

    def fails(self, candidate: Cnf, names: list[str] | None = None) -> bool:
        if candidate is not self.best and self._barred:
            candidate = with_unused(candidate, UNUSED - self._barred)
            if formula_features(candidate) & self._barred:
                return False
        return super().fails(candidate, names)

    def step(self) -> None:
        def small(clauses: Clauses) -> bool:
            return not self.hang or len({abs(x) for c in clauses for x in c}) <= HANG_VARIABLES

        self._drop_oddities()
        clauses = shrink_list(self._clauses(), self._fails_with, lambda kept: len(kept) <= _FEW)
        if len(clauses) > _FEW:
            if self.brief and not self.oddities(self.best) & _SEARCH_NEUTRAL:
                self.stopped = True
            # The fault is not in a few clauses. Fixing variables makes the problem itself smaller.
            self._fix_variables()
            if not small(clauses := shrink_list(self._clauses(), self._fails_with, small)):
                self.stopped = True
        for index, clause in enumerate(clauses):

            def fails_with(kept: list[int], index: int = index) -> bool:
                return self._fails_with([*clauses[:index], kept, *clauses[index + 1 :]])

            clauses[index] = shrink_list(clause, lambda kept: bool(kept) and fails_with(kept))
        self._renumber()

    def _clauses(self) -> Clauses:
        self._base = self.best
        return self.best.clauses

    def _fails_with(self, clauses: Clauses) -> bool:
        if not clauses and self._base.m:
            return False
        cnf = _with_clauses(self._base, clauses)
        if cnf is None or not self.fails(cnf):
            return False
        self._base = cnf
        return True

    def _drop_oddities(self) -> None:
        """Drop the oddities that the fault does not need. Large ids make every run slow."""
        base = self.best
        self._barred = self._excluded
        present = sorted(self.oddities(base))
        shrink_list(present, lambda kept: self.fails(with_only(base, set(kept))))
        self._oddities_tried = True
        new = ODDITIES.keys() - formula_features(self.best)
        if new & UNUSED and self._takes_unused:
            new -= UNUSED
        self._barred = new | self._excluded
        if "large_ids" in self.oddities(self.best) and self.best.n > 1000:
            self._renumber()

    @cached_property
    def _takes_unused(self) -> bool:
        sparse = Formula([[2, -3, 4]], range(1, 6)).with_layout(*self.best.layout)
        costly = self.hang or not self.tries_unused
        return not (costly or UNUSED & self._excluded or self.also_fails(sparse))

    def _fix_variables(self) -> None:
        if isinstance(base := self.best, Formula):
            allowed = ODDITIES.keys() - self._barred | {"no_clauses"}
            shrink_list(
                used_variables(base),
                lambda free: self.fails(with_only(_restricted(base, free), allowed)),
            )

    def _renumber(self) -> None:
        base = self.best
        if self.fails(compact(base)) or not (used := used_variables(base)):
            return
        # The fault needs a gap: find how low the last variable and n can go.
        dense = dict(zip(used, range(1, len(used) + 1), strict=True))
        for last_moves in (False, True):

            def fails_at(n: int, last_moves: bool = last_moves) -> bool:
                return self.fails(renumber(base, dense | {used[-1]: n} if last_moves else dense, n))

            if fails_at(base.n):
                low, high = len(used), base.n
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (low, middle) if fails_at(middle) else (middle, high)
                return

    def triggers(self, *, finished: bool) -> Triggers:
        oddities = self.oddities(self.best)
        if finished and self.best.m <= _FEW:
            return Triggers(frozenset(oddities), self.loose_options())
        if not self._oddities_tried:
            return Triggers()
        # Until the end, a wide clause may be a leftover, unless the rest is just its units.
        settled = finished or self.best.m <= self.best.packed.widths.max(initial=0) + _FEW
        return Triggers(frozenset(oddities & (_SEARCH_NEUTRAL if settled else set(LAYOUTS))))

    def finish(self, triggers: Triggers) -> Triggers:
        layout = self.best.layout
        if "repeated_units" in triggers.oddities and "repeated_clauses" not in self._excluded:
            twice = _PLAIN.with_clauses(_PLAIN.clauses * 2).with_layout(*layout)
            if self.also_fails(twice):  # so any repeated clause will do
                oddities = triggers.oddities - {"repeated_units"} | {"repeated_clauses"}
                return replace(triggers, oddities=oddities)
        plain = self.best.m == 1 and triggers.oddities <= set(layout)
        if plain and self.also_fails(_PLAIN.with_layout(*layout)):  # so any formula will do
            self._barred = self._excluded
            self.fails(Formula([], []).with_layout(*layout))
        return triggers


def _restricted(formula: Formula, free: list[int]) -> Cnf:
    """What is left when all but the `free` variables take their hidden value."""
    true = set(formula.hidden).difference(free, (-variable for variable in free))
    clauses = formula.clauses
    return formula.with_clauses(
        [x for x in c if -x not in true] for c in clauses if true.isdisjoint(c)
    )


def _with_clauses(base: Cnf, clauses: Clauses) -> Cnf | None:
    """`base` with other clauses; None if that would turn a `Formula` unsatisfiable."""
    cnf = base.with_clauses(clauses)
    if isinstance(cnf, Formula) or not isinstance(base, Formula):
        return cnf
    with suppress(NotJudged):
        return referee.with_model(cnf, 1.0) if cnf.m <= _SMALL else None
    return None
