"""The task `count`: its formulas, its referee, and the forms of a count."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from drawing import cases, judged, plan_of
from faulty_parts import FAULTY, count
from hypothesis import given, settings
from solvers import all_models, need, python_program, right

from pytest_qhidden import (
    Answer,
    Cnf,
    Formula,
    NotJudged,
    assert_solves,
    command_solver,
    generate,
    pysat_solver,
    read_dimacs,
    run_solver,
    transforms,
)
from pytest_qhidden.engine.records import Case
from pytest_qhidden.inputs.formulas.counting import COUNTED_FORMULAS
from pytest_qhidden.strategies import fuzz_formulas
from pytest_qhidden.tasks.count import COUNT
from pytest_qhidden.tasks.counter import ExactCounter

ALL = COUNTED_FORMULAS.allowed(None, set())
THREE = Formula([[1, 2]], [1, 2])


def drawn(number, max_n=None, features=ALL):
    return [case.input for case in islice(cases(features, max_n=max_n, task=COUNT), number)]


def test_the_referee_agrees_with_listing_all_models():
    formulas = drawn(120, 8)
    assert sum(cnf.projection is not None for cnf in formulas) > 20
    for cnf in formulas:
        shown = cnf.projection or range(1, cnf.n + 1)
        listed = {tuple(model[v - 1] for v in shown) for model in all_models(cnf)}
        assert (cnf.n <= 8, ExactCounter(shown).count(cnf.clauses)) == (True, len(listed))


def test_the_referee_multiplies_components_wide_clauses_and_free_variables():
    clauses = [*([v, v + 1] for v in range(1, 200, 2)), range(201, 2201)]
    assert ExactCounter(range(1, 2301)).count(clauses) == 3**100 * (2**2000 - 1) * 2**100
    assert ExactCounter([1, 2, 3, 201]).count(clauses) == 3 * 2 * 2


@pytest.mark.parametrize("feature", ["components", "wide_clauses", "unused_variables", "large_ids"])
def test_each_factor_takes_a_count_beyond_64_bits(feature):
    formulas = drawn(20, 1000, [feature])
    assert any(ExactCounter(range(1, x.n + 1)).count(x.clauses) > 2**64 for x in formulas)


def test_plain_dpll_passes_and_each_planted_fault_is_found(in_process):
    inputs = [cnf for _, cnf in COUNTED_FORMULAS.edge_cases.values() if not cnf._parts]
    inputs += drawn(40)
    assert all(judged(count, Case(COUNT, cnf)).result.solved for cnf in inputs)
    for faulty in FAULTY["count"]:
        projects = "projection" in plan_of(faulty, task="count").features[COUNT]
        taken = (cnf for cnf in inputs if projects or cnf.projection is None)
        assert any(judged(faulty, Case(COUNT, cnf)).verdict == "wrong_count" for cnf in taken)


@settings(max_examples=5)
@given(fuzz_formulas(task="count", features=["projection", "wide_clauses"]))
def test_the_strategy_draws_formulas_to_count(formula):
    assert assert_solves(count, formula, task="count").solved


def test_a_counter_gets_only_what_it_can_be_told():
    def features(solver):
        return {"projection", "unused_variables"} & {*plan_of(solver, task="count").features[COUNT]}

    assert features(lambda clauses: 0) == set()
    assert features(lambda clauses, num_vars: 0) == {"unused_variables"}
    assert features(count) == features(command_solver("sat")) == {"projection", "unused_variables"}
    with pytest.raises(TypeError, match="pass a function"):
        plan_of(pysat_solver(), task="count")
    for solver, task in ((lambda clauses: 2, "count"), (right, None)):
        with pytest.raises(ValueError, match="parameter projection"):
            assert_solves(solver, THREE.with_projection([1]), task=task)


def test_a_parameter_projection_without_a_default_always_gets_variables(in_process):
    for cnf in (THREE, THREE.with_projection([2])):
        assert_solves(lambda c, projection: count(c, 2, list(projection)), cnf, task="count")


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        *((x, "solved") for x in (3, np.uint8(3), 3.0, "c s exact arb int 3", Answer(3, 7))),
        *((x, "wrong_count") for x in (4, -3, 0, False, "s UNSATISFIABLE\ns mc 3")),
        pytest.param(10**5000, "wrong_count", id="huge"),
        *((x, "gave_up") for x in (None, "UNKNOWN", "s UNKNOWN\ns mc 3")),
        *((x, "unreadable") for x in (True, 2.9, float("inf"), [1, 2], "s SATISFIABLE")),
        ("s mc 4\nc s exact arb int 3", "unreadable"),
        ("s mc 3\nc s exact arb int 3", "solved"),
    ],
)
def test_the_forms_of_a_count(answer, verdict, in_process):
    assert run_solver(lambda clauses: answer, THREE, task="count").verdict == verdict


def test_an_enumerator_may_not_print_a_wrong_number_before_the_right_number(in_process):
    run = run_solver(lambda clauses: "s mc 4\ns mc 3", THREE, task="enumerate")
    assert run.verdict == "unreadable"


def test_a_transform_keeps_the_projection():
    assert transforms.add_tautologies(THREE.with_projection([2])).projection == (2,)


def test_unsat_is_a_count_of_zero_and_of_nothing_else(in_process):
    verdicts = [
        run_solver(lambda clauses, x=x: x, Cnf([[1], [-1]]), task="count").verdict
        for x in (0, False, 1, "s UNSATISFIABLE\ns mc 1", "s SATISFIABLE\ns mc 0")
    ]
    assert verdicts == ["refuted", "refuted", "wrong_count", "wrong_count", "unreadable"]


def test_a_program_may_print_thousands_of_digits():
    code = "from decimal import *; print('s mc', Decimal(2**15000))"
    assert_solves(command_solver(python_program(code)), Cnf([], 15000), task="count")


def test_a_count_that_the_referee_cannot_find_is_not_judged(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.tasks.referee.SECONDS", 0.05)
    with pytest.raises(NotJudged, match="the plugin's counter did not"):
        assert_solves(lambda clauses: 1, generate(200, ratio=2), task="count")


@pytest.mark.parametrize("mark", ["c ind", "c p show"])
def test_a_files_projection_reaches_the_program_and_is_saved_with_a_failure(qhidden, mark):
    Path("a.cnf").write_text(f"{mark} 1 0\np cnf 3 1\n{mark} 3 0\nc p weight 1 0.5 0\n1 2 0\n")
    for total, code in ((4, 0), (6, 1)):
        script = f"grep -qx '{mark} 1 3 0' $0 && ! grep -q weight $0 && echo s mc {total}"
        program = "--", "sh", "-c", script, "{cnf}"
        assert qhidden("replay a.cnf --task count", *program)[0] == code
    assert qhidden("minimize a.cnf -o b.cnf --minimize 0 --task count", *program)[0] == 1
    assert read_dimacs("b.cnf")._saved.projection == (f"{mark} 1 3 0",)
    assert qhidden("replay b.cnf", *program)[0] == 1


def test_a_projected_failure_is_minimized_with_its_projection(qhidden, in_process):
    solver = "--solver faulty_parts:count_with_hidden_free_variables"
    features = "--features projection,unused_variables --max-n 30"
    code, out, _ = qhidden(f"fuzz --first --task count {features} {solver}")
    assert (code, "with unused variables and a projection" in out) == (1, True)
    [saved] = Path("qhidden-failures").glob("*.min.cnf")
    assert (read_dimacs(saved).n <= 3, len(read_dimacs(saved)._saved.projection)) == (True, 1)
    assert qhidden(f"replay qhidden-failures {solver}")[0] == 1
    assert qhidden("replay qhidden-failures --solver faulty_parts:count")[0] == 0


def test_a_real_counter_passes():
    need("clasp")
    for cnf in drawn(8, 12, ["components", "unsatisfiable", "unused_variables"]):
        assert_solves(command_solver("clasp 0 -q {cnf}"), cnf, task="count")


def test_a_suite_counts(project):
    project.makepyfile(
        """
        from faulty_parts import count_in_64_bits
        from pytest_qhidden import SolverSuite

        class TestCounter(SolverSuite):
            solver, task, features = count_in_64_bits, "count", ["wide_clauses"]
        """
    )
    result = project.runpytest("-k", "wide_clauses or one_clause", "--qhidden-minimize=0")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*agree in their lowest 64 bits*"])
