"""`assert_satisfies` and `assert_solves`."""

from pytest_qhidden.checks.require import require, run_once
from pytest_qhidden.checks.under_hypothesis import off_the_deadline
from pytest_qhidden.formula.cnf import Cnf, require_cnf
from pytest_qhidden.judge.claims import judge_claim
from pytest_qhidden.judge.finding import Run
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.solvers.answer import read_answer
from pytest_qhidden.solvers.python import Solver


def assert_satisfies(formula: Cnf, answer: object) -> None:
    """Raise a `SolverFailure` unless `answer` is right for `formula`.

    Any model is right, also a partial one. For a `Cnf` with no model, so is a claim of UNSAT.
    """
    __tracebackhide__ = True
    cnf = require_cnf(formula)
    with off_the_deadline():
        claim = read_answer(answer, cnf.n, cnf.top)
        failure = judge_claim(claim, cnf, "the solver")[0]
    if failure:
        failure._facts["minimized"] = "no, that takes the solver: use assert_solves"
        raise failure


def assert_solves(
    solver: Solver,
    formula: Cnf,
    *,
    within: float | None = None,
    cpu: float | None = None,
    memory: int | None = None,
    seed: int | None = None,
    allow_give_up: bool = False,
    require_model: bool = True,
    isolate: bool = True,
) -> Run:
    """Run `solver` on `formula` in a worker, and raise a `SolverFailure` unless it is right.

    Args:
        solver: A callable that takes the clauses, and `n` or `seed` if it has such parameters.
        formula: A `Formula`, or a `Cnf`, for which PySAT referees a claim of UNSAT.
        within: Seconds of wall time; by default 10, or the ini key `qhidden_within`.
        cpu: Seconds of CPU time, with the solver's threads and child processes.
        memory: Bytes of resident memory that the solver may add.
        seed: The solver's seed; by default it is derived from the clauses.
        allow_give_up: Accept "no answer". Running out of time still fails.
        require_model: If false, accept a bare claim of SAT.
        isolate: If false, run in this process, where native code cannot be stopped.
    """
    __tracebackhide__ = True
    rules = Rules.checked(
        within=within,
        cpu=cpu,
        memory=memory,
        seed=seed,
        allow_give_up=allow_give_up,
        require_model=require_model,
        isolate=isolate,
    )
    return require(lambda: run_once(solver, formula, rules))
