"""`judge`: every rule of one verdict. It keeps no state, and every front goes through it.

Each rule is a function that wraps the rules before it. Its argument `run` runs a case under those
earlier rules, as often as the rule needs.
"""

import re
from dataclasses import replace
from functools import partial
from itertools import count
from os import cpu_count

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted
from pytest_qhidden.cnf.formula import used_variables
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.saved import Limit, Recurrence
from pytest_qhidden.engine.minimize import Minimizer, quick, tiny_inputs
from pytest_qhidden.engine.records import Bug, Case, Judged, Result, RunCase
from pytest_qhidden.engine.runner import Runner
from pytest_qhidden.engine.size import TINY
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.inputs.search import shrink_list
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.options import counts_threads
from pytest_qhidden.tasks.faults import Fault, Verdict

__tracebackhide__ = True
RUNS = 3  # on each input, to see whether a solver is deterministic
TRIES = 10  # seeds that an incomplete solver gets where it must answer
_LONGER = 10  # times the budget, for a run that its drawn options may have slowed
# A case that was flaky is repeated until the chance of missing its failure is down to _MISS, as far
# as _MOST_RUNS and _SECONDS allow. If that chance stays above _DOUBT, there is no verdict.
_MISS, _DOUBT = 0.001, 0.05
_MOST_RUNS, _SECONDS = 1000, 60.0


def judge(run_once: RunCase, case: Case, settings: Settings) -> Judged:
    """Run the case as often as its verdict needs. A wrong call raises ValueError or TypeError."""
    run = run_once
    for rule in (
        _repeat_if_suspended,
        _allow_for_irregular_file,
        _confirm_refusal,
        _compare_runs,
        _insist_on_answer,
        _allow_for_hard_file,
        _allow_for_drawn_options,
        _repeat_if_flaky,
        _hold_to_expected,
    ):
        run = partial(rule, run)
    if not case.origin.file:
        return run(case, settings)
    # What is wrong with one file must not stop the replay of other files.
    try:
        judged = run(case, settings)
    except (ValueError, TypeError) as error:
        return Judged(case, settings, Result(Verdict.NOT_JUDGED), error=error)
    if judged.verdict is Verdict.REFUSED:
        refusal = f"{judged.solver.name} refuses its options: {judged.refusal}"
        return judged.not_judged(ValueError(refusal))
    return judged


def judge_of(solver: Adapter, workers: Workers) -> RunCase:
    """`judge` for the runs of a real solver."""
    return partial(judge, Runner(solver, workers))


def _repeat_if_suspended(run: RunCase, case: Case, settings: Settings) -> Judged:
    """A run that is late after the job was suspended is made once more."""
    for _ in range(2):
        judged = run(case, settings)
        if not judged.output.suspended:
            return judged
    return judged.not_judged(
        NotJudged(
            f"{judged.solver.name} ran out of time twice, but each time this process was suspended "
            "too: use a quieter machine, or a larger budget"
        )
    )


def _allow_for_irregular_file(run: RunCase, case: Case, settings: Settings) -> Judged:
    """A solver may reject or misread a file that breaks DIMACS's rules, but must not crash."""
    judged = run(case, settings)
    fault = judged.fault
    if not (fault and case.input._saved.irregular and case.formula._verbatim):
        return judged
    for each in judged.faults:
        raised = judged.solver.runs_python and not each.cause.startswith("SIG")
        rejects = raised or each.cause.startswith("exit")
        if each.kind is Verdict.BUDGET_EXCEEDED or (each.kind is Verdict.CRASHED and not rejects):
            return judged
    clean = run(replace(case, input=case.formula.with_layout()), settings)
    note = (
        f"{case.origin.file} is irregular DIMACS, so it is judged by a clean copy, as is any such "
        f"file: {fault.summary}"
    )
    return replace(clean, notes={**clean.notes, f"irregular {fault.summary}": note})


def _confirm_refusal(run: RunCase, case: Case, settings: Settings) -> Judged:
    """A usage error is no fault. A trivial input must get the error too, unless it is declared."""
    judged = run(case, settings)
    objection = judged.output.objection
    if objection is None:
        return judged
    trivial = replace(case, input=case.inputs.trivial)
    if not objection.declared and run(trivial, settings).output.objection != objection:
        return judged
    if objection.certain:
        return judged.with_verdict(Verdict.REFUSED)
    optional = case.options.keys() - judged.solver.required_options
    if run(trivial.without_options(optional), settings).fault:
        return judged
    pattern = re.sub(r"\d+", r"\\d+", re.escape(objection.line).replace("\\ ", " "))
    declare = settings.spelling.advice(
        "refuses", "|".join(filter(None, [settings.refuses, pattern]))
    )
    return judged.not_judged(
        NotJudged(
            f"{judged.solver.name} stops with {objection.line!r} under the options "
            f"{case.options!r:.300}, which may be a fault. If that is a usage error, {declare}"
        )
    )


def _compare_runs(run: RunCase, case: Case, settings: Settings) -> Judged:
    """Runs with the same input, seed and options must agree, where the user has asked for that."""
    if settings.deterministic:
        case = replace(case, runs=max(case.runs, RUNS))
    first = run(case, settings)
    if first.fault or first.result.late or first.verdict in (Verdict.REFUSED, Verdict.NOT_JUDGED):
        return first
    for number in range(2, case.runs + 1):
        again = run(case, settings)
        if again.fault or again.verdict is Verdict.NOT_JUDGED:
            return again
        if not again.result.late and (difference := _difference(first, again)):
            name = first.solver.name
            unseeded = not (first.result.seeded or first.solver.runs_python)
            same = f"in runs 1 and {number} with the same input, seed and options"
            hint = "  if the program takes a seed, put {seed} in its command"
            details = (hint,) if unseeded and first.solver.shell_command else ()
            fault = Fault(
                Verdict.NOT_DETERMINISTIC, f"{name} {difference}, {same}", details=details
            )
            case = replace(case, must_answer=False, budget=None)
            return first.with_verdict(
                Verdict.NOT_DETERMINISTIC, case=case, fault=fault, answer=type(None)
            )
    return first


def _difference(first: Judged, again: Judged) -> str:
    """How two right runs on one case differ."""
    one, other = first.result, again.result
    if one.verdict != other.verdict:
        return f"ends as {one.verdict} and then as {other.verdict}"
    if differing := set(one.model or ()) ^ set(other.model or ()):
        variables = in_brief(sorted({*map(abs, differing)}))
        return f"gives models that differ in the variables {variables}"
    if first.answer() != again.answer():
        return "gives other answers"
    return f"takes {one.steps} steps and then {other.steps}" if one.steps != other.steps else ""


def _insist_on_answer(run: RunCase, case: Case, settings: Settings) -> Judged:
    """An incomplete solver must answer an easy case with one of several seeds."""
    if case.must_answer and (settings.allow_give_up or settings.allow_timeout):
        # Unless the user has set the budget, the tries that may time out share the default budget.
        share = Limit("within", settings.default_within / TRIES) if settings.allow_timeout else None
        for seed in (case.seed, *range(1, TRIES - 1)):
            judged = run(replace(case, seed=seed, must_answer=False, budget=share), settings)
            if judged.verdict is not Verdict.GAVE_UP:
                return replace(judged, case=replace(judged.case, must_answer=not judged.fault))
    return run(case, settings)


def _allow_for_hard_file(run: RunCase, case: Case, settings: Settings) -> Judged:
    """A user's file may be hard, so there a time-out is a fault only if a tiny case hangs."""
    judged, origin = run(case, settings), case.origin
    if not origin.seed_file:
        return judged
    in_time = tuple(fault for fault in judged.faults if not fault.is_time_out)
    if in_time == judged.faults or _is_tiny(case):
        return judged
    if in_time:
        return replace(judged, fault=in_time[0], others=in_time[1:]).led_by(in_time[0])
    if origin.may_be_hard:
        return judged.with_verdict(Verdict.BUDGET_EXCEEDED)
    small = _hanging_part(run, judged)
    if small and _is_tiny(small):
        return replace(judged, case=small)
    return judged.not_judged(
        NotJudged(
            f"{judged.solver.name} is quick on {origin.seed_file} and runs out of time on a "
            "variant of that file, but hangs on no tiny part of the variant. If that is no endless "
            f"loop, raise {settings.spelling.name('within')}, or leave the file out",
            tolerated=True,
        )
    )


def _is_tiny(case: Case) -> bool:
    """Whether the case is tiny.

    The length comes first: counting many variables takes much memory.
    """
    return case.length <= 2**TINY and len(used_variables(case.formula)) <= TINY


def _hanging_part(run: RunCase, late: Judged) -> Case | None:
    # Minimize for the default time, since the user's time to minimize must not change a verdict.
    bug = Bug(replace(late, settings=replace(late.settings, minimize=None)))
    return Minimizer(run).minimize(bug).minimized.case


def _allow_for_drawn_options(run: RunCase, case: Case, settings: Settings) -> Judged:
    """The user did not choose drawn options, so the solver may refuse them or be slow with them."""
    drawn = case.origin.drawn
    if not drawn:
        return run(case, settings)
    judged = run(case, _with_room_for_threads(case, settings))
    in_time = tuple(fault for fault in judged.others if not fault.is_time_out)
    if in_time != judged.others:  # the time-out would count if the first fault is known
        longer = run(case, _with_more_time(settings))
        return longer if longer.fault else replace(judged, others=in_time)
    if not judged.timed_out and judged.verdict not in (Verdict.REFUSED, Verdict.NOT_JUDGED):
        return judged
    plain = run(case.without_options(drawn), settings)  # the input is still to be tested
    if plain.fault:
        return plain
    return _slow_or_hung(run, judged, plain) if judged.timed_out else judged


def _with_room_for_threads(case: Case, settings: Settings) -> Settings:
    """Each of a drawn number of threads gets the CPU time and the memory of one run.

    Threads that wait for a core get more wall time too, but not so much that a hang takes minutes.
    """
    counts = [case.options[name] for name in filter(counts_threads, case.origin.drawn)]
    threads = max([1, *(x for x in counts if isinstance(x, int))])
    if threads == 1:
        return settings
    for_each_core = min(max(1, threads / (cpu_count() or 1)), 5)
    longer = settings.with_wall_budget(case.budgeted(settings).wall_budget * for_each_core)
    cpu, memory = settings.cpu, settings.memory
    return replace(longer, cpu=cpu and cpu * threads, memory=memory and memory * threads)


def _with_more_time(settings: Settings) -> Settings:
    return replace(settings, time_scale=settings.scaled(_LONGER))


def _slow_or_hung(run: RunCase, late: Judged, plain: Judged) -> Judged:
    """A time-out that needs drawn options is a fault if a small case hangs too.

    The run counts as slow if a much longer run gives a right answer. `plain` is the run without
    those options.
    """
    case, settings = late.case, late.settings
    for given in tiny_inputs(case, settings, max(case.formula.n, 1)):
        tiny = replace(case, input=given, seed=case.solver_seed, after=())
        judged = run(tiny, settings)
        # The user did not choose this input, so only a failure that needs the options counts.
        if judged.fault and run(tiny.without_options(case.origin.drawn), settings).result.solved:
            return judged
        # The solver is late even without the options, so further tries would be slow too.
        if judged.result.late:
            break
    if small := _hanging_part(run, late):
        return replace(late, case=small)
    longer = run(case, _with_more_time(settings))
    if longer.result.solved:
        return late.with_verdict(Verdict.BUDGET_EXCEEDED)
    if longer.fault and not longer.timed_out:
        return longer

    def is_slow_with(kept: list[str]) -> bool:
        return run(case.without_options(case.origin.drawn - set(kept)), quick(plain)).result.late

    slowing = {x: case.options[x] for x in shrink_list(sorted(case.origin.drawn), is_slow_with)}
    return late.not_judged(
        NotJudged(
            f"{late.solver.name} gives no answer in {_LONGER} times its budget with the options "
            f"{slowing or case.options!r:.300}, but hangs on no small input. If that is no endless "
            f"loop, give those options an empty list in {settings.spelling.name('options')}"
        )
    )


def _repeat_if_flaky(run: RunCase, case: Case, settings: Settings) -> Judged:
    """A case that has been flaky is run until a pass means something, or as the user asks."""
    if not (case.recurs or settings.repeat):
        return run(case, settings)
    least = settings.repeat or 0
    miss = 1.0 if case.recurs else 0.0  # the chance that an unchanged solver has passed so far
    best, end = None, clock.now() + settings.scaled(_SECONDS)
    for runs in count(1):
        judged = run(case, settings)
        if judged.fault or judged.verdict in (Verdict.REFUSED, Verdict.NOT_JUDGED):
            return replace(judged, attempts=runs)
        if not (best and best.result.solved):
            best = judged
        if case.recurs:
            miss *= _chance_to_pass(case.recurs, runs)
        if runs >= least and (miss <= _MISS or runs >= _MOST_RUNS or clock.now() >= end):
            break
    if miss > _DOUBT and not least:
        more_time = settings.spelling.or_more_time() if runs < _MOST_RUNS else ""
        return judged.not_judged(
            NotJudged(
                f"the case passed {counted(runs, 'run')}, which is too few, since it failed "
                f"{case.recurs} when it was saved: use qhidden replay "
                f"--repeat {10 * runs}{more_time}"
            )
        )
    return replace(best or judged, attempts=runs)


def _hold_to_expected(run: RunCase, case: Case, settings: Settings) -> Judged:
    """Raise ValueError if a checked answer contradicts the status that the user expects."""
    judged, expected = run(case, settings), case.formula._expected
    if expected == "unsat" and judged.verdict is Verdict.SOLVED:
        raise ValueError(
            "the formula has a checked model, but UNSAT is expected: correct the status"
        )
    if expected == "sat" and judged.verdict is Verdict.REFUTED:
        raise ValueError(
            "the formula is shown to be UNSAT, but SAT is expected: correct the status"
        )
    return judged


def _chance_to_pass(recurs: Recurrence, run: int) -> float:
    """Estimate the chance that an unchanged solver passes this run, having passed all earlier runs.

    This is the beta-binomial rule, with a prior that leans to a rare failure. A case that was saved
    has failed at least once.
    """
    passed = recurs.runs - recurs.failed + run
    return passed / (passed + max(recurs.failed, 1))
