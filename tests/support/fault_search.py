"""How many examples a strategy needs to expose a solver's fault."""

from hypothesis import Phase, given, seed, settings, strategies as st

from pytest_qhidden import run_solver


class _Found(Exception):
    pass


def examples_to_failure(solver, strategy, random_seed, limit=200, options=None):
    """The number of the first example on which `solver` fails, or None."""
    count, found = 0, None

    @seed(random_seed)
    @settings(
        max_examples=limit, database=None, phases=[Phase.generate], report_multiple_bugs=False
    )
    @given(strategy, st.none() if options is None else options)
    def search(formula, drawn):
        nonlocal count, found
        count += 1
        if run_solver(solver, formula, options=drawn, isolate=False).failure:
            found = found or count
            raise _Found

    try:
        search()
    except _Found:
        return found
    return None
