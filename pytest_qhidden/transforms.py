"""Transformations of a `Formula` that keep its hidden assignment a model.

Each transformation returns a new formula, and the same arguments give the same result. Some add
oddities that solvers tend not to expect, or structure for preprocessing. Others scramble a formula,
or leave it fewer models. A transformation that needs no model takes any `Cnf`.
"""

import reprlib
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Generic, NamedTuple, cast

import numpy as np

from pytest_qhidden.arguments import integer, one_of, probability
from pytest_qhidden.cnf.formula import (
    C,
    Cnf,
    Formula,
    compact,
    renumber,
    require_cnf,
    used_variables,
)
from pytest_qhidden.cnf.generate import forcing_clauses, has_at_most, pattern_weights
from pytest_qhidden.cnf.packed import Bools, Packed, pack_clauses, signed_literals
from pytest_qhidden.limits import MAX_VARIABLES
from pytest_qhidden.seeds import Rng

__all__ = [
    "add_binaries",
    "add_component",
    "add_equivalences",
    "add_gates",
    "add_implication_chain",
    "add_nearly_subsumed_clauses",
    "add_pure_literals",
    "add_subsumed_clauses",
    "add_tautologies",
    "add_units",
    "add_unused_variables",
    "add_wide_clauses",
    "flip_polarities",
    "hide_constant",
    "mix_widths",
    "permute_variables",
    "repeat_clauses",
    "repeat_literals",
    "repeat_units",
    "shuffle_clauses",
    "shuffle_literals",
    "spread_variables",
    "tighten",
    "unsatisfiable_twin",
]


def require_formula(formula: object) -> Formula:
    if not isinstance(formula, Formula):
        raise TypeError(
            f"formula={reprlib.repr(formula)} has no hidden assignment to keep: pass a Formula"
        )
    return formula


def formula_of(packed: Packed, values: Bools, layout: tuple[str, ...] = ()) -> Formula:
    """A formula from clauses that `values` is known to satisfy."""
    return Cnf._from_packed(packed, len(values))._with_hidden(values).with_layout(*layout)


def _like(formula: C, packed: Packed, values: Bools) -> C:
    """Other clauses, with `values` as their hidden model only if `formula` is a `Formula`."""
    result = formula_of(packed, values, formula.layout)
    if formula.projection is not None:
        result = result.with_projection(formula.projection, *formula._projection_marks)
    return cast(C, result if isinstance(formula, Formula) else result._without_hidden())


def _values(formula: Cnf) -> Bools:
    """The hidden values, or any values for a formula that has none."""
    return formula._values if isinstance(formula, Formula) else np.ones(formula.n, np.bool_)


class Builder(Generic[C]):
    """A formula being changed. `purpose` gives each transformation its own random numbers."""

    def __init__(self, formula: C, purpose: str, seed: int, *, needs_model: bool = True) -> None:
        checked = require_formula(formula) if needs_model else require_cnf(formula)
        self._formula = formula
        self.hidden: list[int] = signed_literals(_values(checked)).tolist()
        self.rng = Rng(purpose, integer("seed", seed))
        self.added: list[list[int]] = []
        # Indices into the formula's clauses, followed by the added clauses.
        self._order = list(range(formula.m))
        # The true literal of each used variable, or of every variable if no variable is used.
        self.true = [self.hidden[v - 1] for v in used_variables(formula)] or list(self.hidden)

    @cached_property
    def clauses(self) -> list[list[int]]:
        """The formula's own clauses, to change in place. Most transformations never unpack them."""
        return self._formula.clauses

    def is_true(self, literal: int) -> bool:
        return self.hidden[abs(literal) - 1] == literal

    def some(self, share: float = 0.2) -> int:
        """A count from 1 up to about this share of the clauses."""
        return self.rng.between(1, max(1, round(share * len(self._order))))

    def fresh(self, literal_is_true: bool = True) -> int:
        """A literal of a new variable."""
        self.hidden.append(self.rng.signed(len(self.hidden) + 1))
        return self.hidden[-1] if literal_is_true else -self.hidden[-1]

    def true_literals(self, count: int) -> list[int]:
        """Up to `count` true literals with distinct variables, and at least one."""
        if not self.true:
            self.true.append(self.fresh())
        return self.rng.sample(self.true, count)

    def any_literals(self, count: int) -> list[int]:
        return list(map(self.rng.signed, self.true_literals(count)))

    def true_clause(self, width: int) -> list[int]:
        """A satisfied clause whose other literals are mostly false, so that it constrains."""
        first, *rest = self.true_literals(width)
        return self.rng.shuffled([first, *(x if self.rng.chance(0.25) else -x for x in rest)])

    def use(self, literal: int) -> None:
        """Add a satisfied clause that has `literal`, whose variable is new."""
        others = [-x for x in self.true_literals(2)]
        if not self.is_true(literal):
            others[0] = -others[0]
        self.append(self.rng.shuffled([literal, *others]))

    def append(self, *clauses: list[int]) -> None:
        self._order += range(len(self._order), len(self._order) + len(clauses))
        self.added += clauses

    def insert(self, clause: list[int]) -> None:
        self._order.insert(self.rng.between(0, len(self._order)), len(self._order))
        self.added.append(clause)

    def refuted(self) -> Cnf:
        """Return the result as a bare `Cnf`. Call this in place of `done` if no model is left."""
        cnf = Cnf._from_packed(self._packed(), len(self.hidden))
        return cnf.with_layout(*self._formula.layout)._as_refuted()

    def _packed(self) -> Packed:
        if "clauses" in vars(self):
            return pack_clauses(map((self.clauses + self.added).__getitem__, self._order))
        return (self._formula._packed + pack_clauses(self.added)).take(self._order)

    def done(self) -> C:
        return _like(self._formula, self._packed(), np.array(self.hidden) > 0)


def repeat_literals(formula: C, *, seed: int = 0) -> C:
    """Repeat a literal in about a fifth of the clauses; some become one literal, repeated."""
    builder = Builder(formula, "repeat_literals", seed, needs_model=False)
    rng = builder.rng
    for clause in rng.sample(builder.clauses, max(1, len(builder.clauses) // 5)):
        if rng.chance(0.15) and isinstance(formula, Formula):
            clause[:] = [rng.choice(list(filter(builder.is_true, clause)))] * rng.between(2, 3)
        elif clause:
            clause.insert(rng.between(0, len(clause)), rng.choice(clause))
    return builder.done()


def add_tautologies(formula: C, *, seed: int = 0) -> C:
    """Add clauses with a literal and its negation, whose other literals are false."""
    builder = Builder(formula, "tautologies", seed, needs_model=False)
    for _ in range(builder.some()):
        pivot, *others = builder.true_literals(builder.rng.between(1, 3))
        builder.insert(builder.rng.shuffled([pivot, -pivot, *(-x for x in others)]))
    return builder.done()


def repeat_clauses(formula: C, *, seed: int = 0) -> C:
    """Repeat some clauses of two or more literals, as they are or in another order."""
    builder = Builder(formula, "repeat_clauses", seed, needs_model=False)
    longer = [clause for clause in builder.clauses if len(clause) > 1]
    for index, clause in enumerate(builder.rng.sample(longer, builder.some())):
        builder.insert(builder.rng.shuffled(clause) if index % 2 else list(clause))
    return builder.done()


def repeat_units(formula: Formula, *, seed: int = 0) -> Formula:
    """Add a few unit clauses, each two or three times."""
    builder = Builder(formula, "repeat_units", seed)
    for literal in builder.true_literals(builder.rng.between(1, 3)):
        for _ in range(builder.rng.between(2, 3)):
            builder.insert([literal])
    return builder.done()


def add_unused_variables(formula: C, *, count: int = 1, seed: int = 0) -> C:
    """Raise n by `count` variables that occur in no clause."""
    builder = Builder(formula, "unused_variables", seed, needs_model=False)
    for _ in range(integer("count", count, 0, MAX_VARIABLES - formula.n)):
        builder.fresh()
    return builder.done()


def spread_variables(formula: C, *, n: int, seed: int = 0) -> C:
    """Renumber the variables, in their order, to random ids of which the last is `n`."""
    count = require_cnf(formula).n
    n = integer("n", n, max(count, 1), MAX_VARIABLES)
    ids = [*sorted(Rng("spread", integer("seed", seed)).sample(range(1, n), count - 1)), n]
    return renumber(formula, dict(zip(range(1, count + 1), ids, strict=False)), n)


def add_empty_clause(formula: Formula, *, seed: int = 0) -> Cnf:
    builder = Builder(formula, "empty_clause", seed)
    builder.insert([])
    return builder.refuted()


def without_repeated_clauses(formula: Formula) -> Formula:
    """Drop each clause that has the same literals as an earlier clause."""
    packed = formula._packed
    # A clause is identified by the sum of its literals' hashes, which is the same in any order.
    hashes = packed.literals.astype(np.int64).view(np.uint64)
    for _ in range(2):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    first = np.unique(np.add.reduceat(hashes, packed.starts), return_index=True)[1]
    if len(first) == formula.m:
        return formula
    return formula_of(packed.take(np.sort(first)), formula._values, formula.layout)


def add_units(formula: Formula, *, seed: int = 0) -> Formula:
    """Add a few unit clauses."""
    builder = Builder(formula, "units", seed)
    for literal in builder.true_literals(builder.rng.between(1, 1 + len(builder.true) // 10)):
        builder.insert([literal])
    return builder.done()


def add_binaries(formula: Formula, *, seed: int = 0) -> Formula:
    """Add clauses of two literals."""
    builder = Builder(formula, "binaries", seed)
    for _ in range(builder.rng.between(1, 1 + len(builder.true) // 2)):
        builder.insert(builder.true_clause(2))
    return builder.done()


def mix_widths(formula: Formula, *, seed: int = 0) -> Formula:
    """Add clauses of two to eight literals."""
    builder = Builder(formula, "mixed_widths", seed)
    for _ in range(2 + builder.some(0.3)):
        builder.insert(builder.true_clause(builder.rng.between(2, 8)))
    return builder.done()


def add_wide_clauses(formula: Formula, *, count: int = 20, seed: int = 0) -> Formula:
    """Add very wide clauses, the first of them true only by its last literal.

    They use `count` new variables, which an implication chain forces from one unit clause.
    """
    return widen(formula, integer("count", count), 1, seed)


def widen(formula: Formula, count: int, units: int, seed: int) -> Formula:
    """Add wide clauses.

    The first `units` new variables get a unit clause, and a chain forces the rest.
    """
    builder = Builder(formula, "wide_clauses", seed)
    old = builder.true_literals(len(builder.true) or 1)
    forced = [builder.fresh() for _ in range(count)]
    chain = pairwise(forced[units - 1 :])
    builder.append(*([x] for x in forced[:units]), *([-x, y] for x, y in chain))
    false = [-x for x in forced]
    builder.insert([*false, old[0]])
    builder.insert(builder.rng.shuffled([*false, *(-x for x in old[1:])]) + old[:1])
    builder.insert(builder.rng.shuffled([*false, *builder.true_clause(len(old))]))
    return builder.done()


def add_implication_chain(formula: Formula, *, count: int = 10, seed: int = 0) -> Formula:
    """Make one literal imply another by way of `count` new variables."""
    builder = Builder(formula, "implication_chain", seed)
    ends = builder.true_literals(2)
    chain = [ends[0], *(builder.fresh() for _ in range(integer("count", count, 1))), *ends[1:]]
    builder.append(*([-x, y] for x, y in pairwise(chain)))
    return builder.done()


def add_pure_literals(formula: C, *, count: int = 2, seed: int = 0) -> C:
    """Add `count` variables that each occur with one sign only."""
    builder = Builder(formula, "pure_literals", seed, needs_model=False)
    builder.true_literals(1)
    for _ in range(integer("count", count)):
        literal = builder.fresh(builder.rng.chance(0.75))
        for _ in range(builder.rng.between(1, 3)):
            builder.use(literal)
    return builder.done()


def add_subsumed_clauses(formula: C, *, seed: int = 0) -> C:
    """Add clauses that contain another clause."""
    return _add_supersets(Builder(formula, "subsumed", seed, needs_model=False), negate=False)


def add_nearly_subsumed_clauses(formula: Formula, *, seed: int = 0) -> Formula:
    """Add clauses that contain another clause but for the sign of one literal."""
    return _add_supersets(Builder(formula, "nearly_subsumed", seed), negate=True)


def _add_supersets(builder: Builder[C], *, negate: bool) -> C:
    for clause in builder.rng.sample(builder.clauses, builder.some()):
        taken = set(map(abs, clause))
        candidates = [x for x in builder.true_literals(len(taken) + 2) if abs(x) not in taken]
        extra = list(map(builder.rng.signed, candidates[: builder.rng.between(1, 2)]))
        flipped = builder.rng.choice(clause) if negate else 0
        longer = [-x if x == flipped else x for x in clause] + extra
        if not any(map(builder.is_true, longer)) and extra:
            longer[-1] = -longer[-1]
        if longer != clause and any(map(builder.is_true, longer)):
            builder.insert(builder.rng.shuffled(longer))
    return builder.done()


def add_common_factors(formula: Formula, *, seed: int = 0) -> Formula:
    """Add each of a few literals to each of a few clauses, which variable addition undoes."""
    builder = Builder(formula, "common_factors", seed)
    rng, true = builder.rng, builder.true_literals(len(builder.true) or 1)
    count = min(rng.between(3, 4), len(true) // 2)
    factors, others = list(map(rng.signed, true[:count])), true[count:]
    for first in others[: rng.between(3, 5)]:
        rest = [first, *(rng.signed(x) for x in rng.sample(others, 1) if x != first)]
        for factor in factors:
            builder.insert(rng.shuffled([factor, *rest]))
    return builder.done()


def add_equivalences(formula: C, *, count: int = 3, seed: int = 0) -> C:
    """Add `count` variables, each equal to an old literal and taking half of its occurrences."""
    builder = Builder(formula, "equivalences", seed, needs_model=False)
    for _ in range(integer("count", count)):
        [old] = builder.true_literals(1)
        new = builder.fresh()
        rename = {old: new, -old: -new}
        for clause in builder.clauses + builder.added:
            if (old in clause or -old in clause) and builder.rng.chance(0.5):
                clause[:] = [rename.get(x, x) for x in clause]
        builder.append([-old, new], [old, -new])
        builder.true.append(new)
    return builder.done()


class Gate(NamedTuple):
    """A gate with output `o` and up to three inputs. Both functions take numbers or arrays."""

    value: Callable[[Any, Any, Any], Any]
    clauses: Callable[[Any, Any, Any, Any], list[list[Any]]]


GATES = {
    "and": Gate(lambda a, b, c: a & b, lambda o, a, b, c: [[-o, a], [-o, b], [o, -a, -b]]),
    "xor": Gate(
        lambda a, b, c: a ^ b,
        lambda o, a, b, c: [[-o, a, b], [-o, -a, -b], [o, -a, b], [o, a, -b]],
    ),
    "ite": Gate(
        lambda a, b, c: c ^ (a & (b ^ c)),
        lambda o, a, b, c: [[-o, -a, b], [-o, a, c], [o, -a, -b], [o, a, -c]],
    ),
    "equivalence": Gate(lambda a, b, c: a, lambda o, a, b, c: [[-o, a], [o, -a]]),
}


def add_gates(formula: Formula, *, kind: str = "and", count: int = 3, seed: int = 0) -> Formula:
    """Add `count` variables defined by an "and", "xor" or "ite" gate, and clauses that use them."""
    one_of("gate", kind, ("and", "xor", "ite"))
    builder = Builder(formula, f"{kind}_gates", seed)
    while len(builder.true) < 3:
        builder.true.append(builder.fresh())
    for _ in range(integer("count", count)):
        a, b, c = builder.any_literals(3)
        out = builder.fresh(GATES[kind].value(*map(builder.is_true, (a, b, c))))
        builder.append(*GATES[kind].clauses(out, a, b, c))
        builder.use(out)
        builder.use(-out)
        builder.true.append(builder.hidden[-1])
    return builder.done()


def add_component(formula: C, other: Formula) -> C:
    """Add `other` on variables of its own."""
    shift, theirs = require_cnf(formula).n, require_formula(other)._packed
    integer("n", shift + other.n, 0, MAX_VARIABLES)
    away = np.where(theirs.literals > 0, shift, -shift).astype(np.int32)
    moved = replace(theirs, literals=theirs.literals + away)
    return _like(
        formula, formula._packed + moved, np.concatenate([_values(formula), other._values])
    )


def _rng(formula: Cnf, purpose: str, seed: int) -> Rng:
    require_cnf(formula)
    return Rng(purpose, integer("seed", seed))


def permute_variables(formula: C, *, seed: int = 0) -> C:
    """Give the variables each other's numbers."""
    order = _rng(formula, "permute", seed).shuffled(range(1, formula.n + 1))
    return renumber(formula, dict(enumerate(order, 1)), formula.n)


def flip_polarities(formula: C, *, seed: int = 0) -> C:
    """Negate about half of the variables throughout."""
    rolls = enumerate(_rng(formula, "flip", seed).uniforms(formula.n), 1)
    return renumber(formula, {v: v if roll < 0.5 else -v for v, roll in rolls}, formula.n)


def shuffle_clauses(formula: C, *, seed: int = 0) -> C:
    """Put the clauses in random order."""
    order = _rng(formula, "shuffle_clauses", seed).shuffled(range(formula.m))
    return _like(formula, formula._packed.take(order), _values(formula))


def shuffle_literals(formula: C, *, seed: int = 0) -> C:
    """Put each clause's literals in random order."""
    rng, packed = _rng(formula, "shuffle_literals", seed), formula._packed
    # This is `rng.shuffled` on each clause, but each step swaps one position in all clauses at
    # once.
    literals, here, ends = packed.literals.copy(), packed.starts, packed.starts + packed.widths
    rolls = np.array(rng.uniforms(len(literals)))
    while (unfinished := here + 1 < ends).any():
        here, ends = here[unfinished], ends[unfinished]
        other = here + (rolls[here] * (ends - here)).astype(np.int64)
        literals[here], literals[other] = literals[other], literals[here]
        here = here + 1
    return _like(formula, replace(packed, literals=literals), _values(formula))


def hide_constant(formula: Formula, *, value: bool = True) -> Formula:
    """Negate variables so that the hidden assignment is all true, or all false."""
    hidden = require_formula(formula).hidden
    return renumber(formula, {abs(x): x if value else -x for x in hidden}, formula.n)


def tighten(formula: Formula, *, share: float = 1.0, seed: int = 0) -> Formula:
    """Add clauses until this `share` of the used variables can take only their hidden value.

    By default the hidden assignment becomes the only model, apart from unused variables.
    """
    builder = Builder(formula, "tighten", seed)
    for clause in _forcing(builder, formula, probability("share", share), seed):
        builder.insert(clause)
    return builder.done()


def _forcing(
    builder: Builder[Formula], formula: Formula, share: float, seed: int
) -> list[list[int]]:
    targets = builder.rng.sample(builder.true, round(share * len(builder.true)))
    if not targets:
        return []
    weights = pattern_weights(min(3, len(builder.true)), 0.5, None)
    return forcing_clauses(formula.clauses, builder.true, targets, weights, seed)


def with_few_models(formula: Formula, most: int, seed: int) -> Formula:
    """Tighten the formula just enough to leave at most `most` models. Unused variables count."""
    unused = formula.n - len(used_variables(formula))
    if 4**unused > most:
        formula, unused = compact(formula), 0
    clauses = formula.clauses

    def enough(added: list[list[int]]) -> bool:
        return has_at_most(most >> unused, clauses + added, formula.n)

    if enough([]):
        return formula
    builder = Builder(formula, "few_models", seed)
    forcing = _forcing(builder, formula, 1, seed)
    count = bisect_left(range(len(forcing)), True, key=lambda count: enough(forcing[:count]))
    for clause in forcing[:count]:
        builder.insert(clause)
    return builder.done()


def unsatisfiable_twin(formula: Formula, *, seed: int = 0) -> Cnf:
    """`tighten(formula)` with one more clause, which rules out its only model."""
    builder = Builder(formula, "twin", seed)
    builder.true_literals(1)  # this adds a variable to a formula that has none
    tight = tighten(builder.done(), seed=seed)
    builder = Builder(tight, "twin", seed)
    builder.insert([-literal for literal in builder.true_literals(3)])
    return builder.refuted()
