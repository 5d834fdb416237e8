"""Building a formula with a given set of features around a q-hidden core."""

from collections.abc import Callable, Set
from functools import partial
from typing import Any

import numpy as np

from pytest_qhidden import transforms
from pytest_qhidden.cnf.formula import Cnf, Formula, compact, require_model
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.cnf.packed import Packed
from pytest_qhidden.cnf.seeds import Rng, derive_seed
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.fuzz.features import ODDS, UNSAT_FEATURES, pick_features
from pytest_qhidden.fuzz.structures import STRUCTURES

MAX_SIZE = 20
SMALL_CORE = 50  # variables that a simple solver can search
Step = Callable[..., Formula]

# Shapes that add variables, with the most that each adds.
_GROWING: dict[str, tuple[Step, int]] = {
    "equivalences": (transforms.add_equivalences, 5),
    "and_gates": (partial(transforms.add_gates, kind="and"), 4),
    "xor_gates": (partial(transforms.add_gates, kind="xor"), 4),
    "ite_gates": (partial(transforms.add_gates, kind="ite"), 4),
    "implication_chains": (transforms.add_implication_chain, 16),
}
_CONSTRAINING: dict[str, Step] = {
    "units": transforms.add_units,
    "binaries": transforms.add_binaries,
    "mixed_widths": transforms.mix_widths,
    "subsumed_clauses": transforms.add_subsumed_clauses,
    "nearly_subsumed_clauses": transforms.add_nearly_subsumed_clauses,
}
_RENUMBERING: dict[str, Step] = {
    "permuted_variables": transforms.permute_variables,
    "flipped_polarities": transforms.flip_polarities,
}
_SHUFFLING: dict[str, Step] = {
    "shuffled_clauses": transforms.shuffle_clauses,
    "shuffled_literals": transforms.shuffle_literals,
}
_ANYWHERE = {"all_true", "all_false", *LAYOUTS, *UNSAT_FEATURES}
# These fix variables at no cost, which leaves a solver few conflicts.
_EASING = {"units", "repeated_units", "repeated_literals", "wide_clauses", *_CONSTRAINING}
_REPEATING = {"repeated_literals", "tautologies", "repeated_clauses", "repeated_units"}


def fuzz_formula(
    features: Set[str], size: int, seed: int, max_n: int | None = None
) -> tuple[Cnf, list[str]]:
    """A formula, and those of `features` that it has: some exclude others, or need more room.

    `size` runs from 1 to MAX_SIZE. Without `max_n`, the formula suits a simple Python solver.
    """
    build = _Build(features, seed, max_n)
    build.core(size)
    build.shapes()
    build.oddities()
    build.numbering()
    formula = build.formula.with_layout(*filter(build.wants, LAYOUTS))
    require_model(formula, formula.values)  # or a slip in any step would blame a right solver
    if build.wants("empty_clause"):
        return transforms.add_empty_clause(formula, seed=seed), build.applied
    if build.wants("unsatisfiable"):
        return build.refuted(formula), build.applied
    return formula, build.applied


def core_size(max_n: int | None) -> int:
    """The variables of a hard core. It leaves a third of `max_n` to features that add some."""
    return SMALL_CORE if max_n is None else min(max(2 * max_n // 3, 3), max_n, 150)


def draw_formula(
    allowed: list[str], seed: int, index: int, max_n: int | None = None
) -> tuple[Cnf, list[str]]:
    """The example at `index` of an endless stream, as the strategy draws them."""
    rng = Rng("stream", seed, index)
    features = pick_features(allowed, partial(rng.between, 0, ODDS - 1))
    return fuzz_formula(features, rng.between(1, MAX_SIZE), derive_seed(seed, index), max_n)


class _Build:
    formula: Formula

    def __init__(self, features: Set[str], seed: int, max_n: int | None) -> None:
        self.features, self.seed, self.max_n = set(features), seed, max_n
        self.applied: list[str] = []
        self.forced: list[int] = []  # true literals, of which a structure allows none to be false

    def wants(self, name: str, room: int = 0) -> bool:
        """Whether to apply `name` now, which needs `room` for so many new variables."""
        if name not in self.features or (room and self.room() < room):
            return False
        self.applied.append(name)
        return True

    def room(self) -> int:
        return (self.max_n or 2000) - self.formula.n

    def amount(self, name: str, low: int, high: int) -> int:
        return min(Rng(name, self.seed).between(low, high), self.room())

    def apply(self, steps: dict[str, Step]) -> None:
        for name, step in steps.items():
            if self.wants(name):
                self.formula = step(self.formula, seed=self.seed)

    def renumber(self, step: Step, **arguments: Any) -> None:
        step = partial(step, **arguments)
        if self.forced:
            [self.forced] = step(Formula([self.forced], self.formula.hidden)).clauses
        self.formula = step(self.formula)

    def refuted(self, formula: Formula) -> Cnf:
        if not self.forced:
            return transforms.unsatisfiable_twin(formula, seed=self.seed)
        builder = transforms.Builder(formula, "refuted", self.seed)
        builder.insert([-literal for literal in self.forced])
        return builder.refuted()

    def core(self, size: int) -> None:
        rng, most = Rng("core", self.seed), core_size(self.max_n)
        if self.wants("no_clauses"):
            # Its twin would need thousands of clauses to force the unused variables.
            self.features &= _ANYWHERE - {"unsatisfiable"} | {"unused_variables"}
            self.formula = Formula([], [])
        elif self.wants("one_variable"):
            self.features &= _REPEATING | _ANYWHERE
            self.formula = generate(1, m=1, k=1, q=1, seed=self.seed)
        elif most >= core_size(20) and (named := STRUCTURES.keys() & self.features):
            self.wants(name := rng.choice(sorted(named)))
            self.features -= {"few_models", "unique_model", *(_EASING if rng.chance(0.8) else ())}
            room = round(most * (0.6 + 0.4 * size / MAX_SIZE))
            self.structure(*STRUCTURES[name](room, rng), rng)
        elif most >= 30 and self.features & {"hard_core", "circuits"}:
            if rng.chance(0.8):
                self.features -= _EASING
            if most > SMALL_CORE and rng.chance(0.9):  # proving them takes several solves
                self.features -= {"few_models", "unique_model"}
            # Large circuits find more than large random cores do, but small ones find less.
            if (most > SMALL_CORE or "hard_core" not in self.features) and self.wants("circuits"):
                self.formula = self.circuit(rng, size, most)
            elif self.wants("hard_core"):
                n = round(most * (0.8 + 0.2 * size / MAX_SIZE))
                self.formula = self.random_core(n, rng.between(44, 52), 0.6)
        else:
            if "wide_clauses" in self.features:  # whose variables lengthen every branch
                size = min(size, 12)
            n = min(most, 2 + max(1, size * min(max(most // 2, MAX_SIZE), most, 25) // MAX_SIZE))
            ratio = rng.between(5, min(55, 16 * size))
            self.formula = self.random_core(n, ratio, rng.choice([1, 0.6, 0.6, 0.3]))

    def structure(self, clauses: list[list[int]], hidden: list[int], rng: Rng) -> None:
        """Plant the assignment: the one clause that it leaves false gains a true literal."""
        [false] = filter(set(hidden).isdisjoint, clauses)
        self.forced = [-literal for literal in false]
        false.append(rng.choice([x for x in hidden if x not in self.forced]))
        self.formula = Formula(clauses, hidden)

    def random_core(self, n: int, tenths: int, q: float) -> Formula:
        return compact(generate(n, m=max(1, n * tenths // 10), k=min(3, n), q=q, seed=self.seed))

    def circuit(self, rng: Rng, size: int, most: int) -> Formula:
        # Hardness grows with inputs times layers, and beyond this a few circuits take seconds.
        signals = min(most if most <= SMALL_CORE else 2 * most, self.max_n or most)
        signals = max(30, round(signals * (0.7 + 0.3 * size / MAX_SIZE)))
        layers = rng.between(2, min(8, signals // 10 - 1))
        inputs = min(80, signals // (layers + 1))
        return planted_circuit(inputs, layers, inputs * rng.between(40, 70) // 10, self.seed)

    def shapes(self) -> None:
        for name, (step, most) in _GROWING.items():
            if self.formula.n >= 3 and self.wants(name, room=1):
                self.formula = step(self.formula, count=self.amount(name, 1, most), seed=self.seed)
        self.apply(_CONSTRAINING)
        if self.formula.n >= 6:
            self.apply({"common_factors": transforms.add_common_factors})
        unique = self.wants("unique_model")
        if unique or self.wants("few_models"):
            self.formula = transforms.tighten(
                self.formula, share=1 if unique else 0.8, seed=self.seed
            )
        if self.wants("wide_clauses"):
            extra = self.amount("wide_clauses", 8, 72)
            # Without propagation, each link of a shuffled chain may double the search.
            self.formula = transforms.widen(self.formula, extra, max(1, extra - 2), self.seed)
        if not unique and self.wants("pure_literals", room=1):
            extra = self.amount("pure_literals", 1, 3)
            self.formula = transforms.add_pure_literals(self.formula, count=extra, seed=self.seed)
        if self.wants("components", room=3):
            n = self.amount("components", 3, 8)
            other = compact(generate(n, ratio=4, seed=self.seed + 1, unique=unique))
            self.formula = transforms.add_component(self.formula, other)

    def oddities(self) -> None:
        self.apply({"tautologies": transforms.add_tautologies})
        self.apply({"repeated_literals": transforms.repeat_literals})
        # An oddity must not arise by chance: the user may have excluded it.
        self.formula = transforms.without_repeated_clauses(self.formula)
        if len(self.formula.literals) > self.formula.m:
            self.apply({"repeated_clauses": transforms.repeat_clauses})
        self.apply({"repeated_units": transforms.repeat_units})
        for name in filter(self.wants, _RENUMBERING):
            self.renumber(_RENUMBERING[name], seed=self.seed)
        self.apply(_SHUFFLING)

    def numbering(self) -> None:
        n = self.formula.n
        if self.wants("large_ids", room=max(1, 257 - n)):
            extra = self.amount("large_ids", max(1, 257 - n), 70_000 if self.max_n else 600)
            self.renumber(transforms.spread_variables, n=n + extra, seed=self.seed)
        elif self.wants("sparse_ids", room=1):
            extra = self.amount("sparse_ids", 1, 2 * n)
            self.renumber(transforms.spread_variables, n=n + extra, seed=self.seed)
        if self.wants("unused_variables", room=1):
            many = Rng("header", self.seed).chance(0.3) and self.formula.n < 300
            extra = self.amount("unused_variables", *((20, 500) if many else (1, 4)))
            self.formula = transforms.add_unused_variables(
                self.formula, count=extra, seed=self.seed
            )
        if (value := self.wants("all_true")) or self.wants("all_false"):
            self.renumber(transforms.hide_constant, value=value)


def planted_circuit(inputs: int, layers: int, m: int, seed: int) -> Formula:
    """`layers` of as many gates as `inputs`, and `m` q-hidden clauses over all signals.

    The hidden values come first. Each gate is then negated or not, so that they fit it.
    """
    rng, n = Rng("circuit", seed), inputs * (layers + 1)
    constraints = generate(n, m=m, q=0.6, seed=seed)
    values, outputs = constraints.values, np.arange(inputs, n)
    rolls = np.array(rng.uniforms(6 * len(outputs))).reshape(6, -1)
    # One input is the signal a layer before. The others are any two more of the earlier layers.
    first, earlier = outputs - inputs, outputs - outputs % inputs
    second = 1 + (rolls[0] * (earlier - 1)).astype(np.int64)
    third = 1 + (rolls[1] * (earlier - 2)).astype(np.int64)
    wires = np.stack([first, first + second, first + third + (third >= second)]) % earlier
    negated = rolls[2:5] < 0.5
    literals, true = np.where(negated, -1 - wires, 1 + wires), values[wires] ^ negated
    # Each circuit has its own mix of gates, since each kind calls on other techniques.
    shares = np.cumsum([rng.between(1, most) for most in (8, 4, 4, 2)])
    kinds = shares.searchsorted(rolls[5] * shares[-1], "right")
    rows, widths = [constraints.literals], [constraints.packed.widths]
    for kind, gate in enumerate(transforms.GATES.values()):
        chosen = outputs[mine := kinds == kind]
        out = np.where(gate.value(*true[:, mine]) == values[chosen], 1 + chosen, -1 - chosen)
        clauses = gate.clauses(out, *literals[:, mine])
        rows.append(np.array([x for clause in clauses for x in clause], np.int32).T.ravel())
        widths.append(np.tile(list(map(len, clauses)), len(chosen)))
    return transforms.formula_of(
        Packed.from_widths(np.concatenate(rows), np.concatenate(widths)), values
    )
