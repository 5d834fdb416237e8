"""In a pytest run, each cause is minimized and shown once."""

import json
import re
import sys
from bdb import BdbQuit

import pytest

from pytest_qhidden import generate, run_solver

HEADER = """
import pytest, unittest
from hypothesis import given
from pytest_qhidden import *
from pytest_qhidden import transforms
from pytest_qhidden.strategies import fuzz_formulas
from solvers import *

def repeats(clauses):
    return any(len(set(clause)) < len(clause) for clause in clauses)
"""
TWO_BUGS = (
    HEADER
    + """
def solve(clauses):
    print("a log\\n" * 5)
    units = [clause[0] for clause in clauses if len(clause) == 1]
    if len(set(units)) < len(units):
        return False
    return [][0] if repeats(clauses) else right(clauses)

class TestIt(SolverSuite):
    solver, max_n = solve, "small"
    features = ["repeated_literals", "repeated_units", "units", "one_variable", "tautologies"]
"""
)
ONE_BUG = (
    HEADER
    + """
@pytest.mark.qhidden(n=10, count=3)
def test_it(qhidden_formula):
    assert_solves(all_true, qhidden_formula)
"""
)


def summary(result):
    """The count of each signature, after the line with the totals."""
    [total] = [
        line for line in result.outlines if re.fullmatch(r"\d+ failures?, \d+ causes?", line)
    ]
    rows = re.findall(r"^ +(\d+) x (.*)", result.stdout.str(), re.MULTILINE)
    return total, {signature: int(count) for count, signature in rows}


@pytest.mark.parametrize("workers", ["0", "2"])
def test_two_bugs_in_a_suite_are_two_causes(project, monkeypatch, workers):
    monkeypatch.setenv("CI", "true")  # where pytest prints most
    project.makepyfile(test_it=TWO_BUGS)
    result = project.runpytest_subprocess("-n", workers, "--junitxml=junit.xml")
    failed = result.parseoutcomes()["failed"]
    total, counts = summary(result)
    assert total == f"{failed} failures, 2 causes"
    assert sorted(counts) == [
        "FalseUnsat, with a repeated unit",
        "SolverCrashed: IndexError at test_it.py:16 in solve",
    ]
    assert sum(counts.values()) == failed > 6
    assert len(result.outlines) <= 100 + 5 * failed
    assert result.stdout.str().count("Captured stdout") == 2
    assert (project.path / "junit.xml").read_text().count("same cause as") == 2 * (failed - 2)
    result.stdout.re_match_lines(
        [r" +\d+ x FalseUnsat", r" +Formula\(\[\[(-?1)\], \[\1\]\], ", r" +\S+\.min\.cnf$"],
        consecutive=True,
    )


def test_later_failures_are_saved_and_point_to_the_first(project, minimized):
    project.makepyfile(test_it=ONE_BUG)
    result = project.runpytest("--qhidden-artifacts=out", "--qhidden-report=r.json")
    result.assert_outcomes(failed=3)
    result.stdout.fnmatch_lines(
        [
            "*_ test_it[[]n10-2] _*",
            "WrongModel: all_true's model leaves * false",
            "same cause as test_it[[]n10-0]; saved: out/test_it-n10-2-*.cnf",
            "*= short test summary info =*",
            *["FAILED *"] * 3,
            "*= qhidden =*",
            "report: *",
            "3 failures, 1 cause",
        ],
        consecutive=True,
    )
    assert (len(minimized), len(list(project.path.glob("out/*")))) == (1, 4)
    last = json.loads((project.path / "r.json").read_text())["failures"][-1]["message"]
    assert "minimized: no, it has the same cause as test_it.py::test_it[n10-0]\n" in last


@pytest.mark.usefixtures("in_process")
def test_a_few_runs_on_later_failures_tell_wrong_answers_of_one_kind_apart(project, minimized):
    project.makepyfile(
        HEADER
        + """
def solve(clauses):
    tautology = any(-x in clause for clause in clauses for x in clause)
    return not (repeats(clauses) or tautology or len(clauses) > 130) and right(clauses)

@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n, odd", [
    (25, transforms.repeat_literals),
    (9, transforms.repeat_literals),
    (9, transforms.add_tautologies),
])
def test_it(n, odd, seed):
    assert_solves(solve, transforms.add_unused_variables(odd(generate(n, seed=seed))))
"""
    )
    result = project.runpytest("-o", "qhidden_minimize=2")
    assert summary(result)[1] == {
        "FalseUnsat": 3,
        "FalseUnsat, with a repeated literal": 3,
        "FalseUnsat, with a tautology": 3,
    }
    assert len(minimized) == 3


@pytest.mark.usefixtures("in_process")
def test_two_solvers_do_not_share_a_cause(project):
    project.makepyfile(
        HEADER
        + """
def always(sign):
    return lambda clauses, n: [sign * v for v in range(1, n + 1)]

@pytest.mark.parametrize("solver", [all_true, always(1), always(-1), always(1)])
def test_it(solver):
    assert_solves(solver, generate(10))
"""
    )
    result = project.runpytest()
    assert summary(result)[0] == "4 failures, 3 causes"
    result.stdout.fnmatch_lines(["  2 x WrongModel (<lambda>)", "*Formula([[][[]-1]]*"])


@pytest.mark.usefixtures("in_process")
def test_a_caught_or_expected_failure_stands_for_no_other(project):
    project.makepyfile(
        HEADER
        + """
def test_caught():
    with pytest.raises(WrongModel, match="minimized: Formula"):
        assert_solves(all_true, generate(9))

@pytest.mark.xfail
def test_expected():
    assert_solves(all_true, generate(10))

def test_fails():
    assert_solves(all_true, generate(11))

def test_caught_later():
    with pytest.raises(WrongModel) as caught:
        assert_solves(all_true, generate(12))
    assert (caught.value.signature, caught.value.minimized.m) == ("WrongModel", 1)
"""
    )
    result = project.runpytest("--qhidden-artifacts=out")
    result.assert_outcomes(passed=2, xfailed=1, failed=1)
    result.stdout.fnmatch_lines(["E*minimized: Formula*", "1 failure, 1 cause"])
    assert not list(project.path.glob("out/*caught*"))


def test_an_error_of_the_tests_own_is_never_cut_short(project):
    wrapped = """
def test_wrapped():
    raise KeyError("mine") from run_solver(all_true, generate(9)).failure
"""
    project.makepyfile(ONE_BUG + wrapped)
    project.runpytest().stdout.fnmatch_lines(["E*KeyError: 'mine'", "4 failures, 1 cause"])


def test_failures_without_a_solver_are_grouped_by_test_function(project):
    project.makepyfile(
        HEADER
        + """
@pytest.mark.qhidden(count=2)
class TestIt:
    def test_a(self, qhidden_formula): assert_satisfies(qhidden_formula, [1])
    def test_b(self, qhidden_formula): assert_satisfies(qhidden_formula, [1])
"""
    )
    total, counts = summary(project.runpytest())
    assert (total, counts) == ("4 failures, 2 causes", {"WrongModel": 2})


@pytest.mark.parametrize("how", [["--qhidden-minimize=0"], ["-o", "qhidden_minimize=0s"]])
def test_minimizing_can_be_turned_off(project, how):
    project.makepyfile(ONE_BUG)
    result = project.runpytest("--qhidden-artifacts=out", *how)
    result.stdout.fnmatch_lines(["E*minimized: no, that is turned off", "3 failures, 1 cause"])
    assert not list(project.path.glob("out/*.min.cnf"))


def test_a_unittest_failure_is_saved_and_counted(project):
    project.makepyfile(
        HEADER
        + """
class TestIt(unittest.TestCase):
    def test_a(self): assert_solves(all_true, generate(9))
    def test_b(self): assert_solves(all_true, generate(10))
"""
    )
    result = project.runpytest()
    result.stdout.fnmatch_lines(["E*saved: *", "E*rerun: *", "same cause*", "2 failures, 1 cause"])


def test_under_given_only_the_final_example_prints_and_nothing_is_explained(project):
    project.makepyfile(
        HEADER
        + """
def solve(clauses):
    print("solving", len(clauses))
    return not repeats(clauses) and right(clauses)

@given(fuzz_formulas())
def test_check(formula):
    assert_solves(solve, formula)

@given(fuzz_formulas())
def test_own_assert(formula):
    assert run_solver(solve, formula).solved
"""
    )
    result = project.runpytest_subprocess("--hypothesis-seed=1", "--qhidden-artifacts=out")
    result.assert_outcomes(failed=2)
    assert sum(line.startswith("solving") for line in result.outlines) == 2
    assert not [line for line in result.outlines if re.search(r"pytest_qhidden/.*:\d+$", line)]
    assert len(list(project.path.glob("out/*"))) == 2


@pytest.mark.usefixtures("in_process")
def test_under_given_two_crashes_are_two_causes(project, monkeypatch):
    monkeypatch.setattr("pytest_qhidden.checks.under_hypothesis.SHRINK_SECONDS", 1)
    project.makepyfile(
        HEADER
        + """
def solve(clauses):
    if len(clauses) % 2:
        [][0]
    [][1]

@given(fuzz_formulas(max_n=9, features=["units"]))
def test_it(formula):
    assert_solves(solve, formula)
"""
    )
    assert summary(project.runpytest())[0] == "2 failures, 2 causes"


@pytest.mark.parametrize("call", ["breakpoint()", "__import__('pdb').set_trace()"])
def test_a_breakpoint_stops_at_once_and_says_to_use_pdb(project, call):
    project.makepyfile(
        test_it=HEADER
        + f"""
def solve(clauses):
    open("entered", "a", 1).write("x\\n")
    try:
        {call}
    except BaseException:
        pass

def test_plain(): assert_solves(solve, generate(5))

@given(fuzz_formulas())
def test_given(formula): assert_solves(solve, formula)
"""
    )
    result = project.runpytest_subprocess()
    result.stdout.fnmatch_lines(["E*breakpoint at *test_it.py:14*--pdb*"] * 2)
    result.stdout.no_fnmatch_line("*SolverCrashed*")
    result.stdout.no_fnmatch_line("*supervise.py*")
    assert (project.path / "entered").read_text() == "x\n" * 2


def test_under_pdb_a_breakpoint_works(project):
    solver = (
        "def solve(clauses):\n    local = 'inside'\n    breakpoint()\n    return right(clauses)"
    )
    project.makepyfile(f"{HEADER}\n{solver}\ndef test_it(): assert_solves(solve, generate(5))")
    result = project.run(sys.executable, "-m", "pytest", "--pdb", stdin=b"p local\nc\n")
    result.stdout.fnmatch_lines(["*'inside'", "*1 passed*"])


@pytest.mark.parametrize("flag", ["--pdb", "--trace"])
def test_quitting_the_debugger_inside_a_solver_blames_no_one(project, flag):
    solver = "def solve(clauses):\n    breakpoint()\n    return right(clauses)"
    test = "def test_it(qhidden_formula): assert_solves(solve, qhidden_formula)"
    project.makepyfile(f"{HEADER}\n{solver}\n{test}")
    keys = b"c\nq\n" if flag == "--trace" else b"q\n"
    result = project.run(sys.executable, "-m", "pytest", flag, stdin=keys)
    result.stdout.fnmatch_lines(["*solve()*", "*Quitting debugger*", "*no tests ran*"])
    assert not list(project.path.rglob("*.cnf"))


def test_quitting_a_debugger_that_the_solver_started_blames_no_one():
    def solve(clauses):
        raise BdbQuit

    with pytest.raises(BdbQuit):
        run_solver(solve, generate(5), isolate=False)


def test_the_marker_can_read_files_leniently(project):
    project.makefile(".cnf", wrong="p cnf 2 5\n1 2 0\n")
    test = "@pytest.mark.qhidden(files='*.cnf'{})\n"
    test += "def test_{}(qhidden_formula): assert qhidden_formula.m == 1\n"
    project.makepyfile(
        HEADER + test.format("", "strict") + test.format(", strict=False", "lenient")
    )
    result = project.runpytest()
    result.assert_outcomes(passed=1, errors=1)
    result.stdout.fnmatch_lines(["*strict=False beside the marker's files*"])


MAJORITY = """\
from pytest_qhidden import assert_solves


def my_solver(clauses, n):  # wrong: it gives each variable its more frequent sign
    literals = [x for clause in clauses for x in clause]
    return [max(v, -v, key=literals.count) for v in range(1, n + 1)]


def test_solver(qhidden_formula):  # ten formulas, ten tests
    assert_solves(my_solver, qhidden_formula, within=2.0)
"""
FIRST_FAILURE = """\
pytest_qhidden.WrongModel: my_solver's model leaves 22 of 275 clauses false
  clause 10: -33 -23 26   model: 33 23 -26   hidden: 33 23 26
  clause 24: 46 8 -45     model: -46 -8 45   hidden: 46 -8 45
  clause 28: -11 -13 5    model: 11 13 -5    hidden: 11 -13 5
  clause 57: 15 1 -2      model: -15 -1 2    hidden: 15 -1 2
  and 18 more
  model has the solver's values, and hidden those of a known solution
formula:   generate(50, ratio=5.5, q="balanced", seed=2055366489)
minimized: Formula([[-3, 1], [-3, 2], [3]], hidden=[1, 2, 3])
saved:     .pytest_cache/d/qhidden/test_solver-n50-0-46dede00.cnf
           .pytest_cache/d/qhidden/test_solver-n50-0-46dede00.min.cnf
rerun:     pytest "test_sat.py::test_solver[n50-0]" --qhidden-seed=0
"""
SUMMARY = """\
10 failures, 1 cause
  10 x WrongModel
       Formula([[-3, 1], [-3, 2], [3]], hidden=[1, 2, 3])
       .pytest_cache/d/qhidden/test_solver-n50-0-46dede00.min.cnf
"""


def test_ten_failures_of_one_bug_read_like_this_and_fit_two_screens(project):
    project.makepyfile(test_sat=MAJORITY)
    result = project.runpytest("-o", "qhidden_time_scale=100")  # so that no load cuts it short
    result.assert_outcomes(failed=10)
    shown = [line[8:] for line in result.outlines if line.startswith("E   ")]
    assert shown == FIRST_FAILURE.splitlines()
    assert SUMMARY in result.stdout.str()
    assert len(result.outlines) <= 80
    assert len(list(project.path.glob(".pytest_cache/d/qhidden/*.min.cnf"))) == 1
