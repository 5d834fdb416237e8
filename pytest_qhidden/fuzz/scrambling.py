"""The same problem under other names and in another order."""

from dataclasses import replace

import numpy as np

from pytest_qhidden.arguments import integer
from pytest_qhidden.formula.cnf import Formula
from pytest_qhidden.formula.renumber import renumber
from pytest_qhidden.formula.seeds import Dice
from pytest_qhidden.fuzz.draft import formula_of, require_formula


def _dice(formula: Formula, purpose: str, seed: int) -> Dice:
    require_formula(formula)
    return Dice(purpose, integer("seed", seed))


def permute_variables(formula: Formula, *, seed: int = 0) -> Formula:
    """Give the variables each other's numbers."""
    order = _dice(formula, "permute", seed).shuffled(range(1, formula.n + 1))
    return renumber(formula, dict(enumerate(order, 1)), formula.n)


def flip_polarities(formula: Formula, *, seed: int = 0) -> Formula:
    """Negate about half of the variables throughout."""
    rolls = enumerate(_dice(formula, "flip", seed).uniforms(formula.n), 1)
    return renumber(formula, {v: v if roll < 0.5 else -v for v, roll in rolls}, formula.n)


def shuffle_clauses(formula: Formula, *, seed: int = 0) -> Formula:
    """Put the clauses in random order."""
    order = _dice(formula, "shuffle_clauses", seed).shuffled(range(formula.m))
    return formula_of(formula.packed.take(order), formula.values, formula.layout)


def shuffle_literals(formula: Formula, *, seed: int = 0) -> Formula:
    """Put each clause's literals in random order."""
    dice, packed = _dice(formula, "shuffle_literals", seed), formula.packed
    # `dice.shuffled` on each clause, but with the swaps at one position made in all at once.
    literals, here, ends = packed.literals.copy(), packed.starts, packed.starts + packed.widths
    rolls = np.array(dice.uniforms(len(literals)))
    while (unfinished := here + 1 < ends).any():
        here, ends = here[unfinished], ends[unfinished]
        other = here + (rolls[here] * (ends - here)).astype(np.int64)
        literals[here], literals[other] = literals[other], literals[here]
        here = here + 1
    return formula_of(replace(packed, literals=literals), formula.values, formula.layout)


def hide_constant(formula: Formula, *, value: bool = True) -> Formula:
    """Negate variables so that the hidden assignment is all true, or all false."""
    hidden = require_formula(formula).hidden
    return renumber(formula, {abs(x): x if value else -x for x in hidden}, formula.n)
