"""The same problem under other names and in another order."""

from pytest_qhidden.formula.cnf import Formula
from pytest_qhidden.formula.renumber import renumber
from pytest_qhidden.fuzz.draft import Draft, require_formula


def permute_variables(formula: Formula, *, seed: int = 0) -> Formula:
    """Give the variables each other's numbers."""
    order = Draft(formula, "permute", seed).dice.shuffled(range(1, formula.n + 1))
    return renumber(formula, dict(enumerate(order, 1)), formula.n)


def flip_polarities(formula: Formula, *, seed: int = 0) -> Formula:
    """Negate about half of the variables throughout."""
    dice = Draft(formula, "flip", seed).dice
    return renumber(formula, {v: dice.signed(v) for v in range(1, formula.n + 1)}, formula.n)


def shuffle_clauses(formula: Formula, *, seed: int = 0) -> Formula:
    """Put the clauses in random order."""
    draft = Draft(formula, "shuffle_clauses", seed)
    draft.clauses = draft.dice.shuffled(draft.clauses)
    return draft.done()


def shuffle_literals(formula: Formula, *, seed: int = 0) -> Formula:
    """Put each clause's literals in random order."""
    draft = Draft(formula, "shuffle_literals", seed)
    draft.clauses = list(map(draft.dice.shuffled, draft.clauses))
    return draft.done()


def hide_constant(formula: Formula, *, value: bool = True) -> Formula:
    """Negate variables so that the hidden assignment is all true, or all false."""
    hidden = require_formula(formula).hidden
    return renumber(formula, {abs(x): x if value else -x for x in hidden}, formula.n)
