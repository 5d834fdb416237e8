"""Tiny formulas on which real solvers have failed, or easily could."""

from pytest_qhidden.cnf.formula import Cnf, Formula

# By name: the features that a solver must accept to get the case, separated by spaces, and the
# formula.
EDGE_CASES: dict[str, tuple[str, Cnf]] = {
    "empty_formula": ("no_clauses", Formula([], [])),
    "variables_without_clauses": ("no_clauses unused_variables", Formula([], [1, -2])),
    "positive_unit": ("one_variable units", Formula([[1]], [1])),
    "negative_unit": ("one_variable units", Formula([[-1]], [-1])),
    "one_clause": ("", Formula([[1, -2, 3]], [-1, 2, 3])),
    "only_a_tautology": ("one_variable tautologies", Formula([[1, -1]], [1])),
    "tautology_with_repeats": (
        "one_variable tautologies repeated_literals",
        Formula([[-1, 1, -1], [1, 1, 1]], [1]),
    ),
    "one_literal_twice": ("one_variable repeated_literals", Formula([[-1, -1]], [-1])),
    "repeated_literal_propagates": ("repeated_literals", Formula([[1, 1], [-1, -2, -1]], [1, -2])),
    "same_clause_twice": (
        "repeated_clauses",
        Formula([[3, 1, -4], [4, -1, -2], [3, 1, -4]], [1, -2, 3, 4]),
    ),
    "same_unit_twice": (
        "repeated_units units",
        Formula([[-2], [5, 3, 2], [-5], [-5], [4, -1, -3], [-2]], [1, -2, 3, 4, -5]),
    ),
    "unit_comes_last": ("units binaries", Formula([[-2, 3], [-1, 2], [1]], [1, 2, 3])),
    "first_variable_unused": ("sparse_ids", Formula([[2, -3, 4], [-2, 3, 4]], [1, 2, 3, -4])),
    "last_variable_unused": ("unused_variables", Formula([[1, -2, 3]], [1, 2, 3, 4])),
    "id_above_a_byte": (
        "large_ids sparse_ids",
        Formula([[1, -44, 300], [-1, 44, -300]], range(1, 301)),
    ),
    "only_last_literal_true": (
        "wide_clauses units",
        Formula([range(1, 71), *([-v] for v in range(1, 70))], [*range(-69, 0), 70]),
    ),
    "comment_like_a_header": (
        "header_comment",
        Formula([[1, 2, 3], [-1, -2, -3]], [1, 2, -3]).with_layout("header_comment"),
    ),
    "comments_between_clauses": (
        "comments",
        Formula([[1, 2, 3], [-1, -2, -3]], [1, 2, -3]).with_layout("comments"),
    ),
    "empty_clause": ("empty_clause", Cnf([[1, 2, 3], []])),
    "opposite_units": ("unsatisfiable one_variable units", Cnf([[1], [-1]])),
    "opposite_repeated_literals": (
        "unsatisfiable one_variable repeated_literals",
        Cnf([[1, 1], [-1, -1]]),
    ),
    "all_eight_clauses": (
        "unsatisfiable",
        Cnf([x, y, z] for x in (1, -1) for y in (2, -2) for z in (3, -3)),
    ),
    "only_an_xor": ("xor_constraints", Formula([("add_xor_clause", [1, -2, 3])], [1, 2, -3])),
    "empty_xor": ("xor_constraints empty_clause", Cnf([[1, 2, 3], ("add_xor_clause", [])])),
    "only_a_bound": (
        "cardinality_constraints",
        Formula([("add_atmost 1", [1, -2, -3])], [-1, -2, 3]),
    ),
}
