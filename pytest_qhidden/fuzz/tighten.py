"""Fewer models, down to one and to none."""

from pytest_qhidden.arguments import probability
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.formula.family import pattern_weights
from pytest_qhidden.formula.forcing import forcing_clauses
from pytest_qhidden.formula.renumber import compact, used_variables
from pytest_qhidden.fuzz.draft import Draft


def tighten(formula: Formula, *, share: float = 1.0, seed: int = 0) -> Formula:
    """Add clauses until this `share` of the used variables can take only their hidden value.

    By default the hidden assignment becomes the only model, apart from unused variables.
    """
    draft = Draft(formula, "tighten", seed)
    targets = draft.dice.sample(draft.true, round(probability("share", share) * len(draft.true)))
    if targets:
        weights = pattern_weights(min(3, len(draft.true)), 0.5, None)
        for clause in forcing_clauses(formula.clauses, draft.true, targets, weights, seed):
            draft.insert(clause)
    return draft.done()


def with_few_models(formula: Formula, most: int, seed: int) -> Formula:
    """At most `most`, since all but a few variables are forced. Unused ones count."""
    free, used = most.bit_length() - 1, len(used_variables(formula))
    if formula.n - used > free // 2:
        formula = compact(formula)
    forced = formula.n - free
    return tighten(formula, share=forced / used, seed=seed) if forced > 0 else formula


def unsatisfiable_twin(formula: Formula, *, seed: int = 0) -> Cnf:
    """`tighten(formula)` with one more clause, which rules out its only model."""
    draft = Draft(formula, "twin", seed)
    draft.true_literals(1)  # a formula with no variable gets one
    tight = tighten(draft.done(), seed=seed)
    draft = Draft(tight, "twin", seed)
    draft.insert([-literal for literal in draft.true_literals(3)])
    return draft.refuted()
