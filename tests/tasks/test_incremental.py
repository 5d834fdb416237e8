import os
import re
from functools import partial

import pysat.solvers
import pytest
from fault_search import first_failure
from faulty_incremental import FAULTY, RestartDropsAssumptions, Right
from hypothesis import Phase, given, settings
from pysat.solvers import Cadical195, Glucose4, MapleChrono, Solver, SolverNames
from solvers import right

from pytest_qhidden import (
    BudgetExceeded,
    Cnf,
    FalseUnsat,
    GaveUp,
    SolverCrashed,
    SolverFailure,
    SolverSuite,
    Trace,
    UnreadableAnswer,
    WrongCore,
    WrongModel,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    pysat_solver,
)
from pytest_qhidden.engine.failures import carried
from pytest_qhidden.strategies import incremental_traces, solver_options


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


def fuzz(factory, examples=100, exclude=(), **budget):
    @settings(max_examples=examples, phases=[Phase.generate], report_multiple_bugs=False)
    @given(incremental_traces(exclude=exclude))
    def test(trace):
        assert_solves_incrementally(factory, trace, **budget)

    test()


@pytest.mark.parametrize("factory", [Cadical195, pysat_solver("minisat22"), Right, Rebuilding])
def test_right_solvers_pass(factory):
    fuzz(factory, examples=20)


def test_glucose_passes_without_the_feature_that_overruns_its_heap():
    fuzz(Glucose4, examples=20, exclude=["repeated_assumptions"])


@settings(max_examples=20)
@given(
    incremental_traces(features=["many_conflicts", "unsatisfiable"]),
    solver_options({"restartint": range(1, 9), "elimint": range(1, 99), "probeint": range(1, 99)}),
)
def test_cadical_passes_with_inprocessing_between_the_calls(trace, options):
    assert assert_solves_incrementally(Cadical195, trace, options=options).solved


# benchmarks/interface.py minimizes each fault. One of them needs 100 conflicts.
@pytest.mark.parametrize("factory", [x for x in FAULTY[::5] if x is not RestartDropsAssumptions])
@pytest.mark.usefixtures("in_process")
def test_a_planted_fault_is_minimized_to_a_few_calls(factory):
    _, failure = first_failure(factory, incremental_traces(), 0, limit=100)
    assert isinstance(failure, FalseUnsat | WrongModel | WrongCore | SolverCrashed)
    assert failure.minimized is not None
    assert len(failure.trace.calls) <= 6


def test_maplechronos_crash_is_found(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.engine.minimize.SECONDS", 0)
    with pytest.raises(SolverCrashed, match="SIGSEGV"):
        fuzz(MapleChrono, examples=500)


CHAIN = Trace([("add_clause", [-1, -2]), ("add_clause", [3, 4]), ("solve", [1, 2, 3])])


def giving(core):
    return type("Mine", (Right,), {"get_core": lambda _: core})


@pytest.mark.parametrize("core", [[1, 2], (3, 2, 1), {1, 2}, [2, 2, 1]])
def test_a_core_need_not_be_minimal(core):
    assert assert_solves_incrementally(giving(core), CHAIN).solved


@pytest.mark.parametrize(
    ("core", "failure", "message"),
    [
        ([1, 3], WrongCore, r"core \[1, 3\] is too short.*call 3 of 3\n.*\n  model, from PySAT"),
        (None, WrongCore, r"core \[\] is too short"),
        ([1, 2, 4], WrongCore, r"has \[4\], which was not assumed"),
        ([1, 2, 0], WrongCore, r"has \[0\], which was not assumed"),
        ([-1, -2], WrongCore, "not their negations"),
        ("12", UnreadableAnswer, "returned '12' from get_core"),
        (True, UnreadableAnswer, "returned True from get_core"),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_a_wrong_core(core, failure, message):
    with pytest.raises(failure, match=message):
        assert_solves_incrementally(giving(core), CHAIN)


def test_an_empty_core_is_right_once_the_clauses_have_no_model():
    trace = Trace([("add_clause", [1]), ("add_clause", [-1]), ("solve", [2]), ("solve", [])])
    assert assert_solves_incrementally(giving(None), trace).solved


def test_a_core_is_judged_by_the_clauses_so_far():
    trace = Trace([*CHAIN.calls, ("add_clause", [-1]), ("solve", [1])])
    with pytest.raises(WrongCore, match="call 3 of 5"):
        assert_solves_incrementally(giving([1]), trace)


@pytest.mark.usefixtures("in_process")
def test_without_a_hidden_assignment_unsat_is_refereed():
    class Pessimist(Rebuilding):
        def solve(self, assumptions):
            return len(assumptions) > 3 and None

    trace = Trace([*CHAIN.calls, ("solve", [1, 3, 4, 4]), ("solve", [1])])
    with pytest.raises(GaveUp, match="call 4 of 5"):
        assert_solves_incrementally(Pessimist, trace)
    with pytest.raises(FalseUnsat, match="PySAT found a model, in call 5 of 5"):
        assert_solves_incrementally(Pessimist, trace, allow_give_up=True)


@pytest.mark.parametrize(
    ("method", "end", "when"),
    [
        ("add_clause", lambda: 1 / 0, "in call 70 of 81"),
        ("add_clause", os.abort, "in a run of add_clause that ends at call 80 of 81"),
        ("__del__", os.abort, "as its object was deleted"),
    ],
)
def test_a_crash_in_a_long_trace_says_when(monkeypatch, method, end, when):
    monkeypatch.setattr("pytest_qhidden.engine.minimize.SECONDS", 0)

    def act(self, clause=(70,)):
        return 70 in clause and end()

    trace = Trace([*(("add_clause", [v]) for v in range(1, 81)), ("solve", [])])
    with pytest.raises(SolverCrashed, match=when):
        assert_solves_incrementally(type("Mine", (Right,), {method: act}), trace)


def test_a_smaller_trace_gains_no_oddity_and_nothing_that_was_excluded():
    class TwoBugs(Right):
        def solve(self, assumptions):
            odd = not self.clauses or {*map(abs, assumptions)} - self.variables
            return not (odd or self.answer) and super().solve(assumptions)

    calls = [("add_clause", [1, 2]), ("solve", [1]), ("add_clause", [2, 3]), ("solve", [3])]
    trace = Trace(calls, [1, 2, 3])._with_saved(excluded=frozenset(["units", "consecutive_solves"]))
    with pytest.raises(FalseUnsat) as caught:
        assert_solves_incrementally(TwoBugs, trace)
    assert [len(literals) for _, literals in caught.value.trace.calls] == [2, 0, 2, 0]
    assert caught.value.signature == "FalseUnsat"


@pytest.mark.parametrize(
    ("factory", "failure", "message"),
    [
        (IgnoresAssumptions, WrongModel, "ignores the assumptions"),
        (KeepsAssumptions, FalseUnsat, r"minimized: solver.add_clause\(\[-?1\]\)\n +solver.solve"),
        (FixedSize, SolverCrashed, "new variable, in call"),
    ],
)
@pytest.mark.usefixtures("in_process")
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
    @settings(phases=[Phase.generate])
    @given(incremental_traces(features=["units"]))
    def test(trace):
        try:
            assert_solves_incrementally(lambda: Solver(name="kissat404"), trace)
        except SolverFailure as failure:
            # It has other faults, which are not the point here: it ignores assumptions, for one.
            if re.search(r"SIGABRT under \S+ in add_clause", carried(failure)[0].fault.symptom):
                raise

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
    with pytest.raises(TypeError, match="cadical is not incremental"):
        assert_solves_incrementally(command_solver("cadical"), trace)
    with pytest.raises(ValueError, match="variable 2 is assumed, but hidden ends at 1"):
        Trace([("solve", [2])], [1])
    with pytest.raises(TypeError, match="must be pairs"):
        Trace([[1, 2, 3]])
    with pytest.raises(ValueError, match="add_clause"):
        Trace([("add", [1])])
    with pytest.raises(ValueError, match="'tabs'"):
        incremental_traces(features=["tabs"])


@pytest.mark.skipif(not hasattr(SolverNames, "kissat404"), reason="this PySAT has no Kissat")
def test_kissat_is_given_no_trace_where_it_is_known():
    for kissat in (pysat_solver("kissat"), pysat.solvers.Kissat404, partial(Solver, name="ks")):
        with pytest.raises(TypeError, match="is not incremental"):
            assert_solves_incrementally(kissat, Trace([("solve", [])]))
        assert type("Suite", (SolverSuite,), {"solver": kissat}).test_traces is ...
        assert assert_solves(kissat, Cnf([[1, 2], [-1]])).solved


def test_a_wrong_answer_before_an_exception_is_a_finding_too():
    class Solver:
        def add_clause(self, clause):
            assert clause == [1]

        def solve(self, assumptions):
            return False

    trace = Trace([("add_clause", [1]), ("solve", []), ("add_clause", [2])], [1, 2])
    with pytest.raises(SolverCrashed, match=r"in the same run, .* claims UNSAT"):
        assert_solves_incrementally(Solver, trace)
