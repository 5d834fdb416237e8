"""A job, its budget, and its outcome.

A job is a function that sets up, does the user's work under a stopwatch, and reads the result.
"""

import contextlib
import signal
import subprocess
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, NamedTuple

import psutil

from pytest_qhidden import clock
from pytest_qhidden.process import scratch
from pytest_qhidden.process.output import plain, printable
from pytest_qhidden.process.systems import system

PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Crash:
    cause: str  # an exception's type, a signal or an exit code
    summary: str  # the rest of a sentence that starts with the solver's name
    stack: str = ""
    place: str = ""  # where it crashed, as in "at cdcl.py:88 in propagate"
    exact: bool = False  # the place is a line of the solver's own, so it identifies the bug
    sanitizer: bool = False  # a sanitizer reported the error, and the job may have gone on


class NotJudged(RuntimeError):
    """The run is neither a pass nor a fault of the solver. The message says why, and what to do."""

    __module__ = "pytest_qhidden"

    def __init__(self, message: str = "", *, tolerated: bool = False) -> None:
        """A campaign can pass with a few `tolerated` runs.

        Such a run has met a limit of the plugin, or trouble that the plugin has seen for itself.
        """
        super().__init__(message)
        self.tolerated = tolerated


class CannotStart(ValueError):
    """The solver cannot be loaded or started, as in a commit that does not build."""


def reason(error: BaseException | None) -> str:
    """Return the error's text. For a run that is not judged, leave out the worker's output."""
    return str(error).partition("\n")[0] if isinstance(error, NotJudged) else str(error)


def machine_trouble(trouble: object) -> NotJudged:
    """The error for trouble that the plugin's own code has met."""
    fix = "free some disk space or memory, or check TMPDIR and ulimit"
    text = f"the machine is in trouble, so the solver is not judged ({trouble}): {fix}"
    return NotJudged(printable(text), tolerated=True)


class ProgramCrashed(RuntimeError):
    """A program ended in a way that no answer explains."""

    def __init__(self, crash: Crash) -> None:
        super().__init__(f"the program {crash.summary}")
        self.crash = crash


def exit_crash(code: int) -> Crash:
    """The crash of a process that ended with `code`, which is negative for a signal."""
    if fault := system.fault(code):
        return Crash(*fault)
    if code >= 0:
        return Crash(f"exit {code}", f"exited with code {code}")
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    return Crash(name, f"was killed by {name}")


def is_own_exit_code(code: int) -> bool:
    """Whether a program may have chosen the code, and no signal or shell has set it."""
    return 0 <= code <= 125 or code == 255


def _first_outside(frames: TracebackType | None, *paths: str) -> TracebackType | None:
    """Return the traceback from its first frame whose file is in none of the `paths`."""
    while frames and frames.tb_frame.f_code.co_filename.startswith(paths):
        frames = frames.tb_next
    return frames


def exception_crash(error: BaseException) -> Crash:
    if isinstance(error, ProgramCrashed):
        return error.crash
    # The line that raised it is the same for every crash.
    if isinstance(error, subprocess.CalledProcessError):
        crash, said = exit_crash(error.returncode), error.stderr or error.stdout or ""
        summary = f"ran a program that {crash.summary}"
        return replace(crash, summary=summary, stack=plain(said[-(2**16) :]))
    frames = _first_outside(error.__traceback__, PACKAGE)
    # A function is called inside one of the plugin's context managers.
    frames = _first_outside(frames, PACKAGE, contextlib.__file__) or frames
    stack = "".join(traceback.format_exception(type(error), error, frames)) if frames else ""
    if isinstance(error, SystemExit):
        return Crash("SystemExit", f"called sys.exit({error.code!r:.200})", stack)
    title = traceback.format_exception_only(error)[0].strip().splitlines()[0]
    return Crash(type(error).__name__, f"raised {title:.200}", stack)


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
    """How a job ended. `result` is what the job returned, or had stored before a crash."""

    result: Any = None
    crash: Crash | None = None
    exceeded: Resource | None = None
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    memory: int = 0
    exit_code: int = 0  # of the last program that the job ran
    progress: int = 0  # the last step that the job announced
    frames: tuple[str, ...] = ()  # the job's stack when it died or was stopped, innermost first
    stdout: str = ""
    stderr: str = ""
    report: str = ""  # all that sanitizers have reported
    paused: float = 0.0  # seconds for which the process that watched the job did not run
    earlier: Sequence[Any] = ()  # the tags of the jobs that a library's worker has done before
    caveat: str = ""  # why running out of time may not be the job's fault
    trouble: str = ""  # trouble of the machine, which may have spoilt the result
    notes: dict[str, str] = field(default_factory=dict)  # remarks for the user, by topic
    drew: bool = True  # false if the job is known to have drawn no random numbers
    error: BaseException | None = None  # what the job raised, if it ran in this process


class Stopwatch:
    """Times the user's work alone. In a worker, `tell` keeps the parent informed."""

    def __init__(self, tell: Callable[..., None] = lambda *_: None, memory: bool = False) -> None:
        self.outcome = Outcome()
        self.started = self.finished = False
        self._tell = tell
        self.measures_memory = memory

    @contextmanager
    def running(self, *, program: bool = False) -> Iterator[None]:
        """Time the block.

        With `program`, this process only waits, so its own CPU time does not count.
        """
        memory = 0
        if self.measures_memory:
            system.reset_peak()
            memory = system.resident(psutil.Process())
        own_cpu, children_cpu = clock.process_time(), system.children_cpu()
        self.started, self.finished = True, False
        self._tell("started", own_cpu, children_cpu, memory, program)
        start = clock.now()
        try:
            yield
            self.finished = True
        finally:
            self.outcome.seconds = clock.now() - start
            self.outcome.cpu_seconds = system.children_cpu() - children_cpu
            if not program:
                self.outcome.cpu_seconds += clock.process_time() - own_cpu
            # The peak may lie between two polls, so take a lower bound here too.
            if self.measures_memory:
                own, children = system.freed()
                added = system.resident(psutil.Process()) - memory
                self.outcome.memory = max(added + own, children)
            self._tell("stopped", self.outcome.seconds)

    @contextmanager
    def blameless(self) -> Iterator[None]:
        """An exception in this block is the caller's error, even while the stopwatch runs."""
        started, self.started = self.started, False
        yield
        self.started = started

    def announce(self, step: int, *, aloud: bool = True) -> None:
        """Record the job's progress. With `aloud`, tell the parent now, in case the job dies.

        A reused worker saves that message, since a job that fails there is done again alone.
        """
        self.outcome.progress = step
        if aloud and not scratch.reused:
            self._tell("progress", step)


Job = Callable[[Stopwatch], Any]


def perform(job: Job, watch: Stopwatch, crashes: tuple[type[BaseException], ...]) -> Outcome:
    """Do `job`, and record any of the `crashes` in its outcome.

    An error before the stopwatch starts is no crash, and is raised. So is a MemoryError while the
    result is read.
    """
    try:
        watch.outcome.result = job(watch)
    except crashes as error:
        if not watch.started or (watch.finished and isinstance(error, MemoryError)):
            raise
        watch.outcome.crash, watch.outcome.error = exception_crash(error), error
    return watch.outcome


class UsageAtStart(NamedTuple):
    """What the worker had used when the stopwatch started."""

    own_cpu: float
    children_cpu: float  # of the children that it has waited for
    memory: int
    program: bool


def poll_usage(worker: int, start: UsageAtStart, *, memory: bool) -> tuple[float, int]:
    """The CPU time and memory used since `start`, seen from outside."""
    seconds, added, shared = 0.0, 0, 0
    with suppress(psutil.Error):
        first = psutil.Process(worker)
        children = first.children(recursive=True)
        for process in (first, *children):
            with suppress(psutil.Error, OSError):
                own, waited_for = system.cpu(process)
                if process is first:  # on macOS and Windows, psutil's `waited_for` is always 0
                    own, waited_for = own - start.own_cpu, max(waited_for - start.children_cpu, 0)
                seconds += waited_for
                if process is first and start.program:
                    continue
                seconds += own
                if memory and process is first:
                    added += system.resident(process) - start.memory
                elif memory:
                    added += system.private(process)
                if memory and children:
                    shared += system.shared(process)
    # The two sums overlap where only one process has touched a shared page, so take the larger sum.
    return max(seconds, 0.0), max(added, shared)
