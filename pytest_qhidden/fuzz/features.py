"""The named features of fuzzed formulas and traces, and how often each is switched on."""

from collections.abc import Callable, Iterable, Mapping

from pytest_qhidden.arguments import one_of
from pytest_qhidden.cnf.writer import LAYOUTS

ODDS = 32

STRUCTURED = {"pigeonhole": 2, "parity": 3, "miters": 4, "equivalence_cycles": 1}
# In ODDS. Each example gets a few features, since together they hide each other's faults.
CHANCES = {
    "repeated_literals": 7,
    "tautologies": 7,
    "repeated_clauses": 7,
    "repeated_units": 4,
    "no_clauses": 2,
    "one_variable": 1,
    "unused_variables": 6,
    "sparse_ids": 5,
    "large_ids": 3,
    "units": 5,
    "binaries": 6,
    "mixed_widths": 6,
    "wide_clauses": 6,
    "implication_chains": 5,
    "pure_literals": 6,
    "subsumed_clauses": 6,
    "nearly_subsumed_clauses": 6,
    "common_factors": 16,
    "equivalences": 6,
    "and_gates": 4,
    "xor_gates": 4,
    "ite_gates": 4,
    "components": 4,
    "all_true": 3,
    "all_false": 3,
    "few_models": 6,
    "unique_model": 10,
    "hard_core": 14,
    "circuits": 9,
    **STRUCTURED,
    "permuted_variables": 16,
    "flipped_polarities": 16,
    "shuffled_clauses": 16,
    "shuffled_literals": 12,
    "unsatisfiable": 4,
    "empty_clause": 1,
} | dict.fromkeys(LAYOUTS, 2)

UNSAT_FEATURES = ("unsatisfiable", "empty_clause")
# MiniSat and its heirs reject a comment inside a clause, so that one has to be asked for too.
FEATURES = tuple(name for name in CHANCES if name not in ("comments_in_clauses", *UNSAT_FEATURES))

# A trace gets these from its formula. Preprocessing eliminates the variables that gates define.
TRACE_SHAPES = {
    "binaries": 8,
    "mixed_widths": 6,
    "pure_literals": 6,
    "subsumed_clauses": 4,
    "equivalences": 9,
    "and_gates": 9,
    "xor_gates": 9,
    "ite_gates": 4,
    "few_models": 6,
    "hard_core": 6,
    "circuits": 12,
    **dict.fromkeys(STRUCTURED, 1),
}
# Each is tried only on a solver whose interface has it.
EXTRAS = {
    "limited_solves": 10,
    "propagation": 6,
    "negative_values": 6,
    "early_assumptions": 6,
    "several_instances": 2,
    "learnt_clauses": 4,
}
TRACE_CHANCES = {
    "repeated_assumptions": 8,
    "many_assumptions": 10,
    "borderline_assumptions": 8,
    "contradictory_assumptions": 8,
    "unseen_assumptions": 8,
    "same_assumptions": 12,
    "consecutive_solves": 20,
    "model_read_twice": 8,
    "no_clauses": 6,
    "units": 18,
    "repeated_units": 4,
    "repeated_literals": 6,
    "tautologies": 6,
    "repeated_clauses": 6,
    "sparse_ids": 8,
    "many_conflicts": 2,
    "unsatisfiable": 8,
    "empty_clause": 3,
    **TRACE_SHAPES,
    **EXTRAS,
}
# Borderline assumptions crash Glucose, and so what is built on it. They have to be asked for.
TRACE_FEATURES = tuple(name for name in TRACE_CHANCES if name != "borderline_assumptions")


def allowed_features(features: Iterable[str] | None, exclude: Iterable[str] = ()) -> list[str]:
    return _allowed(FEATURES if features is None else features, feature_set(exclude), CHANCES)


def allowed_in_traces(features: Iterable[str] | None, exclude: Iterable[str] = ()) -> list[str]:
    excluded = feature_set(exclude)
    if "repeated_assumptions" in excluded:
        excluded |= {"many_assumptions", "borderline_assumptions"}
    if "units" in excluded:
        excluded.add("repeated_units")
    return _allowed(TRACE_FEATURES if features is None else features, excluded, TRACE_CHANCES)


def _allowed(features: Iterable[str], excluded: set[str], known: Mapping[str, int]) -> list[str]:
    chosen = _named(features, list(known)) - excluded
    return [name for name in known if name in chosen]


def feature_set(names: Iterable[str], also: Iterable[str] = ()) -> set[str]:
    """The names, each of which must be a feature of formulas or of traces, or one of `also`."""
    return _named(names, [*(CHANCES | TRACE_CHANCES), *also])


def _named(names: Iterable[str], known: list[str]) -> set[str]:
    return {
        one_of("feature", name, known) for name in ([names] if isinstance(names, str) else names)
    }


def pick_features(allowed: list[str], roll: Callable[[], int], *, trace: bool = False) -> set[str]:
    """A random subset. `roll` gives a number below ODDS, and 0 always means "off"."""
    chances = TRACE_CHANCES if trace else CHANCES
    least = ODDS // (len(allowed) + 1)  # so that a short list is not mostly off
    rolls = {name: ODDS - roll() for name in allowed}
    picked = {name for name in allowed if rolls[name] <= max(chances[name], least)}
    # Refuting them is what structured formulas are for.
    if not picked.isdisjoint(STRUCTURED) and rolls.get("unsatisfiable", ODDS) <= 2 * ODDS // 3:
        picked.add("unsatisfiable")
    return picked
