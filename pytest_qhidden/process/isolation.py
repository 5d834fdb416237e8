"""Where a job is performed: in a fresh worker, in a reused one, or in this process."""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from pytest_qhidden.process import coverage_relay
from pytest_qhidden.process.alarm import SPARED_MODULES, TimeIsUp, alarm
from pytest_qhidden.process.job import Budget, Job, Outcome, Stopwatch, perform
from pytest_qhidden.process.launch import can_fork
from pytest_qhidden.process.spawned import ship
from pytest_qhidden.process.supervise import Worker
from pytest_qhidden.process.worker import Order

SPARED_MODULES.add(__name__)
_idle: list[Worker] = []  # `append` and `pop` are atomic, so threads need no lock


def perform_isolated(job: Job, budget: Budget, *, reusable: bool, size: int) -> Outcome:
    """Perform `job` in a worker. A `reusable` job is plain data, and runs no code of the user's.

    A result of a larger `size`, in items, may take longer to read.
    """
    order = Order(job, memory=budget.memory is not None)
    # Memory that a used worker has freed would hide part of the job's growth.
    if reusable and budget.memory is None:
        return _with_overrun(_perform_reused(order, budget, size), budget)
    if not reusable:
        order.coverage = coverage_relay.current_options()
    if can_fork():
        worker = Worker(order)
    else:
        order.job = ship(job)
        worker = Worker()
        worker.send(order)
    return _with_overrun(worker.outcome(budget, last=True, size=size), budget)


def _perform_reused(order: Order, budget: Budget, size: int) -> Outcome:
    worker = _take_idle() or Worker()
    try:
        # Decoding the environment takes as long as a small job, so compare it undecoded.
        here = os.getcwd(), dict(getattr(os.environ, "_data", os.environ))
        if here != worker.surroundings:
            worker.surroundings, order.surroundings = here, (here[0], dict(os.environ))
        worker.send(order)
        outcome = worker.outcome(budget, last=False, size=size)
    except BaseException:
        worker.close()
        raise
    _idle.append(worker)
    return outcome


def _take_idle() -> Worker | None:
    try:
        while not (worker := _idle.pop()).alive():
            worker.close()
    except IndexError:
        return None
    return worker


@atexit.register
def close_idle_workers() -> None:
    while worker := _take_idle():
        worker.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class _Interrupting(Stopwatch):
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
    """Catch a job that ended by itself, but over its budget."""
    if outcome.crash and outcome.crash.cause == "MemoryError" and budget.memory:
        outcome.crash, outcome.exceeded = None, "memory"
    if not outcome.crash and not outcome.exceeded:
        outcome.exceeded = budget.exceeded(outcome.seconds, outcome.cpu_seconds, outcome.memory)
    return outcome
