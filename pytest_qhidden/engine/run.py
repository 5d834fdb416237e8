"""One run of a solver on a case: where it happens, how it ended, and what its task says of it."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.cnf.saved import Unsaved
from pytest_qhidden.engine.consent import require_consent
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.remedies import remedies
from pytest_qhidden.process import scratch
from pytest_qhidden.process.isolation import perform_here, perform_isolated
from pytest_qhidden.process.job import (
    Budget,
    Job,
    NotJudged,
    NotJudgedAsCalled,
    Outcome,
    no_verdict,
)
from pytest_qhidden.process.launch import leaves_threads_behind
from pytest_qhidden.process.output import printable
from pytest_qhidden.process.shipping import CannotShip
from pytest_qhidden.process.systems import system
from pytest_qhidden.settings import Settings, current, under_debugger
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.crashes import (
    located,
    machine_trouble,
    reported,
    require_working_sanitizer,
)
from pytest_qhidden.solvers.refusals import Objection
from pytest_qhidden.tasks.task import Case, Finding, Judgement, Verdict

_BLAMES_FORK = re.compile(
    r"fork\(\) called from|forked (sub)?process|after (a )?fork", re.IGNORECASE
)
RUNS = 3  # on each input, to see whether a solver is deterministic
_needs_spawn: dict[str, bool] = {}  # by solver, once it has been checked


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
    late: bool = field(default=False, repr=False, compare=False, kw_only=True)  # out of time
    unit: str = field(default="steps", repr=False, compare=False, kw_only=True)  # as in a `Claim`
    # Whether the solver could have used its seed.
    seeded: bool = field(default=False, repr=False, compare=False, kw_only=True)
    # Why a campaign's run is not judged.
    trouble: Exception | None = field(default=None, repr=False, compare=False, kw_only=True)
    # What Python code printed on its two streams.
    output: tuple[str, str] = field(default=("", ""), repr=False, compare=False, kw_only=True)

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
    error: BaseException | None  # what the solver raised, if it ran in this process
    answer: object = None  # as in a `Judgement`


def judge_case(solver: Adapter, case: Case, settings: Settings) -> Judged:
    """Run the solver as often as the case asks, and judge its endings and its answers."""
    solver = case.task.adapt(solver)
    case = case.task.narrowed(case, solver)
    if settings.deterministic:
        case = replace(case, runs=max(case.runs, RUNS))
    first = _judge_once(solver, case, settings)
    for number in range(2, case.runs + 1):
        if first.finding or first.run.refusal or first.run.late:
            break
        again = _judge_once(solver, replace(case, received=False), settings)
        if again.finding:
            return again
        if not again.run.late and (finding := _difference(solver, first, again, number)):
            finding = replace(
                finding,
                case=replace(case, received=False),
                seconds=first.run.seconds,
                seeded=first.run.seeded,
                shell_command=solver.shell_command,
            )
            return Judged(replace(again.run, verdict=Verdict.NOT_DETERMINISTIC), finding, None)
    return first


def _difference(solver: Adapter, first: Judged, again: Judged, number: int) -> Finding | None:
    """How two right runs on one case differ."""
    one, other = first.run, again.run
    if one.verdict != other.verdict:
        what = f"ends as {one.verdict} and then as {other.verdict}"
    elif differing := set(one.model or ()) ^ set(other.model or ()):
        what = (
            f"gives models that differ in the variables {in_brief(sorted({*map(abs, differing)}))}"
        )
    elif first.answer != again.answer:
        what = "gives other answers"
    elif one.steps != other.steps:
        what = f"takes {one.steps} steps and then {other.steps}"
    else:
        return None
    summary = f"{solver.name} {what}, in runs 1 and {number} with the same input, seed and options"
    unseeded = solver.shell_command and not solver.takes_seed
    hint = "  if it takes a seed, put {seed} in its command"
    return Finding(Verdict.NOT_DETERMINISTIC, summary, details=(hint,) if unseeded else ())


def _judge_once(solver: Adapter, case: Case, settings: Settings) -> Judged:
    for option, value in case.options.items():
        if isinstance(value, Unsaved):
            raise ValueError(
                f"the option {option} was {value}, which a file cannot hold: pass options= yourself"
            )
    if case.received and case.options:
        require_consent(solver, case.options, settings)
    judged, objection = _judge(solver, case, settings)
    # A usage error does not depend on the input.
    trivial = objection and replace(case, input=case.task.trivial)
    if not (objection and trivial and _judge(solver, trivial, settings)[1] == objection):
        return judged
    if objection.certain:
        refused = replace(judged.run, verdict=Verdict.REFUSED, refusal=objection.line)
        return Judged(refused, None, None)
    needed = {name: case.options[name] for name in solver.required_options(case.options)}
    if _judge(solver, replace(trivial, options=needed), settings)[0].finding:
        return judged
    raise NotJudgedAsCalled(
        f"{solver.name} stops with {objection.line!r} under the options {case.options!r:.300}, "
        "which may be a usage error or a fault: change them, or have it print 'invalid option'"
    )


@scratch.sharing()
def _judge(solver: Adapter, case: Case, settings: Settings) -> tuple[Judged, Objection | None]:
    """The judged run, and what the solver says against its options."""
    task, seed = case.task, case.solver_seed
    isolated = bool(settings.isolate) and not under_debugger()
    own_seed = case.seed is not None and seed != task.default_seed(case.input)
    solver = solver.for_run(case.options, isolated=isolated, own_seed=own_seed)
    job, oracle = task.ask(solver, case, settings)
    job, budget = solver.wrapped(job, seed), _budget(settings)
    if isolated:
        outcome = _perform_in_worker(solver, job, case, settings)
    else:
        outcome = perform_here(job, None if under_debugger() else budget)
        if isinstance(outcome.error, current().quitting):
            raise outcome.error

    current().notes.update(outcome.notes)
    outcome.crash = outcome.crash or solver.silent_crash(outcome)
    finding = _judge_ending(solver, outcome, budget)
    answered = outcome.result is not None and not (outcome.report or outcome.crash)
    verdict, faults, claim, model, answer = oracle(outcome.result) if answered else Judgement()
    advice = None
    for fault in faults:
        if fault.kind is not Verdict.GAVE_UP or not (finding or settings.allow_give_up):
            # A wrong answer counts even if it came late, which alone may be allowed.
            finding, advice = fault, claim.advice
            break
        verdict = Verdict.GAVE_UP
    late = finding is not None and finding.is_time_out
    if late and settings.allow_timeout:
        finding, verdict, model = None, Verdict.GAVE_UP, None
    verdict = (finding and finding.kind) or verdict
    output = (outcome.stdout, outcome.stderr) if solver.runs_python else ("", "")
    times = outcome.seconds, outcome.cpu_seconds
    seeded = solver.takes_seed or (solver.runs_python and outcome.drew)
    more: dict[str, Any] = {"late": late, "unit": claim.unit, "seeded": seeded, "output": output}
    run = Run(verdict, *times, claim.steps, seed, None, model, "", claim.tries, **more)
    if finding is None or (settings.censor and verdict is Verdict.BUDGET_EXCEEDED):
        return Judged(run, None, None, answer), None

    objection = None
    if not (outcome.report or verdict is Verdict.BUDGET_EXCEEDED):
        _require_sound_machine(finding, outcome)
        if case.options:
            ending = "exit 0" if verdict is Verdict.UNREADABLE else finding.cause
            objection = solver.objection(ending, outcome)
    line = solver.advice(finding.cause if verdict is Verdict.CRASHED else "", advice)
    finding = replace(
        finding,
        case=replace(case, received=False),
        details=(*finding.details, line) if line else finding.details,
        stdout=outcome.stdout,
        stderr=outcome.stderr,
        reported=bool(outcome.report),
        seconds=outcome.seconds,
        call=finding.call or outcome.progress,
        seeded=seeded,
        shell_command=solver.shell_command,
        front=settings.front,
    )
    finding = replace(finding, remedies=remedies(finding, solver, claim, settings))
    return Judged(run, finding, outcome.error), objection


def _require_sound_machine(finding: Finding, outcome: Outcome) -> None:
    """A solver that lacks room or descriptors may be right, even if it could have used fewer."""
    ended = finding.kind in (Verdict.CRASHED, Verdict.UNREADABLE)
    said = ended and machine_trouble(f"{outcome.stderr}\n{finding.summary}")
    if trouble := outcome.trouble or said:
        raise NotJudged(printable(no_verdict(trouble)))


def _budget(settings: Settings) -> Budget:
    return Budget(settings.wall_budget, settings.cpu_budget, settings.memory)


def _judge_ending(solver: Adapter, outcome: Outcome, budget: Budget) -> Finding | None:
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
        return Finding(Verdict.CRASHED, **vars(replace(crash, summary=f"{name} {crash.summary}")))
    if outcome.exceeded == "memory":
        used = f"{outcome.memory / 2**20:,.1f} MiB, over its budget of "
        text = f"took at least {used}{(budget.memory or 0) / 2**20:,.1f} MiB"
        text += solver.memory_overhead()
    elif outcome.exceeded == "cpu":
        text = f"used {outcome.cpu_seconds:.2f} s of CPU time, {over_budget(budget.cpu)}"
    else:
        text = f"ran for {outcome.seconds:.2f} s, {over_budget(budget.within)}"
    cause = "memory" if outcome.exceeded == "memory" else "time"
    details = (f"  {outcome.caveat}",) if outcome.caveat else ()
    return Finding(Verdict.BUDGET_EXCEEDED, f"{name} {text}", cause, details=details, stack=stack)


def over_budget(seconds: float | None) -> str:
    scale = current().settings.time_scale
    return f"over its budget of {seconds:g} s" + (f" (time scale {scale:g})" if scale != 1 else "")


def _perform_in_worker(solver: Adapter, job: Job, case: Case, settings: Settings) -> Outcome:
    """A failure that may be the fork's doing is checked in a new interpreter."""
    library = solver.library() if settings.shares_worker else ""
    reusable = bool(library) or (solver.reusable and not case.task.fresh_worker)
    size = case.formula.n + case.task.length(case)
    perform = partial(perform_isolated, job, _budget(settings), reusable=reusable, size=size)
    if reusable or settings.isolate == "spawn" or not system.forks():
        return perform(spawn=settings.isolate == "spawn", library=library)
    known = _needs_spawn.get(solver.identity) if _needs_spawn else None
    if known:
        with suppress(CannotShip):
            return perform(spawn=True)
    forked = perform()
    waited = not forked.crash and forked.cpu_seconds < forked.seconds / 5
    if forked.crash:
        suspect = known is None and bool(_BLAMES_FORK.search(forked.crash.summary + forked.stderr))
    else:
        stopped = forked.exceeded in ("within", "cpu") and forked.result is None
        # A solver that is busy is most likely just slow, so that is checked only once.
        suspect = stopped and (known is None or waited) and leaves_threads_behind()
    if not suspect:
        return forked

    _needs_spawn[solver.identity] = False
    try:
        again = perform(spawn=True)
    except (CannotShip, NotJudged) as error:
        caveat = f"it may wait for a thread that a fork lacks. That is unchecked, since {error}"
        return replace(forked, caveat=caveat) if waited else forked
    # After a busy run, a late answer shows only that the machine's speed varies.
    late = again.seconds > forked.seconds / 2 and not (forked.crash or waited)
    if again.crash or again.exceeded or late:
        return forked
    _needs_spawn[solver.identity] = True
    current().remarks["fork"] = (
        f"{solver.name} failed in a fork, which lacks the test's other threads, but not in a "
        'new interpreter, where it now runs: isolate="spawn" saves the wait'
    )
    return again
