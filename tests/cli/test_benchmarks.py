"""A folder of benchmarks as a regression suite, and expected statuses."""

import csv
import json
import os
import re
import tracemalloc
from pathlib import Path

import pytest
from pysat.examples.genhard import PHP
from solvers import need, right

from pytest_qhidden import (
    Answer,
    Cnf,
    FalseUnsat,
    NotJudged,
    Verdict,
    WrongModel,
    WrongProof,
    assert_solves,
    command_solver,
    generate,
    run_solver,
)
from pytest_qhidden.engine.saved import read_case
from pytest_qhidden.engine.statuses import read_statuses
from pytest_qhidden.settings import Settings

PIGEONS = Cnf(PHP(4).clauses)


@pytest.fixture
def bench(qhidden):
    need("cadical")
    Path("bench").mkdir()
    generate(40).write("bench/planted.cnf.xz")
    PIGEONS.write("bench/=pigeons.cnf")


@pytest.fixture
def no_referee(monkeypatch):
    def ask(*_):
        raise NotJudged("the referee is too slow", tolerated=True)

    monkeypatch.setattr("pytest_qhidden.tasks.referee.ask", ask)


@pytest.mark.usefixtures("bench", "no_referee")
def test_a_benchmark_has_its_answer_time_and_steps_in_each_report(qhidden, monkeypatch):
    monkeypatch.chdir("bench")
    Path("s.csv").write_text("file,status\nplanted,SAT\n=pigeons.cnf,UNSAT\n")
    reports = "--report ../r.csv --report ../r.json --report ../r.html --junit ../j.xml"
    code, out, _ = qhidden(f"replay . --expect s.csv -j2 {reports} -- cadical {{cnf}}")
    *rows, last = out.splitlines()
    assert (code, sorted(row.split()[0] for row in rows)) == (0, ["SAT", "UNSAT"])
    assert all(re.search(r"\.cnf(\.xz)?  \d+\.\d\d s, \d+ conflicts?$", row) for row in rows)
    assert re.fullmatch(r"2 of 2 solved \(1 SAT, 1 UNSAT\), PAR-2 \d+\.\d{3} s", last)
    files = {x["file"]: x for x in json.loads(Path("../r.json").read_text())["files"]}
    assert (files["=pigeons.cnf"]["outcome"], files["=pigeons.cnf"]["steps"] > 0) == ("UNSAT", True)
    table = csv.DictReader(Path("../r.csv").read_text().splitlines())
    assert {x["file"]: x["outcome"] for x in table} == {
        "'=pigeons.cnf": "UNSAT",
        "planted.cnf.xz": "SAT",
    }
    assert "<td>planted.cnf.xz</td><td>SAT</td>" in Path("../r.html").read_text()
    assert Path("../j.xml").read_text().count("<testcase") == 2
    assert qhidden("replay . -- cadical {cnf}")[0] == 2


@pytest.mark.usefixtures("bench")
def test_a_time_out_counts_twice_the_budget_and_fails_unless_it_is_allowed(qhidden, minimized):
    replay = "replay bench --within 50ms {} -- sh -c 'sleep 9'"
    for flag, status in (("", 1), ("--allow-timeout", 0)):
        code, out, _ = qhidden(replay.format(flag))
        assert (code, out.count("out of time  bench/")) == (status, 2)
        assert out.endswith("0 of 2 solved (2 out of time), PAR-2 0.100 s\n")
    assert not minimized


@pytest.mark.usefixtures("bench")
def test_an_interrupt_leaves_the_rows_so_far(qhidden, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pytest_qhidden.cli.terminal.ProgressLine.update", interrupt)
    code, out, _ = qhidden("replay bench --junit j.xml -- cadical {cnf}")
    assert (code, "1 of 1 solved" in out) == (130, True)
    assert '<error message="interrupted after 1 of 2 files"' in Path("j.xml").read_text()


@pytest.mark.usefixtures("bench")
def test_a_wrong_status_is_no_fault_of_the_solver_and_a_wrong_answer_is(qhidden, request):
    code, out, _ = qhidden("replay bench --expect SAT -- cadical {cnf}")
    assert (code, "=pigeons.cnf: the formula is shown to be UNSAT, but SAT is" in out) == (2, True)
    code, out, _ = qhidden("replay bench --expect unsat -- cadical {cnf}")
    assert (code, "planted.cnf.xz: the formula has a hidden model" in out) == (2, True)
    request.getfixturevalue("no_referee")
    Cnf([[1, 2]]).write("hard.cnf")
    code, out, _ = qhidden("replay hard.cnf --expect sat -- echo s UNSATISFIABLE")
    assert (code, out.startswith("fails        hard.cnf")) == (1, True)
    assert qhidden(re.search(r"rerun: +qhidden (.*)", out)[1])[0] == 1


@pytest.mark.usefixtures("no_referee", "in_process")
def test_an_expected_status_replaces_the_referee_and_no_other_check():
    with pytest.raises(NotJudged):
        assert_solves(right, PIGEONS)
    assert assert_solves(right, PIGEONS, expect="unsat").verdict is Verdict.REFUTED
    assert assert_solves(lambda _: True, Cnf([[1]]), expect="sat", require_model=False).solved
    for answer, expect, failure in (
        (False, "sat", FalseUnsat),
        ([1], "unsat", WrongModel),
        (Answer(False, proof="0\n"), "unsat", WrongProof),
    ):
        run = run_solver(lambda _, answer=answer: answer, PIGEONS, expect=expect)
        assert isinstance(run.failure, failure)
    with pytest.raises(ValueError, match="checked model, but UNSAT is expected"):
        assert_solves(right, Cnf([[1]]), expect="unsat")
    with pytest.raises(ValueError, match="unknown status to expect"):
        assert_solves(right, PIGEONS, expect="maybe")
    with pytest.raises(ValueError, match="only of a formula that is to be solved"):
        assert_solves(right, PIGEONS, expect="sat", task="enumerate")


def test_an_expected_status_is_not_passed_on_to_a_changed_formula():
    expected = PIGEONS._with_expected("unsat")
    assert expected.with_layout()._expected == "unsat"
    assert expected._with_clauses([[1]])._expected == expected._without_hidden()._expected == ""


FILES = ["bench/a/x.cnf.xz", "bench/b/x.cnf", "bench/b/größe, 1.cnf"]
TABLE = 'file,status\na/x.cnf.xz,SAT\nb/x.cnf,UNSAT\n"größe, 1.cnf",UNKNOWN\n'


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace("\n", "\r").encode(),
        re.sub(r",(?! )", "\t", TABLE).encode("utf-16"),
        ("sep=;\n" + re.sub(r",(?! )", ";", TABLE)).encode(),
        TABLE.removeprefix("file,status\n").lower().encode(),
        ("Our benchmarks,\n,\n" + TABLE + ",\n\n").encode(),
        re.sub(r",(?! )", " , ", TABLE).replace('" ,', '",').encode(),
        TABLE.replace("a/x.cnf.xz", r".\bench\a\x.cnf").replace("UNKNOWN", "").encode(),
        "Result;s;Instance\nSatisfiable;0,5;a/x\nunsatisfiable;1,5;b/x\n;;größe, 1\n".encode(),
    ],
)
def test_a_table_of_statuses_reads_as_spreadsheets_save_it(tmp_path, data):
    (path := tmp_path / "s.csv").write_bytes(data)
    assert read_statuses(str(path), FILES) == dict(zip(FILES, ["sat", "unsat", ""], strict=True))


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b"file,status\n\ny.cnf,SAT", "line 3: 'y.cnf' matches no file"),
        (b"x,SAT", "line 1: 'x' matches bench/a/x.cnf.xz and bench/b/x.cnf"),
        (b"a/x,STA\nb/x,SAT", "line 1: 'STA' is no status"),
        (b"a/x,SAT\na/x.cnf,UNSAT", "line 2: 'a/x.cnf' has another status"),
        (b"a/x,SAT,UNSAT", "more than two columns: give the columns the headings"),
        (b"file,status\na/x", "line 2 lacks a file or a status"),
        (b"file,status\n", "no row"),
        (TABLE.encode("cp1252"), "save it as CSV in UTF-8"),
    ],
)
def test_a_row_that_is_in_doubt_is_an_error_that_names_it(tmp_path, data, error):
    (path := tmp_path / "s.csv").write_bytes(data)
    with pytest.raises(ValueError, match=error):
        read_statuses(str(path), FILES)


def test_a_large_file_is_not_held_as_text_and_a_program_still_gets_its_bytes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "c one of many comments\n" * 200_000 + "p cnf 2 1\n 1  -2 0\r\n"
    Path("large.cnf").write_text(f"c qhidden format 1\nc qhidden hidden 1 2 0\n{text}", newline="")
    solver = command_solver(["sh", "-c", "cat > got; echo v 1 2 0"])
    tracemalloc.start()
    case = read_case("large.cnf", solver, Settings())
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < len(text) / 10
    assert assert_solves(solver, case.input).solved
    assert Path("got").read_bytes() == text.encode()
    os.utime("large.cnf", (0, 0))
    with pytest.raises(ValueError, match="has changed since it was read"):
        assert_solves(solver, case.input)


def test_a_failure_on_a_very_large_formula_is_not_minimized_unasked(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.engine.minimize._LARGE", 10)
    with pytest.raises(FalseUnsat, match="no, the formula is very large"):
        assert_solves(lambda _: False, generate(9))
