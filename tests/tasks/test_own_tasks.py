"""A task of the user's, on formulas and on inputs of its own kind, at each front."""

import os
import re
import shlex
import shutil
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from solvers import need, spin

from pytest_qhidden import (
    Formula,
    NotDeterministic,
    NotJudged,
    WrongAnswer,
    assert_deterministic,
    assert_enumerates,
    assert_satisfies,
    assert_solves,
    command_solver,
    generate,
    minimize,
    pysat_solver,
    run_solver,
)
from pytest_qhidden.settings import Settings

EXAMPLES = Path(__file__).parents[2] / "examples"
FORMULA = generate(10)
TASKS = {
    "preprocessor": ("KeepsAModel", "eliminate", "eliminate_with_a_bug", ".min.cnf"),
    "encoder": ("AtMost", "sequential_counter", "counter_with_a_bug", ".min.case"),
}


class Task:
    def __init__(self, ask=lambda solver, formula: solver(formula.clauses), check=None):
        self.ask = ask
        self.check = check or self.is_unchanged

    def is_unchanged(self, formula, answer):
        assert answer == formula.clauses, "the clauses differ"


@pytest.fixture
def examples(qhidden, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name in TASKS:
        shutil.copy(EXAMPLES / f"{name}.py", ".")
        monkeypatch.delitem(sys.modules, name, raising=False)


@pytest.mark.parametrize("module", TASKS)
@pytest.mark.usefixtures("examples")
def test_the_command_finds_minimizes_replays_and_knows_the_planted_bug(qhidden, module):
    task, right, faulty, suffix = (f"{module}:{name}" for name in TASKS[module])
    fuzz, suffix = f"fuzz --max-n 12 --task {task}", suffix.partition(":")[2]
    code, out, _ = qhidden(f"{fuzz} --first --solver {faulty}")
    [small] = Path("qhidden-failures").glob(f"*{suffix}")
    assert (code, "1 x WrongAnswer: " in out, len(small.read_bytes()) < 250) == (1, True, True)
    assert qhidden("", *shlex.split(re.search(r"rerun: +qhidden (.*)", out)[1]))[0] == 1
    assert qhidden(f"replay qhidden-failures --task {task} --solver {right}")[0] == 0
    out = qhidden(f"{fuzz} --count 1 --known qhidden-failures --solver {faulty}")[1]
    assert re.search(r"known: .*WrongAnswer.*, (on this input alone|with)", out)
    original = str(small).replace(".min", "")
    assert qhidden(f"minimize {original} -o small --task {task} --solver {faulty}")[0] == 1
    assert Path("small").read_bytes() == small.read_bytes()


@pytest.mark.usefixtures("examples")
def test_a_saved_case_imports_nothing_and_needs_a_task_of_its_kind(qhidden):
    Path("marks.py").write_text("open('imported', 'w')")
    FORMULA._with_saved(task="marks:Task").write("a.cnf")
    Path("b.case").write_bytes(b"c qhidden task marks:Task\r\nc qhidden input\r\n[[1], 1]")
    code, out, _ = qhidden("replay . --solver glucose4")
    assert (code, out.count("name that task with --task"), Path("imported").exists()) == (
        2,
        2,
        False,
    )
    out = qhidden("replay . --task encoder:AtMost --solver encoder:sequential_counter")[1]
    assert re.match(r"fixed +b.case\nnot judged +a.cnf: this input is not of the kind", out)


@pytest.mark.usefixtures("examples")
@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b"[[1], 1]", "lacks the line 'c qhidden input'"),
        (b"c qhidden format 99\nc qhidden input\n[[1], 1]", "format 99 is newer"),
        (b"c qhidden input\n[[1], ", "the task's loads cannot read"),
    ],
)
def test_a_damaged_case_file_is_not_judged(qhidden, data, error):
    Path("a.case").write_bytes(data)
    code, out, _ = qhidden(
        "replay a.case --task encoder:AtMost --solver encoder:sequential_counter"
    )
    assert (code, error in out) == (2, True)


@pytest.mark.usefixtures("in_process")
def test_a_suite_fails_on_the_planted_bug_and_its_rerun_line_does(project):
    shutil.copy(EXAMPLES / "encoder.py", project.path)
    project.makepyfile("""
        from encoder import *
        from pytest_qhidden import SolverSuite

        class TestIt(SolverSuite):
            solver, task, exclude = counter_with_a_bug, AtMost, ["negative_literals"]
    """)
    result = project.runpytest("-v", "-x")
    result.stdout.fnmatch_lines(
        ["*test_edge_case[[]no_literals] PASSED*", "*minimized: ([[]1, 2, *"]
    )
    assert not re.search(
        "negative_literals|test_family|test_easy|SKIPPED",
        result.stdout.str().partition("FAILURES")[0],
    )
    words = shlex.split(re.search(r"rerun: +pytest(.*)", result.stdout.str())[1])
    project.runpytest(*words).assert_outcomes(failed=1)


def test_ask_gets_no_hidden_model_and_check_does(start_method):
    def check(formula, answer):
        assert (answer, formula.hidden) == (False, FORMULA.hidden)

    task = Task(lambda solver, formula: isinstance(formula, Formula), check)
    assert assert_solves(list, FORMULA, task=task).solved


def test_a_wrong_answer_is_minimized_with_its_options():
    def solver(clauses, seed, x=0, y=0):
        return [clause[:2] for clause in clauses] if x and seed == 5 else clauses

    with pytest.raises(
        WrongAnswer, match=r"check at test_own_tasks.py:\d+: the clauses differ"
    ) as caught:
        assert_solves(solver, FORMULA, task=Task, seed=5, options={"x": 1, "y": 1})
    assert (caught.value.minimized.m, caught.value.options) == (1, {"x": 1})
    assert minimize(solver, FORMULA, task=Task, seed=5, options={"x": 1}).m == 1
    with pytest.raises(ValueError, match="name that task with task"):
        minimize(solver, caught.value.formula)


def test_budgets_crashes_and_determinism_are_judged():
    assert run_solver(spin, FORMULA, task=Task, within=0.05).verdict == "budget_exceeded"
    assert run_solver(lambda clauses: os.abort(), FORMULA, task=Task).verdict == "crashed"
    with pytest.raises(NotDeterministic):
        assert_deterministic(lambda c: os.getpid(), FORMULA, task=Task(check=lambda *_: None))


@pytest.mark.parametrize(
    ("check", "text"),
    [
        (lambda formula, answer: answer[99], "raised IndexError"),
        (lambda *_: False, "returned False"),
    ],
)
def test_a_check_that_does_not_assert_passes_nothing(check, text):
    with pytest.raises(NotJudged, match=text):
        assert_solves(list, FORMULA, task=Task(check=check))


@pytest.mark.usefixtures("examples")
def test_one_such_check_in_a_long_campaign_leaves_no_verdict(qhidden):
    Path("mine.py").write_text(
        "class Task:\n    ask = lambda self, solver, formula: formula.clauses\n"
        "    def check(self, formula, answer): answer[0]\n"
    )
    code, out, _ = qhidden("fuzz --count 30 --max-n 9 --task mine:Task --solver builtins:list")
    assert (code, " of 30 runs: the check at mine.py:3" in out) == (2, True)


def test_a_program_and_a_back_end_can_be_asked():
    def by_objects(solver, formula):
        made = solver()
        made.append_formula(formula.clauses)
        return made.solve() and made.get_model()

    need("picosat")
    printing = Task(lambda solver, formula: solver(formula), assert_satisfies)
    assert assert_solves(command_solver("picosat {cnf}"), FORMULA, task=printing).solved
    assert assert_solves(pysat_solver(), FORMULA, task=Task(by_objects, assert_satisfies)).solved
    for script, verdict in (("echo v 1 0", "wrong_answer"), ("picosat; exit 3", "crashed")):
        solver = command_solver(["sh", "-c", script])
        assert run_solver(solver, FORMULA, task=printing).verdict == verdict


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: assert_solves(list, FORMULA, task=object), "must have the methods ask, check"),
        (lambda: assert_solves(list, FORMULA, task="enumrate"), "did you mean 'enumerate'"),
        (lambda: assert_solves(iter, FORMULA, task=Task(lambda *_: (x for x in ()))), "plain data"),
        (lambda: assert_enumerates(list, FORMULA, task=Task), "has a task of its own"),
    ],
)
def test_a_wrong_call_says_what_to_do(call, text):
    with pytest.raises((TypeError, ValueError), match=text):
        call()


def test_a_check_that_never_ends_is_not_judged(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.tasks.own.SECONDS", 0.05)
    with pytest.raises(NotJudged, match=r"the check did not end in 0\.05 s"):
        assert_solves(list, FORMULA, task=Task(check=spin))


@pytest.mark.parametrize(
    ("first", "later", "equal"),
    [
        ([{0, 8}], [{8, 0}], True),  # whose pickles differ
        ([{0, 8}], [{0, 9}], False),
        ({1: np.arange(3)}, {1: np.arange(3)}, True),
        ({1: np.arange(3)}, {1: np.arange(1, 4)}, False),
    ],
)
def test_repeated_answers_are_compared_by_value(context, first, later, equal):
    context.settings = Settings(minimize=0)
    answers, task = iter([first, later, later]), Task(check=lambda *_: None)
    with nullcontext() if equal else pytest.raises(NotDeterministic):
        assert_deterministic(lambda _: next(answers, first), FORMULA, task=task, isolate=False)
