"""Solvers for the tests: right ones, faulty ones and an evaluator that shares no code with them."""

import itertools
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pysat.solvers import Minisat22

from pytest_qhidden import Answer


def right(clauses):
    with Minisat22(bootstrap_with=clauses) as solver:
        return solver.get_model() if solver.solve() else False


def backtracking(clauses, n):
    """Each variable in turn, true before false, with no propagation."""
    ends_at = {variable: [] for variable in range(n + 1)}
    for clause in clauses:
        ends_at[max(map(abs, clause), default=0)].append(set(clause))
    true = set()

    def search(variable):
        if any(clause.isdisjoint(true) for clause in ends_at[variable]):
            return False
        for literal in (variable + 1, -variable - 1) if variable < n else ():
            true.add(literal)
            if search(variable + 1):
                return True
            true.remove(literal)
        return variable == n

    return search(0) and sorted(true, key=abs)


def counting(steps, gives_up=lambda seed: False):
    return lambda clauses, seed: Answer(None if gives_up(seed) else right(clauses), steps)


def searching(formulas=(), slowdown=1, cutoff=10**7, stream=0):
    """Exponential run lengths. `slowdown` is on `formulas`, or on all if there are none."""
    chosen = [formula.clauses for formula in formulas]

    def search(clauses, seed):
        steps = 1 + 1000 * random.Random(f"{stream} {seed}").expovariate(1)
        steps = round(steps * (slowdown if clauses in chosen or not chosen else 1))
        return Answer(right(clauses) if steps <= cutoff else None, min(steps, cutoff))

    return search


def burning(solver, seconds):
    """`solver`, with so much more CPU time."""

    def burn(clauses, seed):
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
        return solver(clauses, seed)

    return burn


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


def need(program, present=shutil.which):
    """Skip without `program`, except in CI, which installs it."""
    if not present(program):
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


RIGHT_VALUES = """
int ccadical_val(void *, int);
int ipasir_val(void *solver, int literal) {
  int variable = literal < 0 ? -literal : literal;
  return ccadical_val(solver, variable) > 0 ? variable : -variable;
}
"""


def cadical_archive():
    need("g++")
    found = subprocess.check_output(["g++", "-print-file-name=libcadical.a"], text=True).strip()
    need(found, os.path.exists)
    return found


def cadical_library(folder, *, faulty=False, mended=True):
    """Debian's CaDiCaL as a shared library, or else behind the faults of faulty_ipasir.c.

    Before CaDiCaL 2.1, ipasir_val is wrong unless it is `mended`.
    """
    found = cadical_archive()
    library = folder / ("libfaulty.so" if faulty else "libcadical.so")
    parts = ["-Wl,--whole-archive", found, "-Wl,--no-whole-archive"]
    if mended:
        (folder / "mended.c").write_text(RIGHT_VALUES)
        parts = ["-fPIC", "-xc", folder / "mended.c", "-xnone", "-Wl,-z,muldefs", *parts]
    if faulty:
        parts = ["-fPIC", "-xc", Path(__file__).with_name("faulty_ipasir.c"), "-xnone", found]
    subprocess.run(["g++", "-shared", "-o", library, *parts, "-lstdc++"], check=True)
    return str(library)


def line_of(mark):
    lines = Path(__file__).with_name("faulty_reader.c").read_text().splitlines()
    [number] = [i for i, line in enumerate(lines, 1) if line.endswith(f"/* {mark} */")]
    return f"faulty_reader.c:{number}"


def ccadical_library(folder, *flags):
    """CaDiCaL behind the faults of faulty_ccadical.cpp: Debian's, or what the `flags` name."""
    need("g++")
    need("/usr/include/cadical.hpp", os.path.exists)
    library, source = folder / "libcalls.so", Path(__file__).with_name("faulty_ccadical.cpp")
    command = ["g++", "-shared", "-fPIC", source, *flags, "-lcadical", "-o", library]
    subprocess.run(command, check=True)
    return str(library)
