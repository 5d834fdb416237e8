"""A `Task` is what is asked, a `Case` is one run of it, and a `Finding` is what went wrong."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, cast

from pytest_qhidden.arguments import integer
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.cnf.saved import Input, Options, Recurrence, Saved, checked_options
from pytest_qhidden.cnf.seeds import derive_seed
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.cnf.writer import saved_chunks
from pytest_qhidden.fuzz.edge_cases import EDGE_CASES, edge_cases_within
from pytest_qhidden.fuzz.features import CHANCES, FEATURES, UNSAT_FEATURES, allowed_features
from pytest_qhidden.fuzz.formulas import draw_formula
from pytest_qhidden.fuzz.oddities import ODDITIES, formula_features, trace_features
from pytest_qhidden.fuzz.options import crippling
from pytest_qhidden.process.job import Job, NotJudged
from pytest_qhidden.settings import DRAWING, Front, Settings, current
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.shrinker import FormulaShrinker, Shrinker, Triggers

_TINY = 20  # variables
_SOURCE_LIMIT = 700  # characters of Python in a message; the saved file has the rest


class Verdict(StrEnum):
    SOLVED = "solved"
    REFUTED = "refuted"  # a right claim of UNSAT
    GAVE_UP = "gave_up"
    BUDGET_EXCEEDED = "budget_exceeded"
    WRONG_MODEL = "wrong_model"
    FALSE_UNSAT = "false_unsat"
    WRONG_CORE = "wrong_core"
    WRONG_COUNT = "wrong_count"
    WRONG_PROOF = "wrong_proof"
    NOT_DETERMINISTIC = "not_deterministic"
    CRASHED = "crashed"
    UNREADABLE = "unreadable"
    REFUSED = "refused"  # its options, with a usage error
    NOT_JUDGED = "not_judged"  # in a campaign's counts. A check raises NotJudged instead


@dataclass(frozen=True)
class Case:
    """All that repeats a run. The engine reads nothing else that was saved with the input."""

    task: Task
    input: Any  # a formula in its layout, or a trace
    seed: int | None = None  # the solver's, or None for the default
    options: Options = field(default_factory=dict, hash=False)
    excluded: frozenset[str] = frozenset()  # features that its minimized form must not gain
    drawn: frozenset[str] = frozenset()  # the options that fuzzing chose, and not the user
    runs: int = 1  # that must agree with each other
    recurs: Recurrence | None = None  # if its failure comes and goes
    received: bool = False  # its options came with a file
    file: str = ""  # from which the command read it
    position: int | None = None  # in a long campaign of the suite, by which it is run again
    # If it is so easy that even an incomplete solver must succeed: the other tries that it gets.
    retries: tuple[Case, ...] = ()

    @property
    def formula(self) -> Cnf:
        return self.input.formula if isinstance(self.input, Trace) else cast(Cnf, self.input)

    @property
    def trace(self) -> Trace | None:
        return self.input if isinstance(self.input, Trace) else None

    @cached_property
    def solver_seed(self) -> int:
        return self.task.default_seed(self.input) if self.seed is None else self.seed

    def with_drawn(self, names: Iterable[str]) -> Case:
        """The case, given that fuzzing chose these options, less any that would cripple it."""
        drawn = frozenset(self.options.keys() & names)
        unfit = crippling(drawn, self.formula) | (drawn & self.task.unfit_options)
        options = {name: value for name, value in self.options.items() if name not in unfit}
        return replace(self, options=options, drawn=drawn - unfit)


@dataclass(frozen=True)
class Finding:
    """A failure as plain data. A stage that learns more makes a new one."""

    kind: Verdict | None  # None where no one run is at fault, as in statistics
    summary: str
    cause: str = ""  # tells it from others of its kind: an exception's type, a signal, a budget
    case: Case | None = None
    place: str = ""  # as in a `Crash`
    exact: bool = False
    # The evidence:
    details: tuple[str, ...] = ()
    stack: str = ""
    stdout: str = ""
    stderr: str = ""
    reported: bool = False  # by a sanitizer, whose words are in `stack`
    seconds: float = 0.0
    call: int = 0  # the job's progress, which its task puts into words
    asked: Cnf | None = None  # what a wrong answer was given for, if that is part of the input
    seeded: bool = False  # the solver could have used its seed
    shell_command: Callable[[Options, str, int], str] | None = None  # the adapter's
    front: Front = "script"  # in whose spelling it is described
    remedies: Mapping[str, str] = field(default_factory=dict, hash=False)  # by setting
    # From minimization:
    settled: bool = False  # it has been tried
    minimized: Case | None = None
    remark: str = ""  # on `minimized`, or why there is none
    triggers: Triggers = field(default_factory=Triggers)
    recurs: Recurrence | None = None  # how often, if not always
    bad_layouts: tuple[tuple[str, ...], ...] = ()  # all that its solver fails on, also in pairs
    more_seconds: int = 0  # to allow next, if its time ran out
    flags: tuple[str, ...] = ()  # the command's words for the settings and the solver, if any
    # From a front:
    saved: tuple[str, ...] = ()  # the files, the smallest last
    unsaved: str = ""  # why there are none
    rerun: str = ""

    @property
    def symptom(self) -> str:
        """What one run shows of the signature. A smaller case must show the same."""
        return f"{self.kind} {self.cause} {self.place}"

    @property
    def is_time_out(self) -> bool:
        return self.kind is Verdict.BUDGET_EXCEEDED and self.cause == "time"

    @property
    def smallest(self) -> Case | None:
        return self.minimized or self.case

    @property
    def is_fuzzed(self) -> bool:
        """Whether a campaign chose its input, so that a setting can leave such input out."""
        return self.front in DRAWING and self.case is not None and not self.case.file

    @property
    def oddities(self) -> frozenset[str]:
        """Those that it needs. If it comes and goes, that is a guess from its smallest case."""
        if not ((case := self.smallest) and case.recurs):
            return self.triggers.oddities
        features = trace_features(case.trace) if case.trace else formula_features(case.formula)
        return frozenset(features & ODDITIES.keys())

    @property
    def file(self) -> str:
        """The smallest file that was saved of it, or else the one that it came from."""
        return self.saved[-1] if self.saved else self.case.file if self.case else ""

    @property
    def size(self) -> list[int]:
        """The key by which the smallest failure of a cause is chosen."""
        if (case := self.smallest) is None:
            return []
        cnf, length = case.formula, case.task.length(case)
        others = len(cnf.literals), cnf.n, len(case.options), len(cnf.layout)
        return [length, *others, int(self.minimized is None)]


class Judgement(NamedTuple):
    """What a task makes of the solver's reply."""

    verdict: Verdict = Verdict.SOLVED  # if there is no fault
    faults: Iterable[Finding] = ()  # the gravest first
    claim: Claim = Claim("unknown")  # where the reply is one answer, with its steps and advice
    model: Indices | None = None
    answer: Any = None  # where it is more than the model: plain data that two runs can agree on


Question = tuple[Job, Callable[[Any], Judgement]]  # a worker's job, and the oracle for its result


@dataclass(frozen=True)
class Task(ABC):
    """All that depends on what the solver is asked. The engine knows tasks only by this.

    The defaults are for a task whose input is a formula, so that such a task needs only `ask`.
    """

    name = ""  # by which a saved formula names it
    noun, unit = "formula", "clause"  # for its input, and for what that is made of
    trivial: ClassVar[Any] = Formula([[1, -2, 3]], [1, 2, 3])
    features: ClassVar[Collection[str]] = CHANCES.keys()
    unfit_options: ClassVar[frozenset[str]] = frozenset()  # which fuzzing does not give it
    lists_calls = False  # its `source` takes a line for each
    takes_edge_cases = True
    fresh_worker = False
    small_only = False  # a campaign need not try whether large inputs suit

    def case(self, given: Input, seed: int | None = None, options: Options | None = None) -> Case:
        """A case for the input. Without a `seed` or `options`, it has the saved ones."""
        saved = given.saved
        if saved.projection:
            current().notes["projection"] = (
                "a file's `c ind` or `c p show` lines are not given to the solver, nor saved with "
                "a failure: its answer is judged on all variables"
            )
        seed = saved.seed if seed is None else integer("seed", seed)
        chosen = dict(saved.options) if options is None else checked_options(options)
        received = saved.received and options is None
        return Case(
            self,
            given,
            seed,
            chosen,
            saved.excluded,
            runs=saved.runs,
            recurs=saved.recurs,
            received=received,
        )

    # One run

    def adapt(self, solver: Adapter) -> Adapter:
        return solver

    def narrowed(self, case: Case, solver: Adapter) -> Case:
        """The case without the calls for which the solver has no method."""
        return case

    def default_seed(self, given: Any) -> int:
        """The seed that the clauses alone give, so that a saved formula gets it again."""
        return derive_seed("solver", given.digest)

    @abstractmethod
    def ask(self, solver: Adapter, case: Case, settings: Settings) -> Question:
        """The job for the worker, which must not hold the hidden assignment, and its oracle."""

    # A campaign

    def suits(self, solver: Adapter, settings: Settings) -> bool:
        """Whether a campaign gives the solver this task."""
        return False

    def allowed(self, named: Set[str] | None, excluded: Set[str]) -> list[str]:
        """The features that a campaign tries: the `named` ones, or else the usual ones."""
        return allowed_features([*FEATURES, *UNSAT_FEATURES] if named is None else named, excluded)

    def draw(self, allowed: list[str], seed: int, index: int, max_n: int | None) -> Input:
        return self.fitted(draw_formula(allowed, seed, index, max_n)[0], index)

    def tiny_inputs(self, case: Case, settings: Settings) -> Iterator[Input]:
        """A few dozen inputs that take a right solver no time, whatever its options."""
        named = settings.features and settings.features.intersection(self.features)
        barred = {*case.excluded, *(UNSAT_FEATURES if isinstance(case.formula, Formula) else ())}
        allowed = self.allowed(named, barred.intersection(self.features))
        for name in edge_cases_within(allowed, barred, _TINY) if self.takes_edge_cases else ():
            yield self.fitted(EDGE_CASES[name][1], 0)
        for index in range(2 * _TINY):
            yield self.draw(allowed, 0, index, min(1 + index // 2, case.formula.n) or 1)

    def fitted(self, cnf: Cnf, seed: int) -> Cnf:
        """A formula that was made to be solved, as an input of this task."""
        return cnf

    # A failure

    def shrinker(self, case: Case, fails: Callable[[Any, Options], bool]) -> Shrinker[Any]:
        cnf = case.formula
        with suppress(NotJudged):  # with a model, it can be kept satisfiable
            cnf = cnf if referee.is_huge_and_sparse(cnf) else referee.with_model(cnf, 2.0) or cnf
        return FormulaShrinker(cnf, case.options, case.excluded, fails)

    def length(self, case: Case) -> int:
        """The input's size, in the task's `unit`."""
        return case.formula.m

    def source(self, case: Case, call: int | None = None) -> str:
        """Python that rebuilds the input, or makes its calls up to `call`, for a message."""
        return case.formula.describe(_SOURCE_LIMIT)

    def one_line(self, case: Case, limit: int) -> str:
        """Python that rebuilds the input in about `limit` characters, or else its size."""
        cnf = case.formula  # with large ids, it is the hidden assignment that takes the room
        return (cnf.without_hidden() if cnf.n > 40 > cnf.m else cnf).describe(limit)

    def when(self, case: Case, call: int) -> str:
        """Words for how far the job had come, to follow a message's first line."""
        return ""

    def file(self, finding: Finding, case: Case) -> bytes:
        """The file from which `case`, the finding's own or a smaller one, is replayed."""
        cnf, seed = case.formula, case.solver_seed
        differs = finding.seeded and seed != self.default_seed(cnf)
        saved = Saved(seed if differs else None, case.options, self.name, case.runs, case.recurs)
        # Where the layout may be the cause, the file has just the lines that the program got.
        hidden = not (finding.shell_command and cnf.layout)
        bare = cnf.with_saved(**vars(Saved()))
        return b"".join([*saved_chunks(saved), *bare.dimacs_chunks(hidden=hidden)])

    def files(self, finding: Finding, case: Case) -> dict[str, bytes]:
        """All that is saved of a finding and its `case`, by suffix, with the smallest last."""
        cases = {".cnf": case, ".min.cnf": finding.minimized}
        return {suffix: self.file(finding, each) for suffix, each in cases.items() if each}
