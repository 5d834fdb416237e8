"""The job that plays a trace to a solver's objects in the worker, and what it brings back."""

import reprlib
from array import array
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Literal

from pytest_qhidden.cnf.notation import BOOLEANS, is_integer
from pytest_qhidden.cnf.packed import Packed
from pytest_qhidden.parts import PARTS, method_of
from pytest_qhidden.parts.method import SOLVE, Call, Finding, Method, Query
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.incremental import (
    PYSAT_EXTRAS,
    implemented,
    is_true,
    pysat_extras,
    require_method,
)
from pytest_qhidden.solvers.library import Instance
from pytest_qhidden.solvers.returned import read_answer

# One reply: the index of a query, the kind of reply, and its data. The data has built-in types
# where it can, since other types are slow to pickle in a new fork. By kind, the data is the bytes
# of a model's integers; a core or None; a `Claim`; the literals that propagation implies, or None
# for a conflict; learnt clauses; or a `Finding`. A finding has the number of its call in place of
# the index.
Reply = tuple[int, Literal["model", "unsat", "claim", "implied", "learnt", "finding"], Any]
_SHORT_TRACE = 50  # in a trace of up to this many calls, each call is announced


@dataclass(frozen=True)
class Player:
    """The job that plays a trace. Its progress is the number of calls begun.

    A negative progress marks the end of a batch of clauses. One more than the last call means that
    the solver is being deleted.
    """

    adapter: Adapter
    seed: int
    n: int
    clauses: Packed  # of the calls of add_clause
    others: Mapping[int, Call]  # by number, the calls that neither add a clause nor solve
    queries: tuple[Query, ...]
    budgets: list[int | None]  # for each query
    extras: Set[str]
    read_twice: bool

    def __call__(self, watch: Stopwatch) -> list[Reply]:
        play = _Play(self, watch)
        watch.outcome.result = play.replies  # so that an exception hides no earlier answer
        with watch.running():
            play.all_calls()
        return play.replies


class _Play:
    """One run of a `Player`."""

    def __init__(self, trace: Player, watch: Stopwatch) -> None:
        self.trace, self.adapter, self.watch = trace, trace.adapter, watch
        self.replies: list[Reply] = []
        self.solvers: list[Any] = []
        self.targets: dict[str, list[Any]] = {}  # for each part, what its calls are made on
        self.extras = trace.extras
        self.clauses = iter(trace.clauses.to_lists())
        self.calls = trace.clauses.m + len(trace.others) + len(trace.queries)
        self.done = 0  # calls
        # A solver may hold on to this function, which therefore must not hold the solver.
        self.report = partial(_report, self.replies, watch)

    def all_calls(self) -> None:
        trace = self.trace
        self.solvers = self.adapter.instances(self.extras, trace.n, trace.seed, self.watch)
        if self.extras & PYSAT_EXTRAS:
            self.extras = self.extras - (PYSAT_EXTRAS - pysat_extras(type(self.solvers[0])))
        self._connect()
        for index, query in enumerate(trace.queries):
            if "early_assumptions" in self.extras:
                _each(self.solvers, "assume", query.assumed)
            methods = self._calls_before(query.call)
            self._begin(query.call)
            self._solve(index, methods)
        self._calls_before(self.calls + 1)
        self._begin(self.calls + 1)
        self.targets.clear()
        self.solvers.clear()  # a destructor may be where it crashes or hangs

    def _begin(self, call: int) -> None:
        self.done = call
        self.watch.announce(call)

    def _connect(self) -> None:
        literals: dict[str, list[int]] = {}
        for text, given in self.trace.others.values():
            literals.setdefault(method_of(text).feature, []).extend(given)
        for name, own in literals.items():
            with implemented(PARTS[name], self.watch):
                self.targets[name] = [
                    PARTS[name].connect(x, own, self.report) for x in self.solvers
                ]

    def _calls_before(self, stop: int) -> list[Method]:
        """Make the calls up to a solve, and return the methods of those that add no clause."""
        methods = []
        for call in [call for call in self.trace.others if self.done < call < stop]:
            self._add_clauses_before(call)
            self._begin(call)
            text, literals = self.trace.others[call]
            method = method_of(text)
            methods.append(method)
            with implemented(type(method), self.watch):
                for target in self.targets[method.feature]:
                    method.play(target, literals, self.report)
        self._add_clauses_before(stop)
        return methods

    def _add_clauses_before(self, stop: int) -> None:
        """Add the clauses before call `stop`. Many are announced as one batch, which saves time."""
        solvers, clauses = self.solvers, list(islice(self.clauses, stop - self.done - 1))
        together = len(clauses) > 1 and self.calls > _SHORT_TRACE
        if together:
            self.watch.announce(1 - stop)
        if together and len(solvers) == 1 and isinstance(solvers[0], Instance):
            solvers[0].add_clauses(clauses)
            return
        for call, clause in enumerate(clauses, self.done + 1):
            self.watch.announce(call, aloud=not together)
            for solver in solvers:
                solver.add_clause(clause)

    def _solve(self, index: int, methods: list[Method]) -> None:
        """Make one solve on each object, and only then read their answers."""
        query, solvers = self.trace.queries[index], self.solvers
        assumed, answers = query.assumed, []
        if "propagation" in self.extras and assumed:  # with none, PySAT's CaDiCaL finds a conflict
            self.replies += _propagated(solvers[0], index, assumed)
        if query.method != SOLVE:
            method = method_of(query.method)
            with implemented(type(method), self.watch):
                answers = [method.play(solver, assumed, self.report) for solver in solvers]
        elif "limited_solves" in self.extras and (budget := self.trace.budgets[index]):
            with suppress(NotImplementedError):
                _each(solvers, "conf_budget", budget)
                answers = [self.adapter.search(solver, assumed, limited=True) for solver in solvers]
        limited = bool(answers)
        answers = answers or [self.adapter.search(solver, assumed) for solver in solvers]
        for solver, answer in zip(solvers, answers, strict=True):
            gave_up = isinstance(answer, Claim) and answer.kind == "unknown"
            if not ((limited and answer is None) or (query.may_stop and gave_up)):
                self.replies += self._read(solver, answer, index)
            for method in dict.fromkeys(methods) if answer is False else ():
                method.after_unsat(solver, self.report)
            if isinstance(solver, Instance):
                if learnt := solver.take_learnt():
                    self.replies.append((index, "learnt", learnt))
                for finding in solver.take_findings():
                    self.report(finding)

    def _read(self, solver: Any, answer: Any, index: int) -> list[Reply]:
        """Read or copy an answer at once, since the solver may change that object later."""
        trace, watch = self.trace, self.watch
        top, assumed = trace.queries[index].top, trace.queries[index].assumed
        n = trace.n if self.adapter.told_n else top
        if is_true(answer):
            with watch.blameless():
                require_method(solver, "get_model", self.adapter.name)
            return [_model(index, solver.get_model(), n, top) for _ in range(1 + trace.read_twice)]
        if data := _as_bytes(answer):
            return [(index, "model", data)]
        if answer is not False:
            claim = read_answer(answer, n, top)
            if claim.kind != "unsat":
                return [(index, "claim", claim)]
        core = _core_of(solver) if assumed else None
        if isinstance(core, Claim):
            return [(index, "claim", core)]
        if answer is False:
            return [(index, "unsat", core)]
        return [(index, "claim", replace(claim, core=core))]


def _report(replies: list[Reply], watch: Stopwatch, finding: Finding) -> None:
    replies.append((watch.outcome.progress, "finding", finding))


def _model(index: int, model: object, n: int, top: int) -> Reply:
    if data := _as_bytes(model):
        return index, "model", data
    answer = model if isinstance(model, Claim) else (True, model)
    return index, "claim", read_answer(answer, n, top)


def _each(solvers: list[Any], method: str, argument: object) -> None:
    for solver in solvers:
        getattr(solver, method)(argument)


def _as_bytes(model: object) -> bytes:
    """The integers of a plain list, or nothing for any other value."""
    if type(model) is list and set(map(type, model)) == {int}:
        with suppress(OverflowError):
            return array("i", model).tobytes()
    return b""


def _literals(value: object) -> tuple[int, ...] | None:
    if isinstance(value, Iterable):
        listed = list(value)
        if all(map(is_integer, set(map(type, listed)))):
            return tuple(map(int, listed))
    return None


def _unreadable(value: object, method: str, wanted: str) -> Claim:
    shown = f"returned {reprlib.repr(value)} from {method}, where {wanted} goes"
    return Claim("unreadable", shown=shown, printed=True)


def _core_of(solver: Any) -> tuple[int, ...] | Claim | None:
    """Return the solver's core, or None if it gives no cores. PySAT's None is an empty core."""
    if not hasattr(solver, "get_core"):
        return None
    try:
        core = solver.get_core()
    except NotImplementedError:
        return None
    literals = () if core is None else _literals(core)
    return _unreadable(core, "get_core", "a list of literals") if literals is None else literals


def _propagated(solver: Any, index: int, assumed: tuple[int, ...]) -> list[Reply]:
    """Call `propagate`, without repeated assumptions, which PySAT forbids."""
    try:
        result = solver.propagate(assumptions=list(dict.fromkeys(assumed)))
    except NotImplementedError:
        return []
    match result:
        case (status, _) if isinstance(status, BOOLEANS) and not status:
            return [(index, "implied", None)]
        case (status, implied) if is_true(status) and (literals := _literals(implied)) is not None:
            return [(index, "implied", literals)]
    return [(index, "claim", _unreadable(result, "propagate", "a status with literals"))]
