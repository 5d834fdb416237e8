"""Required counters: the verdict, the summary, and cases that are steered to those counters."""

import copy
import json
import re
from contextlib import closing
from itertools import islice
from pathlib import Path

import pytest

from pytest_qhidden import Verdict
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.events import Ran
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.records import Judged, Output, Result
from pytest_qhidden.engine.state import State, Status
from pytest_qhidden.limits import PART
from pytest_qhidden.report.summary import counter_lines
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.python import as_adapter

SPACE = {name: range(4) for name in "abcdef"}


def scripted(case, settings):
    """One counter needs two options together, and another needs a feature."""
    counters = {
        "options": case.options.get("a") == 1 and case.options.get("b", 0) > 1,
        "units": 1 in case.formula._packed.widths,
    }
    return Judged(case, settings, Result(Verdict.SOLVED), output=Output(counters=counters))


def plan_for(require, options=SPACE):
    features = ["units", "binaries", "tautologies", "mixed_widths", "all_true", "components"]
    settings = Settings().changed(require=require, options=options, max_n=12, features=features)
    return Plan(as_adapter(lambda clauses, **options: None), settings, scripted)


def runs_of(plan, cases, count, jobs=1):
    events = Campaign(Minimizer(scripted), plan.settings).events(islice(cases, count), jobs=jobs)
    with closing(cases):
        return [event.judged for event in events if isinstance(event, Ran)]


@pytest.mark.parametrize(("counter", "options"), [("options", SPACE), ("units", None)])
def test_a_required_counter_moves_far_more_often_on_cases_that_differ(counter, options):
    plain, steered = (
        [
            (run.case.input, repr(run.case.options))
            for run in runs_of(plan, plan.all_cases(), 400)
            if run.output.counters[counter]
        ]
        for plan in (plan_for((), options), plan_for(counter, options))
    )
    assert len(set(steered)) >= 3 * len(plain) > 0


def test_a_seed_gives_the_same_cases_with_any_jobs_and_after_a_resume():
    def cases(plan, start, count, jobs=1):
        return [run.case for run in runs_of(plan, plan.all_cases(start), count, jobs)]

    whole, first, resumed = cases(plan_for("units"), 0, 130), plan_for("units"), plan_for("units")
    assert cases(first, 0, 95, jobs=3) == whole[:95]
    resumed.hits = copy.deepcopy(first.hits)
    assert cases(resumed, 95, 35) == whole[95:]
    assert cases(plan_for("units"), 95, 35) != whole[95:]


def test_a_steered_case_of_a_suite_is_found_again_by_its_position():
    plan = plan_for("units")
    runs = runs_of(plan, plan.endless_cases(2 * PART, None), 50)[-4:]
    for case in (run.case for run in runs):
        plan = plan_for("units")
        assert runs_of(plan, plan.endless_cases(case.origin.position, None), 1)[0].case == case


def test_hundreds_of_counters_take_a_few_lines_with_the_required_and_the_rarest_first():
    counters = {f"counter number {x}": x % 2 * x for x in range(400)}
    state = State({"with counters": 400}, counters=counters, required=["counter number 399"])
    moved, never = counter_lines(state)
    assert "counters: counter number 399 100%, counter number 1 <1%, counter number 3" in moved
    assert re.fullmatch(r"never moved: counter number 0, .*, and 1\d\d more that a .*", never)
    assert len(moved + never) < 800


def test_merged_states_have_one_verdict_on_a_required_counter():
    state = State({"runs": 5}, counters={"eliminated": 0}, required=["eliminated"])
    assert state.result().status is Status.FAIL
    state.merge(State(counters={"eliminated": 1}))
    assert state.result().status is Status.PASS


SOLVER = """
from pytest_qhidden import Answer, SolverSuite
from solvers import right

def solve(clauses):
    counters = {"eliminated": 0, "<empty>": not clauses, "propagated": 1}
    return Answer(right(clauses), counters=counters)
"""


@pytest.mark.usefixtures("in_process")
def test_the_command_fails_unless_each_required_counter_moves(qhidden):
    Path("counting.py").write_text(SOLVER)
    fuzz = "fuzz --count 20 --max-n 9 --solver counting:solve"
    code, out, _ = qhidden(
        f"{fuzz} --require 'propagated, <empty>' --report r.json --report r.html"
    )
    assert (code, "propagated 100%\nnever moved: eliminated\n" in out) == (0, True)
    rows = json.loads(Path("r.json").read_text())["counters"]
    assert rows[1] == {"counter": "propagated", "moved": 20, "runs": 20, "required": True}
    assert "<td>&lt;empty&gt;</td>" in Path("r.html").read_text()

    code, out, _ = qhidden(f"{fuzz} --require eliminated,propagates --junit j.xml")
    assert (code, "'eliminated' never moved in 20 runs\n" in out) == (1, True)
    assert "nor was it reported: did you mean 'propagated'?" in out
    assert "<failure message=\"the required counter 'eliminated'" in Path("j.xml").read_text()
    code, out, _ = qhidden("fuzz --count 3 --max-n 9 --solver solvers:right --require eliminated")
    assert (code, "reports no counter" in out) == (1, True)

    assert qhidden(f"{fuzz} --resume --require '<empty>'")[0] == 0
    assert "of 40 runs with counters" in qhidden(f"{fuzz} --resume --require '<empty>'")[1]
    assert "other settings" in qhidden(f"{fuzz} --resume --require propagated")[2]


def test_a_suite_fails_at_its_end_unless_its_test_for_the_counters_is_left_out(
    project, monkeypatch
):
    monkeypatch.setattr("pytest_qhidden.engine.plan._MANY", 12)
    suites = """
class TestMoves(SolverSuite):
    solver, isolate, max_n, features, require = solve, False, 9, ["units"], ["propagated"]

class TestStays(TestMoves):
    require = "eliminated"
"""
    project.makepyfile(test_it=SOLVER + suites)
    result = project.runpytest("-k", "required or easy", "--qhidden-report=r.json", "-rf")
    result.assert_outcomes(passed=4, failed=1)
    result.stdout.fnmatch_lines(
        ["*'eliminated' never*", "FAILED *TestStays::test_required_counters*"]
    )
    result.stdout.fnmatch_lines(["*::TestMoves: moved, of 13 runs with counters: propagated 100%*"])
    rows = json.loads((project.path / "r.json").read_text())["counters"]
    assert [(x["test"][-5:], x["moved"]) for x in rows if x["required"]] == [
        ("Moves", 13),
        ("Stays", 0),
    ]
    project.runpytest("-k", "easy").assert_outcomes(passed=2)
