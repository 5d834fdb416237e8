"""One run of a solver, judged. The public checks are built on this."""

from pytest_qhidden import settings
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.formula.seeds import derive_seed
from pytest_qhidden.judge import failures
from pytest_qhidden.judge.claims import evidence, judge_claim, judge_ending
from pytest_qhidden.judge.finding import VERDICTS, Run, Verdict
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.process.isolation import perform_here, perform_isolated
from pytest_qhidden.process.job import Job, Outcome
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.solvers.python import SolveJob, Solver, name_of, parameters_of


def run_job(job: Job, rules: Rules, *, reusable: bool, size: int) -> Outcome:
    if settings.under_debugger():
        return perform_here(job, None)
    if not rules.isolate:
        return perform_here(job, rules.limits)
    return perform_isolated(job, rules.limits, reusable=reusable, size=size)


def attempt(solver: Solver, cnf: Cnf, rules: Rules) -> tuple[Run, Outcome]:
    parameters = parameters_of(solver)
    # From the clauses alone: a saved formula gets it again, and it reveals nothing more.
    seed = derive_seed("solver", cnf.digest) if rules.seed is None else rules.seed
    job = SolveJob(solver, parameters, cnf.without_hidden(), seed)
    outcome = run_job(job, rules, reusable=isinstance(solver, Adapter), size=cnf.n)

    name, claim, model = name_of(solver), outcome.result, None
    failure = judge_ending(outcome, cnf, name, rules)
    # A wrong answer is wrong even if it came late. In statistics, late alone is no fault.
    if claim is not None:
        wrong, model = judge_claim(claim, cnf, name, require_model=rules.require_model)
        if wrong and not (failure and isinstance(wrong, failures.GaveUp)):
            failure = wrong
            if not claim.models:
                failure.args = (failure.args[0] + evidence(outcome),)

    if failure is None:
        verdict = Verdict.REFUTED if claim.kind == "unsat" else Verdict.SOLVED
    else:
        verdict = VERDICTS[type(failure)]
        failure._from_program = isinstance(solver, Program)
        if parameters.takes("seed") or rules.seed is not None:
            failure._facts["seed"] = str(seed)
        if outcome.error and settings.under_debugger():
            failure.with_traceback(outcome.error.__traceback__)  # post-mortem inside the solver
    if verdict is Verdict.GAVE_UP and rules.allow_give_up:
        failure = None
    steps = claim.steps if claim else None
    return Run(verdict, outcome.seconds, outcome.cpu_seconds, steps, seed, failure, model), outcome
