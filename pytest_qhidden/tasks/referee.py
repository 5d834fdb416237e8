"""The referee, which checks a model against a formula, and asks PySAT where none is known."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pytest_qhidden.cnf.formula import Cnf, Formula, compact, used_variables
from pytest_qhidden.cnf.packed import Indices, Ints, Packed, truth_table
from pytest_qhidden.cnf.trace import Query
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Job, NotJudged, Outcome, Stopwatch
from pytest_qhidden.settings import or_more_time, scaled
from pytest_qhidden.solvers.pysat import pysat_solver

SECONDS = 60.0
_UNUSED = 1_000_000  # variables


def with_model(cnf: Cnf, seconds: float | None = None) -> Formula | None:
    """`cnf` with a checked model, or None if it has none."""
    if isinstance(cnf, Formula):
        return cnf
    if cnf.refuted:
        return None
    sparse = is_huge_and_sparse(cnf)
    asked = compact(cnf.without_hidden()) if sparse else cnf.without_hidden()
    claim = _ask(partial(pysat_solver().solve, asked, 0), cnf, seconds)
    if claim.kind == "unsat":
        return None
    model = claim.models[0]
    if sparse:
        model = np.sign(model) * np.array([0, *used_variables(cnf)])[np.abs(model)]
    _require_models([model], cnf)
    return cnf.with_hidden(truth_table(model, cnf.n)[cnf.n + 1 :])


def is_huge_and_sparse(cnf: Cnf) -> bool:
    """Whether whatever takes room for each variable, as PySAT does, would dwarf the formula."""
    return cnf.n > _UNUSED + len(cnf.literals)


def models(cnf: Cnf, most: int) -> list[Indices]:
    """Checked models of the used variables: all, or else `most` of them."""
    job = partial(pysat_solver().enumerate, cnf.without_hidden(), 0, most)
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
    ids: dict[int, int] = {}  # without gaps, as PySAT takes room for each variable up to the last

    def dense(literals: list[int]) -> list[int]:
        return [ids.setdefault(abs(x), len(ids) + 1) * (1 if x > 0 else -1) for x in literals]

    if max(packed.top(), *(abs(x) for _, assumed in asked for x in (0, *assumed))) > _UNUSED:
        clauses, asked = list(map(dense, clauses)), [(m, dense(xs)) for m, xs in asked]
    with watch.running(), Cadical195() as solver:
        for index, (m, assumed) in enumerate(asked):
            for clause in clauses[done:m]:
                solver.add_clause(clause)
            done = m
            if solver.solve(assumptions=assumed):
                return index
    return len(asked)


def _ask(job: Job, cnf: Cnf, seconds: float | None = None) -> Any:
    budget = Budget(seconds or scaled(SECONDS))
    outcome = perform_isolated(job, budget, reusable=True, size=cnf.n)
    if outcome.result is None:
        raise _not_judged(cnf, _trouble(outcome, budget))
    return outcome.result


def _require_models(models: Iterable[Indices], cnf: Cnf) -> None:
    if any(fault_in(model, cnf) for model in models):
        raise _not_judged(cnf, "gave a wrong model. Use a Formula")


def _not_judged(cnf: Cnf, why: str) -> NotJudged:
    return NotJudged(f"the answer for {cnf!r} cannot be checked: PySAT {why}")


def _trouble(outcome: Outcome, budget: Budget) -> str:
    fix = "Use a Formula or a smaller Cnf"
    if not (crash := outcome.crash):
        late = f"did not decide the formula within {budget.within:g} s"
        return f"{late}. {fix}{or_more_time()}"
    if crash.cause == "MemoryError" or "bad_alloc" in outcome.stderr:
        return f"ran out of memory after {outcome.seconds:.1f} s. {fix}"
    likely = ", as happens when the machine runs out of memory" if crash.cause == "SIGKILL" else ""
    return f"{crash.summary} after {outcome.seconds:.1f} s{likely}. {fix}"


def plainly_right(cnf: Cnf, models: list[tuple[Query, Ints]]) -> Iterator[bool]:
    """Whether each list of literals satisfies its query. If not, `fault_in` has the last word.

    One pass over the clauses serves 64 models: for each literal, a word has a bit for each.
    """
    n = cnf.n
    for start in range(0, len(models), 64):
        block = models[start : start + 64]
        packed = cnf.packed.part(0, block[-1][0].m)
        if not (packed.m and packed.widths.all()) or is_huge_and_sparse(cnf):
            yield from [False] * len(block)
            continue
        truth, right = np.zeros(2 * n + 1, np.uint64), 0
        for bit, (query, model) in enumerate(block):
            if -query.top <= model.min() and model.max() <= query.top:
                truth[model + n] |= np.uint64(1 << bit)
                assumed = np.array(query.assumed, np.int64) + n
                right |= int(np.bitwise_and.reduce(truth[assumed])) & 1 << bit
        right &= ~int(np.bitwise_or.reduce(truth & truth[::-1]))  # of those with x and -x, or 0
        satisfied = np.bitwise_or.reduceat(truth[packed.literals + n], packed.starts)
        so_far = np.bitwise_and.accumulate(satisfied)
        for bit, (query, _) in enumerate(block):
            yield bool(query.m and (right & int(so_far[query.m - 1])) >> bit & 1)


_SHOWN_CLAUSES = 4
_SHOWN_LITERALS = 12


def fault_in(model: Indices, cnf: Cnf) -> list[str] | None:
    """What is wrong with `model`: words to follow "the model", then lines of detail."""
    n = cnf.n
    largest = max(int(model.max(initial=0)), -int(model.min(initial=0)))
    if largest > n:
        return [f"sets variable {largest}, but the formula has n={n}"]
    truth = truth_table(model, n)
    both = truth[n + 1 :] & truth[:n][::-1]
    if both.any():
        variable = int(both.argmax()) + 1
        return [f"has both {variable} and {-variable}"]
    false = cnf.false_clauses(truth)
    if len(false) and np.count_nonzero(truth) < n:
        false = np.setdiff1d(false, _tautologies(cnf), assume_unique=True)
    if not len(false):
        return None
    rows, unset = [], set[int]()
    for index in false[:_SHOWN_CLAUSES].tolist():
        clause = cnf.clause(index)
        if len(clause) > _SHOWN_LITERALS:
            clause[_SHOWN_LITERALS - 2 : -1] = [0]  # shown as an ellipsis
        variables = list(map(abs, clause))
        unset |= {v for v in variables if v and not (truth[n + v] or truth[n - v])}
        values = [f"{v}?" if v in unset else v if truth[n + v] else -v for v in variables]
        row = [f"clause {index + 1}:", _words(clause), f"  model: {_words(values)}"]
        if isinstance(cnf, Formula):
            row.append(f"  hidden: {_words(map(cnf.hidden_literal, variables))}")
        rows.append(row)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + " ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if len(false) > len(rows):
        lines.append(f"  and {len(false) - len(rows)} more")
    if isinstance(cnf, Formula):
        lines.append("  model has the solver's values, and hidden those of a known solution")
    if unset:
        lines.append("  ? marks a variable that the model leaves unset")
    if any("..." in row[1] for row in rows):
        lines.append("  ... stands for more literals, which are false too")
    if any(row[1] == "(empty)" for row in rows):
        lines.append("  (empty) is a clause without literals, which no model satisfies")
    if not len(model):
        lines.append("  the model is empty: for UNSAT return False, and for no answer None")
    return [f"leaves {len(false)} of {cnf.m} clauses false", *lines]


def _tautologies(cnf: Cnf) -> Indices:
    """The clauses with a literal and its negation, which a partial model need not touch."""
    clause = np.repeat(np.arange(cnf.m), cnf.packed.widths)
    keys = clause * (cnf.n + 1) + np.abs(cnf.literals)
    positive = cnf.literals > 0
    return np.unique(np.intersect1d(keys[positive], keys[~positive]) // (cnf.n + 1))


def _words(values: Iterable[int | str]) -> str:
    return " ".join(str(value or "...") for value in values) or "(empty)"
