"""Judging a DRAT proof, in a worker and under a budget of its own."""

from functools import partial

from pytest_qhidden import limits, settings
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.judge.answers.drat import BadProof, read_drat, where
from pytest_qhidden.judge.answers.lemmas import Clauses
from pytest_qhidden.judge.answers.models import in_brief
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.judge.referee import Undecided
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Stopwatch

SECONDS = 60.0
_WAY_OUT = "Use a smaller formula, or give no proof, so that PySAT referees"


def judge_proof(proof: bytes, cnf: Cnf, name: str, seconds: float | None = None) -> Finding | None:
    if len(proof) > limits.MAX_PROOF_BYTES:
        size = f"{limits.MAX_PROOF_BYTES / 2**20:g} MiB"
        raise Undecided(
            f"{name}'s proof is not checked: it is over the limit of {size}. {_WAY_OUT}"
        )
    budget = Budget(seconds or SECONDS * settings.current().time_scale)
    job = partial(_check, proof, cnf.without_hidden())
    outcome = perform_isolated(job, budget, reusable=True, size=0)
    if outcome.crash or outcome.exceeded:
        late = f"took over {budget.within:g} s, which --qhidden-time-scale raises"
        why = outcome.crash.summary if outcome.crash else late
        raise Undecided(f"{name}'s proof is not checked: the checker {why}. {_WAY_OUT}")
    if outcome.result is None:
        return None
    cause, text = outcome.result
    return Finding(Verdict.WRONG_PROOF, f"{name}'s proof {text}", cause)


def _check(proof: bytes, cnf: Cnf, watch: Stopwatch) -> tuple[str, str] | None:
    with watch.running():
        return fault_in_proof(proof, cnf.clauses)


def fault_in_proof(proof: bytes, formula: list[list[int]]) -> tuple[str, str] | None:
    """A cause, and words to follow "the proof". Every lemma is checked, needed or not."""
    clauses, lemmas = Clauses(formula), 0
    try:
        for deletion, literals, offset in read_drat(proof):
            if deletion:
                clauses.delete(literals)
                continue
            lemmas += 1
            if not clauses.follows(literals):
                lemma = f"lemma {lemmas:,}, {in_brief(literals)} at {where(proof, offset)}"
                rules = f"is neither RUP nor RAT on {literals[0]}" if literals else "is not RUP"
                return "a lemma", f"has a lemma that does not follow: {lemma}, {rules}"
            clauses.add(literals)
    except BadProof as error:
        return error.cause, f"is {error.cause}: {error}"
    if clauses.refuted:  # so the empty clause follows, which some solvers leave out
        return None
    if not proof.strip():
        return "cut off", "is empty or missing"
    return "cut off", f"is cut off: it has no conflict after its last lemma, number {lemmas:,}"
