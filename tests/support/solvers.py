"""Solvers for the tests: right ones, faulty ones and an evaluator that shares no code with them."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pysat.solvers import Minisat22


def right(clauses):
    with Minisat22(bootstrap_with=clauses) as solver:
        return solver.get_model() if solver.solve() else False


def all_true(clauses, n):
    return list(range(1, n + 1))


def spin(*_):
    while True:
        pass


def hangs_on_positive_clause(clauses):
    while any(len(clause) > 1 and min(clause) > 0 for clause in clauses):
        pass
    return right(clauses)


def satisfies(clauses, model):
    true = set(model)
    return all(any(x in true or -x in clause for x in clause) for clause in clauses)


def all_models(cnf):
    clauses = [set(clause) for clause in cnf.clauses]
    choices = itertools.product(*((v, -v) for v in range(1, cnf.n + 1)))
    return [list(m) for m in choices if not any(clause.isdisjoint(m) for clause in clauses)]


def python_program(code, *arguments):
    return [sys.executable, "-S", "-c", code, *arguments]


def need(program):
    """Skip without `program`, except in CI, which installs it."""
    if not shutil.which(program):
        if os.environ.get("QHIDDEN_REQUIRE_PROGRAMS"):
            pytest.fail(f"{program} is not installed")
        pytest.skip(f"{program} is not installed")


def compiled(folder, *flags):
    """The program of faulty_reader.c, whose faults the flags choose."""
    need("gcc")
    need("picosat")
    program, source = folder / "reader", Path(__file__).with_name("faulty_reader.c")
    subprocess.run(["gcc", "-g", "-no-pie", *flags, source, "-o", program], check=True)
    return str(program)


def line_of(mark):
    lines = Path(__file__).with_name("faulty_reader.c").read_text().splitlines()
    [number] = [i for i, line in enumerate(lines, 1) if line.endswith(f"/* {mark} */")]
    return f"faulty_reader.c:{number}"
