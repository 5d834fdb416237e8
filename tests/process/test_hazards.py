"""Right solvers that a bare fork would break."""

import queue
import subprocess
import threading

import pytest
from solvers import need, right, spin

from pytest_qhidden import generate, run_solver
from pytest_qhidden.checks.context import current

FORMULA = generate(12)
NO_SPAWN = "\n        import cloudpickle; del cloudpickle.Pickler  # so the fork itself must work"


def test_openmp_after_a_warm_up(project, script):
    need("gcc")
    project.makefile(
        ".c",
        threads="int count(void) { int n = 0;\n#pragma omp parallel reduction(+:n) num_threads(3)\n"
        "n++; return n; }",
    )
    subprocess.run(["gcc", "-fopenmp", "-shared", "-fPIC", "threads.c", "-o", "t.so"], check=True)
    code = """
        import ctypes
        count = ctypes.CDLL("./t.so").count
        for _ in range(2):
            print(count(), assert_solves(lambda c: Answer(right(c), count()), generate(9)).steps)"""
    assert script(NO_SPAWN + code).split() == ["3"] * 4


@pytest.mark.usefixtures("reference")
def test_parallel_numba_after_a_warm_up(script):
    pytest.importorskip("numba")
    code = """
        import numba

        @numba.njit(parallel=True)
        def total(n):
            result = 0
            for i in numba.prange(n):
                result += i
            return result

        total(5)
        print(assert_solves(lambda c: Answer(right(c), total(5)), generate(9)).steps, total(5))"""
    assert script(NO_SPAWN + code) == "10 10"


@pytest.mark.parametrize(("method", "isolate"), [("forkserver", True), ("spawn", "spawn")])
def test_a_pool_after_a_direct_call(script, method, isolate):
    code = f"""
        import multiprocessing

        def inner(clauses):
            return right(clauses)

        def solve(clauses):
            with multiprocessing.get_context({method!r}).Pool(1) as pool:
                return pool.apply(inner, (clauses,))

        if __name__ == "__main__":
            solve([[1]])
            print(assert_solves(solve, generate(9), within=60, isolate={isolate!r}).verdict)"""
    assert script(code) == "solved"


SERVED = """
    from concurrent.futures import ThreadPoolExecutor
    from solvers import right

    pool = ThreadPoolExecutor(1)

    def solve(clauses):
        return pool.submit(right, clauses).result()
"""


def test_a_hang_that_is_the_forks_doing_is_not_blamed_and_is_waited_for_once(project):
    project.makepyfile(
        served=SERVED,
        test_it="""
        import os, time
        from served import solve
        from pytest_qhidden import assert_solves, generate

        def test_it(monkeypatch):
            solve([[1]]), time.sleep(0.1)
            assert_solves(solve, generate(9), within=1)
            monkeypatch.setattr(os, "fork", None)
            assert_solves(solve, generate(10), within=1)
        """,
    )
    result = project.runpytest_subprocess()
    result.assert_outcomes(passed=1)
    result.stdout.fnmatch_lines(['*solve failed in a fork*isolate="spawn" saves the wait*'])


@pytest.fixture
def server(context, leaves_nothing):
    """A solver that waits for a thread of the test's."""
    questions, answers = queue.Queue(), queue.Queue()
    thread = threading.Thread(target=lambda: answers.put(questions.get()))
    thread.start()
    yield lambda clauses: questions.put(clauses) or right(answers.get())
    questions.put(None)
    thread.join()


def test_a_hang_that_cannot_be_checked_says_so(server):
    failure = run_solver(server, FORMULA, within=0.3).failure
    assert "may wait for a thread that a fork lacks. That is unchecked" in str(failure)


@pytest.mark.parametrize("solver", [spin, lambda clauses: threading.Event().wait()])
def test_a_real_hang_is_still_blamed(server, solver):
    run = run_solver(solver, FORMULA, within=0.3)
    assert run.verdict == "budget_exceeded"
    assert "fork" not in str(run.failure)
    assert not current().state.notes
