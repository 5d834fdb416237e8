"""Judging a proof, in a worker and under a budget of its own."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, NotJudged, Outcome, Stopwatch
from pytest_qhidden.proofs import external, kernel
from pytest_qhidden.proofs.checker import check_proof
from pytest_qhidden.proofs.reader import BadProof, NotRead, WrongLemma
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.program import require_installed
from pytest_qhidden.solvers.proofs import OWN_FILE, Proof
from pytest_qhidden.spelling import Spelling
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.faults import Fault, Verdict

SECONDS = 60.0
BRIEF = 2.0  # seconds, where a verdict is no more than a bonus
_TO_EXPLAIN = 0.5  # seconds
# So many bytes of proof or literals of the formula take the interpreter as long as loading Numba.
COMPILE_FROM = 150_000
_interpreted = 0  # the bytes and literals of all the checks that this process has interpreted


def judge_proof(
    proof: Proof, cnf: Cnf, name: str, settings: Settings, *, refutes: bool = True
) -> Fault | None:
    """The fault in the proof, or None if it holds. Raises NotJudged if that stays open.

    Unless the solver claims that the proof `refutes` the formula, only its steps must hold.
    """
    unchecked = f"{name}'s proof is not checked" + ("" if refutes else " beside every answer")
    if proof.checker:
        require_installed(proof.checker[0])
        if not refutes:
            raise NotJudged(f"{unchecked}: {Path(proof.checker[0]).name} gets only refutations")
        if proof.partial:
            raise NotJudged(f"{unchecked}: {proof.partial}", tolerated=proof.too_large)
    budget = Budget(settings.scaled(BRIEF if proof.partial else SECONDS))
    job = partial(_check, proof, cnf._without_hidden(), refutes=refutes)
    outcome = perform_isolated(job, budget, reusable=True, size=0)
    result = outcome.result
    if isinstance(result, int):
        result = external.verdict(Path(proof.checker[0]).name, outcome)
    if isinstance(result, BadProof):
        # If the proof was cut short or not asked for, its form need not be the solver's fault.
        whole = proof.asked and not (proof.partial or proof.crashed)
        if whole or (proof.certain and result.cause not in ("cut off", "garbled")):
            return _fault(result, cnf, name)
        result = NotRead(f"it {result.text}")
    if result is None and not (outcome.crash or outcome.exceeded):
        if proof.partial and not refutes:
            raise NotJudged(f"{unchecked}: {proof.partial}")
        return None
    why = f"{result or ending_of(outcome, budget)}. {_advice(proof, outcome, settings.spelling)}"
    at_limit = proof.too_large or (result is None and not proof.checker)
    raise NotJudged(f"{unchecked}: {proof.partial or why}", tolerated=at_limit)


def ending_of(outcome: Outcome, budget: Budget) -> str:
    """Why a check has no result."""
    ending = outcome.crash.summary if outcome.crash else f"took over {budget.within:g} s"
    return f"the checker {ending}"


def _fault(bad: BadProof, cnf: Cnf, name: str) -> Fault:
    if isinstance(bad, WrongLemma):
        return lemma_fault(bad, cnf, name)
    return Fault(Verdict.WRONG_PROOF, f"{name}'s proof {bad.text}", bad.cause)


def lemma_fault(wrong: WrongLemma, cnf: Cnf, name: str) -> Fault:
    details = [f"first wrong step: {wrong.step}", _explanation(wrong.lemma, cnf)]
    return Fault(
        Verdict.WRONG_PROOF,
        f"{name} derived a clause {wrong.why}",
        wrong.cause,
        details=tuple(f"  {line}" for line in details if line),
    )


def _explanation(lemma: list[int], cnf: Cnf) -> str:
    """Say what the formula's models show of a wrong lemma.

    Models decide nothing: RAT may lose models.
    """
    if cnf._refuted or max(map(abs, lemma), default=0) > cnf.n:
        return ""
    if isinstance(cnf, Formula) and all(cnf._hidden_literal(abs(x)) != x for x in lemma):
        return "the hidden model satisfies the formula, and makes this lemma false"
    against = cnf._with_clauses([*cnf.clauses, *([-literal] for literal in lemma)])
    if other := referee.find_model(against, _TO_EXPLAIN):
        return f"the model {in_brief(other.hidden, 30)} satisfies the formula, but not this lemma"
    return "no model was found that makes this lemma false, so an earlier step may be missing"


def _advice(proof: Proof, outcome: Outcome, spelling: Spelling) -> str:
    if outcome.exceeded or (outcome.crash and not proof.checker):
        is_fast = proof.checker or find_spec("numba")
        advice = "Use a smaller formula" if is_fast else "Install the extra `fast`"
        return advice + spelling.or_more_time()
    if proof.checker:
        return (
            "Make sure that the checker reads this format, "
            "and prints `s VERIFIED` or `s NOT VERIFIED`"
        )
    if not proof.asked:
        return OWN_FILE
    return f"Have a program of yours judge the proof, as the solver's {spelling.name('checker')}"


def prepare_checker(size: int) -> None:
    """Load Numba, once this process's checks are large enough to pay for that.

    `size` is the next check's.
    """
    global _interpreted
    _interpreted += size
    if _interpreted >= COMPILE_FROM:
        kernel.compile_loops()


def _check(
    proof: Proof, cnf: Cnf, watch: Stopwatch, *, refutes: bool = True
) -> BadProof | NotRead | int | None:
    """What stands against the proof, or the exit code of the user's checker."""
    if not proof.checker:
        prepare_checker(max(proof.size, len(cnf.literals)))
    with proof.open() as file, watch.running():
        try:
            if proof.checker:
                return external.run_checker(proof.checker, file, cnf)
            check_proof(file, cnf, refutes=refutes)
        except (BadProof, NotRead) as error:
            return error
    return None
