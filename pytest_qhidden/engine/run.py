"""`Run`, a result as the checks return it."""

from dataclasses import dataclass, field

from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.records import Result


@dataclass(frozen=True)
class Run(Result):
    """One run of a solver. `failure` is what `assert_solves` would raise, or None."""

    failure: SolverFailure | None = field(default=None, repr=False, compare=False)
