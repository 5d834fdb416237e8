"""The public checks of one run, and `time_budget` for a block of the test itself."""

import reprlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from functools import partial
from types import TracebackType
from typing import Any, Unpack, cast

from pytest_qhidden import clock
from pytest_qhidden.arguments import duration, integer, require_callable
from pytest_qhidden.checks.under_hypothesis import (
    current_example,
    drawn_in,
    off_the_deadline,
    run_example,
)
from pytest_qhidden.cnf.formula import Cnf, require_cnf
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.engine.failures import BudgetExceeded, SolverFailure, failure_for
from pytest_qhidden.engine.minimize import Minimizer, run_case
from pytest_qhidden.engine.run import RUNS, Run, judge_case, over_budget
from pytest_qhidden.limits import MAX_RUNS
from pytest_qhidden.process import scratch
from pytest_qhidden.process.isolation import SPARED_MODULES, alarm
from pytest_qhidden.process.output import printable
from pytest_qhidden.settings import (
    RUN_SETTINGS,
    Isolate,
    Keywords,
    Settings,
    current,
    from_keywords,
    scaled,
    under_debugger,
)
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.python import Solver, as_adapter
from pytest_qhidden.solvers.returned import read_answer
from pytest_qhidden.tasks import task_for
from pytest_qhidden.tasks.enumerate import ENUMERATE
from pytest_qhidden.tasks.shrinker import T
from pytest_qhidden.tasks.solve import SOLVE, judge_claim
from pytest_qhidden.tasks.task import Case, Verdict
from pytest_qhidden.tasks.trace import TRACE

__tracebackhide__ = True


def assert_satisfies(formula: Cnf, answer: object) -> None:
    """Raise a `SolverFailure` unless `answer` is right for `formula`.

    Any model is right, also a partial one. For a `Cnf` with no model, so is a claim of UNSAT.
    """
    cnf = require_cnf(formula)
    with off_the_deadline(), scratch.sharing():
        claim = read_answer(answer, cnf.n, cnf.top)
        finding = judge_claim(claim, cnf, "the solver")[0]
    if finding:
        remark = "no, that takes the solver: use assert_solves"
        raise failure_for(replace(finding, case=SOLVE.case(cnf), remark=remark))


def assert_solves(
    solver: Solver,
    formula: Cnf,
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
) -> Run:
    """Run `solver` on `formula` in a worker, and raise a `SolverFailure` unless it is right.

    Args:
        solver: A callable that takes the clauses, and `n` or `seed` if it has such parameters;
            a class with `add_clause` and `solve`; or an adapter.
        formula: A `Formula`, or a `Cnf`, for which PySAT referees a claim of UNSAT.
        within: Wall time, in seconds or as in "500ms"; by default 10 s, or `qhidden_within`.
        cpu: CPU time, with the solver's threads and child processes.
        memory: Resident memory that the solver may add, in bytes or as in "2G".
        seed: The solver's seed; by default the formula's saved one, or one from the clauses.
        options: For a program's `{options}`, a function's keywords or PySAT's `configure`;
            by default those that were saved with the formula.
        allow_give_up: Accept "no answer". Running out of time still fails.
        require_model: If false, accept a bare claim of SAT.
        isolate: If false, run in this process, where native code cannot be stopped.
            If "spawn", run in a new interpreter even where this process could be forked.
        allow_timeout: Accept running out of time, with the verdict "gave_up".
    """
    settings = _settings(within, cpu, memory, require_model, isolate, allow_timeout, allow_give_up)
    return require(as_adapter(solver), SOLVE.case(require_cnf(formula), seed, options), settings)


def run_solver(
    solver: Solver,
    formula: Cnf,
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
) -> Run:
    """The run that `assert_solves` makes, judged but not raised."""
    settings = _settings(within, cpu, memory, require_model, isolate, allow_timeout, allow_give_up)
    case = SOLVE.case(require_cnf(formula), seed, options)
    with off_the_deadline() as example:
        run = run_case(as_adapter(solver), case.with_drawn(drawn_in(example)), settings)
        _echo(run)
    return run


def _settings(*values: object) -> Settings:
    return from_keywords(**dict(zip(RUN_SETTINGS, values, strict=True)))


def assert_solves_incrementally(
    factory: Callable[..., Any],
    trace: Trace,
    *,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Unpack[Keywords],
) -> Run:
    """Play `trace` to `factory()` in a worker, and raise a `SolverFailure` at a wrong answer.

    The object needs PySAT's `add_clause(clause)`, `solve(assumptions=...)` and `get_model()`.
    Its `get_core()` is checked if it has one. `factory` may also be an incremental adapter.
    The budget is for the whole trace.
    """
    settings = from_keywords(allow_give_up=allow_give_up, **budget)
    require_callable(factory, "factory", "a class, or a function that makes a new solver object")
    if not isinstance(trace, Trace):
        raise TypeError(f"trace={reprlib.repr(trace)} must be a Trace, from incremental_traces()")
    return require(as_adapter(factory), TRACE.case(trace, seed, options), settings)


def assert_enumerates(
    solver: Solver,
    formula: Cnf,
    *,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Unpack[Keywords],
) -> Run:
    """Raise a `SolverFailure` unless `solver` gives each model of `formula` once, or their number.

    A function returns or yields them, and a program prints them. A partial model stands for all
    its completions, and unused variables count. Over 10,000 models are a ValueError.
    """
    settings = from_keywords(allow_give_up=allow_give_up, **budget)
    case = ENUMERATE.case(require_cnf(formula), seed, options)
    return require(as_adapter(solver), case, settings)


def assert_deterministic(
    solver: Solver,
    formula: Cnf | Trace,
    *,
    runs: int = RUNS,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Unpack[Keywords],
) -> Run:
    """Raise `NotDeterministic` unless all `runs` give the same answer, model and steps.

    Each has the same input, seed and options, and is judged as by `assert_solves`, or for a trace
    as by `assert_solves_incrementally`. The budget is for each run.
    """
    settings = from_keywords(allow_give_up=allow_give_up, **budget)
    given = formula if isinstance(formula, Trace) else require_cnf(formula)
    case = task_for(given, enumerates=False).case(given, seed, options)
    case = replace(case, runs=integer("runs", runs, 2, MAX_RUNS))
    return require(as_adapter(solver), case, settings)


def minimize(
    solver: Solver,
    formula: T,
    *,
    max_seconds: float | str = 30.0,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Unpack[Keywords],
) -> T:
    """A small formula, or for a trace a small trace, on which `solver` fails in the same way.

    It removes clauses and literals and renumbers variables, keeping a satisfiable formula
    satisfiable, and returns its best after `max_seconds`. A solver that is merely slow
    gets `formula` back. All `options` stay. Raises ValueError if the solver does not fail.
    """
    settings = from_keywords(allow_give_up=allow_give_up, **budget)
    seconds = duration("max_seconds", max_seconds)
    settings = replace(settings, minimize=seconds / settings.time_scale)
    adapter = as_adapter(solver)
    given = formula if isinstance(formula, Trace) else require_cnf(formula)
    case = task_for(given, enumerates=False).case(given, seed, options)
    finding = judge_case(adapter, case, settings).finding
    unclear = finding.kind is Verdict.UNREADABLE if finding else formula.saved.task == "enumerate"
    if unclear and case.task is SOLVE and _is_enumerator(adapter, case, settings):
        finding = judge_case(adapter, replace(case, task=ENUMERATE), settings).finding
    if finding is None:
        raise ValueError(
            f"{adapter.name} does not fail on {formula!r}: "
            "pass the formula, budget, seed and options of the failure"
        )
    small = Minimizer(adapter, settings, on_request=True).minimized(finding, asked=True).minimized
    return cast(T, small.input) if small else formula


def _is_enumerator(solver: Adapter, case: Case, settings: Settings) -> bool:
    """Whether what it gives for a single clause can be read as models, or as their number."""
    trivial = replace(case, task=ENUMERATE, input=ENUMERATE.trivial)
    verdict = judge_case(solver, trivial, settings).run.verdict
    return verdict in (Verdict.SOLVED, Verdict.WRONG_COUNT, Verdict.WRONG_MODEL)


def require(solver: Adapter, case: Case, settings: Settings) -> Run:
    """Make a run and raise its failure. Under `@given`, the run is one of that test's campaign."""
    with off_the_deadline() as example:
        if example and example.identity:
            run = run_example(example, solver, case, settings)
        else:
            run = run_case(solver, case, settings)
        if run.refusal:
            raise ValueError(f"the solver refuses these options, with {run.refusal!r}: change them")
        if run.failure is None:
            _echo(run)
            return run
        raise reported_failure(run, final=example is None or example.final)


def reported_failure(run: Run, *, final: bool = True) -> SolverFailure:
    """The run's failure, once the front has had it to save and, if it is `final`, to minimize."""
    assert run.failure is not None
    _echo(run)
    # A time-out is raised at once. The plugin minimizes it if it does fail the test.
    current().on_failure(run.failure, final and not isinstance(run.failure, BudgetExceeded))
    return run.failure


def _echo(run: Run) -> None:
    """Print what Python code printed in its worker, where pytest's capture can see it."""
    if not any(run.output) or ((now := current_example()) and now.identity and not now.final):
        return
    for text, stream in zip(run.output, (sys.stdout, sys.stderr), strict=True):
        encoding = getattr(stream, "encoding", None) or "utf-8"
        shown = printable(text.replace("\r\n", "\n")).encode(encoding, "backslashreplace")
        with suppress(OSError, ValueError, AttributeError):  # it is full, closed or None
            stream.write(shown.decode(encoding))


SPARED_MODULES.add(__name__)


def time_budget(seconds: float | str) -> AbstractContextManager[None, None]:
    """Raise `BudgetExceeded` if the block takes longer than `seconds`.

    Python code in the main thread is interrupted. Native code cannot be, and fails when the
    block ends; `assert_solves` can stop it.
    """
    return _TimeBudget(scaled(duration("seconds", seconds)))


class _TimeBudget:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def __enter__(self) -> None:
        self._stack = ExitStack()
        self._stack.enter_context(off_the_deadline())
        self._interrupt = None
        self._start = clock.now()
        if not under_debugger():
            # The failure itself comes first, since `__exit__` may not get to convert an
            # interrupt: in Python 3.13.0 one at the end of a loop escapes the `with` around it.
            failure = partial(_exceeded, self._start, self._seconds)
            self._interrupt = self._stack.enter_context(alarm(self._seconds, failure))

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._stack.close()
        elapsed = clock.now() - self._start
        if self._interrupt is None or under_debugger():
            return
        if error is self._interrupt or (error is None and elapsed > self._seconds):
            raise _exceeded(self._start, self._seconds).with_traceback(traceback) from None


def _exceeded(start: float, seconds: float) -> BudgetExceeded:
    text = f"the block ran for {clock.now() - start:.2f} s, {over_budget(seconds)}"
    return BudgetExceeded(text, cause="time")
