"""The exceptions that carry a finding to the user."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.judge.notes import without_explanation
from pytest_qhidden.judge.text import describe, distinction

_CLASSES: dict[Verdict | None, type["SolverFailure"]] = {}


class SolverFailure(AssertionError):
    """A fault of the solver, never of the call. `formula` is the input that shows it."""

    __module__ = "pytest_qhidden"
    search: Callable[..., Finding] | None = None  # which shrinks it
    searched = False
    _notes: tuple[str, ...] = ()

    def __init__(self, message: str, formula: Cnf | None = None, *, cause: str = "") -> None:
        super().__init__(message)
        self.carry(Finding(None, message, cause, Case(formula) if formula else None))

    def __init_subclass__(cls, kind: Verdict | None = None) -> None:
        if kind:
            _CLASSES[kind], cls.__module__ = cls, SolverFailure.__module__

    def carry(self, finding: Finding) -> None:
        """Carry `finding` from now on. The exception stays, since it may be on its way up."""
        self.finding, self.formula, self.trace = finding, finding.formula, finding.trace

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Trouble in the runs that follow a failure must not replace it."""
        try:
            yield
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self.searched = True
            remark = f"the search was ended by {error!r:.200}"
            remark = remark if self.finding.minimized else f"no, {remark}"
            self.carry(replace(self.finding, remark=remark))

    def shrunk(
        self, progress: Callable[[Finding], object] = lambda _: None, **how: bool
    ) -> Finding:
        """The finding after one try at shrinking. `progress` gets the best so far, each time."""

        def step(finding: Finding) -> None:
            self.carry(finding)
            progress(finding)

        if self.search and not self.searched:
            self.searched = True
            with self.searching():
                self.carry(self.search(self.finding, step, **how))
        return self.finding

    @property
    def signature(self) -> str:
        """Equal for the same bug. Unless a crash has a place, the first access may minimize."""
        settled = self.finding.exact or self.finding.remark
        return type(self).__name__ + distinction(self.finding if settled else self.shrunk())

    @property
    def minimized(self) -> Cnf | None:
        """A small formula that fails the same way, or None. The first access may search for it."""
        small = self.shrunk().minimized
        return small.formula if small else None

    @property
    def options(self) -> dict[str, Any]:
        """The solver's options that the minimized case needs, or else all that it was given."""
        return self.shrunk().options

    def add_note(self, note: str) -> None:
        """Hypothesis adds its "Explanation" line by line, so those that were dropped count too."""
        self._notes = (*self._notes, note)
        self.__notes__ = without_explanation(self._notes)

    def __str__(self) -> str:
        return describe(self.finding, self.args[0])  # which a user may edit, as in any exception

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args, vars(self) | {"search": None}


class WrongModel(SolverFailure, kind=Verdict.WRONG_MODEL):
    """The model leaves a clause false, contradicts itself or has an unknown variable."""


class FalseUnsat(SolverFailure, kind=Verdict.FALSE_UNSAT):
    """The solver called a satisfiable formula unsatisfiable."""


class WrongCore(SolverFailure, kind=Verdict.WRONG_CORE):
    """The core has a literal that was not assumed, or the clauses have a model with it."""


class WrongCount(SolverFailure, kind=Verdict.WRONG_COUNT):
    """An enumeration misses or repeats a model, or the number of models is wrong."""


class WrongProof(SolverFailure, kind=Verdict.WRONG_PROOF):
    """The proof is empty, cut off or garbled, or has a lemma that does not follow."""


class GaveUp(SolverFailure, kind=Verdict.GAVE_UP):
    """The solver gave no answer."""


class BudgetExceeded(SolverFailure, kind=Verdict.BUDGET_EXCEEDED):
    """The solver used too much time or memory."""


class SolverCrashed(SolverFailure, kind=Verdict.CRASHED):
    """The solver raised, exited, was killed by a signal or gave an exit code that does not fit."""


class UnreadableAnswer(SolverFailure, kind=Verdict.UNREADABLE):
    """The answer has none of the accepted forms."""


class Inconclusive(SolverFailure):
    """The runs neither show a slowdown nor rule out the one that was to be detected."""

    __module__ = SolverFailure.__module__


def failure_for(finding: Finding, search: Callable[..., Finding] | None = None) -> SolverFailure:
    failure = _CLASSES[finding.kind](describe(finding, facts=False))
    failure.carry(finding)
    failure.search = search
    return failure
