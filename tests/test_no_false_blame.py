"""A right solver is not blamed for the machine, for a file, or for what the plugin cannot read."""

import lzma
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from solvers import need, python_program, right, spin

from pytest_qhidden import (
    Cnf,
    NotJudged,
    assert_enumerates,
    assert_solves,
    clock,
    command_solver,
    generate,
    read_dimacs,
    run_solver,
)
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.process.isolation import close_idle_workers, perform_here
from pytest_qhidden.process.systems import system

COMMAND = sys.executable, "-m", "pytest_qhidden"


@pytest.mark.parametrize(("then", "code"), [("exec cadical $0", 0), ("sleep 60", 1)])
def test_a_suspended_run_is_made_again(tmp_path, then, code):
    need("cadical")
    generate(9).write(tmp_path / "a.cnf")
    solver = "sh", "-c", f"[ -e began ] || {{ touch began; sleep 0.3; }}; {then}", "{cnf}"
    words = *COMMAND, "replay", "a.cnf", "--within=0.8", "--", *solver
    with psutil.Popen(words, cwd=tmp_path, stdout=subprocess.DEVNULL) as job:
        while not (tmp_path / "began").exists():
            assert job.poll() is None
            clock.sleep(0.005)
        family = [job, *job.children(recursive=True)]
        for number, seconds in ((signal.SIGSTOP, 1.2), (signal.SIGCONT, 0)):
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(number)
            clock.sleep(seconds)
        assert job.wait() == code


def test_a_time_out_that_is_suspended_each_time_is_no_pass_and_no_fault(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.process.supervise._PAUSE", 0)
    with pytest.raises(NotJudged, match="suspended") as caught:
        assert_solves(spin, generate(5), within=0.05)
    assert not caught.value.tolerated


def test_a_wrong_answer_in_a_suspended_run_is_not_made_again(monkeypatch):
    def late_and_wrong_once(self, job, *_):
        outcome = perform_here(job, None)
        outcome.exceeded, outcome.paused = "within", 60
        monkeypatch.setattr(Workers, "perform", real)
        return outcome

    answers, real = iter([False]), Workers.perform
    monkeypatch.setattr(Workers, "perform", late_and_wrong_once)
    run = run_solver(lambda clauses: next(answers, right(clauses)), generate(5))
    assert run.verdict == "false_unsat"


def test_a_cpu_budget_holds_in_a_used_worker_where_psutil_counts_no_children(monkeypatch):
    real = system.cpu
    monkeypatch.setattr(system, "cpu", lambda process: (real(process)[0], 0.0))
    close_idle_workers()

    def burning(seconds):
        code = f"import time\nwhile time.process_time() < {seconds}: pass"
        return command_solver(python_program(code))

    run_solver(burning(0.6), generate(5), within=60)
    run = run_solver(burning(0.55), generate(5), cpu=0.05, within=60)
    assert (run.verdict, run.cpu_seconds < 0.5) == ("budget_exceeded", True)


def test_lack_of_memory_to_unpack_a_proof_is_no_fault(tmp_path):
    Cnf([[1, 2], [1, -2], [-1, 2], [-1, -2]]).write(tmp_path / "a.cnf")
    (tmp_path / "answer").write_text("s UNSATISFIABLE\n")
    packed = lzma.compress(b"1 0\n0\n", lzma.FORMAT_ALONE)
    (tmp_path / "proof").write_bytes(packed[:1] + (3 * 2**30).to_bytes(4, "little") + packed[5:])
    words = "sh", "-c", 'ulimit -v 3000000; exec "$@"', "sh", *COMMAND, "check", "a.cnf", "answer"
    run = subprocess.run([*words, "--proof=proof"], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, "lacks the memory" in run.stderr) == (2, True)


def test_lack_of_memory_to_read_an_answer_is_no_fault_but_the_solvers_own_is(monkeypatch):
    def fail(*_):
        raise MemoryError

    assert run_solver(fail, generate(5)).verdict == "crashed"
    monkeypatch.setattr("pytest_qhidden.tasks.solve.is_plain", fail)
    with pytest.raises(NotJudged, match="out of memory"):
        run_solver(right, generate(5))


@pytest.mark.parametrize("end", ["0\n", "%\n0\n"])
@pytest.mark.parametrize("flags", ["", "--lenient"])
def test_unsat_on_a_file_with_a_stray_zero_is_not_judged(qhidden, flags, end):
    def code(end, answer):
        Path("a.cnf").write_text(f"p cnf 2 1\n1 2 0\n{end}")
        Path("answer").write_text(answer)
        return qhidden(f"check {flags} a.cnf answer")[0]

    assert (code(end, "s UNSATISFIABLE"), code("", "s UNSATISFIABLE")) == (2, 1)
    assert (code(end, "s SATISFIABLE\nv 1 0"), code(end, "s SATISFIABLE\nv -1 -2 0")) == (0, 1)


@pytest.mark.parametrize("line", ["c p show 1 0", "c ind 1 0"])
@pytest.mark.parametrize("count", [2, 3])
def test_the_count_of_a_projected_file_is_not_judged(tmp_path, line, count):
    (tmp_path / "a.cnf").write_text(f"p cnf 2 1\n{line}\n1 2 0\n")
    with pytest.raises(NotJudged, match="projected"):
        assert_enumerates(lambda clauses: count, read_dimacs(tmp_path / "a.cnf"))
