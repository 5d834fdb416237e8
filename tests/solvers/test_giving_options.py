import os
import select
import signal
from contextlib import suppress

import pytest
from pysat.solvers import Cadical195, Minisat22
from solvers import need, python_program, right

from pytest_qhidden import (
    Answer,
    Formula,
    Trace,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    generate,
    measure,
    pysat_solver,
    run_solver,
)

TRACE = Trace([("add_clause", [1, 2]), ("solve", [-1])], hidden=[1, 2])


def counting(clauses, steps=0):
    return Answer(right(clauses), steps)


def test_a_function_gets_keywords(start_method):
    assert assert_solves(counting, generate(9), options={"steps": 7}).steps == 7


def test_a_measurement_passes_them_on():
    assert measure(counting, generate(9), options={"steps": 7}).runs[0].steps == 7


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        (pysat_solver("cadical195"), {"phase": 0, "restartint": 1, "reduceint": 10}),
        (pysat_solver("glucose42"), {"rnd-seed": 3, "rnd-freq": 0.5}),
        (command_solver("cadical {options} {cnf}"), {"phase": False}),
        (command_solver("minisat {options} {cnf} {out}"), {"luby": False, "rfirst": 1}),
    ],
    ids=repr,
)
def test_they_change_a_real_search_for_that_run_alone(solver, options):
    if "command" in repr(solver):
        need(solver.name)
    steps = [assert_solves(solver, generate(150), options=o).steps for o in ({}, options, {})]
    assert steps[0] == steps[2] != steps[1]


def test_values_reach_a_program_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = "$(touch hit) `touch hit`; {cnf} 'a b' \xe9\n"
    code = "import sys; open('got', 'w').write(ascii(sys.argv[1:]))"
    run_solver(command_solver(python_program(code, "{options}")), generate(5), options={"x": value})
    assert (tmp_path / "got").read_text() == ascii([f"--x={value}"])
    assert not (tmp_path / "hit").exists()


def test_a_factory_gets_keywords_or_else_its_object_is_configured():
    assert_solves_incrementally(Cadical195, TRACE, options={"phase": 0})
    assert_solves_incrementally(lambda kind: kind(), TRACE, options={"kind": Minisat22})
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        assert_solves_incrementally(lambda x=1: 1 / x and Minisat22(), TRACE, options={"x": 0})
    with pytest.raises(ValueError, match="or a method configure"):
        assert_solves_incrementally(Minisat22, TRACE, options={"x": 0})


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        (counting, {"step": 1}, "did you mean 'steps'"),
        (counting, ["steps"], "must be a mapping"),
        (pysat_solver("cadical195"), {"no_such": 1}, "has no option 'no_such'"),
        (pysat_solver("cadical153"), {"congruence": 1}, "cadical153 has no option"),
        (pysat_solver("cadical195"), {"int": 1}, "has no option 'int'"),
        (pysat_solver("cadical195"), {"phase": "x"}, "phase='x' is rejected"),
        (pysat_solver("minisat22"), {"phase": 1}, "use a back end with `configure`"),
        (command_solver("true {cnf}"), {"x": 1}, "put {options} in its command"),
        (command_solver("true {options}"), {"x": "\0"}, "has a NUL"),
    ],
)
def test_an_option_that_cannot_be_given_is_the_callers_error(solver, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_solver(solver, generate(5), options=options)


@pytest.mark.parametrize("command", ["mine --x={options}", "sh -c 'mine {options}'", "mine {opts}"])
def test_a_misplaced_placeholder_is_explained(command):
    with pytest.raises(ValueError, match=r"word of its own|unknown placeholder"):
        command_solver(command)


@pytest.mark.parametrize(
    ("word", "hint"),
    [
        ("{solutoin}", ""),
        ("--in={file}", ""),
        ("{cfn}", "did you mean {cnf}"),
        ("a {SEED}", "seed"),
    ],
)
def test_an_unknown_placeholder_is_a_wrong_call(word, hint):
    with pytest.raises(ValueError, match=f"unknown placeholder.*{hint}"):
        command_solver(["mine", word])


def test_a_scripts_own_braces_are_no_placeholders():
    script = "echo ${seeds} | awk '{print}'; echo s SATISFIABLE; echo v 1 0"
    assert run_solver(command_solver(["sh", "-c", script]), Formula([[1]], [1])).solved


@pytest.mark.parametrize("poll", [True, False])
def test_much_output_is_read_though_a_child_keeps_the_pipe(tmp_path, monkeypatch, poll):
    if not poll:
        monkeypatch.delattr(select, "poll")
    script = 'sleep 60 & echo $! > "$0"; yes c | head -100000; echo s SATISFIABLE; echo v 1 0'
    solver = command_solver(["sh", "-c", script, tmp_path / "pid"])
    run = run_solver(solver, Formula([[1]], [1]), isolate=False)
    with suppress(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)
    assert run.solved
