"""Each form of answer and each convention, with a right solver and with a wrong one."""

import functools
import io
import time
from pathlib import Path

import numpy as np
import pytest
from solvers import need, right, spin

from pytest_qhidden import (
    Answer,
    Cnf,
    Formula,
    SolverCrashed,
    Trace,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    generate,
    python_solver,
    run_solver,
)
from pytest_qhidden.cnf.reader import parse_dimacs

FORMULA = generate(12, unique=True)
TINY = [Formula([[1]], [1]), Formula([[1], [-2]], [1, -2]), Formula([[-1], [-2], [3]], [-1, -2, 3])]
NO_MODEL = [Cnf([[1], [-1]], n) for n in (1, 2, 3, 9)]


class Table:
    def __init__(self, model):
        self.values = {abs(x): x > 0 for x in model}

    def keys(self):
        return self.values.keys()

    def __getitem__(self, variable):
        return self.values[variable]

    def __iter__(self):
        return iter(self.values)


class Items:
    def __init__(self, model):
        self.items = lambda: ((abs(x), x > 0) for x in model)


def signs(model):
    return [1 if x > 0 else -1 for x in model]


def lines(model):
    return f"c hello\ns SATISFIABLE\nv {' '.join(map(str, model))} 0\n"


FORMS = {
    "word and model": (lambda m: ("SAT", m), ("UNSAT", None)),
    "flag, model and steps": (lambda m: (True, m, 1), (False, None, 1)),
    "word, model and more": (lambda m: ["sat", m, {"time": 0.1}], ["unsat", [], {}]),
    "signs by variable": (lambda m: dict(enumerate(signs(m), 1)), False),
    "signs by position": (signs, False),
    "signs after a dummy": (lambda m: np.array([0, *signs(m)]), False),
    "keys": (Table, False),
    "items": (Items, False),
    "generator": (lambda m: (x for x in m), False),
    "flag and iterator": (lambda m: Answer((True, iter(m)), 3), (False, iter([]))),
    "lines": (lines, "c hello\ns UNSATISFIABLE\n"),
    "bytes": (lambda m: lines(m).encode(), b"s UNSATISFIABLE"),
    "pycryptosat": (lambda m: (True, (None, *(x > 0 for x in m))), (False, None)),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(form):
    write, unsat = FORMS[form]

    def verdict(answer, formula):
        def solve(clauses):
            return answer if clauses == formula.clauses else write(right(clauses))

        return run_solver(solve, formula, isolate=False).verdict

    assert assert_solves(lambda c: write(right(c)), FORMULA).model == FORMULA.hidden
    for formula in (FORMULA, *TINY):
        assert verdict(write(formula.hidden), formula) == "solved"
        assert verdict(unsat, formula) == "false_unsat"
        for flipped in formula.hidden:
            wrong = [-x if x == flipped else x for x in formula.hidden]
            assert verdict(write(wrong), formula) == "wrong_model"
    assert {verdict(unsat, formula) for formula in NO_MODEL} == {"refuted"}


def test_tiny_formulas_do_not_turn_other_answers_into_models():
    for formula in TINY:
        assert run_solver(lambda c: (None, None), formula).verdict == "gave_up"
    assert run_solver(lambda c: [1, -1], Formula([[-1]], [-1])).verdict == "wrong_model"


def test_the_third_item_is_the_steps_if_it_is_a_count():
    steps = [run_solver(lambda c, x=x: (True, right(c), x), FORMULA).steps for x in (7, 7.0, -1)]
    assert steps == [7, None, None]


def test_a_generators_work_is_on_the_budget():
    def lazy(clauses, work):
        work()
        yield from right(clauses)

    def run(work):
        return run_solver(functools.partial(lazy, work=work), FORMULA, within=0.3)

    assert run(spin).verdict == "budget_exceeded"
    assert run(lambda: 1 / 0).verdict == "crashed"
    assert run(lambda: time.sleep(0.05)).seconds >= 0.05


@pytest.mark.parametrize("name", ["num_vars", "n_vars", "nvars", "numVariables", "var_count"])
def test_the_count_of_variables_has_many_names(name):
    for parameters in (f"clauses, {name}", f"{name}, clauses", f"clauses, *, {name}=None"):
        solver = eval(f"lambda {parameters}: Answer(right(clauses), {name})")
        assert assert_solves(solver, FORMULA).steps == 12
    assert assert_solves(functools.partial(solver, **{name: 5}), FORMULA).steps == 5
    assert assert_solves(solver, FORMULA, options={name: 6}).steps == 6


class NoSolutionError(Exception):
    pass


def saying(unsat, always=False):
    def solve(clauses):
        if not always and (model := right(clauses)) is not False:
            return model
        if unsat is NoSolutionError:
            raise NoSolutionError
        return unsat

    return solve


@pytest.mark.parametrize("unsat", [None, [], {}, -1, 0, "none", (None, None), NoSolutionError])
def test_own_way_to_say_unsat(unsat):
    solver, liar = (python_solver(saying(unsat, always), unsat=unsat) for always in (False, True))
    assert assert_solves(solver, FORMULA).verdict == "solved"
    assert assert_solves(solver, Cnf([])).verdict == "solved"
    assert assert_solves(solver, NO_MODEL[0]).verdict == "refuted"
    assert run_solver(liar, FORMULA).verdict == "false_unsat"
    assert run_solver(python_solver(lambda c: 1 / 0, unsat=unsat), FORMULA).verdict == "crashed"


def from_text(text):
    return right(parse_dimacs(io.BytesIO(text.encode()), "text").clauses)


def from_file(filename):
    with open(filename) as file:
        return from_text(file.read())


@pytest.mark.parametrize(
    ("takes", "read"), [("text", str.encode), ("path", lambda path: Path(path).read_bytes())]
)
def test_dimacs_comes_in_its_layout_and_without_the_model(start_method, tmp_path, takes, read):
    formula, seen = FORMULA.with_layout("crlf", "tabs"), tmp_path / "seen"

    def solver(given, num_vars):
        seen.write_bytes(read(given))
        return Answer(None, num_vars)

    assert run_solver(python_solver(solver, takes=takes), formula).steps == 12
    assert b"\t0\r\n" in seen.read_bytes()
    assert b" hidden" not in seen.read_bytes()


def test_the_suite_tries_layouts_on_a_function_that_reads_dimacs(project):
    project.makepyfile(
        """
        from pytest_qhidden import SolverSuite, python_solver
        from solvers import right

        def by_blanks(text):
            rows = [line.split(" ") for line in text.splitlines() if line[0] not in "cp"]
            return right([[int(x) for x in row[:-1]] for row in rows])

        class TestIt(SolverSuite):
            solver, max_n = python_solver(by_blanks, takes="text", name="mine"), 20
        """
    )
    result = project.runpytest("-k", "feature and (tabs or binaries)")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["E*mine *", "*minimized:*tabs*"])


@pytest.mark.parametrize("unsat", [None, [], -1, "no", (None, None), NoSolutionError])
def test_a_sign_for_unsat_is_suggested_only_where_it_can_be_right(unsat):
    def advises(formula, **keywords):
        run = run_solver(saying(unsat, always=True), formula, isolate=False, **keywords)
        return "means UNSAT, declare that with python_solver(unsat=...)" in str(run.failure)

    assert advises(NO_MODEL[0])
    assert not advises(FORMULA)
    assert not advises(NO_MODEL[0], allow_give_up=True)


@pytest.mark.usefixtures("in_process")
def test_dimacs_is_suggested_only_for_a_function_that_fails_on_any_clauses():
    def message(solver):
        with pytest.raises(SolverCrashed) as caught:
            assert_solves(solver, FORMULA)
        return str(caught.value)

    assert all("python_solver(takes=...)" in message(x) for x in (from_file, from_text))
    other = message(lambda c: c.upper() if len(c) > 1 else right(c))
    assert "takes=" not in other


def test_an_object_whose_solve_returns_the_model_needs_no_get_model():
    import pycryptosat

    trace = Trace([("add_clause", [1, 2]), ("solve", [-1]), ("solve", [])], [-1, 2])
    assert assert_solves_incrementally(pycryptosat.Solver, trace).solved


def test_a_wrapped_program_has_its_name_and_exit_codes():
    def run(script, formula, **arguments):
        return run_solver(command_solver(["sh", "-c", script], **arguments), formula)

    codes = {0: "unsat", 1: "unknown", 2: "sat"}
    assert run("exit 1", TINY[0], exit_codes=codes).verdict == "gave_up"
    assert run("exit 0", NO_MODEL[0], exit_codes=codes).verdict == "refuted"
    assert run("echo v 1 0; exit 2", TINY[0], exit_codes=codes).verdict == "solved"
    assert run("echo v -1 0; exit 2", TINY[0], exit_codes=codes).verdict == "wrong_model"
    assert run("echo s UNSATISFIABLE; exit 1", NO_MODEL[0], exit_codes=codes).verdict == "crashed"
    assert str(run("exit 1", TINY[0], name="mine").failure).startswith("mine exited with code 1")


@pytest.mark.parametrize(("printed", "written"), [(1, 1), (1, -1), (-1, 1)])
def test_both_of_two_models_are_checked(printed, written):
    script = f'echo s SATISFIABLE; echo v {printed} 0; (echo SAT; echo {written} 0) > "$0"'
    run = run_solver(command_solver(["sh", "-c", script, "{out}"]), TINY[0])
    assert run.verdict == ("solved" if printed == written else "wrong_model")


def test_clasp_gives_up_and_counts_conflicts():
    need("clasp")
    solver = command_solver("clasp --stats --solve-limit=5 {cnf}")
    run = run_solver(solver, generate(300))
    assert (run.verdict, run.steps >= 5) == ("gave_up", True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: python_solver(right, takes="file"), "unknown takes 'file'.*clauses, path, text"),
        (lambda: python_solver(right, unsat=KeyError()), "pass its class, KeyError"),
        (lambda: python_solver("right"), "function='right' is not callable"),
        (lambda: python_solver(command_solver("x")), "is a solver already"),
        (lambda: python_solver(right, name="a\nb"), "must be one line"),
        (lambda: command_solver("x", name=3), "name=3 must be a string"),
        (lambda: command_solver("x", exit_codes=[1]), r"exit_codes=\[1\] must be a mapping"),
        (lambda: command_solver("x", exit_codes={1: "unkown"}), "did you mean 'unknown'"),
        (lambda: command_solver("x", exit_codes={"1": "sat"}), "must be an integer"),
    ],
)
def test_a_wrong_call(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
