"""Judging the answers to a trace's solves, with their cores."""

from collections.abc import Iterator
from itertools import takewhile

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.trace import Query, Trace
from pytest_qhidden.judge import referee
from pytest_qhidden.judge.answers.claims import judge_claim
from pytest_qhidden.judge.answers.models import in_brief
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.solvers.adapter import Claim


def faults_in(
    answers: list[tuple[Query, Claim]], trace: Trace, name: str, require_model: bool
) -> Iterator[tuple[Finding, int, Cnf]]:
    """Each with its call and what that asked: wrong answers, and then wrong cores."""
    confirmed = _confirmed(answers, trace)
    doubtful = [(query, claim) for query, claim in answers if query.call not in confirmed]
    for query, claim in doubtful:
        cnf = trace.asked(query)
        if finding := judge_claim(claim, cnf, name, require_model, query.assumed)[0]:
            yield finding, query.call, cnf
    for query, claim in doubtful:
        if claim.core is not None and (finding := _judge_core(claim.core, query, trace, name)):
            yield finding, query.call, trace.asked(query)


def _confirmed(answers: list[tuple[Query, Claim]], trace: Trace) -> set[int]:
    """The calls whose UNSAT and core are right, up to the first that is not, in one referee's run.

    A core that is right shows that UNSAT is right too.
    """
    claimed = (
        query if claim.core is None else query.assuming(claim.core)
        for query, claim in answers
        if claim.kind == "unsat" and claim.proof is None and not _strays(claim.core, query)
    )
    doubtful = list(takewhile(lambda query: not trace.allows(query.assumed), claimed))
    return {query.call for query in doubtful[: referee.refuted(trace.formula, doubtful)]}


def _strays(core: tuple[int, ...] | None, query: Query) -> list[int]:
    return sorted(set(core or ()).difference(query.assumed), key=abs)


def _judge_core(core: tuple[int, ...], query: Query, trace: Trace, name: str) -> Finding | None:
    details = [f"  assumptions: {in_brief(query.assumed)}"]
    if strays := _strays(core, query):
        fault = f"has {in_brief(strays)}, which was not assumed"
        if {-literal for literal in core} <= set(query.assumed):
            details.append("  a core holds the assumptions themselves, not their negations")
    else:
        cnf = trace.asked(query.assuming(core))
        if (formula := referee.with_model(cnf)) is None:
            return None
        fault = "is too short: the clauses have a model with it"
        source = "hidden" if isinstance(cnf, Formula) else "from PySAT"
        details.append(f"  model, {source}: {in_brief(formula.hidden, 100)}")
    summary = f"{name}'s core {in_brief(core)} {fault}"
    return Finding(Verdict.WRONG_CORE, summary, details=tuple(details))
