"""Judging a proof, in a worker and under a budget of its own."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, NotJudged, Outcome, Stopwatch
from pytest_qhidden.proofs import external, kernel
from pytest_qhidden.proofs.checker import check_proof
from pytest_qhidden.proofs.reader import BadProof, NotRead
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.program import require_installed
from pytest_qhidden.solvers.proofs import OWN_FILE, Proof
from pytest_qhidden.spelling import Spelling
from pytest_qhidden.tasks.faults import Fault, Verdict

SECONDS = 60.0
BRIEF = 2.0  # seconds, where a verdict is no more than a bonus
# So many bytes of proof or literals of the formula take the interpreter as long as loading Numba.
COMPILE_FROM = 150_000


def judge_proof(
    proof: Proof, cnf: Cnf, name: str, settings: Settings, seconds: float | None = None
) -> Fault | None:
    """The fault in the proof, or None if it refutes `cnf`. Raises NotJudged if that stays open."""
    unchecked = f"{name}'s proof is not checked"
    if proof.checker:
        require_installed(proof.checker[0])
        if proof.partial:
            raise NotJudged(f"{unchecked}: {proof.partial}", tolerated=proof.too_large)
    budget = Budget(seconds or settings.scaled(BRIEF if proof.partial else SECONDS))
    job = partial(_check, proof, cnf.without_hidden())
    outcome = perform_isolated(job, budget, reusable=True, size=0)
    result = outcome.result
    if isinstance(result, int):
        result = external.verdict(Path(proof.checker[0]).name, outcome)
    if isinstance(result, BadProof):
        # Where it is cut short or was not asked for, its form need not be the solver's fault.
        whole = proof.asked and not proof.partial
        if whole or (proof.certain and result.cause not in ("cut off", "garbled")):
            return Fault(Verdict.WRONG_PROOF, f"{name}'s proof {result.text}", result.cause)
        result = NotRead(f"it {result.text}")
    if result is None and not (outcome.crash or outcome.exceeded):
        return None
    ending = outcome.crash.summary if outcome.crash else f"took over {budget.within:g} s"
    why = f"{result or f'the checker {ending}'}. {_advice(proof, outcome, settings.spelling)}"
    at_limit = proof.too_large or (result is None and not proof.checker)
    raise NotJudged(f"{unchecked}: {proof.partial or why}", tolerated=at_limit)


def _advice(proof: Proof, outcome: Outcome, spelling: Spelling) -> str:
    if outcome.exceeded or (outcome.crash and not proof.checker):
        fast = proof.checker or find_spec("numba")
        return (
            "Use a smaller formula" if fast else "Install the extra `fast`"
        ) + spelling.or_more_time()
    if proof.checker:
        return "Make sure that it reads this format, and prints `s VERIFIED` or `s NOT VERIFIED`"
    if not proof.asked:
        return OWN_FILE
    return f"Have a program of yours judge it, as the solver's {spelling.name('checker')}"


def _check(proof: Proof, cnf: Cnf, watch: Stopwatch) -> BadProof | NotRead | int | None:
    """What stands against the proof, or the exit code of the user's checker."""
    if not proof.checker and max(proof.size, len(cnf.literals)) >= COMPILE_FROM:
        kernel.compile_loops()
    with proof.open() as file, watch.running():
        try:
            if proof.checker:
                return external.run_checker(proof.checker, file, cnf)
            check_proof(file, cnf)
        except (BadProof, NotRead) as error:
            return error
    return None
