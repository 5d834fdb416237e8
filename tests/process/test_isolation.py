"""Solvers that really have each fault. Each test also checks that nothing is left behind."""

import ctypes
import functools
import itertools
import os
import platform
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import solvers
from solvers import right, spin
from waiting import wait_until

from pytest_qhidden import (
    Answer,
    BudgetExceeded,
    SolverCrashed,
    UnreadableAnswer,
    assert_solves,
    command_solver,
    generate,
    pysat_solver,
    run_solver,
    time_budget,
)
from pytest_qhidden.checks.context import current
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.process import supervise
from pytest_qhidden.settings import Settings

FORMULA = generate(12)
STEPS = 1

pytestmark = pytest.mark.usefixtures("leaves_nothing")


def ignores_signals(clauses):
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    spin()


def floods(clauses):
    while True:
        print("x" * 10_000)


def eats(clauses):
    hoard = []
    while len(hoard) < 2000:
        hoard.append(b"x" * 2**20)


def raises(clauses):
    print("progress")
    os.write(2, b"bad \xff\x1b bytes")
    raise KeyError(7)


@pytest.mark.parametrize(
    ("solver", "budget", "failure", "message"),
    [
        (spin, {"within": 0.2}, BudgetExceeded, r"budget of 0.2 s\n.*Traceback.*\n.* in spin"),
        (ignores_signals, {"within": 0.2}, BudgetExceeded, "ran for"),
        (floods, {"within": 0.2}, BudgetExceeded, r"from stdout:\n *x+ \[\.\.\.\] xxx"),
        (spin, {"cpu": 0.2}, BudgetExceeded, "of CPU time, over its budget of 0.2 s"),
        (eats, {"memory": 50 * 2**20}, BudgetExceeded, "over its budget of 50.0 MiB"),
        (lambda c: bytearray(2**60), {"memory": 2**30}, BudgetExceeded, "MiB"),
        (raises, {}, SolverCrashed, r"(?s)raised KeyError: 7.*in raises.*progress.*\\xff\\x1b"),
        (lambda c: ctypes.string_at(0), {}, SolverCrashed, r"(?s)SIGSEGV.*in <lambda>"),
        (lambda c: os.abort(), {}, SolverCrashed, "SIGABRT"),
        (lambda c: sys.exit(0), {}, SolverCrashed, r"called sys.exit\(0\)"),
        (lambda c: os._exit(3), {}, SolverCrashed, "exited with code 3"),
        (lambda c: input(), {}, SolverCrashed, "EOFError"),
        (lambda c: os.killpg(0, 9), {}, SolverCrashed, "SIGKILL"),
        (lambda c: threading.Lock(), {}, UnreadableAnswer, "returned <unlocked"),
        (lambda c: itertools.count(), {}, UnreadableAnswer, "returned count"),
    ],
)
def test_fault(start_method, solver, budget, failure, message):
    run = run_solver(solver, FORMULA, **budget)
    with pytest.raises(failure, match=message):
        raise run.failure
    assert len(str(run.failure)) < 5000
    assert not run.solved


def test_native_code_is_stopped_and_its_worker_is_gone(start_method):
    with pytest.raises(BudgetExceeded, match=r"cadical195 ran for 0\.[5-9]"):
        assert_solves(pysat_solver(), generate(2000, ratio=4.6), within=0.5)
    assert not [
        p for p in psutil.Process().children() if "python" in p.name() or "test" in p.name()
    ]


@pytest.mark.parametrize("then", [spin, right])
def test_descendants_end_with_the_run_even_if_they_detach(start_method, tmp_path, then):
    pids = tmp_path / "pids"

    def solver(clauses):
        script = f"sleep 60 & echo $! >> '{pids}'"
        subprocess.run(["sh", "-c", script], check=True)
        subprocess.run(["sh", "-c", script], check=True, start_new_session=True)
        return then(clauses)

    assert run_solver(solver, FORMULA, within=1.5).solved == (then is right)
    assert [psutil.pid_exists(int(pid)) for pid in pids.read_text().split()] == [False, False]


@pytest.mark.parametrize(
    ("code", "budget"),
    [("while 1: pass", {"cpu": 0.3}), ("x = b'x' * 2**28; input()", {"memory": 2**26})],
)
def test_a_childs_use_counts(code, budget):
    def solver(clauses):
        subprocess.Popen(solvers.python_program(code), stdin=subprocess.PIPE).wait()

    assert run_solver(solver, FORMULA, **budget).failure._bug.fault.cause == next(
        iter(budget)
    ).replace("cpu", "time")
    assert run_solver(solver, FORMULA, **budget).seconds < 9


def test_a_brief_peak_of_memory_counts(monkeypatch):
    monkeypatch.setattr(supervise, "_POLL", 60)
    run = run_solver(lambda c: len(b"x" * (80 * 2**20)) and right(c), FORMULA, memory=40 * 2**20)
    assert run.verdict == "budget_exceeded"


def test_the_tests_own_memory_and_waiting_are_not_charged():
    ballast = b"x" * 2**27
    run = assert_solves(lambda c: time.sleep(0.4) or right(c), FORMULA, cpu=0.2, memory=2**24)
    assert run.cpu_seconds < 0.2 < 0.4 <= run.seconds
    del ballast


def test_set_up_is_not_charged(monkeypatch):
    clauses = FORMULA.clauses
    monkeypatch.setattr(Cnf, "clauses", property(lambda self: time.sleep(1.2) or clauses))
    assert assert_solves(right, FORMULA, within=1).solved


def test_an_answer_that_hangs_when_read_does_not_hang_the_test(monkeypatch):
    monkeypatch.setattr(supervise, "_READING", 0.2)
    endless = type("Endless", (list,), {"__iter__": spin})
    assert "too long to read" in str(run_solver(lambda c: endless(), FORMULA).failure)


def test_a_solver_that_forks_and_returns_twice_is_heard_once():
    assert_solves(lambda c: (os.wait() and right(c)) if os.fork() else False, FORMULA)


class Solver:
    def solve(self, clauses):
        return right(clauses)

    __call__ = solve


def test_every_kind_of_callable_works(start_method):
    for solver in (right, lambda c: right(c), Solver().solve, Solver(), functools.partial(right)):
        assert assert_solves(solver, FORMULA).solved


def reports_globals(clauses):
    return Answer(solvers.right(clauses), STEPS + int(os.environ.get("EXTRA", 0)))


def test_changes_before_the_call_are_seen(start_method, monkeypatch):
    steps = 1

    def closure(clauses):
        return Answer(None, steps)

    assert run_solver(closure, FORMULA).steps == run_solver(reports_globals, FORMULA).steps == 1
    steps = 2
    monkeypatch.setitem(globals(), "STEPS", 3)
    monkeypatch.setenv("EXTRA", "10")
    monkeypatch.setattr(solvers, "right", lambda clauses: None)
    assert run_solver(closure, FORMULA).steps == 2
    run = run_solver(reports_globals, FORMULA)
    assert (run.steps, run.solved) == (13, False)


def test_without_fork_an_unpicklable_solver_is_a_wrong_call(monkeypatch):
    monkeypatch.delattr(os, "fork")
    lock = threading.Lock()
    with pytest.raises(TypeError, match="isolate=False"):
        run_solver(lambda clauses: lock, FORMULA)


def test_what_a_solver_changes_stays_in_its_worker_but_its_prints_do_not(capsys):
    here = os.getcwd()
    assert_solves(lambda c: os.chdir("/") or print("hello") or right(c), FORMULA)
    assert (os.getcwd(), capsys.readouterr().out) == (here, "hello\n")


def test_an_adapters_worker_is_reused_and_replaced_when_it_dies():
    def workers():
        assert_solves(pysat_solver(), FORMULA)
        return [p for p in psutil.Process().children() if "-S" not in p.cmdline()]  # no watchdog

    [first] = workers()
    assert workers() == [first]
    first.kill()
    wait_until(lambda: first.status() == psutil.STATUS_ZOMBIE)
    assert workers() != [first]


def test_calls_from_several_threads_get_their_own_verdicts():
    cases = [(right, "solved"), (pysat_solver(), "solved"), (lambda c: 1 / 0, "crashed")] * 20
    with ThreadPoolExecutor(6) as pool:
        runs = list(pool.map(lambda case: run_solver(case[0], FORMULA), cases))
    assert [run.verdict for run in runs] == [verdict for _, verdict in cases]


@pytest.mark.parametrize("solver", [right, pysat_solver(), lambda clauses: os._exit(1)])
def test_no_descriptor_leaks(solver):
    run_solver(solver, FORMULA)
    before = psutil.Process().num_fds()
    for _ in range(20):
        run_solver(solver, FORMULA)
    assert psutil.Process().num_fds() <= before


def test_without_isolation_python_code_is_still_stopped():
    seen = []
    assert_solves(lambda c: seen.append(os.getpid()) or right(c), FORMULA, isolate=False)
    assert seen == [os.getpid()]
    assert run_solver(spin, FORMULA, within=0.1, isolate=False).verdict == "budget_exceeded"
    assert run_solver(lambda c: sys.exit(), FORMULA, isolate=False).verdict == "crashed"


def test_under_a_debugger_the_solver_runs_here_without_a_budget():
    import bdb

    seen = []

    def slow(clauses):
        seen.append(time.sleep(0.05))
        return right(clauses)

    debugger = bdb.Bdb()
    debugger.trace_dispatch = bdb.Bdb.trace_dispatch.__get__(debugger)
    debugger.reset()
    previous = sys.gettrace()
    sys.settrace(debugger.trace_dispatch)
    try:
        assert_solves(slow, FORMULA, within=0.001)
    finally:
        sys.settrace(previous)
    assert seen == [None]


def test_time_scale_stretches_budgets(monkeypatch):
    monkeypatch.setattr(current(), "settings", Settings(time_scale=1000))
    with time_budget(0.01):
        assert assert_solves(lambda c: time.sleep(0.05) or right(c), FORMULA, within=0.01).solved


def test_a_long_answer_is_read_whole_even_if_the_worker_has_long_ended(monkeypatch):
    pump = supervise.Worker._pump
    monkeypatch.setattr(supervise.Worker, "_pump", lambda *a: time.sleep(0.2) or pump(*a))
    formula = generate(22_000, m=1)
    assert assert_solves(lambda clauses: formula.hidden, formula).solved


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc gives its heap back")
def test_memory_that_the_test_has_freed_does_not_hide_the_solvers():
    kept = [b"x" * 50_000 for _ in range(1000)][::50]
    run = run_solver(
        lambda c: [b"x" * 50_000 for _ in range(600)] and right(c), FORMULA, memory=10**7
    )
    assert kept
    assert run.verdict == "budget_exceeded"


def test_a_programs_crash_does_not_cost_its_worker(tmp_path):
    solver = command_solver(["sh", "-c", 'echo $PPID >> "$0"; kill -SEGV $$', tmp_path / "parents"])
    assert {run_solver(solver, generate(5)).verdict for _ in range(2)} == {"crashed"}
    first, second = (tmp_path / "parents").read_text().split()
    assert first == second
