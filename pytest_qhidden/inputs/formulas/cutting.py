"""Cutting a user's formula down. A hidden model stays a model."""

import numpy as np

from pytest_qhidden.cnf.formula import Cnf, Formula, compact
from pytest_qhidden.cnf.packed import Packed
from pytest_qhidden.seeds import Rng


def excerpt(cnf: Cnf, clauses: int, rng: Rng) -> Cnf:
    """So many clauses in a row, since an encoder writes related clauses together."""
    start = rng.between(0, cnf.m - clauses)
    return compact(cnf._with_packed(cnf._packed.part(start, start + clauses)))


def cut_down(cnf: Cnf, clauses: int, variables: int, rng: Rng) -> Cnf:
    """A part of the formula with at most so many clauses and variables, and no unused variable."""
    if clauses < cnf.m and rng.chance(0.5):
        variables = min(variables, 1 + int(cnf.n * (clauses / cnf.m) ** 0.5))
    if variables < cnf.n and len(cnf.literals):
        cnf = _with_few_variables(cnf, variables, rng)
    if clauses >= cnf.m:
        return compact(cnf)._as_refuted() if cnf._refuted else compact(cnf)
    if rng.chance(0.5):
        return excerpt(cnf, clauses, rng)
    return compact(cnf._with_packed(cnf._packed.take(sorted(rng.sample(range(cnf.m), clauses)))))


def _with_few_variables(cnf: Cnf, count: int, rng: Rng) -> Cnf:
    """Keep the variables that follow a random clause. The others get their hidden values.

    Without a hidden model or beside constraints, each row with another variable is dropped.
    """
    packed, variables = cnf._packed, np.abs(cnf.literals)
    in_turn = np.roll(variables, -packed.starts[rng.between(0, cnf.m - 1)])
    firsts = np.sort(np.unique(in_turn, return_index=True)[1])
    is_kept = np.isin(variables, in_turn[firsts[:count]])
    clause_of = np.arange(cnf.m).repeat(packed.widths)
    if packed.methods:
        return cnf._with_packed(packed.take(np.setdiff1d(np.arange(cnf.m), clause_of[~is_kept])))
    satisfies = ~is_kept
    if isinstance(cnf, Formula):
        satisfies &= cnf._values[variables - 1] == (cnf.literals > 0)
    is_open = np.bincount(clause_of[satisfies], minlength=cnf.m) == 0
    stays = is_kept & is_open[clause_of]
    widths = np.bincount(clause_of[stays], minlength=cnf.m)[is_open]
    return cnf._with_packed(Packed.from_widths(cnf.literals[stays], widths))
