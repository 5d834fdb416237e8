"""Valid input that solvers tend not to expect."""

import numpy as np

from pytest_qhidden.arguments import integer
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.formula.renumber import renumber
from pytest_qhidden.formula.seeds import Dice
from pytest_qhidden.fuzz.draft import Draft, formula_of, require_formula
from pytest_qhidden.limits import MAX_VARIABLES


def repeat_literals(formula: Formula, *, seed: int = 0) -> Formula:
    """Repeat a literal in about a fifth of the clauses; some become one literal, repeated."""
    draft = Draft(formula, "repeat_literals", seed)
    dice = draft.dice
    for clause in dice.sample(draft.clauses, max(1, len(draft.clauses) // 5)):
        if dice.chance(0.15):
            clause[:] = [dice.choice(list(filter(draft.is_true, clause)))] * dice.between(2, 3)
        else:
            clause.insert(dice.between(0, len(clause)), dice.choice(clause))
    return draft.done()


def add_tautologies(formula: Formula, *, seed: int = 0) -> Formula:
    """Add clauses with a literal and its negation, whose other literals are false."""
    draft = Draft(formula, "tautologies", seed)
    for _ in range(draft.some()):
        pivot, *others = draft.true_literals(draft.dice.between(1, 3))
        draft.insert(draft.dice.shuffled([pivot, -pivot, *(-x for x in others)]))
    return draft.done()


def repeat_clauses(formula: Formula, *, seed: int = 0) -> Formula:
    """Repeat some clauses of two or more literals, as they are or in another order."""
    draft = Draft(formula, "repeat_clauses", seed)
    longer = [clause for clause in draft.clauses if len(clause) > 1]
    for index, clause in enumerate(draft.dice.sample(longer, draft.some())):
        draft.insert(draft.dice.shuffled(clause) if index % 2 else list(clause))
    return draft.done()


def repeat_units(formula: Formula, *, seed: int = 0) -> Formula:
    """Add a few unit clauses, each two or three times."""
    draft = Draft(formula, "repeat_units", seed)
    for literal in draft.true_literals(draft.dice.between(1, 3)):
        for _ in range(draft.dice.between(2, 3)):
            draft.insert([literal])
    return draft.done()


def add_unused_variables(formula: Formula, *, count: int = 1, seed: int = 0) -> Formula:
    """Raise n by `count` variables that occur in no clause."""
    draft = Draft(formula, "unused_variables", seed)
    for _ in range(integer("count", count, 0, MAX_VARIABLES - formula.n)):
        draft.fresh()
    return draft.done()


def spread_variables(formula: Formula, *, n: int, seed: int = 0) -> Formula:
    """Renumber the variables, in their order, to random ids of which the last is `n`."""
    count = require_formula(formula).n
    n = integer("n", n, max(count, 1), MAX_VARIABLES)
    ids = [*sorted(Dice("spread", integer("seed", seed)).sample(range(1, n), count - 1)), n]
    return renumber(formula, dict(zip(range(1, count + 1), ids, strict=False)), n)


def add_empty_clause(formula: Formula, *, seed: int = 0) -> Cnf:
    draft = Draft(formula, "empty_clause", seed)
    draft.insert([])
    return draft.refuted()


def without_repeated_clauses(formula: Formula) -> Formula:
    """The first of each set of clauses with the same literals."""
    packed = formula.packed
    # A clause is known by the sum of its literals' hashes, which any order gives.
    hashes = packed.literals.astype(np.int64).view(np.uint64)
    for _ in range(2):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    first = np.unique(np.add.reduceat(hashes, packed.starts), return_index=True)[1]
    if len(first) == formula.m:
        return formula
    return formula_of(packed.take(np.sort(first)), formula.values, formula.layout)
