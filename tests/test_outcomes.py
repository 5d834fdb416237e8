"""The table in support/endings.py, through each front, and what campaigns make of doubt."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from endings import ENDINGS, TRACE, UNSAT
from solvers import need

from pytest_qhidden import NotJudged, SolverFailure, Verdict
from pytest_qhidden.plugin.payload import Payload

TESTS = """
import pytest
from hypothesis import Phase, given, settings, strategies as st
from pytest_qhidden import *
from endings import ENDINGS, TRACE, UNSAT

def check(name, case):
    keywords = dict(ENDINGS[name].settings)
    keywords["allow_give_up"] = not keywords.pop("complete", True)
    keywords["options"] = dict.fromkeys(keywords.get("options", ()), 1)
    one = assert_solves_incrementally if case is TRACE else assert_solves
    one = assert_enumerates if keywords.pop("enumerates", False) else one
    one = assert_deterministic if keywords.pop("deterministic", False) else one
    return one(ENDINGS[name].solver, case, **keywords)

@pytest.mark.parametrize("name", ENDINGS)
def test_check(name):
    run = check(name, ENDINGS[name].given)
    print("1 run: 1", "out of time" if run.late else run.verdict.replace("_", " "))

@pytest.mark.parametrize("name", ENDINGS)
@settings(max_examples=1, phases=[Phase.generate], database=None)
@given(st.none())
def test_given(name, _):
    check(name, ENDINGS[name].given)

@pytest.mark.parametrize("name", ENDINGS)
def test_suite(name):
    _, _, solver, attributes, case = ENDINGS[name]
    suite = type("Suite", (SolverSuite,), dict(attributes, solver=solver, max_n=9))()
    if case is TRACE:
        suite.test_traces("together")
    else:
        suite.test_family("unsat-small" if case is UNSAT else "naive")
"""
FAILURES = {kind.__name__ for kind in SolverFailure.__subclasses__()} - {"Inconclusive"}
ERRORS = {"NotJudged": "not judged", "ValueError": "refused"}


@pytest.fixture(autouse=True)
def cadical():
    need("cadical")


def outcome_in(text):
    """The error that a front's text names, or else the last of its counts."""
    if found := re.search(rf"\b({'|'.join(FAILURES)}|NotJudged|ValueError)\w*: ", text):
        return ERRORS.get(found[1], found[1])
    return re.findall(r"\d+ runs?: .*?\d+ ([a-z ]+)$", text, re.MULTILINE)[-1]


def test_the_table_has_every_verdict():
    words = {"solved", "refuted", "gave up", "out of time", "refused", "not judged"}
    assert {ending.outcome for ending in ENDINGS.values()} == words | FAILURES
    assert len(words | FAILURES) == len(Verdict) + 2  # giving up and time-outs may be allowed
    assert not issubclass(NotJudged, AssertionError)


@pytest.mark.parametrize("front", ["check", "given", "suite"])
def test_each_ending_in_pytest(project, front):
    project.makepyfile(test_it=TESTS)
    run = project.inline_run("-k", f"test_{front}", "--qhidden-minimize=0", "--tb=line")
    reports = [x for x in run.getreports("pytest_runtest_logreport") if x.when == "call"]
    last = {report.head_line: report for report in reports}  # a suite's verdict comes at the end
    for name, (outcome, code, *_) in ENDINGS.items():
        report = last[f"test_{front}[{name}]"]
        if report.failed:
            assert outcome_in(report.longreprtext) == outcome, name
        elif front == "check":
            assert outcome_in(report.capstdout) == outcome, name
        else:
            assert Payload.from_text(report.qhidden).state.counts[outcome], name
        # To refuse options that the user chose is no fault, but makes the call a wrong one.
        assert report.failed == bool(code or (outcome == "refused" and front != "suite")), name


@pytest.mark.parametrize("name", ENDINGS)
def test_an_ending_in_the_command(qhidden, name):
    outcome, code, _, settings, given = ENDINGS[name]
    switches = {"complete": "incomplete", "require_model": "no-model", "enumerates": "enumerate"}
    flags = ["--solver", f"endings:{name}", "--minimize=0"]
    for key, value in settings.items():
        value = f"endings:{value.__name__}" if key == "task" else value
        flag = "--" + switches.get(key, key.replace("_", "-"))
        flags += (
            [] if key == "options" else [flag if isinstance(value, bool) else f"{flag}={value}"]
        )
    Path("space.toml").write_text("x = [1]")
    options = {"x": 1} if "options" in settings else {}
    fuzz = "fuzz --first --max-n 9 --options space.toml" if options else "fuzz --first --max-n 9"
    fuzz += {UNSAT: " --count 2 --features unsatisfiable", TRACE: " --features units"}.get(
        given, " --count 5 --features pure_literals"
    )
    ended, out, _ = qhidden(fuzz, *flags)
    assert (ended, outcome_in(out)) == (code, outcome)
    if code == 1:
        ended, out, _ = qhidden(re.search(r"rerun: +qhidden (.*)", out)[1])
        assert (ended, outcome_in(out)) == (code, outcome)

    file = "case.trace.txt" if given is TRACE else "case.cnf"
    Path(file).write_text(repr(given)) if given is TRACE else given._with_saved(
        options=options
    ).write(file)
    for command in ("replay", "minimize"):
        ended, out, err = qhidden(command, file, "--trust-options", *flags)
        assert ended == (2 if outcome == "refused" else code)
        assert (outcome in out + err) or code != 1
        assert code != 2 or (out + err).count("\n") <= 2


@pytest.fixture
def full_disk(monkeypatch):
    """The probe confirms it whenever a solver has crashed."""
    monkeypatch.setattr("pytest_qhidden.process.scratch.trouble_writing", lambda _: "no room")


SOMETIMES = """
import errno, os
from solvers import right

def solver(clauses):
    with open("runs", "a") as file:
        file.write("x")
    if os.path.getsize("runs") % {period} == 3:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return right(clauses)
"""
CAMPAIGNS = """
from hypothesis import given, settings, strategies as st
from pytest_qhidden import *
from sometimes import solver

@settings(max_examples=30, database=None)
@given(st.integers(0))
def test_given(seed):
    assert_solves(solver, generate(5, seed=seed))

class TestSuite(SolverSuite):
    solver, max_n = solver, 5
"""


@pytest.mark.parametrize(("period", "passes"), [(20, True), (4, False)])
@pytest.mark.usefixtures("in_process", "full_disk")
def test_a_campaign_goes_on_but_over_a_tenth_not_judged_is_no_pass(
    project, qhidden, monkeypatch, period, passes
):
    monkeypatch.chdir(project.path)
    monkeypatch.delitem(sys.modules, "sometimes", raising=False)
    project.makepyfile(sometimes=SOMETIMES.format(period=period), test_it=CAMPAIGNS)
    result = project.runpytest("-k", "given or together", "--tb=line")
    assert (result.ret, result.parseoutcomes().get("failed", 0)) == (not passes, 2 * (not passes))
    result.stdout.fnmatch_lines(["*TestSuite: 40 runs: *, * not judged"])
    result.stdout.fnmatch_lines(["*test_given: not judged in * runs: *no room*"])
    code, out, _ = qhidden("fuzz --count 40 --max-n 5 --solver sometimes:solver")
    assert code == (0 if passes else 2)
    assert re.search(rf"\n40 runs: .*, {40 // period} not judged\n$", out)


@pytest.mark.usefixtures("full_disk")
def test_under_given_a_few_examples_do_not_hide_doubt_and_a_test_can_catch_it(project):
    project.makepyfile("""
        import os, pytest
        from hypothesis import given, strategies as st
        from pytest_qhidden import *

        def check(full):
            def solver(clauses):
                if full:
                    raise OSError(28, os.strerror(28))
                return [1]
            assert_solves(solver, Formula([[1]], [1]))

        @given(st.booleans())
        def test_two_examples(full):
            check(full)

        @given(st.booleans())
        def test_caught(full):
            check(False)
            with pytest.raises(RuntimeError):
                check(True)
    """)
    result = project.runpytest()
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["FAILED *two_examples*NotJudged*"])


@pytest.mark.parametrize(
    ("before", "after", "code", "said"),
    [
        ("ulimit -f 0", "", 2, "no worker could be started"),
        ("ulimit -f 1", "", 2, "File too large"),
        ("ulimit -n 9", "", 2, "Too many open files"),
        ("", ">&-", 2, "standard output is closed"),
        ("", ">/dev/full", 2, "No space left on device"),
        ("", "<&- 2>&-", 0, "30 runs: "),
        ("", "2>/dev/full", 0, "30 runs: "),
    ],
)
def test_trouble_of_the_machine_is_one_line_and_no_verdict(tmp_path, before, after, code, said):
    command = [sys.executable, "-B", "-m", "pytest_qhidden", "fuzz", "--count=30", "--max-n=99"]
    words = ["sh", "-c", f'{before}\nexec "$@" {after}', "sh", *command, "--", "cadical", "{cnf}"]
    run = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert run.returncode == code
    assert (run.stdout + run.stderr).count(said) == 1
    assert "Traceback" not in run.stderr


def test_a_file_that_the_limit_on_files_cut_short_is_not_judged(tmp_path):
    solver = "sh -c 'exec head -c 200000 /dev/zero > $0' {out}"
    line = f'ulimit -f 200; exec "$0" -m pytest_qhidden fuzz --count 1 --max-n 9 -- {solver}'
    run = subprocess.run(["sh", "-c", line, sys.executable], capture_output=True, cwd=tmp_path)
    assert (run.returncode, b"in trouble" in run.stdout) == (2, True)


def test_a_result_that_a_full_disk_cut_short_is_not_judged(qhidden, monkeypatch):
    command = "fuzz --count 1 --max-n 9 -- sh -c 'echo SAT 1 > $0' {out}"
    assert qhidden(command)[0] == 1
    monkeypatch.setattr("pytest_qhidden.process.scratch.trouble_writing", lambda _: "no room")
    code, out, _ = qhidden(command.replace("--count 1", "--count 1 --memory 1G"))  # a new worker
    assert (code, "no room" in out) == (2, True)


def test_a_console_that_lacks_a_character_gets_an_escape(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    solver = ["sh", "-c", "echo c \u2713; echo s UNSATISFIABLE"]
    words = [sys.executable, "-m", "pytest_qhidden", "fuzz", "--first", "--max-n=9", "--", *solver]
    run = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert (run.returncode, run.stderr) == (1, "")
    assert "c \\u2713" in run.stdout


def test_an_error_of_ours_does_not_blame_the_solver(qhidden, monkeypatch):
    monkeypatch.setattr("pytest_qhidden.report.summary.count_lines", lambda _: {}[0])
    code, _, err = qhidden("fuzz --count 1 --solver cadical195")
    assert code == 2
    assert "that is no fault of the solver: please report" in err.splitlines()[-1]


def test_a_script_whose_streams_are_closed_can_judge():
    code = "from pytest_qhidden import *; assert_solves(lambda c: print(1) or [1], Cnf([[1]]))"
    subprocess.run(["sh", "-c", '"$@" <&- >&- 2>&-', "sh", sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("workers", ["0", "2"])
def test_the_tenth_is_of_a_whole_suite_and_not_of_one_test(project, workers):
    project.makepyfile("""
        import os
        from pytest_qhidden import SolverSuite
        from pytest_qhidden.process import scratch
        from solvers import right

        scratch.trouble_writing = lambda folder: "no room"

        def solve(clauses):
            if clauses == [[-1]]:
                raise OSError(28, os.strerror(28))
            return right(clauses)

        class TestMany(SolverSuite):
            solver, max_n, features = solve, 9, ["units", "one_variable"]

        class TestFew(TestMany):
            test_family = test_feature = test_features_together = None
    """)
    chosen = "-k", "edge or family"
    result = project.runpytest_subprocess("-n", workers, *chosen, "--junitxml=out.xml")
    outcomes = result.parseoutcomes()
    assert (result.ret, outcomes["skipped"], outcomes["failed"]) == (1, 2, 1)
    result.stdout.fnmatch_lines(
        ["NotJudged: not judged in 1 of 3 runs: *", "*all the tests of*Few."]
    )
    assert 'failures="1"' in (project.path / "out.xml").read_text()
