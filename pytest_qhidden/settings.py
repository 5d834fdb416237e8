"""`Settings`, which has every budget and rule, and the `Context` that a front gives the engine.

Every pytest run imports this module, so it imports nothing heavy.
"""

import reprlib
import sys
from bdb import BdbQuit
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, TypedDict

from pytest_qhidden import clock
from pytest_qhidden.arguments import (
    byte_count,
    duration,
    flag,
    integer,
    names,
    one_of,
    paths,
    positive,
)
from pytest_qhidden.limits import MAX_VARIABLES

Isolate = bool | Literal["spawn"]
# Where the user's settings come from. Under "pytest" and "given" they are keywords of a check.
Front = Literal["script", "pytest", "given", "suite", "command"]
DRAWING = "given", "suite", "command"  # the fronts that choose the inputs themselves
_SWITCHES = {"complete": "--incomplete", "require_model": "--no-model"}
_DEBUGGERS = ("bdb", "pdb", "ipdb", "pudb", "pydevd", "_pydevd", "debugpy")


def _isolation(name: str, value: object) -> Isolate:
    if value not in (True, False, "spawn"):
        raise TypeError(f'{name}={reprlib.repr(value)} must be True, False or "spawn"')
    return "spawn" if value == "spawn" else bool(value)


def _time_or_zero(name: str, value: object) -> float:
    return duration(name, value, zero=True)


def checked_max_n(name: str, value: object) -> int | Literal["small"]:
    if isinstance(value, str) and value != "small":
        raise TypeError(f"{name}={value!r} must be an integer, or small")
    return "small" if value == "small" else integer(name, value, 1, MAX_VARIABLES)


def _setting(default: Any, check: Callable[[str, Any], Any] | None = None) -> Any:
    return field(default=default, metadata={"check": check})


@dataclass(frozen=True, eq=False, repr=False)  # each method would cost every pytest run time
class Settings:
    """Every budget and rule. A check's keywords, the suite's attributes and flags all set these."""

    # One run
    within: float | None = _setting(None, duration)
    cpu: float | None = _setting(None, duration)
    memory: int | None = _setting(None, byte_count)
    allow_give_up: bool = _setting(False, flag)
    allow_timeout: bool = _setting(False, flag)
    require_model: bool = _setting(True, flag)
    isolate: bool | Literal["spawn"] = _setting(True, _isolation)
    deterministic: bool = _setting(False, flag)  # it is repeated, and must give the same again
    censor: bool = False  # running out of budget is a result, as in statistics, and no failure
    insists: bool = False  # the case is so easy that no setting excuses a lack of an answer
    shares_worker: bool = False  # with earlier runs of the same library, as in a campaign
    # A campaign
    complete: bool = _setting(True, flag)
    enumerates: bool = _setting(False, flag)
    features: frozenset[str] | None = _setting(None, names)
    exclude: Collection[str] = field(default=(), metadata={"check": names})
    max_n: int | Literal["small"] | None = _setting(None, checked_max_n)
    options: Mapping[str, Any] | None = None  # the values to try for each
    known: tuple[str, ...] = _setting((), paths)  # of the saved cases whose causes are accepted
    time: float | None = _setting(None, _time_or_zero)  # for which it goes on
    # A whole pytest run, or one call of the command
    front: Front = "script"  # in whose spelling advice is given
    seed: int = 0
    default_within: float = 10.0
    time_scale: float = _setting(1.0, positive)
    minimize: float | None = _setting(None, _time_or_zero)  # seconds for each cause

    def changed(self, spelled: Callable[[str], str] = str, /, **given: Any) -> Self:
        """The same settings with a user's values. An error has the name as it is `spelled`."""
        given = {name: value for name, value in given.items() if value is not getattr(self, name)}
        for name, value in given.items():
            known = self.__dataclass_fields__[name]
            unset = value is None and known.default is None
            if (check := known.metadata.get("check")) and not unset:
                given[name] = check(spelled(name), value)
        if not given.get("complete", True):
            given["allow_give_up"] = True
        result = replace(self, **given) if given else self
        if result.memory is not None and not result.isolate:
            raise ValueError("memory= is measured in a worker: drop it, or drop isolate=False")
        return result

    @property
    def wall_budget(self) -> float:
        return (self.within or self.default_within) * self.time_scale

    @property
    def cpu_budget(self) -> float | None:
        return self.cpu and self.cpu * self.time_scale

    @property
    def time_budget(self) -> float:
        """The lesser of the budgets for wall time and for CPU time."""
        return min(self.wall_budget, self.cpu_budget or self.wall_budget)

    def as_flags(self) -> list[str]:
        """The command's flags for the budgets and rules of one run."""
        within = self.within or self.default_within
        values = {
            "within": within != Settings.default_within and within,
            "cpu": self.cpu,
            "memory": self.memory,
            "time-scale": self.time_scale != 1 and self.time_scale,
        }
        switches = {
            "incomplete": self.allow_give_up,
            "allow-timeout": self.allow_timeout,
            "no-model": not self.require_model,
            "deterministic": self.deterministic,
        }
        flags = [f"--{name}={value:.12g}" for name, value in values.items() if value]
        return flags + [f"--{name}" for name, on in switches.items() if on]

    @property
    def given_within(self) -> float | None:
        """The budget that the user has set, for a check or for all."""
        for_all = self.default_within != Settings.default_within
        return self.within or (self.default_within if for_all else None)

    def with_default_within(self, seconds: float | None) -> Self:
        return replace(self, within=self.given_within or seconds)

    def with_wall_budget(self, seconds: float) -> Self:
        return replace(self, within=seconds / self.time_scale)


class Keywords(TypedDict, total=False):
    """The settings that `**budget` stands for."""

    within: float | str | None
    cpu: float | str | None
    memory: int | str | None
    require_model: bool
    isolate: Isolate
    allow_timeout: bool


RUN_SETTINGS = (*Keywords.__annotations__, "allow_give_up")


def from_keywords(**given: Any) -> Settings:
    """The front's settings, with the keywords of a check."""
    for name in given.keys() - RUN_SETTINGS:
        try:
            one_of("argument", name, [*RUN_SETTINGS, "seed", "options"])
        except ValueError as error:
            raise TypeError(str(error)) from None
    return current().settings.changed(**given)


@dataclass(eq=False, repr=False)
class Context:
    """What the front in use sets for all checks, and where it hears of their results."""

    settings: Settings = field(default_factory=Settings)
    debugging: bool = False
    quitting: tuple[type[BaseException], ...] = (BdbQuit,)  # what leaving a debugger raises
    # Called with a measurement, and with its baseline and their comparison or None for both.
    on_measured: Callable[..., None] = lambda *_: None
    # Called with a failure before it is raised, and with whether to minimize it now.
    on_failure: Callable[[Any, bool], object] = lambda failure, final: final and failure.shrunk()
    # Shows a line on a check that takes long.
    on_progress: Callable[[str], None] = lambda line: print(f"qhidden: {line}", file=sys.stderr)
    on_progress_end: Callable[[], None] = lambda: None
    quiet: tuple[float, float] = 5.0, 60.0  # seconds before the first line, and at most between two
    # For the suite
    test: str = ""  # the one that is running
    started: float = field(default_factory=clock.now)  # the whole run, by this machine's clock
    worker: tuple[int, int] = 0, 1  # which of how many xdist workers this is
    triage: Callable[[], Any] = lambda: None  # the run's, if it has one
    # For the front's summary: the last line on each topic, and what the campaigns' runs came to.
    remarks: dict[str, str] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # remarks that are made once for all tests
    counts: Counter[str] = field(default_factory=Counter)
    occurrences: dict[str, Any] = field(default_factory=dict)  # of failures that are not raised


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


@contextmanager
def progress() -> Iterator[Callable[[Callable[[], str]], None]]:
    """A function that takes the way to a line of progress, and shows that line when one is due."""
    context, start = current(), clock.now()
    due, longest = context.quiet

    def show(line: Callable[[], str]) -> None:
        nonlocal due
        if (elapsed := clock.now() - start) >= due:
            due = elapsed + min(elapsed, longest)
            context.on_progress(line())

    try:
        yield show
    finally:
        context.on_progress_end()


def scaled(seconds: float) -> float:
    return seconds * current().settings.time_scale


def spelled(keyword: str) -> str:
    """A keyword of a check, as the front in use writes it."""
    return f"--{keyword.replace('_', '-')}" if in_command() else keyword


def in_command() -> bool:
    return current().settings.front == "command"


def written(front: Front, name: str, value: bool | int | str | list[str]) -> str:
    """A setting with its value, as the user of that front would type it."""
    if front == "command":
        flag = _SWITCHES.get(name, f"--{name.replace('_', '-')}")
        text = ",".join(value) if isinstance(value, list) else value
        return flag if isinstance(value, bool) else f"{flag} {text}"
    if name == "complete" and front != "suite":
        name, value = "allow_give_up", not value
    return f"{name}{' = ' if front == 'suite' else '='}{value!r}".replace("'", '"')


def or_more_time() -> str:
    """The end of a sentence of advice, for a check that ran out of its own time."""
    flags = {"pytest": "--qhidden-time-scale", "command": "--time-scale"}
    flag = flags.get(current().settings.front, "")
    return flag and f", or allow more time with {flag}"


def under_debugger() -> bool:
    if current().debugging:
        return True
    if sys.version_info >= (3, 12) and sys.monitoring.get_tool(sys.monitoring.DEBUGGER_ID):
        return True
    tracer = sys.gettrace()
    module = getattr(tracer, "__module__", None) or type(tracer).__module__
    return module.startswith(_DEBUGGERS)
