import itertools
from pathlib import Path

import numpy as np
import pycosat
import pytest
from hypothesis import given, settings
from solvers import all_models, need, python_program, spin

from pytest_qhidden import (
    Answer,
    BudgetExceeded,
    Cnf,
    GaveUp,
    SolverCrashed,
    UnreadableAnswer,
    WrongCount,
    WrongModel,
    assert_enumerates,
    assert_solves,
    command_solver,
    generate,
    pysat_solver,
    python_solver,
    read_dimacs,
)
from pytest_qhidden.settings import Settings
from pytest_qhidden.strategies import FEATURES, fuzz_formulas
from pytest_qhidden.tasks import enumerate as counts
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.transforms import with_few_models

XOR = Cnf([[1, 2], [-1, -2]], n=3)
MODELS = all_models(XOR)
ORACLE = Oracle("the solver", Settings())
NONE = Cnf([[1], [-1]], n=40)


def reusing():
    model = []
    for model[:] in MODELS:
        yield model


@pytest.mark.parametrize(
    "answer",
    [
        lambda: MODELS,
        lambda: iter(MODELS[::-1]),
        lambda: set(map(frozenset, MODELS)),
        lambda: np.array(MODELS),
        lambda: [{abs(x): x > 0 for x in model} for model in MODELS],
        lambda: map(iter, MODELS),
        reusing,
        lambda: [[1, -2], [2, -1, 3, 0], [2, -1, -3]],
        lambda: 4,
        lambda: np.int64(4),
        lambda: Answer(iter(MODELS), steps=3),
        lambda: "s SATISFIABLE\nv 1 -2 0\nv -1 2 0\n",
        lambda: "c s exact arb int 4\n",
    ],
)
def test_forms_of_a_right_answer(answer):
    assert assert_enumerates(lambda clauses: answer(), XOR).verdict == "solved"


@pytest.mark.parametrize("answer", [[], 0, False, "UNSAT", [False], "s SOLUTIONS 0"])
@pytest.mark.usefixtures("in_process")
def test_no_model(answer):
    assert assert_enumerates(lambda clauses: answer, NONE).verdict == "refuted"
    with pytest.raises(WrongCount):
        assert_enumerates(lambda clauses: answer, XOR)


def test_its_own_sign_for_no_model():
    assert assert_enumerates(python_solver(lambda clauses: None, unsat=None), NONE).solved


@pytest.mark.parametrize(
    ("answer", "failure", "message"),
    [
        (MODELS[1:], WrongCount, r"misses 1 of 4 models\n  missing: \[1, -2, 3\]"),
        ([*MODELS, MODELS[1]], WrongCount, r"models 2 and 5\n  repeated: \[1, -2, -3\]"),
        ([*MODELS[:3], MODELS[0]], WrongCount, "twice"),
        ([[1, -2], *MODELS[1:]], WrongCount, "a partial model stands for all"),
        (itertools.cycle(MODELS), WrongCount, "models 1 and 5"),
        ([*MODELS, [1, 2, 3]], WrongModel, r"clause 2: -1 -2 .*\n  that is its model 5"),
        ([[1], [-1, 2]], WrongModel, "leaves unset"),
        ([[1, -2, 4]], WrongModel, "variable 4"),
        (5, WrongCount, "counts 5 models, but there are 4\nformula"),
        (2, WrongCount, "each unused variable doubles"),
        (10**5000, WrongCount, "counts over 10"),
        ("v 1 -2 0\nv -1 2 0\ns SOLUTIONS 2", WrongCount, "counts 2"),
        (MODELS[0], UnreadableAnswer, "gave 1 as its model 1\nan enumerator returns"),
        (True, UnreadableAnswer, "returned True"),
        (4.0, UnreadableAnswer, "returned 4.0"),
        ("s SATISFIABLE", UnreadableAnswer, "neither its models nor their number"),
        (None, GaveUp, "gave up"),
    ],
    ids=itertools.count(),
)
def test_a_wrong_answer(monkeypatch, answer, failure, message):
    monkeypatch.setattr("pytest_qhidden.engine.minimize.Minimizer.why_not", lambda *_: "no")
    with pytest.raises(failure, match=message):
        assert_enumerates(lambda clauses: answer, XOR)


def test_a_generator_runs_under_the_budget():
    with pytest.raises(BudgetExceeded):
        assert_enumerates(lambda clauses: itertools.chain(MODELS, map(spin, [0])), XOR, within=0.2)
    with pytest.raises(SolverCrashed, match="ZeroDivisionError"):
        assert_enumerates(lambda clauses: (1 / 0 for _ in MODELS), XOR)


@pytest.mark.parametrize(
    "cnf",
    [
        generate(20_000),
        Cnf([[1]], n=15),
        Cnf([[v, v + 1], [-v, -v - 1]][side] for v in range(1, 29, 2) for side in (0, 1)),
    ],
    ids=["large", "unused", "no_free_variable"],
)
def test_too_many_models_are_refused_before_the_solver_runs(cnf):
    with pytest.raises(ValueError, match="more models than the limit of 10,000"):
        assert_enumerates(spin, cnf)


def test_the_limit_is_exact(monkeypatch):
    cnf = Cnf([[1, 2]], n=3)
    monkeypatch.setattr("pytest_qhidden.tasks.enumerate.MAX_MODELS", 6)
    assert assert_enumerates(lambda clauses: 6, cnf).solved
    monkeypatch.setattr("pytest_qhidden.tasks.enumerate.MAX_MODELS", 5)
    with pytest.raises(ValueError, match="limit of 5"):
        assert_enumerates(lambda clauses: 6, cnf)


@settings(max_examples=40)
@given(fuzz_formulas(max_n=9, features=[*FEATURES, "unsatisfiable", "empty_clause"]))
def test_the_models_are_those_that_brute_force_finds(cnf):
    expected = {sum(1 << (x - 1) for x in model if x > 0) for model in all_models(cnf)}
    assert counts.all_models(cnf, ORACLE) == expected


def test_max_models_leaves_many():
    formulas = [with_few_models(generate(40, ratio=2, seed=seed), 200, 0) for seed in range(5)]
    assert all(20 < len(counts.all_models(formula, ORACLE)) <= 200 for formula in formulas)


@settings(max_examples=40)
@given(fuzz_formulas(max_models=200))
def test_real_enumerators_pass(formula):
    need("picosat")
    assert 1 <= len(counts.all_models(formula, ORACLE)) <= 200
    for solver in (pycosat.itersolve, command_solver("picosat --all {cnf}"), pysat_solver("g4")):
        assert assert_enumerates(solver, formula).solved


@pytest.mark.parametrize(
    "command",
    [
        "picosat --all",
        "picosat --all -n",
        "picosat --all -o {out} {cnf}",
        "cryptominisat5 --verb 0 --maxsol 99999 {cnf}",
        "clasp 0 {cnf}",
        "clasp 0 -q {cnf}",
    ],
)
def test_programs_that_enumerate_or_count(command):
    need(command.split()[0])
    solver, counts_only = command_solver(command), {"-n", "-q"} & set(command.split())
    for cnf in (XOR, NONE, Cnf([[1], [-2]]), Cnf([]), generate(40, ratio=4)):
        assert assert_enumerates(solver, cnf).solved
        assert assert_solves(solver, cnf, require_model=not counts_only).solved


def test_more_models_than_are_kept_are_no_fault_in_assert_solves():
    code = "print(('s SATISFIABLE\\nv 1 -2 3' + ' ' * 500 + ' 0\\n') * 3000)"
    solver = command_solver(python_program(code))
    assert assert_solves(solver, XOR).solved
    with pytest.raises(WrongCount, match="twice"):
        assert_enumerates(solver, Cnf([[1], [-2]], n=3))


def test_unsat_after_one_model_must_mean_that_there_is_no_other():
    text = "s SATISFIABLE\nv 1 -2 0\ns UNSATISFIABLE\n"
    assert assert_solves(lambda clauses: text, Cnf([[1], [-2]])).solved
    with pytest.raises(UnreadableAnswer, match="not the only model"):
        assert_solves(lambda clauses: text, XOR)


@pytest.mark.parametrize(
    ("change", "signature"),
    [(lambda xs: xs[:2] + xs[3:], "a missing model"), (lambda xs: xs[:3] + xs[2:], "a repeat")],
)
def test_pycosat_with_one_model_dropped_or_repeated(change, signature):
    def faulty(clauses, n):
        return change(list(pycosat.itersolve(clauses, vars=n)))

    with pytest.raises(WrongCount) as caught:
        assert_enumerates(faulty, generate(10, ratio=3))
    assert caught.value.signature == f"WrongCount: {signature}"
    assert caught.value.minimized.m <= 2
    with pytest.raises(WrongCount):
        assert_enumerates(faulty, caught.value.minimized)


@pytest.mark.parametrize(("edit", "message"), [("4d", "misses 1 of"), ("4p", "a model twice")])
def test_picosat_with_one_model_dropped_or_repeated(qhidden, project, edit, message):
    need("picosat")
    faulty = ["sh", "-c", f"picosat --all | sed {edit}"]
    project.makepyfile(f"""
        from pytest_qhidden import *
        def test_it(): assert_enumerates(command_solver({faulty}), generate(15, ratio=3))
    """)
    result = project.runpytest("--qhidden-artifacts=saved")
    result.stdout.fnmatch_lines([f"E*WrongCount: sh*{message}*"])
    [small] = Path("saved").glob("*.min.cnf")
    assert read_dimacs(small).m == 1
    assert qhidden("replay saved --", *faulty)[1].endswith("0 fixed, 2 still fail\n")
    assert qhidden("replay saved -- picosat --all")[1].endswith("2 fixed, 0 still fail\n")
    assert assert_solves(pysat_solver(), read_dimacs(small)).model
