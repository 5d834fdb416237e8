"""What a worker has of the test's state, however it is started."""

import os
import signal
import subprocess
import sys
import threading
import time
import venv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from solvers import right

import pytest_qhidden
from pytest_qhidden import assert_solves, generate, pysat_solver, run_solver
from pytest_qhidden.process import launch

FORMULA = generate(12)
LOCK = threading.Lock()


def deep(clauses, depth=20_000):
    return deep(clauses, depth - 1) if depth else right(clauses)


def test_the_recursion_limit_holds_also_under_given(start_method, request):
    assert run_solver(deep, FORMULA).verdict == "crashed"
    before = sys.getrecursionlimit()
    request.addfinalizer(lambda: sys.setrecursionlimit(before))
    sys.setrecursionlimit(30_000)
    assert run_solver(deep, FORMULA).solved

    @settings(max_examples=1)
    @given(st.just(FORMULA))
    def under_given(formula):
        assert_solves(deep, formula)

    under_given()


@pytest.mark.parametrize("number", [signal.SIGALRM, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_handler_is_kept(start_method, request, number):
    def ring(*_):
        raise TimeoutError

    def solve(clauses):
        try:
            signal.raise_signal(number)
            time.sleep(5)
        except TimeoutError:
            return right(clauses)

    before = signal.signal(number, ring)
    request.addfinalizer(lambda: signal.signal(number, before))
    assert run_solver(solve, FORMULA).solved
    assert signal.getsignal(number) is ring


@pytest.mark.parametrize("solver", [right, pysat_solver()])
def test_spawn_never_forks(monkeypatch, leaves_nothing, solver):
    monkeypatch.setattr(os, "fork", None)
    assert assert_solves(solver, FORMULA, isolate="spawn").solved
    with pytest.raises(TypeError, match="isolate='fork' must be True, False or \"spawn\""):
        run_solver(solver, FORMULA, isolate="fork")


def test_a_crash_has_the_same_signature_in_a_fork_and_in_a_new_interpreter():
    forked, fresh = (
        run_solver(lambda c: c[99], FORMULA, isolate=how).failure for how in (True, "spawn")
    )
    assert forked.signature == fresh.signature
    assert __file__ in str(fresh)


def test_a_global_that_cannot_be_pickled_comes_from_a_new_import():
    def solve(clauses):
        with LOCK:
            return right(clauses)

    assert assert_solves(solve, FORMULA, isolate="spawn").solved


def test_a_worker_that_cannot_start_says_why_and_blames_no_solver(monkeypatch, leaves_nothing):
    monkeypatch.setattr(launch, "python_path", lambda: "import absent_library")
    with pytest.raises(RuntimeError, match=r"(?s)before the solver started.*'absent_library'"):
        run_solver(right, FORMULA, isolate="spawn")

    def fork():
        raise BlockingIOError(11, "too many processes")

    monkeypatch.setattr(os, "fork", fork)
    with pytest.raises(RuntimeError, match=r"too many processes.*isolate=False"):
        run_solver(right, FORMULA)


@pytest.mark.parametrize("way", ["PYTHONPATH", ".pth"])
def test_a_new_interpreter_imports_dependencies_from_wherever_they_are(tmp_path, way):
    """A module that an installer has put anywhere is imported, and is not sent by value."""
    venv.create(tmp_path / "bare")
    (tmp_path / "deps" / "dep-1.dist-info").mkdir(parents=True)
    (tmp_path / "deps" / "dep-1.dist-info" / "RECORD").write_text("dep.py,,\n")
    (tmp_path / "deps" / "dep.py").write_text("import os\npid = os.getpid()\n")
    (tmp_path / "own.py").write_text("sign = -1\n")
    folders = [str(Path(x.__file__).parents[1]) for x in (np, pytest_qhidden)]
    folders.append(str(tmp_path / "deps"))
    if way == ".pth":
        site = next(tmp_path.glob("bare/**/site-packages"))
        (site / "deps.pth").write_text("\n".join(folders))
    code = """import os, dep, own, numpy
from pytest_qhidden import Formula, assert_solves
own.sign = 1
solver = lambda c: dep.pid == os.getpid() and numpy.array([own.sign])
assert_solves(solver, Formula([[1]], [1]), isolate="spawn")"""
    [python] = [*tmp_path.glob("bare/bin/python"), *tmp_path.glob("bare/Scripts/python.exe")]
    path = {"PYTHONPATH": os.pathsep.join(folders) if way == "PYTHONPATH" else ""}
    subprocess.run([python, "-c", code], env=os.environ | path, cwd=tmp_path, check=True)
