"""Whatever ends pytest in the middle of a solve, no process or temporary file is left."""

import gc
import json
import os
import signal
import subprocess
import sys

import psutil
import pysolvers
import pytest
from waiting import gone, wait_until

from pytest_qhidden import (
    Trace,
    assert_enumerates,
    assert_solves,
    assert_solves_incrementally,
    generate,
    pysat_solver,
)

TEST = """
import os, subprocess
from pytest_qhidden import *

def native(clauses):
    subprocess.Popen(["sleep", "600"], start_new_session=True)
    open("started", "w").close()
    return run_solver(pysat_solver(), Cnf(clauses), isolate=False, within=600)

program = command_solver(["sh", "-c", "trap '' TERM INT; setsid sleep 600 & touch started; wait"])

def test_it():
    if {spawn}:
        del os.fork
    assert_solves({solver}, generate(2000, ratio=4.6), within=600)
"""
WAYS = [("native", 0), ("program", 0), ("program", 1)]


@pytest.mark.parametrize(
    ("ending", "solver", "spawn"),
    [
        *((ending, *way) for ending in ("SIGINT", "SIGKILL") for way in WAYS),
        ("signal", "native", 0),  # pytest-timeout's two methods
        ("thread", "program", 1),
    ],
)
def test_nothing_is_left(project, tmp_path, solver, spawn, ending):
    project.makepyfile(TEST.format(solver=solver, spawn=spawn))
    timeout = [] if ending.isupper() else ["--timeout=3", f"--timeout-method={ending}"]
    with subprocess.Popen(
        [sys.executable, "-m", "pytest", *timeout],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        text=True,
    ) as run:
        wait_until((project.path / "started").exists)
        descendants = psutil.Process(run.pid).children(recursive=True)
        if ending.isupper():
            os.killpg(run.pid, getattr(signal, ending))
        output = run.communicate(timeout=60)[0]
    assert len(descendants) >= 3
    wait_until(lambda: all(map(gone, descendants)))
    assert not list(tmp_path.glob("qhidden*"))
    assert {"SIGINT": "KeyboardInterrupt", "SIGKILL": ""}.get(ending, "Timeout") in output


def test_sigkill_while_a_long_proof_is_checked_leaves_no_file(tmp_path):
    code = """from pytest_qhidden import *
solver = ["sh", "-c", "head -c 2000000 /dev/zero > $0; exit 20", "{proof}"]
checker = ["sh", "-c", "touch started; sleep 99", "{proof}"]
run_solver(command_solver(solver, checker=checker), Cnf([[]]))"""
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, env=environment) as run:
        wait_until((tmp_path / "started").exists)
        assert list(tmp_path.glob(f"qhidden-*-{run.pid}-*/*"))
        run.kill()
    wait_until(lambda: not list(tmp_path.glob("qhidden*")))


def test_a_timeout_during_minimization_does_not_hide_the_failure(project):
    project.makepyfile(
        """
        import os, time
        from pytest_qhidden import *
        def solver(clauses):  # slow the second time, so that the timeout comes while it runs
            time.sleep(99 if os.path.exists("ran") else 0)
            open("ran", "w").close()
            return []
        def test_it():
            assert_solves(solver, generate(50))
        """
    )
    result = project.runpytest_subprocess("--timeout=3")
    result.stdout.fnmatch_lines(
        ["E*WrongModel*", "E*minimized: no, the search was ended by*Timeout*"]
    )


@pytest.mark.parametrize(
    "call",
    ["assert_solves(pysat_solver(), hard, isolate=False)", "generate(2000, unique=True)"],
)
def test_ctrl_c_inside_pysat_is_an_interrupt_and_works_again(call):
    code = f"""
import os, signal, subprocess, time
from pytest_qhidden import *
signal.signal(signal.SIGINT, signal.default_int_handler)
hard = generate(2000, ratio=4.6)
pysat_solver()
for work in (lambda: {call}, lambda: time.sleep(30)):
    subprocess.Popen(["sh", "-c", f"sleep 1; kill -INT {{os.getpid()}}"])
    try:
        work()
    except KeyboardInterrupt:
        print("interrupted")
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=100)
    assert output.split() == ["interrupted"] * 2


@pytest.mark.parametrize(
    ("check", "case"),
    [
        (assert_solves, generate(12)),
        (assert_enumerates, generate(12)),
        (assert_solves_incrementally, Trace([("add_clause", [1]), ("solve", [])], hidden=[1])),
    ],
)
def test_a_pysat_solver_that_ctrl_c_cut_short_is_never_freed(monkeypatch, check, case):
    def jump_out(*_):
        raise pysolvers.error("Caught keyboard interrupt")

    solver, freed = pysat_solver("minisat22"), []
    gc.collect()
    monkeypatch.setattr(pysolvers, "minisat22_del", freed.append)
    check(solver, case, isolate=False)
    assert len(freed) == 1
    monkeypatch.setattr(pysolvers, "minisat22_solve", jump_out)
    with pytest.raises(KeyboardInterrupt):
        check(solver, case, isolate=False)
    gc.collect()
    assert len(freed) == 1


def test_ctrl_c_during_a_fork_is_not_swallowed():
    code = """
import os, signal
from pytest_qhidden import *
signal.signal(signal.SIGINT, signal.default_int_handler)
os.register_at_fork(before=lambda pid=os.getpid(): os.getpid() == pid and signal.raise_signal(2))
try:
    run_solver(lambda clauses: False, generate(5))
except KeyboardInterrupt:
    print("interrupted")
"""
    assert subprocess.check_output([sys.executable, "-c", code], timeout=100) == b"interrupted\n"


TERMINATED = """
import multiprocessing, os, signal, time
from pytest_qhidden import *

def test_fails(qhidden_formula):
    assert_solves(lambda clauses: False, qhidden_formula)

def test_a_fork_still_dies_of_it():
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[60])
    child.start()
    time.sleep(0.1)
    child.terminate()
    child.join()
    assert child.exitcode == -signal.SIGTERM

def test_is_ended():
    time.sleep(0.3)  # for the reports to reach the controller
    os.kill(int(os.environ["CONTROLLER"]), signal.SIGTERM)
    time.sleep(3)
"""


@pytest.mark.parametrize("workers", ["-n0", "-n1"])
def test_sigterm_keeps_the_summary_the_report_and_the_seed(project, workers):
    project.makeconftest("import os; os.environ.setdefault('CONTROLLER', str(os.getpid()))")
    project.makepyfile(TERMINATED)
    flags = "--qhidden-seed=random", "--qhidden-count=1", "--qhidden-report=r.json"
    result = project.runpytest_subprocess("-q", workers, *flags)
    assert result.ret == -signal.SIGTERM
    seed = json.loads((project.path / "r.json").read_text())["seed"]
    result.stdout.fnmatch_lines([f"--qhidden-seed={seed} repeats this run", "1 failure, 1 cause"])
    result.stdout.fnmatch_lines(["1 failed, 1 passed*"])


def test_a_run_that_does_not_use_the_plugin_keeps_its_sigterm(project):
    project.makepyfile("from signal import *\ndef test(): assert getsignal(SIGTERM) is SIG_DFL")
    project.runpytest_subprocess().assert_outcomes(passed=1)
