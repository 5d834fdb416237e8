"""The search for a smaller failing input: its time limit, and telling hangs from slowness."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from pytest_qhidden import settings
from pytest_qhidden.judge.failures import BudgetExceeded, SolverFailure
from pytest_qhidden.judge.finding import Run
from pytest_qhidden.judge.referee import Undecided
from pytest_qhidden.judge.rules import Rules

T = TypeVar("T")

SECONDS = 10.0  # for the search behind a failure message
# A time-out that needs more variables than this says that the solver is slow, not stuck.
HANG_VARIABLES = 50
_FLAKY = "no, the failure did not recur in a second run: the solver or its timing varies"


class Subject(Protocol[T]):
    """A kind of input, with the solver to run on it."""

    def run(self, case: T, rules: Rules) -> Run: ...
    def trivial(self, case: T) -> T: ...
    def variables(self, case: T) -> int: ...
    def shrink(self, search: "Search[T]") -> None: ...


class _OutOfTime(Exception):
    pass


@dataclass
class Search(Generic[T]):
    """Keeps the last input that failed in the same way as `failure`."""

    subject: Subject[T]
    best: T
    failure: SolverFailure
    rules: Rules
    deadline: float
    hang: bool = False

    def __post_init__(self) -> None:
        self._tried = {self.best: True}

    def fails(self, case: T) -> bool:
        if case not in self._tried:
            left = self.deadline - time.monotonic()
            if left <= 0 or (self.hang and left < self.rules.within):
                raise _OutOfTime
            rules = replace(self.rules, within=min(self.rules.within, left))
            self._tried[case] = False
            with suppress(Undecided):
                self._tried[case] = self.failure._same_as(self.subject.run(case, rules).failure)
        if self._tried[case]:
            self.best = case
        return self._tried[case]

    def finish(self) -> bool:
        """Shrink until nothing changes. False if time ran out first."""
        try:
            before = None
            while before != self.best:
                before = self.best
                self.subject.shrink(self)
        except _OutOfTime:
            return False
        return True


def investigate(
    subject: Subject[T],
    case: T,
    run: Run,
    rules: Rules,
    seconds: float | None = None,
    *,
    confirmed: bool = False,
) -> tuple[T | None, str]:
    """A smaller input that fails as `run` did, or None, and a remark for the message."""
    failure = run.failure
    assert failure is not None
    if settings.under_debugger():
        return None, "not under a debugger"
    scale = settings.current().time_scale
    seconds = seconds or SECONDS * scale
    rules = replace(rules, isolate=True)  # a smaller input may hang or crash

    def recurs() -> bool:
        return confirmed or failure._same_as(subject.run(case, rules).failure)

    if isinstance(failure, BudgetExceeded) and failure._cause == "time":
        return _investigate_time_out(subject, case, failure, rules, seconds, recurs)
    deadline = time.monotonic() + seconds
    if run.seconds > seconds and not confirmed:
        return None, f"no, a run takes {run.seconds:.0f} s: call minimize() with more time"
    if not recurs():
        return None, _FLAKY
    quick = replace(rules, within=min(rules.within, max(0.5 * scale, 10 * run.seconds)))
    search = Search(subject, case, failure, quick, deadline)
    finished = search.finish()
    return search.best, "" if finished else f"the best found in {seconds:g} s"


def _investigate_time_out(
    subject: Subject[T],
    case: T,
    failure: SolverFailure,
    rules: Rules,
    seconds: float,
    recurs: Callable[[], bool],
) -> tuple[T | None, str]:
    """Search with short budgets, then believe only a small input that outlasts a long one."""
    scale = settings.current().time_scale
    longest = max(seconds, SECONDS * scale)
    patience = min(max(min(rules.within, rules.cpu or rules.within), scale), longest)
    patient = replace(rules, within=patience, cpu=None)

    trivial = subject.trivial(case)
    start_up = subject.run(trivial, patient)
    if failure._same_as(start_up.failure):
        return trivial, f"still running after {patience:.3g} s"
    probe = replace(patient, within=max(0.1 * scale, 4 * start_up.seconds))
    search = Search(subject, case, failure, probe, time.monotonic() + seconds, hang=True)
    search.finish()
    if subject.variables(search.best) <= HANG_VARIABLES:
        patient = replace(patient, within=min(max(patience, 10 * probe.within), longest))
        if failure._same_as(subject.run(search.best, patient).failure):
            return search.best, f"still running after {patient.within:.3g} s"
    if min(rules.within, rules.cpu or rules.within) <= longest and not recurs():
        return None, _FLAKY
    return None, "no, the solver is slow here but hangs on no small part of the input"
