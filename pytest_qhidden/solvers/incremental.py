"""Solving and enumerating with an object that has PySAT's `add_clause`, `solve` and `get_model`."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pytest_qhidden.cnf.formula import Cnf, used_variables
from pytest_qhidden.cnf.notation import BOOLEANS
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.parameters import parameters_of
from pytest_qhidden.solvers.returned import read_answer, unrolled

PYSAT_EXTRAS = frozenset({"limited_solves", "propagation"})


class Incremental(Adapter):
    """An adapter that makes solver objects: for a class, a PySAT back end or an IPASIR library."""

    incremental = True

    def solve(self, cnf: Cnf, seed: int, watch: Stopwatch) -> Any:
        clauses = cnf.clauses
        with watch.running():  # the object's destructor too, which may crash or hang
            answer = self._answer(self.new(clauses, cnf.n, seed, watch), cnf.n)
        return read_answer(answer, cnf.n, cnf.top)

    def enumerate(self, cnf: Cnf, seed: int, most: int, watch: Stopwatch) -> Claim:
        """Each model in turn is ruled out by a new clause."""
        clauses, used = cnf.clauses, set(used_variables(cnf))
        models: list[Indices] = []
        blocking: list[list[int]] = []
        with watch.running():
            solver = self.new(clauses, cnf.n, seed, watch)
            while len(models) < most:
                claim = read_answer(self._answer(solver, cnf.n), cnf.n, cnf.top)
                if claim.kind == "unsat":
                    break
                if not claim.models:
                    return replace(claim, kind="unreadable") if claim.kind == "sat" else claim
                literals = [x for x in claim.models[0].tolist() if abs(x) in used]
                models.append(np.array(literals, dtype=np.int64))
                blocking.append([-literal for literal in literals])
                if self.incremental:
                    solver.add_clause(blocking[-1])
                else:
                    solver = self.new(cnf.clauses + copy.deepcopy(blocking), cnf.n, seed, watch)
        return Claim("sat", listings=[models])

    def _answer(self, solver: Any, n: int) -> Any:
        answer = self.search(solver, ())
        if is_true(answer) and hasattr(solver, "get_model"):
            answer = model if isinstance(model := solver.get_model(), Claim) else (True, model)
        return unrolled(answer, n)


def pysat_extras(kind: Any) -> frozenset[str]:
    """The extras for which a class has PySAT's methods, and does not just inherit them past a
    `solve` of its own. Many a solver has another `propagate`, which is not for its callers.
    """

    def has(name: str, *parameters: str) -> bool:
        for base in getattr(kind, "__mro__", ()):
            if name in vars(base) or "solve" in vars(base):
                return name in vars(base) and {*parameters} <= {*parameters_of(getattr(kind, name))}
        return False

    limited = has("solve_limited", "assumptions") and hasattr(kind, "conf_budget")
    like_pysat = hasattr(kind, "solve_limited") or has("propagate", "phase_saving")
    found = {
        "limited_solves": limited,
        "propagation": like_pysat and has("propagate", "assumptions"),
    }
    return frozenset(name for name, present in found.items() if present)


def with_clauses(solver: Any, clauses: list[list[int]]) -> Any:
    for clause in clauses:
        solver.add_clause(clause)
    return solver


def is_true(answer: object) -> bool:
    return isinstance(answer, BOOLEANS) and bool(answer)


def require_method(solver: object, method: str, name: str) -> None:
    if not hasattr(solver, method):
        raise TypeError(
            f"{name}() made an object without {method}: it needs add_clause(clause), "
            "solve(assumptions=...) and, unless that returns the model, get_model()"
        )
