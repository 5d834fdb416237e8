from itertools import islice

import pytest
from drawing import cases, judged
from faulty_parts import FAULTY, Propagating
from pysat.solvers import Cadical195, Cadical300

from pytest_qhidden import (
    Trace,
    assert_solves_incrementally,
    minimize,
    pysat_solver,
    random_cnf,
)
from pytest_qhidden.engine.records import Case
from pytest_qhidden.parts.propagator import Hold
from pytest_qhidden.tasks.trace import TRACE

FEATURES = ["user_propagators", "many_conflicts", "unsatisfiable"]


@pytest.fixture(scope="module")
def drawn():
    return [x for x in islice(cases(FEATURES, max_n=45, task=TRACE), 40) if x.input._parts]


@pytest.mark.parametrize("solver", [Propagating, pysat_solver("cadical300")])
def test_a_right_solver_passes(drawn, solver, in_process):
    assert all(judged(solver, case).result.solved for case in drawn)


@pytest.mark.parametrize("faulty", FAULTY["user_propagators"])
def test_each_planted_fault_is_found(drawn, faulty):
    assert any(judged(faulty, case).fault for case in drawn)


def test_a_failure_keeps_only_the_held_clauses_that_it_needs(drawn, in_process):
    faulty = FAULTY["user_propagators"][2]
    by_length = sorted(drawn, key=lambda case: case.length)
    failing = next(case.input for case in by_length if judged(faulty, case).fault)
    calls = minimize(faulty, failing).calls
    assert (len(calls) <= 4, sum(method.startswith("hold") for method, _ in calls)) == (True, 1)


def test_cadical_195_backtracks_to_a_level_that_it_never_announced():
    clauses = random_cnf(200, ratio=4.26, seed=1).clauses
    calls = [("hold_clause on_check", range(1, 201)), *(("add_clause", x) for x in clauses)]
    trace = Trace([*calls, ("solve", [])])
    assert_solves_incrementally(Cadical300, trace)
    [fault] = judged(Cadical195, Case(TRACE, trace)).faults
    assert "backtrack to level 2, but is only on level 0" in fault.summary


class Listener:
    def connect_propagator(self, propagator): ...

    def observe(self, variable): ...


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("level 1 level 2 back1 -2 back1 back0 -1 -1 check", None),
        ("level fix1 back0 level 2 back0 -2", None),
        ("level fix1 back0 -1", "an assignment"),
        ("level 1 -1", "an assignment"),
        ("3", "an assignment"),
        ("level back2", "a backtrack"),
        ("level 1 check", "a checked model"),
        ("reason", "a reason"),
    ],
)
def test_the_notifications_must_form_a_trail(script, cause):
    findings = []
    propagator = Hold.connect(Listener(), [1, -2], findings.append)
    for word in script.split():
        if word == "level":
            propagator.on_new_level()
        elif word == "check":
            propagator.check_model([-1, -2])
        elif word == "reason":
            propagator.provide_reason(1)
        elif word.startswith("back"):
            propagator.on_backtrack(int(word[4:]))
        else:
            propagator.on_assignment(int(word.removeprefix("fix")), word.startswith("fix"))
    assert [finding.cause for finding in findings] == [cause] * bool(cause)


def test_each_way_supplies_its_clause_at_its_own_time():
    propagator = Hold.connect(Listener(), [1, 2, 3, 4], pytest.fail)
    for way, clause in (("as_reason", (1, 2)), ("as_clause", (1, 3)), ("on_check", (1, 4))):
        propagator.hold(clause, way)
    assert (propagator.propagate(), propagator.add_clause()) == ([], [])
    propagator.on_assignment(-1)
    assert (propagator.propagate(), propagator.provide_reason(2)) == ([2], [2, 1])
    assert (propagator.add_clause(), propagator.add_clause()) == ([1, 3], [])
    assert (propagator.check_model([-1, 2, 3, -4]), propagator.add_clause()) == (False, [1, 4])
    assert propagator.check_model([-1, 2, 3, 4])
