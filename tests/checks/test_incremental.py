import contextlib

import pytest
from hypothesis import given, settings
from pysat.solvers import Cadical195, Glucose4, Minisat22, Solver, SolverNames
from solvers import right

from pytest_qhidden import (
    BudgetExceeded,
    FalseUnsat,
    SolverCrashed,
    Trace,
    WrongModel,
    assert_solves_incrementally,
)
from pytest_qhidden.strategies import incremental_traces


class Rebuilding:
    def __init__(self):
        self.clauses = []

    def add_clause(self, clause):
        self.clauses.append(clause)

    def solve(self, assumptions):
        self.model = right(self.clauses + [[x] for x in assumptions])
        return self.model is not False

    def get_model(self):
        return self.model


class IgnoresAssumptions(Rebuilding):
    def solve(self, assumptions):
        return super().solve([])


class KeepsAssumptions(Rebuilding):
    def solve(self, assumptions):
        self.clauses += [[x] for x in assumptions]
        return super().solve([])


class FixedSize(Rebuilding):
    size = None

    def add_clause(self, clause):
        if self.size is not None and max(map(abs, clause)) > self.size:
            raise IndexError("new variable")
        super().add_clause(clause)

    def solve(self, assumptions):
        self.size = max((abs(x) for clause in self.clauses for x in clause), default=0)
        return super().solve(assumptions)


class HangsOnSecondSolve(Rebuilding):
    def solve(self, assumptions):
        while hasattr(self, "model"):
            pass
        return super().solve(assumptions)


def fuzz(factory, examples=100, **budget):
    @settings(max_examples=examples, report_multiple_bugs=False)
    @given(incremental_traces())
    def test(trace):
        assert_solves_incrementally(factory, trace, **budget)

    test()


@pytest.mark.parametrize("factory", [Cadical195, Glucose4, Minisat22, Rebuilding])
def test_right_solvers_pass(factory):
    fuzz(factory, examples=40)


@pytest.mark.parametrize(
    ("factory", "failure", "message"),
    [
        (IgnoresAssumptions, WrongModel, "ignores the assumptions"),
        (KeepsAssumptions, FalseUnsat, r"minimized: solver.add_clause\(\[-?1\]\)\n +solver.solve"),
        (FixedSize, SolverCrashed, "new variable, in call"),
    ],
)
def test_a_fault_is_found_with_a_short_trace(factory, failure, message):
    with pytest.raises(failure, match=message) as caught:
        fuzz(factory)
    assert len(caught.value.trace.calls) <= 3
    with pytest.raises(failure):
        assert_solves_incrementally(factory, caught.value.trace)


def test_a_hang_names_its_call():
    trace = Trace([("add_clause", [1, 2]), ("solve", []), ("solve", [1])], [1, 2])
    with pytest.raises(BudgetExceeded, match="in call 3 of 3"):
        assert_solves_incrementally(HangsOnSecondSolve, trace, within=0.3)


@pytest.mark.skipif(not hasattr(SolverNames, "kissat404"), reason="this PySAT has no Kissat")
@pytest.mark.filterwarnings("ignore:Kissat")
def test_kissats_abort_is_found():
    @given(incremental_traces())
    def test(trace):
        # Kissat has a second fault, which is not the point here: it ignores assumptions.
        with contextlib.suppress(WrongModel):
            assert_solves_incrementally(lambda: Solver(name="kissat404"), trace)

    with pytest.raises(SolverCrashed, match="SIGABRT") as caught:
        test()
    assert len(caught.value.trace.calls) <= 6


def test_wrong_calls():
    trace = Trace([("solve", [])], [])
    with pytest.raises(TypeError, match="without add_clause"):
        assert_solves_incrementally(object, trace)
    with pytest.raises(TypeError, match="not callable"):
        assert_solves_incrementally(Rebuilding(), trace)
    with pytest.raises(ValueError, match="not a model"):
        Trace([("add_clause", [1])], [-1])
