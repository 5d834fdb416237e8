"""The task of playing a trace of incremental calls, and the judge of what comes back."""

from collections.abc import Iterator, Set
from dataclasses import replace
from functools import partial
from itertools import accumulate, takewhile

import numpy as np

from pytest_qhidden.cnf.formula import Formula
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.packed import pack_clauses
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.inputs.traces.kind import TRACES, Traces
from pytest_qhidden.parts import in_formula
from pytest_qhidden.parts.method import ADD, Query
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.c_program import Calls
from pytest_qhidden.solvers.returned import read_answer
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.models import plainly_right
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.player import Player, Reply
from pytest_qhidden.tasks.task import Judgement, Question, Task


class PlayTrace(Task):
    # With these options, CaDiCaL must be told which variables later clauses will name.
    unfit_options = frozenset({"factor", "factorcheck", "checkfrozen"})
    fresh_worker = True  # a trace can corrupt the heap of a solver that is safe with any formula

    @property
    def inputs(self) -> Traces:
        return TRACES

    def adapt(self, solver: Adapter) -> Adapter:
        return solver.as_factory()

    def offers(self, solver: Adapter) -> Set[str]:
        return solver.extras

    def narrowed(self, given: Trace, solver: Adapter) -> Trace:
        """The trace without the extras for which the solver has no method."""
        super().narrowed(given, solver)
        if given._extras <= solver.extras:
            return given
        return given._with_extras(given._extras & solver.extras, given.budgets)

    def ask(self, solver: Adapter, given: Trace, seed: int, oracle: Oracle) -> Question:
        trace = given
        if not solver.takes_assumptions and any(query.assumed for query in trace._solves):
            oracle.notes[f"assumptions of {solver.name}"] = (
                f"{solver.name}.solve has no parameter `assumptions`, so it was given none"
            )
            calls = [(method, () if method == "solve" else xs) for method, xs in trace.calls]
            trace = Trace(calls, trace.hidden, read_twice=trace.read_twice)

        def judge(replies: list[Reply]) -> Judgement:
            faults = _faults(replies, trace, oracle, trace.formula.n if solver.told_n else 0)
            return Judgement(faults=faults, answer=partial(_comparable, replies))

        cnf = trace.formula
        budgets = list(map(trace._budget, range(len(trace._solves))))
        clauses, others = cnf._packed, {}
        if trace._parts:
            clauses = pack_clauses(literals for method, literals in trace.calls if method == ADD)
            others = {at: call for at, call in enumerate(trace.calls, 1) if call[0] != ADD}
            for query in trace._solves:
                del others[query.call]
        player = Player(
            adapter=solver,
            seed=seed,
            n=cnf.n,
            clauses=clauses,
            others=others,
            queries=trace._solves,
            budgets=budgets,
            extras=trace._extras,
            read_twice=trace.read_twice,
        )
        return player, judge

    def clauses_given(self, given: Trace) -> list[int]:
        adds = (bool(in_formula(method)) for method, _ in given.calls)
        return list(accumulate(adds, initial=0))

    def as_calls(self, given: Trace) -> Calls:
        return Calls(given)

    def when(self, given: Trace, progress: int) -> str:
        calls = len(given.calls)
        if progress < 0:
            return f", in a run of add_clause that ends at call {-progress} of {calls}"
        if progress > calls:
            return ", as its object was deleted"
        return f", in call {progress} of {calls}"


TRACE = PlayTrace()


def _comparable(replies: list[Reply]) -> object:
    return [
        (x.kind, [model.tolist() for model in x.models], x.core, x.steps)
        if isinstance(x, Claim)
        else x
        for _, _, x in replies
    ]


def _faults(replies: list[Reply], trace: Trace, oracle: Oracle, n: int) -> Iterator[Fault]:
    """The wrong answers, then the wrong cores, and then what else the solver wrongly derived.

    `n` is the count of variables that the solver was told, or 0.
    """
    answers = _answers_in_doubt(replies, trace, n)
    confirmed = _confirmed(answers, trace, oracle)
    unchecked = [answer for index, answer in enumerate(answers) if index not in confirmed]
    cores = []  # of the answers that are right
    for query, claim in unchecked:
        cnf = trace._asked(query, n)
        claim = oracle.reading(claim, cnf)
        if faults := oracle.judge_claim(claim, cnf, query.assumed)[0]:
            yield from (replace(fault, progress=query.call, asked=cnf) for fault in faults)
        elif claim.kind == "unsat" and claim.core is not None:
            cores.append((query, claim.core))
    for query, core in cores:
        if fault := _judge_core(core, query, trace, oracle):
            yield replace(fault, progress=query.call, asked=trace._asked(query))
    yield from _wrongly_implied(replies, trace, oracle)
    yield from _wrongly_learnt(replies, trace, oracle)
    yield from _wrong_findings(replies, trace, oracle)


def _answers_in_doubt(replies: list[Reply], trace: Trace, n: int) -> list[tuple[Query, Claim]]:
    """Return the answers to the solves, except the models that are plainly right."""
    models = [
        (trace._solves[index], np.frombuffer(data, np.intc))
        for index, kind, data in replies
        if kind == "model"
    ]
    checked = zip(models, plainly_right(trace.formula, models), strict=True)
    answers = []
    for index, kind, value in (reply for reply in replies if reply[1] != "finding"):
        query = trace._solves[index]
        if kind == "model":
            (_, model), right = next(checked)
            if not right:
                answers.append((query, read_answer(model.tolist(), n or query.top, query.top)))
        elif kind in ("unsat", "claim"):
            answers.append((query, Claim("unsat", core=value) if kind == "unsat" else value))
    return answers


def _confirmed(answers: list[tuple[Query, Claim]], trace: Trace, oracle: Oracle) -> set[int]:
    """Return the indices of the UNSAT answers that the referee confirms, up to a wrong answer.

    Where there is a core, the referee checks the core: a right core shows that UNSAT is right too.
    """
    claimed = {
        index: query if claim.core is None else query._replace(assumed=claim.core)
        for index, (query, claim) in enumerate(answers)
        if claim.kind == "unsat"
        and query.clause is None
        and not (claim.proof or claim.other_readings or _strays(claim.core, query))
    }
    return set(list(claimed)[: _refuted(list(claimed.values()), trace, oracle)])


def _refuted(queries: list[Query], trace: Trace, oracle: Oracle) -> int:
    """Count the queries without a model, up to the first query with a model.

    The referee runs once.
    """
    in_doubt = takewhile(lambda query: not trace._allows(query), queries)
    return referee.refuted(trace.formula, list(in_doubt), oracle.settings)


def _wrongly_implied(replies: list[Reply], trace: Trace, oracle: Oracle) -> Iterator[Fault]:
    """Check `propagate`.

    A literal is implied if the clauses and assumptions have no model without it.
    """
    claims: dict[Query, Fault] = {}

    def claim(query: Query, what: str) -> None:
        summary = f"{oracle.name}'s propagate {what}"
        claims[query] = Fault(Verdict.WRONG_PROOF, summary, "propagate", progress=query.call)

    for index, _, implied in (reply for reply in replies if reply[1] == "implied"):
        query = trace._solves[index]
        assumed = tuple(dict.fromkeys(query.assumed))
        if implied is None:
            claim(query, "finds a conflict")
        for x in sorted(set(implied or ()).difference(assumed)):
            if not 0 < abs(x) <= query.top:
                summary = (
                    f"{oracle.name}'s propagate implies {x}, which is no literal that it was given"
                )
                yield Fault(Verdict.WRONG_PROOF, summary, "propagate", progress=query.call)
                return
            claim(query._replace(assumed=(*assumed, -x)), f"implies {x}")
    yield from _first_with_a_model(claims, trace, oracle)


def _wrongly_learnt(replies: list[Reply], trace: Trace, oracle: Oracle) -> Iterator[Fault]:
    learnt = [reply for reply in replies if reply[1] == "learnt"]
    if learnt and trace.hidden:
        true = set(trace.hidden)
        for index, _, clauses in learnt:
            for clause in filter(true.isdisjoint, clauses):
                summary = (
                    f"{oracle.name} learns {in_brief(clause)}, which the hidden model leaves false"
                )
                call = trace._solves[index].call
                yield Fault(Verdict.WRONG_PROOF, summary, "a learnt clause", progress=call)


def _wrong_findings(replies: list[Reply], trace: Trace, oracle: Oracle) -> Iterator[Fault]:
    """Each breach of an interface's rules, and the first claim that a model refutes."""
    findings = [(call, finding) for call, kind, finding in replies if kind == "finding"]
    if not findings:
        return
    rows, claims = TRACE.clauses_given(trace), {}
    for call, (verdict, cause, words, refutes, details) in findings:
        fault = Fault(Verdict(verdict), f"{oracle.name} {words}", cause, details=details)
        fault = replace(fault, progress=call)
        if refutes is None:
            yield fault
        else:
            claims[Query(call, rows[call], trace.formula.n, refutes)] = fault
    yield from _first_with_a_model(claims, trace, oracle)


def _first_with_a_model(
    claims: dict[Query, Fault], trace: Trace, oracle: Oracle
) -> Iterator[Fault]:
    """The solver has claimed that no query has a model. The first wrong claim is a fault."""
    right = _refuted(list(claims), trace, oracle)
    if right < len(claims):
        query, fault = list(claims.items())[right]
        oracle.with_model(trace._asked(query))  # this records the model as evidence
        shown = f" with {in_brief(list(dict.fromkeys(query.assumed)))}" if query.assumed else ""
        yield replace(fault, summary=f"{fault.summary}, but the clauses have a model{shown}")


def _strays(core: tuple[int, ...] | None, query: Query) -> list[int]:
    return sorted(set(core or ()).difference(query.assumed), key=abs)


def _judge_core(core: tuple[int, ...], query: Query, trace: Trace, oracle: Oracle) -> Fault | None:
    details = [f"  assumptions: {in_brief(query.assumed)}"]
    if strays := _strays(core, query):
        fault = f"has {in_brief(strays)}, which was not assumed"
        if {-literal for literal in core} <= set(query.assumed):
            details.append("  a core holds the assumptions themselves, not their negations")
    else:
        cnf = trace._asked(query._replace(assumed=core))
        formula = oracle.with_model(cnf)
        if formula is None:
            return None
        fault = "is too short: the clauses have a model with it"
        source = "hidden" if isinstance(cnf, Formula) else "from PySAT"
        start = [formula._hidden_literal(v) for v in range(1, min(formula.n, 101) + 1)]
        details.append(f"  model, {source}: {in_brief(start, 100)}")
    summary = f"{oracle.name}'s core {in_brief(core)} {fault}"
    return Fault(Verdict.WRONG_CORE, summary, details=tuple(details))
