"""The minimized case shows the bug that was found, and the signature says what it needs."""

import random
from functools import partial

import numpy as np
import pytest
from drawing import final
from faulty_cdcl import cdcl
from hypothesis import Phase, given, settings
from solvers import all_true, right, satisfies

from pytest_qhidden import (
    Cnf,
    FalseUnsat,
    Formula,
    Trace,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    generate,
    minimize,
    read_dimacs,
    run_solver,
    transforms,
)
from pytest_qhidden.cnf.formula import compact
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.failures import carried
from pytest_qhidden.inputs.formulas.features import ODDITIES, formula_features, with_only
from pytest_qhidden.strategies import FEATURES, fuzz_formulas

PLAIN = compact(generate(12, ratio=3, distinct=True))
REPEATING = transforms.repeat_literals(PLAIN)


def repeats(clauses):
    return any(len(set(clause)) < len(clause) for clause in clauses)


def has_unused(clauses, n):
    return len({abs(x) for clause in clauses for x in clause}) < n


@pytest.mark.parametrize(
    "other",
    [has_unused, lambda clauses, n: not clauses, lambda c, n: len(set(map(tuple, c))) < len(c)],
)
@pytest.mark.parametrize("how", ["raises", "refutes"])
@pytest.mark.usefixtures("in_process")
def test_it_does_not_slip_to_a_bug_that_needs_another_oddity(other, how):
    def fail(message):
        if how == "raises":
            raise ValueError(message)
        return False

    def solver(clauses, n):
        if other(clauses, n):
            return fail("not supported")
        return fail("the bug") if repeats(clauses) else right(clauses)

    assert run_solver(solver, REPEATING).failure.minimized.clauses in ([[1, 1]], [[-1, -1]])


def test_a_program_does_not_slip_to_another_complaint():
    script = 'test $(wc -l) -gt 3 && echo "too many" >&2 || echo "too few" >&2; exit 1'
    assert minimize(command_solver(["sh", "-c", script]), PLAIN).m == 3


@pytest.mark.parametrize("excluded", ["no_clauses", "one_variable", "units", "sparse_ids"])
def test_it_brings_in_nothing_that_the_strategy_excludes(excluded):
    @settings(max_examples=5, phases=[Phase.generate])
    @given(fuzz_formulas(features=["repeated_clauses"], exclude=[excluded, "no_clauses"]))
    def test(formula):
        assert_solves(lambda clauses: False, formula)

    with pytest.raises(FalseUnsat) as caught:
        test()
    assert not formula_features(caught.value.minimized) & {excluded, "no_clauses"}
    assert caught.value.minimized.m == 1


def test_no_candidate_has_an_excluded_gap(tmp_path):
    def solver(clauses, n):
        if has_unused(clauses, n):
            (tmp_path / "gap").touch()
        return len(clauses) < 3 and right(clauses)

    assert (
        minimize(
            solver, PLAIN._with_saved(excluded=frozenset(["sparse_ids", "unused_variables"]))
        ).m
        == 3
    )
    assert not (tmp_path / "gap").exists()
    assert minimize(solver, PLAIN).m == 3
    assert (tmp_path / "gap").exists()


def test_large_ids_go_before_any_clause_does(tmp_path):
    def solver(clauses, n):
        with open(tmp_path / "sizes", "a") as file:
            file.write(f"{n} ")
        return all_true(clauses, n)

    assert minimize(solver, transforms.spread_variables(PLAIN, n=70_000)).n == 1
    assert [int(n) > 1000 for n in (tmp_path / "sizes").read_text().split()].count(True) == 1


@pytest.mark.parametrize(
    ("fault", "odd", "signature"),
    [
        (
            "repeated_unit_is_a_conflict",
            transforms.repeat_units,
            "FalseUnsat, with a repeated unit",
        ),
        ("tautology_loses_its_pair", transforms.add_tautologies, "FalseUnsat, with a tautology"),
        ("strengthens_the_shorter_clause", transforms.add_nearly_subsumed_clauses, "FalseUnsat"),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_a_wrong_answer_is_known_by_what_it_needs(fault, odd, signature):
    for seed in range(2):
        formula = odd(transforms.tighten(generate(8, seed=seed)), seed=seed)
        formula = transforms.add_unused_variables(transforms.repeat_clauses(formula))
        assert run_solver(partial(cdcl, fault=fault), formula).failure.signature == signature


@pytest.mark.parametrize(
    "formula", [Formula([], []), Formula([[1, -1]], [1, 2]), Formula([[1], [1]], [1]), REPEATING]
)
def test_an_oddity_that_a_bug_can_do_without_is_not_in_its_signature(formula):
    assert run_solver(lambda clauses: False, formula).failure.signature == "FalseUnsat"


def test_the_trigger_is_what_the_small_case_has():
    def solver(clauses):
        return len(set(map(tuple, clauses))) == len(clauses) and right(clauses)

    for clause, trigger in (([1], "unit"), ([1, 2], "clause")):
        failure = run_solver(solver, Formula([clause, clause], [1, 2])).failure
        assert failure.signature == f"FalseUnsat, with a repeated {trigger}"


def test_options_and_layouts_are_needs():
    failure = run_solver(lambda c, a=0, b=0: not a and right(c), PLAIN, options={"a": 1, "b": 1})
    assert failure.failure.signature == "FalseUnsat, with the option a"
    solver = command_solver(["sh", "-c", "grep -q '\t' && exit 20; exit 10"])
    failure = run_solver(solver, PLAIN.with_layout("tabs", "crlf"), require_model=False).failure
    assert failure.signature == "FalseUnsat, with the layout tabs"


@settings(max_examples=60)
@given(fuzz_formulas(features=[*FEATURES, "empty_clause", "unsatisfiable"]))
def test_oddities_can_be_taken_out(formula):
    assert with_only(formula, ODDITIES) == formula
    plain = with_only(formula, set())
    assert not formula_features(plain) & ODDITIES
    if isinstance(formula, Formula):
        assert satisfies(plain.clauses, plain.hidden)
    else:
        assert right(plain.clauses) is False


@pytest.mark.parametrize("draw", [random.random, np.random.random])
@pytest.mark.usefixtures("in_process")
def test_the_seed_is_kept_printed_and_saved(draw, tmp_path):
    def solver(clauses):
        return False if draw() < 0.1 and repeats(clauses) else right(clauses)

    runs = (run_solver(solver, transforms.repeat_literals(PLAIN, seed=s)) for s in range(200))
    run = next(run for run in runs if run.failure)
    small = run.failure.minimized
    assert (small.n, small._saved.seed) == (1, run.seed)
    assert f"\nseed:      {run.seed}\n" in final(run.failure)
    files = Corpus(lambda: tmp_path, "").keep(carried(run.failure)[0], "f").saved
    for formula in (small, minimize(solver, run.failure.formula), *map(read_dimacs, files)):
        again = run_solver(solver, formula)
        assert (again.verdict, again.seed) == ("false_unsat", run.seed)
    assert run_solver(solver, small, seed=1).seed == 1


def test_a_solver_that_draws_nothing_has_no_seed(tmp_path):
    failure = run_solver(all_true, PLAIN).failure
    assert failure.minimized
    Corpus(lambda: tmp_path, "").keep(carried(failure)[0], "f")
    assert "seed:" not in str(failure)
    assert {read_dimacs(path)._saved.seed for path in tmp_path.iterdir()} == {None}


def test_a_trace_has_its_seed_printed_too():
    class Solver:
        add_clause = get_model = lambda *_: None

        def solve(self, assumptions):
            return random.random() > 1

    trace = Trace([("add_clause", [900]), ("solve", [900])], range(1, 901))
    with pytest.raises(FalseUnsat, match="\nseed:      0\n"):
        assert_solves_incrementally(Solver, trace)


def test_an_empty_clause_is_a_need_only_if_other_contradictions_pass():
    ignores = run_solver(lambda c: right([x for x in c if x]), Cnf([[1, 2], []])).failure
    assert ignores.signature == "WrongModel, with an empty clause"
    assert run_solver(all_true, Cnf([[1, 2], []])).failure.signature == "WrongModel"
