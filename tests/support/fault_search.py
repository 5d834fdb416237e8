"""How many examples a strategy needs to expose a solver's fault."""

from hypothesis import Phase, given, seed, settings, strategies as st

from pytest_qhidden.engine.minimize import run_case
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.tasks import task_for


class _Found(Exception):
    pass


def examples_to_failure(solver, strategy, random_seed, limit=200, options=None):
    """The number of the first example on which `solver` fails, or None."""
    return first_failure(solver, strategy, random_seed, limit, options)[0]


def first_failure(solver, strategy, random_seed, limit=200, options=None):
    """Its number and the failure, which is not yet minimized; or else None and None."""
    count, found = 0, []

    @seed(random_seed)
    @settings(
        max_examples=limit, database=None, phases=[Phase.generate], report_multiple_bugs=False
    )
    @given(strategy, st.none() if options is None else options)
    def search(example, drawn):
        nonlocal count
        count += 1
        case = task_for(example, enumerates=False).case(example, options=drawn)
        run = run_case(as_adapter(solver), case.with_drawn(drawn or ()), Settings(isolate=False))
        if run.failure:
            found.append((count, run.failure))
            raise _Found

    try:
        search()
    except _Found:
        return found[0]
    return None, None
