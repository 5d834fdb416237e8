import re
from collections import Counter
from itertools import islice

import pytest
from drawing import fuzz_stream, plan_of
from hypothesis import find, given, settings, strategies as st
from solvers import all_models, backtracking

from pytest_qhidden import assert_solves, pysat_solver, run_solver
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.inputs.formulas.drawing import fuzz_formula
from pytest_qhidden.strategies import FEATURES, fuzz_formulas
from pytest_qhidden.tasks.solve import SOLVE


def used(formula):
    return {abs(x) for clause in formula.clauses for x in clause}


def repeats(formula, keep):
    counts = Counter(tuple(sorted(c)) for c in formula.clauses if keep(len(c)))
    return max(counts.values(), default=0) > 1


ODDITIES = {
    "repeated_literals": lambda f: any(len(set(c)) < len(c) for c in f.clauses),
    "tautologies": lambda f: any(-x in c for c in f.clauses for x in c),
    "repeated_clauses": lambda f: repeats(f, lambda width: width > 1),
    "repeated_units": lambda f: repeats(f, lambda width: width == 1),
    "no_clauses": lambda f: f.m == 0,
    "one_variable": lambda f: f.n == 1 and f.m > 0,
    "unused_variables": lambda f: f.n > max(used(f), default=0),
    "large_ids": lambda f: max(used(f), default=0) > 256,
}
SIGNS = ODDITIES | {
    "sparse_ids": lambda f: len(used(f)) < max(used(f)),
    "units": lambda f: any(len(c) == 1 for c in f.clauses),
    "binaries": lambda f: any(len(c) == 2 for c in f.clauses),
    "wide_clauses": lambda f: any(
        len(c) > 8 and [x for x in c if x in f.hidden] == c[-1:] for c in f.clauses
    ),
    "subsumed_clauses": lambda f: any(set(c) < set(d) for c in f.clauses for d in f.clauses),
    "all_true": lambda f: min(f.hidden) > 0,
    "all_false": lambda f: max(f.hidden) < 0,
    "unique_model": lambda f: len(all_models(f)) == 1,
}


def test_fuzz_formulas_shrink_to_the_feature_that_matters():
    smallest = find(fuzz_formulas(), ODDITIES["tautologies"])
    assert smallest.m <= 4
    assert not smallest.layout


@pytest.mark.parametrize("feature", SIGNS)
def test_a_feature_is_there_when_it_is_on(feature):
    for seed in range(5):
        formula, applied = fuzz_formula({feature}, 6, seed)
        assert applied == [feature]
        assert SIGNS[feature](formula)


@pytest.mark.parametrize("feature", ODDITIES)
def test_an_excluded_oddity_never_arises_by_chance(feature):
    allowed = [name for name in FEATURES if name != feature]
    examples = islice(fuzz_stream(allowed, 0, 12 if feature != "large_ids" else None), 200)
    assert not any(ODDITIES[feature](formula) for formula, _ in examples)


@given(fuzz_formulas(features=["tautologies", "crlf"], exclude=["crlf"]))
def test_features_restrict_what_is_drawn(formula):
    assert not formula.layout
    assert not any(shows(formula) for name, shows in ODDITIES.items() if name != "tautologies")


@given(st.integers(1, 12).flatmap(lambda n: st.tuples(st.just(n), fuzz_formulas(max_n=n))))
def test_max_n_bounds_every_id(pair):
    assert pair[1].n <= pair[0]


def test_every_feature_turns_up():
    seen = {name for _, applied in islice(fuzz_stream(list(FEATURES), 0), 200) for name in applied}
    assert seen == set(FEATURES) > set(LAYOUTS) - {"comments_in_clauses"}


@pytest.mark.parametrize(("max_n", "least"), [(None, 24), (200, 200)])
def test_hard_cores_often_take_dozens_of_conflicts_and_more_on_request(max_n, least):
    cores = (fuzz_formula({"hard_core"}, 20, seed, max_n)[0] for seed in range(21))
    conflicts = sorted(run_solver(pysat_solver("minisat22"), core).steps for core in cores)
    assert conflicts[14] >= least


@pytest.mark.parametrize(
    ("layout", "pattern"),
    [
        ("long_comment", r"\nc.{65536}"),
        ("long_line", r"\n-?\d.{65536}"),
        ("blanks_after_header", r"\np cnf \d+ \d+ +\n"),
        ("spaced_header", r"\np cnf  +\d+  +\d+\n"),
        ("trailing_blanks", r" 0 \n"),
        ("empty_lines_before_header", r"\A\n(?s:.*)\n\np cnf"),
        ("empty_lines", r"0\n\n-?\d(?s:.*)\n\n\Z"),
    ],
)
def test_a_layout_is_there_just_when_it_is_on(layout, pattern):
    assert re.search(pattern, fuzz_formula({layout}, 6, 0)[0].to_dimacs())
    assert not re.search(pattern, fuzz_formula({"comments"}, 6, 0)[0].to_dimacs())


def test_a_header_may_have_hundreds_of_variables_too_many():
    formulas = (fuzz_formula({"unused_variables"}, 6, seed)[0] for seed in range(20))
    assert max(formula.n - len(used(formula)) for formula in formulas) > 100


@pytest.mark.parametrize(
    ("exclude", "complete", "kinds"),
    [
        ((), True, {"unsatisfiable", "empty_clause"}),
        (["empty_clause"], True, {"unsatisfiable"}),
        ((), False, set()),
    ],
)
def test_a_campaign_also_tries_what_has_no_model(exclude, complete, kinds):
    plan = plan_of(pysat_solver(), exclude=exclude, complete=complete)
    examples = list(islice(fuzz_stream(plan.features[SOLVE], 0), 99))
    assert {applied[-1] for cnf, applied in examples if not hasattr(cnf, "hidden")} == kinds
    assert any([] in cnf.clauses for cnf, _ in examples) == ("empty_clause" in kinds)


@pytest.mark.parametrize("max_n", [None, 1000])
def test_a_formula_with_no_clauses_has_no_twin(max_n):
    features = {"no_clauses", "unused_variables", "unsatisfiable"}
    made = [fuzz_formula(features, 10, seed, max_n) for seed in range(20)]
    assert max(formula.n for formula, _ in made) > 100
    assert all(formula.m == 0 and "unsatisfiable" not in applied for formula, applied in made)


def test_wide_clauses_do_not_need_unit_propagation():
    for seed in range(15):
        formula = fuzz_formula({"wide_clauses", "permuted_variables"}, 16, seed, None)[0]
        assert run_solver(backtracking, formula).solved


@settings(max_examples=300)
@given(fuzz_formulas(max_n=20))
def test_a_solver_without_propagation_passes_at_the_documented_size(formula):
    assert_solves(backtracking, formula, isolate=False)
