"""The ways in which a solver fails."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pytest_qhidden.formula.cnf import Cnf
    from pytest_qhidden.formula.trace import Trace

_ORDER = ("formula", "trace", "seed", "minimized", "saved", "rerun")
SOURCE_LIMIT = 700  # characters of Python in a message; the saved file has the rest


def format_facts(facts: dict[str, str]) -> str:
    """Labelled lines, as they end every failure message."""
    indent = "\n" + " " * 11
    return "\n".join(
        f"{label + ':':<11}" + facts[label].replace("\n", indent)
        for label in _ORDER
        if label in facts
    )


class SolverFailure(AssertionError):
    """A fault of the solver, never of the call. `formula` is the input that shows it."""

    __module__ = "pytest_qhidden"

    def __init__(self, message: str, formula: "Cnf | None" = None, *, cause: str = "") -> None:
        super().__init__(message)
        self.formula = formula
        self.trace: Trace | None = None  # for an incremental solver; minimized where possible
        self._cause = cause
        self._facts = {} if formula is None else {"formula": formula.describe(SOURCE_LIMIT)}
        self._minimized: Cnf | None = None
        self._investigate: Callable[[], None] | None = None
        self._from_program = False

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            cls.__module__ = SolverFailure.__module__

    @property
    def minimized(self) -> "Cnf | None":
        """A small formula that fails the same way, or None. The first access may search for it."""
        self._explain()
        return self._minimized

    def _explain(self) -> None:
        """Minimize, once. Whatever goes wrong there must not replace this failure."""
        investigate, self._investigate = self._investigate, None
        try:
            if investigate:
                investigate()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self._facts["minimized"] = f"no, the search was ended by {error!r:.200}"

    def _same_as(self, other: "SolverFailure | None") -> bool:
        return other is not None and type(other) is type(self) and other._cause == self._cause

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.args[0], format_facts(self._facts)]))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.args, vars(self) | {"_investigate": None}


class WrongModel(SolverFailure):
    """The model leaves a clause false, contradicts itself or has an unknown variable."""


class FalseUnsat(SolverFailure):
    """The solver called a satisfiable formula unsatisfiable."""


class GaveUp(SolverFailure):
    """The solver gave no answer."""


class BudgetExceeded(SolverFailure):
    """The solver used too much time or memory."""


class SolverCrashed(SolverFailure):
    """The solver raised, exited, was killed by a signal or gave an exit code that does not fit."""


class UnreadableAnswer(SolverFailure):
    """The answer has none of the accepted forms."""
