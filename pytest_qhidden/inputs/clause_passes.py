"""The passes that shrink the clauses of any input. A formula counts as one call for each clause.

Any change may send a solver's search another way, so no pass assumes that a smaller input passes
because a larger input did.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from itertools import chain, combinations
from math import ceil, inf
from typing import Generic

from pytest_qhidden.cnf.trace import variables_in
from pytest_qhidden.inputs.search import Given, Item, Search, shrink_list
from pytest_qhidden.parts import checked_call, in_formula, method_of
from pytest_qhidden.parts.method import ADD, SOLVE, Call

FEW = 6  # clauses or calls
SMALL = 100  # up to this many clauses or calls, it pays to look for another model
_LARGE_BLOCKS = 16  # the most blocks into which calls are cut before fixing variables gains more
_BLOCKS_OF_VARIABLES = 8  # the blocks in which the variables of a larger input are fixed
_ALL_PAIRS = 10  # up to this many variables, every pair of variables is merged in turn

Calls = list[Call]
Edit = Callable[[Calls, Item], Calls | None]  # None if the item is no longer there to change


def clauses_in(calls: Iterable[Call]) -> Iterator[tuple[int, ...]]:
    return (literals for method, literals in calls if method == ADD)


class ClausePasses(ABC, Generic[Given]):
    """The passes, for any input that a subclass can take apart into calls and rebuild."""

    @abstractmethod
    def calls(self, given: Given) -> Calls: ...

    @abstractmethod
    def hidden(self, given: Given) -> list[int] | None: ...

    @abstractmethod
    def rebuilt(self, search: Search[Given], base: Given, calls: Calls) -> Given | None:
        """Return `base` with other calls.

        Return None if the result would lose its model, or gain a barred feature.
        """

    def try_each(self, search: Search[Given], edit: Edit[Item], items: Sequence[Item]) -> None:
        """For each item in turn, try that edit of the best input so far."""

        def candidate(index: int) -> Given | None:
            calls = self.calls(search.best)
            edited = edit(calls, items[index])
            if edited is None or edited == calls:
                return None
            return self.rebuilt(search, search.best, edited)

        for index in range(len(items)):
            given = candidate(index)
            if given is not None:
                following = map(candidate, range(index + 1, len(items)))
                search.run_ahead(chain([given], filter(None, following)))
                search.fails(given)

    def _true(self, given: Given) -> list[int]:
        """Return a literal for each used variable, highest first.

        It is the hidden literal if that is known.
        """
        hidden = self.hidden(given)
        variables = variables_in(self.calls(given))
        return [hidden[v - 1] if hidden else v for v in sorted(variables, reverse=True)]

    # The passes

    @property
    def fewer_clauses(self) -> tuple[Callable[[Search[Given]], None], ...]:
        """The passes that gain the most in one run. They keep the hidden model."""
        return (
            self.drop_large_blocks,
            self.fix_variables,
            self.drop_blocks,
            self.propagate_units,
            self.eliminate_variables,
        )

    @property
    def simpler_clauses(self) -> tuple[Callable[[Search[Given]], None], ...]:
        """The passes for what is left. They may need another model."""
        return (
            self.make_plain_clauses,
            self.fix_variables_the_other_way,
            self.drop_literals,
            self.merge_variables,
        )

    def keep_a_few(self, search: Search[Given]) -> None:
        """Look for a few calls that show the fault alone.

        If such calls exist, this takes few runs.
        """
        base = search.best

        def fails(calls: Calls) -> bool:
            given = self.rebuilt(search, base, calls)
            return given is not None and search.fails(given)

        shrink_list(self.calls(base), fails, lambda needed: len(needed) <= FEW)

    def drop_large_blocks(self, search: Search[Given]) -> None:
        self.drop_blocks(search, _LARGE_BLOCKS)

    def drop_blocks(self, search: Search[Given], most_parts: float = inf) -> None:
        """Drop each half of the calls, then each quarter, and so on down to single calls."""
        parts = 2
        while length := len(self.calls(search.best)):
            self.try_each(search, _without_block, _blocks(length, parts))
            is_coarse = length > SMALL and parts <= _BLOCKS_OF_VARIABLES
            if is_coarse and _is_stuck(self.calls(search.best), length):
                true = self._true(search.best)
                self.try_each(search, _fixed, [{*true[x]} for x in _blocks(len(true), parts)])
            if not _is_stuck(self.calls(search.best), length):
                parts = max(2, parts // 2)  # what is left may lose large blocks again
            elif parts >= min(length, most_parts):
                return
            else:
                parts *= 2

    def propagate_units(self, search: Search[Given]) -> None:
        clauses = clauses_in(self.calls(search.best))
        self.try_each(search, _propagated, [clause[0] for clause in clauses if len(clause) == 1])

    def eliminate_variables(self, search: Search[Given]) -> None:
        self.try_each(search, _eliminated, list(map(abs, self._true(search.best))))

    def fix_variables(self, search: Search[Given]) -> None:
        self.try_each(search, _fixed, [{literal} for literal in self._true(search.best)])

    def fix_variables_the_other_way(self, search: Search[Given]) -> None:
        self.try_each(search, _fixed, [{-literal} for literal in self._true(search.best)])

    def merge_variables(self, search: Search[Given]) -> None:
        """Make two variables equal or opposite: those of a binary clause, and then any two."""
        binaries = [clause for clause in clauses_in(self.calls(search.best)) if len(clause) == 2]
        self.try_each(search, _merged, [pair for x, y in binaries for pair in ((x, -y), (y, -x))])
        true = self._true(search.best)
        if len(true) <= _ALL_PAIRS:
            self.try_each(search, _merged, list(combinations(true, 2)))

    def make_plain_clauses(self, search: Search[Given]) -> None:
        calls = self.calls(search.best)
        others = [call for call in calls if call[0] != ADD and call[1] and in_formula(call[0])]
        self.try_each(search, _as_plain_clause, others)

    def drop_literals(self, search: Search[Given]) -> None:
        places = [
            (index, block)
            for index, (_, literals) in enumerate(self.calls(search.best))
            for block in _ever_smaller_blocks(len(literals))
        ]
        self.try_each(search, _without_literals, places)


def _blocks(length: int, parts: int) -> list[slice]:
    """Cut a list into slices, last first, so that dropping a slice does not move the next."""
    size = max(1, ceil(length / parts))
    return [slice(max(0, end - size), end) for end in range(length, 0, -size)]


def _ever_smaller_blocks(length: int) -> Iterator[slice]:
    for exponent in range((length - 1).bit_length() + 1):
        yield from _blocks(length, 2**exponent)


def _is_stuck(calls: Calls, earlier_length: int) -> bool:
    return len(calls) > 0.8 * earlier_length


# The edits


def _without_block(calls: Calls, block: slice) -> Calls:
    return calls[: block.start] + calls[block.stop :]


def _as_plain_clause(calls: Calls, other: Call) -> Calls:
    return [(ADD, call[1]) if call == other else call for call in calls]


def _without_literals(calls: Calls, place: tuple[int, slice]) -> Calls | None:
    index, block = place
    if index >= len(calls):
        return None
    method, literals = calls[index]
    kept = literals[: block.start] + literals[block.stop :]
    if method != SOLVE and not kept:
        return None
    return [*calls[:index], (method, kept), *calls[index + 1 :]]


def _fixed(calls: Calls, true: Set[int]) -> Calls:
    """What is left when these literals are true."""
    left = []
    for method, literals in calls:
        if method == SOLVE or true.isdisjoint(literals):
            left.append((method, literals))
        elif method != ADD:
            rest = method_of(method).given(sum(x in true for x in literals))
            if rest:
                left.append((str(rest), literals))
    return _renamed(left, dict.fromkeys(true, 0))


def _propagated(calls: Calls, unit: int) -> Calls | None:
    """What is left when a unit clause and all that it implies are true."""
    if (ADD, (unit,)) not in calls:
        return None
    clauses = [set(clause) for clause in clauses_in(calls)]
    true, implied = set[int](), {unit}
    while implied:
        true |= implied
        false = {-literal for literal in implied}
        shortened = [clause for clause in clauses if not clause.isdisjoint(false)]
        for clause in shortened:
            clause -= false
        implied = {min(clause) for clause in shortened if len(clause) == 1} - true
    return _fixed(calls, true)


def _merged(calls: Calls, pair: tuple[int, int]) -> Calls | None:
    """Replace the first literal of the pair by the second."""
    used = variables_in(calls)
    gone, kept = pair
    if abs(gone) == abs(kept) or not used.issuperset(map(abs, pair)):
        return None
    return _renamed(calls, {gone: kept})


def _renamed(calls: Calls, names: Mapping[int, int]) -> Calls:
    """Rename literals. A literal that is renamed to 0 is dropped."""
    names = {**names, **{-old: -new for old, new in names.items()}}
    renamed = [(method, [names.get(x, x) for x in literals]) for method, literals in calls]
    return _tidied([(method, tuple(filter(None, xs))) for method, xs in renamed], calls)


def _eliminated(calls: Calls, variable: int) -> Calls | None:
    """Replace the variable's clauses by their resolvents, if the resolvents are fewer."""
    positive = [call for call in calls if variable in call[1]]
    negative = [call for call in calls if -variable in call[1]]
    count = len(positive) + len(negative)
    is_assumed = any(method != ADD for method, _ in positive + negative)
    if is_assumed or len(positive) * len(negative) > count + 2:
        return None
    resolved: Calls = []
    for method, literals in calls:
        if variable in literals:
            unions = (literals + other for _, other in negative)
            resolved += [(ADD, tuple(x for x in xs if abs(x) != variable)) for xs in unions]
        elif -variable not in literals:
            resolved.append((method, literals))
    resolved = _tidied(resolved, calls)
    return resolved if len(resolved) < len(calls) else None


def _tidied(calls: Calls, before: Calls) -> Calls:
    """Drop the repeats and tautologies that an edit has made.

    `before` has the calls before the edit.
    """
    unchanged = Counter(before)
    clauses = {frozenset(clause) for clause in clauses_in(unchanged.keys() & calls)}
    kept = []
    for call in calls:
        method, literals = call[0], tuple(dict.fromkeys(call[1]))
        if unchanged[call]:
            unchanged[call] -= 1
            kept.append(call)
        elif method == SOLVE:
            kept.append((method, literals))
        elif method != ADD:
            with suppress(ValueError):  # the literals no longer fit the method
                if literals:
                    kept.append(checked_call(*call))
        elif frozenset(literals) not in clauses and len({*map(abs, literals)}) == len(literals):
            clauses.add(frozenset(literals))
            kept.append((method, literals))
    return kept
