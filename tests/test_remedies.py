"""A failure names its remedy in the front's spelling, and the remedy works."""

import re
import shlex
import sys
from pathlib import Path

import pytest
from solvers import need, right

from pytest_qhidden import Cnf, Formula, command_solver, generate, run_solver
from pytest_qhidden.solvers.crashes import runtime_error

PICKY = '''
from solvers import right

def picky(text):
    """Its parser fails in one line for several oddities, and gives no answer for another."""
    header, *lines = text.splitlines()
    if "\\r" in text:
        return "what?"
    clauses = [[int(x) for x in line.split(" ")[:-1]] for line in lines]
    used = {abs(x) for clause in clauses for x in clause}
    assert "\\t" not in text and len(used) == max(used, default=0) and clauses
    return right(clauses)

def wrong_too(text):
    answer = picky(text)
    return False if text.count("\\n") > 20 and answer != "what?" else answer
'''
FEATURES = ["tabs", "crlf", "no_clauses", "sparse_ids", "large_ids", "binaries", "tautologies"]
ALL = '"crlf", "large_ids", "no_clauses", "sparse_ids", "tabs", "tautologies"'


def run_suite(project, name, exclude):
    project.makepyfile(
        mine=PICKY,
        test_it=f"""
        from mine import *
        from pytest_qhidden import SolverSuite, python_solver

        class TestMine(SolverSuite):
            solver, features, max_n = python_solver({name}, takes="text"), {FEATURES}, 300
            {exclude}
        """,
    )
    return project.runpytest("-k", "feature")


@pytest.mark.usefixtures("in_process")
def test_one_line_excludes_all_that_a_suites_solver_rejects_and_keeps_what_was_excluded(project):
    result = run_suite(project, "picky", 'exclude = ["tautologies"]')
    [line] = [line.strip() for line in result.outlines if "exclude = " in line]
    assert line == f"exclude = [{ALL}]"
    result.stdout.fnmatch_lines(["FAILED *", "* set in TestMine:", "    exclude = *"])
    assert "UnreadableAnswer, with the layout crlf" in result.stdout.str()
    assert run_suite(project, "picky", line).ret == 0


@pytest.mark.usefixtures("in_process")
def test_the_command_has_that_line_as_a_flag_and_wrong_answers_on_plain_input_come_first(
    qhidden, monkeypatch
):
    Path("picky_mine.py").write_text(
        f"{PICKY}\nfrom pytest_qhidden import python_solver\n"
        "a, b = (python_solver(x, takes='text') for x in (picky, wrong_too))"
    )
    monkeypatch.setattr("sys.path", sys.path.copy())
    fuzz = f"fuzz --count 60 --max-n 300 --features {','.join(FEATURES)} --solver picky_mine:"
    [flag] = re.findall(r"--exclude \S+", qhidden(f"{fuzz}a")[1])
    assert flag == "--exclude crlf,large_ids,no_clauses,sparse_ids,tabs"
    assert qhidden(f"{fuzz}a {flag}")[0] == 0
    out = qhidden(f"{fuzz}b --minimize 1")[1]
    assert re.search(r"causes\n +\d+ x FalseUnsat\n(.*\n){2}only on input that is legal", out)
    assert "--exclude" not in qhidden("replay qhidden-failures --solver picky_mine:a")[1]


@pytest.mark.usefixtures("in_process")
def test_under_given_it_is_for_the_strategy_and_a_formula_of_ones_own_has_none(project):
    project.makepyfile("""
        from hypothesis import given
        from pytest_qhidden import *
        from pytest_qhidden.strategies import fuzz_formulas
        from solvers import right

        @given(fuzz_formulas(features=["no_clauses"], exclude=["tabs"]))
        def test_drawn(formula):
            assert_solves(lambda clauses: max(clauses) and right(clauses), formula)

        def test_own():
            assert_solves(lambda clauses: 1 / 0 if clauses == [[1, 1]] else [1], Cnf([[1, 1]]))
    """)
    out = project.runpytest().stdout.str()
    assert re.findall(r"pass to (.*)\n +(.*)", out) == [
        ("the strategy of test_drawn:", 'exclude=["no_clauses", "tabs"]')
    ]
    assert out.count("if the solver rejects") == 1


def test_the_line_also_covers_a_mix_of_layouts_that_the_campaign_has_not_drawn(qhidden):
    Path("sat.sh").write_text(
        "cat > in; grep -q '^c p' in && exit 3; grep -q '\t.*\r' in && exit 4; echo SAT"
    )
    fuzz = "fuzz --first --no-model --incomplete --max-n 9 --exclude long_line"
    out = qhidden(f"{fuzz} -- sh sat.sh")[1]
    assert "\nsat.sh fails on these layouts: header_comment, crlf with tabs\n" in out
    assert "--exclude crlf,header_comment,long_line\n" in out


def test_a_layout_is_named_even_if_its_failure_comes_and_goes(qhidden):
    script = (
        "cat > in; echo >> runs; grep -q '\t' in && [ $(($(wc -l < runs) % 3)) != 0 ] && exit 3"
    )
    out = qhidden("fuzz --count 9 --features tabs --no-model -- sh -c", f"{script}; exit 10")[1]
    assert ("which recurs" in out, "--exclude tabs\n" in out) == (True, True)


HABITS = """
import random
from solvers import right

def gives_up(clauses):
    return None if len(clauses) > 150 else right(clauses)

def never_stops(clauses):
    while len(clauses) > 150:
        pass
    return right(clauses)

def best_so_far(clauses, n):
    random.random()
    return list(range(1, n + 1)) if len(clauses) > 150 else right(clauses)
"""
REMEDIES = {
    "gives_up": ("pass allow_give_up=True", "set complete = False", "pass --incomplete"),
    "never_stops": ("pass allow_timeout=True", "set allow_timeout = True", "pass --allow-timeout"),
    "best_so_far": (
        "return None instead, and pass allow_give_up=True",
        "return None instead, and set complete = False",
        "return None instead, and pass --incomplete",
    ),
}


@pytest.mark.parametrize("name", REMEDIES)
def test_a_habit_is_told_its_setting_once_in_each_front(project, qhidden, monkeypatch, name):
    project.makepyfile(
        test_it=f"""{HABITS}
from pytest_qhidden import *

def test_check():
    assert_solves({name}, generate(30), within=0.2)

class TestIt(SolverSuite):
    solver, within, max_n = {name}, 0.2, 40
"""
    )
    Path(f"habit_{name}.py").write_text(HABITS)
    monkeypatch.setattr("sys.path", sys.path.copy())
    flags = "--first --within 0.2 --minimize 0 --max-n 60 --features hard_core"
    texts = [qhidden(f"fuzz {flags} --solver habit_{name}:{name}")[1]]
    project.chdir()
    texts[:0] = [
        project.runpytest("-k", chosen, "--qhidden-minimize=0").stdout.str()
        for chosen in ("test_check", "naive or balanced")
    ]
    assert [text.count(x) for text, x in zip(texts, REMEDIES[name], strict=True)] == [1, 1, 1]
    smaller = [re.findall(r"only slow, (.*?)\d+\n", text) for text in texts]
    assert smaller == ([[], ["set max_n = "], ["pass --max-n "]] if "stops" in name else [[]] * 3)


def test_no_setting_excuses_giving_up_on_an_edge_case(qhidden):
    out = qhidden("fuzz --count 1 --incomplete -- echo s UNKNOWN")[1]
    assert "remedy:    none: even an incomplete solver must solve" in out


def test_a_solver_that_says_sat_or_draws_no_lots_is_not_taken_for_a_local_search():
    for solver in (lambda clauses: [-1], lambda clauses, seed: (True, [-1])):
        assert "remedy" not in str(run_solver(solver, Formula([[1]], [1])).failure)


@pytest.mark.parametrize(
    ("answer", "text"),
    [
        ({1: True, 2: False, 3: True, 4: True, 5: "on"}, "5: 'on': the nearest form is {1: True"),
        ([*range(1, 20), "x20"], "'x20' at index 19: the nearest form is [1, -2, 3]"),
        ([1, 0, 2], "0 at index 1"),
        ([True] * 4, "has 4 values: that form needs one for each of 20 variables"),
        ((0.5, [1, 2]), "unreadable 0.5: the nearest form is (True, model)"),
        (("SAT", {1: "T"}), "1: 'T'"),
        ("timeout", "the nearest is 's UNKNOWN'"),
    ],
)
def test_an_unreadable_value_is_shown_with_the_nearest_form(answer, text):
    message = str(run_solver(lambda clauses: answer, generate(20)).failure)
    assert (text in message.splitlines()[0], "returns one of" in message) == (True, False)


@pytest.mark.parametrize(
    ("line", "known"),
    [
        ("s OUT OF TIME", "s UNKNOWN"),
        ("Formula is not satisfiable", "s UNSATISFIABLE"),
        ("Result: sat", "s SATISFIABLE"),
        ("1=true 2=false", "v 1 -2 3 0"),
        ("[1, -2, 3]", "v 1 -2 3 0"),
    ],
)
def test_an_unreadable_line_is_shown_with_the_nearest_form(line, known):
    solver = command_solver(["printf", "MySat 1.0\\nc unsat 1 2 3\\n%s\\nDone.\\n", line])
    headline = str(run_solver(solver, generate(5)).failure).splitlines()[0]
    assert headline.endswith(f"{line!r}, which is no known answer: the nearest is {known!r}")


@pytest.mark.parametrize(
    ("source", "remedies"),
    [
        ('[ -n "$(cat)" ] || kill -SEGV $$', ["standard input"]),
        ("echo done; exit 1", ["--exit-code", "standard input"]),
        ("echo x1=1", ["standard input", "--parse"]),
        ('grep -q " 0" $0 && echo fatal error >&2 && exit 1', ["standard input"]),
        ('grep -q "^-1 0" $0 && kill -SEGV $$; picosat $0', []),
        ("echo UNSATISFIABLE", []),
    ],
)
def test_a_program_gets_only_advice_that_can_be_right(qhidden, source, remedies):
    need("picosat")
    words = "fuzz --first --max-n 5 --features units,one_variable --count 6 -- sh -c"
    code, out, _ = qhidden(words, source, "{cnf}")
    assert code == 1
    assert [x for x in ("--exit-code", "standard input", "--parse") if x in out] == remedies


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("python3 -u src/mysat.py {cnf}", "mysat.py"),
        ("/opt/pypy3.10 -m mysat.cli", "mysat.cli"),
        ("java -Xmx1g -jar lib/sat.jar {cnf}", "sat.jar"),
        ("java -cp build org.Main {cnf}", "org.Main"),
        ("env A=1 node sat.js", "sat.js"),
        ("uv run python sat.py", "sat.py"),
        ("sh -c 'echo SAT' x", "sh"),
        ("bash -euc 'cd bin; ./sat'", "bash"),
        ("python3 -I sat.py", "sat.py"),
        ("python3 {cnf}", "python3"),
        ("./sat --script rules.lua", "sat"),
    ],
)
def test_a_script_is_named_after_itself(command, name):
    solver = command_solver(command)
    assert (solver.name, repr(solver)) == (name, f"command_solver({shlex.split(command)!r})")


@pytest.mark.parametrize(
    ("ending", "shown", "hidden"),
    [
        ("echo s UNSATISFIABLE", [], ["c step", "from std"]),
        ("echo c WARNING: odd header; echo s UNSATISFIABLE", ["odd header"], ["c step"]),
        ("echo fatal: no room >&2; seq 40 >&2; exit 1", ["no room", "40"], ["c step", " 30\n"]),
        ("exit 1", ["c step 99\n"], ["c step 90"]),
    ],
)
def test_only_the_output_that_bears_on_the_failure_is_shown(ending, shown, hidden):
    solver = command_solver(["sh", "-c", f"seq -f 'c step %g' 99; {ending}"])
    text = str(run_solver(solver, generate(5)).failure)
    assert [x for x in [*shown, *hidden] if x in text] == shown


def test_a_chatty_functions_output_is_cut_short_unless_it_is_not_captured(project):
    project.makepyfile("""
        from pytest_qhidden import *

        def test_it():
            assert_solves(lambda _: print(*range(500), sep=" steps\\n") or False, generate(5))
    """)
    cut, whole = (project.runpytest("--qhidden-minimize=0", *x).stdout.str() for x in ([], ["-s"]))
    assert (cut.count(" steps\n"), "pass -s" in cut, whole.count(" steps\n")) == (29, True, 499)


@pytest.mark.parametrize(
    ("clause", "model", "mark"),
    [
        ([1, 2], [-1], "? marks"),
        ([1, 2], [], "? marks"),
        (range(1, 30), list(range(-29, 0)), "... stands for"),
        ([], [1], "(empty) is"),
    ],
)
def test_each_mark_in_a_wrong_model_is_explained(clause, model, mark):
    text = str(run_solver(lambda _: model, Cnf([clause], 29)).failure)
    assert [x for x in ("? marks", "... stands for", "(empty) is") if x in text] == [mark]
    assert run_solver(right, Cnf([clause], 29)).solved


def test_python_2s_library_is_not_the_solvers():
    frames = (
        '  File "sat.py", line 3, in pick\n  File "/usr/lib/python2.7/random.py", line 9, in f\n'
    )
    assert str(runtime_error(f"{frames}ValueError: empty range\n")[1]) == "sat.py:3 in pick"
