"""What can be run on Linux. docs/development.md says how to run the Windows path."""

import ctypes
import mmap
import os
import subprocess
from contextlib import suppress

import psutil
import pytest
from solvers import python_program, right, spin
from waiting import wait_until

from pytest_qhidden import generate, run_solver
from pytest_qhidden.process.output import split_dump
from pytest_qhidden.process.systems.windows import Windows

FORMULA = generate(12)

# In every interpreter, before it chooses its system. psutil's documentation has the AccessDenied.
AS_MACOS = """
import os, psutil, sys
from pytest_qhidden.process import systems
from pytest_qhidden.process.systems.posix import MacOS

def denied(process):
    raise psutil.AccessDenied(process.pid)

systems.system, psutil.Process.memory_full_info, os.fork = MacOS(), denied, None
"""


def test_the_macos_path(project, script, monkeypatch):
    project.makepyfile(sitecustomize=AS_MACOS)
    monkeypatch.setenv("PYTHONPATH", str(project.path), prepend=os.pathsep)
    code = """
        import ctypes, psutil, subprocess
        from pytest_qhidden.process.systems import system

        def hangs(clauses):
            print(subprocess.Popen(["sleep", "60"]).pid, file=open("pid", "w"), flush=True)
            spin()

        def hoards(clauses):
            subprocess.run(python_program("import time; x = b'x' * 2**28; time.sleep(60)"))

        print(type(system).__name__)
        for solver, budget in [
            (right, {}),
            (pysat_solver(), {}),
            (command_solver("echo s UNSATISFIABLE"), {}),
            (lambda clauses: ctypes.string_at(0), {}),
            (hangs, {"cpu": 0.3}),
            (hoards, {"memory": 2**26}),
        ]:
            run = run_solver(solver, generate(9), within=30, **budget)
            print(run.verdict if run.seconds < 30 else "late")
        try:
            print(psutil.Process(int(open("pid").read())).status().replace("zombie", "gone"))
        except psutil.NoSuchProcess:
            print("gone")"""
    assert script(code).split() == [
        *("MacOS", "solved", "solved", "false_unsat", "crashed"),
        *("budget_exceeded", "budget_exceeded", "gone"),
    ]


def test_windows_names_its_faults_and_keeps_backslashes():
    windows = Windows()
    assert windows.fault(3221225477)[1] == "crashed with 0xC0000005 (access violation)"
    assert windows.fault(10) is None
    words = windows.split(r'"C:\my tools\sat.exe" -o out\new {cnf}')
    assert words == [r"C:\my tools\sat.exe", "-o", r"out\new", "{cnf}"]


def test_a_detached_descendant_ends_even_after_a_crash(start_method, tmp_path):
    def solver(clauses):
        script = f"sleep 60 & echo $! > '{tmp_path}/pid'"
        subprocess.run(["sh", "-c", script], check=True, start_new_session=True)
        ctypes.string_at(0)

    assert run_solver(solver, FORMULA).verdict == "crashed"
    with suppress(psutil.NoSuchProcess):  # an orphan, which init may be slow to collect
        assert psutil.Process(int((tmp_path / "pid").read_text())).status() == psutil.STATUS_ZOMBIE


def test_a_watchdog_that_was_killed_is_replaced(leaves_nothing):
    def watchdogs():
        assert run_solver(right, FORMULA).solved
        return psutil.Process().children()

    before = set(psutil.Process().children())
    [first] = set(watchdogs()) - before
    first.kill()
    wait_until(lambda: first.status() == psutil.STATUS_ZOMBIE)
    [second] = set(watchdogs()) - before
    assert second != first


def fills_shared_memory(clauses):
    block = mmap.mmap(-1, 2**27)
    block[::4096] = b"x" * (len(block) // 4096)
    spin()


def its_child_does(clauses):
    code = "import mmap; b = mmap.mmap(-1, 2**27); b[::4096] = b'x' * 2**15; input()"
    subprocess.Popen(python_program(code), stdin=subprocess.PIPE).wait()


@pytest.mark.parametrize("solver", [fills_shared_memory, its_child_does])
def test_shared_memory_counts(solver):
    assert "over its budget of 32.0 MiB" in str(run_solver(solver, FORMULA, memory=2**25).failure)


def test_a_c_stack_in_a_dump_does_not_push_out_the_solvers_words():
    frame = '  File "solver.py", line 3 in solve'
    dump = (
        f"Fatal Python error: Segmentation fault\n\nStack (most recent call first):\n{frame}\n\n"
        "Current thread's C stack trace (most recent call first):\n"
        + '  Binary file "libc.so.6", at +0x3c050 [0x7f3]\n' * 30
        + "\nExtension modules: pysolvers (total: 1)\n"
    )
    assert split_dump("last words\n" + dump) == ((frame,), "last words\n")
    run = run_solver(lambda c: os.write(2, b"last words\n") and ctypes.string_at(0), FORMULA)
    assert "last words" in str(run.failure)
    assert "Binary file" not in str(run.failure)
