"""The table of settings. Keywords, a suite's attributes, flags and ini keys all come from it.

Every pytest run imports this module, so it imports nothing heavy.
"""

import reprlib
from bdb import BdbQuit
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, Literal, NamedTuple, Self

from pytest_qhidden import arguments
from pytest_qhidden.limits import MAX_DEPTH, MAX_VARIABLES
from pytest_qhidden.spelling import Spelling

Isolate = bool | Literal["spawn"]
# Takes a setting's name and the user's value, and returns the value to use.
Check = Callable[[str, Any], Any]


def _isolation(name: str, value: object) -> Isolate:
    if value not in (True, False, "spawn"):
        raise TypeError(f'{name}={reprlib.repr(value)} must be True, False or "spawn"')
    return "spawn" if value == "spawn" else bool(value)


def _time_or_zero(name: str, value: object) -> float:
    return arguments.duration(name, value, zero=True)


def _factor(name: str, value: object) -> float:
    return arguments.positive(name, arguments.number_or_name(value))


def _count(name: str, value: object) -> int:
    return arguments.integer(name, arguments.number_or_name(value), 1)


def _depth(name: str, value: object) -> int:
    return arguments.integer(name, arguments.number_or_name(value), 0, MAX_DEPTH)


def _pattern(name: str, value: Any) -> str:
    wanted = "a regular expression for a usage error, such as 'must be even'"
    if not isinstance(value, str):
        raise TypeError(f"{name}={reprlib.repr(value)} must be a string with {wanted}")
    if arguments.regex(name, value, wanted).search(""):
        raise ValueError(f"{name}={value!r} would excuse any crash: it must be {wanted}")
    return value


def _counters(name: str, value: object) -> frozenset[str]:
    return frozenset(arguments.label(name, x).strip() for x in arguments.names(name, value))


def _parts(name: str, value: object) -> frozenset[str]:
    known, given = ("xor", "ccadical"), arguments.names(name, value)
    return frozenset(arguments.one_of(f"word in {name}", word, known) for word in given)


def checked_max_n(name: str, value: object) -> int | Literal["small"]:
    value = arguments.number_or_name(value)
    if isinstance(value, str) and value != "small":
        raise TypeError(f"{name}={value!r} must be an integer, or small")
    return "small" if value == "small" else arguments.integer(name, value, 1, MAX_VARIABLES)


class FromProfile(NamedTuple):
    """What a printed command line may leave out, because a profile supplies those flags."""

    implied: frozenset[str]  # the flags whose settings the profile has
    flags: tuple[str, ...]  # --config and any overriding flags, in place of the solver


class Setting(NamedTuple):
    """One row of the table of settings."""

    check: Check
    # Who takes the setting: "keyword" for the checks of one run, "measure" for those of many,
    # "suite", "pytest", and the names of commands.
    fronts: str
    flag: str = ""  # the command's flag, followed by the name of its value if it takes a value
    help: str = ""
    repeats_run: bool = False  # a command line that repeats a run must have the flag


def _setting(default: Any, *row: Any, repeats_run: bool = False) -> Any:
    """Declare a field of `Settings`. After the default come the fields of a `Setting`."""
    return field(default=default, metadata={"row": Setting(*row)._replace(repeats_run=repeats_run)})


_REPLAYING = "fuzz replay minimize"
_JUDGING = f"suite {_REPLAYING}"
_RUNNING = f"keyword measure sweep init {_JUDGING}"
_COMPARING = f"compare {_RUNNING}"


# Generating those methods would slow every pytest run.
@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """Every budget and rule. A front makes the settings, and passes them down."""

    # One run
    within: float | None = _setting(
        None,
        arguments.duration,
        _COMPARING,
        "--within TIME",
        "the wall time for each run (default: 10s)",
        repeats_run=True,
    )
    cpu: float | None = _setting(
        None,
        arguments.duration,
        _COMPARING,
        "--cpu TIME",
        "the CPU time for each run, as in 500ms or 2m",
        repeats_run=True,
    )
    memory: int | None = _setting(
        None,
        arguments.byte_count,
        _COMPARING,
        "--memory SIZE",
        "the resident memory for each run, as in 2G",
        repeats_run=True,
    )
    time_scale: float = _setting(
        1.0,
        _factor,
        f"pytest check sweep compare init {_REPLAYING}",
        "--time-scale X",
        "multiply every time budget by X",
        repeats_run=True,
    )
    default_within: float = _setting(10.0, arguments.duration, "")
    allow_give_up: bool = _setting(False, arguments.flag, "keyword")
    complete: bool = _setting(
        True,
        arguments.flag,
        f"init {_JUDGING}",
        "--incomplete",
        "the solver may give up, as a local search does, and gets no UNSAT formulas",
        repeats_run=True,
    )
    allow_timeout: bool = _setting(
        False,
        arguments.flag,
        _RUNNING,
        "--allow-timeout",
        "the solver may run out of time, which then counts as giving up",
        repeats_run=True,
    )
    require_model: bool = _setting(
        True,
        arguments.flag,
        f"check {_COMPARING}",
        "--no-model",
        "accept SAT without a model",
        repeats_run=True,
    )
    refuses: str | None = _setting(
        None,
        _pattern,
        f"keyword {_JUDGING}",
        "--refuses REGEX",
        "the message by which the solver rejects its options",
        repeats_run=True,
    )
    accepts: Collection[str] = _setting(
        (),
        _parts,
        f"keyword compare {_JUDGING}",
        "--accepts A,B",
        "what a program or a library takes beyond clauses: xor, ccadical",
        repeats_run=True,
    )
    isolate: Isolate = _setting(True, _isolation, "keyword measure suite")
    deterministic: bool = _setting(
        False,
        arguments.flag,
        _JUDGING,
        "--deterministic",
        "make each run three times, and expect the same answer",
        repeats_run=True,
    )
    task: Any = _setting(
        None,
        arguments.as_given,
        f"keyword {_JUDGING}",
        "--task count|MODULE:OBJECT",
        "ask for a count of models, or run a task of your own, in place of solving",
    )
    enumerates: bool = _setting(
        False,
        arguments.flag,
        _JUDGING,
        "--enumerate",
        "ask for all models or their number, in place of one model",
    )

    # Saved cases
    repeat: int | None = _setting(
        None,
        _count,
        "replay",
        "--repeat N",
        "a case is fixed only after at least N passes",
        repeats_run=True,
    )
    lenient: bool = _setting(
        False,
        arguments.flag,
        f"check compare {_REPLAYING}",
        "--lenient",
        "accept a wrong count of clauses in a file",
    )
    trust_options: bool = _setting(
        False,
        arguments.flag,
        _REPLAYING,
        "--trust-options",
        "let a file set options that fuzzing would not choose",
    )
    minimize: float | None = _setting(
        None,
        _time_or_zero,
        f"pytest compare init {_REPLAYING}",
        "--minimize TIME",
        "the time to minimize each cause (default: 10s, for qhidden minimize 1m; 0 is off)",
    )

    # A campaign
    features: frozenset[str] | None = _setting(
        None, arguments.names, "suite fuzz", "--features A,B", "try only these features"
    )
    exclude: Collection[str] = _setting(
        (), arguments.names, "suite fuzz", "--exclude A,B", "leave these features or edge cases out"
    )
    max_n: int | Literal["small"] | None = _setting(
        None,
        checked_max_n,
        "suite fuzz init",
        "--max-n N|small",
        "the largest variable (default: what suits the solver)",
    )
    depth: int | None = _setting(
        None,
        _depth,
        "suite fuzz",
        "--depth N",
        f"the depth of the rare long searches, 0 to {MAX_DEPTH} (default: what suits the solver)",
    )
    options: Mapping[str, Any] | None = _setting(
        None,
        arguments.as_given,
        _JUDGING,
        "--options FILE",
        "the values to try for the solver's options, in TOML (default: from the solver's help)",
    )
    require: Collection[str] = _setting(
        (),
        _counters,
        "suite fuzz",
        "--require A,B",
        "the solver's counters that must move in some run, and that the cases are steered to",
    )
    files: tuple[str, ...] = _setting(
        (),
        arguments.paths,
        "suite fuzz",
        "--files GLOB...",
        "your own formulas, or folders of them, from which the cases are drawn",
    )
    known: tuple[str, ...] = _setting(
        (),
        arguments.paths,
        "suite fuzz",
        "--known PATH...",
        "saved cases, or folders of them, whose causes do not fail the run",
    )
    time: float | None = _setting(
        None,
        _time_or_zero,
        "pytest suite fuzz",
        "--time TIME",
        "fuzz until this time has passed, as in 90, 10m or 1h",
    )

    # What the front adds
    seed: int = 0
    spelling: Spelling = field(default_factory=Spelling)
    from_profile: FromProfile | None = None
    debugging: bool = False  # the solver runs in this process, without budgets
    debugger_exits: tuple[type[BaseException], ...] = (BdbQuit,)  # what leaving a debugger raises
    censor: bool = False  # running out of budget is a result, as in statistics, and no failure
    shares_worker: bool = False  # a library's runs may share a worker, which saves most of the cost
    whole_stacks: bool = False  # use AddressSanitizer's slow unwinder, which finds every frame
    minimizes_on_request: bool = False  # the user asked for minimization, and not for a test

    def changed(self, spelled: Callable[[str], str] = str, /, **given: Any) -> Self:
        """Return these settings with a user's values. `spelled` names a setting in an error."""
        changes = {
            name: TABLE[name].check(spelled(name), value)
            for name, value in given.items()
            if value is not getattr(Settings, name)
        }
        if not changes.get("complete", True):
            changes["allow_give_up"] = True
        if changes.get("enumerates") and changes.setdefault("task", "enumerate") != "enumerate":
            both = f"{spelled('enumerates')} and {spelled('task')}"
            raise ValueError(f"{both} each choose what the solver is asked: drop one of them")
        result = replace(self, **changes) if changes else self
        if result.memory is not None and not result.isolate:
            raise ValueError("memory= is measured in a worker: drop it, or drop isolate=False")
        return result

    def scaled(self, seconds: float) -> float:
        return seconds * self.time_scale

    @property
    def wall_budget(self) -> float:
        return self.scaled(self.within or self.default_within)

    @property
    def cpu_budget(self) -> float | None:
        return self.cpu and self.scaled(self.cpu)

    @property
    def time_budget(self) -> float:
        """The lesser of the budgets for wall time and for CPU time."""
        return min(self.wall_budget, self.cpu_budget or self.wall_budget)

    @property
    def given_within(self) -> float | None:
        """The budget for wall time that the user has set, for one check or for all."""
        for_all = self.default_within != Settings.default_within
        return self.within or (self.default_within if for_all else None)

    def with_default_within(self, seconds: float | None) -> Self:
        return replace(self, within=self.given_within or seconds)

    def with_wall_budget(self, seconds: float) -> Self:
        return replace(self, within=seconds / self.time_scale)

    def over_budget(self, seconds: float | None) -> str:
        scale = f" (time scale {self.time_scale:g})" if self.time_scale != 1 else ""
        return f"over its budget of {seconds:g} s{scale}"

    def as_flags(self) -> list[str]:
        """The command's flags for the budgets and rules of one run."""
        flags = []
        for name, row in TABLE.items():
            value = not self.allow_give_up if name == "complete" else getattr(self, name)
            if isinstance(value, frozenset):
                value = ",".join(sorted(value)) or ()
            if row.repeats_run and value != getattr(Settings, name):
                flag, _, takes_value = row.flag.partition(" ")
                text = value if isinstance(value, str) else f"{value:.12g}"
                flags.append(f"{flag}={text}" if takes_value else flag)
        return flags


TABLE: dict[str, Setting] = {x.name: x.metadata["row"] for x in fields(Settings) if x.metadata}


@cache
def settings_at(front: str) -> dict[str, Setting]:
    """The rows of the settings that this front takes."""
    return {name: row for name, row in TABLE.items() if front in row.fronts.split()}
