"""One run of a solver on a case, judged. The public checks are built on this."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.cnf.writer import Unsaved
from pytest_qhidden.judge.advice import advised
from pytest_qhidden.judge.answers.claims import judge_claim
from pytest_qhidden.judge.answers.counts import all_models, judge_enumeration
from pytest_qhidden.judge.answers.traces import faults_in
from pytest_qhidden.judge.consent import require_consent
from pytest_qhidden.judge.endings import judge_ending
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.judge.placement import perform_for, runs_here
from pytest_qhidden.judge.refusals import usage_error
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.process.job import Outcome
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.generators import generators_of
from pytest_qhidden.solvers.incremental import TraceJob
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.solvers.python import FormulaJob, Solver, as_python, name_of, parameters_of

_TRIVIAL = Formula([[1, -2, 3]], [1, 2, 3]), Trace([("add_clause", [1]), ("solve", [])], [1])


@dataclass(frozen=True)
class Run:
    """One run of a solver. `failure` is what `assert_solves` would raise, or None."""

    verdict: Verdict
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    steps: int | None = None
    seed: int | None = None
    failure: SolverFailure | None = field(default=None, repr=False, compare=False)
    literals: Indices | None = field(default=None, repr=False, compare=False)
    refusal: str = field(default="", repr=False)  # the solver's words, if the verdict is "refused"
    tries: int | None = field(default=None, repr=False)  # if the steps were added up over tries

    @property
    def solved(self) -> bool:
        """Whether the solver gave a right answer within its budget."""
        return self.verdict in (Verdict.SOLVED, Verdict.REFUTED)

    @property
    def model(self) -> list[int] | None:
        """The solver's model as signed literals, if it gave one."""
        return None if self.literals is None else list(self.literals.tolist())


class Judged(NamedTuple):
    run: Run  # as yet without its failure
    finding: Finding | None
    outcome: Outcome


def judge_case(solver: Solver, case: Case, rules: Rules) -> Judged:
    """Run `solver`, which for a trace is the factory, and judge its ending and each answer."""
    for option, value in case.options.items():
        if isinstance(value, Unsaved):
            raise ValueError(
                f"the option {option} was {value}, which a file cannot hold: pass options= yourself"
            )
    if case.received:
        isolated = replace(rules, isolate=rules.isolate or True)
        require_consent(
            solver,
            case.options,
            lambda tried: _judge(solver, replace(case, options={**tried}), isolated),
        )
    judged = _judge(solver, case, rules)
    if judged.finding and (refusal := usage_error(judged.finding)):
        # A usage error does not depend on the input.
        again = _judge(solver, replace(case, input=_TRIVIAL[bool(case.trace)]), rules).finding
        if again and usage_error(again) == refusal:
            run = replace(judged.run, verdict=Verdict.REFUSED, refusal=refusal)
            return Judged(run, None, judged.outcome)
    return judged


def _judge(solver: Solver, case: Case, rules: Rules) -> Judged:
    name, seed, trace = name_of(solver), case.solver_seed, case.trace
    models = all_models(case.formula) if case.enumerating else None
    job = _job(solver, case, rules, None if models is None else len(models) + 1)
    outcome = perform_for(solver, job, rules, len(trace.calls) if trace else case.formula.n)
    program = solver if isinstance(solver, Program) else None
    finding = judge_ending(outcome, name, rules, program)
    verdict, steps, tries, model = Verdict.SOLVED, None, None, None
    call, asked, advice = outcome.progress, None, None
    faults: Iterable[tuple[Finding, int, Cnf]] = ()
    answered = outcome.result is not None and not outcome.report
    if answered and isinstance(job, FormulaJob):
        claim = job.read(outcome.result)
        if models is None:
            wrong, model = judge_claim(claim, case.formula, name, rules.require_model)
            refuted = claim.kind == "unsat" and model is None
        else:
            wrong, refuted = judge_enumeration(claim, case.formula, name, models), not models
        verdict = Verdict.REFUTED if refuted else Verdict.SOLVED
        steps, tries, advice = claim.steps, claim.tries, claim.advice if wrong else None
        faults = [(wrong, 0, case.formula)] if wrong else []
    elif answered and isinstance(job, TraceJob) and trace:  # whose answers make no one result
        faults = faults_in(job.read(outcome.result), trace, name, rules.require_model)
    for wrong, at, cnf in faults:
        if wrong.kind is Verdict.GAVE_UP and (finding or rules.allow_give_up):
            verdict, advice = Verdict.GAVE_UP, None
        else:  # even if it came late, which alone is no fault in statistics
            finding, call, asked = wrong, at, cnf
            break
    if finding and finding.is_time_out and rules.allow_timeout:
        finding, verdict, model = None, Verdict.GAVE_UP, None
    if finding and isinstance(job, FormulaJob) and not isinstance(solver, Adapter):
        finding = advised(finding, advice, solver, job.parameters)
    if finding:
        verdict = finding.kind or verdict
        seeded = isinstance(job, FormulaJob) and job.parameters.takes("seed")
        finding = replace(
            finding,
            case=case,
            stdout=outcome.stdout,
            stderr=outcome.stderr,
            reported=bool(outcome.report),
            seconds=outcome.seconds,
            call=call,
            asked=asked,
            seeded=seeded or (outcome.drew and not isinstance(solver, Adapter)),
            program=program,
        )
    run = Run(verdict, outcome.seconds, outcome.cpu_seconds, steps, seed, None, model, tries=tries)
    return Judged(run, finding, outcome)


def _job(solver: Solver, case: Case, rules: Rules, most: int | None) -> FormulaJob | TraceJob:
    """It has no hidden assignment. Among `most` models, an enumerator must have a fault."""
    seed, options, generators = case.solver_seed, case.options, None
    if isinstance(solver, Adapter):
        solver, options = solver.with_options(options), {}
    elif not runs_here(rules):
        generators = generators_of(as_python(solver).function, case)
    if trace := case.trace:
        played = trace.calls, trace.solves, trace.read_twice
        return TraceJob(solver, *played, seed, options, generators)
    cnf = case.formula.without_hidden()
    return FormulaJob(solver, parameters_of(solver, options), cnf, seed, options, generators, most)
