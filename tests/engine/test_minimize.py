import time
from functools import partial

import pytest
from drawing import final
from faulty_cdcl import FAULTS, cdcl
from hypothesis import given, strategies as st
from pysat.solvers import Glucose4
from solvers import all_models, hangs_on_positive_clause, python_program, right, satisfies, spin

from pytest_qhidden import (
    Cnf,
    Formula,
    Trace,
    WrongCount,
    WrongModel,
    assert_enumerates,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    generate,
    minimize,
    pysat_solver,
    run_solver,
    transforms,
)
from pytest_qhidden.inputs.search import shrink_list

LARGE = generate(100, m=1000, q="naive", distinct=True)
TRIGGERS = {
    "repeated_literal_read_as_tautology": transforms.repeat_literals(generate(400, m=1000)),
    "tautology_loses_its_pair": transforms.add_tautologies(LARGE),
    "repeated_unit_is_a_conflict": transforms.repeat_units(LARGE),
    "repeated_clause_is_rejected": transforms.repeat_clauses(LARGE),
    "variables_are_counted_not_numbered": transforms.spread_variables(LARGE, n=900),
    "variable_ids_are_bytes": transforms.spread_variables(LARGE, n=900),
}


@given(st.integers(0, 300).flatmap(lambda n: st.tuples(st.just(n), st.sets(st.integers(0, n)))))
def test_reduction_finds_just_the_needed_items(case):
    n, needed = case
    assert shrink_list(list(range(n + 1)), needed.issubset) == sorted(needed)


@pytest.mark.parametrize("fault", TRIGGERS)
@pytest.mark.usefixtures("in_process")
def test_input_faults_shrink_from_1000_clauses_to_at_most_5(fault):
    assert fault in FAULTS["input"]
    solver = partial(cdcl, fault=fault)
    small = minimize(solver, TRIGGERS[fault], max_seconds=120)
    assert small.m <= 5
    assert satisfies(small.clauses, small.hidden)
    assert run_solver(solver, small).verdict == run_solver(solver, TRIGGERS[fault]).verdict


def test_literals_go_and_variables_are_renumbered():
    def dislikes_negative_pairs(clauses):
        return False if any(sum(x < 0 for x in c) > 1 for c in clauses) else right(clauses)

    assert sorted(minimize(dislikes_negative_pairs, LARGE).clauses[0]) == [-2, -1]


@pytest.mark.usefixtures("in_process")
def test_a_fault_that_needs_a_large_id_keeps_the_smallest():
    def byte_ids(clauses):
        return None if any(abs(x) > 255 for c in clauses for x in c) else right(clauses)

    small = minimize(byte_ids, transforms.spread_variables(generate(20), n=5000))
    assert (small.n, small.m) == (256, 1)


def test_it_does_not_slip_to_another_failure():
    def two_faults(clauses):
        raise KeyError if len(clauses) >= 3 else IndexError

    assert minimize(two_faults, generate(10)).m == 3


def test_only_the_layout_that_matters_is_kept():
    code = "import sys; sys.exit(3 if b'\\r' in sys.stdin.buffer.read() else 10)"
    laid_out = generate(10).with_layout("crlf", "tabs", "comments")
    small = minimize(command_solver(python_program(code)), laid_out, require_model=False)
    assert (small.layout, small.m) == (("crlf",), 0)


@pytest.mark.usefixtures("in_process")
def test_a_bare_cnf_gains_a_model_or_stays_unsatisfiable():
    assert minimize(lambda c: False if c else [], Cnf(LARGE.clauses)).hidden in ([1], [-1])
    twin = transforms.unsatisfiable_twin(generate(6))
    assert right(minimize(lambda c: right(c) or (None if c else []), twin).clauses) is False


def test_it_returns_its_best_when_time_is_up():
    def slow(clauses):
        time.sleep(0.1)
        return len(clauses) < 300 and right(clauses)

    assert 300 <= minimize(slow, LARGE, max_seconds=1).m < 1000


def test_a_minimized_hang_keeps_its_signature():
    def solver(clauses):
        return spin() if [1, 1] in clauses else right(clauses)

    failure = run_solver(solver, Formula([[1, 1]], [1]), within=0.1).failure
    assert failure.signature == "BudgetExceeded: time, with a repeated literal"


def test_a_hang_is_minimized():
    small = minimize(hangs_on_positive_clause, generate(30), within=0.2)
    assert (small.m, sorted(small.clauses[0])) == (1, [1, 2])


def test_a_slow_solver_is_not_minimized_into_noise(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.engine.minimize.SECONDS", 2)
    failure = run_solver(pysat_solver(), generate(2000, ratio=4.6), within=0.2).failure
    assert failure.minimized is None
    assert "the solver is slow here" in final(failure)
    sleepy = generate(20)
    assert (
        minimize(lambda c: time.sleep(len(c) / 400) or right(c), sleepy, within=0.1, max_seconds=2)
        == sleepy
    )


@pytest.mark.usefixtures("in_process")
def test_a_failure_that_does_not_recur_says_so(tmp_path):
    def once(clauses):
        if (tmp_path / "ran").exists():
            return right(clauses)
        return (tmp_path / "ran").touch() or []

    with pytest.raises(WrongModel, match=r"formula: +generate\(10.*\nminimized: no.*did not recur"):
        assert_solves(once, generate(10))


def test_a_solver_that_does_not_fail_is_a_wrong_call():
    with pytest.raises(ValueError, match="right does not fail"):
        minimize(right, Formula([[1]], [1]))
    with pytest.raises(TypeError, match="did you mean 'within'"):
        minimize(right, LARGE, witin=1)


def test_a_trace_gives_a_smaller_trace():
    class IgnoresAssumptions(Glucose4):
        def solve(self, assumptions=()):
            return super().solve()

    calls = [("add_clause", [1, 2]), ("solve", []), ("add_clause", [3]), ("solve", [-3])]
    small = minimize(IgnoresAssumptions, Trace(calls), max_seconds="1m")
    assert len(small.calls) <= 2
    with pytest.raises(WrongModel):
        assert_solves_incrementally(IgnoresAssumptions, small)
    with pytest.raises(ValueError, match="does not fail"):
        minimize(Glucose4, small)


def test_an_enumerator_keeps_its_fault_of_counting():
    def loses_one(clauses, n):
        return all_models(Cnf(clauses, n))[1:]

    with pytest.raises(WrongCount):
        assert_enumerates(loses_one, small := minimize(loses_one, generate(8, ratio=2)))
    assert small.m <= 1
