"""Building a trace with a given set of features around a fuzzed formula."""

from collections.abc import Iterable, Set
from itertools import product

from pytest_qhidden.cnf.formula import Formula
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.cnf.trace import Trace, variables_in
from pytest_qhidden.inputs.formulas.drawing import SMALL_CORE, fuzz_formula, long_formula
from pytest_qhidden.inputs.kind import MAX_SIZE
from pytest_qhidden.inputs.traces.features import SHAPES, trace_of
from pytest_qhidden.parts import CONSTRAINTS, PARTS
from pytest_qhidden.parts.method import Call
from pytest_qhidden.seeds import Rng
from pytest_qhidden.transforms import (
    add_component,
    permute_variables,
    require_formula,
    unsatisfiable_twin,
)

# How many assumptions a solve gets, in tenths of the variables.
_LONG = {"borderline_assumptions": (9, 15), "many_assumptions": (100, 200)}
# These features would cut a long search short, or make it several times as long.
_NOT_IN_LONG = {"unsatisfiable", "empty_clause", "limited_solves", "several_instances"}
_NOT_IN_LONG |= {*_LONG, *PARTS}
_LONG_TRACE_N = 1000


def fuzz_trace(features: Set[str], size: int, seed: int, max_n: int | None = None) -> Trace:
    """Batches of clauses between solves. `size` and `max_n` are those of the formula."""
    build = _Build(features, *_formula(features, size, seed, max_n), seed, max_n)
    build.rounds()
    return build.trace()


def long_trace(features: Set[str], depth: int, seed: int) -> Trace:
    """A long solve with many fixed variables, which a solver may then renumber, and more calls."""
    rng = Rng("fixed", seed)
    core = require_formula(long_formula((), "hard_core", depth, seed))
    fixed = list(map(rng.signed, range(1, rng.between(150, 300))))
    formula = add_component(core, Formula([[x] for x in fixed], fixed))
    formula = permute_variables(formula, seed=seed)
    build = _Build({"units", *(features - _NOT_IN_LONG)}, formula, False, seed, _LONG_TRACE_N)
    build.add(formula.clauses)
    build.solve([])
    # The assumptions are true, so the referee is seldom needed.
    most = rng.choice([2, 5, formula.n])
    for _ in range(rng.between(3, 6)):
        build.add([build.true_clause(), *build.extras()])
        build.solve(build.assumptions(build.true(rng.between(1, most))))
    return build.trace()


def _formula(features: Set[str], size: int, seed: int, max_n: int | None) -> tuple[Formula, bool]:
    """The formula of a trace, and whether solving it takes a search."""
    n = 22 + 6 * size // MAX_SIZE
    if "many_conflicts" in features and n <= (max_n or n):
        # With five literals to a clause, CDCL has hundreds of conflicts where DPLL is still quick.
        return generate(n, k=5, ratio=21, q=0.7, seed=seed), True
    formula, applied = fuzz_formula(features & SHAPES.keys(), size, seed, max_n)
    return require_formula(formula), bool({"hard_core", "circuits"} & set(applied))


class _Build:
    """A trace that is being built, in rounds of clauses and solves."""

    def __init__(
        self, features: Set[str], formula: Formula, hard: bool, seed: int, max_n: int | None
    ) -> None:
        self.features, self.seed, self.rng = features, seed, Rng("trace", seed)
        self.formula, self.hard = formula, hard
        self.hidden = self.formula.hidden
        self.most = max_n or 2000  # variables
        self.loses_models = bool(features & {"unsatisfiable", "empty_clause"})
        self.calls: list[Call] = []
        self.clauses: list[list[int]] = []
        self.seen = set[int]()
        self.assumed: list[int] = []  # the assumptions of the last solve

    def wants(self, name: str, chance: float = 0.5) -> bool:
        return name in self.features and self.rng.chance(chance)

    def trace(self) -> Trace:
        # A feature that was not chosen must not arise by chance: the user may have excluded it.
        kept = set(self.features)
        if kept & _LONG.keys():
            kept |= {"repeated_assumptions", "many_assumptions"}
        if "repeated_units" in kept:
            kept.add("units")
        self.mix_in_parts()
        calls, hidden = self.spread() if "sparse_ids" in kept else (self.calls, self.hidden)
        calls = self.lengthened(calls)
        return trace_of(calls, None if self.loses_models else hidden, kept, self.budgets())

    def mix_in_parts(self) -> None:
        for name, kind in PARTS.items():
            if name in self.features:
                true = [self.hidden[v - 1] for v in sorted(variables_in(self.calls))]
                self.calls = kind.mix(self.calls, true, Rng(name, self.seed))

    def rounds(self) -> None:
        rng = self.rng
        needs_conflicts = self.features & {"many_conflicts", "user_propagators"}
        fewest, most = (10, 30) if needs_conflicts else (4, 12)
        count = rng.between(fewest, most) if self.hard else rng.between(2, 8)
        clauses, ending, unsat_from = self.plan(count)
        # A hard formula brings conflicts only once most of it is there.
        start = len(clauses) * 4 // 5 if self.hard else 0
        if "no_clauses" in self.features:
            self.solve(self.assumptions() if rng.chance(0.5) else [])
        done = 0
        for number in range(1, count + 1 + self.loses_models * rng.between(1, 3)):
            stop = start + (len(clauses) - start) * number // count
            self.add(clauses[done:stop] or [self.true_clause()])
            done = stop
            if number > 1:
                self.add(self.extras())
            if number == unsat_from:
                self.lose_models(ending)
            self.solve([] if number == unsat_from and rng.chance(0.6) else self.assumptions())
            while self.wants("consecutive_solves", 0.3 if self.hard else 0.5):
                self.solve(self.assumptions())

    def plan(self, count: int) -> tuple[list[list[int]], list[list[int]], int]:
        """Return the clauses, further clauses that leave no model, and the round for the latter."""
        rng, clauses, ending = self.rng, self.formula.clauses, []
        unsat_from = rng.between(1, count) if self.loses_models else 0
        if self.wants("unsatisfiable", 0.4) and self.formula.n <= SMALL_CORE:
            true, twin = set(self.hidden), unsatisfiable_twin(self.formula, seed=self.seed).clauses
            clauses = [clause for clause in twin if not true.isdisjoint(clause)]
            ending, unsat_from = [clause for clause in twin if true.isdisjoint(clause)], count
        if rng.chance(0.3 if self.hard else 0.8):  # so that later batches bring new variables
            clauses.sort(key=lambda clause: max(map(abs, clause)))
        return clauses, ending, unsat_from

    def add(self, clauses: Iterable[list[int]]) -> None:
        for clause in clauses:
            self.calls.append(("add_clause", tuple(clause)))
            self.clauses.append(clause)
            self.seen.update(map(abs, clause))

    def solve(self, assumed: list[int]) -> None:
        self.calls.append(("solve", tuple(assumed)))
        self.assumed = assumed

    def true(self, count: int) -> list[int]:
        """Hidden literals of variables that the solver has seen."""
        return [self.hidden[v - 1] for v in self.rng.sample(sorted(self.seen), count)]

    def fresh(self) -> list[int]:
        """The hidden literal of a new variable, if there is room for one."""
        if len(self.hidden) >= self.most:
            return []
        self.hidden.append(self.rng.signed(len(self.hidden) + 1))
        return self.hidden[-1:]

    def true_clause(self) -> list[int]:
        first, *rest = (self.fresh() + self.true(2)) or self.hidden[:1]
        return self.rng.shuffled([first, *map(self.rng.signed, rest)])

    def extras(self) -> list[list[int]]:
        """Clauses that may contradict the model which the solver holds from its last solve."""
        rng, true = self.rng, self.true(3)
        x, y = true[0], true[-1]
        often = 0.15 if self.hard else 0.6  # many extra clauses would soon make a hard formula easy
        kinds = {
            "units": [[literal] for literal in true[: rng.between(1, 3)]],
            "repeated_units": [[y], [y]],
            "repeated_literals": [rng.choice([[x, x], [x, -y, x], [-y, -y, x]])],
            "tautologies": [rng.shuffled([-y, *(s * v for v in self.new_or(x) for s in (1, -1))])],
            "repeated_clauses": [rng.shuffled(rng.choice(self.clauses))],
        }
        return [clause for name in kinds if self.wants(name, often) for clause in kinds[name]]

    def new_or(self, literal: int) -> list[int]:
        return (self.fresh() if self.wants("tautologies", 0.3) else []) or [literal]

    def lose_models(self, ending: list[list[int]]) -> None:
        kinds = [kind for name, kind in CONSTRAINTS.items() if name in self.features]
        if kinds and "empty_clause" not in self.features:
            self.calls += self.rng.choice(kinds).contradiction(self.true(len(self.seen)), self.rng)
        else:
            self.add(ending or self.contradiction())

    def contradiction(self) -> list[list[int]]:
        """Every clause over a few variables, or over none."""
        fewest = 1 if "units" in self.features else 2
        width = 0 if "empty_clause" in self.features else self.rng.between(fewest, 4)
        return self.rng.shuffled(map(list, product(*((x, -x) for x in self.true(width)))))

    def assumptions(self, tidy: list[int] | None = None) -> list[int]:
        """The `tidy` assumptions or any others, with some of the oddities."""
        rng = self.rng
        if self.assumed and self.wants("same_assumptions"):
            return self.assumed
        assumed = tidy or self.tidy_assumptions()
        if self.wants("unseen_assumptions"):
            later = [x for x in self.hidden if abs(x) not in self.seen]
            new = rng.sample(later, 1) if later and rng.chance(0.5) else self.fresh()
            assumed += map(rng.signed, new)
        if assumed and self.wants("contradictory_assumptions", 0.3):
            assumed.append(-rng.choice(assumed))
        if assumed and self.wants("repeated_assumptions"):
            assumed += [rng.choice(assumed) for _ in range(rng.between(1, 3))]
        return rng.shuffled(assumed)

    def tidy_assumptions(self) -> list[int]:
        """Draw plain assumptions: none, true literals, a falsified clause, or guesses."""
        rng = self.rng
        kind = rng.choice(["none", "true", "false", "guess"] + ["guess"] * 6 * self.hard)
        if kind == "none" or not self.seen:
            return []
        if kind == "true":
            return self.true(rng.between(1, len(self.seen)))
        if kind == "guess":
            return list(map(rng.signed, self.true(rng.between(1, 4 if self.hard else 6))))
        clause = rng.choice(self.clauses)
        others = [x for x in self.true(2) if x not in clause and -x not in clause]
        return [*dict.fromkeys(-x for x in clause), *others]

    def lengthened(self, calls: list[Call]) -> list[Call]:
        """Repeat the first assumption of one late solve very often."""
        assuming = [
            i for i, (method, literals) in enumerate(calls) if method == "solve" and literals
        ]
        for name, (low, high) in _LONG.items():
            if name in self.features and assuming:
                at = self.rng.choice(assuming[len(assuming) // 2 :])
                top = max(abs(x) for _, literals in calls[: at + 1] for x in literals)
                count = 1 + top * self.rng.between(low, high) // 10
                calls[at] = "solve", calls[at][1][:1] * count
        return calls

    def budgets(self) -> list[int | None]:
        """Draw conflict budgets that stop a search early, and None for unlimited solves."""
        limits = [self.rng.choice([1, 1, 3, 10, 30]) for _ in range(self.rng.between(1, 2))]
        return self.rng.shuffled([*limits, *[None] * self.rng.between(1, 2)])

    def spread(self) -> tuple[list[Call], list[int]]:
        """The calls and the hidden assignment, with ids in random order and with gaps."""
        top = min(self.most, len(self.hidden) * self.rng.choice([1, 2, 3, 8]))
        hidden, new = list(range(1, top + 1)), {}
        for literal, at in zip(self.hidden, self.rng.sample(hidden, top), strict=False):
            new[abs(literal)], new[-abs(literal)] = at, -at
            hidden[at - 1] = new[literal]
        return [(method, tuple(new[x] for x in xs)) for method, xs in self.calls], hidden
