"""The features that can be seen in a formula, and the same formula without them."""

from collections import Counter
from collections.abc import Set

from pytest_qhidden.dimacs.layout import LAYOUTS
from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.formula.renumber import renumber, used_variables

# Each oddity that a fault may need, in words.
ODDITIES = {
    "no_clauses": "no clauses",
    "empty_clause": "an empty clause",
    "repeated_literals": "a repeated literal",
    "tautologies": "a tautology",
    "repeated_units": "a repeated unit",
    "repeated_clauses": "a repeated clause",
    "wide_clauses": "a wide clause",
    "large_ids": "large ids",
    "sparse_ids": "unused variables",
    "unused_variables": "unused variables",
} | {name: f"the layout {name}" for name in LAYOUTS}
UNUSED = frozenset({"large_ids", "sparse_ids", "unused_variables"})
_WIDE = 8  # literals
_MANY = 100  # unused ids


def traits_of(cnf: Cnf) -> set[str]:
    """Its oddities, and the shapes that shrinking tends to make."""
    clauses = Counter(map(frozenset, cnf.clauses))
    widths = set(map(len, clauses))
    repeated = {len(clause) for clause, count in clauses.items() if count > 1}
    used = len(used_variables(cnf))
    found = {
        "no_clauses": not clauses,
        "empty_clause": 0 in widths,
        "repeated_literals": sum(len(c) * k for c, k in clauses.items()) < len(cnf.literals),
        "tautologies": any(-x in clause for clause in clauses for x in clause),
        "repeated_units": 1 in repeated,
        "repeated_clauses": bool(repeated - {1}),
        "wide_clauses": max(widths, default=0) > _WIDE,
        "large_ids": cnf.n - used > _MANY,
        "sparse_ids": used < cnf.top,
        "unused_variables": cnf.top < cnf.n,
        "one_variable": used == 1,
        "units": 1 in widths,
        "binaries": 2 in widths,
    }
    return {name for name, present in found.items() if present} | set(cnf.layout)


def with_only(cnf: Cnf, kept: Set[str]) -> Cnf:
    """Much the same formula, with no oddity but the `kept` ones. A `Formula` stays one."""
    cnf = cnf.with_layout(*(name for name in cnf.layout if name in kept))
    true = set(cnf.hidden) if isinstance(cnf, Formula) else set()
    clauses: list[list[int]] = []
    seen = set()
    for clause in (given := cnf.clauses):
        if "repeated_literals" not in kept:
            clause = list(dict.fromkeys(clause))
        if "tautologies" not in kept and not set(clause).isdisjoint(-x for x in clause):
            continue
        if "wide_clauses" not in kept and len(set(clause)) > _WIDE:
            clause = sorted(clause, key=lambda x: x not in true)[:_WIDE]
        key = frozenset(clause)
        if key not in seen or ("repeated_units" if len(key) == 1 else "repeated_clauses") in kept:
            clauses.append(clause)
        seen.add(key)
    if [] in clauses and "empty_clause" not in kept:
        fresh = cnf.top + 1
        clauses = [*filter(None, clauses), [fresh], [-fresh]]
        cnf = Cnf(clauses, cnf.n + 1).with_layout(*cnf.layout).as_refuted()
    elif not clauses and "no_clauses" not in kept:
        cnf = Formula([[1, -2, 3]], range(1, cnf.n + 4)).with_layout(*cnf.layout)
    elif clauses != given:
        cnf = cnf.with_clauses(clauses).as_refuted() if cnf.refuted else cnf.with_clauses(clauses)
    return with_unused(cnf, kept)


def with_unused(cnf: Cnf, kept: Set[str]) -> Cnf:
    """Renumbered, with only the `kept` kinds of unused variable, and few unless ids stay large."""
    used = used_variables(cnf)
    if len(used) == cnf.n or kept >= UNUSED:
        return cnf
    before = (cnf.top - len(used)) if "sparse_ids" in kept else 0
    after = (cnf.n - cnf.top) if "unused_variables" in kept else 0
    if "large_ids" not in kept and before + after > _MANY:
        before, after = min(before, 1), min(after, 1)
    # Gaps that all stay keep their places.
    ids = used if before == cnf.top - len(used) else range(1 + before, 1 + before + len(used))
    result = renumber(cnf, dict(zip(used, ids, strict=True)), before + len(used) + after)
    return result.as_refuted() if cnf.refuted else result
