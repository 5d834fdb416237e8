"""The engine's records: a `Case` to run, the `Judged` run, and the `Bug` that a fault leads to."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import NoneType
from typing import Any, NamedTuple

from pytest_qhidden.arguments import integer, one_of
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.cnf.saved import (
    Input,
    Limit,
    Options,
    Recurrence,
    Saved,
    Signature,
    checked_options,
)
from pytest_qhidden.inputs.kind import Inputs, Triggers
from pytest_qhidden.process.output import printable
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.crashes import MEMORY_ERROR
from pytest_qhidden.solvers.options import Space, crippling
from pytest_qhidden.solvers.refusals import Objection
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.task import Task


@dataclass(frozen=True)
class Origin:
    """Where a case comes from. No file holds this."""

    fuzzed: bool = False  # a campaign or a strategy chose the input
    drawn: frozenset[str] = frozenset()  # the options that fuzzing chose, and not the user
    excluded: frozenset[str] = frozenset()  # features that the minimized input must not gain
    received: bool = False  # the options came with a file, so they may need the user's consent
    file: str = ""  # the file that is being replayed
    position: int | None = None  # in a suite's long campaign, by which the case is run again
    seed_file: str = ""  # the user's file, from which a campaign has drawn the case
    may_be_hard: bool = False  # the solver has not solved that file quickly


@dataclass(frozen=True)
class Case:
    """All that repeats a run. The engine reads nothing else that was saved with the input."""

    task: Task
    input: Any  # of the task's kind
    seed: int | None = None  # the solver's, or None for the default
    options: Options = field(default_factory=dict, hash=False)
    runs: int = 1  # how many runs must agree with each other
    must_answer: bool = False  # the input is so easy that even an incomplete solver must solve it
    with_proof: bool = False  # ask for a proof, if the solver writes proofs only on request
    budget: Limit | None = None  # it applies unless the user sets the same budget
    recurs: Recurrence | None = None  # how often the case has failed, if it is flaky
    after: tuple[str, ...] = ()  # the files of the cases that run before it in the same process
    origin: Origin = Origin()

    @classmethod
    def of(
        cls, task: Task, given: Input, seed: int | None = None, options: Options | None = None
    ) -> Case:
        """The case of an input with its saved settings, unless a `seed` or `options` are given."""
        saved = given._saved
        return cls(
            task,
            given,
            seed=saved.seed if seed is None else integer("seed", seed),
            options=dict(saved.options) if options is None else checked_options(options),
            runs=saved.runs,
            must_answer=saved.must_answer,
            with_proof=saved.with_proof,
            budget=saved.budget,
            recurs=saved.recurs,
            after=saved.after,
            origin=Origin(excluded=saved.excluded, received=saved.received and options is None),
        )

    @property
    def inputs(self) -> Inputs[Any]:
        return self.task.inputs

    @property
    def formula(self) -> Cnf:
        return self.inputs.formula(self.input)

    @property
    def length(self) -> int:
        return self.inputs.length(self.input)

    @cached_property
    def solver_seed(self) -> int:
        return self.inputs.default_seed(self.input) if self.seed is None else self.seed

    def budgeted(self, settings: Settings) -> Settings:
        """The settings with this case's own budget."""
        if self.budget and getattr(settings, self.budget.setting) is None:
            return settings.changed(**{self.budget.setting: self.budget.amount})
        return settings

    def with_origin(self, **changes: Any) -> Case:
        return replace(self, origin=replace(self.origin, **changes))

    def expecting(self, status: object) -> Case:
        """The case, given the user's word that its formula is "sat" or "unsat"."""
        word = one_of("status to expect", str(status).lower(), ("sat", "unsat"))
        if self.task.name or not isinstance(self.input, Cnf):
            raise ValueError(
                "a status is expected only of a formula that is to be solved: drop the status"
            )
        return replace(self, input=self.input._with_expected(word))

    def with_drawn(self, names: Iterable[str]) -> Case:
        """Mark these options as chosen by fuzzing, and drop those that would cripple the search."""
        drawn = frozenset(self.options.keys() & names)
        unfit = crippling(drawn, self.formula.m) | (drawn & self.task.unfit_options)
        options = {name: value for name, value in self.options.items() if name not in unfit}
        return replace(self, options=options, origin=replace(self.origin, drawn=drawn - unfit))

    def without_options(self, names: Iterable[str]) -> Case:
        options = {name: value for name, value in self.options.items() if name not in names}
        return replace(self, options=options).with_origin(drawn=self.origin.drawn.difference(names))


@dataclass(frozen=True)
class Result:
    """The verdict of one run, and what the run took."""

    verdict: Verdict
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    steps: int | None = None
    seed: int | None = None
    literals: Indices | None = field(default=None, repr=False, compare=False)
    tries: int | None = field(default=None, repr=False)  # if the steps were added up over tries
    late: bool = field(default=False, repr=False, compare=False)  # the run was out of time
    unit: str = field(default="steps", repr=False, compare=False)  # the solver's word for steps
    seeded: bool = field(default=False, repr=False, compare=False)  # the seed may have mattered

    @property
    def solved(self) -> bool:
        """Whether the solver gave a right answer within its budget."""
        return self.verdict in (Verdict.SOLVED, Verdict.REFUTED)

    @property
    def model(self) -> list[int] | None:
        """The solver's model as signed literals, if it gave one."""
        return None if self.literals is None else list(self.literals.tolist())


class Subject(NamedTuple):
    """What the records know of the solver, as plain data. The fields are those of its adapter."""

    name: str = "the solver"
    identity: str = ""
    source_id: int = 0  # tells two closures of one function apart
    flags: tuple[str, ...] = ()
    shell_command: Callable[[Options, str, int], str] | None = None
    runs_python: bool = False
    required_options: frozenset[str] = frozenset()
    listed_options: Callable[[], Space] = dict
    takes_solution: bool = False
    environment: Callable[[Options], dict[str, str]] | None = None


class Output(NamedTuple):
    """The end of what the solver printed, and how it gave its answer."""

    stdout: str = ""
    stderr: str = ""
    objection: Objection | None = None  # what the solver says against the options
    form: str = ""  # as in the `Claim`
    returned: str = ""  # as in the `Claim`
    counters: Mapping[str, bool] = {}  # whether each counter has moved
    # The run's only finding is its lateness, which a suspension of the job may explain.
    suspended: bool = False
    # Only of a run that has failed:
    proof: bytes | None = None  # if the fault lies in the proof, and the proof is not too large
    evidence: tuple[Formula, ...] = ()  # as in the `Oracle`


@dataclass(frozen=True)
class Judged:
    """A case that has been run."""

    case: Case
    settings: Settings
    result: Result
    fault: Fault | None = None
    solver: Subject = Subject()
    output: Output = Output()
    notes: Mapping[str, str] = field(default_factory=dict, hash=False)  # for the user, by topic
    # Why the run is not judged. Under a debugger, it may also be what the solver raised.
    error: BaseException | None = None
    answer: Callable[[], object] = NoneType  # as in a `Judgement`
    attempts: int = 1  # the runs of a case that was repeated to see whether it still fails
    others: tuple[Fault, ...] = ()  # the run's further findings, which `fault` must not hide

    @property
    def verdict(self) -> Verdict:
        return self.result.verdict

    @property
    def faults(self) -> tuple[Fault, ...]:
        return (self.fault, *self.others) if self.fault else ()

    @property
    def timed_out(self) -> bool:
        return self.fault is not None and self.fault.is_time_out

    @property
    def refusal(self) -> str:
        """The solver's words, if it refused its options."""
        objection = self.output.objection
        return objection.line if objection and self.verdict is Verdict.REFUSED else ""

    def with_verdict(self, verdict: Verdict, **changes: Any) -> Judged:
        """The same run with another verdict, and without a fault unless the `changes` have one."""
        changes = {"fault": None, "result": replace(self.result, verdict=verdict)} | changes
        return replace(self, **changes)

    def led_by(self, fault: Fault) -> Judged:
        """The same run, with this finding as its fault."""
        others = tuple(each for each in self.faults if each is not fault)
        return self.with_verdict(fault.kind or self.verdict, fault=fault, others=others)

    def not_judged(self, error: Exception) -> Judged:
        result = Result(Verdict.NOT_JUDGED)
        output = self.output._replace(suspended=False)
        return replace(self, result=result, fault=None, error=error, output=output)


RunCase = Callable[[Case, Settings], Judged]


@dataclass(frozen=True)
class Minimized:
    """What minimization has made of a failure."""

    case: Case | None = None
    run: Judged | None = None  # in which `case` has failed
    remark: str = ""  # a remark on `case`, or why there is no smaller case
    triggers: Triggers = Triggers()
    recurs: Recurrence | None = None  # how often the failure shows, if it is flaky
    more_seconds: int = 0  # the time to allow next, if the time ran out
    tried: bool = False
    on_anything: bool = False  # a trivial input fails too, as when the solver is called wrongly


@dataclass(frozen=True)
class Cause:
    """Plain data on what the failures of one bug are taken to have in common."""

    key: str  # it identifies the cause, also in another process
    symptom: str  # the fault's symptom, and the solver that shows it
    signature: str
    first: str  # where the cause was found
    triggers: tuple[Triggers, ...]  # each set that has led to the signature
    recurs: Recurrence | None  # how often its first case fails, if that is flaky


@dataclass(frozen=True)
class Bug:
    """A run with a fault, and what has been learnt of it. Each stage makes a new record."""

    first: Judged
    minimized: Minimized = Minimized()
    cause: Cause | None = None
    saved: tuple[str, ...] = ()  # the files, of which the last is the file to replay
    unsaved: str = ""  # why there are no files
    rejected_layouts: tuple[str, ...] = ()  # to exclude, so that the solver fails on no layout

    @classmethod
    def without_run(cls, fault: Fault, case: Case, settings: Settings, **more: Any) -> Bug:
        """A bug that no single run of the engine has shown, such as a slowdown."""
        result = Result(fault.kind or Verdict.SOLVED, seeded=case.seed is not None)
        return cls(Judged(case, settings, result, fault, **more))

    @property
    def fault(self) -> Fault:
        assert self.first.fault is not None
        return self.first.fault

    @property
    def case(self) -> Case:
        return self.first.case

    @property
    def smallest(self) -> Case:
        return self.minimized.case or self.case

    @property
    def smallest_run(self) -> Judged:
        """The run that shows the bug on the smallest case."""
        return self.minimized.run or self.first

    @property
    def keeps_text(self) -> bool:
        """Whether a file must have the solver's bytes, rather than the hidden model among them."""
        solver = self.first.solver
        needs_model = solver.takes_solution and not self.case.formula._verbatim
        return solver.shell_command is not None and not needs_model

    @property
    def signature(self) -> str:
        """A text that is equal for the same bug. Without an exact place, it needs minimization."""
        fault, triggers = self.fault, self.minimized.triggers
        oddities = self.case.inputs.oddities
        needed = [words for name, words in oddities.items() if name in triggers.oddities]
        needed += [f"the option {name}" for name in sorted(triggers.options)]
        if self.smallest.after:
            needed.append("earlier runs in its process")
        if needed and not fault.exact:
            return printable(f"{fault.label}, with {' and '.join(dict.fromkeys(needed))}")
        return printable(fault.label)

    @property
    def saved_signature(self) -> Signature:
        """The signature as a file has it. A wrong answer is never taken for part of another bug."""
        needs = Triggers() if self.fault.exact else self.minimized.triggers
        return Signature(
            fault=self.fault.lasting_label,
            features=tuple(sorted(needs.oddities)),
            options=tuple(sorted(needs.options)),
            also=tuple(x.lasting_label for x in self.first.others if x.kind is Verdict.CRASHED),
        )

    @property
    def oddities(self) -> frozenset[str]:
        """The oddities that the bug needs."""
        return self.minimized.triggers.oddities

    @property
    def may_be_on_purpose(self) -> bool:
        """Whether the solver may be rejecting its input, as a memory error never does."""
        evidence = f"{self.fault.cause}\n{self.first.output.stderr[-300:]}"
        crashed = self.fault.kind is Verdict.CRASHED
        return not (self.fault.sanitizer or (crashed and MEMORY_ERROR.search(evidence)))

    @property
    def file(self) -> str:
        """The smallest file that was saved of the bug, or else the file that it came from."""
        return self.saved[-1] if self.saved else self.case.origin.file

    @property
    def size(self) -> list[int]:
        """The key by which the smallest failure of a cause is chosen."""
        case, cnf = self.smallest, self.smallest.formula
        others = len(cnf.literals), cnf.n, len(case.options), len(cnf.layout)
        return [case.length, *others, int(self.minimized.case is None)]

    def as_saved(self, case: Case) -> Any:
        """The input of the bug's own or minimized `case`, with all that its file must say."""
        differs = case.solver_seed != case.inputs.default_seed(case.input)
        saved = Saved(
            seed=case.solver_seed if self.first.result.seeded and differs else None,
            options=case.options,
            task=case.task.name,
            runs=case.runs,
            recurs=case.recurs,
            must_answer=case.must_answer,
            with_proof=case.with_proof,
            budget=case.budget,
            signature=self.saved_signature if self.fault.kind else None,
            after=case.after,
        )
        return case.input._with_saved(**vars(saved))

    def dumps(self, case: Case) -> bytes:
        """The file from which the bug's own or minimized `case` is replayed."""
        return case.inputs.dumps(self.as_saved(case), for_program=self.keeps_text)

    def with_minimized(self, **changes: Any) -> Bug:
        return replace(self, minimized=replace(self.minimized, **changes))
