"""Solvers that the fronts name: each kind, right and wrong, and one that each setting matters to.

Those for the settings misbehave only beyond the edge cases, which every solver must solve.
"""

import os
import time

from pysat.formula import CNF
from pysat.solvers import Glucose4, Minisat22
from solvers import right, spin

from pytest_qhidden import Answer, python_solver

EDGE = 18  # clauses, which the easy formula has


def plain(clauses):
    return right(clauses)


def refutes(clauses):
    return False


reads_text = python_solver(lambda text: right(CNF(from_string=text).clauses), takes="text")
misreads_text = python_solver(lambda text: False, takes="text")
Incremental = Glucose4


class RefutesIncrementally(Glucose4):
    def solve(self, assumptions=()):
        return False


class Collects:
    """It has no assumptions, and returns the model itself."""

    def __init__(self):
        self.clauses = []

    def add_clause(self, clause):
        self.clauses.append(clause)

    def solve(self):
        return right(self.clauses)


class CollectsAndRefutes(Collects):
    def solve(self):
        return False


def sleeps(clauses):
    time.sleep(0.05 * (len(clauses) > EDGE))
    return right(clauses)


def burns(clauses):
    while len(clauses) > EDGE and time.process_time() < 0.04:
        pass
    return right(clauses)


def hoards(clauses):
    held = b"x" * 60_000_000 * (len(clauses) > EDGE)
    return held is not None and right(clauses)


def hangs(clauses):
    return spin() if len(clauses) > EDGE else right(clauses)


def gives_up(clauses):
    return None if len(clauses) > EDGE else right(clauses)


def says_only_sat(clauses):
    return right(clauses) is not False


def lists_models(clauses):
    with Minisat22(bootstrap_with=clauses) as solver:
        return list(solver.enum_models())


def rejects_tautologies(clauses):
    assert not any(-x in clause for clause in clauses for x in clause)
    return right(clauses)


def holds_nine_variables(clauses, n):
    return n <= 9 and right(clauses)


def breaks_at_2(clauses, x=0):
    return x != 2 and right(clauses)


def needs_the_tests_process(clauses):
    return os.getpid() == int(os.environ["TEST_PROCESS"]) and right(clauses)


def dithers(clauses):
    return Answer(plain(clauses), steps=int.from_bytes(os.urandom(4)))
