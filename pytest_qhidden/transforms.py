"""Transformations of a `Formula` that keep its hidden assignment a model.

Each returns a new formula, and gives the same one for the same arguments.
"""

from pytest_qhidden.fuzz.oddities import (
    add_tautologies,
    add_unused_variables,
    repeat_clauses,
    repeat_literals,
    repeat_units,
    spread_variables,
)
from pytest_qhidden.fuzz.scrambling import (
    flip_polarities,
    hide_constant,
    permute_variables,
    shuffle_clauses,
    shuffle_literals,
)
from pytest_qhidden.fuzz.shapes import (
    add_binaries,
    add_component,
    add_equivalences,
    add_gates,
    add_implication_chain,
    add_nearly_subsumed_clauses,
    add_pure_literals,
    add_subsumed_clauses,
    add_units,
    add_wide_clauses,
    mix_widths,
)
from pytest_qhidden.fuzz.tighten import tighten, unsatisfiable_twin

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
