"""The task of solving a formula: one model, or UNSAT with or without a proof."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.settings import Settings, current, scaled
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.proofs import Proof
from pytest_qhidden.solvers.returned import ACCEPTED_FORMS
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.proofs import BRIEF, judge_proof
from pytest_qhidden.tasks.referee import fault_in
from pytest_qhidden.tasks.task import Case, Finding, Judgement, Question, Task, Verdict


class Solve(Task):
    def ask(self, solver: Adapter, case: Case, settings: Settings) -> Question:
        def judge(reply: Any) -> Judgement:
            claim = solver.read(reply, case.formula)
            wrong, model = judge_claim(claim, case.formula, solver.name, settings.require_model)
            refuted = (claim.kind == "unsat" or claim.or_unsat) and model is None
            if not wrong:
                note_irregular(claim, solver.name)
            verdict = Verdict.REFUTED if refuted else Verdict.SOLVED
            return Judgement(verdict, [wrong] if wrong else [], claim, model)

        return partial(solver.solve, case.formula.without_hidden(), case.solver_seed), judge

    def suits(self, solver: Adapter, settings: Settings) -> bool:
        return not settings.enumerates


SOLVE = Solve()


def note_irregular(claim: Claim, name: str) -> None:
    if claim.irregular:
        text = f"{name} answers rightly, but the SAT Competition would reject its output"
        current().notes.setdefault(f"output of {name}", f"{text}: {claim.irregular}")


def judge_model(
    model: Indices, cnf: Cnf, name: str, assumed: tuple[int, ...] = ()
) -> Finding | None:
    if (fault := fault_in(model, cnf)) is None:
        return None
    if ignored := [literal for literal in dict.fromkeys(assumed) if literal not in model]:
        fault = [f"ignores the assumptions {in_brief(ignored)}"]
    return Finding(Verdict.WRONG_MODEL, f"{name}'s model {fault[0]}", details=tuple(fault[1:]))


def judge_claim(
    claim: Claim, cnf: Cnf, name: str, require_model: bool = True, assumed: tuple[int, ...] = ()
) -> tuple[Finding | None, Indices | None]:
    """What is wrong, and the reading of the model that was judged. `cnf` ends in `assumed`."""
    for model in claim.more_models:
        if finding := judge_model(model, cnf, name, assumed):
            note = "  it gave more than one model, and each must be right"
            return replace(finding, details=(*finding.details, note)), model
    findings = []
    for model in claim.models:
        if (finding := judge_model(model, cnf, name, assumed)) is None:
            return _judge_as_only(model, cnf, name) if claim.only else None, model
        findings.append(finding)
    if claim.or_unsat and referee.with_model(cnf) is None:
        return None, None
    if findings and claim.kind == "sat":
        finding, model = findings[0], claim.models[0]
        if claim.irregular and len(model) < cnf.top:
            hint = f"  values may have been lost, since {claim.irregular}"
            finding = replace(finding, details=(*finding.details, hint))
        return finding, model
    return _judge_without_model(claim, cnf, name, require_model), None


def _judge_without_model(claim: Claim, cnf: Cnf, name: str, require_model: bool) -> Finding | None:
    forms = () if claim.printed else (ACCEPTED_FORMS,)
    if claim.kind == "unreadable":
        return Finding(Verdict.UNREADABLE, f"{name} {claim.shown}", details=forms)
    if claim.kind == "unknown":
        hint = "  None can also mean UNSAT: if it does here, return False instead"
        details = (hint,) if claim.shown == "returned None" else ()
        return Finding(Verdict.GAVE_UP, f"{name} gave up: it {claim.shown}", details=details)
    if claim.kind == "unsat":
        if claim.proof is not None:
            return _judge_with_proof(claim.proof, cnf, name)
        return _false_unsat(cnf, name) if referee.with_model(cnf) else None
    if require_model:
        to_print = "make it print one (MiniSat needs {out}, probSAT -a)"
        how = to_print if claim.printed else "return one"
        summary = f"{name} {claim.shown} but gave no model: {how}"
        return Finding(Verdict.UNREADABLE, summary, "no model", details=forms)
    if referee.with_model(cnf) is None:
        summary = f"{name} claims SAT, but PySAT proves that there is no model"
        return Finding(Verdict.WRONG_MODEL, summary)
    return None


def _judge_with_proof(proof: Proof, cnf: Cnf, name: str) -> Finding | None:
    """A proof that holds needs no referee. One that does not may hide a graver fault."""
    wrong = doubt = None
    try:
        wrong = judge_proof(proof, cnf, name, BRIEF if isinstance(cnf, Formula) else None)
    except NotJudged as error:
        doubt = error
    if not (wrong or doubt or proof.checker or isinstance(cnf, Formula)):
        return None
    if doubt and not proof.asked:
        current().notes.setdefault(f"proof of {name}", str(doubt))
        return _false_unsat(cnf, name) if referee.with_model(cnf) else None
    with suppress(NotJudged):
        if referee.with_model(cnf, scaled(BRIEF)):
            details = (f"  {wrong.summary}",) if wrong else ()
            return replace(_false_unsat(cnf, name), details=details)
    if doubt:
        raise doubt
    return wrong


def _false_unsat(cnf: Cnf, name: str) -> Finding:
    proof = "the hidden assignment is" if isinstance(cnf, Formula) else "PySAT found"
    return Finding(Verdict.FALSE_UNSAT, f"{name} claims UNSAT, but {proof} a model")


def _judge_as_only(model: Indices, cnf: Cnf, name: str) -> Finding | None:
    if referee.with_model(cnf.with_clauses([*cnf.clauses, (-model).tolist()])) is None:
        return None
    summary = f"{name} printed a model and then UNSAT, but that is not the only model"
    return Finding(Verdict.UNREADABLE, summary)
