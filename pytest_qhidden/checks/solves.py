"""The public functions that take one formula or trace."""

import reprlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack, cast

from pytest_qhidden.arguments import positive
from pytest_qhidden.checks.require import echo_failure, require, run_case
from pytest_qhidden.checks.under_hypothesis import off_the_deadline
from pytest_qhidden.cnf.case import Case, Options
from pytest_qhidden.cnf.formula import C, Cnf, require_cnf
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.judge.answers.claims import judge_claim
from pytest_qhidden.judge.failures import failure_for
from pytest_qhidden.judge.rules import Isolate, Keywords, Rules
from pytest_qhidden.judge.run import Run, judge_case
from pytest_qhidden.shrink.findings import Search
from pytest_qhidden.solvers.python import Solver, name_of, require_callable
from pytest_qhidden.solvers.returned import read_answer


def assert_satisfies(formula: Cnf, answer: object) -> None:
    """Raise a `SolverFailure` unless `answer` is right for `formula`.

    Any model is right, also a partial one. For a `Cnf` with no model, so is a claim of UNSAT.
    """
    __tracebackhide__ = True
    cnf = require_cnf(formula)
    with off_the_deadline():
        claim = read_answer(answer, cnf.n, cnf.top)
        finding = judge_claim(claim, cnf, "the solver")[0]
    if finding:
        remark = "no, that takes the solver: use assert_solves"
        raise failure_for(replace(finding, case=Case(cnf), remark=remark))


def assert_solves(
    solver: Solver,
    formula: Cnf,
    *,
    within: float | None = None,
    cpu: float | None = None,
    memory: int | None = None,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    require_model: bool = True,
    isolate: Isolate = True,
    allow_timeout: bool = False,
) -> Run:
    """Run `solver` on `formula` in a worker, and raise a `SolverFailure` unless it is right.

    Args:
        solver: A callable that takes the clauses, and `n` or `seed` if it has such parameters.
        formula: A `Formula`, or a `Cnf`, for which PySAT referees a claim of UNSAT.
        within: Seconds of wall time; by default 10, or the ini key `qhidden_within`.
        cpu: Seconds of CPU time, with the solver's threads and child processes.
        memory: Bytes of resident memory that the solver may add.
        seed: The solver's seed; by default the formula's saved one, or one from the clauses.
        options: For a program's `{options}`, a function's keywords or PySAT's `configure`;
            by default those that were saved with the formula.
        allow_give_up: Accept "no answer". Running out of time still fails.
        require_model: If false, accept a bare claim of SAT.
        isolate: If false, run in this process, where native code cannot be stopped.
            If "spawn", run in a new interpreter even where this process could be forked.
        allow_timeout: Accept running out of time, with the verdict "gave_up".
    """
    __tracebackhide__ = True
    rules = Rules.checked(within, cpu, memory, allow_give_up, require_model, isolate, allow_timeout)
    return require(lambda: run_case(solver, Case(require_cnf(formula), seed, options), rules))


def run_solver(
    solver: Solver,
    formula: Cnf,
    *,
    within: float | None = None,
    cpu: float | None = None,
    memory: int | None = None,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    require_model: bool = True,
    isolate: Isolate = True,
    allow_timeout: bool = False,
) -> Run:
    """The run that `assert_solves` makes, judged but not raised."""
    rules = Rules.checked(within, cpu, memory, allow_give_up, require_model, isolate, allow_timeout)
    with off_the_deadline():
        echo_failure(run := run_case(solver, Case(require_cnf(formula), seed, options), rules))
    return run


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
    __tracebackhide__ = True
    rules = Rules.checked(allow_give_up=allow_give_up, **budget)
    require_callable(factory, "factory", "a class, or a function that makes a new solver object")
    if not isinstance(trace, Trace):
        raise TypeError(f"trace={reprlib.repr(trace)} must be a Trace, from incremental_traces()")
    return require(lambda: run_case(factory, Case(trace, seed, options), rules))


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
    __tracebackhide__ = True
    rules = Rules.checked(allow_give_up=allow_give_up, **budget)
    case = Case(require_cnf(formula), seed, options, enumerating=True)
    return require(lambda: run_case(solver, case, rules))


def minimize(
    solver: Solver,
    formula: C,
    *,
    max_seconds: float = 30.0,
    seed: int | None = None,
    options: Options | None = None,
    allow_give_up: bool = False,
    **budget: Unpack[Keywords],
) -> C:
    """A small formula on which `solver` fails in the same way as on `formula`.

    It removes clauses and literals and renumbers variables, keeping a satisfiable formula
    satisfiable, and returns its best after `max_seconds`. A solver that is merely slow
    gets `formula` back. All `options` stay. Raises ValueError if the solver does not fail.
    """
    rules = Rules.checked(allow_give_up=allow_give_up, **budget)
    seconds = positive("max_seconds", max_seconds)
    finding = judge_case(solver, Case(require_cnf(formula), seed, options), rules).finding
    if finding is None:
        raise ValueError(
            f"{name_of(solver)} does not fail on {formula!r}: "
            "pass the formula, budget, seed and options of the failure"
        )
    small = Search(solver, rules, seconds)(finding, asked=True).minimized
    return cast(C, small.formula) if small else formula
