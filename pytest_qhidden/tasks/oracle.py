"""`Oracle`, which judges a claim about one formula: a model, or UNSAT with or without a proof."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.process.job import NotJudged, reason
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import STATUS, Claim
from pytest_qhidden.solvers.proofs import Proof
from pytest_qhidden.solvers.returned import ACCEPTED_FORMS
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.faults import Fault, Hint, Verdict
from pytest_qhidden.tasks.models import fault_in
from pytest_qhidden.tasks.proofs import BRIEF, judge_proof


class FormFound(NamedTuple):
    """What came of the experiment that shows how a solver writes its answers."""

    form: str  # empty if the solver gave no answer that could be read
    failed: bool  # the solver has a fault in that run


@dataclass(frozen=True)
class Oracle:
    """Judges the claims of one run. `notes` gains what the user should know, by topic."""

    name: str  # the solver's
    settings: Settings
    notes: dict[str, str] = field(default_factory=dict)
    # Runs the solver on a larger formula, to see the form of its answers. Where there is no solver
    # to run, an answer is read in its likeliest form.
    find_form: Callable[[], FormFound] | None = None
    # Each formula with a model that an answer was held against. A C program gets these models.
    evidence: list[Formula] = field(default_factory=list)

    def settle(self, is_right: Mapping[str, bool]) -> str:
        """Choose the form in which to judge an answer.

        `is_right` has the verdict in each form that fits.
        """
        likeliest = next(iter(is_right))
        if len(set(is_right.values())) == 1 or self.find_form is None:
            return likeliest
        form, failed = self.find_form()
        if form in is_right:
            return form
        if form and STATUS in is_right:  # since the solver writes its models in another way
            return STATUS
        if failed and not is_right[likeliest]:
            return likeliest
        raise NotJudged(
            f"{self.name}'s answer may be {' or '.join(is_right)}, and a run on a larger formula "
            "did not show which: have the solver give signed literals, or a dict of values"
        )

    def reading(self, claim: Claim, cnf: Cnf) -> Claim:
        """The claim in the solver's own form."""
        if not claim.other_readings:
            return claim
        readings = claim.readings()
        is_right = {form: not self._judge_answer(x, cnf, ())[0] for form, x in readings.items()}
        return readings[self.settle(is_right)]

    def with_model(self, cnf: Cnf, seconds: float | None = None) -> Formula | None:
        formula = referee.with_model(cnf, self.settings, seconds)
        if formula:
            self.evidence.append(formula)
        return formula

    def judge_model(self, model: Indices, cnf: Cnf, assumed: tuple[int, ...] = ()) -> Fault | None:
        fault = fault_in(model, cnf)
        if fault is None:
            return None
        ignored = [literal for literal in dict.fromkeys(assumed) if literal not in model]
        if ignored:
            fault = Fault(Verdict.WRONG_MODEL, f"ignores the assumptions {in_brief(ignored)}")
        return replace(fault, summary=f"{self.name}'s model {fault.summary}")

    def judge_claim(
        self, claim: Claim, cnf: Cnf, assumed: tuple[int, ...] = ()
    ) -> tuple[list[Fault], Indices | None]:
        """Return the faults, earliest first, and the model that was judged.

        The last clauses of `cnf` are a unit for each literal in `assumed`.
        """
        claim = self.reading(claim, cnf)
        proof, faults, model = claim.proof, list[Fault](), None
        if proof and cnf._packed.methods:  # DRAT and LRAT have only clauses to start from
            text = "is not checked where a formula has constraints, but its answer is"
            self.notes[f"proofs of {self.name}"] = f"{self.name}'s proof {text}"
            proof = None
        if proof and not proof.crashed and _says_unsat(claim, cnf):
            faults = self._judge_refutation(proof, cnf)
        else:
            if proof and (wrong_step := self._judge_steps(proof, cnf)):
                faults.append(wrong_step)
            try:
                wrong_answer, model = self._judge_answer(claim, cnf, assumed)
                if wrong_answer:
                    faults.append(wrong_answer)
            except NotJudged:
                if not faults:
                    raise
        if claim.irregular and not faults:
            text = f"the SAT Competition would reject the output of {self.name}"
            self.notes[f"output of {self.name}"] = f"{text}: {claim.irregular}"
        return faults, model

    def _judge_answer(
        self, claim: Claim, cnf: Cnf, assumed: tuple[int, ...]
    ) -> tuple[Fault | None, Indices | None]:
        """The fault in the answer itself, without its proof, and the model that was judged."""
        if not claim.models or _says_unsat(claim, cnf):
            return self._judge_without_model(claim, cnf), None
        for model in claim.models:
            if fault := self.judge_model(model, cnf, assumed):
                return _with_context(fault, claim, is_partial=len(model) < cnf._top), model
        model = claim.models[0]
        return self._judge_as_only(model, cnf) if claim.only else None, model

    def _judge_without_model(self, claim: Claim, cnf: Cnf) -> Fault | None:
        name = self.name
        forms = () if claim.printed else (ACCEPTED_FORMS,)
        if claim.kind == "unreadable":
            return Fault(Verdict.UNREADABLE, f"{name} {claim.shown}", details=forms)
        if claim.kind == "unknown":
            return Fault(Verdict.GAVE_UP, f"{name} gave up: it {claim.shown}")
        if claim.kind == "unsat":
            return self._judge_unsat(cnf)
        if self.settings.require_model:
            to_print = "make it print one (MiniSat needs {out}, probSAT -a)"
            how = to_print if claim.printed else "return one"
            summary = f"{name} {claim.shown} but gave no model"
            summary += "" if claim.unread_values else f": {how}"
            hint: Hint = "unread values" if claim.unread_values else "no model"
            return Fault(Verdict.UNREADABLE, summary, "no model", details=forms, hints=(hint,))
        if cnf._expected != "sat" and self.with_model(cnf) is None:
            summary = f"{name} claims SAT, but PySAT proves that there is no model"
            return Fault(Verdict.WRONG_MODEL, summary)
        return None

    def _judge_unsat(self, cnf: Cnf) -> Fault | None:
        """An expected UNSAT needs no referee. An expected SAT holds unless it is soon refuted."""
        if cnf._expected == "unsat":
            return None
        try:
            seconds = self.settings.scaled(BRIEF) if cnf._expected else None
            return self._false_unsat(cnf) if self.with_model(cnf, seconds) else None
        except NotJudged:
            if not cnf._expected:
                raise
            return Fault(Verdict.FALSE_UNSAT, f"{self.name} claims UNSAT, but SAT is expected")

    def _judge_steps(self, proof: Proof, cnf: Cnf) -> Fault | None:
        """The first wrong step of a proof that the answer does not rest on.

        That answer is judged in full without the proof, so steps that cannot be read get a note.
        """
        if self.settings.censor or not proof.size:  # a measurement does not pay for the check
            return None
        try:
            return judge_proof(proof, cnf, self.name, self.settings, refutes=False)
        except NotJudged as error:
            self.notes[f"lemmas of {self.name}"] = reason(error)
            return None

    def _judge_refutation(self, proof: Proof, cnf: Cnf) -> list[Fault]:
        """Judge UNSAT with a proof.

        A right proof needs no referee, and a wrong proof may hide a false UNSAT.
        """
        wrong = doubt = None
        try:
            wrong = judge_proof(proof, cnf, self.name, self.settings)
        except NotJudged as error:
            doubt = error
        is_unconfirmed = proof.checker and cnf._expected != "unsat"
        if not (wrong or doubt or is_unconfirmed or isinstance(cnf, Formula)):
            return []
        with suppress(NotJudged):
            if self.with_model(cnf, self.settings.scaled(BRIEF)):
                if wrong and wrong.is_wrong_lemma:
                    return [wrong, self._false_unsat(cnf)]
                details = (f"  {wrong.summary}",) if wrong else ()
                return [replace(self._false_unsat(cnf), details=details)]
        if doubt:
            raise doubt
        return [wrong] if wrong else []

    def _false_unsat(self, cnf: Cnf) -> Fault:
        proof = "the hidden assignment is" if isinstance(cnf, Formula) else "PySAT found"
        return Fault(Verdict.FALSE_UNSAT, f"{self.name} claims UNSAT, but {proof} a model")

    def _judge_as_only(self, model: Indices, cnf: Cnf) -> Fault | None:
        if self.with_model(cnf._with_clauses([*cnf._packed.rows(), (-model).tolist()])) is None:
            return None
        summary = f"{self.name} printed a model and then UNSAT, but that is not the only model"
        return Fault(Verdict.UNREADABLE, summary)


def _says_unsat(claim: Claim, cnf: Cnf) -> bool:
    """Whether the claim is UNSAT.

    If its sign for UNSAT is also the empty model, a right model wins.
    """
    return claim.kind == "unsat" and not (claim.models and not fault_in(claim.models[0], cnf))


def _with_context(fault: Fault, claim: Claim, *, is_partial: bool) -> Fault:
    """The fault of a wrong model, with what else the answer shows."""
    details = list(fault.details)
    if len(claim.models) > 1:
        details.append("  it gave more than one model, and each must be right")
    if claim.irregular and is_partial:
        details.append(f"  values may have been lost, since {claim.irregular}")
    bare: tuple[Hint, ...] = ("no status",) if claim.bare else ()
    return replace(fault, details=tuple(details), hints=fault.hints + bare)
