import random
from itertools import combinations, islice

import pytest
from drawing import fuzz_stream, plan_of
from pysat.solvers import Minisat22

from pytest_qhidden import Formula
from pytest_qhidden.inputs.formulas.drawing import fuzz_formula
from pytest_qhidden.inputs.formulas.features import ODDITIES, formula_features
from pytest_qhidden.inputs.formulas.structures import STRUCTURES
from pytest_qhidden.seeds import Rng
from pytest_qhidden.strategies import FEATURES


def conflicts_to_refute(clauses):
    with Minisat22(clauses) as solver:
        assert not solver.solve()
        return solver.accum_stats()["conflicts"]


@pytest.mark.parametrize("room", [8, 30, 50, 100])
@pytest.mark.parametrize("name", STRUCTURES)
def test_it_has_no_model_and_its_assignment_misses_one_clause(name, room):
    for seed in range(5):
        clauses, hidden = STRUCTURES[name](room, Rng(seed))
        assert sum(map(set(hidden).isdisjoint, clauses)) == 1
        conflicts_to_refute(clauses)


@pytest.mark.parametrize("name", STRUCTURES)
def test_both_forms_outlast_every_other_feature(name):
    others = sorted({*FEATURES} - {*STRUCTURES, "no_clauses", "one_variable"})
    for seed in range(40):
        rng = random.Random(seed)
        features, max_n = {name, *rng.sample(others, 15)}, rng.choice([20, 21, 30, None, 90])
        planted, applied = fuzz_formula(features, rng.randint(1, 20), seed, max_n)
        assert (type(planted), name in applied) == (Formula, True)
        assert planted.n <= (max_n or planted.n)
        refuted = fuzz_formula(features | {"unsatisfiable"}, 5, seed, max_n)[0]
        assert refuted._refuted
        conflicts_to_refute(refuted.clauses)


@pytest.mark.parametrize("name", [*STRUCTURES, "common_factors"])
@pytest.mark.parametrize("max_n", [20, None, 1000])
def test_it_brings_no_oddity(name, max_n):
    for seed in range(6):
        features = {name, "unsatisfiable"} if name in STRUCTURES else {name}
        formula = fuzz_formula(features, 1 + 3 * seed, seed, max_n)[0]
        assert formula_features(formula).isdisjoint(ODDITIES)


def test_a_quarter_of_the_large_formulas_without_a_model_take_a_search():
    stream = fuzz_stream([*FEATURES, "unsatisfiable"], 0, 1000)
    refuted = islice((cnf for cnf, _ in stream if cnf._refuted), 30)
    assert sum(conflicts_to_refute(cnf.clauses) >= 100 for cnf in refuted) >= 8


def test_a_counter_that_never_says_zero_fails_on_them():
    def counter(clauses, n):
        with Minisat22(clauses) as solver:
            return max(1, len(list(solver.enum_models())))

    plan = plan_of(counter, enumerates=True, features={"parity", "unsatisfiable"}, isolate=False)
    cases = [case() for case in plan.together(plan.task)[:12]]
    runs = {(case.formula._refuted, plan.run(case, plan.settings).verdict) for case in cases}
    assert runs == {(False, "solved"), (True, "wrong_count")}


def test_repeated_gates_give_many_pairs_of_equal_variables():
    clauses, _ = STRUCTURES["repeated_gates"](60, Rng(0))
    with Minisat22(bootstrap_with=clauses[:-1]) as solver:
        equal = [
            (x, y)
            for x, y in combinations(range(1, 61), 2)
            if solver.solve([x, y]) and not (solver.solve([x, -y]) or solver.solve([-x, y]))
        ]
    assert len({y for _, y in equal}) >= 15
