"""`Task`: a question that a solver is asked about one kind of input."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.kind import Inputs
from pytest_qhidden.parts import PARTS
from pytest_qhidden.process.job import Job
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.c_program import Calls
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.oracle import Oracle


class Judgement(NamedTuple):
    """What a task makes of the solver's reply."""

    verdict: Verdict = Verdict.SOLVED  # if there is no fault
    faults: Iterable[Fault] = ()  # the gravest first
    claim: Claim = Claim("unknown")  # where the reply is one answer, with its steps and form
    model: Indices | None = None
    # Makes plain data of an answer that is more than a model, so that two runs can be compared.
    answer: Callable[[], object] = type(None)


Question = tuple[Job, Callable[[Any], Judgement]]  # a worker's job, and the judge of its reply
_NEEDS_PROJECTION = "the task must be count, and a function needs the parameter projection"


@dataclass(frozen=True)
class Task(ABC):
    """All that depends on what the solver is asked. The engine knows tasks only by this class."""

    name = ""  # by which a setting and a saved case name the task. Solving and traces need none
    unfit_options = frozenset[str]()  # options that fuzzing does not give the solver
    costly_features = frozenset[str]()  # features that shrinking does not add to an input
    fresh_worker = False  # each run needs a new worker, unless a library's runs share their worker
    built_in = True  # the task runs no code of the user's, so any worker can draw its inputs
    checks_proofs = False  # a campaign asks for a proof, if the solver can write proofs
    small_only = False  # a campaign need not try whether large inputs suit the solver

    @property
    def inputs(self) -> Inputs[Any]:
        return FORMULAS

    def adapt(self, solver: Adapter) -> Adapter:
        """The solver as this task calls it."""
        return solver

    def offers(self, solver: Adapter) -> Set[str]:
        """Return the solver's abilities that this task can use, as `Feature.requires` has them."""
        return frozenset()

    def narrowed(self, given: Any, solver: Adapter) -> Any:
        """The input as the solver can take it. Raises ValueError if its meaning would change."""
        if given._parts and (lacking := given._parts - self.offers(solver)):
            name = min(lacking)
            why = _NEEDS_PROJECTION
            if name in PARTS:
                why = f"the task {self.name} takes only clauses" if self.name else PARTS[name].needs
            has = f"the {self.inputs.noun} has the feature {name}"
            raise ValueError(f"{has}, which {solver.name} cannot be given: {why}")
        return given

    def fitted(self, given: Any, seed: int) -> Any:
        """A drawn input, changed as far as this task needs."""
        return given

    @abstractmethod
    def ask(self, solver: Adapter, given: Any, seed: int, oracle: Oracle) -> Question:
        """Return the worker's job, which must not hold the hidden model, and the reply's judge."""

    def clauses_given(self, given: Any) -> Sequence[int] | None:
        """For each progress of the job, how many of the input's clauses the solver has by then.

        None if the solver may have other clauses too, so that its lemmas cannot be checked.
        """
        return None

    def as_calls(self, given: Any) -> Calls | None:
        """The calls that a library gets, or None if code of the user's makes them."""
        return None

    def when(self, given: Any, progress: int) -> str:
        """Words for how far the job had come, to follow a message's first line."""
        return ""
