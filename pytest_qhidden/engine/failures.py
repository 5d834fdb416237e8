"""The exceptions that carry a bug to the user. Nothing changes an exception afterwards."""

from typing import Any

from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Bug

FAILURES: dict[str, type["SolverFailure"]] = {}  # by name


class SolverFailure(AssertionError):
    """A fault of the solver, never of the call. `formula` is the input that shows it."""

    __module__ = "pytest_qhidden"

    def __init__(self, message: str, bug: Bug | None = None, minimizer: Minimizer | None = None):
        """There is no `bug` if no input is at fault, and no `minimizer` without the solver."""
        super().__init__(message)
        self._bug, self._minimizer = bug, minimizer

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            FAILURES[cls.__name__] = cls
            cls.__module__ = SolverFailure.__module__

    def _minimized(self) -> Bug | None:
        """The bug after minimization, which runs now unless it has been tried."""
        if self._bug and self._minimizer:
            self._bug = self._minimizer.minimize(self._bug)
        return self._bug

    @property
    def formula(self) -> Any:
        """The input on which the solver failed, or None if no single input is at fault."""
        bug = self._bug
        if bug is None:
            return None
        given = bug.case.input
        if bug.case.task.name:
            given = given._with_saved(task=bug.case.task.name)
        if bug.case.with_proof:
            given = given._with_saved(with_proof=True)
        return bug.fault.asked or bug.case.inputs.shown(given)

    @property
    def trace(self) -> Trace | None:
        """The smallest trace so far that shows the bug, if the input was a trace."""
        given = self._bug and self._bug.smallest.input
        return given if isinstance(given, Trace) else None

    @property
    def signature(self) -> str:
        """A text that is equal for the same bug. The first access may minimize."""
        bug = self._bug
        if bug and not (bug.fault.exact or bug.minimized.remark):
            bug = self._minimized()
        return bug.signature if bug else type(self).__name__

    @property
    def minimized(self) -> Any:
        """A small formula that fails the same way, or None. The first access may search for it."""
        bug = self._minimized()
        small = bug and bug.minimized.case
        return small.inputs.shown(small.input) if small else None

    @property
    def options(self) -> dict[str, Any]:
        """The solver's options that the minimized case needs, or else all that it was given."""
        bug = self._minimized()
        return dict(bug.smallest.options) if bug else {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args, vars(self) | {"_minimizer": None}


def carried(failure: SolverFailure) -> tuple[Bug | None, Minimizer | None]:
    """What a front needs to save and report a failure that was raised."""
    return failure._bug, failure._minimizer


class WrongModel(SolverFailure):
    """The model leaves a clause false, contradicts itself or has an unknown variable."""


class FalseUnsat(SolverFailure):
    """The solver called a satisfiable formula unsatisfiable."""


class WrongCore(SolverFailure):
    """The core has a literal that was not assumed, or the clauses have a model under the core."""


class WrongCount(SolverFailure):
    """An enumeration misses or repeats a model, or the number of models is wrong."""


class WrongProof(SolverFailure):
    """The solver derived a clause, or propagated a literal, that does not follow.

    Or its proof is garbled, has a wrong hint or id, or goes with UNSAT and refutes nothing.
    """


class WrongAnswer(SolverFailure):
    """A callback was called against its rules, or the `check` of a user's task failed."""


class NotDeterministic(SolverFailure):
    """Runs with the same input, seed and options differ in their answer, model or steps."""


class GaveUp(SolverFailure):
    """The solver gave no answer."""


class BudgetExceeded(SolverFailure):
    """The solver used too much time or memory."""


class SolverCrashed(SolverFailure):
    """The solver raised, exited, was killed by a signal or gave an exit code that does not fit."""


class UnreadableAnswer(SolverFailure):
    """The answer has none of the accepted forms."""


class Inconclusive(SolverFailure):
    """The runs neither show a slowdown nor rule out a slowdown of `detect`."""
