"""A crash is known by its place, and never by its values."""

import ctypes
import random
import sys

import numpy as np
import pytest
from solvers import compiled, line_of, python_program

from pytest_qhidden import Formula, command_solver, generate, run_solver

JAVA_CYCLE = "\tat org.Sat.next(Sat.java:4)\n\tat org.Sat.dpll(Sat.java:3)\n"
NODE_END = "    at node:internal/main/run_main_module:28:49\n\nNode.js v20.20.2\n"
GO_MAIN = "main.main()\n\t/src/sat.go:12 +0x397\n"
# As Rust 1.95, older Rust, OpenJDK 17, Node.js 20, Go 1.26, musl, macOS and libstdc++ print them,
# with {} for a value.
PRINTED = {
    "IllegalStateException at Sat.java:5 in Sat.add": (
        "java.lang.IllegalStateException: bad clause\n{} {} 0\n"
        "\tat java.base/java.util.Objects.checkIndex(Objects.java:361)\n\tat Sat.add(Sat.java:5)\n"
    ),
    "StackOverflowError at Sat.java in org.Sat.dpll": (  # so long that its first line is lost
        'Exception in thread "main" java.lang.StackOverflowError\n' + JAVA_CYCLE * 1500
    ),
    "TypeError at sat.js:2 in applyOptions": (
        "/src/sat.js:2\n  o.x.y = 1;\n        ^\n\nTypeError: Cannot set properties of {}\n"
        "    at applyOptions (/src/sat.js:2:34)\n    at Object.<anonymous> (/src/sat.js:9:21)\n"
        + NODE_END
    ),
    "AssertionError at sat.mjs:14": (
        "node:assert:90\n  throw new AssertionError(obj);\n  ^\n\n"
        "AssertionError [ERR_ASSERTION]: Expected values to be strictly equal:\n\n1 !== {}\n\n"
        "    at strictEqual (node:assert:90:3)\n    at file:///src/sat.mjs:14:41\n" + NODE_END
    ),
    "RangeError at sat.js:3 in decide": (
        "Error: failed\n    at Object.<anonymous> (/src/sat.js:19:58) {{\n"
        "  [cause]: RangeError: no variable {}\n      at decide (/src/sat.js:3:27)\n}}\n"
    ),
    "RangeError at sat.js in dpll": (
        "RangeError: Maximum call stack size exceeded\n    at pick (/src/sat.js:{}:2)\n"
        + "    at dpll (/src/sat.js:4:26)\n" * 9
    ),
    "throw at sat.js:13": (
        "\n/src/sat.js:13\n  throw 'bad ' + x;\n  ^\nbad {}\n"
        "(Use `node --trace-uncaught ...` to show where the exception was thrown)\n"
    ),
    "panic at sat.go:4 in main.(*Solver).propagate": (
        "panic: runtime error: index out of range [{}] with length 0\n\ngoroutine 1 [running]:\n"
        "main.(*Solver).propagate(...)\n\t/src/sat.go:4\n" + GO_MAIN
    ),
    "panic at sat.go:12 in main.main": (
        "panic: strings: negative Repeat count\n\ngoroutine {} [running]:\n"
        "strings.Repeat({{0x4dce58?}}, 0x3?)\n\t/go/src/strings/strings.go:628 +0x56f\n" + GO_MAIN
    ),
    "panic at sat.go:7 in main.add": (
        "panic: {} [recovered, repanicked]\n\ngoroutine 1 [running]:\n"
        "main.main.func2()\n\t/src/sat.go:23 +0x18\npanic(0x4c8dc0?)\n"
        "\t/go/src/runtime/panic.go:860 +0x13a\nmain.add(...)\n\t/src/sat.go:7\n" + GO_MAIN
    ),
    "stack overflow at sat.go in main.dpll": (
        "fatal error: stack overflow\n\nruntime stack:\nruntime.newstack()\n\t/go/stack.go:1178\n\n"
        "goroutine 1 gp=0x{} m=0 [running]:\n" + "main.dpll(0x1?)\n\t/src/sat.go:6 +0x37\n" * 50
    ),
    "exit 3 after 'sat fatal error bad learned clause'": (
        "c 12 conflicts\nsat: fatal error: bad learned clause:\n{} {} 0\ngiving up\n"
    ),
    "exit 3 after 'Error no watch found'": "warning: parse error\nError:\n  no watch found {}\n",
    "exit 3 after 'too few clauses; cannot read it'": "too few clauses: {}\ncannot read it\n",
    "exit 3 after 'the heap is empty'": "one\ntwo\nthree {}\nthe heap is empty\n{} 0\n",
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
        finding = run_solver(solver, generate(3)).failure._bug.fault
        assert f"{finding.cause} {finding.place}".strip() == expected


@pytest.mark.parametrize("ending", [">&2; exit 0", "; exit 0", "; exit 1"])
def test_a_printed_stack_is_a_crash_on_either_stream_and_with_any_code(ending):
    text = "java.lang.NullPointerException\n\tat Sat.add(Sat.java:5)\n"
    solver = command_solver(["sh", "-c", f'printf %s "$0" {ending}', text])
    assert signatures(solver) == {"SolverCrashed: NullPointerException at Sat.java:5 in Sat.add"}


def test_a_printed_stack_beside_a_right_answer_is_no_crash():
    text = "java.io.IOException: no log\n\tat Sat.log(Sat.java:5)\ns SATISFIABLE\nv 1 0\n"
    assert run_solver(command_solver(["printf", "%s", text]), Formula([[1]], [1])).solved


def test_minimizing_keeps_the_error_and_not_only_the_last_line():
    script = """[ $(wc -l) -gt 5 ] && echo too many clauses >&2 || echo too few clauses >&2
        echo cannot read it >&2; exit 1"""
    assert run_solver(command_solver(["sh", "-c", script]), generate(9)).failure.minimized.m == 5


@pytest.mark.parametrize("isolate", [True, False])
def test_control_characters_stay_text(capfd, isolate):
    def raises(clauses):
        raise RuntimeError("\x1b[2J\0\u202e")

    program = command_solver(["sh", "-c", r"printf 'a\033[2J\n'; printf '\033[2J\a' >&2; exit 1"])
    for solver in (raises, program):
        text = str(run_solver(solver, generate(3), isolate=isolate).failure)
        assert all(line.isprintable() for line in text.splitlines())
        assert "\\x1b[2J" in text or (solver is program and not isolate)
    run_solver(lambda clauses: print("\x1b[2J"), generate(3))
    assert "\x1b" not in "".join(capfd.readouterr())


@pytest.mark.parametrize("script", ["sleep 60", "kill -KILL $PPID", "kill -SEGV $PPID; sleep 60"])
def test_a_programs_failure_has_no_python_traceback(script):
    text = str(run_solver(command_solver(["sh", "-c", script]), generate(5), within=0.5).failure)
    assert "Traceback" not in text
    assert ".py" not in text
