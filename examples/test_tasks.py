"""Two tasks of one's own. Each passes the right code, and finds the planted bug."""

import pytest
from encoder import AtMost, counter_with_a_bug, sequential_counter
from hypothesis import given, strategies as st
from preprocessor import KeepsAModel, eliminate, eliminate_with_a_bug

from pytest_qhidden import SolverSuite, WrongAnswer, assert_solves
from pytest_qhidden.strategies import fuzz_formulas


class TestPreprocessor(SolverSuite):
    solver, task, max_n = eliminate, KeepsAModel, 20


class TestEncoder(SolverSuite):
    solver, task = sequential_counter, AtMost


def test_the_bug_in_the_preprocessor_is_found():
    @given(fuzz_formulas(max_n=10))
    def fuzz(formula):
        assert_solves(eliminate_with_a_bug, formula, task=KeepsAModel)

    with pytest.raises(WrongAnswer) as caught:
        fuzz()
    assert caught.value.minimized.m <= 3


def test_the_bug_in_the_encoder_is_found():
    @given(st.integers(1, 8), st.integers(0, 4))
    def fuzz(n, bound):
        assert_solves(counter_with_a_bug, (list(range(1, n + 1)), bound), task=AtMost)

    with pytest.raises(WrongAnswer) as caught:
        fuzz()
    assert caught.value.minimized == ([1, 2, 3, 4, 5], 3)
