"""The referee of a count: a plain exact counter, which counts each component on its own."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

Clause = frozenset[int]
_REMEMBERED = 100_000  # components


class ExactCounter:
    """Counts the assignments to the `shown` variables that are part of a model."""

    def __init__(self, shown: Iterable[int]) -> None:
        self._shown = frozenset(shown)
        self._counts: dict[frozenset[Clause], int] = {}

    def count(self, clauses: Iterable[Iterable[int]]) -> int:
        needed = (x for x in map(frozenset, clauses) if len(set(map(abs, x))) == len(x))
        return self._over(self._shown, set(needed))

    def _over(self, shown: frozenset[int], clauses: set[Clause]) -> int:
        """The count over the `shown` variables, which the clauses need not all have."""
        while units := {literal for clause in clauses if len(clause) == 1 for literal in clause}:
            false = {-literal for literal in units}
            if not units.isdisjoint(false):
                return 0
            shown = shown.difference(map(abs, units))
            clauses = {clause - false for clause in clauses if units.isdisjoint(clause)}
        if frozenset() in clauses:
            return 0
        total = 1 << len(shown.difference(abs(x) for clause in clauses for x in clause))
        for component in _components(clauses):
            if len(self._counts) > _REMEMBERED:
                self._counts.clear()
            if component not in self._counts:
                self._counts[component] = self._of_component(component)
            total *= self._counts[component]
            if not total:
                break
        return total

    def _of_component(self, clauses: frozenset[Clause]) -> int:
        occurrences = Counter(abs(literal) for clause in clauses for literal in clause)
        shown = self._shown.intersection(occurrences)
        # A single clause rules out one assignment, unless it has a variable that is not shown.
        if len(clauses) == 1:
            return (1 << len(shown)) - (len(shown) == len(occurrences))
        variable = max(shown or occurrences, key=occurrences.__getitem__)
        total = self._over(shown, {*clauses, frozenset([variable])})
        if shown or not total:  # without a shown variable, one model is all that counts
            total += self._over(shown, {*clauses, frozenset([-variable])})
        return total


def _components(clauses: set[Clause]) -> Iterator[frozenset[Clause]]:
    """The groups of clauses that share no variable with each other."""
    having: dict[int, list[Clause]] = defaultdict(list)
    for clause in clauses:
        for literal in clause:
            having[abs(literal)].append(clause)
    while having:
        component, reached = set[Clause](), having.popitem()[1]
        while reached:
            clause = reached.pop()
            if clause not in component:
                component.add(clause)
                for literal in clause:
                    reached += having.pop(abs(literal), ())
        yield frozenset(component)
