"""Judging the answers to a trace's solves, with their cores."""

from collections.abc import Iterator
from itertools import takewhile

from pytest_qhidden.formula.cnf import Cnf, Formula
from pytest_qhidden.formula.trace import Question, Trace
from pytest_qhidden.judge import referee
from pytest_qhidden.judge.answers.claims import judge_claim
from pytest_qhidden.judge.answers.models import in_brief
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.solvers.answer import Claim


def faults_in(
    answers: list[tuple[Question, Claim]], trace: Trace, name: str, require_model: bool
) -> Iterator[tuple[Finding, int, Cnf]]:
    """Each with its call and what that asked: wrong answers, and then wrong cores."""
    confirmed = _confirmed(answers, trace)
    doubtful = [(question, claim) for question, claim in answers if question.call not in confirmed]
    for question, claim in doubtful:
        cnf = trace.asked(question)
        if finding := judge_claim(claim, cnf, name, require_model, question.assumed)[0]:
            yield finding, question.call, cnf
    for question, claim in doubtful:
        if claim.core is not None and (finding := _judge_core(claim.core, question, trace, name)):
            yield finding, question.call, trace.asked(question)


def _confirmed(answers: list[tuple[Question, Claim]], trace: Trace) -> set[int]:
    """The calls whose UNSAT and core are right, up to the first that is not, in one referee's run.

    A core that is right shows that UNSAT is right too.
    """
    claimed = (
        question if claim.core is None else question.assuming(claim.core)
        for question, claim in answers
        if claim.kind == "unsat" and claim.proof is None and not _strays(claim.core, question)
    )
    doubtful = list(takewhile(lambda question: not trace.allows(question.assumed), claimed))
    return {question.call for question in doubtful[: referee.refuted(trace.formula, doubtful)]}


def _strays(core: tuple[int, ...] | None, question: Question) -> list[int]:
    return sorted(set(core or ()).difference(question.assumed), key=abs)


def _judge_core(
    core: tuple[int, ...], question: Question, trace: Trace, name: str
) -> Finding | None:
    details = [f"  assumptions: {in_brief(question.assumed)}"]
    if strays := _strays(core, question):
        fault = f"has {in_brief(strays)}, which was not assumed"
        if {-literal for literal in core} <= set(question.assumed):
            details.append("  a core holds the assumptions themselves, not their negations")
    else:
        cnf = trace.asked(question.assuming(core))
        if (formula := referee.with_model(cnf)) is None:
            return None
        fault = "is too short: the clauses have a model with it"
        source = "hidden" if isinstance(cnf, Formula) else "from PySAT"
        details.append(f"  model, {source}: {in_brief(formula.hidden, 100)}")
    summary = f"{name}'s core {in_brief(core)} {fault}"
    return Finding(Verdict.WRONG_CORE, summary, details=tuple(details))
