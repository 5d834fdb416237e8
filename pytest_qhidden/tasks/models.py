"""Checking a model against a formula."""

from collections.abc import Iterable, Iterator

import numpy as np

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Indices, Ints, truth_table
from pytest_qhidden.parts.method import Query
from pytest_qhidden.tasks.faults import Fault, Hint, Verdict

MANY_UNUSED = 1_000_000  # variables


def is_huge_and_sparse(cnf: Cnf) -> bool:
    """Whether a table with an entry for each variable, as PySAT keeps, would dwarf the formula."""
    return cnf.n > MANY_UNUSED + len(cnf.literals)


def plainly_right(cnf: Cnf, models: list[tuple[Query, Ints]]) -> Iterator[bool]:
    """Yield whether each model surely satisfies its query. For False, `fault_in` has the last word.

    One pass over the clauses checks 64 models: each literal has a word with one bit for each model.
    """
    n = cnf.n
    for start in range(0, len(models), 64):
        block = models[start : start + 64]
        packed = cnf._packed.part(0, block[-1][0].m)
        if packed.methods or not (packed.m and packed.widths.all()) or is_huge_and_sparse(cnf):
            yield from [False] * len(block)
            continue
        truth, right = np.zeros(2 * n + 1, np.uint64), 0
        for bit, (query, model) in enumerate(block):
            if query.clause is None and -query.top <= model.min() and model.max() <= query.top:
                truth[model + n] |= np.uint64(1 << bit)
                assumed = np.array(query.assumed, np.int64) + n
                right |= int(np.bitwise_and.reduce(truth[assumed])) & 1 << bit
        # Clear the bit of each model that has x and -x, or 0.
        right &= ~int(np.bitwise_or.reduce(truth & truth[::-1]))
        satisfied = np.bitwise_or.reduceat(truth[packed.literals + n], packed.starts)
        so_far = np.bitwise_and.accumulate(satisfied)
        for bit, (query, _) in enumerate(block):
            yield bool(query.m and (right & int(so_far[query.m - 1])) >> bit & 1)


_SHOWN_CLAUSES = 4
_SHOWN_LITERALS = 12


def fault_in(model: Indices, cnf: Cnf) -> Fault | None:
    """What is wrong with `model`, with a summary that follows the words "the model"."""
    n = cnf.n
    largest = max(int(model.max(initial=0)), -int(model.min(initial=0)))
    if largest > n:
        return Fault(Verdict.WRONG_MODEL, f"sets variable {largest}, but the formula has n={n}")
    truth = truth_table(model, n)
    both = truth[n + 1 :] & truth[:n][::-1]
    if both.any():
        variable = int(both.argmax()) + 1
        return Fault(Verdict.WRONG_MODEL, f"has both {variable} and {-variable}")
    false = cnf._false_clauses(truth)
    if len(false) and np.count_nonzero(truth) < n:
        false = np.setdiff1d(false, _tautologies(cnf), assume_unique=True)
    if not len(false):
        return None
    rows, unset = [], set[int]()
    for index in false[:_SHOWN_CLAUSES].tolist():
        clause = cnf._clause(index)
        if len(clause) > _SHOWN_LITERALS:
            clause[_SHOWN_LITERALS - 2 : -1] = [0]  # shown as an ellipsis
        variables = list(map(abs, clause))
        unset |= {v for v in variables if v and not (truth[n + v] or truth[n - v])}
        values = [f"{v}?" if v in unset else v if truth[n + v] else -v for v in variables]
        row = [_heading(cnf, index), _words(clause), f"  model: {_words(values)}"]
        if isinstance(cnf, Formula):
            row.append(f"  hidden: {_words(map(cnf._hidden_literal, variables))}")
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
        lines.append("  ... stands for more literals, which in a clause are false too")
    if any(row[1] == "(empty)" and row[0].startswith("clause") for row in rows):
        lines.append("  (empty) is a clause without literals, which no model satisfies")
    hints: tuple[Hint, ...] = ("false clauses",)
    if not len(model):
        lines.append("  the model is empty")
        hints = ("empty model",)
    noun = "clauses and constraints" if cnf._packed.methods else "clauses"
    summary = f"leaves {len(false)} of {cnf.m} {noun} false"
    return Fault(Verdict.WRONG_MODEL, summary, details=tuple(lines), hints=hints)


def _heading(cnf: Cnf, index: int) -> str:
    method = cnf._packed.methods.get(index)
    return f"constraint {index + 1}, {method}:" if method else f"clause {index + 1}:"


def _tautologies(cnf: Cnf) -> Indices:
    """The clauses with a literal and its negation, which a partial model need not touch."""
    clause = np.repeat(np.arange(cnf.m), cnf._packed.widths)
    keys = clause * (cnf.n + 1) + np.abs(cnf.literals)
    positive = cnf.literals > 0
    rows = np.intersect1d(keys[positive], keys[~positive]) // (cnf.n + 1)
    return np.setdiff1d(rows, list(cnf._packed.methods))


def _words(values: Iterable[int | str]) -> str:
    return " ".join(str(value or "...") for value in values) or "(empty)"
