import pytest
from solvers import need

HEADER = """
from functools import partial
from faulty_cdcl import cdcl
from pytest_qhidden import SolverSuite, command_solver, pysat_solver
from solvers import right

class TestIt(SolverSuite):
"""


def failed(project, body, *arguments):
    project.makepyfile(HEADER + "".join(f"    {line}\n" for line in body))
    passes, _, failures = project.inline_run(*arguments).listoutcomes()
    assert passes or failures
    return {report.head_line.removeprefix("TestIt."): report.longreprtext for report in failures}


def test_a_plain_function_passes(project):
    assert failed(project, ["solver = cdcl"], "-k", "edge or unsat or together") == {}


def test_a_program_passes_in_every_layout(project):
    need("minisat")
    assert failed(project, ["solver = command_solver('minisat {cnf} {out}')"]) == {}


def test_it_finds_the_maplesat_crash_unless_that_is_excluded(project):
    body = ["solver = pysat_solver('maplesat')"]
    assert "SIGSEGV" in failed(project, body, "-k", "edge")["test_edge_case[empty_formula]"]
    assert failed(project, [*body, "exclude = ['no_clauses', 'tautologies']"]) == {}


@pytest.mark.parametrize(
    ("fault", "case"),
    [
        ("tautology_loses_its_pair", "tautology_with_repeats"),
        ("repeated_unit_is_a_conflict", "same_unit_twice"),
        ("repeated_clause_is_rejected", "same_clause_twice"),
        ("variable_ids_are_bytes", "id_above_a_byte"),
    ],
)
def test_a_named_edge_case_finds_the_fault(project, fault, case):
    body = [f"solver = staticmethod(partial(cdcl, fault={fault!r}))"]
    assert list(failed(project, body, "-k", case)) == [f"test_edge_case[{case}]"]


def test_only_a_complete_solver_must_refute(project):
    body = ["def solver(clauses): return None if right(clauses) is False else right(clauses)"]
    assert "GaveUp" in failed(project, body, "-k", "unsat-small")["test_family[unsat-small]"]
    assert failed(project, [*body, "complete = False"], "-k", "unsat or opposite or naive") == {}


def test_a_solver_that_always_gives_up_fails(project):
    failures = failed(
        project, ["solver = lambda c: None", "complete = False"], "-k", "easy or naive"
    )
    assert list(failures) == ["test_easy_formula_is_solved"]


def test_a_missing_solver_is_explained(project):
    [message] = failed(project, ["pass"], "-k", "easy").values()
    assert "TestIt has no solver" in message
