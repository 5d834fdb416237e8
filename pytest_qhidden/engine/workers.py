"""Choosing the process for a run, by what earlier runs of the solver have shown."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from pytest_qhidden.engine.records import Case
from pytest_qhidden.process.isolation import perform_here, perform_isolated
from pytest_qhidden.process.job import Budget, Job, NotJudged, Outcome
from pytest_qhidden.process.launch import leaves_threads_behind
from pytest_qhidden.process.shipping import CannotShip
from pytest_qhidden.process.systems import system
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter

_BLAMES_FORK = re.compile(
    r"fork\(\) called from|forked (sub)?process|after (a )?fork", re.IGNORECASE
)


@dataclass
class Workers:
    """Performs jobs.

    A front keeps one instance, which remembers the solvers that cannot be forked.
    """

    needs_spawn: dict[str, bool] = field(default_factory=dict)  # by solver, once it is checked

    def perform(self, job: Job, solver: Adapter, case: Case, settings: Settings) -> Outcome:
        budget = Budget(settings.wall_budget, settings.cpu_budget, settings.memory)
        if settings.debugging or not settings.isolate:
            outcome = perform_here(job, None if settings.debugging else budget)
            if isinstance(outcome.error, settings.debugger_exits):
                raise outcome.error
            return outcome
        library = solver.library() if settings.shares_worker else ""
        reusable = bool(library) or (solver.reusable and not case.task.fresh_worker)
        size = case.formula.n + case.length
        perform = partial(perform_isolated, job, budget, reusable=reusable, size=size)
        if reusable or settings.isolate == "spawn" or not system.forks():
            return perform(spawn=settings.isolate == "spawn", library=library, tag=case)
        return self._in_fork(perform, solver)

    def _in_fork(self, perform: partial[Outcome], solver: Adapter) -> Outcome:
        """Perform the job in a fork.

        If the fork may have caused a failure, try a new interpreter.
        """
        known = self.needs_spawn.get(solver.identity)
        if known:
            with suppress(CannotShip):
                return perform(spawn=True)
        forked = perform()
        waited = not forked.crash and forked.cpu_seconds < forked.seconds / 5
        if forked.crash:
            blamed = _BLAMES_FORK.search(forked.crash.summary + forked.stderr)
            suspect = known is None and bool(blamed)
        else:
            stopped = forked.exceeded in ("within", "cpu") and forked.result is None
            # A solver that is busy is most likely just slow, so that is checked only once.
            suspect = stopped and (known is None or waited) and leaves_threads_behind()
        if not suspect:
            return forked

        self.needs_spawn[solver.identity] = False
        try:
            again = perform(spawn=True)
        except (CannotShip, NotJudged) as error:
            caveat = (
                "the solver may wait for a thread that a fork lacks. "
                f"That is unchecked, since {error}"
            )
            return replace(forked, caveat=caveat) if waited else forked
        # After a busy run, a late answer shows only that the machine's speed varies.
        late = again.seconds > forked.seconds / 2 and not (forked.crash or waited)
        if again.crash or again.exceeded or late:
            return forked
        control = perform()  # a failure that comes only now and then is not the fork's doing
        if not (control.crash or control.exceeded):
            return forked
        self.needs_spawn[solver.identity] = True
        again.notes[f"fork of {solver.name}"] = (
            f"{solver.name} failed in a fork, which lacks the test's other threads, but not in a "
            'new interpreter, where it now runs: isolate="spawn" saves the wait'
        )
        return again
