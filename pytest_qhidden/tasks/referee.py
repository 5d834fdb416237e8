"""The referee: PySAT's CaDiCaL, which decides a formula whose model is not known."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain, compress
from typing import Any, cast

import numpy as np

from pytest_qhidden.cnf.formula import Cnf, Formula, compact, used_variables
from pytest_qhidden.cnf.packed import Indices, Packed, truth_table
from pytest_qhidden.parts import constraint_of
from pytest_qhidden.parts.method import Query
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Job, NotJudged, Outcome, Stopwatch
from pytest_qhidden.settings import Settings
from pytest_qhidden.tasks.models import MANY_UNUSED, fault_in, is_huge_and_sparse

SECONDS = 60.0
_REMEMBERED = 100  # refutations for each trace


def with_model(cnf: Cnf, settings: Settings, seconds: float | None = None) -> Formula | None:
    """Return `cnf` with a checked model, or None if it has no model.

    Raise NotJudged if that stays open.
    """
    if isinstance(cnf, Formula):
        return cnf
    if cnf._refuted:
        return None
    sparse = is_huge_and_sparse(cnf)
    asked = compact(cnf._without_hidden()) if sparse else cnf._without_hidden()
    model = ask(partial(_solve, asked._packed), cnf, settings, seconds)
    if model is False:
        return None
    if sparse:
        model = np.sign(model) * np.array([0, *used_variables(cnf)])[np.abs(model)]
    require_models([model], cnf)
    return cnf._with_hidden(truth_table(model, cnf.n)[cnf.n + 1 :])


def find_model(cnf: Cnf, seconds: float) -> Formula | None:
    """`cnf` with a model, if that is cheap to have."""
    with suppress(NotJudged):
        return None if is_huge_and_sparse(cnf) else with_model(cnf, Settings(), seconds)
    return None


def _solve(packed: Packed, watch: Stopwatch) -> Indices | bool:
    from pysat.solvers import Cadical195

    with watch.running(), Cadical195() as solver:
        top = packed.top()
        for clause in chain.from_iterable(_encoded(packed, top)):
            solver.add_clause(clause)
        return np.array(solver.get_model()[:top], np.int64) if solver.solve() else False


def _encoded(packed: Packed, top: int) -> Iterator[list[list[int]]]:
    """Yield the clauses for each row.

    A constraint's clauses may have new variables, above `top`.
    """
    for row in packed.rows():
        if isinstance(row, list):
            yield [row]
        else:
            text, literals = cast(tuple[str, list[int]], row)
            clauses = constraint_of(text).encoded(literals, top)
            yield clauses
            top = max([top, *(abs(literal) for clause in clauses for literal in clause)])


def refuted(cnf: Cnf, queries: list[Query], settings: Settings) -> int:
    """Count the `queries` of a trace that have no model, up to the first query that has a model."""
    known = _refutations(cnf) if queries else []
    is_new = [
        not any(m <= query.m and core.issubset(query.assumed) for m, core in known)
        for query in queries
    ]
    new = list(compress(queries, is_new))
    if not new:
        return len(queries)
    asked = [(query.m, list(dict.fromkeys(query.assumed))) for query in new]
    count = ask(partial(_refute, cnf._packed.part(0, new[-1].m), asked), cnf, settings)
    known += [(query.m, frozenset(query.assumed)) for query in new[:count]]
    del known[:-_REMEMBERED]
    return len(queries) if count == len(new) else queries.index(new[count])


@lru_cache(maxsize=32)
def _refutations(cnf: Cnf) -> list[tuple[int, frozenset[int]]]:
    """Return the cache of what PySAT has shown for this formula.

    Each entry says that so many of the first clauses have no model under these assumptions. A
    campaign plays one trace with several sets of options, and so gets the same cores again.
    """
    return []


def _refute(packed: Packed, asked: list[tuple[int, list[int]]], watch: Stopwatch) -> int:
    from pysat.solvers import Cadical195

    top = max(packed.top(), *(abs(x) for _, assumed in asked for x in (0, *assumed)))
    rows, done = list(_encoded(packed, top)), 0
    ids: dict[int, int] = {}  # without gaps, as PySAT takes room for each variable up to the last

    def dense(literals: list[int]) -> list[int]:
        return [ids.setdefault(abs(x), len(ids) + 1) * (1 if x > 0 else -1) for x in literals]

    if top > MANY_UNUSED:
        rows = [list(map(dense, clauses)) for clauses in rows]
        asked = [(m, dense(assumed)) for m, assumed in asked]
    with watch.running(), Cadical195() as solver:
        for index, (m, assumed) in enumerate(asked):
            for clause in chain.from_iterable(rows[done:m]):
                solver.add_clause(clause)
            done = m
            if solver.solve(assumptions=assumed):
                return index
    return len(asked)


def ask(
    job: Job, cnf: Cnf, settings: Settings, seconds: float | None = None, who: str = "PySAT"
) -> Any:
    """The result of a job in which a referee works on `cnf`. Raises NotJudged if there is none."""
    budget = Budget(seconds or settings.scaled(SECONDS))
    outcome = perform_isolated(job, budget, reusable=True, size=cnf.n)
    if outcome.result is None:
        raise _not_judged(cnf, f"{who} {_trouble(outcome, budget, settings)}")
    return outcome.result


def require_models(models: Iterable[Indices], cnf: Cnf) -> None:
    if any(fault_in(model, cnf) for model in models):
        raise _not_judged(cnf, "PySAT gave a wrong model. Use a Formula")


def _not_judged(cnf: Cnf, why: str) -> NotJudged:
    return NotJudged(f"the answer for {cnf!r} cannot be checked: {why}", tolerated=True)


def _trouble(outcome: Outcome, budget: Budget, settings: Settings) -> str:
    fix = "Use a Formula or a smaller Cnf"
    crash = outcome.crash
    if not crash:
        late = f"did not decide the formula within {budget.within:g} s"
        return f"{late}. {fix}{settings.spelling.or_more_time()}"
    if crash.cause == "MemoryError" or "bad_alloc" in outcome.stderr:
        return f"ran out of memory after {outcome.seconds:.1f} s. {fix}"
    likely = ", as happens when the machine runs out of memory" if crash.cause == "SIGKILL" else ""
    return f"{crash.summary} after {outcome.seconds:.1f} s{likely}. {fix}"
