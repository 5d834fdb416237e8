"""Checking a model against a formula."""

from collections.abc import Iterable, Sequence

import numpy as np

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Indices, truth_table
from pytest_qhidden.judge.finding import Finding, Verdict

_SHOWN_CLAUSES = 4
_SHOWN_LITERALS = 12


def judge_model(
    model: Indices, cnf: Cnf, name: str, assumed: tuple[int, ...] = ()
) -> Finding | None:
    if (fault := fault_in(model, cnf)) is None:
        return None
    if ignored := [literal for literal in dict.fromkeys(assumed) if literal not in model]:
        fault = [f"ignores the assumptions {in_brief(ignored)}"]
    return Finding(Verdict.WRONG_MODEL, f"{name}'s model {fault[0]}", details=tuple(fault[1:]))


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
    if not len(model):
        lines.append("  the model is empty: for UNSAT return False, and for no answer None")
    elif unset:
        lines.append("  ? marks a variable that the model leaves unset")
    return [f"leaves {len(false)} of {cnf.m} clauses false", *lines]


def _tautologies(cnf: Cnf) -> Indices:
    """The clauses with a literal and its negation, which a partial model need not touch."""
    clause = np.repeat(np.arange(cnf.m), cnf.packed.widths)
    keys = clause * (cnf.n + 1) + np.abs(cnf.literals)
    positive = cnf.literals > 0
    return np.unique(np.intersect1d(keys[positive], keys[~positive]) // (cnf.n + 1))


def in_brief(literals: Sequence[int], most: int = _SHOWN_LITERALS) -> str:
    """As a list in Python, which ends in an ellipsis if it is long."""
    if len(literals) > most and len(set(literals)) == 1:
        return f"[{literals[0]}] * {len(literals)}"
    return f"[{', '.join([*map(str, literals[:most]), *['...'] * (len(literals) > most)])}]"


def _words(values: Iterable[int | str]) -> str:
    return " ".join(str(value or "...") for value in values) or "(empty)"
