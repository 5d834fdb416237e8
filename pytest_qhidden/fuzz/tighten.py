"""Fewer models, down to one and to none."""

from bisect import bisect_left

from pytest_qhidden.arguments import probability
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.formula.family import pattern_weights
from pytest_qhidden.formula.forcing import forcing_clauses, has_at_most
from pytest_qhidden.formula.renumber import compact, used_variables
from pytest_qhidden.fuzz.draft import Draft


def tighten(formula: Formula, *, share: float = 1.0, seed: int = 0) -> Formula:
    """Add clauses until this `share` of the used variables can take only their hidden value.

    By default the hidden assignment becomes the only model, apart from unused variables.
    """
    draft = Draft(formula, "tighten", seed)
    for clause in _forcing(draft, formula, probability("share", share), seed):
        draft.insert(clause)
    return draft.done()


def _forcing(draft: Draft, formula: Formula, share: float, seed: int) -> list[list[int]]:
    if not (targets := draft.dice.sample(draft.true, round(share * len(draft.true)))):
        return []
    weights = pattern_weights(min(3, len(draft.true)), 0.5, None)
    return forcing_clauses(formula.clauses, draft.true, targets, weights, seed)


def with_few_models(formula: Formula, most: int, seed: int) -> Formula:
    """With only so much of `tighten` that at most `most` are left. Unused variables count."""
    unused = formula.n - len(used_variables(formula))
    if 4**unused > most:
        formula, unused = compact(formula), 0
    clauses = formula.clauses

    def enough(added: list[list[int]]) -> bool:
        return has_at_most(most >> unused, clauses + added, formula.n)

    if enough([]):
        return formula
    draft = Draft(formula, "few_models", seed)
    forcing = _forcing(draft, formula, 1, seed)
    count = bisect_left(range(len(forcing)), True, key=lambda count: enough(forcing[:count]))
    for clause in forcing[:count]:
        draft.insert(clause)
    return draft.done()


def unsatisfiable_twin(formula: Formula, *, seed: int = 0) -> Cnf:
    """`tighten(formula)` with one more clause, which rules out its only model."""
    draft = Draft(formula, "twin", seed)
    draft.true_literals(1)  # a formula with no variable gets one
    tight = tighten(draft.done(), seed=seed)
    draft = Draft(tight, "twin", seed)
    draft.insert([-literal for literal in draft.true_literals(3)])
    return draft.refuted()
