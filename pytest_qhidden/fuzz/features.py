"""The named features of fuzzed formulas, and how often each is switched on."""

from collections.abc import Callable, Iterable

from pytest_qhidden.arguments import one_of
from pytest_qhidden.dimacs.layout import LAYOUTS

ODDS = 32

# In ODDS. Each example gets a few features, since together they hide each other's faults.
_CHANCES = {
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
    "permuted_variables": 16,
    "flipped_polarities": 16,
    "shuffled_clauses": 16,
    "shuffled_literals": 12,
    "unsatisfiable": 4,
    "empty_clause": 1,
} | dict.fromkeys(LAYOUTS, 2)

UNSAT_FEATURES = ("unsatisfiable", "empty_clause")
# MiniSat and its heirs reject a comment inside a clause, so that one has to be asked for too.
FEATURES = tuple(name for name in _CHANCES if name not in ("comments_in_clauses", *UNSAT_FEATURES))


def campaign_features(
    features: Iterable[str] | None, exclude: Iterable[str], *, complete: bool
) -> list[str]:
    """For the command and the suite, which also try what has no model."""
    chosen = [*FEATURES, *UNSAT_FEATURES] if features is None else [*features, "unsatisfiable"]
    return allowed_features(chosen, [*exclude, *(() if complete else UNSAT_FEATURES)])


def allowed_features(features: Iterable[str] | None, exclude: Iterable[str] = ()) -> list[str]:
    chosen = set(FEATURES) if features is None else feature_set(features)
    chosen -= feature_set(exclude)
    return [name for name in _CHANCES if name in chosen]


def feature_set(names: Iterable[str], also: Iterable[str] = ()) -> set[str]:
    known = [*_CHANCES, *also]
    return {
        one_of("feature", name, known) for name in ([names] if isinstance(names, str) else names)
    }


def pick_features(allowed: list[str], roll: Callable[[], int]) -> set[str]:
    """A random subset. `roll` gives a number below ODDS, and 0 always means "off"."""
    least = ODDS // (len(allowed) + 1)  # so that a short list is not mostly off
    return {name for name in allowed if roll() >= ODDS - max(_CHANCES[name], least)}
