"""A crash is known by its place, and never by its values."""

import ctypes
import random
import sys

import numpy as np
import pytest
from solvers import compiled, line_of, python_program

from pytest_qhidden import Formula, command_solver, generate, run_solver

# As Rust 1.95, older Rust, OpenJDK 17, musl, macOS and libstdc++ print them, with {} for a value.
PRINTED = {
    "panic at main.rs:14": "thread 'main' ({}) panicked at src/main.rs:14:7:\nindex is {}\n",
    "panic at lib.rs:2": "thread 'main' panicked at 'index {} of {}', src/lib.rs:2:5\n",
    "IndexOutOfBoundsException at Sat.java:9 in org.Sat.add": (
        'Exception in thread "main" java.lang.RuntimeException: {}\n\tat org.Sat.main(Sat.java:2)\n'
        "Caused by: java.lang.IndexOutOfBoundsException: Index {} out of bounds\n"
        "\tat java.base/java.util.ArrayList.get(ArrayList.java:427)\n\tat org.Sat.add(Sat.java:9)\n"
    ),
    "assertion at sat.c:7 in add": "{} {}\nAssertion failed: x > 0 (sat.c: add: 7)\n",
    "assertion at sat.c:8 in add": "{}\nAssertion failed: (x), function add, file sat.c, line 8.",
    "assertion at s.cc:3 in S::add": "s{}{}: s.cc:3: void S<T>::add(int): Assertion `x' failed.\n",
    "std::out_of_range": (
        "terminate called after throwing an instance of 'std::out_of_range'\n  what(): {} >= {}\n"
    ),
    "exit 3 after 'error bad literal in'": "error: bad literal {} in '/tmp/x{}/f.cnf'\n",
}


def signatures(solver, **rules):
    return {run_solver(solver, generate(n), **rules).failure.signature for n in (5, 9)}


def here(function, offset=1):
    line = function.__code__.co_firstlineno + offset
    return f"test_runtimes.py:{line} in {function.__name__}"


def looks_up(clauses):
    return {}[len(clauses)]


def chooses(clauses):
    return random.choice([])


def reduces(clauses):
    return np.max([])


def wraps(clauses):
    try:
        return looks_up(clauses)
    except KeyError as error:
        raise RuntimeError("the solver failed") from error


@pytest.mark.parametrize("isolate", [True, False])
def test_an_exception_is_known_by_its_type_and_the_solvers_innermost_line(isolate):
    for solver, expected in {
        lambda clauses: looks_up(clauses): f"KeyError at {here(looks_up)}",
        chooses: f"IndexError at {here(chooses)}",
        reduces: f"ValueError at {here(reduces)}",
        wraps: f"RuntimeError at {here(looks_up)}",
    }.items():
        assert signatures(solver, isolate=isolate) == {f"SolverCrashed: {expected}"}


def test_a_recursion_is_known_by_the_function_that_recurs():
    def descend(depth):
        return helper(depth % 3) or descend(depth + 1)

    def helper(depth):
        return 0 if depth else str(helper(1))[:0]

    found = signatures(lambda clauses: descend(len(clauses)))
    assert found == {"SolverCrashed: RecursionError at test_runtimes.py in descend"}


def test_a_signal_and_an_exit_name_the_line_that_they_are_under():
    def segfaults(clauses):
        ctypes.string_at(0)

    def exits(clauses):
        sys.exit(len(clauses))

    assert signatures(segfaults) == {f"SolverCrashed: SIGSEGV under {here(segfaults)}"}
    assert signatures(exits) == {f"SolverCrashed: SystemExit at {here(exits)}"}


def test_a_c_assert_is_known_by_its_line(tmp_path):
    solver = command_solver([compiled(tmp_path, "-DASSERT"), "{cnf}"])
    failure = run_solver(solver, Formula([range(1, 9)], range(1, 9))).failure
    assert failure.signature == f"SolverCrashed: assertion at {line_of('assert')} in see"


def test_a_python_program_is_known_by_its_traceback():
    program = python_program("import sys\ndef f(): {}[sys.stdin.read()]\nf()")
    assert signatures(command_solver(program)) == {"SolverCrashed: KeyError at <string>:2 in f"}


@pytest.mark.parametrize("expected", PRINTED)
def test_other_runtimes(expected):
    for value in (7, 40_000):
        text = PRINTED[expected].format(value, value)
        solver = command_solver(["sh", "-c", 'printf %s "$0" >&2; exit 3', text])
        assert run_solver(solver, generate(3)).failure.signature == f"SolverCrashed: {expected}"


@pytest.mark.parametrize("script", ["sleep 60", "kill -KILL $PPID", "kill -SEGV $PPID; sleep 60"])
def test_a_programs_failure_has_no_python_traceback(script):
    text = str(run_solver(command_solver(["sh", "-c", script]), generate(5), within=0.5).failure)
    assert "Traceback" not in text
    assert ".py" not in text
