"""Structure that random k-SAT lacks, and that propagation and preprocessing act on."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from pytest_qhidden.arguments import integer, one_of
from pytest_qhidden.formula.cnf import Formula
from pytest_qhidden.fuzz.circuits import GATES
from pytest_qhidden.fuzz.draft import Draft, formula_of, require_formula
from pytest_qhidden.limits import MAX_VARIABLES


def add_units(formula: Formula, *, seed: int = 0) -> Formula:
    """Add a few unit clauses."""
    draft = Draft(formula, "units", seed)
    for literal in draft.true_literals(draft.dice.between(1, 1 + len(draft.true) // 10)):
        draft.insert([literal])
    return draft.done()


def add_binaries(formula: Formula, *, seed: int = 0) -> Formula:
    """Add clauses of two literals."""
    draft = Draft(formula, "binaries", seed)
    for _ in range(draft.dice.between(1, 1 + len(draft.true) // 2)):
        draft.insert(draft.true_clause(2))
    return draft.done()


def mix_widths(formula: Formula, *, seed: int = 0) -> Formula:
    """Add clauses of two to eight literals."""
    draft = Draft(formula, "mixed_widths", seed)
    for _ in range(2 + draft.some(0.3)):
        draft.insert(draft.true_clause(draft.dice.between(2, 8)))
    return draft.done()


def add_wide_clauses(formula: Formula, *, count: int = 20, seed: int = 0) -> Formula:
    """Add very wide clauses, the first of them true only by its last literal.

    They use `count` new variables, which an implication chain forces from one unit clause.
    """
    return widen(formula, integer("count", count), 1, seed)


def widen(formula: Formula, count: int, units: int, seed: int) -> Formula:
    """The first `units` of the new variables have a unit clause, and a chain forces the rest."""
    draft = Draft(formula, "wide_clauses", seed)
    old = draft.true_literals(len(draft.true) or 1)
    forced = [draft.fresh() for _ in range(count)]
    chain = pairwise(forced[units - 1 :])
    draft.append(*([x] for x in forced[:units]), *([-x, y] for x, y in chain))
    false = [-x for x in forced]
    draft.insert([*false, old[0]])
    draft.insert(draft.dice.shuffled([*false, *(-x for x in old[1:])]) + old[:1])
    draft.insert(draft.dice.shuffled([*false, *draft.true_clause(len(old))]))
    return draft.done()


def add_implication_chain(formula: Formula, *, count: int = 10, seed: int = 0) -> Formula:
    """Make one literal imply another by way of `count` new variables."""
    draft = Draft(formula, "implication_chain", seed)
    ends = draft.true_literals(2)
    chain = [ends[0], *(draft.fresh() for _ in range(integer("count", count, 1))), *ends[1:]]
    draft.append(*([-x, y] for x, y in pairwise(chain)))
    return draft.done()


def add_pure_literals(formula: Formula, *, count: int = 2, seed: int = 0) -> Formula:
    """Add `count` variables that each occur with one sign only."""
    draft = Draft(formula, "pure_literals", seed)
    draft.true_literals(1)
    for _ in range(integer("count", count)):
        literal = draft.fresh(draft.dice.chance(0.75))
        for _ in range(draft.dice.between(1, 3)):
            draft.use(literal)
    return draft.done()


def add_subsumed_clauses(formula: Formula, *, seed: int = 0) -> Formula:
    """Add clauses that contain another clause."""
    return _add_supersets(Draft(formula, "subsumed", seed), negate=False)


def add_nearly_subsumed_clauses(formula: Formula, *, seed: int = 0) -> Formula:
    """Add clauses that contain another clause but for the sign of one literal."""
    return _add_supersets(Draft(formula, "nearly_subsumed", seed), negate=True)


def _add_supersets(draft: Draft, *, negate: bool) -> Formula:
    for clause in draft.dice.sample(draft.clauses, draft.some()):
        taken = set(map(abs, clause))
        candidates = [x for x in draft.true_literals(len(taken) + 2) if abs(x) not in taken]
        extra = list(map(draft.dice.signed, candidates[: draft.dice.between(1, 2)]))
        flipped = draft.dice.choice(clause) if negate else 0
        longer = [-x if x == flipped else x for x in clause] + extra
        if not any(map(draft.is_true, longer)) and extra:
            longer[-1] = -longer[-1]
        if longer != clause and any(map(draft.is_true, longer)):
            draft.insert(draft.dice.shuffled(longer))
    return draft.done()


def add_equivalences(formula: Formula, *, count: int = 3, seed: int = 0) -> Formula:
    """Add `count` variables, each equal to an old literal and taking half of its occurrences."""
    draft = Draft(formula, "equivalences", seed)
    for _ in range(integer("count", count)):
        [old] = draft.true_literals(1)
        new = draft.fresh()
        rename = {old: new, -old: -new}
        for clause in draft.clauses + draft.added:
            if (old in clause or -old in clause) and draft.dice.chance(0.5):
                clause[:] = [rename.get(x, x) for x in clause]
        draft.append([-old, new], [old, -new])
        draft.true.append(new)
    return draft.done()


def add_gates(formula: Formula, *, kind: str = "and", count: int = 3, seed: int = 0) -> Formula:
    """Add `count` variables defined by an "and", "xor" or "ite" gate, and clauses that use them."""
    one_of("gate", kind, ("and", "xor", "ite"))
    draft = Draft(formula, f"{kind}_gates", seed)
    while len(draft.true) < 3:
        draft.true.append(draft.fresh())
    for _ in range(integer("count", count)):
        a, b, c = draft.any_literals(3)
        out = draft.fresh(GATES[kind].value(*map(draft.is_true, (a, b, c))))
        draft.append(*GATES[kind].clauses(out, a, b, c))
        draft.use(out)
        draft.use(-out)
        draft.true.append(draft.hidden[-1])
    return draft.done()


def add_component(formula: Formula, other: Formula) -> Formula:
    """Add `other` on variables of its own."""
    shift, theirs = require_formula(formula).n, require_formula(other).packed
    integer("n", shift + other.n, 0, MAX_VARIABLES)
    away = np.where(theirs.literals > 0, shift, -shift).astype(np.int32)
    moved = replace(theirs, literals=theirs.literals + away)
    values = np.concatenate([formula.values, other.values])
    return formula_of(formula.packed + moved, values, formula.layout)
