"""`Oracle`, which judges a claim about one formula: a model, or UNSAT with or without a proof."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Claim
from pytest_qhidden.solvers.proofs import Proof
from pytest_qhidden.solvers.returned import ACCEPTED_FORMS
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.faults import Fault, Hint, Verdict
from pytest_qhidden.tasks.models import fault_in
from pytest_qhidden.tasks.proofs import BRIEF, judge_proof


@dataclass(frozen=True)
class Oracle:
    """Judges the claims of one run. `notes` gains what the user should know, by topic."""

    name: str  # the solver's
    settings: Settings
    notes: dict[str, str] = field(default_factory=dict)

    def with_model(self, cnf: Cnf) -> Formula | None:
        return referee.with_model(cnf, self.settings)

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
    ) -> tuple[Fault | None, Indices | None]:
        """The fault, and the reading of the model that was judged. `cnf` ends in `assumed`."""
        fault, model = self._judge_claim(claim, cnf, assumed)
        if claim.irregular and not fault:
            text = f"{self.name} answers rightly, but the SAT Competition would reject its output"
            self.notes[f"output of {self.name}"] = f"{text}: {claim.irregular}"
        return fault, model

    def _judge_claim(
        self, claim: Claim, cnf: Cnf, assumed: tuple[int, ...]
    ) -> tuple[Fault | None, Indices | None]:
        for model in claim.more_models:
            if fault := self.judge_model(model, cnf, assumed):
                note = "  it gave more than one model, and each must be right"
                return replace(fault, details=(*fault.details, note)), model
        faults = []
        for model in claim.models:
            fault = self.judge_model(model, cnf, assumed)
            if fault is None:
                return self._judge_as_only(model, cnf) if claim.only else None, model
            faults.append(fault)
        if claim.or_unsat and self.with_model(cnf) is None:
            return None, None
        if not faults or claim.kind != "sat":
            return self._judge_without_model(claim, cnf), None
        fault, model = faults[0], claim.models[0]
        if claim.irregular and len(model) < cnf.top:
            hint = f"  values may have been lost, since {claim.irregular}"
            fault = replace(fault, details=(*fault.details, hint))
        bare: tuple[Hint, ...] = ("no status",) if claim.bare else ()
        return replace(fault, hints=fault.hints + bare), model

    def _judge_without_model(self, claim: Claim, cnf: Cnf) -> Fault | None:
        name, forms = self.name, () if claim.printed else (ACCEPTED_FORMS,)
        if claim.kind == "unreadable":
            return Fault(Verdict.UNREADABLE, f"{name} {claim.shown}", details=forms)
        if claim.kind == "unknown":
            hint = "  None can also mean UNSAT: if it does here, return False instead"
            details = (hint,) if claim.shown == "returned None" else ()
            return Fault(Verdict.GAVE_UP, f"{name} gave up: it {claim.shown}", details=details)
        if claim.kind == "unsat":
            if claim.proof is not None:
                return self._judge_with_proof(claim.proof, cnf)
            return self._false_unsat(cnf) if self.with_model(cnf) else None
        if self.settings.require_model:
            to_print = "make it print one (MiniSat needs {out}, probSAT -a)"
            how = to_print if claim.printed else "return one"
            summary = f"{name} {claim.shown} but gave no model: {how}"
            return Fault(
                Verdict.UNREADABLE, summary, "no model", details=forms, hints=("no model",)
            )
        if self.with_model(cnf) is None:
            summary = f"{name} claims SAT, but PySAT proves that there is no model"
            return Fault(Verdict.WRONG_MODEL, summary)
        return None

    def _judge_with_proof(self, proof: Proof, cnf: Cnf) -> Fault | None:
        """A proof that holds needs no referee. A proof that does not may hide a graver fault."""
        wrong = doubt = None
        try:
            brief = BRIEF if isinstance(cnf, Formula) else None
            wrong = judge_proof(proof, cnf, self.name, self.settings, brief)
        except NotJudged as error:
            doubt = error
        if not (wrong or doubt or proof.checker or isinstance(cnf, Formula)):
            return None
        with suppress(NotJudged):
            if referee.with_model(cnf, self.settings, self.settings.scaled(BRIEF)):
                details = (f"  {wrong.summary}",) if wrong else ()
                return replace(self._false_unsat(cnf), details=details)
        if doubt:
            raise doubt
        return wrong

    def _false_unsat(self, cnf: Cnf) -> Fault:
        proof = "the hidden assignment is" if isinstance(cnf, Formula) else "PySAT found"
        return Fault(Verdict.FALSE_UNSAT, f"{self.name} claims UNSAT, but {proof} a model")

    def _judge_as_only(self, model: Indices, cnf: Cnf) -> Fault | None:
        if self.with_model(cnf.with_clauses([*cnf.clauses, (-model).tolist()])) is None:
            return None
        summary = f"{self.name} printed a model and then UNSAT, but that is not the only model"
        return Fault(Verdict.UNREADABLE, summary)
