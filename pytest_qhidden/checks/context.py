"""`Context`: what pytest or the command sets for all checks, and what the checks report back.

Only the fronts use a context. Every pytest run imports this module, so the engine is imported late.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pytest_qhidden import clock
from pytest_qhidden.arguments import one_of
from pytest_qhidden.settings import Settings, settings_at

if TYPE_CHECKING:
    from pytest_qhidden.engine.state import State
    from pytest_qhidden.engine.triage import Triage
    from pytest_qhidden.engine.workers import Workers

_DEBUGGERS = ("bdb", "pdb", "ipdb", "pudb", "pydevd", "_pydevd", "debugpy")


@dataclass(eq=False, repr=False)
class Context:
    settings: Settings = field(default_factory=Settings)
    # Called with a measurement, and with its baseline and their comparison or None for both.
    on_measured: Callable[..., None] = lambda *_: None
    # Shows a line on a check that takes long.
    on_progress: Callable[[str], None] = lambda line: print(f"qhidden: {line}", file=sys.stderr)
    on_progress_end: Callable[[], None] = lambda: None
    # Seconds before the first line of progress, and at most between two lines.
    quiet: tuple[float, float] = 5.0, 60.0
    # Under pytest:
    folder: Callable[[], Path | None] | None = None  # for failing cases
    shown: Callable[[Path], str] = str  # a saved file's path, for a message
    # Returns the command that reruns the test, or the test's case at this position.
    rerun: Callable[[int | None], str] = lambda _: ""
    test: str = ""  # the test that is running
    in_suite: bool = False  # the test's events are part of a suite's campaign
    # When the whole run started, by this machine's clock.
    started: float = field(default_factory=clock.now)
    worker: tuple[int, int] = 0, 1  # which of how many xdist workers this is
    # What the fronts remember between two checks:
    suites: dict[type, Any] = field(default_factory=dict)
    under_given: threading.local = field(default_factory=threading.local)

    @cached_property
    def workers(self) -> Workers:
        from pytest_qhidden.engine.workers import Workers

        return Workers()

    @cached_property
    def triage(self) -> Triage:
        from pytest_qhidden.engine.corpus import Corpus
        from pytest_qhidden.engine.triage import Triage

        return Triage(Corpus(self.folder, "--qhidden-artifacts=DIR", self.shown))

    @cached_property
    def state(self) -> State:
        """The events that the user has yet to be told of."""
        from pytest_qhidden.engine.state import State

        return State()

    def take_state(self) -> State:
        state = self.state
        del self.state
        return state


_contexts = [Context()]  # a stack, since pytest can run inside pytest


def current() -> Context:
    return _contexts[-1]


@contextmanager
def in_context(context: Context) -> Iterator[None]:
    _contexts.append(context)
    try:
        yield
    finally:
        _contexts.pop()


def under_debugger() -> bool:
    if current().settings.debugging:
        return True
    if sys.version_info >= (3, 12) and sys.monitoring.get_tool(sys.monitoring.DEBUGGER_ID):
        return True
    tracer = sys.gettrace()
    module = getattr(tracer, "__module__", None) or type(tracer).__module__
    return module.startswith(_DEBUGGERS)


def settings_for(front: str, /, **given: Any) -> Settings:
    """The context's settings, with the keywords of a check or the attributes of a suite."""
    taken = settings_at(front)
    for name in given.keys() - taken:
        try:
            one_of("argument", name, [*taken, "seed", "options"])
        except ValueError as error:
            raise TypeError(str(error)) from None
    settings = current().settings.changed(**given)
    return replace(settings, debugging=True) if under_debugger() else settings


@contextmanager
def progress() -> Iterator[Callable[[Callable[[], str]], None]]:
    """A function that shows progress when a line is due. Its argument makes that line."""
    context, start = current(), clock.now()
    due, longest = context.quiet

    def show(line: Callable[[], str]) -> None:
        nonlocal due
        elapsed = clock.now() - start
        if elapsed >= due:
            due = elapsed + min(elapsed, longest)
            context.on_progress(line())

    try:
        yield show
    finally:
        context.on_progress_end()
