"""The paper's solvers. Each is `f(clauses, n=None, seed=0, **options) -> Answer`.

With Numba (the extra `fast`), their loops are compiled when this package is imported, so that no
time budget pays for compiling. Without Numba the same source runs, with the same results.
"""

from pytest_qhidden.reference.backtracking import dpll, unit_clause
from pytest_qhidden.reference.local_search import walksat
from pytest_qhidden.reference.surveys import survey_propagation

__all__ = ["dpll", "survey_propagation", "unit_clause", "walksat"]

for _solver in (survey_propagation, unit_clause, walksat):
    vars(_solver)["_qhidden_complete"] = False  # so that a campaign lets the solver give up
