import re

import pytest
from solvers import need

HEADER = """
from functools import partial
from faulty_cdcl import cdcl
from hypothesis import strategies as st
from pytest_qhidden import SolverSuite, command_solver, pysat_solver
from solvers import backtracking, right, spin
from time import sleep

class TestIt(SolverSuite):
"""
# Given this, several back ends write outside their arrays. Whether they crash is up to the heap.
OVERRUNS = "repeated_assumptions"
NO_LONG_MIX = "-k", "not together"


def failed(project, body, *arguments):
    project.makepyfile(HEADER + "".join(f"    {line}\n" for line in body))
    passes, _, failures = project.inline_run(*arguments).listoutcomes()
    assert passes or failures
    return {report.head_line.removeprefix("TestIt."): report.longreprtext for report in failures}


def test_a_plain_function_passes(project):
    assert (
        failed(project, ["solver, max_n = cdcl, 'small'"], "-k", "edge or unsat or together") == {}
    )


def test_a_program_passes_in_every_layout(project):
    need("minisat")
    assert failed(project, ["solver = command_solver('minisat {cnf} {out}')"], *NO_LONG_MIX) == {}


def test_it_finds_the_maplesat_crash_unless_that_is_excluded(project):
    body = ["solver = pysat_solver('maplesat', with_proof=False)"]
    assert "SIGSEGV" in failed(project, body, "-k", "edge")["test_edge_case[empty_formula]"]
    body.append("exclude = ['no_clauses', 'tautologies']")
    assert failed(project, body, "-k", "edge or feature[ or no_clauses") == {}


@pytest.mark.parametrize(
    ("fault", "case"),
    [
        ("tautology_loses_its_pair", "tautology_with_repeats"),
        ("repeated_unit_is_a_conflict", "same_unit_twice"),
        ("repeated_clause_is_rejected", "same_clause_twice"),
        ("variable_ids_are_bytes", "id_above_a_byte"),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_a_named_edge_case_finds_the_fault(project, fault, case):
    body = [f"solver = staticmethod(partial(cdcl, fault={fault!r}))"]
    assert list(failed(project, body, "-k", case)) == [f"test_edge_case[{case}]"]


def test_only_a_complete_solver_must_refute(project):
    body = ["def solver(clauses): return None if right(clauses) is False else right(clauses)"]
    failures = failed(project, body, "-k", "unsat-small", "--qhidden-minimize=0")
    assert "GaveUp" in failures["test_family[unsat-small]"]
    assert failed(project, [*body, "complete = False"], "-k", "unsat or opposite or naive") == {}


@pytest.mark.usefixtures("in_process")
def test_a_solver_that_always_gives_up_fails(project):
    failures = failed(
        project, ["solver = lambda c: None", "complete = False"], "-k", "easy or naive"
    )
    assert list(failures) == ["test_easy_formula_is_solved"]


def test_a_missing_solver_is_explained(project):
    [message] = failed(project, ["pass"], "-k", "easy").values()
    assert "TestIt has no solver" in message


def test_options_find_a_fault_behind_a_default_interval(project):
    body = ["solver = staticmethod(partial(cdcl, fault='late_elimination_is_not_undone'))"]
    body += ["max_n = 60", "options = {'inprocess_interval': st.integers(1, 9), 'probe': [True]}"]
    [message] = failed(project, body, "-k", "together", "--qhidden-minimize=0").values()
    assert "options:   {'inprocess_interval': " in message


@pytest.mark.usefixtures("in_process")
def test_max_n_bounds_every_formula(project):
    body = ["max_n = 9", "def solver(clauses, n): return n <= 9 and right(clauses)"]
    assert failed(project, body, "-k", "edge or family or large or circuits") == {}


def test_the_summary_has_the_size_the_hint_and_frequent_refusals(project):
    need("cadical")
    project.makepyfile(
        HEADER
        + """    solver = command_solver("cadical {cnf}")

class TestPicky(SolverSuite):
    options, max_n = {"x": [1]}, 5
    script = '[ $1 ] && echo unknown option $1 || cadical < $0'
    solver = command_solver(["sh", "-c", script, "{cnf}", "{options}"])
"""
    )
    result = project.runpytest("-k", "(TestIt and naive) or (TestPicky and together)")
    result.stdout.fnmatch_lines(
        [
            "*TestIt: large formulas, since cadical solves them quickly (max_n = 1000 pins*",
            "*TestIt: cadical lists * options: put {options} in its command*",
        ]
    )
    result.stdout.fnmatch_lines(["NotJudged: the solver refused its options in * of 300 runs*"])


def test_a_solver_without_propagation_passes(project):
    assert failed(project, ["solver, max_n, isolate = backtracking, 20, False"]) == {}


def test_clasp_passes(project):
    need("clasp")
    assert failed(project, ["solver = command_solver('clasp {cnf}')"], *NO_LONG_MIX) == {}


def test_with_allow_timeout_a_solver_may_restart_for_ever_but_must_solve_something(project):
    body = [
        "allow_timeout = True",
        "solver = lambda c: spin() if right(c) is False else right(c)",
    ]
    assert failed(project, body, "-k", "opposite or unsat-small or easy_formula or naive") == {}
    body = ["allow_timeout, within = True, 0.05", "solver = spin"]
    failures = failed(project, body, "-k", "easy_formula or naive", "--qhidden-minimize=0")
    assert list(failures) == ["test_easy_formula_is_solved"]


def test_a_run_that_may_time_out_gets_little_time_by_default(project):
    body = ["allow_timeout = True", "def solver(clauses): return right(clauses) or sleep(5) or []"]
    assert failed(project, body, "-k", "opposite") == {}  # or else it is a wrong model


def test_isolate_reaches_the_runs(project, monkeypatch):
    monkeypatch.setattr("os.fork", None)
    assert failed(project, ["solver, isolate = right, 'spawn'"], "-k", "easy") == {}


def test_only_an_incremental_solver_gets_traces(project):
    def names(solver):
        project.makepyfile(f"{HEADER}    solver = {solver}")
        return {item.originalname for item in project.inline_genitems()[0]}

    assert names("pysat_solver()") - names("right") == {"test_traces"}
    assert names("pysat_solver(); test_traces = None") == names("right")


def test_an_incremental_class_gets_formulas_and_traces(project):
    body = ["from faulty_incremental import LastSignWins as solver", "max_n = 30"]
    chosen = "-k", "contradictory or repeated_a or opposite"
    [(name, message)] = failed(project, body, *chosen).items()
    assert name == "test_traces[contradictory_assumptions]"
    assert "solver.solve(assumptions=[" in message
    body.append("exclude = ['contradictory_assumptions', 'one_clause']")
    assert failed(project, [*body, "isolate = False"], "-k", "traces and together") == {}


def test_cryptominisat_gets_no_assumption_that_it_rejects(project):
    body = ["solver = pysat_solver('cryptosat')", f"exclude = [{OVERRUNS!r}]"]
    assert failed(project, body, "-k", "traces and assumptions") == {}


def test_an_attribute_that_looks_like_a_setting_gets_a_remark(project):
    body = ["solver = right", "withn = 5", "Memory = '1G'", "allow_give_up = True", "folder = 'x'"]
    project.makepyfile(HEADER + "".join(f"    {line}\n" for line in body))
    out = project.runpytest("-k", "easy").stdout.str()
    assert re.findall(r"TestIt: `(\w+)` is no setting of the suite: .*`(.*)`", out) == [
        ("Memory", "memory"),
        ("allow_give_up", "complete = False"),
        ("withn", "within"),
    ]


def test_named_features_choose_the_tests_and_one_that_cannot_be_tried_gets_a_remark(project):
    project.makepyfile(f"{HEADER}    solver, features = right, ['units', 'tabs', 'empty_formula']")
    result = project.runpytest("-v", "-k", "edge or feature[ or unsat")
    assert set(re.findall(r"\[(\S+)\] PASSED", result.stdout.str())) == {
        "one_clause",
        "empty_formula",
        "units",
    }
    result.stdout.fnmatch_lines(["*TestIt: not tried: tabs. A layout needs a solver that reads*"])


def test_a_wrong_setting_is_an_error_that_names_it(project):
    project.makepyfile(f"{HEADER}    solver, memory = right, '2 lots'")
    result = project.runpytest()
    assert result.ret
    result.stdout.fnmatch_lines(["*memory: cannot read '2 lots': use bytes, or a size such as 2G*"])
