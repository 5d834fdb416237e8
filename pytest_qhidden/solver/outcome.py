"""What a run may use, and what came of it."""

import signal
from dataclasses import dataclass
from typing import Any, Literal

Resource = Literal["within", "cpu", "memory"]


@dataclass(frozen=True)
class Limits:
    within: float
    cpu: float | None = None
    memory: int | None = None

    def exceeded(self, seconds: float, cpu: float, memory: int) -> Resource | None:
        if self.memory is not None and memory > self.memory:
            return "memory"
        if self.cpu is not None and cpu > self.cpu:
            return "cpu"
        return "within" if seconds > self.within else None


@dataclass(frozen=True)
class Crash:
    cause: str  # an exception's type, a signal or an exit code: equal for the same fault
    summary: str  # to follow the solver's name
    stack: str = ""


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
    stack: str = ""  # where the solver was when it died or was stopped
    stdout: str = ""
    stderr: str = ""
    error: BaseException | None = None  # what the solver raised, if it ran in this process


def exit_crash(code: int) -> Crash:
    """The crash of a process that ended with `code`, which is negative for a signal."""
    if code >= 0:
        return Crash(f"exit {code}", f"exited with code {code}")
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    return Crash(name, f"was killed by {name}")
