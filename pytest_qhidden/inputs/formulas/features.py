"""The table of the features of formulas: how each is drawn, seen in a formula, and taken out."""

from collections import Counter
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass
from functools import partial
from typing import Literal

from pytest_qhidden import transforms
from pytest_qhidden.cnf.formula import Cnf, Formula, renumber, used_variables
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.inputs.kind import Feature
from pytest_qhidden.parts import CONSTRAINTS, method_of
from pytest_qhidden.parts.method import ADD

Step = Callable[..., Formula]
# When a feature is added to a drawn formula. `drawing.py` has the order of the stages.
Stage = Literal[
    "definitions",
    "chains",
    "clauses",
    "tautologies",
    "literals",
    "repeated clauses",
    "repeated units",
    "renumbering",
    "shuffling",
]
UNUSED = frozenset({"large_ids", "sparse_ids", "unused_variables"})
_WIDE = 8  # literals
_MANY = 100  # unused ids


class Census:
    """The counts from which a formula's features are read."""

    def __init__(self, cnf: Cnf) -> None:
        self.n, self.top, self.used = cnf.n, cnf._top, len(used_variables(cnf))
        clauses = [literals for method, literals in cnf.calls if method == ADD]
        self.m, self.clauses = cnf.m, Counter(map(frozenset, clauses))
        self.widths = set(map(len, self.clauses))
        self.repeated_widths = {len(x) for x, count in self.clauses.items() if count > 1}
        distinct_literals = sum(len(x) * count for x, count in self.clauses.items())
        self.repeats_literal = distinct_literals < sum(map(len, clauses))


@dataclass(frozen=True)
class FormulaFeature(Feature):
    # For drawing. A feature without `add` takes several steps, which are in `drawing.py`.
    add: Step | None = None
    stage: Stage = "clauses"
    most_variables: int = 0  # the most variables that `add` may bring, passed as its `count`
    least_n: int = 0  # the variables that the formula must have
    eases: bool = False  # the feature fixes variables at no cost, so a solver has few conflicts
    # Shrinking
    test: Callable[[Census], bool] | None = None
    remove: Callable[[Cnf], Cnf] | None = None


def _is_tautology(clause: Iterable[int]) -> bool:
    return not set(clause).isdisjoint(-literal for literal in clause)


def _rewritten(cnf: Cnf, edit: Callable[[list[int]], list[int] | None]) -> Cnf:
    """Return `cnf` with each clause edited, or dropped for None.

    No edit may make it satisfiable.
    """
    rows = (edit(row) if isinstance(row, list) else row for row in cnf._packed.rows())
    other = cnf._with_clauses(row for row in rows if row is not None)
    return other._as_refuted() if cnf._refuted else other


def _without_repeated_literals(cnf: Cnf) -> Cnf:
    return _rewritten(cnf, lambda clause: list(dict.fromkeys(clause)))


def _without_tautologies(cnf: Cnf) -> Cnf:
    return _rewritten(cnf, lambda clause: None if _is_tautology(clause) else clause)


def _without_repeats(cnf: Cnf, *, units: bool) -> Cnf:
    seen = set()

    def first_only(clause: list[int]) -> list[int] | None:
        key = frozenset(clause)
        if key in seen and (len(key) == 1) == units:
            return None
        seen.add(key)
        return clause

    return _rewritten(cnf, first_only)


def _without_wide_clauses(cnf: Cnf) -> Cnf:
    true = set(cnf.hidden) if isinstance(cnf, Formula) else set()

    def narrowed(clause: list[int]) -> list[int]:
        if len(set(clause)) <= _WIDE:
            return clause
        return sorted(clause, key=lambda literal: literal not in true)[:_WIDE]

    return _rewritten(cnf, narrowed)


def _without_empty_clause(cnf: Cnf) -> Cnf:
    clauses = [*filter(None, cnf._packed.rows()), [cnf._top + 1], [-cnf._top - 1]]
    return Cnf(clauses, cnf.n + 1).with_layout(*cnf.layout)._as_refuted()


def _with_a_clause(cnf: Cnf) -> Cnf:
    return Formula([[1, -2, 3]], range(1, cnf.n + 4)).with_layout(*cnf.layout)


def _without_constraints(cnf: Cnf, feature: str) -> Cnf:
    calls = (x for x in cnf.calls if x[0] == ADD or method_of(x[0]).feature != feature)
    return cnf._with_clauses(calls)


def _gate(kind: str) -> FormulaFeature:
    add = partial(transforms.add_gates, kind=kind)
    return FormulaFeature(4, add=add, stage="definitions", most_variables=4, least_n=3)


def _structure(chance: int) -> FormulaFeature:
    return FormulaFeature(chance, invites="unsatisfiable")  # refuting is what a structure is for


def _layout(name: str) -> FormulaFeature:
    on_request = name == "comments_in_clauses"  # MiniSat and its forks reject this layout
    return FormulaFeature(2, f"the layout {name}", on_request, requires="dimacs")


FEATURES = {
    "repeated_literals": FormulaFeature(
        7,
        "a repeated literal",
        add=transforms.repeat_literals,
        stage="literals",
        eases=True,
        test=lambda census: census.repeats_literal,
        remove=_without_repeated_literals,
    ),
    "tautologies": FormulaFeature(
        7,
        "a tautology",
        add=transforms.add_tautologies,
        stage="tautologies",
        test=lambda census: any(map(_is_tautology, census.clauses)),
        remove=_without_tautologies,
    ),
    "repeated_clauses": FormulaFeature(
        7,
        "a repeated clause",
        add=transforms.repeat_clauses,
        stage="repeated clauses",
        test=lambda census: bool(census.repeated_widths - {1}),
        remove=partial(_without_repeats, units=False),
    ),
    "repeated_units": FormulaFeature(
        4,
        "a repeated unit",
        add=transforms.repeat_units,
        stage="repeated units",
        eases=True,
        test=lambda census: 1 in census.repeated_widths,
        remove=partial(_without_repeats, units=True),
    ),
    "no_clauses": FormulaFeature(
        2,
        "no clauses",
        replaces_core=True,
        test=lambda census: not census.m,
        remove=_with_a_clause,
    ),
    "one_variable": FormulaFeature(1, replaces_core=True, test=lambda census: census.used == 1),
    # `with_unused` removes these three, since each of them may bring another.
    "unused_variables": FormulaFeature(
        6, "unused variables", test=lambda census: census.top < census.n
    ),
    "sparse_ids": FormulaFeature(
        5, "unused variables", test=lambda census: census.used < census.top
    ),
    "large_ids": FormulaFeature(3, "large ids", test=lambda census: census.n - census.used > _MANY),
    "units": FormulaFeature(
        5, add=transforms.add_units, eases=True, test=lambda census: 1 in census.widths
    ),
    "binaries": FormulaFeature(
        6, add=transforms.add_binaries, eases=True, test=lambda census: 2 in census.widths
    ),
    "mixed_widths": FormulaFeature(6, add=transforms.mix_widths, eases=True),
    "wide_clauses": FormulaFeature(
        6,
        "a wide clause",
        eases=True,
        test=lambda census: max(census.widths, default=0) > _WIDE,
        remove=_without_wide_clauses,
    ),
    "implication_chains": FormulaFeature(
        5, add=transforms.add_implication_chain, stage="chains", most_variables=16, least_n=3
    ),
    "pure_literals": FormulaFeature(6),
    "subsumed_clauses": FormulaFeature(6, add=transforms.add_subsumed_clauses, eases=True),
    "nearly_subsumed_clauses": FormulaFeature(
        6, add=transforms.add_nearly_subsumed_clauses, eases=True
    ),
    "common_factors": FormulaFeature(16, add=transforms.add_common_factors, least_n=6),
    "equivalences": FormulaFeature(
        6, add=transforms.add_equivalences, stage="definitions", most_variables=5, least_n=3
    ),
    "and_gates": _gate("and"),
    "xor_gates": _gate("xor"),
    "ite_gates": _gate("ite"),
    "components": FormulaFeature(4),
    "all_true": FormulaFeature(3),
    "all_false": FormulaFeature(3),
    "few_models": FormulaFeature(6),
    "unique_model": FormulaFeature(10),
    "hard_core": FormulaFeature(14),
    "circuits": FormulaFeature(9),
    "pigeonhole": _structure(2),
    "parity": _structure(3),
    "miters": _structure(4),
    "repeated_gates": FormulaFeature(3),
    "equivalence_cycles": _structure(1),
    "permuted_variables": FormulaFeature(16, add=transforms.permute_variables, stage="renumbering"),
    "flipped_polarities": FormulaFeature(16, add=transforms.flip_polarities, stage="renumbering"),
    "shuffled_clauses": FormulaFeature(16, add=transforms.shuffle_clauses, stage="shuffling"),
    "shuffled_literals": FormulaFeature(12, add=transforms.shuffle_literals, stage="shuffling"),
    "unsatisfiable": FormulaFeature(4, requires="refutation"),
    "empty_clause": FormulaFeature(
        1,
        "an empty clause",
        requires="refutation",
        replaces_core=True,
        test=lambda census: 0 in census.widths,
        remove=_without_empty_clause,
    ),
    **{
        name: FormulaFeature.of_part(kind, remove=partial(_without_constraints, feature=name))
        for name, kind in CONSTRAINTS.items()
    },
    "projection": FormulaFeature(
        12, "a projection", requires="projection", remove=lambda cnf: cnf.with_projection(None)
    ),
    **{name: _layout(name) for name in LAYOUTS},
}

ODDITIES = frozenset(name for name, feature in FEATURES.items() if feature.oddity)
UNSAT_FEATURES = frozenset(name for name in FEATURES if FEATURES[name].requires == "refutation")


def formula_features(cnf: Cnf) -> set[str]:
    """The formula's oddities, and those of its shapes that shrinking tends to make."""
    census = Census(cnf)
    seen = {name for name, feature in FEATURES.items() if feature.test and feature.test(census)}
    return seen | set(cnf.layout) | cnf._parts


def with_only(cnf: Cnf, kept: Set[str]) -> Cnf:
    """Remove every oddity that is not `kept`, and change little else.

    A `Formula` stays a `Formula`.
    """
    cnf = cnf.with_layout(*(name for name in cnf.layout if name in kept))
    while True:  # removing one oddity may bring another
        unwanted = formula_features(cnf) - kept
        removals = [row.remove for name, row in FEATURES.items() if name in unwanted and row.remove]
        if not removals:
            return with_unused(cnf, kept)
        for remove in removals:
            cnf = remove(cnf)


def with_unused(cnf: Cnf, kept: Set[str]) -> Cnf:
    """Renumber the formula to leave only the `kept` kinds of unused variable, and few of them."""
    used = used_variables(cnf)
    if len(used) == cnf.n or kept >= UNUSED:
        return cnf
    before = (cnf._top - len(used)) if "sparse_ids" in kept else 0
    after = (cnf.n - cnf._top) if "unused_variables" in kept else 0
    if "large_ids" not in kept and before + after > _MANY:
        before, after = min(before, 1), min(after, 1)
    # If all gaps are kept, the ids stay as they are.
    ids = used if before == cnf._top - len(used) else range(1 + before, 1 + before + len(used))
    result = renumber(cnf, dict(zip(used, ids, strict=True)), before + len(used) + after)
    return result._as_refuted() if cnf._refuted else result
