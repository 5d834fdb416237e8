"""Solver objects, which have PySAT's `add_clause`, `solve` and `get_model`."""

from collections.abc import Iterator, Set
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from pytest_qhidden.cnf.notation import BOOLEANS
from pytest_qhidden.parts import PARTS
from pytest_qhidden.parts.method import Method
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, NotJudged, Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.parameters import parameters_of
from pytest_qhidden.solvers.returned import unrolled

PYSAT_EXTRAS = frozenset({"limited_solves", "propagation"})
_TO_PROBE = 10.0  # seconds


class Incremental(Adapter):
    """An adapter that makes solver objects: for a class, a PySAT back end or an IPASIR library."""

    incremental = True

    def answer(self, solver: Any, n: int) -> Any:
        """What an object from `new` answers without assumptions, with its model if it has one."""
        answer = self.search(solver, ())
        if is_true(answer) and hasattr(solver, "get_model"):
            model = solver.get_model()
            answer = model if isinstance(model, Claim) else (True, model)
        return unrolled(answer, n)

    def rejects(self) -> Set[str]:
        """Probe each part, since PySAT's classes have the methods even of parts that they lack."""
        if parts := self.extras & PARTS.keys():
            with suppress(NotJudged, OSError, TypeError, ValueError):
                job = partial(_timed_lacking, self.for_run({}), parts)
                outcome = perform_isolated(job, Budget(_TO_PROBE), reusable=False, size=0)
                return outcome.result or set()
        return set()


def _timed_lacking(solver: Adapter, parts: Set[str], watch: Stopwatch) -> set[str]:
    with watch.running():
        return lacking(solver, parts, watch)


def lacking(solver: Adapter, parts: Set[str], watch: Stopwatch) -> set[str]:
    """The parts that the solver says it lacks. Any other error is left for the campaign to show."""
    lacks = set()
    for name in parts:
        try:
            PARTS[name].probe(solver.new([], 3, 0, watch))
        except Exception as error:
            if PARTS[name].is_missing(error):
                lacks.add(name)
    return lacks


@contextmanager
def implemented(kind: type[Method], watch: Stopwatch) -> Iterator[None]:
    """Turn a solver's error for a part that it lacks into a ValueError, since that is no fault."""
    try:
        yield
    except Exception as error:
        if not kind.is_missing(error):
            raise
        with watch.blameless():
            raise ValueError(
                f"the solver cannot be given {kind.oddity} ({error}): exclude {kind.feature}"
            ) from None


def pysat_extras(kind: Any) -> frozenset[str]:
    """Return the extras for which a class has PySAT's methods.

    A method does not count if the class inherits it past a `solve` or an `add_clause` of its own.
    Many solvers have an internal `propagate`, so that method counts only in a class that looks like
    PySAT's.
    """

    def has(name: str, *parameters: str, past: str = "solve") -> bool:
        for base in getattr(kind, "__mro__", ()):
            if name in vars(base) or past in vars(base):
                return name in vars(base) and {*parameters} <= {*parameters_of(getattr(kind, name))}
        return False

    limited = has("solve_limited", "assumptions") and hasattr(kind, "conf_budget")
    like_pysat = hasattr(kind, "solve_limited") or has("propagate", "phase_saving")
    found = {
        "limited_solves": limited,
        "propagation": like_pysat and has("propagate", "assumptions"),
    }
    for name, part in PARTS.items():
        found[name] = bool(part.methods) and all(has(x, past="add_clause") for x in part.methods)
    return frozenset(name for name, present in found.items() if present)


def with_clauses(solver: Any, clauses: list[list[int]]) -> Any:
    for clause in clauses:
        solver.add_clause(clause)
    return solver


def is_true(answer: object) -> bool:
    return isinstance(answer, BOOLEANS) and bool(answer)


def require_method(solver: object, method: str, name: str) -> None:
    if not hasattr(solver, method):
        raise TypeError(
            f"{name}() made an object without {method}: it needs add_clause(clause), "
            "solve(assumptions=...) and, unless that returns the model, get_model()"
        )
