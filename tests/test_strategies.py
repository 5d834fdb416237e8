import pytest
from fault_search import examples_to_failure
from faulty_cdcl import OPTIONS, cdcl
from hypothesis import assume, find, given, settings, strategies as st
from hypothesis.vendor.pretty import pretty
from solvers import satisfies

from pytest_qhidden import Cnf, Formula, Trace, generate, pysat_solver  # noqa: F401
from pytest_qhidden.strategies import formulas, fuzz_formulas, incremental_traces, solver_options


@given(formulas(min_n=5, max_n=9, min_ratio=2, max_ratio=3, k=[3, 4], q=st.floats(0.2, 1)))
def test_formulas_keep_their_bounds(formula):
    assert 5 <= formula.n <= 9
    assert 2 <= formula.m / formula.n <= 3
    assert satisfies(formula.clauses, formula.hidden)


@settings(max_examples=3)
@given(formulas(min_n=20_000))
def test_formulas_reach_any_size(formula):
    assert formula.n == 20_000


def test_most_formulas_are_dense():
    ratios = []
    given(formulas())(lambda formula: ratios.append(formula.m / formula.n))()
    assert sum(ratio > 3.5 for ratio in ratios) > len(ratios) / 2


def test_formulas_shrink_to_one_clause():
    smallest = find(formulas(), lambda f: any(max(clause) < 0 for clause in f.clauses))
    assert (smallest.n, smallest.m) <= (3, 3)


@given(formulas() | fuzz_formulas() | incremental_traces(exclude=["many_conflicts"]))
def test_an_example_prints_as_python_that_rebuilds_it(example):
    assume(len(repr(example)) <= 28_000)  # a longer trace would make Hypothesis warn
    assert eval(pretty(example)) == example


def test_no_false_alarm():
    assert examples_to_failure(cdcl, fuzz_formulas(), 0, 100, solver_options(OPTIONS)) is None
    assert examples_to_failure(pysat_solver(), fuzz_formulas(), 0, 100) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: formulas(min_n=9, max_n=5), "max_n=5 is too small"),
        (lambda: formulas(min_ratio=4, max_ratio=3), "swap them"),
        (lambda: formulas(q=0), "q=0"),
        (lambda: formulas(k=[]), "is empty"),
        (lambda: fuzz_formulas(features=["tautology"]), "did you mean 'tautologies'"),
        (lambda: fuzz_formulas(max_n=0), "max_n=0"),
    ],
)
def test_invalid_call(call, message):
    with pytest.raises(ValueError, match=message):
        call()
