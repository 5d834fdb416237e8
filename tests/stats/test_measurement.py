import itertools
import math
import time

import pytest
from solvers import all_true, right

from pytest_qhidden import (
    Answer,
    FalseUnsat,
    SolverCrashed,
    WrongModel,
    generate,
    measure,
)

SMALL = [generate(8, seed=seed) for seed in range(10)]


def test_unfinished_runs_are_censored_not_dropped():
    def solver(clauses):
        index = [formula.clauses for formula in SMALL].index(clauses)
        time.sleep(9 * (index == 3))
        return Answer(None, 1) if index == 2 else Answer(SMALL[index].hidden, 10 + index)

    result = measure(solver, SMALL[:4], within=0.5)
    assert [run.verdict for run in result.runs] == [
        "solved",
        "solved",
        "gave_up",
        "budget_exceeded",
    ]
    assert (result.success_rate, result.overlap) == (0.5, 1)
    assert [result.steps_quantile(p) for p in (0.25, 0.5, 0.75)] == [10, 11, math.inf]
    assert result.par2 == pytest.approx((2 + result.runs[0].seconds + result.runs[1].seconds) / 4)
    assert result.median_seconds < result.seconds_quantile(0.9) == math.inf


@pytest.mark.parametrize(
    ("solver", "failure"),
    [(all_true, WrongModel), (lambda c: False, FalseUnsat), (lambda c: 1 / 0, SolverCrashed)],
)
def test_a_wrong_answer_fails_at_once(solver, failure):
    with pytest.raises(failure, match=r"seed: +\d+"):
        measure(solver, SMALL, runs=1000)


@pytest.mark.parametrize(
    ("formulas", "message"),
    [([], "formulas is empty"), (itertools.cycle(SMALL), "has not ended after 50,001.* a list")],
)
def test_formulas_that_cannot_be_measured(formulas, message):
    with pytest.raises(ValueError, match=message):
        measure(right, formulas)


def test_endless_large_formulas_are_refused_before_they_fill_the_memory():
    with pytest.raises(ValueError, match="has not ended after 607"):
        measure(right, itertools.repeat(generate(20_000)))
