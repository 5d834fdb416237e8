"""The rare long searches: where they come, and how they follow the solver's speed."""

from collections import Counter
from dataclasses import replace
from itertools import islice

import pytest
from pysat.solvers import Cadical195

from pytest_qhidden import Formula, Verdict, pysat_solver, read_dimacs
from pytest_qhidden.cnf.saved import Limit
from pytest_qhidden.engine.depth import Depths
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.records import Bug, Case, Judged, Origin, Result
from pytest_qhidden.engine.stream import Stream
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.traces.kind import TRACES
from pytest_qhidden.limits import PART
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.tasks.faults import Fault
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.trace import TRACE

ALL = {SOLVE: FORMULAS.allowed(None, set()), TRACE: TRACES.allowed(None, set())}
FIRST = {1: 374, 2: 749, 3: 7_499, 4: 74_999}  # the position of each depth's first search
PIGEONHOLES = {42: 0, 56: 1, 72: 2, 90: 3, 110: 4}  # the depth, by the count of variables


def timed(slowdown=1.0, start_up=0.0, faulty=lambda case: None):
    """Runs of a solver whose pigeonholes take as long as CaDiCaL's, times the `slowdown`."""

    def run(case, settings):
        depth = PIGEONHOLES.get(case.formula.n)
        seconds = start_up + (0 if depth is None else slowdown * 0.007 * 8**depth)
        kind = faulty(case)
        result = Result(kind or Verdict.SOLVED, cpu_seconds=seconds)
        return Judged(case, settings, result, kind and Fault(kind, "fails"))

    return run


def first_searches(run, features=ALL, **settings):
    """The first case of each depth that has one, and the remark."""
    depths = Depths(features, Settings().changed(**settings), run, {})
    cases = {depth: depths.case_at(position, Origin()) for depth, position in FIRST.items()}
    return {depth: case for depth, case in cases.items() if case}, depths.remarks.get("depth", "")


def test_each_depth_comes_less_often_and_the_kinds_take_turns():
    depths = Depths(ALL, Settings(), timed(), {})
    cases = {x: case for x in range(2_250) if (case := depths.case_at(x, Origin()))}
    assert list(cases) == list(range(374, 2_250, 375))
    assert [type(cases[x].input).__name__ for x in (749, 1_499, 2_249)] == [
        "Cnf",
        "Formula",
        "Trace",
    ]
    assert cases[749].formula.n > cases[374].formula.n
    assert not any(case.options for case in cases.values())


def test_a_fast_solver_gets_every_depth_with_time_to_spare():
    cases, remark = first_searches(timed(start_up=0.5))
    assert ([PIGEONHOLES[case.formula.n] for case in cases.values()], remark) == ([1, 2, 3, 4], "")
    for case in cases.values():
        needed = timed()(case, Settings()).result.cpu_seconds
        assert case.budgeted(Settings()).wall_budget > 20 * needed


@pytest.mark.parametrize(
    ("slowdown", "settings", "deepest"),
    [
        (100, {}, 0),
        (20, {}, 1),
        (1, {"within": 20}, 2),
        (1, {"cpu": 2}, 1),
        (1, {"time": 600}, 3),
        (1, {"within": 20, "time_scale": 10}, 3),
    ],
)
def test_the_depth_follows_the_speed_and_the_budgets(slowdown, settings, deepest):
    cases, remark = first_searches(timed(slowdown), **settings)
    assert len(cases) == deepest
    assert f"depth {deepest} at most, since deeper searches could take" in remark
    assert f"depth={deepest} pins" in remark


@pytest.mark.parametrize("slowdown", [0.1, 1000])
def test_a_pinned_depth_gives_the_same_cases_at_any_speed(slowdown):
    usual = [case.input for case in first_searches(timed())[0].values()]
    cases, remark = first_searches(timed(slowdown), depth=2)
    assert ([case.input for case in cases.values()], remark) == (usual[:2], "")


def test_each_probe_that_fails_is_reported_and_a_wrong_answer_hides_no_deeper_search():
    wrong = timed(faulty=lambda case: Verdict.FALSE_UNSAT if case.length > 100 else None)
    depths = Depths(ALL, Settings(), wrong, {})
    *probes, search = (depths.case_at(FIRST[1], Origin()) for _ in range(4))
    assert len({probe.case.input for probe in probes if probe.fault}) == 3
    assert isinstance(search, Case)


def test_a_probe_that_crashes_measures_nothing():
    crash = timed(faulty=lambda case: Verdict.CRASHED if case.formula.n == 56 else None)
    cases, remark = first_searches(crash)
    assert (list(cases), cases[2].verdict) == ([1, 2], Verdict.CRASHED)
    assert remark.startswith("depth 1 at most")


def test_an_excluded_feature_is_in_no_long_search():
    features = {SOLVE: FORMULAS.allowed(None, {"unsatisfiable"}), TRACE: ["hard_core"]}
    assert {type(x.input) for x in first_searches(timed(), features)[0].values()} == {Formula}
    assert not first_searches(timed(), {SOLVE: ["circuits", "pigeonhole"]})[0]
    for seed in range(4):
        assert not FORMULAS.oddities_of(FORMULAS.draw_long(ALL[SOLVE], "hard_core", 0, seed))
        assert not TRACES.oddities_of(TRACES.draw_long(["units"], "hard_core", 0, seed))


def test_the_refutation_of_depth_two_takes_tens_of_thousands_of_conflicts():
    cnf = first_searches(timed(), depth=2)[0][2].input
    with Cadical195(bootstrap_with=cnf.clauses) as solver:
        solver.conf_budget(20_000)
        assert (cnf._refuted, solver.solve_limited()) == (True, None)


def test_a_long_trace_goes_on_after_a_solve_with_many_fixed_variables():
    trace = TRACES.draw_long(ALL[TRACE], "hard_core", 2, 0)
    first, *later = trace._solves
    widths = Counter(map(len, trace.formula.clauses[: first.m]))
    assert (first.assumed, widths[1] >= 149, widths[3] > 900) == ((), True, True)
    assert len(later) >= 3
    assert all(query.assumed for query in later)


@pytest.fixture
def plain_stream(monkeypatch):
    """Saves the time to draw the usual cases."""
    trivial = [(SOLVE, FORMULAS.trivial)]
    monkeypatch.setattr(Stream, "_inputs", lambda _, start, number: trivial * number)
    monkeypatch.setattr("pytest_qhidden.engine.stream.perform_isolated", None)
    endless = Stream.endless
    monkeypatch.setattr(Stream, "endless", lambda stream, start, **_: endless(stream, start))


def long_ones(cases):
    return [case.input for case in cases if case.formula.n > 3]


@pytest.mark.usefixtures("plain_stream", "no_processes")
@pytest.mark.parametrize(
    ("settings", "number", "remark"),
    [
        ({}, 2, False),
        ({"depth": 0}, 0, False),
        ({"max_n": 999}, 0, False),
        ({"memory": "1G"}, 0, False),
        ({"memory": "1G", "depth": 1}, 1, False),
        ({"complete": False, "depth": 1}, 0, True),
        ({"enumerates": True, "depth": 1}, 0, True),
    ],
)
def test_only_a_complete_solver_of_large_formulas_gets_them(settings, number, remark):
    plan = Plan(pysat_solver(), Settings(max_n=1000).changed(**settings), timed())
    assert len(long_ones(islice(plan.endless_cases(0, None), 750))) == number
    assert ("no long searches" in plan.remarks.get("depth", "")) == remark


@pytest.mark.usefixtures("plain_stream", "no_processes")
def test_a_position_of_a_suites_campaign_gives_its_long_search_again():
    plans = [Plan(pysat_solver(), Settings(), timed()) for _ in range(2)]
    case = next(x for x in plans[0].endless_cases(7 * PART, None) if x.formula.n > 100)
    assert next(plans[1].endless_cases(case.origin.position, None)) == case


@pytest.mark.usefixtures("plain_stream", "in_process")
def test_the_command_finds_a_bug_that_needs_a_long_search(qhidden, tmp_path):
    (tmp_path / "tires.py").write_text(
        "from pysat.solvers import Cadical195\n"
        "def solve(clauses):\n"
        "    with Cadical195(bootstrap_with=clauses) as solver:\n"
        "        if solver.solve():\n"
        "            return solver.get_model()\n"
        "        return [1] if solver.accum_stats()['conflicts'] > 3000 else False\n"
    )
    command = "fuzz --solver tires:solve --max-n 1000 --minimize 0 --count 430"
    command += " --features pigeonhole,unsatisfiable"
    assert qhidden(f"{command} --depth 0")[0] == 0
    code, output, _ = qhidden(command)
    assert (code, "WrongModel" in output, "56 variables" in output) == (1, True, True)


@pytest.mark.usefixtures("in_process")
def test_a_long_search_is_saved_with_the_time_that_it_needs(tmp_path):
    run = judge_of(as_adapter(lambda clauses: False), Workers())
    case = Case(SOLVE, FORMULAS.trivial, budget=Limit("within", 90))
    bug = Bug(run(case, Settings()))
    (tmp_path / "long.cnf").write_bytes(bug.dumps(bug.case))
    assert read_dimacs(tmp_path / "long.cnf")._saved.budget == ("within", 90)
    assert run(replace(case, budget=Limit("within", 1)), Settings()).case.budget is None


def test_a_suite_without_time_says_that_it_ignores_the_depth(project):
    project.makepyfile(
        """
        from pytest_qhidden import SolverSuite, pysat_solver

        class TestIt(SolverSuite):
            solver, depth = pysat_solver(), 2
        """
    )
    project.runpytest("-k", "one_clause").stdout.fnmatch_lines(["*`depth` has no effect*"])
