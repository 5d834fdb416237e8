"""Workers, with nothing of POSIX: these also run under Wine."""

import ctypes
import faulthandler
import subprocess
import sys
import time

import psutil
import pytest
from solvers import right, spin
from waiting import wait_until

from pytest_qhidden import BudgetExceeded, command_solver, generate, run_solver, time_budget

FORMULA = generate(12)
BUSY = "import time\nwhile time.process_time() < 0.5: pass\nprint('s UNKNOWN')"
SOLVERS = """
import faulthandler, os, subprocess, sys, time
from pytest_qhidden import assert_solves, generate

def start_child():
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
    with open("pids", "a") as file:
        print(os.getpid(), child.pid, file=file)

def test_hang():
    assert_solves(lambda c: start_child() or time.sleep(600), generate(9), within={within})

def test_crash():
    assert_solves(lambda c: start_child() or faulthandler._sigsegv(), generate(9))

def test_after():
    formula = generate(9)
    assert_solves(lambda c: formula.hidden, formula)
"""


def running(file):
    pids = set(map(int, file.read_text().split()))
    found = psutil.process_iter(["status"])
    return [p for p in found if p.pid in pids and p.info["status"] != psutil.STATUS_ZOMBIE]


def test_a_hang_and_a_crash_each_fail_one_test_and_leave_no_process(pytester):
    pytester.makepyfile(SOLVERS.format(within=2))
    result = pytester.runpytest("--qhidden-minimize=0", "-p", "no:randomly")
    result.assert_outcomes(failed=2, passed=1)
    result.stdout.fnmatch_lines(["E*BudgetExceeded*", "E*SolverCrashed*"])
    assert len((pytester.path / "pids").read_text().split()) >= 4
    assert running(pytester.path / "pids") == []


def test_nor_does_killing_pytest(pytester):
    pytester.makepyfile(SOLVERS.format(within=600))
    pids, null = pytester.path / "pids", subprocess.DEVNULL
    command = [sys.executable, "-m", "pytest", "-p", "no:randomly"]
    with subprocess.Popen(command, stdout=null, stderr=null) as run:
        try:
            wait_until(lambda: pids.exists() and len(running(pids)) == 2, 120)
        finally:
            run.kill()
    wait_until(lambda: not running(pids), 120)


@pytest.mark.parametrize(
    ("solver", "budget", "verdict"),
    [
        (right, {}, "solved"),
        (lambda c: False, {}, "false_unsat"),
        (lambda c: ctypes.memset(0, 0, 1), {}, "crashed"),
        (lambda c: faulthandler._sigabrt(), {}, "crashed"),
        (spin, {"cpu": 0.3}, "budget_exceeded"),
        (lambda c: spin(b"x" * 2**27), {"memory": 2**25}, "budget_exceeded"),
    ],
)
def test_verdict(solver, budget, verdict):
    run = run_solver(solver, FORMULA, within=60, **budget)
    assert (run.verdict, run.seconds < 60) == (verdict, True)


def test_a_programs_cpu_time_counts():
    program = command_solver([sys.executable, "-S", "-c", BUSY])
    run = run_solver(program, FORMULA)
    assert (run.verdict, run.cpu_seconds > 0.3) == ("gave_up", True)
    assert run_solver(program, FORMULA, cpu=0.1).verdict == "budget_exceeded"


@pytest.mark.parametrize("block", [spin, lambda: time.sleep(600)])
def test_time_budget_interrupts(block):
    with pytest.raises(BudgetExceeded), time_budget(0.1):
        block()
