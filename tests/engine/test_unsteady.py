"""Failures that come and go, answers that cannot be read, and searches that run out of time."""

import os
import re
import shlex

import pytest
from drawing import final
from solvers import need, right, spin

from pytest_qhidden import (
    Formula,
    command_solver,
    generate,
    minimize,
    read_dimacs,
    run_solver,
    transforms,
)

ODD = transforms.repeat_literals(generate(12)).with_layout("tabs", "blanks_after_header")


@pytest.fixture
def few_repeats():
    """Here there are as many as a user gets."""


def every(period, log, fault=lambda: False, needs=lambda clauses: True):
    """A solver whose fault shows in one of so many runs, the first among them."""

    def solver(clauses, x=0):
        with open(log, "a") as file:
            file.write("x")
        return fault() if os.path.getsize(log) % period == 1 and needs(clauses) else right(clauses)

    return solver


@pytest.mark.parametrize("period", [2, 4])
@pytest.mark.usefixtures("in_process")
def test_it_is_said_how_often_it_recurs_and_it_gets_no_cause_and_is_minimized(tmp_path, period):
    solver = every(period, tmp_path / "runs", needs=lambda clauses: len(clauses) > 1)
    failure = run_solver(solver, ODD, options={"x": 1}).failure
    assert (failure.minimized.m, failure.options, failure.signature) == (2, {}, "FalseUnsat")
    assert f"recurs:    in {20 // period} of 20 runs: the solver or its timing" in final(failure)


def test_one_that_seldom_passes_is_noticed_too(tmp_path):
    solver = every(7, tmp_path / "runs")
    failure = run_solver(lambda c: not solver(c) and right(c), ODD).failure
    assert failure is None  # its first run is the one that passes
    failure = run_solver(lambda c: not solver(c) and right(c), ODD).failure
    assert (failure.signature, failure.minimized.m <= 1) == ("FalseUnsat", True)
    assert re.search(r"recurs: +in 1[78] of 20 runs", final(failure))


def test_one_pass_by_chance_invents_no_cause(tmp_path):
    def solver(clauses, x=0):
        if x or len(clauses) > 1 or (tmp_path / "passed").exists():
            return False
        (tmp_path / "passed").touch()
        return right(clauses)

    assert (
        run_solver(solver, Formula([[1]], [1]), options={"x": 1}).failure.signature == "FalseUnsat"
    )


def test_so_is_a_hang(tmp_path):
    solver = every(5, tmp_path / "runs", spin, lambda clauses: [1, 1] in clauses)
    formula = Formula([[-2], [1, 1]], [1, -2])
    failure = run_solver(solver, formula, within=0.1).failure
    assert failure.minimized.clauses == [[1, 1]]
    assert failure.signature == "BudgetExceeded: time, with a repeated literal"
    assert "recurs:    in 4 of 20 runs" in final(failure)


def test_a_steady_failure_is_not_said_to_vary():
    failure = run_solver(lambda clauses: False, ODD).failure
    assert failure.minimized.m == 0
    assert "recurs" not in final(failure)


def test_a_campaign_counts_it_as_one_cause(qhidden, minimized):
    need("cadical")
    script = "echo >> runs; [ $(($(wc -l < runs) % 3)) = 0 ] && exit 20; exec cadical"
    code, out, _ = qhidden("fuzz --count 30 --max-n 9 --features tabs,crlf,units -- sh -c", script)
    assert (code, len(minimized)) == (1, 1)
    assert re.search(r", 1 cause\n +\d+ x FalseUnsat, which recurs in [67] of 20 runs\n", out)


def test_an_unreadable_answer_is_one_cause_and_is_minimized_only_on_request(qhidden):
    script = "echo >> runs; grep -q '^c' && echo SAT || echo what"
    code, out, _ = qhidden("fuzz --count 30 --max-n 9 -- sh -c", script)
    assert (code, "30 failures, 1 cause" in out) == (1, True)
    assert "minimized: no, since the answer cannot be read" in out
    assert os.path.getsize("runs") == 32  # with one for its help, and one on a single clause
    ODD.write("odd.cnf")
    assert qhidden("minimize odd.cnf -o small.cnf -- sh -c", script)[0] == 1
    assert read_dimacs("small.cnf").m <= 1
    assert minimize(command_solver(["sh", "-c", script]), ODD).m <= 1


def test_a_search_that_runs_out_of_time_prints_the_command_that_goes_on(qhidden):
    script = "[ -e fast ] || sleep 0.1; [ $(wc -l) -gt 3 ] && exit 3; exit 4"
    generate(30).write("a b.cnf")
    flags = "--minimize 0.3 --within 7 --exit-code 3=unsat --exit-code 4=unknown --incomplete"
    err = qhidden(f"minimize 'a b.cnf' -o 'c d.cnf' {flags} -- sh -c", script)[2]
    program, *words = shlex.split(re.search(r"\ngo on: +(.*)", err)[1])
    assert (program, "--within=7" in words, read_dimacs("c d.cnf").m > 3) == ("qhidden", True, True)
    open("fast", "w").close()
    code, _, err = qhidden("", *words)
    assert (code, "go on" in err, read_dimacs("smaller-c d.cnf").m) == (1, False, 3)


def test_for_a_function_in_a_test_that_is_the_test_with_more_time(project):
    project.makepyfile("""
        import time
        from pytest_qhidden import *
        def test_it(): assert_solves(lambda c: time.sleep(0.05) or [1, -1], generate(30))
    """)
    result = project.runpytest("--qhidden-minimize=0.1")
    result.stdout.fnmatch_lines(['E*go on: *pytest "*test_it" --qhidden-seed=0 *-minimize=60s'])
