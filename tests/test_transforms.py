import inspect

import pytest
from hypothesis import given, settings, strategies as st
from solvers import all_models, right, satisfies

from pytest_qhidden import Cnf, Formula, generate, random_cnf, transforms
from pytest_qhidden.strategies import fuzz_formulas

BASE = generate(8, m=12)
EXTRA = {"add_component": {"other": generate(4)}, "spread_variables": {"n": 99}}
NAMES = sorted(set(transforms.__all__) - {"unsatisfiable_twin"})


def options_for(function, seed):
    options = EXTRA.get(function.__name__, {}).copy()
    if "seed" in inspect.signature(function).parameters:
        options["seed"] = seed
    return options


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=25)
@given(formula=fuzz_formulas(max_n=8), seed=st.integers(0, 99))
def test_the_hidden_assignment_stays_a_model(name, formula, seed):
    function = getattr(transforms, name)
    options = options_for(function, seed)
    result = function(formula, **options)
    assert satisfies(result.clauses, result.hidden)
    assert result == function(formula, **options)
    assert result.layout == formula.layout


@pytest.mark.parametrize("name", NAMES)
def test_the_formula_changes(name):
    function = getattr(transforms, name)
    for seed in range(20):  # not drawn: one seed in 256 rightly flips none of the eight variables
        options = options_for(function, seed)
        assert function(BASE, **options) != BASE


@pytest.mark.parametrize("kind", ["and", "xor", "ite"])
def test_a_gate_defines_its_output(kind):
    result = transforms.add_gates(BASE, kind=kind, count=2)
    inputs = [tuple(model[: BASE.n]) for model in all_models(result)]
    assert len(inputs) == len(set(inputs))
    assert result.n == BASE.n + 2


@pytest.mark.parametrize("name", ["permute_variables", "flip_polarities", "shuffle_clauses"])
def test_scrambling_keeps_the_number_of_models(name):
    assert len(all_models(getattr(transforms, name)(BASE))) == len(all_models(BASE))


def test_tighten_leaves_few_models_or_one():
    counts = [len(all_models(transforms.tighten(BASE, share=share))) for share in (0, 0.5, 1)]
    assert counts[0] > counts[1] >= counts[2] == 1


@given(fuzz_formulas(max_n=20) | st.just(Formula([], [])))
def test_the_twin_is_one_clause_from_satisfiable(formula):
    twin = transforms.unsatisfiable_twin(formula)
    assert type(twin) is Cnf
    assert right(twin.clauses) is False
    if formula.m:
        assert sum(not satisfies([clause], formula.hidden) for clause in twin.clauses) == 1


def test_a_bare_cnf_has_nothing_to_keep():
    with pytest.raises(TypeError, match="no hidden assignment"):
        transforms.add_units(Cnf([[1]]))


NEED_NO_MODEL = [
    *("repeat_literals", "add_tautologies", "repeat_clauses", "add_unused_variables"),
    *("add_pure_literals", "add_subsumed_clauses", "add_equivalences", "spread_variables"),
    *("permute_variables", "flip_polarities", "shuffle_clauses", "shuffle_literals"),
    "add_component",
]


@pytest.mark.parametrize("name", NEED_NO_MODEL)
def test_a_transform_that_needs_no_model_takes_any_cnf_and_keeps_its_status(name):
    more = EXTRA.get(name, {})
    drawn = [random_cnf(8, ratio=5, seed=seed) for seed in range(12)]
    results = {cnf: getattr(transforms, name)(cnf, **more) for cnf in (*drawn, Cnf([[]]), Cnf([]))}
    assert {right(cnf.clauses) is False for cnf in drawn} == {True, False}
    assert all(results[cnf] != cnf for cnf in drawn)
    for cnf, result in results.items():
        assert type(result) is Cnf
        assert (right(result.clauses) is False) == (right(cnf.clauses) is False)
