import subprocess
import sys
from functools import partial

import pytest
from hypothesis import given
from solvers import right

from pytest_qhidden import assert_solves, generate, random_cnf
from pytest_qhidden.strategies import fuzz_formulas
from pytest_qhidden.theory import unit_clause_threshold

WITHOUT_NUMBA = "import sys; sys.modules['numba'] = None\n"
RESULTS = """
from pytest_qhidden import generate, reference as r
for f in (generate(40), generate(300, ratio=3.9, seed=1), generate(20, k=5)):
    print(r.unit_clause(f.clauses, seed=3), r.walksat(f.clauses, steps=900, tries=4))
    print(r.survey_propagation(f.clauses, sweeps=30, fraction=0.1, flips=2000))
    print(f.n > 99 or (r.dpll(f.clauses), r.dpll(f.clauses, majority=True)))
print(r.kernel.COMPILED)
"""
SUITES = """
from pytest_qhidden import SolverSuite, reference
class TestComplete(SolverSuite):
    solver, within, max_n = reference.dpll, 60, "small"
    isolate = False  # to spare hundreds of forks
class TestUnitClause(TestComplete):
    solver, complete = reference.unit_clause, False
class TestWalk(TestUnitClause):
    solver = reference.walksat
class TestSurveys(TestUnitClause):
    solver = reference.survey_propagation
"""


@given(fuzz_formulas())
def test_right_on_every_fuzzed_formula(reference, formula):
    incomplete = reference.unit_clause, reference.survey_propagation
    majority = partial(reference.dpll, majority=True)
    for solver in (reference.dpll, majority, reference.walksat, *incomplete):
        gives_up = solver in incomplete
        run = assert_solves(solver, formula, isolate=False, allow_give_up=gives_up, within=60)
        assert run.steps is not None


@pytest.mark.usefixtures("reference")
def test_each_passes_the_suite(project):
    project.makepyfile(SUITES)
    assert project.runpytest().ret == 0


def test_each_passes_the_edge_cases_without_numba(project):
    project.makepyfile(test_it=WITHOUT_NUMBA + SUITES)
    assert project.runpytest_subprocess("-k", "edge or easy or unsat").ret == 0


@pytest.mark.usefixtures("reference")
def test_results_are_the_same_with_and_without_numba():
    pytest.importorskip("numba")
    compiled, interpreted = (
        subprocess.check_output([sys.executable, "-c", prefix + RESULTS], text=True).splitlines()
        for prefix in ("", WITHOUT_NUMBA)
    )
    assert (compiled.pop(), interpreted.pop()) == ("True", "False")
    assert compiled == interpreted


def test_compiling_is_done_on_import(reference):
    numba = pytest.importorskip("numba")
    with numba.core.event.install_recorder("numba:compile") as compilations:
        for name in reference.__all__:
            getattr(reference, name)(generate(30, ratio=3).clauses)
    assert reference.kernel.COMPILED
    assert not compilations.buffer


@pytest.mark.parametrize("majority", [False, True])
def test_dpll_agrees_with_pysat_at_the_threshold(reference, majority):
    answers = [
        (reference.dpll(clauses, majority=majority).model is False, right(clauses) is False)
        for clauses in (random_cnf(20, ratio=4.5, seed=seed).clauses for seed in range(100))
    ]
    assert set(answers) == {(True, True), (False, False)}


def test_dpll_has_no_recursion_limit(reference):
    assert len(reference.dpll([[v, -v - 1] for v in range(1, 20_000, 2)]).model) == 20_000


def test_the_majority_rule_follows_a_naive_formula(reference):
    formulas = [generate(60, ratio=8, q="naive", seed=seed).clauses for seed in range(20)]
    steps = {x: sum(reference.dpll(f, majority=x).steps for f in formulas) for x in (False, True)}
    assert steps[True] < steps[False]


@pytest.mark.parametrize("q", ["balanced", 0.2])
def test_unit_clause_stops_working_around_its_threshold(reference, q):
    def successes(ratio):
        formulas = (generate(5000, ratio=ratio, q=q, seed=seed) for seed in range(40))
        return sum(reference.unit_clause(formula.clauses).model is not None for formula in formulas)

    threshold = unit_clause_threshold(q)
    assert successes(0.85 * threshold) >= 8
    assert successes(1.1 * threshold) == 0


def test_walksat_counts_flips_over_all_tries_and_follows_its_seed(reference):
    assert reference.walksat([[1], [-1]], steps=7, tries=3).steps == 21
    clauses = generate(50).clauses
    first, again, other = (reference.walksat(clauses, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    with pytest.raises(ValueError, match="noise=2"):
        reference.walksat(clauses, noise=2)


def test_surveys_solve_what_the_final_walk_alone_cannot(reference):
    pytest.importorskip("numba", reason="this takes minutes without Numba")
    formula = generate(10_000, ratio=4.1)
    assert_solves(reference.survey_propagation, formula, within=120)
    assert reference.walksat(formula.clauses, noise=0.3, steps=10**7, tries=1).model is None


@pytest.mark.parametrize(
    ("clauses", "sweeps", "ending", "fixes"),
    [
        (generate(200, ratio=2).clauses, 1000, "solved", False),
        (generate(200, ratio=8, q="naive").clauses, 1000, "solved", True),
        (generate(200, ratio=4.2).clauses, 1, "no convergence", False),
        ([[1], [-1]], 1000, "conflict", False),
        (generate(200, ratio=3).clauses, 1000, "out of flips", False),
    ],
)
def test_decimation_says_how_it_ended_and_whether_the_surveys_helped(
    reference, clauses, sweeps, ending, fixes
):
    flips = 1 if "flips" in ending else None
    result = reference.surveys.decimate(clauses, None, 0, 0.05, sweeps, 0.01, flips)
    assert (result.ending, result.fixed > 0) == (ending, fixes)
    assert (result.answer.model is not None) == (ending == "solved")


def test_a_campaign_knows_which_are_incomplete(reference, qhidden):
    for name in ("walksat", "dpll"):
        code, out, _ = qhidden("fuzz --count 24 --max-n 9 --solver", name)
        assert code == 0
        assert ("is incomplete" in out, "refuted" in out) == (name != "dpll", name == "dpll")
