"""A job: set-up, the solver's own work under a stopwatch, and reading its result."""

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pytest_qhidden.solver import usage
from pytest_qhidden.solver.outcome import Crash, Outcome

PACKAGE = str(Path(__file__).parents[1])


class ProgramCrashed(RuntimeError):
    """A solver program ended in a way that no answer explains."""

    def __init__(self, crash: Crash) -> None:
        super().__init__(f"the program {crash.summary}")
        self.crash = crash


class Stopwatch:
    """Times the solver alone. In a worker, `tell` keeps the parent informed."""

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
        self._tell("started", usage.Start(cpu, memory, program))
        start = time.perf_counter()
        try:
            yield
        finally:
            self.outcome.seconds = time.perf_counter() - start
            self.outcome.cpu_seconds = usage.own_cpu(children_only=program) - cpu
            if self._memory:
                self.outcome.memory = usage.peak_memory_since(memory)
            self._tell("stopped", self.outcome.seconds)

    def announce(self, step: int) -> None:
        self.outcome.progress = step
        self._tell("progress", step)


Job = Callable[[Stopwatch], Any]


def perform(job: Job, watch: Stopwatch, crashes: tuple[type[BaseException], ...]) -> Outcome:
    """Run `job`. An error before the solver starts is no fault of the solver, and is raised."""
    try:
        watch.outcome.result = job(watch)
    except crashes as error:
        if not watch.started:
            raise
        watch.outcome.crash, watch.outcome.error = _crash(error), error
    return watch.outcome


def _crash(error: BaseException) -> Crash:
    if isinstance(error, ProgramCrashed):
        return error.crash
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(PACKAGE):
        frames = frames.tb_next
    stack = "".join(traceback.format_exception(type(error), error, frames)) if frames else ""
    if isinstance(error, SystemExit):
        return Crash("SystemExit", f"called sys.exit({error.code!r:.200})", stack)
    title = traceback.format_exception_only(error)[0].strip().splitlines()[0]
    return Crash(type(error).__name__, f"raised {title:.200}", stack)
