"""The task of playing a trace of incremental calls: its job, its oracle and its shrinker."""

import reprlib
from collections.abc import Callable, Iterable, Iterator, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import Any

from pytest_qhidden.arguments import counted
from pytest_qhidden.cnf.formula import Formula
from pytest_qhidden.cnf.notation import in_brief, is_integer
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.cnf.seeds import Rng, derive_seed
from pytest_qhidden.cnf.trace import TRACE_SUFFIX, Call, Query, Trace, trace_text
from pytest_qhidden.fuzz.features import ODDS, TRACE_CHANCES, allowed_in_traces, pick_features
from pytest_qhidden.fuzz.formulas import MAX_SIZE
from pytest_qhidden.fuzz.oddities import (
    ODD_IN_TRACES,
    REMOVABLE,
    renumbered,
    trace_features,
    trace_of,
)
from pytest_qhidden.fuzz.traces import fuzz_trace
from pytest_qhidden.process.job import NotJudged, Stopwatch
from pytest_qhidden.settings import Settings, current
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.incremental import is_true, require_method
from pytest_qhidden.solvers.returned import is_plain, read_answer
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.shrinker import Shrinker, Triggers, shrink_list
from pytest_qhidden.tasks.solve import SOLVE, judge_claim
from pytest_qhidden.tasks.task import Case, Finding, Judgement, Question, Task, Verdict

# The index of a query, its answer and any core. What is plain is read outside the worker,
# since that is slow in a new fork.
_Reply = tuple[int, Claim | list[int] | bool, tuple[int, ...] | None]
_SHORT_TRACE = 50  # calls, up to which each is announced
_FEW_CALLS = 12
_SHOWN_CALLS = 30


class PlayTrace(Task):
    noun, unit = "trace", "call"
    trivial = Trace([("add_clause", [1]), ("solve", [])], [1])
    features = TRACE_CHANCES.keys()
    lists_calls = True
    takes_edge_cases = False
    fresh_worker = True  # a trace can corrupt the heap of a solver that is safe with any formula

    def adapt(self, solver: Adapter) -> Adapter:
        return solver.as_factory()

    def default_seed(self, given: Trace) -> int:
        return 0

    def ask(self, solver: Adapter, case: Case, settings: Settings) -> Question:
        trace: Trace = case.input
        if not solver.takes_assumptions and any(query.assumed for query in trace.solves):
            current().remarks["assumptions"] = (
                f"{solver.name}.solve has no parameter `assumptions`, so it was given none"
            )
            calls = [(method, () if method == "solve" else xs) for method, xs in trace.calls]
            trace = Trace(calls, trace.hidden, read_twice=trace.read_twice)

        def judge(replies: list[_Reply]) -> Judgement:
            answers = [_read(reply, trace.solves) for reply in replies]
            return Judgement(faults=_faults(answers, trace, solver.name, settings.require_model))

        played = trace.calls, trace.solves, trace.read_twice, trace.formula.n
        return _Player(solver, case.solver_seed, *played), judge

    def suits(self, solver: Adapter, settings: Settings) -> bool:
        return solver.incremental and not settings.enumerates

    def allowed(self, named: Set[str] | None, excluded: Set[str]) -> list[str]:
        return allowed_in_traces(named, excluded)

    def draw(self, allowed: list[str], seed: int, index: int, max_n: int | None) -> Trace:
        rng = Rng("traces", seed, index)
        features = pick_features(allowed, partial(rng.between, 0, ODDS - 1), trace=True)
        return fuzz_trace(features, rng.between(1, MAX_SIZE), derive_seed(seed, index), max_n)

    def shrinker(self, case: Case, fails: Callable[[Any, Options], bool]) -> Shrinker[Any]:
        return _TraceShrinker(case.input, case.options, case.excluded, fails)

    def length(self, case: Case) -> int:
        return len(case.input.calls)

    def source(self, case: Case, call: int | None = None) -> str:
        lines = [
            f"solver.{method}({'assumptions=' if method == 'solve' else ''}{in_brief(xs, 30)})"
            for method, xs in case.input.calls[: None if call is None else abs(call)]
        ]
        if len(lines) > _SHOWN_CALLS:
            lines[:-_SHOWN_CALLS] = [f"# after {len(lines) - _SHOWN_CALLS} calls:"]
        if case.input.read_twice:
            lines.append("# with get_model() called twice for each model")
        return "\n".join(lines) or "# no call"

    def one_line(self, case: Case, limit: int) -> str:
        short = len(text := repr(case.input)) <= limit
        return text if short else f"<Trace: {counted(self.length(case), 'call')}>"

    def when(self, case: Case, call: int) -> str:
        calls = self.length(case)
        if call < 0:
            return f", in a run of add_clause that ends at call {-call} of {calls}"
        return f", in call {call} of {calls}" if call <= calls else ", as its object was deleted"

    def file(self, finding: Finding, case: Case, before: Trace | None = None) -> bytes:
        seed = case.solver_seed if finding.seeded else None
        return trace_text(case.input.with_saved(seed=seed, options=case.options), before).encode()

    def files(self, finding: Finding, case: Case) -> dict[str, bytes]:
        """Beside the trace go its clauses, which other tools can read."""
        small, unseeded = finding.minimized, replace(finding, seeded=False)
        files = {".cnf": SOLVE.file(unseeded, replace(case, input=finding.asked or case.formula))}
        if small:
            files[".min.cnf"] = SOLVE.file(unseeded, small)
        before = case.input if small else None
        return files | {TRACE_SUFFIX: self.file(finding, small or case, before)}


TRACE = PlayTrace()


@dataclass(frozen=True)
class _Player:
    """The job that plays a trace to a new object. Its progress is the number of calls begun.

    A negative one is the end of a batch of clauses, and one past the last call is the deletion.
    """

    adapter: Adapter
    seed: int
    calls: tuple[Call, ...]
    queries: tuple[Query, ...]
    read_twice: bool
    n: int

    def __call__(self, watch: Stopwatch) -> list[_Reply]:
        replies: list[_Reply] = []
        with watch.running():
            solver, done = self.adapter.new([], self.n, self.seed, watch), 0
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
        if together := stop - start > 1 and len(self.calls) > _SHORT_TRACE:
            watch.announce(-stop)
        for call in range(start + 1, stop + 1):
            watch.announce(call, aloud=not together)
            solver.add_clause(list(self.calls[call - 1][1]))

    def _solve(self, solver: Any, index: int, watch: Stopwatch) -> list[_Reply]:
        """Make one solve. Each answer is read or copied at once, as the solver may change it."""
        _, _, top, assumed = self.queries[index]
        answer = self.adapter.search(solver, assumed)
        if is_true(answer):
            with watch.blameless():
                require_method(solver, "get_model", self.adapter.name)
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


def _read(reply: _Reply, queries: tuple[Query, ...]) -> tuple[Query, Claim]:
    index, answer, core = reply
    query = queries[index]
    claim = Claim("unsat") if answer is False else read_answer(answer, query.top, query.top)
    return query, claim if core is None else replace(claim, core=core)


def _read_model(model: object, top: int) -> Claim:
    return model if isinstance(model, Claim) else read_answer((True, model), top, top)


def _core_of(solver: Any) -> tuple[int, ...] | Claim | None:
    """The solver's core, or None if it gives none. PySAT returns None for an empty one."""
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


def _faults(
    answers: list[tuple[Query, Claim]], trace: Trace, name: str, require_model: bool
) -> Iterator[Finding]:
    """The wrong answers, and then the wrong cores."""
    confirmed = _confirmed(answers, trace)
    unchecked = [(query, claim) for query, claim in answers if query.call not in confirmed]
    for query, claim in unchecked:
        cnf = trace.asked(query)
        if finding := judge_claim(claim, cnf, name, require_model, query.assumed)[0]:
            yield replace(finding, call=query.call, asked=cnf)
    for query, claim in unchecked:
        if claim.core is not None and (finding := _judge_core(claim.core, query, trace, name)):
            yield replace(finding, call=query.call, asked=trace.asked(query))


def _confirmed(answers: list[tuple[Query, Claim]], trace: Trace) -> set[int]:
    """The calls whose UNSAT and core are right, up to the first that is not, in one referee's run.

    A core that is right shows that UNSAT is right too.
    """
    claimed = (
        query if claim.core is None else query._replace(assumed=claim.core)
        for query, claim in answers
        if claim.kind == "unsat" and claim.proof is None and not _strays(claim.core, query)
    )
    unchecked = list(takewhile(lambda query: not trace.allows(query.assumed), claimed))
    return {query.call for query in unchecked[: referee.refuted(trace.formula, unchecked)]}


def _strays(core: tuple[int, ...] | None, query: Query) -> list[int]:
    return sorted(set(core or ()).difference(query.assumed), key=abs)


def _judge_core(core: tuple[int, ...], query: Query, trace: Trace, name: str) -> Finding | None:
    details = [f"  assumptions: {in_brief(query.assumed)}"]
    if strays := _strays(core, query):
        fault = f"has {in_brief(strays)}, which was not assumed"
        if {-literal for literal in core} <= set(query.assumed):
            details.append("  a core holds the assumptions themselves, not their negations")
    else:
        cnf = trace.asked(query._replace(assumed=core))
        if (formula := referee.with_model(cnf)) is None:
            return None
        fault = "is too short: the clauses have a model with it"
        source = "hidden" if isinstance(cnf, Formula) else "from PySAT"
        start = [formula.hidden_literal(v) for v in range(1, min(formula.n, 101) + 1)]
        details.append(f"  model, {source}: {in_brief(start, 100)}")
    summary = f"{name}'s core {in_brief(core)} {fault}"
    return Finding(Verdict.WRONG_CORE, summary, details=tuple(details))


class _TraceShrinker(Shrinker[Trace]):
    """Seeks fewer oddities, calls and literals, and lower ids. A trace with a model keeps one."""

    _kept: Set[str]  # the features that a candidate may have

    def trivial(self) -> Trace:
        return TRACE.trivial

    def features(self, candidate: Trace) -> set[str]:
        return trace_features(candidate)

    def with_only(self, candidate: Trace, kept: Set[str]) -> Trace:
        return trace_of(candidate.calls, candidate.hidden, self._allowed(kept))

    def _allowed(self, oddities: Set[str]) -> Set[str]:
        return REMOVABLE - ODD_IN_TRACES - self._excluded | oddities

    def step(self) -> None:
        base = self.best
        # First of all, since large ids make every run slow.
        shrink_list(sorted(self.oddities(base)), lambda xs: self.fails(self.with_only(base, {*xs})))
        self._renumber()
        if self.best.hidden is None:  # so that it does not come to need the loss of every model
            self._fails_with_a_model(self.best)
        self._kept = self._allowed(self.oddities(self.best))
        fails = partial(self._fails_with, self.best.hidden)
        shrink_list(list(self.best.calls), fails, lambda needed: len(needed) <= _FEW_CALLS // 2)
        # If the fault is not in a few calls, this makes the problem itself smaller.
        self._fix_variables()
        fails = partial(self._fails_with, self.best.hidden)
        calls = shrink_list(list(self.best.calls), fails)
        for index, (method, literals) in enumerate(calls):

            def fails_with(kept: list[int], index: int = index, method: str = method) -> bool:
                return fails([*calls[:index], (method, tuple(kept)), *calls[index + 1 :]])

            kept = shrink_list(list(literals), fails_with)
            if method == "add_clause" and len(kept) > 1 and len(calls) <= _FEW_CALLS:
                # The clause may be needed only to name a variable.
                kept = next(filter(fails_with, ([-literal] for literal in kept)), kept)
            calls[index] = method, tuple(kept)
        self._renumber()

    def _fails_with(self, hidden: list[int] | None, calls: list[Call]) -> bool:
        true = set(hidden or ())
        clauses = (literals for method, literals in calls if method == "add_clause")
        if hidden is None or not any(map(true.isdisjoint, clauses)):
            return self.fails(trace_of(calls, hidden, self._kept))
        return len(calls) <= _FEW_CALLS and self._fails_with_a_model(
            trace_of(calls, None, self._kept)
        )

    def _fails_with_a_model(self, trace: Trace) -> bool:
        if referee.is_huge_and_sparse(trace.formula):
            return False
        with suppress(NotJudged):
            if formula := referee.with_model(trace.formula, 2.0):
                return self.fails(Trace(trace.calls, formula.hidden, read_twice=trace.read_twice))
        return False

    def _fix_variables(self) -> None:
        """Take variables out by giving them their hidden value, or without one true."""
        trace, hidden = self.best, self.best.hidden

        def fails(free: list[int]) -> bool:
            true = set(hidden or _variables(trace)).difference(free, (-v for v in free))
            calls = [
                (method, tuple(x for x in literals if x not in true and -x not in true))
                for method, literals in trace.calls
                if method == "solve" or true.isdisjoint(literals)
            ]
            return self._fails_with(hidden, calls)

        shrink_list(_variables(trace), fails)

    def _renumber(self) -> None:
        trace = self.best
        calls, hidden = renumbered(trace.calls, trace.hidden, _variables(trace))
        self.fails(trace_of(calls, hidden, self._allowed(self.oddities(trace))))

    def triggers(self, *, finished: bool) -> Triggers:
        if finished and len(self.best.calls) <= _FEW_CALLS:
            return Triggers(frozenset(self.oddities(self.best)), self.loose_options())
        return Triggers()


def _variables(trace: Trace) -> list[int]:
    return sorted({abs(x) for _, literals in trace.calls for x in literals})
