"""The public checks of one run."""

import reprlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, TypeVar, cast

from pytest_qhidden.arguments import duration, integer, require_callable
from pytest_qhidden.checks.context import current, settings_for
from pytest_qhidden.checks.one_case import campaign_of, echo, raised, require_verdict, run_one
from pytest_qhidden.checks.under_hypothesis import drawn_in, off_the_deadline, run_example
from pytest_qhidden.cnf.formula import Cnf, require_cnf
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.judge import RUNS
from pytest_qhidden.engine.records import Bug, Case, Judged
from pytest_qhidden.engine.run import Run
from pytest_qhidden.engine.saved import task_for
from pytest_qhidden.inputs.own import OwnInputs
from pytest_qhidden.limits import MAX_RUNS
from pytest_qhidden.process import scratch
from pytest_qhidden.report.message import failure_for
from pytest_qhidden.settings import Isolate, Settings, settings_at
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.python import Solver, as_adapter
from pytest_qhidden.solvers.returned import read_answer
from pytest_qhidden.spelling import UnderGiven
from pytest_qhidden.tasks import as_task
from pytest_qhidden.tasks.enumerate import ENUMERATE, TooManyModels
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.trace import TRACE

Given = TypeVar("Given")
__tracebackhide__ = True


def assert_satisfies(formula: Cnf, answer: object) -> None:
    """Raise a `SolverFailure` unless `answer` is right for `formula`.

    Any model is right, even a partial model. For a `Cnf` with no model, a claim of UNSAT is right.
    """
    cnf, settings = require_cnf(formula), current().settings
    with off_the_deadline(), scratch.sharing():
        claim = read_answer(answer, cnf.n, cnf._top)
        faults = Oracle("the solver", settings, current().state.notes).judge_claim(claim, cnf)[0]
    if faults:
        bug = Bug.without_run(faults[0], Case(SOLVE, cnf), settings, others=tuple(faults[1:]))
        raise failure_for(bug.with_minimized(remark="no, that takes the solver: use assert_solves"))


def assert_solves(
    solver: Solver,
    formula: Any,
    *,
    within: float | str | None = None,
    cpu: float | str | None = None,
    memory: int | str | None = None,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    require_model: bool = True,
    isolate: Isolate = True,
    allow_timeout: bool = False,
    task: Any = None,
    refuses: str | None = None,
    expect: Literal["sat", "unsat"] | None = None,
    accepts: Iterable[str] = (),
) -> Run:
    """Run `solver` on `formula` in a worker, and raise a `SolverFailure` unless it is right.

    Args:
        solver: A callable that takes the clauses, and `n`, `seed` or `check_lemma` if it has such
            parameters; a class with `add_clause` and `solve`; or an adapter.
        formula: A `Formula`, or a `Cnf`, for which PySAT referees a claim of UNSAT.
        within: Wall time, in seconds or as in "500ms"; by default 10 s, or `qhidden_within`.
        cpu: CPU time, with the solver's threads and child processes.
        memory: Resident memory that the solver may add, in bytes or as in "2G".
        seed: The solver's seed; by default the saved seed, or a hash of the clauses.
        options: For a program's `{options}`, a function's keywords or PySAT's `configure`;
            by default those that were saved with the formula.
        allow_give_up: Accept "no answer". Running out of time still fails.
        require_model: If false, accept a bare claim of SAT.
        isolate: If false, run in this process, where native code cannot be stopped.
            If "spawn", run in a new interpreter even where this process could be forked.
        allow_timeout: Accept running out of time, with the verdict "gave_up".
        task: "count", or a class or an object with `ask` and `check`, in place of solving.
        refuses: A regular expression for the message by which the solver rejects its options.
        expect: The formula's status. An expected "unsat" needs no referee. A ValueError says
            that the solver has shown the status to be wrong.
        accepts: What a program or a library takes beyond clauses: "xor" or "ccadical".
    """
    settings = _settings(locals())
    return require(as_adapter(solver), _case(formula, seed, options, settings, expect), settings)


def run_solver(
    solver: Solver,
    formula: Any,
    *,
    within: float | str | None = None,
    cpu: float | str | None = None,
    memory: int | str | None = None,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    require_model: bool = True,
    isolate: Isolate = True,
    allow_timeout: bool = False,
    task: Any = None,
    refuses: str | None = None,
    expect: Literal["sat", "unsat"] | None = None,
    accepts: Iterable[str] = (),
) -> Run:
    """The run that `assert_solves` makes, judged but not raised."""
    settings = _settings(locals())
    case = _case(formula, seed, options, settings, expect)
    with off_the_deadline() as example:
        campaign = campaign_of(as_adapter(solver), settings, examines=False)
        judged, bug = run_one(campaign, case.with_drawn(drawn_in(example)))
        require_verdict(judged)
        if example is None or example.shows_output:
            echo(judged)
    return Run(**vars(judged.result), failure=failure_for(bug, campaign.minimizer) if bug else None)


def _settings(arguments: dict[str, Any]) -> Settings:
    return settings_for("keyword", **{name: arguments[name] for name in settings_at("keyword")})


def _case(
    given: Any,
    seed: int | None,
    options: Options | None,
    settings: Settings,
    expect: str | None = None,
) -> Case:
    """The case of the settings' task on what the user passed as its input."""
    task = as_task(settings.task)
    checked = (
        task.inputs.wrapped(given) if isinstance(task.inputs, OwnInputs) else require_cnf(given)
    )
    case = Case.of(task, checked, seed, options)
    return case if expect is None else case.expecting(expect)


def _case_or_trace(
    given: Any, seed: int | None, options: Options | None, settings: Settings
) -> Case:
    if isinstance(given, Trace) and settings.task is None:
        return Case.of(TRACE, given, seed, options)
    return _case(given, seed, options, settings)


def _without_task(name: str, budget: dict[str, Any], *, allow_give_up: bool) -> Settings:
    if "task" in budget:
        raise TypeError(f"{name} has a task of its own: pass task= to assert_solves")
    return settings_for("keyword", allow_give_up=allow_give_up, **budget)


def assert_solves_incrementally(
    factory: Solver,
    trace: Trace,
    *,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Any,
) -> Run:
    """Play `trace` to `factory()` in a worker, and raise a `SolverFailure` at a wrong answer.

    The object needs PySAT's `add_clause(clause)`, `solve(assumptions=...)` and `get_model()`.
    Its `get_core()` is checked if it has one. `factory` may also be an incremental adapter.
    The budget is for the whole trace.
    """
    settings = _without_task("assert_solves_incrementally", budget, allow_give_up=allow_give_up)
    if not isinstance(factory, Adapter):
        require_callable(
            factory, "factory", "a class, or a function that makes a new solver object"
        )
    if not isinstance(trace, Trace):
        raise TypeError(f"trace={reprlib.repr(trace)} must be a Trace, from incremental_traces()")
    return require(as_adapter(factory), Case.of(TRACE, trace, seed, options), settings)


def assert_enumerates(
    solver: Solver,
    formula: Cnf,
    *,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Any,
) -> Run:
    """Raise a `SolverFailure` unless `solver` gives each model of `formula` once, or their number.

    A function returns or yields the models, and a program prints them. A partial model stands for
    all its completions, and unused variables count. Over 10,000 models are a ValueError.
    """
    settings = _without_task("assert_enumerates", budget, allow_give_up=allow_give_up)
    case = Case.of(ENUMERATE, require_cnf(formula), seed, options)
    try:
        return require(as_adapter(solver), case, settings)
    except TooManyModels as error:
        raise ValueError(str(error)) from None


def assert_deterministic(
    solver: Solver,
    formula: Any,
    *,
    runs: int = RUNS,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Any,
) -> Run:
    """Raise `NotDeterministic` unless all `runs` give the same answer, model and steps.

    Each run has the same input, seed and options, and is judged as by `assert_solves`, or for a
    trace as by `assert_solves_incrementally`. The budget is for each run.
    """
    settings = settings_for("keyword", allow_give_up=allow_give_up, **budget)
    case = _case_or_trace(formula, seed, options, settings)
    case = replace(case, runs=integer("runs", runs, 2, MAX_RUNS))
    return require(as_adapter(solver), case, settings)


def minimize(
    solver: Solver,
    formula: Given,
    *,
    max_seconds: float | str = 30.0,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Any,
) -> Given:
    """Return a small formula or trace on which `solver` fails in the same way.

    Clauses and literals are removed, and variables are renumbered. A satisfiable formula stays
    satisfiable, and all `options` stay. After `max_seconds` the smallest formula so far is
    returned. For a solver that is merely slow, the result is `formula` itself. A solver that does
    not fail is a ValueError.
    """
    settings = settings_for("keyword", allow_give_up=allow_give_up, **budget)
    seconds = duration("max_seconds", max_seconds) / settings.time_scale
    settings = replace(settings, minimize=seconds, minimizes_on_request=True)
    if isinstance(formula, Cnf) and formula._saved.task:
        settings = replace(settings, task=task_for(formula, settings))
    campaign = campaign_of(as_adapter(solver), settings, examines=False)
    judged, bug = run_one(campaign, _case_or_trace(formula, seed, options, settings))
    require_verdict(judged)
    if bug is None:
        raise ValueError(
            f"{judged.solver.name} does not fail on {formula!r}: "
            "pass the formula, budget, seed, options and task of the failure"
        )
    small = campaign.minimizer.minimize(bug, input_only=True).minimized.case
    if small is None:
        return formula
    return cast(Given, small.input if small.task is TRACE else small.inputs.shown(small.input))


def require(solver: Adapter, case: Case, settings: Settings) -> Run:
    """Make a run, and raise its failure.

    Under `@given`, the run is part of that test's campaign.
    """
    with off_the_deadline() as example:
        if example and example.identity:
            campaign = campaign_of(solver, _under_given(case, settings), examines=example.final)
            return _accepted(run_example(example, campaign, case))
        campaign = campaign_of(solver, settings, examines=example is None)
        return concluded(campaign, *run_one(campaign, case))


def _under_given(case: Case, settings: Settings) -> Settings:
    spelling = UnderGiven(settings.spelling.time_scale_flag)
    return replace(settings, spelling=spelling, exclude=case.origin.excluded, shares_worker=True)


def concluded(campaign: Campaign, judged: Judged, bug: Bug | None) -> Run:
    """Return the run, or raise if the run is no pass."""
    require_verdict(judged)
    echo(judged)
    if bug:
        raise raised(campaign, bug)
    return _accepted(judged)


def _accepted(judged: Judged) -> Run:
    if judged.refusal:
        raise ValueError(f"the solver refuses these options, with {judged.refusal!r}: change them")
    return Run(**vars(judged.result))
