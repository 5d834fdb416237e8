"""Playing a trace of incremental calls to a solver object."""

import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from pytest_qhidden.cnf.case import Options
from pytest_qhidden.cnf.notation import BOOLEANS, is_integer
from pytest_qhidden.cnf.trace import Call, Query
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.generators import Generators, seeded
from pytest_qhidden.solvers.parameters import signature_of
from pytest_qhidden.solvers.pysat_backend import configure
from pytest_qhidden.solvers.python import Solver, name_of, python_solver
from pytest_qhidden.solvers.returned import is_plain, read_answer

# The index of a query, its answer and any core. What is plain is read outside the worker,
# since that is slow in a new fork.
_Reply = tuple[int, Claim | list[int] | bool, tuple[int, ...] | None]
_SHORT = 50  # calls


def is_incremental(solver: object) -> bool:
    """Whether it is known to be, without calling it."""
    if isinstance(solver, Adapter):
        return solver.incremental
    return isinstance(solver, type) and hasattr(solver, "add_clause") and hasattr(solver, "solve")


@cache
def for_formulas(factory: Solver) -> Solver:
    """An incremental class as a solver, with a new object for each formula."""

    def solve(clauses: list[list[int]], **options: Any) -> object:
        solver = _make(factory, options, Stopwatch())
        for clause in clauses:
            solver.add_clause(clause)
        answer = solver.solve(assumptions=[])
        return (True, solver.get_model()) if _is_true(answer) else answer

    return python_solver(solve, name=name_of(factory))


@dataclass(frozen=True)
class TraceJob:
    """Gives replies to `read`. Its progress is the number of calls begun.

    A negative one is the end of a batch of clauses, and one past the last call is the deletion.
    """

    factory: Callable[..., Any]
    calls: tuple[Call, ...]
    queries: tuple[Query, ...]
    read_twice: bool
    seed: int
    options: Options  # an adapter has its own already
    generators: Generators | None

    def __call__(self, watch: Stopwatch) -> list[_Reply]:
        replies: list[_Reply] = []
        with seeded(self.seed, self.generators, watch), watch.running():
            solver = _make(self.factory, self.options, watch)
            for method in ("add_clause", "solve"):
                self._require(solver, method, watch)
            done = 0
            for index, query in enumerate(self.queries):
                self._add(solver, done, query.call - 1, watch)
                watch.announce(done := query.call)
                replies += self._solve(solver, index, watch)
            self._add(solver, done, len(self.calls), watch)
            watch.announce(len(self.calls) + 1)
            del solver  # its destructor may be where it crashes or hangs
        return replies

    def _add(self, solver: Any, start: int, stop: int, watch: Stopwatch) -> None:
        """Announcing each of many clauses would cost more than adding them."""
        if together := stop - start > 1 and len(self.calls) > _SHORT:
            watch.announce(-stop)
        for call in range(start + 1, stop + 1):
            watch.announce(call, aloud=not together)
            solver.add_clause(list(self.calls[call - 1][1]))

    def _require(self, solver: object, method: str, watch: Stopwatch) -> None:
        if not hasattr(solver, method):
            watch.started = False
            raise TypeError(
                f"{name_of(self.factory)}() made an object without {method}: it needs "
                "add_clause(clause), solve(assumptions=...) and, unless that returns the model, "
                "get_model()"
            )

    def _solve(self, solver: Any, index: int, watch: Stopwatch) -> list[_Reply]:
        """Each is read or copied at once: the solver may go on to change what it returned."""
        _, _, top, assumed = self.queries[index]
        answer = solver.solve(assumptions=list(assumed))
        if _is_true(answer):
            self._require(solver, "get_model", watch)
            models = (solver.get_model() for _ in range(1 + self.read_twice))
            return [
                (index, model[:] if is_plain(model) else _read_model(model, top), None)
                for model in models
            ]
        if is_plain(answer):
            return [(index, answer[:], None)]
        claim = answer if answer is False else read_answer(answer, top, top)
        if not (assumed and (claim is False or claim.kind == "unsat")):
            return [(index, claim, None)]
        core = _core_of(solver)
        return [(index, core, None) if isinstance(core, Claim) else (index, claim, core)]

    def read(self, replies: list[_Reply]) -> list[tuple[Query, Claim]]:
        answers = []
        for index, answer, core in replies:
            query = self.queries[index]
            if answer is False:
                claim = Claim("unsat", core=core)
            else:
                claim = read_answer(answer, query.top, query.top)
                claim = claim if core is None else replace(claim, core=core)
            answers.append((query, claim))
        return answers


def _is_true(answer: object) -> bool:
    return isinstance(answer, BOOLEANS) and bool(answer)


def _read_model(model: object, top: int) -> Claim:
    return model if isinstance(model, Claim) else read_answer((True, model), top, top)


def _core_of(solver: Any) -> tuple[int, ...] | Claim | None:
    """None if it gives no cores. PySAT returns None for an empty one."""
    if not hasattr(solver, "get_core"):
        return None
    try:
        core = solver.get_core()
    except NotImplementedError:
        return None
    if core is None:
        return ()
    if isinstance(core, Iterable) and all(map(is_integer, set(map(type, listed := list(core))))):
        return tuple(map(int, listed))
    shown = f"returned {reprlib.repr(core)} from get_core, where a list of literals goes"
    return Claim("unreadable", shown=shown, printed=True)


def _make(factory: Callable[..., Any], options: Options, watch: Stopwatch) -> Any:
    """Options are the factory's keywords, or else they go to the object's `configure`."""
    if isinstance(factory, Adapter):
        return factory.new(watch)
    if not options or _takes(factory, options):
        return factory(**options)
    solver = factory()
    with watch.blameless():
        if not hasattr(solver, "configure"):
            raise ValueError(
                f"{name_of(factory)} cannot be given the options {list(options)}: "
                "it needs parameters of these names, or a method configure(options)"
            )
        configure(solver, options)
    return solver


def _takes(factory: Callable[..., Any], options: Options) -> bool:
    try:
        signature_of(factory).bind(**options)
    except (TypeError, ValueError):
        return False
    return True
