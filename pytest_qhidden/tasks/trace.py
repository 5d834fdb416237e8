"""The task of playing a trace of incremental calls: its oracle and its shrinker."""

from collections.abc import Callable, Iterator, Set
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, takewhile
from typing import Any

import numpy as np

from pytest_qhidden.arguments import counted
from pytest_qhidden.cnf.formula import Formula
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.cnf.seeds import Rng, derive_seed
from pytest_qhidden.cnf.trace import USES, Call, Query, Trace
from pytest_qhidden.cnf.trace_file import TRACE_SUFFIX, trace_text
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
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.settings import Settings, current
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.returned import read_answer
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.player import Player, Reply
from pytest_qhidden.tasks.shrinker import Shrinker, Triggers, shrink_list
from pytest_qhidden.tasks.solve import SOLVE, judge_claim
from pytest_qhidden.tasks.task import Case, Finding, Judgement, Question, Task, Verdict

_FEW_CALLS = 12
_SHOWN_CALLS = 30


class PlayTrace(Task):
    noun, unit = "trace", "call"
    trivial = Trace([("add_clause", [1]), ("solve", [])], [1])
    features = TRACE_CHANCES.keys()
    # With these, CaDiCaL wants to be told which variables later clauses will name.
    unfit_options = frozenset({"factor", "factorcheck", "checkfrozen"})
    lists_calls = True
    takes_edge_cases = False
    fresh_worker = True  # a trace can corrupt the heap of a solver that is safe with any formula

    def adapt(self, solver: Adapter) -> Adapter:
        return solver.as_factory()

    def narrowed(self, case: Case, solver: Adapter) -> Case:
        trace: Trace = case.input
        if trace.extras <= solver.extras:
            return case
        return replace(case, input=trace.with_extras(trace.extras & solver.extras, trace.budgets))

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

        def judge(replies: list[Reply]) -> Judgement:
            faults = _faults(replies, trace, solver.name, settings.require_model)
            compared = replies if case.runs > 1 else []
            return Judgement(faults=faults, answer=list(map(_comparable, compared)))

        cnf, budgets = trace.formula, list(map(trace.budget, range(len(trace.solves))))
        played = cnf.n, cnf.packed, trace.solves, budgets, trace.extras, trace.read_twice
        return Player(solver, case.solver_seed, *played), judge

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
        trace: Trace = case.input
        budgets = map(trace.budget, count())
        lines = []
        for method, xs in trace.calls[: None if call is None else abs(call)]:
            if method == "solve" and (budget := next(budgets)):
                method = f"conf_budget({budget}); solver.solve_limited"
            named = "" if method == "add_clause" else "assumptions="
            lines.append(f"solver.{method}({named}{in_brief(xs, 30)})")
        if len(lines) > _SHOWN_CALLS:
            lines[:-_SHOWN_CALLS] = [f"# after {len(lines) - _SHOWN_CALLS} calls:"]
        if trace.read_twice:
            lines.append("# with get_model() called twice for each model")
        lines += [f"# with {USES[name]}" for name in trace.uses]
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
        trace = case.input.with_saved(
            seed=seed, options=case.options, runs=case.runs, recurs=case.recurs
        )
        return trace_text(trace, before).encode()

    def files(self, finding: Finding, case: Case) -> dict[str, bytes]:
        """Beside the trace go its clauses, which other tools can read."""
        small, unseeded = finding.minimized, replace(finding, seeded=False)
        files = {".cnf": SOLVE.file(unseeded, replace(case, input=finding.asked or case.formula))}
        if small:
            files[".min.cnf"] = SOLVE.file(unseeded, small)
        before = case.input if small else None
        return files | {TRACE_SUFFIX: self.file(finding, small or case, before)}


TRACE = PlayTrace()


def _comparable(reply: Reply) -> object:
    if not isinstance(claim := reply[2], Claim):
        return reply
    return claim.kind, [model.tolist() for model in claim.models], claim.core, claim.steps


def _faults(
    replies: list[Reply], trace: Trace, name: str, require_model: bool
) -> Iterator[Finding]:
    """The wrong answers, then the wrong cores, and then what else it wrongly derived."""
    answers = _answers_in_doubt(replies, trace)
    confirmed = _confirmed(answers, trace)
    unchecked = [answer for index, answer in enumerate(answers) if index not in confirmed]
    for query, claim in unchecked:
        cnf = trace.asked(query)
        if finding := judge_claim(claim, cnf, name, require_model, query.assumed)[0]:
            yield replace(finding, call=query.call, asked=cnf)
    for query, claim in unchecked:
        if claim.core is not None and (finding := _judge_core(claim.core, query, trace, name)):
            yield replace(finding, call=query.call, asked=trace.asked(query))
    yield from _wrongly_implied(replies, trace, name)
    yield from _wrongly_learnt(replies, trace, name)


def _answers_in_doubt(replies: list[Reply], trace: Trace) -> list[tuple[Query, Claim]]:
    """The answers to the solves, but for the lists of literals that are plainly right."""
    models = [
        (trace.solves[index], np.frombuffer(data, np.intc))
        for index, kind, data in replies
        if kind == "model"
    ]
    checked = zip(models, referee.plainly_right(trace.formula, models), strict=True)
    answers = []
    for index, kind, value in replies:
        query = trace.solves[index]
        if kind == "model":
            (_, model), right = next(checked)
            if not right:
                answers.append((query, read_answer(model.tolist(), query.top, query.top)))
        elif kind in ("unsat", "claim"):
            answers.append((query, Claim("unsat", core=value) if kind == "unsat" else value))
    return answers


def _confirmed(answers: list[tuple[Query, Claim]], trace: Trace) -> set[int]:
    """The indices of the answers whose UNSAT and core are right, up to the first that is not.

    A core that is right shows that UNSAT is right too.
    """
    claimed = {
        index: query if claim.core is None else query._replace(assumed=claim.core)
        for index, (query, claim) in enumerate(answers)
        if claim.kind == "unsat" and claim.proof is None and not _strays(claim.core, query)
    }
    return set(list(claimed)[: _refuted(list(claimed.values()), trace)])


def _refuted(queries: list[Query], trace: Trace) -> int:
    """How many of the queries have no model, before the first that has, in one referee's run."""
    in_doubt = takewhile(lambda query: not trace.allows(query.assumed), queries)
    return referee.refuted(trace.formula, list(in_doubt))


def _wrongly_implied(replies: list[Reply], trace: Trace, name: str) -> Iterator[Finding]:
    """What `propagate` gives holds if the clauses and assumptions have no model without it."""
    claims: list[tuple[Query, str]] = []
    for index, _, implied in (reply for reply in replies if reply[1] == "implied"):
        query = trace.solves[index]
        assumed = tuple(dict.fromkeys(query.assumed))
        if implied is None:
            claims.append((query, "finds a conflict"))
        for x in sorted(set(implied or ()).difference(assumed)):
            if not 0 < abs(x) <= query.top:
                summary = f"{name}'s propagate implies {x}, which is no literal that it was given"
                yield Finding(Verdict.WRONG_PROOF, summary, "propagate", call=query.call)
                return
            claims.append((query._replace(assumed=(*assumed, -x)), f"implies {x}"))
    if (right := _refuted([query for query, _ in claims], trace)) < len(claims):
        query, what = claims[right]
        shown = in_brief(list(dict.fromkeys(query.assumed)))
        summary = f"{name}'s propagate {what}, but the clauses have a model with {shown}"
        yield Finding(Verdict.WRONG_PROOF, summary, "propagate", call=query.call)


def _wrongly_learnt(replies: list[Reply], trace: Trace, name: str) -> Iterator[Finding]:
    if (learnt := [reply for reply in replies if reply[1] == "learnt"]) and trace.hidden:
        true = set(trace.hidden)
        for index, _, clauses in learnt:
            for clause in filter(true.isdisjoint, clauses):
                summary = f"{name} learns {in_brief(clause)}, which the hidden model leaves false"
                call = trace.solves[index].call
                yield Finding(Verdict.WRONG_PROOF, summary, "a learnt clause", call=call)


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
        return trace_of(candidate.calls, candidate.hidden, self._allowed(kept), candidate.budgets)

    def _allowed(self, oddities: Set[str]) -> Set[str]:
        return REMOVABLE - ODD_IN_TRACES - self._excluded | oddities

    def step(self) -> None:
        base = self.best
        # First of all, since large ids make every run slow.
        shrink_list(sorted(self.oddities(base)), lambda xs: self.fails(self.with_only(base, {*xs})))
        self._renumber()
        self._simplify_budgets()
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

    def _simplify_budgets(self) -> None:
        """With one budget for all solves, dropping one solve leaves the others theirs."""
        trace = self.best
        limits = list(dict.fromkeys(filter(None, trace.budgets)))
        simpler = [
            *((x,) for x in limits),
            *((x, None) for x in limits),
            *((None, x) for x in limits),
        ]
        for budgets in simpler:
            if budgets == trace.budgets or self.fails(trace.with_extras(trace.extras, budgets)):
                return

    def _fails_with(self, hidden: list[int] | None, calls: list[Call]) -> bool:
        true = set(hidden or ())
        clauses = (literals for method, literals in calls if method == "add_clause")
        if hidden is None or not any(map(true.isdisjoint, clauses)):
            return self.fails(trace_of(calls, hidden, self._kept, self.best.budgets))
        return len(calls) <= _FEW_CALLS and self._fails_with_a_model(
            trace_of(calls, None, self._kept, self.best.budgets)
        )

    def _fails_with_a_model(self, trace: Trace) -> bool:
        if referee.is_huge_and_sparse(trace.formula):
            return False
        with suppress(NotJudged):
            if formula := referee.with_model(trace.formula, 2.0):
                planted = Trace(trace.calls, formula.hidden, read_twice=trace.read_twice)
                return self.fails(planted.with_extras(trace.extras, trace.budgets))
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
        self.fails(trace_of(calls, hidden, self._allowed(self.oddities(trace)), trace.budgets))

    def triggers(self, *, finished: bool) -> Triggers:
        if finished and len(self.best.calls) <= _FEW_CALLS:
            return Triggers(frozenset(self.oddities(self.best)), self.loose_options())
        return Triggers()


def _variables(trace: Trace) -> list[int]:
    return sorted({abs(x) for _, literals in trace.calls for x in literals})
