"""`Adapter`, which carries input to a solver and output back, and `Claim`, one answer as read."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal, Self

from pytest_qhidden.cnf.formula import Formula
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.parts import ACCEPTS
from pytest_qhidden.process.job import PACKAGE, Crash, Job, Outcome, Stopwatch
from pytest_qhidden.solvers.counters import Moved
from pytest_qhidden.solvers.options import Space
from pytest_qhidden.solvers.proofs import Proof


@dataclass(frozen=True)
class Answer:
    """A solver's answer, with its count of flips, decisions or conflicts.

    `model` is a model in any form, None for no answer, or False for unsatisfiable.

    `proof` is DRAT or LRAT: text, bytes, a `Path`, or a list of lines or clauses. Its lemmas are
    checked beside any answer. With False as the answer, the proof must also refute the formula.

    `counters` has counts by name, as in `{"eliminated": 12}`. A campaign says which counters have
    moved.
    """

    model: Any
    steps: int | None = None
    proof: Any = field(default=None, repr=False)
    counters: Mapping[str, float] | None = field(default=None, repr=False, hash=False)


Kind = Literal["sat", "unsat", "unknown", "unreadable"]


STATUS = "a status in place of a model"  # the form of an answer such as `(False, None)`


@dataclass(frozen=True)
class Claim:
    """An answer in plain data, which can leave the worker whatever the solver returned."""

    kind: Kind
    # Each model that the solver gave, all of which must be right. With "unsat", this may hold the
    # empty model: a solver that says UNSAT by `[]` writes that model in the same way.
    models: list[Indices] = field(default_factory=list)
    steps: int | None = None
    shown: str = ""  # what the solver did: the rest of a sentence that starts with its name
    printed: bool = False  # the answer has a fixed form, so advice on Python's forms would not help
    returned: str = ""  # the source of a plain value, such as None, that might stand for UNSAT
    form: str = ""  # how the answer is written, such as "signed literals"
    # The same answer in each less likely form that it fits. Only kind, models and form count there.
    other_readings: tuple["Claim", ...] = ()
    tries: int | None = None  # the number of tries over which the steps were added up
    unit: str = "steps"  # the solver's word for its steps
    counters: Moved = field(default_factory=dict)
    core: tuple[int, ...] | None = None  # the assumptions that the solver blames for "unsat"
    proof: Proof | None = None  # with "unsat", it must refute the formula
    # The solver said UNSAT after its models, so it claims that there are no others.
    only: bool = False
    bare: bool = False  # the solver gave a model, but did not say SAT
    unread_values: bool = False  # the solver gave no model, but printed what looks like values
    irregular: str = ""  # why the SAT Competition would reject the output

    def or_else(self, *others: "Claim") -> "Claim":
        """The claim of an answer that can also be read in these other ways."""
        return replace(self, other_readings=(*self.other_readings, *others))

    def readings(self) -> dict[str, "Claim"]:
        """The claim in each form that the answer fits, the likeliest form first."""
        return {
            each.form: replace(
                self, kind=each.kind, models=each.models, form=each.form, other_readings=()
            )
            for each in (self, *self.other_readings)
        }


def solution_text(formula: Formula) -> bytes:
    """The hidden model, as the SAT Competition writes a model."""
    words = [*map(str, formula.hidden), "0"]
    lines = (" ".join(["v", *words[start : start + 10]]) for start in range(0, len(words), 10))
    return "\n".join(["s SATISFIABLE", *lines, ""]).encode()


def not_incremental(name: str) -> TypeError:
    return TypeError(
        f"{name} is not incremental: a trace needs a class, "
        "a PySAT back end other than Kissat, or an IPASIR library"
    )


class Adapter(ABC):
    """A solver of any kind. Its attributes say what it can do."""

    name: str
    options: Options = MappingProxyType({})  # of one run
    takes_seed = False
    told_n = False  # the solver gets the count of variables, so it may answer for all of them
    takes_solution = False  # the solver is to see the hidden model, for a check of its own
    reports_lemmas = False  # the solver takes the parameter `check_lemma`
    proves_on_request = False  # the solver writes a proof only after `proving`
    takes_assumptions = True  # this matters only if the solver plays traces
    incremental = False  # the solver is known to take clauses between solves
    complete = True  # false if the solver is known to give up at times
    reads_dimacs = False  # the solver gets text, and so sees a formula's layout
    reusable = False  # the adapter is plain data, and one worker may make many runs with it
    runs_python = False  # the solver is Python code, so generators are seeded and prints are shown
    known_fast = False  # the solver suits large formulas, so it need not be timed first
    own_format = False  # the user's parser or patterns read its output
    lists_options = False  # a program's help has their names and values
    extras: frozenset[str] = frozenset()  # the parts of an interface that its objects may have
    flags: tuple[str, ...] = ()  # the flags that name this solver on the command line, if any do
    # Takes options, a formula's file and a seed, and returns the command line that repeats a run.
    shell_command: Callable[[Options, str, int], str] | None = None
    # For a shared library: the environment variables that set these options.
    environment: Callable[[Options], dict[str, str]] | None = None
    # Of one run, for a solver that takes them:
    solution = b""  # the hidden model, as the SAT Competition writes a model
    check_lemma: Callable[[Any], None] = staticmethod(lambda clause: None)

    # In the worker, with only the solver's own work under `watch`

    def new(self, clauses: list[list[int]], n: int, seed: int, watch: Stopwatch) -> Any:
        """An object with PySAT's incremental methods, which has been given the clauses."""
        with watch.blameless():
            raise not_incremental(self.name)

    def instances(self, extras: Set[str], n: int, seed: int, watch: Stopwatch) -> list[Any]:
        """The new objects that a trace with these extras is played to, side by side."""
        return [self.new([], n, seed, watch)]

    def search(self, solver: Any, assumed: Sequence[int], limited: bool = False) -> Any:
        """What an object from `new` answers under the assumptions, or within its budget."""
        if limited:
            return solver.solve_limited(assumptions=list(assumed))
        return solver.solve(assumptions=list(assumed))

    def for_task(self, seed: int, watch: Stopwatch) -> Callable[..., Any]:
        """The solver as a user's task gets it: by default, a function that makes a new object."""
        return partial(self.new, [], 0, seed, watch)

    # Before a run

    def read_help(self, time_scale: float) -> None:  # noqa: B027
        """Read the solver's list of options now, with a time limit multiplied by `time_scale`."""

    @abstractmethod
    def check_options(self, names: Collection[str]) -> None:
        """Raise ValueError if the solver is known to have no such option."""

    def for_run(self, options: Options, *, isolated: bool = True, own_seed: bool = False) -> Self:
        """The solver with these options. `own_seed` says that the seed is not the default."""
        if not options:
            return self
        self.check_options(options)
        prepared = copy.copy(self)
        prepared.options = dict(options)
        return prepared

    def accepting(self, names: Collection[str]) -> Self:
        """The solver with the parts that the setting `accepts` declares."""
        if not names:
            return self
        if "xor" in names and not self.reads_dimacs:
            raise ValueError(
                f"{self.name} reads no DIMACS, so it cannot accept xor: drop that word. A class "
                "gets XOR constraints if it has the method add_xor_clause"
            )
        if "ccadical" in names and not self.library():
            raise ValueError(
                f"{self.name} is no library, so it cannot accept ccadical: drop that word"
            )
        prepared = copy.copy(self)
        prepared.extras = self.extras.union(*(ACCEPTS[name] for name in names))
        return prepared

    def rejects(self) -> Set[str]:
        """The features that the solver turns down on purpose, though its `extras` may have them."""
        return frozenset()

    def is_told(self, what: str) -> bool:
        """Whether the solver gets a formula's "n" or "projection"."""
        return self.reads_dimacs

    def with_solution(self, formula: Formula) -> Self:
        prepared = copy.copy(self)
        prepared.solution = solution_text(formula)
        return prepared

    def reporting_to(self, check_lemma: Callable[[Any], None]) -> Self:
        prepared = copy.copy(self)
        prepared.check_lemma = check_lemma
        return prepared

    def proving(self) -> Self:
        """The solver, asked for a proof if it writes proofs only on request."""
        return self

    def library(self) -> str:
        """Return what identifies the build of the solver's library, or "" for other solvers."""
        return ""

    def code_files(self) -> list[str]:
        """Return the files that hold the solver's code, as far as they are known."""
        return []

    def wrapped(self, job: Job, seed: int) -> Job:
        """The job, with what the solver needs around it: seeded generators, or its environment."""
        return job

    def as_factory(self) -> "Adapter":
        """The solver, for a trace to be played to it."""
        return self

    def listed_options(self) -> Space:
        """The options that the solver's help offers for fuzzing."""
        return {}

    def option_space(self, given: Space | None, way_out: str) -> Space:
        """Return the listed and the `given` options, less any option without values."""
        self.check_options(given or ())
        space = self.listed_options() | (given or {})
        return {name: option for name, option in space.items() if option.values}

    def as_plain(self) -> "Adapter":
        """The solver, for a user's task to call in any way."""
        return self

    def option_names(self) -> Collection[str]:
        """Return every option that the help lists, also the options that are not fuzzed."""
        return ()

    def options_hint(self) -> str:
        """Return advice if the solver has options that could be fuzzed, but are not."""
        return ""

    def required_options(self) -> frozenset[str]:
        """The parameters without which the solver cannot be called."""
        return frozenset()

    # After a run

    def silent_crash(self, outcome: Outcome) -> Crash | None:
        """The crash of a run that seemed to end well."""
        return None

    def passed_names(self) -> list[str]:
        """The names of the run's options, spelt as the solver gets them."""
        return list(self.options)

    def last_words(self, outcome: Outcome) -> str:
        """The text in which the solver would refuse its options."""
        raised = outcome.crash and outcome.crash.summary.partition("raised ")[2]
        # A help text or a table of options would have the same words, so only the end counts.
        last_line = outcome.stdout.strip().rpartition("\n")[2]
        return raised or outcome.stderr.strip() or last_line

    def stack(self, outcome: Outcome) -> str:
        """The solver's Python frames at the moment when it died or was stopped."""
        ours = f'  File "{PACKAGE}'
        reference = f'  File "{Path(PACKAGE, "reference")}'
        frames = list(
            takewhile(lambda x: not x.startswith(ours) or x.startswith(reference), outcome.frames)
        )
        heading = "Traceback (most recent call last):"
        return "\n".join([heading, *reversed(frames)]) if frames else ""

    def memory_overhead(self) -> str:
        """A sentence on memory that a run is charged with, but that is not the solver's own."""
        return ""

    @property
    def identity(self) -> str:
        """A text that tells one solver's code from another's, and is the same in every process."""
        return repr(self)

    @property
    def source(self) -> object:
        """The object that the user passed as the solver."""
        return self
