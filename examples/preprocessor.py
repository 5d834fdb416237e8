"""A preprocessor with model reconstruction, and the task that tests it.

qhidden fuzz --task preprocessor:KeepsAModel --solver preprocessor:eliminate
qhidden fuzz --task preprocessor:KeepsAModel --solver preprocessor:eliminate_with_a_bug
"""

from pysat.solvers import Glucose4

from pytest_qhidden import assert_satisfies


class KeepsAModel:
    """Solve the simplified formula. Its model, once extended, must satisfy the original."""

    def ask(self, solver, formula):
        simplified, extend = solver(formula.clauses)
        with Glucose4() as sat:
            for clause in simplified:
                sat.add_clause(clause)
            return extend(sat.get_model()) if sat.solve() else False

    def check(self, formula, answer):
        assert_satisfies(formula, answer)


def eliminate(clauses, order=reversed):
    """Bounded variable elimination. Returns the clauses, and a function that extends a model."""
    variables = sorted({abs(x) for clause in clauses for x in clause})
    clauses = {frozenset(clause) for clause in clauses if not is_tautology(clause)}
    stack = []
    for v in variables:
        positive = {clause for clause in clauses if v in clause}
        negative = {clause for clause in clauses if -v in clause}
        resolvents = {(p - {v}) | (n - {-v}) for p in positive for n in negative}
        resolvents = {clause for clause in resolvents if not is_tautology(clause)}
        if len(resolvents) <= len(positive) + len(negative):
            clauses = (clauses - positive - negative) | resolvents
            stack.append((v, positive))

    def extend(model):
        true = set(model)
        true = {v if v in true else -v for v in variables}
        for v, positive in order(stack):
            true -= {v, -v}
            true.add(v if any(true.isdisjoint(clause) for clause in positive) else -v)
        return sorted(true, key=abs)

    return sorted(map(sorted, clauses)), extend


def eliminate_with_a_bug(clauses):
    """The variables must get their values in the reverse order of their elimination."""
    return eliminate(clauses, order=iter)


def is_tautology(clause):
    return any(-x in clause for x in clause)
