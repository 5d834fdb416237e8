"""A job, what it may use, and what came of it.

A job sets up, does the user's work under a stopwatch, and reads the result.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from pytest_qhidden import clock
from pytest_qhidden.process import usage
from pytest_qhidden.process.crash import Crash, exception_crash

Resource = Literal["within", "cpu", "memory"]


class AtBreakpoint(ValueError):
    """The job asked for a debugger in a worker, which has no terminal."""


@dataclass(frozen=True)
class Budget:
    within: float
    cpu: float | None = None
    memory: int | None = None

    def exceeded(self, seconds: float, cpu: float, memory: int) -> Resource | None:
        if self.memory is not None and memory > self.memory:
            return "memory"
        if self.cpu is not None and cpu > self.cpu:
            return "cpu"
        return "within" if seconds > self.within else None


@dataclass
class Outcome:
    """With neither `crash` nor `exceeded`, `result` is what the job returned."""

    result: Any = None
    crash: Crash | None = None
    exceeded: Resource | None = None
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    memory: int = 0
    progress: int = 0  # the last step that the job announced
    frames: tuple[str, ...] = ()  # where it was when it died or was stopped, innermost first
    stdout: str = ""
    stderr: str = ""
    report: str = ""  # the first from a sanitizer
    doubt: str = ""  # why running out of time may not be the job's fault
    drew: bool = True  # false if it is known to have left the random generators alone
    error: BaseException | None = None  # what the job raised, if it ran in this process


class Stopwatch:
    """Times the user's work alone. In a worker, `tell` keeps the parent informed."""

    def __init__(self, tell: Callable[..., None] = lambda *_: None, memory: bool = False) -> None:
        self.outcome = Outcome()
        self.started = False
        self._tell = tell
        self._memory = memory

    @contextmanager
    def running(self, *, program: bool = False) -> Iterator[None]:
        """For a `program`, this process only waits, and its own use does not count."""
        memory = usage.reset_peak_memory() if self._memory else 0
        cpu = usage.own_cpu(children_only=program)
        self.started = True
        self._tell("started", cpu, memory, program)
        start = clock.now()
        try:
            yield
        finally:
            self.outcome.seconds = clock.now() - start
            self.outcome.cpu_seconds = usage.own_cpu(children_only=program) - cpu
            if self._memory:
                self.outcome.memory = usage.peak_memory_since(memory)
            self._tell("stopped", self.outcome.seconds)

    @contextmanager
    def blameless(self) -> Iterator[None]:
        """An exception in this block is the caller's error, even while the stopwatch runs."""
        started, self.started = self.started, False
        yield
        self.started = started

    def announce(self, step: int, *, aloud: bool = True) -> None:
        """Unless `aloud`, the step is known only if the job lives to report."""
        self.outcome.progress = step
        if aloud:
            self._tell("progress", step)


Job = Callable[[Stopwatch], Any]


def perform(job: Job, watch: Stopwatch, crashes: tuple[type[BaseException], ...]) -> Outcome:
    """Do `job`. An error before its stopwatch starts is no crash, and is raised."""
    try:
        watch.outcome.result = job(watch)
    except crashes as error:
        if not watch.started:
            raise
        watch.outcome.crash, watch.outcome.error = exception_crash(error), error
    return watch.outcome
