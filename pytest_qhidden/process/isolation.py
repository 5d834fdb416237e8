"""Where a job is performed: in a fresh worker, in a reused worker, or in this process."""

import atexit
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from types import FrameType

from pytest_qhidden.process import coverage_relay, scratch
from pytest_qhidden.process.job import Budget, Job, Outcome, Stopwatch, perform
from pytest_qhidden.process.launch import close_idle_watchdogs
from pytest_qhidden.process.shipping import ship
from pytest_qhidden.process.supervise import Worker
from pytest_qhidden.process.systems import system
from pytest_qhidden.process.worker import Request

# The idle workers. The key has the owner's process id, since a fork must not use its parent's
# workers, then whether they are forks, and whether they hold a library. `append` and `pop` are
# atomic, so threads need no lock.
_idle: defaultdict[tuple[int, bool, bool], list[Worker]] = defaultdict(list)
_LIBRARY_JOBS = 300  # the most jobs of one worker, so that a library's leaks do not add up


def perform_isolated(
    job: Job,
    budget: Budget,
    *,
    reusable: bool,
    size: int,
    spawn: bool = False,
    library: str = "",
    tag: object = None,
) -> Outcome:
    """Perform `job` in a worker, and return its outcome.

    A `reusable` job is plain data and runs no Python code of the user's, so its worker can serve
    further jobs. If the job loads a `library`, the worker serves only that library, in one
    environment. The outcomes of that worker's later jobs then list this job's `tag`.

    `size` is the expected number of items in the result. A larger result may take longer to read.
    """
    request = Request(job, budget.memory is not None, scratch.shared.get())
    forked = system.forks() and not spawn
    # Memory that a used worker has freed would hide part of the job's growth.
    reused = reusable and budget.memory is None
    if not reusable:
        request.coverage = coverage_relay.current_options()
        if not forked:
            request.job = ship(job)
    idle = _idle[os.getpid(), forked, bool(library)]
    here, worker = None, None
    if reused:
        # Decoding the environment takes as long as a small job, so compare it undecoded.
        here = os.getcwd(), dict(getattr(os.environ, "_data", os.environ)), library
        worker = _take(idle, here if library else None)
    worker = worker or Worker(forked=forked, reused=reused)
    try:
        if here and here != worker.surroundings:
            worker.surroundings = here
            request.surroundings = here[0], dict(os.environ)
        outcome = worker.perform(request, budget, size)
    except BaseException:
        worker.close()
        raise
    if library:
        outcome.earlier = tuple(worker.tags)
        worker.tags.append(tag)
    if reused:
        idle.append(worker)
    return _with_overrun(outcome, budget)


def _take(idle: list[Worker], surroundings: object = None) -> Worker | None:
    """Take an idle worker. A library's worker must have had these `surroundings` from its start."""
    with suppress(IndexError):
        while True:
            worker = idle.pop()
            stale = surroundings != worker.surroundings or len(worker.tags) >= _LIBRARY_JOBS
            if worker.alive() and not (surroundings and stale):
                return worker
            worker.close()
    return None


@atexit.register
def close_idle_workers(*, only_libraries: bool = False) -> None:
    for (owner, _, library), idle in list(_idle.items()):
        if owner == os.getpid() and (library or not only_libraries):
            while worker := _take(idle):
                worker.close()
    if not only_libraries:
        close_idle_watchdogs()


class _Interrupting(Stopwatch):
    """A stopwatch that raises TimeIsUp in the timed block when the budget runs out."""

    def __init__(self, seconds: float | None) -> None:
        super().__init__()
        self._seconds = seconds
        self.interrupt: TimeIsUp | None = None

    @contextmanager
    def running(self, *, program: bool = False) -> Iterator[None]:
        timer = nullcontext() if self._seconds is None else alarm(self._seconds)
        with super().running(program=program), timer as self.interrupt:
            yield


def perform_here(job: Job, budget: Budget | None) -> Outcome:
    """Perform `job` in this process, where only Python code can be stopped."""
    watch = _Interrupting(budget.within if budget else None)
    try:
        outcome = perform(job, watch, (Exception, SystemExit))
    except TimeIsUp as interrupt:
        if interrupt is not watch.interrupt:
            raise
        outcome = watch.outcome
        outcome.exceeded = "within"
    return _with_overrun(outcome, budget) if budget else outcome


def _with_overrun(outcome: Outcome, budget: Budget) -> Outcome:
    """Mark the outcome of a job that ended by itself, but over its budget."""
    if outcome.crash and outcome.crash.cause == "MemoryError" and budget.memory:
        outcome.crash, outcome.exceeded = None, "memory"
    if not outcome.crash and not outcome.exceeded:
        outcome.exceeded = budget.exceeded(outcome.seconds, outcome.cpu_seconds, outcome.memory)
    return outcome


# The alarm never interrupts these modules. They enter and leave its block, and must finish, or the
# timer would stay set. A module that uses `alarm` adds its own name.
SPARED_MODULES = {__name__, system.timer.__module__, "contextlib", "enum", "signal"}
_AGAIN = 0.25  # seconds until the alarm rings again, in case a bare `except` swallowed it


class TimeIsUp(BaseException):
    """What the alarm raises. It is no Exception, so `except Exception` does not catch it."""


@contextmanager
def alarm(seconds: float, first: Callable[[], BaseException] | None = None) -> Iterator[TimeIsUp]:
    """Raise the yielded TimeIsUp in the block after `seconds`, if this is the main thread.

    The first time, it raises `first()` instead if that is given.
    """
    interrupt = TimeIsUp()
    if threading.current_thread() != threading.main_thread():
        yield interrupt
        return

    def ring(frame: FrameType | None) -> None:
        __tracebackhide__ = True
        nonlocal first
        if frame and frame.f_globals.get("__name__") not in SPARED_MODULES:
            make, first = first, None
            raise make() if make else interrupt

    with system.timer(seconds, _AGAIN, ring):
        yield interrupt
