"""Building a formula with a given set of features around a q-hidden core."""

from collections.abc import Callable, Iterator, Set
from functools import partial
from itertools import count

from pytest_qhidden.dimacs.layout import LAYOUTS
from pytest_qhidden.formula.cnf import Formula
from pytest_qhidden.formula.generate import generate
from pytest_qhidden.formula.renumber import compact
from pytest_qhidden.formula.seeds import Dice, derive_seed
from pytest_qhidden.fuzz import oddities, scrambling, shapes
from pytest_qhidden.fuzz.features import ODDS, pick_features
from pytest_qhidden.fuzz.tighten import tighten

MAX_SIZE = 20
Step = Callable[..., Formula]

# Shapes that add variables, with the most that each adds.
_GROWING: dict[str, tuple[Step, int]] = {
    "equivalences": (shapes.add_equivalences, 5),
    "and_gates": (partial(shapes.add_gates, kind="and"), 4),
    "xor_gates": (partial(shapes.add_gates, kind="xor"), 4),
    "ite_gates": (partial(shapes.add_gates, kind="ite"), 4),
    "implication_chains": (shapes.add_implication_chain, 16),
}
_CONSTRAINING: dict[str, Step] = {
    "units": shapes.add_units,
    "binaries": shapes.add_binaries,
    "mixed_widths": shapes.mix_widths,
    "subsumed_clauses": shapes.add_subsumed_clauses,
    "nearly_subsumed_clauses": shapes.add_nearly_subsumed_clauses,
}
_SCRAMBLING: dict[str, Step] = {
    "permuted_variables": scrambling.permute_variables,
    "flipped_polarities": scrambling.flip_polarities,
    "shuffled_clauses": scrambling.shuffle_clauses,
    "shuffled_literals": scrambling.shuffle_literals,
}
_NUMBERING = {"unused_variables", "sparse_ids", "large_ids", "all_true", "all_false", *LAYOUTS}
# These fix variables at no cost, which leaves a solver few conflicts.
_EASING = {"units", "repeated_units", "repeated_literals", "wide_clauses", *_CONSTRAINING}
_REPEATING = {"repeated_literals", "tautologies", "repeated_clauses", "repeated_units"}


def fuzz_formula(
    features: Set[str], size: int, seed: int, max_n: int | None = None
) -> tuple[Formula, list[str]]:
    """A formula, and those of `features` that it has: some exclude others, or need more room.

    `size` runs from 1 to MAX_SIZE. Without `max_n`, the formula suits a simple Python solver.
    """
    build = _Build(features, seed, max_n)
    build.core(size)
    build.shapes()
    build.oddities()
    build.numbering()
    layout = [name for name in LAYOUTS if build.wants(name)]
    return build.formula.with_layout(*layout), build.applied


def fuzz_stream(
    allowed: list[str], seed: int, max_n: int | None = None
) -> Iterator[tuple[Formula, list[str]]]:
    """Endless examples, as the strategy draws them but without Hypothesis."""
    for index in count():
        dice = Dice("stream", seed, index)
        features = pick_features(allowed, partial(dice.between, 0, ODDS - 1))
        yield fuzz_formula(features, dice.between(1, MAX_SIZE), derive_seed(seed, index), max_n)


class _Build:
    formula: Formula

    def __init__(self, features: Set[str], seed: int, max_n: int | None) -> None:
        self.features, self.seed, self.max_n = set(features), seed, max_n
        self.applied: list[str] = []

    def wants(self, name: str, room: int = 0) -> bool:
        """Whether to apply `name` now, which needs `room` for so many new variables."""
        if name not in self.features or (room and self.room() < room):
            return False
        self.applied.append(name)
        return True

    def room(self) -> int:
        return (self.max_n or 2000) - self.formula.n

    def amount(self, name: str, low: int, high: int) -> int:
        return min(Dice(name, self.seed).between(low, high), self.room())

    def apply(self, steps: dict[str, Step]) -> None:
        for name, step in steps.items():
            if self.wants(name):
                self.formula = step(self.formula, seed=self.seed)

    def core(self, size: int) -> None:
        dice = Dice("core", self.seed)
        if self.wants("no_clauses"):
            self.features &= _NUMBERING - {"sparse_ids", "large_ids"}
            self.formula = Formula([], [])
        elif self.wants("one_variable"):
            self.features &= _REPEATING | {"all_true", "all_false", *LAYOUTS}
            self.formula = generate(1, m=1, k=1, q=1, seed=self.seed)
        else:
            # Two thirds of `max_n` leave room for the features that add variables.
            most = 50 if self.max_n is None else min(max(2 * self.max_n // 3, 3), self.max_n, 150)
            if most >= 30 and self.wants("hard_core"):
                if dice.chance(0.8):
                    self.features -= _EASING
                n, ratio, q = round(most * (0.8 + 0.2 * size / MAX_SIZE)), dice.between(44, 52), 0.6
            else:
                n = min(most, 2 + max(1, size * max(most // 2, min(most, MAX_SIZE)) // MAX_SIZE))
                ratio, q = (
                    dice.between(5, min(55, 16 * size)),
                    dice.choice([1, 0.6, 0.6, 0.3 if n < 25 else 0.6]),
                )
            m = max(1, n * ratio // 10)
            self.formula = compact(generate(n, m=m, k=min(3, n), q=q, seed=self.seed))

    def shapes(self) -> None:
        for name, (step, most) in _GROWING.items():
            if self.formula.n >= 3 and self.wants(name, room=1):
                self.formula = step(self.formula, count=self.amount(name, 1, most), seed=self.seed)
        self.apply(_CONSTRAINING)
        unique = self.wants("unique_model")
        if unique or self.wants("few_models"):
            self.formula = tighten(self.formula, share=1 if unique else 0.8, seed=self.seed)
        if self.wants("wide_clauses"):
            extra = self.amount("wide_clauses", 8, 72)
            self.formula = shapes.add_wide_clauses(self.formula, count=extra, seed=self.seed)
        if not unique and self.wants("pure_literals", room=1):
            extra = self.amount("pure_literals", 1, 3)
            self.formula = shapes.add_pure_literals(self.formula, count=extra, seed=self.seed)
        if self.wants("components", room=3):
            n = self.amount("components", 3, 8)
            other = compact(generate(n, ratio=4, seed=self.seed + 1, unique=unique))
            self.formula = shapes.add_component(self.formula, other)

    def oddities(self) -> None:
        self.apply(
            {"tautologies": oddities.add_tautologies, "repeated_literals": oddities.repeat_literals}
        )
        # An oddity must not arise by chance: the user may have excluded it.
        distinct = {tuple(sorted(clause)): clause for clause in self.formula.clauses}
        self.formula = Formula(distinct.values(), self.formula.hidden)
        if any(len(clause) > 1 for clause in distinct):
            self.apply({"repeated_clauses": oddities.repeat_clauses})
        self.apply({"repeated_units": oddities.repeat_units} | _SCRAMBLING)

    def numbering(self) -> None:
        n = self.formula.n
        if self.wants("large_ids", room=max(1, 257 - n)):
            extra = self.amount("large_ids", max(1, 257 - n), 70_000 if self.max_n else 600)
            self.formula = oddities.spread_variables(self.formula, n=n + extra, seed=self.seed)
        elif self.wants("sparse_ids", room=1):
            extra = self.amount("sparse_ids", 1, 2 * n)
            self.formula = oddities.spread_variables(self.formula, n=n + extra, seed=self.seed)
        if self.wants("unused_variables", room=1):
            extra = self.amount("unused_variables", 1, 4)
            self.formula = oddities.add_unused_variables(self.formula, count=extra, seed=self.seed)
        if (value := self.wants("all_true")) or self.wants("all_false"):
            self.formula = scrambling.hide_constant(self.formula, value=value)
