"""A suite's known bugs, and its long campaign on one worker or several."""

import json
import re
import shlex
from collections import Counter

import pytest

from pytest_qhidden import Formula
from pytest_qhidden.cnf.saved import Signature

SUITE = """
import os
from pytest_qhidden import SolverSuite
from solvers import right

def solve(clauses):
    with open("seen", "a") as file:
        print(os.environ.get("PYTEST_XDIST_WORKER"), len(clauses), hash(str(clauses)), file=file)
    {bugs}
    return right(clauses)

class TestIt(SolverSuite):
    solver, max_n, features = solve, 20, ["tautologies", "units"]
    {more}
"""
TAUTOLOGY = "assert not any(-x in c for c in clauses for x in c)"
KNOWN = "known = 'known/*.cnf'"


def write(project, *bugs, more="", name="test_it"):
    project.makepyfile(**{name: SUITE.format(bugs="\n    ".join(bugs), more=more)})


@pytest.mark.usefixtures("in_process")
def test_a_known_bug_is_an_expected_failure_until_it_is_fixed(project, minimized):
    project.mkdir("sub")
    Formula([[1, -1]], [1]).write(project.mkdir("sub/known") / "bug.min.cnf")
    write(project, TAUTOLOGY, more=KNOWN, name="sub/test_it")
    result = project.runpytest("-rx", "--qhidden-report=r.json", "--qhidden-artifacts=out")
    assert (result.ret, minimized, (project.path / "out").exists()) == (0, [], False)
    result.stdout.fnmatch_lines(
        ["XFAIL*known: sub/known/bug*", "* known failures, 1 cause", "*TestIt: * failed (* known)"]
    )
    result.stdout.fnmatch_lines(["XFAIL *test_known?bug.min.cnf? - *SolverCrashed: Assertion*"])
    [cause] = json.loads((project.path / "r.json").read_text())["causes"]
    assert cause["known"] == "sub/known/bug.min.cnf"

    write(project, more=KNOWN, name="sub/test_it")
    result = project.runpytest("-k", "test_known")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(
        ["*: fixed: the known case sub/known/bug.min.cnf passes, so move it*"]
    )

    write(project, "raise KeyError", more=KNOWN, name="sub/test_it")
    project.runpytest("-k", "test_known or easy").assert_outcomes(failed=2)


def test_a_known_bug_hides_no_new_one_in_its_test_and_is_known_to_its_suite_alone(project):
    Formula([[1, -1]], [1]).write(project.mkdir("known") / "bug.cnf")
    late = "assert len(open('seen').readlines()) < 30"
    write(project, TAUTOLOGY, late, more=f"{KNOWN}\nclass TestOther(TestIt): known = ()")
    result = project.runpytest("-k", "(TestIt and together) or (TestOther and tautologies)")
    result.assert_outcomes(failed=2)
    result.stdout.fnmatch_lines(["* known failures, 1 cause", "2 failures, 2 causes"])


def test_a_wrong_value_is_an_error_that_names_it(project):
    for more, error in (
        ("known = 'knwon'", "the known case knwon does not exist"),
        ("known = 5", "known=5 must be a path"),
        ("time = 'long'", "time: cannot read 'long'"),
    ):
        write(project, more=more)
        assert error in project.runpytest().stdout.str()
    assert (
        "--qhidden-time=x: the value: cannot read 'x': use seconds"
        in project.runpytest("--qhidden-time=x").stderr.str()
    )


def test_the_flag_overrides_the_attribute_and_suites_take_turns(project):
    write(project, more="time = '1m'\nclass TestOther(TestIt): time = 2")

    def parts(*flags):
        ids = [x for x in project.runpytest("--co", "-q", *flags).outlines if "::" in x]
        first = next((n for n, name in enumerate(ids) if "campaign" in name), len(ids))
        assert all("campaign" in name for name in ids[first:])
        return "".join(name.split("::Test")[1][0] for name in ids[first:])

    assert Counter(parts()) == {"I": 6, "O": 4}
    assert parts("--qhidden-time=5") == "IOIOIOIO"
    assert parts("--qhidden-time=0") == ""


def test_a_time_without_a_suite_gets_a_remark(project):
    project.makepyfile("def test_it(qhidden_formula): assert qhidden_formula.n")
    assert "had no effect" in project.runpytest("--qhidden-time=1m").stdout.str()


@pytest.mark.usefixtures("in_process")
def test_it_takes_its_time_and_a_failure_is_rerun_on_its_own_case(project):
    write(project, "assert len(clauses) % 5 != 3", more="time = 2")
    result = project.runpytest("-k", "campaign", "--qhidden-minimize=0")
    assert (result.parseoutcomes()["failed"], result.duration >= 2) == (1, True)
    assert int(re.search(r"(\d+) failures, 1 cause", result.stdout.str())[1]) > 1
    first = next(
        x
        for x in (project.path / "seen").read_text().splitlines(True)
        if int(x.split()[1]) % 5 == 3
    )
    (project.path / "seen").unlink()
    words = shlex.split(re.search(r"rerun: +pytest(.*)", result.stdout.str())[1])
    project.runpytest(*words, "--qhidden-minimize=0").assert_outcomes(failed=1)
    assert (project.path / "seen").read_text() == first


def test_workers_get_different_cases_and_each_cause_is_shown_once(project, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "0")
    write(project, TAUTOLOGY, "assert len(clauses) % 7 != 3", more="time = 5")
    flags = "-n2", "-k", "campaign", "--qhidden-artifacts=out", "--qhidden-minimize=0"
    result = project.runpytest_subprocess(*flags)
    assert result.parseoutcomes()["failed"] <= 4  # one test for each cause on each worker
    result.stdout.fnmatch_lines(["* failures, 2 causes"])
    shown = re.findall(r"(?m)^ +(out/.*)", result.stdout.str())
    assert [(project.path / path).exists() for path in shown] == [True, True]
    runs = [line.split() for line in (project.path / "seen").read_text().splitlines()]
    assert {worker for worker, *_ in runs} == {"gw0", "gw1"}
    assert max(Counter(digest for _, size, digest in runs if int(size) > 2).values()) == 1


def test_a_worker_that_dies_loses_only_its_part(project):
    dies = "if os.environ['PYTEST_XDIST_WORKER'] == 'gw0': os._exit(1)"
    write(project, dies, more="time, isolate = 4, False")
    result = project.runpytest_subprocess("-n2", "-k", "campaign")
    assert result.parseoutcomes()["failed"] == 1
    result.stdout.fnmatch_lines(["worker 'gw0' crashed while running*", "*TestIt: * runs: *"])
    workers = [line.split()[0] for line in (project.path / "seen").read_text().splitlines()]
    assert (workers.count("gw0"), "gw1" in workers) == (1, True)


@pytest.mark.usefixtures("in_process")
def test_a_known_case_that_now_shows_another_known_bug_fails(project):
    folder, tautology = project.mkdir("known"), Formula([[1, -1]], [1])
    tautology.write(folder / "crash.cnf")
    tautology._with_saved(signature=Signature("FalseUnsat")).write(folder / "unsat.cnf")
    write(project, TAUTOLOGY, more=KNOWN)
    result = project.runpytest("-k", "test_known")
    result.assert_outcomes(xfailed=1, failed=1)
    result.stdout.fnmatch_lines(["*unsat.cnf fails in another way*"])
