import itertools
import math
from collections import Counter

import numpy as np
import pytest
from solvers import all_models, satisfies

from pytest_qhidden import Cnf, Formula, generate, limits, random_cnf
from pytest_qhidden.cnf import sampler
from pytest_qhidden.theory import balanced_q


def truths(formula):
    literals = formula.literals.reshape(formula.m, -1)
    return np.array(formula.hidden)[np.abs(literals) - 1] == literals


@pytest.fixture
def fits(stats):
    def test(counts, weights):
        weights = np.array(weights, dtype=float)
        return stats.chisquare(counts, weights / weights.sum() * sum(counts)).pvalue > 0.001

    return test


@pytest.mark.parametrize("k", [3, 4, 5, 7])
@pytest.mark.parametrize("q", ["balanced", 0.3, 1, 2])
def test_each_sign_pattern_has_weight_q_to_the_t(k, q, fits):
    patterns = truths(generate(40, m=200_000, k=k, q=q, seed=k)) @ (1 << np.arange(k))
    counts = np.bincount(patterns, minlength=2**k)
    q = balanced_q(k) if q == "balanced" else q
    assert counts[0] == 0
    assert fits(counts[1:], [q ** pattern.bit_count() for pattern in range(1, 2**k)])


@pytest.mark.parametrize("k", [3, 4, 5])
def test_every_ordered_choice_of_distinct_variables_is_as_likely(k, fits):
    chosen = Counter(tuple(map(abs, c)) for c in generate(6, m=60_000, k=k).clauses)
    assert set(chosen) == set(itertools.permutations(range(1, 7), k))
    assert fits(list(chosen.values()), [1] * len(chosen))


def test_variables_stay_uniform_where_n_does_not_divide_the_random_words(fits):
    n = 95_000_000  # 2^32 / n = 45.2, so without redrawing a fifth of them would be 2% likelier
    variables = np.abs(random_cnf(n, m=4_000_000, k=1).literals).astype(np.int64)
    words = -(-variables * 2**32 // n) + (-(variables - 1) * 2**32 // n)
    favoured = 2**32 % n / n
    assert fits(np.bincount(words - 45), [1 - favoured, favoured])


@pytest.mark.parametrize(("q", "share"), [("balanced", 1 / 2), ("naive", 4 / 7)])
def test_share_of_literals_that_agree_with_the_hidden_assignment(q, share):
    assert truths(generate(100_000, q=q)).mean() == pytest.approx(share, abs=0.001)


def test_deceptive_formulas_have_the_competitions_mix():
    counts = np.bincount(truths(generate(100_000, q=0.3)).sum(axis=1)) / 550_000
    assert counts == pytest.approx([0, 0.752, 0.226, 0.023], abs=0.002)


def test_two_hidden_also_hides_the_complement(fits):
    formula = generate(50, m=6000, weights="2-hidden")
    assert satisfies(formula.clauses, [-x for x in formula.hidden])
    assert fits(np.bincount(truths(formula) @ [1, 2, 4])[1:7], [1] * 6)


def test_zero_hidden_has_every_sign_pattern(fits):
    cnf = random_cnf(50, m=8000)
    assert type(cnf) is Cnf
    assert fits(np.bincount((cnf.literals.reshape(-1, 3) > 0) @ [1, 2, 4]), [1] * 8)


PINNED = {
    "generate(50)": "945e027a8e4ab8aa",
    "generate(50, seed=1)": "ce57ffd65ca42b48",
    "generate(200, q=0.3, seed=2**70)": "7f3164fe3413f6e6",
    "generate(100_000, q='naive', seed=3)": "60a4d98ce202ed25",
    "generate(30, k=5, seed=4)": "a5467a76505036fc",
    "generate(70, k=64, m=9, q=0.01)": "c4ebba759be66bd0",
    "generate(30, weights='2-hidden')": "180de32177cdabbd",
    "generate(6, m=100, distinct=True)": "69578b6f45a33aa9",
    "generate(30, unique=True)": "6157112b879e6055",
    "random_cnf(30, seed=5)": "a97d50a685b0eafc",
}


@pytest.mark.parametrize(("call", "digest"), PINNED.items())
def test_seeds_keep_their_formulas_in_every_release(call, digest):
    assert eval(call).digest == digest


def test_the_formula_does_not_depend_on_the_samplers_tuning(monkeypatch):
    expected = generate(30_000_000, m=5000)
    monkeypatch.setattr(sampler, "_BLOCK_LITERALS", 300)
    monkeypatch.setattr(sampler, "_PACK_ABOVE", 10**9)
    assert generate(30_000_000, m=5000) == expected


@pytest.mark.parametrize("family", [{"q": 0.3}, {"weights": "2-hidden"}])
@pytest.mark.parametrize("k", [2, 3, 4])
def test_a_longer_formula_starts_with_the_shorter(k, family):
    """The sampler takes another path for few clauses, and several blocks for many."""
    longest = generate(20, m=60_000, k=k, **family).clauses
    for m in (7, 499, 500, 50_000):
        assert generate(20, m=m, k=k, **family).clauses == longest[:m]


@pytest.mark.parametrize(
    ("arguments", "m"),
    [({}, 55), ({"k": 4}, 110), ({"ratio": 4.26}, 43), ({"m": 0}, 0), ({"k": 1, "q": 1}, 14)],
)
def test_size(arguments, m):
    formula = generate(10, **arguments)
    assert (formula.n, formula.m) == (10, m)
    assert satisfies(formula.clauses, formula.hidden)


def test_a_given_assignment_is_hidden():
    formula = generate(4, hidden=[-3, 1, 4, -2])
    assert formula.hidden == [1, -2, -3, 4]
    assert satisfies(formula.clauses, formula.hidden)


def test_distinct_can_give_every_clause_there_is():
    clauses = generate(6, m=7 * math.comb(6, 3), q=0.3, distinct=True).clauses
    assert len(set(map(frozenset, clauses))) == 140


@pytest.mark.parametrize("arguments", [{}, {"m": 0}, {"k": 4, "q": 0.3}, {"k": 1, "q": 1}])
def test_unique_leaves_one_model(arguments):
    formula = generate(9, unique=True, **arguments)
    assert all_models(formula) == [formula.hidden]


def test_unique_ends_with_an_error_where_pysat_cannot_prove_it(monkeypatch):
    monkeypatch.setattr(limits, "UNIQUE_SECONDS", 0.2)
    with pytest.raises(ValueError, match=r"could not prove.*n=2000"):
        generate(2000, unique=True)


@pytest.mark.parametrize(
    "arguments",
    [{"q": np.float64(0.4)}, {"m": 4, "k": 4}, {"weights": (1, 2, 0)}, {"hidden": range(1, 6)}],
)
def test_the_repr_rebuilds_the_formula(arguments):
    formula = generate(5, seed=7, **arguments)
    assert eval(repr(formula)) == formula
    assert isinstance(formula, Formula)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 10**12}, "n=1000000000000 is above the limit"),
        ({"n": 10**8}, "above the limit of 1,000,000,000 literals"),
        ({"n": 1000, "k": 1000}, "above the limit"),
        ({"n": 0}, "n=0 is too small"),
        ({"n": 2.5}, "n=2.5 must be an integer"),
        ({"n": True}, "n=True must be an integer"),
        ({"n": 2}, "k=3 is above n=2"),
        ({"k": 2}, "no q is balanced for k=2"),
        ({"q": 0}, "q=0 must be positive"),
        ({"q": math.nan}, "q=nan must be finite"),
        ({"q": "balnced"}, "did you mean 'balanced'"),
        ({"ratio": math.inf}, "ratio=inf"),
        ({"ratio": -1}, "ratio=-1"),
        ({"ratio": 3, "m": 4}, "give one of them"),
        ({"q": 0.3, "weights": [1, 1, 1]}, "give one of them"),
        ({"weights": [1, 1]}, "must be k=3 numbers"),
        ({"weights": [0, 0, 0]}, "not all 0"),
        ({"seed": -1}, "seed=-1"),
        ({"seed": None}, "seed=None must be an integer"),
        ({"hidden": [1, 2]}, "hidden has 2 literals"),
        ({"n": 3, "hidden": [1, -1, 2]}, "sets variable 1 twice"),
        ({"n": 3, "m": 8, "distinct": True}, "allow only 7"),
        ({"n": 3, "m": 7, "q": 1e-9, "distinct": True}, "so unlikely"),
        ({"weights": "2-hidden", "unique": True}, "always a second model"),
        ({"n": 10**6, "unique": True}, "too large to prove"),
    ],
)
def test_invalid_call(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        generate(**{"n": 10} | arguments)
