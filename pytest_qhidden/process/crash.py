"""How a job died: by an exception, an exit code or a signal."""

import signal
import traceback
from dataclasses import dataclass
from pathlib import Path

from pytest_qhidden.process.systems import system

PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Crash:
    cause: str  # an exception's type, a signal or an exit code
    summary: str  # to follow the name of what crashed
    stack: str = ""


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


def exception_crash(error: BaseException) -> Crash:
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
