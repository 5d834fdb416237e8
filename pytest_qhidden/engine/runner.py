"""`Runner`, which runs a solver once, and makes the record of that run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from pytest_qhidden import limits
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.saved import Limit, Unsaved
from pytest_qhidden.engine.consent import require_consent
from pytest_qhidden.engine.findings import judge_outcome
from pytest_qhidden.engine.records import Case, Judged, Output, Result, Subject
from pytest_qhidden.engine.saved import as_earlier, read_earlier
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.process import scratch
from pytest_qhidden.process.isolation import close_idle_workers
from pytest_qhidden.process.job import (
    AtBreakpoint,
    Job,
    NotJudged,
    Outcome,
    Stopwatch,
    machine_trouble,
)
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.command import with_whole_stacks
from pytest_qhidden.solvers.counters import Moved, counters_in, either
from pytest_qhidden.solvers.incremental import Incremental
from pytest_qhidden.solvers.refusals import Objection, objection_in
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.lemmas import ask_with_lemmas
from pytest_qhidden.tasks.oracle import FormFound, Oracle
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.task import Judgement, Task

__tracebackhide__ = True
_PROJECTION = (
    "a file's `c ind` or `c p show` lines are not given to the solver, nor saved with a failure: "
    "its answer is judged on all variables"
)
# Any search solves this formula. It has one model, no oddity, and too many variables for an answer
# to fit two forms.
_SHOWS_FORM = Formula(
    [
        *([x, y, z] for x in (1, -1) for y in (-2, 2) for z in (3, -3) if (x, y, z) != (-1, 2, -3)),
        *([-1, 2, -4], [-1, 4, 5], [2, -3, -6]),
    ],
    [1, -2, 3, -4, 5, -6],
)


@dataclass(frozen=True)
class Runner:
    solver: Adapter
    workers: Workers
    _forms: dict[Task, FormFound] = field(default_factory=dict, compare=False)

    @cached_property
    def subject(self) -> Subject:
        solver = self.solver
        return Subject(
            name=solver.name,
            identity=solver.identity,
            source_id=id(solver.source),
            flags=solver.flags,
            shell_command=solver.shell_command,
            runs_python=solver.runs_python,
            required_options=solver.required_options(),
            listed_options=solver.listed_options if solver.lists_options else dict,
            takes_solution=solver.takes_solution,
            environment=solver.environment,
        )

    def __call__(self, case: Case, settings: Settings) -> Judged:
        """One run. A library's runs share a worker, which saves most of their cost."""
        may_share = settings.isolate and settings.memory is None and case.task.built_in
        alone = case.after or "several_instances" in case.origin.excluded
        apart = replace(settings, shares_worker=False) if settings.shares_worker else settings
        if alone or not (settings.shares_worker and may_share and self.solver.library()):
            return self._attempt(case, apart)[0]
        shared, earlier = self._attempt(case, settings)
        if shared.fault is None:
            return shared
        # The failure stands in any case. Further runs only look for a way to repeat it.
        close_idle_workers(only_libraries=True)
        again = self._attempt(case, apart)[0]
        if earlier and not again.fault:
            again = self._attempt(replace(case, after=tuple(map(as_earlier, earlier))), apart)[0]
        kinds = {fault.kind for fault in again.faults}
        lost = [fault for fault in shared.faults if fault.kind not in kinds]
        if not again.fault:
            return shared
        suspended = again.output.suspended and shared.output.suspended
        output = again.output._replace(suspended=suspended)
        return replace(again, output=output, others=(*again.others, *lost))

    def _attempt(self, case: Case, settings: Settings) -> tuple[Judged, Sequence[Case]]:
        """The run, and the cases that its worker had run before."""
        try:
            with scratch.sharing():
                return self._run(case, settings)
        except AtBreakpoint as stop:
            raise stop.with_traceback(None) from None
        except (NotJudged, OSError) as error:
            trouble = error if isinstance(error, NotJudged) else machine_trouble(error)
            return Judged(case, settings, Result(Verdict.NOT_JUDGED), error=trouble), ()

    def _run(self, case: Case, settings: Settings) -> tuple[Judged, Sequence[Case]]:
        if case.origin.fuzzed and case.task.checks_proofs and self.solver.proves_on_request:
            case = replace(case, with_proof=True)
        budgeted = case.budgeted(settings)
        # The answer to the experiment itself fits only one form, unless the solver ignores its
        # input.
        find_form = None if case.input is _SHOWS_FORM else partial(self._find_form, case, settings)
        oracle = Oracle(self.solver.name, settings, find_form=find_form)
        solver, given, job, judge = self._question(case, oracle)
        if case.after:
            earlier = (read_earlier(x, received=case.input._saved.received) for x in case.after)
            job = partial(_in_turn, [self._question(x, oracle)[2] for x in earlier], job)
        outcome = self.workers.perform(job, solver, case, budgeted)
        outcome.crash = outcome.crash or solver.silent_crash(outcome)
        judgement, findings = judge_outcome(solver, outcome, judge, budgeted)
        faults = [x for x in findings if not _is_allowed(x, case, settings)]
        if recorded := case.input._saved.signature:
            faults.sort(key=partial(_rank_in_replay, recorded.fault))
        first = next(iter(faults or findings), None)
        verdict = (first and first.kind) or judgement.verdict
        late = bool(first and first.is_time_out)
        if late and not faults and settings.allow_timeout:
            verdict = Verdict.GAVE_UP
        claim, notes = judgement.claim, outcome.notes | oracle.notes
        result = Result(
            verdict,
            seconds=outcome.seconds,
            cpu_seconds=outcome.cpu_seconds,
            steps=claim.steps,
            seed=case.solver_seed,
            literals=None if verdict is Verdict.GAVE_UP else judgement.model,
            tries=claim.tries,
            late=late,
            unit=claim.unit,
            seeded=solver.takes_seed or (solver.runs_python and outcome.drew),
        )
        if given._saved.projection:
            notes["projection"] = _PROJECTION
        output = Output(
            outcome.stdout,
            outcome.stderr,
            form=claim.form,
            returned=claim.returned,
            counters=_counters(claim, outcome),
            suspended=_was_suspended(outcome, findings, budgeted),
        )
        judged = partial(Judged, settings=settings, result=result, solver=self.subject, notes=notes)
        if not faults:
            return judged(case, output=output, answer=judgement.answer), ()

        fault, *others = (replace(x, progress=x.progress or outcome.progress) for x in faults)
        output = output._replace(proof=_proof_to_save(claim, faults), evidence=(*oracle.evidence,))
        if case.options and not others:
            output = output._replace(objection=_objection(solver, fault, outcome, settings))
        failure = judged(
            _as_it_failed(replace(case, input=given), faults, outcome, budgeted),
            fault=fault,
            others=tuple(others),
            output=output,
            error=outcome.error if settings.debugging else None,
        )
        return failure, outcome.earlier

    def _find_form(self, case: Case, settings: Settings) -> FormFound:
        """How the solver writes its answers, by one run on a formula where the forms differ."""
        if case.task in self._forms:
            return self._forms[case.task]
        solver = case.task.adapt(self.solver)
        task = SOLVE if isinstance(solver, Incremental) else case.task
        experiment = Case(task, _SHOWS_FORM, options=case.options, budget=case.budget)
        judged = Runner(solver, self.workers)(experiment, replace(settings, shares_worker=False))
        found = FormFound(judged.output.form, failed=judged.fault is not None)
        if found.form:
            self._forms[case.task] = found
        return found

    def _question(
        self, case: Case, oracle: Oracle
    ) -> tuple[Adapter, Any, Job, Callable[[Any], Judgement]]:
        """The solver and the input as this run has them, its job, and the judge of its reply."""
        solver = self._prepared(case, oracle.settings)
        given = case.task.narrowed(case.input, solver)
        if solver.takes_solution:
            given = _with_model(given, oracle)
            solver = solver.with_solution(given)
        job, judge = ask_with_lemmas(case.task, solver, given, case.solver_seed, oracle)
        job = solver.wrapped(job, case.solver_seed)
        if oracle.settings.whole_stacks:
            job = partial(with_whole_stacks, job)
        return solver, given, job, judge

    def _prepared(self, case: Case, settings: Settings) -> Adapter:
        """The solver for this run. Raises ValueError if it may not get the case's options."""
        solver = case.task.adapt(self.solver).accepting(settings.accepts)
        for option, value in case.options.items():
            if isinstance(value, Unsaved):
                raise ValueError(
                    f"the option {option} was {value}, which a file cannot hold: "
                    "pass options= yourself"
                )
        if case.options:
            solver.read_help(settings.time_scale)
            if case.origin.received and not settings.trust_options:
                require_consent(solver, case.options, settings)
        own_seed = case.seed is not None and case.seed != case.inputs.default_seed(case.input)
        isolated = bool(settings.isolate) and not settings.debugging
        if case.with_proof:
            solver = solver.proving()
        return solver.for_run(case.options, isolated=isolated, own_seed=own_seed)


def _rank_in_replay(recorded: str, fault: Fault) -> tuple[bool, ...]:
    """Sort first the bug that a case was saved for, or the wrong lemma behind that wrong answer."""
    is_other = fault.lasting_label != recorded
    return is_other or fault.kind is not Verdict.CRASHED, not fault.is_wrong_lemma, is_other


def _with_model(given: Any, oracle: Oracle) -> Formula:
    """The formula with a model, for `{solution}`. That may take the referee."""
    formula = oracle.with_model(given) if isinstance(given, Cnf) else None
    if formula is None:
        raise ValueError(
            f"{{solution}} needs a formula that has a model, which {given!r:.200} is not: run "
            f"{oracle.name} on that input without {{solution}}"
        )
    return formula


def _counters(claim: Claim, outcome: Outcome) -> Moved:
    """Gather the counters in the answer, and any that the solver printed, even before a crash."""
    return either(claim.counters, counters_in(f"{outcome.stdout}\n{outcome.stderr}"))


def _proof_to_save(claim: Claim, faults: list[Fault]) -> bytes | None:
    is_wrong = any(fault.kind is Verdict.WRONG_PROOF for fault in faults)
    if is_wrong and claim.proof and claim.proof.size <= limits.MAX_SAVED_PROOF_BYTES:
        return claim.proof.content()
    return None


def _in_turn(earlier: list[Job], job: Job, watch: Stopwatch) -> Any:
    """One job that does the `earlier` jobs first. Each of them has the whole budget."""
    for each in earlier:
        each(watch)
    watch.announce(0)
    return job(watch)


def _was_suspended(outcome: Outcome, findings: list[Fault], settings: Settings) -> bool:
    """Whether the run was only late, in wall time, and lost much of its budget to a pause."""
    late = outcome.exceeded == "within" or (outcome.crash and outcome.crash.cause == "hang")
    return bool(late) and len(findings) == 1 and outcome.paused >= settings.wall_budget / 10


def _objection(
    solver: Adapter, fault: Fault, outcome: Outcome, settings: Settings
) -> Objection | None:
    """What the solver says against its options, if it ended without an answer."""
    if fault.sanitizer or fault.kind not in (Verdict.CRASHED, Verdict.UNREADABLE):
        return None
    words = solver.last_words(outcome)
    return objection_in(words, fault.cause, solver.passed_names(), settings.refuses)


def _is_allowed(fault: Fault, case: Case, settings: Settings) -> bool:
    """Whether a setting declares that the finding is no fault."""
    if fault.kind is Verdict.BUDGET_EXCEEDED and settings.censor:
        return True
    declared = settings.allow_timeout if fault.is_time_out else settings.allow_give_up
    return declared and fault.is_lack_of_answer and not case.must_answer


def _as_it_failed(case: Case, faults: list[Fault], outcome: Outcome, settings: Settings) -> Case:
    """Keep only the demands that the solver did not meet, since the case's demands get saved."""
    # A long search needs its own budget to come as far as its fault.
    budget = case.budget
    if budget and (budget.setting != "within" or budget.amount <= settings.default_within):
        budget = None
    if outcome.exceeded and any(fault.kind is Verdict.BUDGET_EXCEEDED for fault in faults):
        amount = getattr(settings, outcome.exceeded) or settings.default_within
        budget = Limit(outcome.exceeded, amount)
    unanswered = any(fault.is_lack_of_answer for fault in faults)
    return replace(case, budget=budget, must_answer=case.must_answer and unanswered)
