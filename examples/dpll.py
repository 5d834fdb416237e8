"""A short DPLL solver, as the thing to be tested."""


def dpll(clauses):
    """A partial model as signed literals, or False if there is none."""
    if not clauses:
        return []
    shortest = min(clauses, key=len)
    if not shortest:
        return False
    for literal in (shortest[0], -shortest[0]):
        model = dpll([[x for x in c if x != -literal] for c in clauses if literal not in c])
        if model is not False:
            return [literal, *model]
    return False
