"""Reading a solver's counters, from every kind of solver."""

import sys

import pytest
from drawing import judged
from pysat.solvers import Glucose4
from solvers import need, right

from pytest_qhidden import Answer, Verdict, command_solver, generate, pysat_solver
from pytest_qhidden.engine.records import Case
from pytest_qhidden.solvers.counters import counters_in
from pytest_qhidden.solvers.output import Transcript
from pytest_qhidden.tasks.solve import SOLVE

HARD = Case(SOLVE, generate(80, ratio=5, q=0.6))


@pytest.mark.parametrize(
    ("line", "counters"),
    [
        ("c eliminated: 12", {"eliminated": True}),
        ("c eliminated:     0     0.00 %  of all variables", {"eliminated": False}),
        ("c   cls factored:  7   2.00    per factored", {"cls factored": True}),
        ("conflict literals     : 17     (15.00 % deleted)", {"conflict literals": True}),
        ("c probes = 1,000", {"probes": True}),
        ("c propagations  : 120K  (9 props/s)", {"propagations": True}),
        ("c tier1: 00", {"tier1": False}),
        ("c 4 restarts", {"restarts": True}),
        ("c number_of_autarkies      0", {"number_of_autarkies": False}),
        ("c probed: 3\nc probed: 0", {"probed": True}),
        ("c --restartint=1", {}),
        ("c seed: 7", {}),
        ("c round 12: 5", {}),
        ("c time: 0.25", {}),
        ("c memory: 14 MB", {}),
        ("c remaining: 5 %", {}),
        ("c date: 2024-01-02", {}),
        ("c exit 10", {}),
        ("x12: 1\n3 = 0\nv a=1", {}),
    ],
)
def test_a_line_is_a_counter_only_if_it_names_a_count(line, counters):
    assert counters_in(line) == counters


def test_the_legend_of_a_sanitizers_report_has_no_counters():
    legend = "  Addressable:           00\n  Partially addressable: 01 02 03 04 05 06 07\n"
    assert counters_in(f"c conflicts: 3\n{legend}") == {"conflicts": True}


def test_counters_are_read_across_chunks_and_before_a_long_model():
    transcript = Transcript(50_000)
    for data in (b"c elimin", b"ated: 1", b"2\r\nc vivified: 0\n", b"v 1 2 3\n" * 20_000):
        transcript.feed(data)
    assert transcript.close().counters == {"eliminated": True, "vivified": False}


def test_a_log_of_endless_names_takes_bounded_room(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.solvers.output.MAX_COUNTERS", 5)
    transcript = Transcript(1)
    for number in range(50):
        transcript.feed(b"c x%dy: 1\n" % number)
    assert len(transcript.counters) == 5


@pytest.mark.parametrize(
    "command", ["cadical {cnf}", "minisat {cnf} {out}", "cryptominisat5 {cnf}", "picosat -v {cnf}"]
)
def test_real_programs_report_their_conflicts(command):
    need(command.split()[0])
    assert judged(command_solver(command), HARD).output.counters["conflicts"]


@pytest.mark.parametrize("solver", [pysat_solver(), Glucose4])
def test_pysats_statistics_are_counters(solver):
    counters = judged(solver, HARD).output.counters
    assert (counters["conflicts"], "restarts" in counters) == (True, True)


def test_a_function_returns_or_prints_its_counters():
    def solver(clauses):
        print("c probed: 2", file=sys.stderr)
        return Answer(right(clauses), counters={"eliminated": 0, "vivified": 3})

    counters = judged(solver, HARD).output.counters
    assert counters == {"eliminated": False, "vivified": True, "probed": True}


@pytest.mark.parametrize("counters", [[("a", 1)], {"a": "1"}, {1: 1}])
def test_counters_in_another_form_are_unreadable(counters):
    run = judged(lambda clauses: Answer(right(clauses), counters=counters), HARD, isolate=False)
    assert (run.verdict, "numbers by name" in run.fault.summary) == (Verdict.UNREADABLE, True)


def test_returned_counters_hide_no_printed_counter():
    def solver(clauses):
        print("c probed: 2\nc vivified: 1")
        return Answer(right(clauses), counters={"eliminated": 4, "vivified": 0})

    counters = judged(solver, HARD).output.counters
    assert counters == {"eliminated": True, "vivified": True, "probed": True}
