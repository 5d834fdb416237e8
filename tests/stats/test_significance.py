import itertools

import numpy as np
import pytest

from pytest_qhidden import generate
from pytest_qhidden.stats.sample import classify
from pytest_qhidden.stats.significance import by_betting, by_bold_betting, by_permutation


@pytest.mark.parametrize(("blocks", "width"), [(12, 2), (7, 4), (1, 30)])
def test_the_chance_is_that_of_trying_every_order(blocks, width):
    rng = np.random.default_rng(0)
    for _ in range(10):
        scores = rng.standard_t(2, size=(blocks, width)) + 2 * (np.arange(width) == 0)
        sums = np.array(list(itertools.product(*scores))).sum(axis=1)
        counted = np.mean(sums >= scores[:, 0].sum() - 1e-9)
        assert by_permutation(scores) == pytest.approx(counted, rel=0.35, abs=1 / len(sums))


@pytest.mark.parametrize(("lost", "won"), [(7, 0), (30, 2), (5200, 4800), (3, 50)])
def test_with_equal_gaps_it_is_the_sign_test(lost, won, stats):
    scores = np.array([[1.0, 0]] * lost + [[0, 1]] * won + [[3, 3]] * 9)
    expected = stats.binom.sf(lost - 1, lost + won, 0.5)
    assert by_permutation(scores) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("chance", [by_betting, by_bold_betting])
def test_betting_keeps_its_level_though_one_looks_after_every_pair(chance, stats):
    def ever_low(test):
        pairs = np.random.default_rng(0).pareto(0.5, size=(300, 60, 2))
        return np.mean([any(test(row[:n]) <= 0.1 for n in range(1, 61)) for row in np.log(pairs)])

    assert ever_low(chance) <= 0.11
    assert (
        ever_low(lambda row: stats.norm.sf(np.diff(row).sum() / np.linalg.norm(np.diff(row)))) > 0.3
    )


def test_many_sizes_are_divided_at_their_widest_gaps():
    formulas = [generate(n) for n in [*range(20, 40), 400, 410, 420]]
    sizes = classify(formulas)
    assert len(sizes.labels) == 6
    assert sizes.labels[-1] == "n=400, m=2200 and above"
    assert np.flatnonzero(sizes.of_formula == 5).tolist() == [20, 21, 22]
