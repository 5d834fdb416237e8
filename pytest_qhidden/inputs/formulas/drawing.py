"""Building a formula with a given set of features around a q-hidden core."""

from collections.abc import Collection, Set
from functools import partial
from typing import Any

import numpy as np

from pytest_qhidden import transforms
from pytest_qhidden.cnf.formula import Cnf, Formula, compact, require_model, used_variables
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.cnf.packed import Packed
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.inputs.formulas.features import FEATURES, UNSAT_FEATURES, Stage, Step
from pytest_qhidden.inputs.formulas.structures import STRUCTURES, pigeons_in
from pytest_qhidden.inputs.kind import MAX_SIZE
from pytest_qhidden.parts import CONSTRAINTS
from pytest_qhidden.parts.method import ADD, Constraint, scattered
from pytest_qhidden.seeds import Rng

SMALL_CORE = 50  # variables that a simple solver can search
_ANYWHERE = {"all_true", "all_false", *LAYOUTS, "unsatisfiable", "empty_clause"}
_REPEATING = {"repeated_literals", "tautologies", "repeated_clauses", "repeated_units"}
# On a user's formula, that search could take any time.
_NEEDS_SEARCH = {"few_models", "unique_model"}
_EASING = {name for name, feature in FEATURES.items() if feature.eases}


def fuzz_formula(
    features: Set[str], size: int, seed: int, max_n: int | None = None
) -> tuple[Cnf, list[str]]:
    """Build a formula. Also return the `features` that it has, since not all may fit together.

    `size` runs from 1 to MAX_SIZE. Without `max_n`, the formula suits a simple Python solver.
    """
    build = _Build(features, seed, max_n)
    build.core(size)
    return build.finished(), build.applied


def with_features(core: Cnf, features: Set[str], seed: int, max_n: int) -> Cnf:
    """Add features to a user's formula, which has a hidden model or is refuted, and stays so."""
    if core._parts:  # most features would rewrite a constraint as if it were a clause
        return scrambled(core, features, seed)
    build = _Build(features - _NEEDS_SEARCH - UNSAT_FEATURES, seed, min(max_n, core.n + 2000))
    if isinstance(core, Formula):
        build.formula = core
    else:
        build.relaxed(core)
    return build.finished()


def scrambled(cnf: Cnf, allowed: Collection[str], seed: int) -> Cnf:
    """The formula with other names and in another order, as far as those features are allowed."""
    result = cnf
    for name, feature in FEATURES.items():
        if feature.add and feature.stage in ("renumbering", "shuffling") and name in allowed:
            result = feature.add(result, seed=seed)
    return result._as_refuted() if cnf._refuted else result


def long_formula(allowed: Collection[str], core: str, depth: int, seed: int) -> Cnf:
    """Pigeonholes to refute, or a hard core to solve. Shapes would only make either easier."""
    build = _Build(set(allowed), seed, None)
    if core == "pigeonhole":
        rng = Rng("core", seed)
        build.structure(*pigeons_in(6 + depth, rng), rng)
    else:
        build.formula = build.random_core(120 + 50 * depth, 44, 0.6)
    build.formula = transforms.without_repeated_clauses(build.formula)
    build.apply("renumbering")
    build.apply("shuffling")
    return build.refuted(build.formula) if build.forced else build.formula


def core_size(max_n: int | None) -> int:
    """Return the variables of a hard core, which leaves a third of `max_n` to other features."""
    return SMALL_CORE if max_n is None else min(max(2 * max_n // 3, 3), max_n, 150)


class _Build:
    """A formula that is being built, stage by stage."""

    formula: Formula

    def __init__(self, features: Set[str], seed: int, max_n: int | None) -> None:
        self.features, self.seed, self.max_n = set(features), seed, max_n
        self.applied: list[str] = []
        # True literals that every model of a structure has. A clause of their negations then
        # refutes the formula.
        self.forced: list[int] = []
        self.kinds: list[type[Constraint]] = []  # of the constraints that the formula has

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

    def apply(self, stage: Stage) -> None:
        """Add each wanted feature of this stage, in the order of the table."""
        for name, feature in FEATURES.items():
            grows = feature.most_variables > 0
            if feature.stage != stage or self.formula.n < feature.least_n:
                continue
            if feature.add and self.wants(name, room=grows):
                count = {"count": self.amount(name, 1, feature.most_variables)} if grows else {}
                if stage == "renumbering":
                    self.renumber(feature.add, seed=self.seed)
                else:
                    self.formula = feature.add(self.formula, seed=self.seed, **count)

    def renumber(self, step: Step, **arguments: Any) -> None:
        step = partial(step, **arguments)
        if self.forced:
            [self.forced] = step(Formula([self.forced], self.formula.hidden)).clauses
        self.formula = step(self.formula)

    def finished(self) -> Cnf:
        """The core with all other features."""
        contradicts = "unsatisfiable" in self.features and self.features & CONSTRAINTS.keys()
        if contradicts and not self.forced and core_size(self.max_n) <= SMALL_CORE:
            # Otherwise a simple solver would try each model in turn.
            self.features.add("unique_model")
        self.shapes()
        self.oddities()
        self.constraints()
        self.numbering()
        layout = () if self.kinds else filter(self.wants, LAYOUTS)
        formula = self.formula.with_layout(*layout)
        # Otherwise a slip in any step would blame a right solver.
        require_model(formula, formula._values)
        if self.wants("empty_clause"):
            return transforms.add_empty_clause(formula, seed=self.seed)
        return self.refuted(formula) if self.wants("unsatisfiable") else formula

    def refuted(self, formula: Formula) -> Cnf:
        if self.kinds and not self.forced:
            return self.contradicted(formula)
        if not self.forced:
            return transforms.unsatisfiable_twin(formula, seed=self.seed)
        builder = transforms.Builder(formula, "refuted", self.seed)
        builder.insert([-literal for literal in self.forced])
        return builder.refuted()

    def contradicted(self, formula: Formula) -> Cnf:
        """The formula with further constraints, which leave no model."""
        rng, calls = Rng("contradiction", self.seed), formula.calls
        true = list(map(formula._hidden_literal, used_variables(formula)))
        clauses = {frozenset(literals) for method, literals in calls if method == ADD}
        new = rng.choice(self.kinds).contradiction(true, rng)
        new = [call for call in new if call[0] != ADD or frozenset(call[1]) not in clauses]
        return Cnf(scattered(new, calls, rng), formula.n)._as_refuted()

    def core(self, size: int) -> None:
        rng, most = Rng("core", self.seed), core_size(self.max_n)
        if self.wants("no_clauses"):
            # An unsatisfiable twin would need thousands of clauses to force the unused variables.
            self.features &= _ANYWHERE - {"unsatisfiable"} | {"unused_variables"}
            self.formula = Formula([], [])
        elif self.wants("one_variable"):
            self.features &= _REPEATING | _ANYWHERE
            self.formula = generate(1, m=1, k=1, q=1, seed=self.seed)
        elif most >= core_size(20) and (named := STRUCTURES.keys() & self.features):
            name = rng.choice(sorted(named))
            self.wants(name)
            self.features -= {*_NEEDS_SEARCH, *(_EASING if rng.chance(0.8) else ())}
            room = round(most * (0.6 + 0.4 * size / MAX_SIZE))
            self.structure(*STRUCTURES[name](room, rng), rng)
        elif most >= 30 and self.features & {"hard_core", "circuits"}:
            if rng.chance(0.8):
                self.features -= _EASING
            # Proving that few models are left takes several solves.
            if most > SMALL_CORE and rng.chance(0.9):
                self.features -= _NEEDS_SEARCH
            # Large circuits find more faults than large random cores do, but small circuits find
            # fewer.
            if (most > SMALL_CORE or "hard_core" not in self.features) and self.wants("circuits"):
                self.formula = self.circuit(rng, size, most)
            elif self.wants("hard_core"):
                n = round(most * (0.8 + 0.2 * size / MAX_SIZE))
                self.formula = self.random_core(n, rng.between(44, 52), 0.6)
        else:
            if "wide_clauses" in self.features:  # their variables lengthen every branch of a search
                size = min(size, 12)
            n = min(most, 2 + max(1, size * min(max(most // 2, MAX_SIZE), most, 25) // MAX_SIZE))
            ratio = rng.between(5, min(55, 16 * size))
            self.formula = self.random_core(n, ratio, rng.choice([1, 0.6, 0.6, 0.3]))

    def structure(self, clauses: list[list[int]], hidden: list[int], rng: Rng) -> None:
        """Plant the assignment: add a true literal to the only clause that it leaves false."""
        [false] = filter(set(hidden).isdisjoint, clauses)
        self.forced = [-literal for literal in false]
        false.append(rng.choice([x for x in hidden if x not in self.forced]))
        self.formula = Formula(clauses, hidden)

    def relaxed(self, refuted: Cnf) -> None:
        """Plant any assignment in a refuted formula.

        A new variable satisfies the false clauses. A unit clause denies that variable at the end.
        """
        hidden = list(map(Rng("core", self.seed).signed, range(1, refuted.n + 2)))
        true, self.forced = set(hidden), hidden[-1:]
        clauses = [x + self.forced if true.isdisjoint(x) else x for x in refuted.clauses]
        self.formula = Formula(clauses, hidden)
        self.features.add("unsatisfiable")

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
        self.apply("definitions")
        self.apply("chains")
        self.apply("clauses")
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
        self.apply("tautologies")
        self.apply("literals")
        # An oddity must not arise by chance: the user may have excluded it.
        self.formula = transforms.without_repeated_clauses(self.formula)
        if len(self.formula.literals) > self.formula.m:
            self.apply("repeated clauses")
        self.apply("repeated units")
        self.apply("renumbering")
        self.apply("shuffling")

    def constraints(self) -> None:
        for name, kind in CONSTRAINTS.items():
            if self.formula.n and self.wants(name):
                rng, n = Rng(name, self.seed), self.formula.n
                fresh = range(n + 1, n + 1 + self.amount(name, 0, 3))  # which no clause has
                hidden = [*self.formula.hidden, *map(rng.signed, fresh)]
                self.formula = compact(Formula(kind.mix(self.formula.calls, hidden, rng), hidden))
                self.kinds.append(kind)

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
        all_true = self.wants("all_true")
        if all_true or self.wants("all_false"):
            self.renumber(transforms.hide_constant, value=all_true)


def planted_circuit(inputs: int, layers: int, m: int, seed: int) -> Formula:
    """Build `layers` of as many gates as `inputs`, and `m` q-hidden clauses over all signals.

    The hidden values are drawn first. Each gate's output is then negated or not, to fit those
    values.
    """
    rng, n = Rng("circuit", seed), inputs * (layers + 1)
    constraints = generate(n, m=m, q=0.6, seed=seed)
    values, outputs = constraints._values, np.arange(inputs, n)
    rolls = np.array(rng.uniforms(6 * len(outputs))).reshape(6, -1)
    # One input is the signal a layer before. The others are any two more of the earlier layers.
    first, earlier = outputs - inputs, outputs - outputs % inputs
    second = 1 + (rolls[0] * (earlier - 1)).astype(np.int64)
    third = 1 + (rolls[1] * (earlier - 2)).astype(np.int64)
    wires = np.stack([first, first + second, first + third + (third >= second)]) % earlier
    negated = rolls[2:5] < 0.5
    literals = np.where(negated, -1 - wires, 1 + wires)
    true = values[wires] ^ negated
    # Each circuit has its own mix of gates, since each kind calls on other techniques.
    shares = np.cumsum([rng.between(1, most) for most in (8, 4, 4, 2)])
    kinds = shares.searchsorted(rolls[5] * shares[-1], "right")
    rows, widths = [constraints.literals], [constraints._packed.widths]
    for kind, gate in enumerate(transforms.GATES.values()):
        of_kind = kinds == kind
        chosen = outputs[of_kind]
        out = np.where(gate.value(*true[:, of_kind]) == values[chosen], 1 + chosen, -1 - chosen)
        clauses = gate.clauses(out, *literals[:, of_kind])
        rows.append(np.array([x for clause in clauses for x in clause], np.int32).T.ravel())
        widths.append(np.tile(list(map(len, clauses)), len(chosen)))
    return transforms.formula_of(
        Packed.from_widths(np.concatenate(rows), np.concatenate(widths)), values
    )
