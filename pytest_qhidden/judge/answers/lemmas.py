"""Whether each lemma of a DRAT proof follows from the clauses before it."""

from collections import Counter
from collections.abc import Iterable


class Clauses:
    """A set of clauses, with what unit propagation makes of it.

    A literal that propagation has fixed stays, as a unit clause, even if its reason is deleted.
    Solvers count on that. It is sound only because RAT counts that unit among the clauses.
    """

    def __init__(self, clauses: Iterable[list[int]]) -> None:
        self.refuted = False
        # Inside, literals are numbered as they appear, and x ^ 1 is the negation of x.
        self._ids: dict[int, int] = {}
        self._true: list[bool] = []
        self._watches: list[list[list[int]]] = []  # a clause watches its first two literals
        self._trail: list[int] = []
        self._stored: dict[frozenset[int], list[int]] = {}
        self._copies = Counter[frozenset[int]]()
        for clause in clauses:
            self.add(clause)

    def follows(self, lemma: list[int]) -> bool:
        """By RUP, or by RAT on its first literal."""
        literals = self._inside(lemma)
        if self.refuted or self._conflicts(literals):
            return True
        if not literals or self._true[negation := literals[0] ^ 1]:
            return False
        others = [key - {negation} for key in self._stored if negation in key]
        return all(self._conflicts([*literals, *other]) for other in others)

    def add(self, clause: list[int]) -> None:
        literals, true = self._inside(clause), self._true
        key = frozenset(literals)
        if self.refuted or any(true[x] or x ^ 1 in key for x in key):
            return  # it can neither propagate nor stand in the way of RAT
        free = [x for x in key if not true[x ^ 1]]
        if len(free) < 2:
            self.refuted = not free or self._propagates_to_conflict(free)
            return
        self._copies[key] += 1
        if key not in self._stored:
            self._stored[key] = free
            self._watches[free[0]].append(free)
            self._watches[free[1]].append(free)

    def delete(self, clause: list[int]) -> None:
        """One copy. A clause that is not there is passed over."""
        if (key := frozenset(self._inside(clause))) in self._stored:
            self._copies[key] -= 1
            if not self._copies[key]:
                del self._copies[key]
                self._stored.pop(key).clear()  # which the watches notice

    def _inside(self, clause: list[int]) -> list[int]:
        ids = self._ids
        for literal in clause:
            if literal not in ids:
                ids[literal], ids[-literal] = len(ids), len(ids) + 1
                self._true += False, False
                self._watches += [], []
        return [ids[literal] for literal in clause]

    def _conflicts(self, literals: list[int]) -> bool:
        """Whether propagation ends in a conflict once all `literals` are false."""
        fixed = len(self._trail)
        conflict = self._propagates_to_conflict([x ^ 1 for x in literals])
        for literal in self._trail[fixed:]:
            self._true[literal] = False
        del self._trail[fixed:]
        return conflict

    def _propagates_to_conflict(self, literals: list[int]) -> bool:
        true, trail, watches = self._true, self._trail, self._watches
        head = len(trail)
        for literal in literals:
            if true[literal ^ 1]:
                return True
            if not true[literal]:
                true[literal] = True
                trail.append(literal)
        while head < len(trail):
            false = trail[head] ^ 1
            head += 1
            waiting = iter(watches[false])
            staying = watches[false] = []
            for clause in filter(None, waiting):
                if clause[0] == false:
                    clause[0], clause[1] = clause[1], false
                if true[other := clause[0]]:
                    staying.append(clause)
                    continue
                for index in range(2, len(clause)):
                    if not true[(literal := clause[index]) ^ 1]:
                        clause[1], clause[index] = literal, false
                        watches[literal].append(clause)
                        break
                else:
                    staying.append(clause)
                    if true[other ^ 1]:
                        staying += waiting
                        return True
                    true[other] = True
                    trail.append(other)
        return False
