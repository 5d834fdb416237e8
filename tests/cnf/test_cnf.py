import copy
import pickle

import numpy as np
import pytest

from pytest_qhidden import Cnf, Formula, generate, minimize, transforms

MIXED = [[1, -2], [], [3], [-1, 2, -3, 3]]


@pytest.mark.parametrize("clauses", [MIXED, [], [[]], [[1, 2], [3, 4]]])
def test_clauses_come_back_as_they_went_in(clauses):
    assert Cnf(clauses).clauses == clauses


def test_clauses_are_fresh_built_in_ints():
    formula = generate(5)
    formula.clauses[0].clear()
    assert {type(x) for x in formula.clauses[0] + formula.hidden} == {int}


def test_it_is_immutable_and_does_not_share_its_input():
    rows = np.array([[1, 2]], dtype=np.int32)
    cnf = Cnf(rows)
    rows[0, 0] = 2
    assert cnf.clauses == [[1, 2]]
    with pytest.raises(AttributeError):
        cnf.n = 3
    with pytest.raises(AttributeError):
        del cnf.n
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(cnf)).literals[0] = 2


@pytest.mark.parametrize("cnf", [Cnf(MIXED, 9), generate(9).with_layout("tabs")])
def test_copies_are_equal_and_hash_alike(cnf):
    assert {cnf, pickle.loads(pickle.dumps(cnf)), copy.deepcopy(cnf)} == {cnf}


def test_formulas_differ_by_clauses_n_hidden_and_layout():
    different = [
        Cnf([[1, 2]]),
        Cnf([[1], [2]]),
        Cnf([[1, 2]], 3),
        Cnf([[1, 2]]).with_layout("crlf"),
        Formula([[1, 2]], [1, 2]),
        Formula([[1, 2]], [1, -2]),
    ]
    assert len(set(different)) == len(different)
    assert all(eval(repr(cnf)) == cnf for cnf in different)


def test_a_subclass_survives_renumbering_and_minimizing():
    class Mine(Formula):
        pass

    mine = Mine([[1, 2], [-1, 2]], [1, 2])
    small = minimize(lambda clauses: False if clauses else [], mine)
    assert (type(small), small.m) == (Mine, 1)
    assert type(transforms.flip_polarities(mine)) is type(mine.with_layout("tabs")) is Mine


def test_the_repr_is_short_at_any_size():
    big = generate(5000)
    for cnf in (Formula(big.clauses, big.hidden), generate(5000, hidden=big.hidden)):
        assert repr(cnf) == "<Formula: 5,000 variables, 27,500 clauses>"


def test_overlap_counts_unset_variables_as_disagreeing():
    formula = Formula([], [1, -2, 3, 4])
    assert formula.overlap([1, -2, -3]) == 0.5
    assert formula.overlap([True, False, True, True]) == 1


def test_to_pysat_keeps_unused_variables():
    converted = Cnf([[1, -2]], 5).to_pysat()
    assert (converted.clauses, converted.nv) == ([[1, -2]], 5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Cnf([[1, 0]]), "literal 0"),
        (lambda: Cnf([[1.5]]), "holds 1.5"),
        (lambda: Cnf([[True]]), "holds True"),
        (lambda: Cnf([1, 2]), "list of lists"),
        (lambda: Cnf([[2**70]]), "renumber"),
        (lambda: Cnf([[-(2**63)]]), "renumber"),
        (lambda: Cnf([[3]], 2), "n=2 is below variable 3"),
        (lambda: Formula([[1], [-2]], [1, 2]), r"clause 2, \[-2\], false"),
        (lambda: Formula([[1, 2]], [1]), "hidden has 1 literals"),
        (lambda: Cnf([]).with_layout("tab"), "did you mean 'tabs'"),
    ],
)
def test_invalid_call(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_one_clause_is_not_plural():
    assert repr(Cnf([range(1, 2001)])) == "<Cnf: 2,000 variables, 1 clause>"
