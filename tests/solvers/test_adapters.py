"""The PySAT and program adapters, on real solvers."""

import os
import sys
from itertools import islice

import psutil
import pytest
from drawing import fuzz_stream
from pysat.solvers import SolverNames
from solvers import need, python_program

from pytest_qhidden import (
    Cnf,
    Formula,
    assert_solves,
    command_solver,
    generate,
    pysat_solver,
    run_solver,
)
from pytest_qhidden.strategies import FEATURES
from pytest_qhidden.transforms import unsatisfiable_twin

BACK_ENDS = [name for name in vars(SolverNames) if name[0] != "_" and name != "cryptosat"]
UNIT = Formula([[1]], [1])
ANSWER = "print('s SATISFIABLE\\nv 1 0', flush=True)"

pytestmark = pytest.mark.usefixtures("leaves_nothing")


@pytest.mark.parametrize("name", BACK_ENDS)
def test_pysat_back_end(name):
    run = assert_solves(pysat_solver(name), generate(80))
    assert run.steps is None if "kissat" in name else run.steps >= 0
    assert assert_solves(pysat_solver(name), unsatisfiable_twin(generate(20))).verdict == "refuted"


@pytest.mark.parametrize(
    "command",
    [
        "minisat {cnf} {out}",
        "picosat -v {cnf}",
        "cadical",
        "cadical --seed={seed} {cnf} {out}",
        "cryptominisat5 {cnf}",
    ],
)
def test_real_program(command):
    need(command.split()[0])
    solver = command_solver(command)
    assert assert_solves(solver, generate(150)).steps > 0
    assert assert_solves(solver, unsatisfiable_twin(generate(20))).verdict == "refuted"
    # CryptoMiniSat wants each clause on a line of its own, with spaces.
    strict = ["tabs", "split_clauses", "joined_clauses"] if "crypto" in command else []
    for formula, _ in islice(fuzz_stream([name for name in FEATURES if name not in strict], 0), 60):
        assert_solves(solver, formula)


@pytest.mark.parametrize(
    "command", ["cadical -c 5", "picosat -l 5", "cryptominisat5 --maxconfl 5 {cnf}"]
)
def test_a_real_program_at_its_own_limit_gives_up(command):
    need(command.split()[0])
    assert run_solver(command_solver(command), generate(400, ratio=4.6)).verdict == "gave_up"


@pytest.mark.parametrize(
    ("code", "verdict", "message"),
    [
        (
            "import os; os.write(2, b'last words'); os.abort()",
            "crashed",
            "SIGABRT\n.*\n.*last words",
        ),
        (f"{ANSWER}; raise SystemExit(3)", "crashed", "exited with code 3"),
        (f"{ANSWER}; raise SystemExit(20)", "crashed", "'s SATISFIABLE' but exited with code 20"),
        ("print('s SATISFIABLE\\nv -1 0')", "wrong_model", "clause 1"),
        ("raise SystemExit(20)", "false_unsat", "claims UNSAT"),
        ("raise SystemExit(10)", "unreadable", "gave no model"),
        ("print('Hello')", "unreadable", "printed no answer(.|\n)*Hello"),
        ("while 1: print('c chatter' * 99)", "budget_exceeded", "chatter"),
        ("while 1: print('v 1' + ' 1' * 999)", "budget_exceeded", "ran for"),
        ("while 1: print('no newline' * 999, end='')", "budget_exceeded", "ran for"),
        ("import signal; signal.signal(15, signal.SIG_IGN)\nwhile 1: 0", "budget_exceeded", "ran"),
    ],
)
def test_faulty_program(code, verdict, message):
    within = 0.5 if verdict == "budget_exceeded" else 60
    run = run_solver(command_solver(python_program(code, "{cnf}")), UNIT, within=within)
    assert run.verdict == verdict
    with pytest.raises(AssertionError, match=message):
        raise run.failure


@pytest.mark.parametrize(
    "code",
    [
        f"import os; os.write(1, b'c \\xff\\xfe\\0\\n'); {ANSWER}",
        f"import sys; assert sys.stdin.read() == ''; {ANSWER}",
        f"import os; os.chdir('/'); {ANSWER}",
        f"print('c chatter\\n' * 10**6); {ANSWER}",
        f"import os, sys; os.remove(sys.argv[1]); {ANSWER}",
    ],
)
def test_a_right_answer_passes_whatever_else_the_program_does(start_method, code):
    assert assert_solves(command_solver(python_program(code, "{cnf}")), UNIT).model == [1]


def test_a_child_that_holds_the_pipe_is_neither_waited_for_nor_left(start_method, tmp_path):
    script = 'setsid sleep 60 & echo $! > "$0"; echo s SATISFIABLE; echo v 1 0'
    assert_solves(command_solver(["sh", "-c", script, tmp_path / "pid"]), UNIT)
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


@pytest.mark.parametrize(
    ("code", "budget"), [("while 1: 0", {"cpu": 0.2}), ("x = b'x' * 2**29", {"memory": 2**26})]
)
def test_cpu_and_memory_of_a_program_are_limited(code, budget):
    failure = run_solver(command_solver(python_program(code)), UNIT, **budget).failure
    assert ("CPU time" if "cpu" in budget else "MiB") in str(failure)
    assert assert_solves(command_solver(python_program(ANSWER)), UNIT, **budget).solved


def test_a_program_gets_the_clauses_but_not_the_hidden_assignment(tmp_path):
    copy = tmp_path / "seen"
    run_solver(command_solver(["cp", "{cnf}", copy]), generate(20))
    assert copy.read_text() == Cnf(generate(20).clauses, 20).to_dimacs()


def test_arguments_stay_text_and_a_reused_worker_follows_the_test(tmp_path, monkeypatch):
    for value in ("first", "second"):
        folder = tmp_path / f'it\'s "the" {value}'
        folder.mkdir()
        (folder / "my solver").write_text('#!/bin/sh\necho "$1 $2 $VALUE" > seen; exit 20\n')
        (folder / "my solver").chmod(0o755)
        monkeypatch.chdir(folder)
        monkeypatch.setenv("VALUE", value)
        run_solver(command_solver("'./my solver' '$(id); {a}' -s{seed}"), UNIT, seed=5)
        assert (folder / "seen").read_text() == f"$(id); {{a}} -s5 {value}\n"


def test_a_file_that_cannot_be_started_is_a_wrong_call(tmp_path):
    (tmp_path / "solver").write_text("#!/no/such/interpreter\n")
    os.chmod(tmp_path / "solver", 0o755)
    with pytest.raises(ValueError, match="cannot be started"):
        run_solver(command_solver(tmp_path / "solver"), UNIT)


def test_a_wrapped_program_that_is_killed_leaves_no_file():
    program = command_solver("sleep 60")
    assert (
        run_solver(lambda c: run_solver(program, UNIT), UNIT, within=0.3).verdict
        == "budget_exceeded"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere memory is only polled")
def test_a_brief_program_is_held_to_its_memory_however_large_the_test_is(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.process.supervise._POLL", 60)
    solver = command_solver(python_program(f"import sys; sys.stdin.read(); b'x' * 2**25; {ANSWER}"))
    assert run_solver(solver, UNIT, memory="30M").verdict == "budget_exceeded"
    assert run_solver(solver, UNIT, memory="60M").solved


def test_a_program_that_is_measured_runs_like_any_other(tmp_path):
    need("picosat")
    assert run_solver(command_solver("picosat"), generate(20), memory="1G").solved
    for script, cause in (("kill -SEGV $$", "SIGSEGV"), ("exit 127", "exit 127")):
        run = run_solver(command_solver(["sh", "-c", script]), UNIT, memory="1G")
        assert run.failure._bug.fault.cause == cause
    (broken := tmp_path / "broken").write_text("#!/no/such/shell\n")
    broken.chmod(0o755)
    with pytest.raises(ValueError, match="cannot be started"):
        run_solver(command_solver(broken), UNIT, memory="1G")
