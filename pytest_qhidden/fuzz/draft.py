"""A formula while a transformation works on it."""

import reprlib
from functools import cached_property

import numpy as np

from pytest_qhidden.arguments import integer
from pytest_qhidden.dimacs.packed import Bools, Packed
from pytest_qhidden.formula.arrays import pack_clauses
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.formula.renumber import used_variables
from pytest_qhidden.formula.seeds import Dice


def require_formula(formula: object) -> Formula:
    if not isinstance(formula, Formula):
        raise TypeError(
            f"formula={reprlib.repr(formula)} has no hidden assignment to keep: pass a Formula"
        )
    return formula


def formula_of(packed: Packed, values: Bools, layout: tuple[str, ...] = ()) -> Formula:
    """From clauses that `values` is known to satisfy."""
    return Cnf.from_packed(packed, len(values)).with_hidden(values).with_layout(*layout)


class Draft:
    """`purpose` gives each transformation its own random numbers from the same seed."""

    def __init__(self, formula: Formula, purpose: str, seed: int) -> None:
        self._formula, self.hidden = formula, require_formula(formula).hidden
        self.dice = Dice(purpose, integer("seed", seed))
        self.added: list[list[int]] = []
        self._order = list(range(formula.m))  # of the formula's clauses, and then the added ones
        # The true literal of each used variable; of each variable if none is used.
        self.true = [self.hidden[v - 1] for v in used_variables(formula)] or list(self.hidden)

    @cached_property
    def clauses(self) -> list[list[int]]:
        """The formula's own, to be changed in place. Most transformations never unpack them."""
        return self._formula.clauses

    def is_true(self, literal: int) -> bool:
        return self.hidden[abs(literal) - 1] == literal

    def some(self, share: float = 0.2) -> int:
        """A count from 1 up to about this share of the clauses."""
        return self.dice.between(1, max(1, round(share * len(self._order))))

    def fresh(self, literal_is_true: bool = True) -> int:
        """A literal of a new variable."""
        self.hidden.append(self.dice.signed(len(self.hidden) + 1))
        return self.hidden[-1] if literal_is_true else -self.hidden[-1]

    def true_literals(self, count: int) -> list[int]:
        """Up to `count` of them, with distinct variables, and at least one."""
        if not self.true:
            self.true.append(self.fresh())
        return self.dice.sample(self.true, count)

    def any_literals(self, count: int) -> list[int]:
        return list(map(self.dice.signed, self.true_literals(count)))

    def true_clause(self, width: int) -> list[int]:
        """A satisfied clause whose other literals are mostly false, so that it constrains."""
        first, *rest = self.true_literals(width)
        return self.dice.shuffled([first, *(x if self.dice.chance(0.25) else -x for x in rest)])

    def use(self, literal: int) -> None:
        """Add a satisfied clause with `literal`, which is of a new variable."""
        others = [-x for x in self.true_literals(2)]
        if not self.is_true(literal):
            others[0] = -others[0]
        self.append(self.dice.shuffled([literal, *others]))

    def append(self, *clauses: list[int]) -> None:
        self._order += range(len(self._order), len(self._order) + len(clauses))
        self.added += clauses

    def insert(self, clause: list[int]) -> None:
        self._order.insert(self.dice.between(0, len(self._order)), len(self._order))
        self.added.append(clause)

    def refuted(self) -> Cnf:
        """In place of `done`, once the clauses are known to have no model."""
        cnf = Cnf.from_packed(self._packed(), len(self.hidden))
        return cnf.with_layout(*self._formula.layout).as_refuted()

    def _packed(self) -> Packed:
        if "clauses" in vars(self):
            return pack_clauses(map((self.clauses + self.added).__getitem__, self._order))
        return (self._formula.packed + pack_clauses(self.added)).take(self._order)

    def done(self) -> Formula:
        return formula_of(self._packed(), np.array(self.hidden) > 0, self._formula.layout)
