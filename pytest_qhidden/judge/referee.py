"""PySAT's word on a formula that has no known model."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from pytest_qhidden import settings
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Indices, Packed, truth_table
from pytest_qhidden.cnf.trace import Query
from pytest_qhidden.judge.answers.models import fault_in
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Job, Outcome, Stopwatch
from pytest_qhidden.solvers.parameters import Parameters
from pytest_qhidden.solvers.pysat_backend import pysat_solver
from pytest_qhidden.solvers.python import FormulaJob

SECONDS = 60.0


class Undecided(RuntimeError):
    """The referee could not check a claim, so there is no verdict on the solver."""


def with_model(cnf: Cnf, seconds: float | None = None) -> Formula | None:
    """`cnf` with a checked model, or None if it has none."""
    if isinstance(cnf, Formula):
        return cnf
    if cnf.refuted:
        return None
    claim = _ask(FormulaJob(pysat_solver(), Parameters(), cnf, 0), cnf, seconds)
    if claim.kind == "unsat":
        return None
    _require_models(claim.models, cnf)
    return cnf.with_hidden(truth_table(claim.models[0], cnf.n)[cnf.n + 1 :])


def models(cnf: Cnf, most: int) -> list[Indices]:
    """Checked models of the used variables: all, or else `most` of them."""
    job = FormulaJob(pysat_solver(), Parameters(), cnf.without_hidden(), 0, most=most)
    found: list[Indices] = _ask(job, cnf).listings[0]
    if len(found) < most:
        _require_models(found, cnf)
    return found


def refuted(cnf: Cnf, queries: list[Query]) -> int:
    """How many of a trace's `queries` have no model, before the first that has."""
    if not queries:
        return 0
    asked = [(query.m, list(dict.fromkeys(query.assumed))) for query in queries]
    return int(_ask(partial(_refute, cnf.packed.part(0, queries[-1].m), asked), cnf))


def _refute(packed: Packed, asked: list[tuple[int, list[int]]], watch: Stopwatch) -> int:
    from pysat.solvers import Cadical195

    clauses, done = packed.to_lists(), 0
    with watch.running(), Cadical195() as solver:
        for index, (m, assumed) in enumerate(asked):
            for clause in clauses[done:m]:
                solver.add_clause(clause)
            done = m
            if solver.solve(assumptions=assumed):
                return index
    return len(asked)


def _ask(job: Job, cnf: Cnf, seconds: float | None = None) -> Any:
    budget = Budget(seconds or SECONDS * settings.current().time_scale)
    outcome = perform_isolated(job, budget, reusable=True, size=cnf.n)
    if outcome.result is None:
        raise _undecided(cnf, _trouble(outcome, budget))
    return outcome.result


def _require_models(models: Iterable[Indices], cnf: Cnf) -> None:
    if any(fault_in(model, cnf) for model in models):
        raise _undecided(cnf, "gave a wrong model. Use a Formula")


def _undecided(cnf: Cnf, why: str) -> Undecided:
    return Undecided(f"the answer for {cnf!r} cannot be checked: PySAT {why}")


def _trouble(outcome: Outcome, budget: Budget) -> str:
    fix = "Use a Formula or a smaller Cnf"
    if not (crash := outcome.crash):
        late = f"did not decide the formula within {budget.within:g} s"
        return f"{late}. Use a Formula, a smaller Cnf or a larger --qhidden-time-scale"
    if crash.cause == "MemoryError" or "bad_alloc" in outcome.stderr:
        return f"ran out of memory after {outcome.seconds:.1f} s. {fix}"
    likely = ", as happens when the machine runs out of memory" if crash.cause == "SIGKILL" else ""
    return f"{crash.summary} after {outcome.seconds:.1f} s{likely}. {fix}"
