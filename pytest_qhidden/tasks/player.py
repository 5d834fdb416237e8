"""The job that plays a trace to a solver's objects in the worker, and what it brings back."""

import reprlib
from array import array
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Literal

from pytest_qhidden.cnf.notation import BOOLEANS, is_integer
from pytest_qhidden.cnf.packed import Packed
from pytest_qhidden.parts import PARTS, method_of
from pytest_qhidden.parts.method import SOLVE, Call, Finding, Literals, Method, Query, Report
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.incremental import PYSAT_EXTRAS, is_true, pysat_extras, require_method
from pytest_qhidden.solvers.library import Instance
from pytest_qhidden.solvers.returned import read_answer

# The index of a query, what came of it, and that in built-in types where it can be, since others
# are slow in a new fork: the bytes of a model's integers, a core or None, a `Claim`, the literals
# that propagation implies or None for a conflict, or learnt clauses. A `Finding` comes with the
# number of its call in place of an index.
Reply = tuple[int, Literal["model", "unsat", "claim", "implied", "learnt", "finding"], Any]
_SHORT_TRACE = 50  # calls, up to which each is announced


@dataclass(frozen=True)
class Player:
    """Its progress is the number of calls begun.

    A negative one is the end of a batch of clauses, and one past the last call is the deletion.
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
        replies: list[Reply] = []
        watch.outcome.result = replies  # so that an exception hides no earlier answer

        def report(finding: Finding) -> None:
            replies.append((watch.outcome.progress, "finding", finding))

        clauses = iter(self.clauses.to_lists())
        with watch.running():
            solvers, done = self.adapter.instances(self.extras, self.n, self.seed, watch), 0
            targets = self._connect(solvers, report, watch)

            def make_calls(first: int, stop: int) -> list[Method]:
                """Make the calls between two solves, and return the methods of the other calls."""
                made = []
                for call in [number for number in self.others if first < number < stop]:
                    self._add(solvers, list(islice(clauses, call - first - 1)), first, watch)
                    watch.announce(first := call)
                    text, literals = self.others[call]
                    made.append(method := method_of(text))
                    for target in targets[method.feature]:
                        play(method, target, literals, watch, report)
                self._add(solvers, list(islice(clauses, stop - first - 1)), first, watch)
                return made

            extras = self.extras
            if extras & PYSAT_EXTRAS:
                extras = extras - (PYSAT_EXTRAS - pysat_extras(type(solvers[0])))
            for index, query in enumerate(self.queries):
                if "early_assumptions" in extras:
                    _each(solvers, "assume", query.assumed)
                made = make_calls(done, query.call)
                watch.announce(done := query.call)
                replies += self._solve(solvers, index, made, extras, watch, report)
            make_calls(done, self._calls + 1)
            watch.announce(self._calls + 1)
            targets.clear()
            solvers.clear()  # a destructor may be where it crashes or hangs
        return replies

    @property
    def _calls(self) -> int:
        return self.clauses.m + len(self.others) + len(self.queries)

    def _connect(
        self, solvers: list[Any], report: Report, watch: Stopwatch
    ) -> dict[str, list[Any]]:
        """For each part that the trace has, what its calls are made on."""
        literals: dict[str, list[int]] = {}
        for text, given in self.others.values():
            literals.setdefault(method_of(text).feature, []).extend(given)
        targets = {}
        for name, own in literals.items():
            with _implemented(PARTS[name], watch):
                targets[name] = [PARTS[name].connect(solver, own, report) for solver in solvers]
        return targets

    def _add(
        self, solvers: list[Any], clauses: list[list[int]], done: int, watch: Stopwatch
    ) -> None:
        """Announcing each of many clauses would cost more than adding them."""
        if together := len(clauses) > 1 and self._calls > _SHORT_TRACE:
            watch.announce(-done - len(clauses))
        if together and len(solvers) == 1 and isinstance(solvers[0], Instance):
            solvers[0].add_clauses(clauses)
            return
        for call, clause in enumerate(clauses, done + 1):
            watch.announce(call, aloud=not together)
            for solver in solvers:
                solver.add_clause(clause)

    def _solve(
        self,
        solvers: list[Any],
        index: int,
        made: list[Method],
        extras: Set[str],
        watch: Stopwatch,
        report: Report,
    ) -> list[Reply]:
        """Make one solve on each object, and only then read their answers."""
        query = self.queries[index]
        assumed, replies = query.assumed, []
        if "propagation" in extras and assumed:  # with none, PySAT's CaDiCaL finds a conflict
            replies += _propagated(solvers[0], index, assumed)
        answers = []
        if query.method != SOLVE:
            answers = [play(method_of(query.method), x, assumed, watch, report) for x in solvers]
        elif "limited_solves" in extras and (budget := self.budgets[index]):
            with suppress(NotImplementedError):
                _each(solvers, "conf_budget", budget)
                answers = [self.adapter.search(solver, assumed, limited=True) for solver in solvers]
        limited = bool(answers)
        answers = answers or [self.adapter.search(solver, assumed) for solver in solvers]
        for solver, answer in zip(solvers, answers, strict=True):
            gave_up = isinstance(answer, Claim) and answer.kind == "unknown"
            if not ((limited and answer is None) or (query.may_stop and gave_up)):
                replies += self._read(solver, answer, index, watch)
            for method in dict.fromkeys(made) if answer is False else ():
                method.after_unsat(solver, report)
            if isinstance(solver, Instance):
                replies += [(index, "learnt", x) for x in [solver.take_learnt()] if x]
                replies += [(query.call, "finding", x) for x in solver.take_findings()]
        return replies

    def _read(self, solver: Any, answer: Any, index: int, watch: Stopwatch) -> list[Reply]:
        """Each answer is read or copied at once, as the solver may change it."""
        top, assumed = self.queries[index].top, self.queries[index].assumed
        n = self.n if self.adapter.told_n else top
        if is_true(answer):
            with watch.blameless():
                require_method(solver, "get_model", self.adapter.name)
            return [_model(index, solver.get_model(), n, top) for _ in range(1 + self.read_twice)]
        if data := _as_bytes(answer):
            return [(index, "model", data)]
        if answer is not False:
            claim = read_answer(answer, n, top)
            if claim.kind != "unsat":
                return [(index, "claim", claim)]
        if isinstance(core := _core_of(solver) if assumed else None, Claim):
            return [(index, "claim", core)]
        if answer is False:
            return [(index, "unsat", core)]
        return [(index, "claim", replace(claim, core=core))]


def play(
    method: Method,
    solver: Any,
    literals: Literals,
    watch: Stopwatch,
    report: Report = lambda finding: None,
) -> Any:
    with _implemented(type(method), watch):
        return method.play(solver, literals, report)


@contextmanager
def _implemented(kind: type[Method], watch: Stopwatch) -> Iterator[None]:
    """A solver that says that it lacks a part is not at fault, but has been called wrongly."""
    try:
        yield
    except NotImplementedError as error:
        with watch.blameless():
            raise ValueError(
                f"the solver cannot be given {kind.oddity} ({error}): exclude {kind.feature}"
            ) from None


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
    if isinstance(value, Iterable) and all(map(is_integer, set(map(type, listed := list(value))))):
        return tuple(map(int, listed))
    return None


def _unreadable(value: object, method: str, wanted: str) -> Claim:
    shown = f"returned {reprlib.repr(value)} from {method}, where {wanted} goes"
    return Claim("unreadable", shown=shown, printed=True)


def _core_of(solver: Any) -> tuple[int, ...] | Claim | None:
    """The solver's core, or None if it gives none. PySAT returns None for an empty one."""
    if not hasattr(solver, "get_core"):
        return None
    try:
        core = solver.get_core()
    except NotImplementedError:
        return None
    literals = () if core is None else _literals(core)
    return _unreadable(core, "get_core", "a list of literals") if literals is None else literals


def _propagated(solver: Any, index: int, assumed: tuple[int, ...]) -> list[Reply]:
    """PySAT's `propagate` asks that no assumption is repeated."""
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
