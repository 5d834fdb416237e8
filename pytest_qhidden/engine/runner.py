"""`Runner`, which runs a solver once, and reads how the run ended and what it answered."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

from pytest_qhidden.cnf.saved import Limit, Unsaved
from pytest_qhidden.engine.consent import require_consent
from pytest_qhidden.engine.records import Case, Judged, Output, Result, Subject
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.process import scratch
from pytest_qhidden.process.isolation import close_idle_workers
from pytest_qhidden.process.job import AtBreakpoint, NotJudged, Outcome, no_verdict
from pytest_qhidden.process.output import printable
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.crashes import (
    located,
    machine_trouble,
    reported,
    require_working_sanitizer,
)
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.task import Judgement

__tracebackhide__ = True
_PROJECTION = (
    "a file's `c ind` or `c p show` lines are not given to the solver, nor saved with a failure: "
    "its answer is judged on all variables"
)


@dataclass(frozen=True)
class Runner:
    solver: Adapter
    workers: Workers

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
        )

    def __call__(self, case: Case, settings: Settings) -> Judged:
        """One run. Trouble that is not the solver's fault gives a run that is not judged."""
        try:
            return self._run_shared(case, settings)
        except AtBreakpoint as stop:
            raise stop.with_traceback(None) from None
        except (NotJudged, OSError) as error:
            trouble = error if isinstance(error, NotJudged) else NotJudged(no_verdict(error))
            return Judged(case, settings, Result(Verdict.NOT_JUDGED), error=trouble)

    def _run_shared(self, case: Case, settings: Settings) -> Judged:
        """A library's runs share a worker, which saves most of their cost, until a run fails."""
        if not settings.shares_worker:
            return self._run(case, settings)
        library, apart = self.solver.library(), replace(settings, shares_worker=False)
        one_instance = "several_instances" in case.origin.excluded
        may_share = library and settings.isolate and settings.memory is None and case.task.built_in
        if not may_share or one_instance or library in self.workers.kept_apart:
            return self._run(case, apart)
        shared = self._run(case, settings)
        if shared.fault is None:
            return shared
        close_idle_workers(only_libraries=True)
        alone = self._run(case, apart)
        if alone.fault is None:
            self.workers.kept_apart.add(library)
        if alone.fault or shared.timed_out:
            return alone
        raise NotJudged(
            f"{shared.fault.summary} after other runs in its worker, but not alone. Each run now "
            "gets a new worker: look for a stray write, chance, or state that outlives "
            "ipasir_release"
        )

    @scratch.sharing()
    def _run(self, case: Case, settings: Settings) -> Judged:
        solver = self._prepared(case, settings)
        given, seed = case.task.narrowed(case.input, solver), case.solver_seed
        budgeted, oracle = case.budgeted(settings), Oracle(solver.name, settings)
        job, judge = case.task.ask(solver, given, seed, oracle)
        outcome = self.workers.perform(solver.wrapped(job, seed), solver, case, budgeted)
        outcome.crash = outcome.crash or solver.silent_crash(outcome)
        answered = outcome.result is not None and not (outcome.report or outcome.crash)
        judgement = judge(outcome.result) if answered else Judgement()
        ending = _fault_of_ending(solver, outcome, budgeted)
        verdict, fault, late = _weigh(ending, judgement, settings, must_answer=case.must_answer)
        claim, notes = judgement.claim, outcome.notes | oracle.notes
        result = Result(
            verdict,
            seconds=outcome.seconds,
            cpu_seconds=outcome.cpu_seconds,
            steps=claim.steps,
            seed=seed,
            literals=None if verdict is Verdict.GAVE_UP else judgement.model,
            tries=claim.tries,
            late=late,
            unit=claim.unit,
            seeded=solver.takes_seed or (solver.runs_python and outcome.drew),
        )
        if given.saved.projection:
            notes["projection"] = _PROJECTION
        output = Output(outcome.stdout, outcome.stderr, bool(outcome.report))
        judged = partial(Judged, settings=settings, result=result, solver=self.subject, notes=notes)
        if fault is None:
            return judged(case, output=output, answer=judgement.answer)

        if not (outcome.report or verdict is Verdict.BUDGET_EXCEEDED):
            _require_sound_machine(fault, outcome)
            how = "exit 0" if verdict is Verdict.UNREADABLE else fault.cause
            objection = solver.objection(how, outcome) if case.options else None
            output = output._replace(objection=objection)
        crash = fault.cause if verdict is Verdict.CRASHED else ""
        if advice := solver.advice(crash, None if fault is ending else claim.advice):
            fault = replace(fault, details=(*fault.details, advice))
        return judged(
            _as_it_failed(replace(case, input=given), fault, outcome, budgeted),
            fault=replace(fault, progress=fault.progress or outcome.progress),
            output=output,
            error=outcome.error if settings.debugging else None,
        )

    def _prepared(self, case: Case, settings: Settings) -> Adapter:
        """The solver for this run. Raises ValueError if it may not get the case's options."""
        solver = case.task.adapt(self.solver)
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
        return solver.for_run(case.options, isolated=isolated, own_seed=own_seed)


def _weigh(
    ending: Fault | None, judgement: Judgement, settings: Settings, *, must_answer: bool
) -> tuple[Verdict, Fault | None, bool]:
    """The verdict, the fault unless a setting allows it, and whether the run was out of time."""
    verdict, fault = judgement.verdict, ending
    for each in judgement.faults:
        may_give_up = ending or (settings.allow_give_up and not must_answer)
        if each.kind is not Verdict.GAVE_UP or not may_give_up:
            fault = each  # a wrong answer counts even if it came late, which alone may be allowed
            break
        verdict = Verdict.GAVE_UP
    if fault is None:
        return verdict, None, False
    if fault.is_time_out and settings.allow_timeout and not must_answer:
        return Verdict.GAVE_UP, None, True
    censored = settings.censor and fault.kind is Verdict.BUDGET_EXCEEDED
    return fault.kind or verdict, None if censored else fault, fault.is_time_out


def _as_it_failed(case: Case, fault: Fault, outcome: Outcome, settings: Settings) -> Case:
    """The case with only the demands that the solver did not meet, since those get saved."""
    budget = None
    if fault.kind is Verdict.BUDGET_EXCEEDED and outcome.exceeded:
        amount = getattr(settings, outcome.exceeded) or settings.default_within
        budget = Limit(outcome.exceeded, amount)
    return replace(case, budget=budget, must_answer=case.must_answer and fault.is_lack_of_answer)


def _require_sound_machine(fault: Fault, outcome: Outcome) -> None:
    """A solver that lacks room or descriptors may be right, even if it could have used fewer."""
    ended = fault.kind in (Verdict.CRASHED, Verdict.UNREADABLE)
    said = ended and machine_trouble(f"{outcome.stderr}\n{fault.summary}")
    if trouble := outcome.trouble or said:
        raise NotJudged(printable(no_verdict(trouble)))


def _fault_of_ending(solver: Adapter, outcome: Outcome, settings: Settings) -> Fault | None:
    """A crash, a sanitizer's report, or a run over its budget."""
    if not (outcome.crash or outcome.report or outcome.exceeded):
        return None
    name, stack = solver.name, solver.stack(outcome)
    crash = reported(outcome.report) if outcome.report else None
    if outcome.crash and not crash:
        require_working_sanitizer(outcome.stderr, name)
        stdout = "" if solver.runs_python else outcome.stdout
        crash = located(outcome.crash, stack, outcome.stderr, stdout)
    if crash:
        return Fault(Verdict.CRASHED, **vars(replace(crash, summary=f"{name} {crash.summary}")))
    if outcome.exceeded == "memory":
        used = f"{outcome.memory / 2**20:,.1f} MiB, over its budget of "
        text = f"took at least {used}{(settings.memory or 0) / 2**20:,.1f} MiB"
        text += solver.memory_overhead()
    elif outcome.exceeded == "cpu":
        over = settings.over_budget(settings.cpu_budget)
        text = f"used {outcome.cpu_seconds:.2f} s of CPU time, {over}"
    else:
        text = f"ran for {outcome.seconds:.2f} s, {settings.over_budget(settings.wall_budget)}"
    cause = "memory" if outcome.exceeded == "memory" else "time"
    details = (f"  {outcome.caveat}",) if outcome.caveat else ()
    return Fault(Verdict.BUDGET_EXCEEDED, f"{name} {text}", cause, details=details, stack=stack)
