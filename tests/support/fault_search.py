"""How many examples a strategy needs to expose a solver's fault."""

from hypothesis import Phase, given, seed, settings, strategies as st

from pytest_qhidden import Trace
from pytest_qhidden.checks.one_case import campaign_of, run_one
from pytest_qhidden.engine.records import Case
from pytest_qhidden.report.message import failure_for
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.trace import TRACE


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
        case = Case.of(TRACE if isinstance(example, Trace) else SOLVE, example, options=drawn)
        campaign = campaign_of(as_adapter(solver), Settings(isolate=False), examines=False)
        if bug := run_one(campaign, case.with_drawn(drawn or ()))[1]:
            found.append((count, failure_for(bug, campaign.minimizer)))
            raise _Found

    try:
        search()
    except _Found:
        return found[0]
    return None, None
