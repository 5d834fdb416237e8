"""`{solution}` gives a program the hidden model."""

import re
import subprocess
from pathlib import Path

import pytest
from solvers import need

from pytest_qhidden import Cnf, assert_solves, command_solver, generate, read_dimacs

ECHO = command_solver("cat {solution}")


def test_the_file_has_the_hidden_model_as_the_competition_writes_it():
    formula = generate(2000, ratio=1)
    assert assert_solves(ECHO, formula).model == formula.hidden


def test_the_referee_supplies_a_model_and_an_unsatisfiable_formula_is_a_wrong_call():
    assert assert_solves(ECHO, Cnf([[1], [-2]])).model == [1, -2]
    with pytest.raises(ValueError, match=r"\{solution\} needs a formula that has a model"):
        assert_solves(ECHO, Cnf([[1], [-1]]))


def test_a_task_of_the_users_cannot_have_a_solution():
    class Task:
        ask = check = print

    with pytest.raises(ValueError, match=r"take \{solution\} out"):
        assert_solves(ECHO, generate(5), task=Task)


def test_a_campaign_draws_only_formulas_with_a_model(qhidden):
    need("cadical")
    command = "cadical --compact=false -r {solution} {options} {cnf}"
    code, out, _ = qhidden(f"fuzz --count 70 --max-n small -- {command}")
    assert (code, out.splitlines()[-1]) == (0, "70 runs: 70 solved")


def test_a_failure_is_saved_with_the_model_that_it_needs(qhidden):
    script = 'grep -q -- " -2" "$0" && grep -q "\t" "$1" && exit 3; cat "$0"'
    words = "sh", "-c", script, "{solution}", "{cnf}"
    out = qhidden("fuzz --first --max-n small --features tabs --", *words)[1]
    [small] = Path("qhidden-failures").glob("*.min.cnf")
    assert (read_dimacs(small).layout, read_dimacs(small).hidden[1]) == (("tabs",), -2)
    assert qhidden(f"replay {small} --", *words)[0] == 1
    assert subprocess.run(re.search("command: +(.*)", out)[1], shell=True).returncode == 3


def test_no_other_file_of_a_run_has_the_model(qhidden):
    generate(20).write("saved.cnf")
    script = 'grep -rq -e hidden -e "^v " "$(dirname "$0")" && exit 3; echo s UNKNOWN'
    assert qhidden("replay --incomplete saved.cnf -- sh -c", script, "{cnf}")[0] == 0
    assert qhidden("replay --incomplete saved.cnf -- sh -c", script, "{solution}")[0] == 1
