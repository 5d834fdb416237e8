import subprocess
from pathlib import Path

import pytest
from drawing import final
from fault_search import examples_to_failure
from solvers import need, right

from pytest_qhidden import (
    FalseUnsat,
    Formula,
    assert_solves,
    generate,
    minimize,
    read_dimacs,
    run_solver,
)
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.failures import carried
from pytest_qhidden.solvers.options import options_for, space_of
from pytest_qhidden.strategies import formulas, solver_options

SPACE = {f"amount{i}": range(1, 10**9) for i in range(15)} | {
    f"switch{i}": [False, True] for i in range(15)
}


def needs_two(clauses, amount7=10**6, switch3=False, **others):
    return not (amount7 < 10 and switch3) and right(clauses)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.usefixtures("in_process")
def test_a_fault_of_two_options_in_thirty_is_found_and_shrunk_to_them(seed):
    assert examples_to_failure(needs_two, formulas(), seed, 300, solver_options(SPACE))
    formula = generate(4)
    drawn = (options_for(space_of(SPACE), seed, index) for index in range(300))
    options = next(o for o in drawn if not needs_two([[1]], **o))
    failure = run_solver(needs_two, formula, options=options).failure
    assert set(failure.options) == {"amount7", "switch3"} < set(options)
    assert f"options:   {failure.options}" in final(failure)


def test_options_that_do_not_matter_are_dropped():
    failure = run_solver(lambda clauses, x=0: False, generate(4), options={"x": 1}).failure
    assert failure.options == {}
    assert "options:" not in final(failure)


def test_an_option_without_a_default_stays():
    failure = run_solver(lambda _, x, y=0: False, generate(4), options={"x": 1, "y": 1}).failure
    assert (failure.options, failure.minimized.m) == ({"x": 1}, 0)


def test_minimize_returns_a_formula_that_fails_with_all_the_options():
    def solver(clauses, x=0):
        return len(clauses) < 2 + x and right(clauses)

    assert minimize(solver, generate(4), options={"x": 3}).m == 5


def saved(solver, options, folder):
    failure = run_solver(solver, generate(4), options=options).failure
    assert "minimized" in final(failure)
    return list(map(read_dimacs, Corpus(lambda: folder).keep(carried(failure)[0], "f").saved))


@pytest.mark.usefixtures("in_process")
def test_saved_files_replay_with_their_options(tmp_path):
    options = {"amount7": 1, "switch3": True, "t\xe9xt": 'a "b"\n1 0', "real": 0.1, "none": None}
    whole, small = saved(needs_two, options, tmp_path)
    assert (whole.options, small.options) == (options, {"amount7": 1, "switch3": True})
    for formula in (whole, small):
        with pytest.raises(FalseUnsat):
            assert_solves(needs_two, formula, options=formula.options)
        assert assert_solves(needs_two, formula, options={}).solved


def test_an_object_is_not_replayed_as_its_text(tmp_path):
    whole, _ = saved(lambda clauses, pick: False, {"pick": max}, tmp_path)
    with pytest.raises(ValueError, match=r"pick was <built-in function max>.*pass options="):
        run_solver(lambda clauses, pick: False, whole)


def test_files_in_format_2_still_open():
    path = Path(__file__).parents[1] / "stored" / "format-2" / "options.cnf"
    formula = read_dimacs(path)
    assert (formula.clauses, formula.hidden) == ([[1, -2]], Formula([], [1, 2]).hidden)
    assert formula.options == {"elimint": 1, "cover": True, "decay": 0.5, "mode": "a b"}


def test_the_printed_command_repeats_the_failure(project):
    need("cadical")
    project.makefile(".sh", mine='case "$*" in *"--x=a b"*) exit 3;; esac; cadical < "$1"')
    project.makepyfile("""
        from pytest_qhidden import assert_solves, command_solver, generate
        def test_it():
            solver = command_solver("sh mine.sh {cnf} {options}")
            assert_solves(solver, generate(9), options={"x": "a b", "y": 1})
    """)
    [command] = [x.split("command:")[1] for x in project.runpytest().outlines if "command: " in x]
    assert command.endswith(".min.cnf '--x=a b'")
    assert subprocess.run(command, shell=True, check=False).returncode == 3
