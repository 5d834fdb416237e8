"""Where a solver runs, and making sure that a failure was not the fork's doing."""

import re
from contextlib import suppress
from dataclasses import replace

from pytest_qhidden import settings
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.process.isolation import perform_here, perform_isolated
from pytest_qhidden.process.job import Job, Outcome
from pytest_qhidden.process.launch import leaves_threads_behind
from pytest_qhidden.process.shipping import CannotShip
from pytest_qhidden.process.supervise import CannotStart
from pytest_qhidden.process.systems import system
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.incremental import TraceJob
from pytest_qhidden.solvers.python import Solver, identity_of, name_of

_BLAMES_FORK = re.compile(
    r"fork\(\) called from|forked (sub)?process|after (a )?fork", re.IGNORECASE
)
_needs_spawn: dict[str, bool] = {}  # by solver, once it has been checked


def runs_here(rules: Rules) -> bool:
    return not rules.isolate or settings.under_debugger()


def perform_for(solver: Solver, job: Job, rules: Rules, size: int) -> Outcome:
    if runs_here(rules):
        outcome = perform_here(job, None if settings.under_debugger() else rules)
        if isinstance(outcome.error, settings.current().quitting):
            raise outcome.error
        return outcome
    # A trace can corrupt the heap of a solver that is safe with any formula.
    reusable = isinstance(solver, Adapter) and solver.reusable and not isinstance(job, TraceJob)
    spawn = rules.isolate == "spawn"
    if reusable or spawn or not system.forks():
        return perform_isolated(job, rules, reusable=reusable, size=size, spawn=spawn)
    known = _needs_spawn.get(identity_of(solver)) if _needs_spawn else None
    if known:
        with suppress(CannotShip):
            return perform_isolated(job, rules, reusable=False, size=size, spawn=True)
    forked = perform_isolated(job, rules, reusable=False, size=size)
    if forked.crash:
        suspect = known is None and bool(_BLAMES_FORK.search(forked.crash.summary + forked.stderr))
    else:
        stopped = forked.exceeded in ("within", "cpu") and forked.result is None
        # A solver that is busy is most likely just slow, so that is checked only once.
        suspect = stopped and (known is None or _waited(forked)) and leaves_threads_behind()
    return _checked(solver, job, rules, size, forked) if suspect else forked


def _waited(outcome: Outcome) -> bool:
    return not outcome.crash and outcome.cpu_seconds < outcome.seconds / 5


def _checked(solver: Solver, job: Job, rules: Rules, size: int, forked: Outcome) -> Outcome:
    """What a new interpreter makes of the job, if it does not fail there too."""
    _needs_spawn[identity_of(solver)] = False
    try:
        again = perform_isolated(job, rules, reusable=False, size=size, spawn=True)
    except (CannotShip, CannotStart) as error:
        doubt = f"it may wait for a thread that a fork lacks. That is unchecked, since {error}"
        return replace(forked, doubt=doubt) if _waited(forked) else forked
    # After a busy run, a late answer shows only that the machine's speed varies.
    late = again.seconds > forked.seconds / 2 and not (forked.crash or _waited(forked))
    if again.crash or again.exceeded or late:
        return forked
    _needs_spawn[identity_of(solver)] = True
    settings.current().remarks["fork"] = (
        f"{name_of(solver)} failed in a fork, which lacks the test's other threads, but not in a "
        'new interpreter, where it now runs: isolate="spawn" saves the wait'
    )
    return again
