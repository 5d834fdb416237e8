import math
import random

import pytest
from simulation import LocalSearch

from pytest_qhidden import Run, Verdict, generate
from pytest_qhidden.settings import Settings
from pytest_qhidden.stats.calibration import Calibrator, pin_in_python


def calibrator(name, run, k, q, seed, within=None):
    return Calibrator(name, run, k, q, seed, Settings(within=within), pin_in_python)


def families(formulas):
    return sorted({(f.n, round(f.m / f.n, 1)) for f in formulas})


def choose(search, k=3, seed=0, **given):
    return calibrator("search", search.calibration_run, k, "balanced", seed).choose(**given)


@pytest.mark.parametrize("cutoff", [2000, 10**5, 10**6])
def test_it_mixes_dense_and_large_formulas_that_are_nearly_all_solved(cutoff):
    search = LocalSearch(cutoff)
    formulas = choose(search)
    (small, dense), *_, (large, sparse) = families(formulas)
    assert dense == 4.2 > sparse
    assert large >= 3 * small
    assert sum(search.run(f, 1).solved for f in formulas) >= 0.9 * len(formulas)
    assert search.mean(large, sparse) > cutoff / 10


def test_the_formulas_that_it_tried_are_not_among_those_that_it_gives():
    tried = []

    def run(formula, within):
        tried.append(formula)
        return LocalSearch().run(formula, 1)

    chosen = calibrator("search", run, 3, "balanced", 0).choose()
    assert len(set(chosen)) == 120
    assert len(tried) > 36
    assert set(tried).isdisjoint(chosen)


def test_a_seed_repeats_it_on_a_machine_of_another_speed():
    first, *others = (choose(LocalSearch(math.inf, pace=pace)) for pace in (1e-7, 1e-8, 1e-6))
    assert others == [first, first]
    assert set(choose(LocalSearch(math.inf), seed=1)).isdisjoint(first)


@pytest.mark.parametrize("counts", [True, False])
def test_a_slow_solver_gets_runs_that_are_short_in_time(counts):
    search = LocalSearch(math.inf, pace=1e-4, counts=counts)
    runs = [search.run(formula, 1) for formula in choose(search)]
    assert 0.02 < sum(run.cpu_seconds for run in runs) / len(runs) < 0.4


def test_the_users_budget_stays_and_leaves_room():
    search = LocalSearch(math.inf)
    chosen = calibrator("search", search.calibration_run, 3, "balanced", 0, 0.1).choose()
    assert (chosen.within, repr(chosen).endswith("within=0.1")) == (0.1, True)
    assert sum(search.run(formula, 1).seconds > 0.1 for formula in chosen) <= 6


def test_a_slow_start_is_not_taken_for_search_and_gets_more_time():
    def run(formula, within):
        made = LocalSearch().calibration_run(formula, within)
        return Run(made.verdict, made.seconds + 1, made.cpu_seconds + 1, made.steps)

    chosen = calibrator("java", run, 3, "balanced", 0).choose()
    assert (chosen, chosen.within) == (choose(LocalSearch()), 6)


@pytest.mark.parametrize("k", [1, 2, 5, 12])
def test_any_k_gets_formulas_of_a_bounded_size(k, monkeypatch):
    monkeypatch.setattr("pytest_qhidden.stats.calibration._FORMULAS", 3)
    easy = calibrator("easy", lambda *_: Run(Verdict.SOLVED, steps=9), k, 0.9, 0)
    assert all(len(f.literals) == k * f.m <= 250_000 for f in easy.choose())


def test_it_finds_the_ratio_for_a_size_and_the_size_for_a_ratio():
    assert families(choose(LocalSearch(), sizes=[50, 5000])) == [(50, 4.2), (5000, 4.0)]
    [(n, ratio)] = families(choose(LocalSearch(10**4), ratios=[3.5]))
    assert (500 <= n <= 3000, ratio) == (True, 3.5)


def test_the_line_that_pins_them_gives_the_same_formulas():
    chosen = choose(LocalSearch(5000), seed=2)
    pinned = eval(f"dict({repr(chosen).partition('to pin them: ')[2]})", {"generate": generate})
    assert pinned == {"formulas": chosen, "detect": 2, "within": chosen.within}


def test_a_solver_that_solves_nothing_surely_is_an_error():
    rng = random.Random(0)
    unsure = calibrator(
        "coin", lambda *_: Run(rng.choice([Verdict.SOLVED, Verdict.GAVE_UP])), 3, "balanced", 0
    )
    with pytest.raises(ValueError, match=r"coin does not solve .* raise its cutoff"):
        unsure.choose()


def test_it_ends_at_its_deadline_and_says_so(monkeypatch):
    now = [0]
    monkeypatch.setattr("pytest_qhidden.clock.now", lambda: now[0])

    def run(formula, within):
        now[0] += 2
        return Run(Verdict.SOLVED, steps=9)

    assert "time ran out" in repr(calibrator("slow", run, 3, "balanced", 0).choose())
    assert now[0] <= 27
