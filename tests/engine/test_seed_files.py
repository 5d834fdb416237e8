"""The user's own formulas as the seeds of a campaign."""

import re
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import pytest
from pysat.examples.genhard import PHP
from scripted import FOR_EVER, WRONG, Scripted, chain
from solvers import right, satisfies

from pytest_qhidden import Cnf, Formula, Verdict, generate
from pytest_qhidden.cnf.saved import Signature
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.events import Ran, Repeated
from pytest_qhidden.engine.judge import judge, judge_of
from pytest_qhidden.engine.known import Known
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.records import Bug, Case, Origin
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.inputs.formulas.features import ODDITIES, formula_features
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.tasks.solve import SOLVE

PLANTED, PIGEONS = generate(60, ratio=3), Cnf(PHP(4).clauses)


@pytest.fixture(autouse=True)
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bench").mkdir()
    Cnf(PLANTED.clauses).write("bench/planted.cnf.xz")
    PIGEONS.write("bench/pigeons.cnf")


def runs_of(count, run=None, start=0, jobs=1, files="bench", **settings):
    solver = as_adapter(lambda clauses, depth=0: right(clauses))
    run = run or judge_of(solver, Workers())
    settings = Settings().changed(files=files, isolate=False, minimize=0, **settings)
    plan = Plan(solver, settings, run, only_files=True)
    cases = islice(plan.all_cases(start), count)
    events = Campaign(Minimizer(run), plan.settings).events(cases, jobs=jobs)
    return [event.judged for event in events if isinstance(event, Ran)]


def test_each_file_runs_as_it_is_and_then_in_variants_whose_status_is_right():
    runs = runs_of(120, options={"depth": [1, 2]})
    first, variants = runs[:2], [run.case for run in runs[2:]]
    assert {run.case.formula.digest for run in first} == {PLANTED.digest, PIGEONS.digest}
    assert not any(run.case.options for run in first)
    assert all(run.result.solved for run in runs)
    for cnf in (case.formula for case in variants):
        if isinstance(cnf, Formula):
            assert satisfies(cnf.clauses, cnf.hidden)
        else:
            assert (cnf._refuted, right(cnf.clauses)) == (True, False)
    for name, own in (("planted.cnf.xz", PLANTED), ("pigeons.cnf", PIGEONS)):
        drawn = [x.formula for x in variants if x.origin.seed_file == f"bench/{name}"]
        widths = sorted(own._packed.widths)
        assert any(sorted(x._packed.widths) == widths and x.clauses != own.clauses for x in drawn)
        assert any(x.m < own.m / 2 for x in drawn)
        assert any("tautologies" in formula_features(x) and x.m > own.m for x in drawn)
    assert {1, 2} <= {case.options.get("depth") for case in variants}
    assert len({case.formula for case in variants}) > 110


def test_the_solvers_model_becomes_the_hidden_model():
    first, *variants = runs_of(12, files="bench/planted*", features=["shuffled_clauses"])
    whole = [run.case.formula for run in variants if run.case.formula.m == PLANTED.m]
    assert [cnf.hidden for cnf in whole[:1]] == [first.result.model]


def test_a_seed_gives_the_same_variants_with_any_jobs_and_after_a_resume():
    whole = [run.case for run in runs_of(30)]
    assert [run.case for run in runs_of(30, jobs=3)] == whole
    resumed = [run.case for run in runs_of(15, start=15)]
    assert ({*resumed[:2]}, resumed[2:]) == ({*whole[:2]}, whole[17:])


def test_variants_keep_to_the_settings():
    odd = Cnf([*PLANTED.clauses, [1, -1], [2, 2, 3], *PLANTED.clauses[:9]], 90)
    odd.write("bench/odd.cnf")
    for run in runs_of(80, exclude=ODDITIES, max_n=25, complete=False)[3:]:
        cnf = run.case.formula
        assert (type(cnf), cnf.n <= 25, formula_features(cnf) & ODDITIES) == (Formula, True, set())


def test_a_large_file_leaves_an_excerpt_and_gets_options_only_on_small_parts(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.engine.seed_files._LITERALS", 300)
    monkeypatch.setattr("pytest_qhidden.engine.seed_files.LARGE", 30)
    features, options = ["shuffled_clauses"], {"depth": [1]}
    runs = runs_of(40, files="bench/planted*", features=features, options=options)
    assert max(run.case.formula.m for run in runs[1:]) == 100
    assert {run.case.formula.n <= 30 for run in runs if run.case.options} == {True}


def test_a_file_that_is_too_hard_is_cut_down_until_the_solver_keeps_up():
    solver = Scripted(lambda case: FOR_EVER if case.formula.m > 100 else 0.01)
    runs = runs_of(100, partial(judge, solver.once), files="bench/planted*")
    late = [index for index, run in enumerate(runs) if run.verdict is Verdict.BUDGET_EXCEEDED]
    assert not any(run.fault or run.error for run in runs)
    assert (late[0], 1 < len(late) < 25) == (0, True)


def time_out(script, *, may_be_hard, m=60):
    origin = Origin(fuzzed=True, seed_file="a.cnf", may_be_hard=may_be_hard)
    case = Case(SOLVE, Formula([*chain(m), [1, -1]], range(1, m + 2)))
    return Scripted(script).judge(replace(case, origin=origin))


def test_a_time_out_on_a_users_file_is_a_fault_if_a_tiny_case_hangs():
    def hangs(case):
        return FOR_EVER if "tautologies" in formula_features(case.formula) else 0.01

    assert time_out(hangs, may_be_hard=True, m=9).timed_out
    hang = time_out(hangs, may_be_hard=False)
    assert (hang.timed_out, hang.case.formula.m) == (True, 1)
    slow = time_out(lambda case: FOR_EVER if case.formula.m > 40 else 0.01, may_be_hard=False)
    assert (slow.verdict, "quick on a.cnf" in str(slow.error)) == (Verdict.NOT_JUDGED, True)


HARD = Case(SOLVE, Formula([*chain(60), [1, -1]], range(1, 62))).with_origin(
    seed_file="a.cnf", may_be_hard=True
)


def test_a_time_out_on_a_hard_file_hides_no_other_fault():
    def late_and_wrong(case, settings):
        return replace(Scripted(lambda _: FOR_EVER).once(case, settings), others=(WRONG,))

    run = judge(late_and_wrong, HARD, Settings())
    assert (run.verdict, run.faults) == (Verdict.FALSE_UNSAT, (WRONG,))


@pytest.mark.parametrize(("seconds", "sifted"), [(0.01, Repeated), (FOR_EVER, Bug)])
def test_a_known_bug_excuses_nothing_if_the_rerun_on_a_hard_file_is_late(seconds, sifted):
    solver = Scripted(lambda x: WRONG if "tautologies" in formula_features(x.formula) else seconds)
    signature = Signature("FalseUnsat", ("tautologies",))
    saved = Case(SOLVE, Formula([[1, -1]], [1])._with_saved(signature=signature))
    known = Known(solver.minimizer, {"known.cnf": solver.judge(saved)})
    assert type(known.sift(solver.judge(HARD))) is sifted


SOLVER = """
from pytest_qhidden import Formula, SolverSuite
from solvers import right

def solve(clauses):
    has_tautology = any(-x in clause for clause in clauses for x in clause)
    return not (has_tautology and len(clauses) > 150) and right(clauses)

class Task:
    def ask(self, solver, formula):
        return solver(formula.clauses)

    def check(self, formula, answer):
        assert bool(answer) == isinstance(formula, Formula)
"""


@pytest.mark.usefixtures("in_process")
def test_the_command_names_the_file_of_a_failure_and_each_file_that_it_cannot_use(qhidden):
    Path("seeded.py").write_text(SOLVER)
    Path("bench/notes.txt").touch()
    code, out, _ = qhidden("fuzz --first --minimize 0 --files bench/* --solver seeded:solve")
    assert (code, "passed over bench/notes.txt" in out) == (1, True)
    assert "\nfrom:      bench/planted.cnf.xz\n" in out
    assert qhidden(re.search(r"rerun: +qhidden (.*)", out)[1])[0] == 1

    fuzz = "fuzz --solver solvers:right --files bench"
    assert "no variant of a file was tried" in qhidden(f"{fuzz} --count 2")[1]
    assert qhidden(f"{fuzz} --count 9 --task seeded:Task")[0] == 0
    assert "with qhidden replay" in qhidden(f"{fuzz} --enumerate")[2]
    assert "*.txt has no .cnf file" in qhidden(f"{fuzz}/*.txt")[2]
    Path("bench/cut.cnf").write_text("p cnf 1 2\n1 0\n")
    code, out, _ = qhidden(f"{fuzz} --count 9")
    assert (code, "not judged   bench/cut.cnf: line 2" in out) == (2, True)
    assert out.endswith(" 1 not judged\n")
    assert qhidden(f"{fuzz} --count 3 --lenient")[0] == 0
    assert qhidden(f"{fuzz}/cut.cnf")[1].endswith("1 run: 1 not judged\n")


def test_a_suite_has_a_test_for_each_file_of_its_profile(project):
    folder = project.mkdir("sub")
    Cnf(PLANTED.clauses).write(folder / "planted.cnf")
    PIGEONS.write(folder / "pigeons.cnf")
    (folder / "qhidden.toml").write_text('files = "*.cnf"\nisolate = false')
    suite = "class TestIt(SolverSuite):\n    solver, config = solve, 'qhidden.toml'"
    (folder / "test_it.py").write_text(SOLVER + suite)
    result = project.runpytest("-k", "test_file", "--qhidden-minimize=0")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(
        ["*from:      sub/planted.cnf", "*rerun:*test_file[[]planted.cnf]*"]
    )
