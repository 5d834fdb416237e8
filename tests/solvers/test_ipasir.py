import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import psutil
import pytest
from drawing import judged
from hypothesis import given, settings
from solvers import cadical_library, need

from pytest_qhidden import (
    BudgetExceeded,
    Cnf,
    GaveUp,
    SolverCrashed,
    Trace,
    UnreadableAnswer,
    WrongCore,
    WrongModel,
    assert_solves,
    assert_solves_incrementally,
    generate,
    ipasir_solver,
    read_dimacs,
    read_trace,
    run_solver,
)
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.events import Found
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Case
from pytest_qhidden.engine.saved import read_case
from pytest_qhidden.engine.triage import Triage
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.process.isolation import close_idle_workers
from pytest_qhidden.settings import Settings
from pytest_qhidden.strategies import incremental_traces
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.trace import TRACE as PLAY

TRACE = Trace([("add_clause", [1, 2]), ("solve", [-1, -2]), ("add_clause", [3]), ("solve", [])])


@pytest.fixture(scope="module")
def cadical(tmp_path_factory):
    return cadical_library(tmp_path_factory.mktemp("a library"))


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    return cadical_library(tmp_path_factory.mktemp("faulty"), faulty=True)


def test_it_solves_formulas_and_traces_in_the_worker_alone(cadical, start_method):
    solver = ipasir_solver(cadical)
    assert assert_solves(solver, generate(60)).solved
    assert assert_solves(solver, Cnf([[7], [-7]], n=9)).verdict == "refuted"
    assert assert_solves_incrementally(solver, TRACE).solved
    assert cadical not in {region.path for region in psutil.Process().memory_maps()}


@settings(max_examples=40)
@given(trace=incremental_traces())
def test_cadical_passes_traces(cadical, trace):
    assert assert_solves_incrementally(ipasir_solver(cadical), trace).solved


@pytest.mark.parametrize(
    ("fault", "failure", "message"),
    [
        ("load", SolverCrashed, "SIGABRT"),
        ("release", SolverCrashed, "SIGABRT"),
        ("hang", BudgetExceeded, "over its budget"),
        ("code", UnreadableAnswer, "returned 1 from ipasir_solve, not 10, 20 or 0"),
        ("unknown", GaveUp, "returned 0 from ipasir_solve"),
        ("value", UnreadableAnswer, "1 from ipasir_val for 2, not 2, -2 or 0"),
        ("model", WrongModel, "leaves 1 of"),
    ],
)
def test_a_fault_fails_one_check(faulty, monkeypatch, fault, failure, message):
    monkeypatch.setattr("pytest_qhidden.engine.minimize.SECONDS", 0)
    monkeypatch.setenv("FAULT", fault)
    solver, within = ipasir_solver(faulty), 0.2 if fault == "hang" else None
    with pytest.raises(failure, match=message):
        assert_solves(solver, Cnf([[-1, -2]]), within=within)
    trace = Trace([("add_clause", [-1, -2]), ("solve", [])])
    with pytest.raises(failure, match=message):
        assert_solves_incrementally(solver, trace, within=within)
    monkeypatch.delenv("FAULT")
    assert assert_solves(solver, generate(20)).solved


def test_failed_assumptions_are_the_core(faulty, monkeypatch):
    monkeypatch.setenv("FAULT", "core")
    with pytest.raises(WrongCore, match=r"libfaulty.so's core \[\] is too short"):
        assert_solves_incrementally(ipasir_solver(faulty), TRACE)


def test_an_assertion_is_known_by_its_line(faulty, monkeypatch):
    monkeypatch.setenv("FAULT", "add")
    with pytest.raises(SolverCrashed, match="in call 3 of 4") as caught:
        assert_solves_incrementally(ipasir_solver(faulty), TRACE)
    assert "faulty_ipasir.c:" in caught.value.signature


def test_its_globals_do_not_reach_the_next_run(faulty, monkeypatch):
    monkeypatch.setenv("FAULT", "global")
    assert all(assert_solves(ipasir_solver(faulty), generate(9)).solved for _ in range(2))


def test_a_relative_path_is_from_where_it_was_given(cadical, monkeypatch, tmp_path):
    monkeypatch.chdir(Path(cadical).parent)
    solver = ipasir_solver("libcadical.so")
    monkeypatch.chdir(tmp_path)
    assert assert_solves(solver, generate(9)).solved


def test_a_library_that_cannot_be_used_is_named(tmp_path):
    need("gcc")
    (tmp_path / "part.c").write_text("void ipasir_init(void) {} void ipasir_add(void) {}")
    subprocess.run(["gcc", "-shared", "part.c", "-o", "part.so"], cwd=tmp_path, check=True)
    (tmp_path / "static.a").write_text("!<arch>\n")
    for library, message in {
        tmp_path / "gone.so": r"gone\.so' is missing",
        "libgone.so": r"'libgone\.so' cannot be loaded",
        tmp_path / "static.a": "--whole-archive",
        tmp_path / "part.so": r"part\.so' lacks ipasir_release, ipasir_assume, ipasir_solve",
    }.items():
        with pytest.raises(ValueError, match=message):
            assert_solves(ipasir_solver(library), generate(9))
        with pytest.raises(ValueError, match=message):
            assert_solves_incrementally(ipasir_solver(library), TRACE)
    with pytest.raises(ValueError, match="IPASIR has none"):
        assert_solves(ipasir_solver("x.so"), generate(9), options={"phase": 0})
    with pytest.raises(TypeError, match="library=3"):
        ipasir_solver(3)


def test_the_suite_finds_a_fault_that_only_traces_reach(project, faulty, monkeypatch):
    monkeypatch.setenv("FAULT", "core")
    project.makepyfile(f"""
        from pytest_qhidden import SolverSuite, ipasir_solver
        class TestIt(SolverSuite):
            solver, max_n = ipasir_solver({faulty!r}), 30
    """)
    result = project.runpytest("-k", "opposite or naive or test_traces[together]")
    result.assert_outcomes(passed=3, failed=1)
    result.stdout.fnmatch_lines(["*1 x WrongCore", "*Trace(*", "*test_traces*.trace.txt"])


def test_the_command_fuzzes_minimizes_and_replays(qhidden, cadical, faulty, monkeypatch):
    code, out, _ = qhidden("fuzz --count 30 --jobs 2 --max-n small --ipasir", cadical)
    assert (code, "\n30 runs: " in out) == (0, True)
    monkeypatch.setenv("FAULT", "core")
    code, out, _ = qhidden("fuzz --first --features units,tabs --max-n 9 --ipasir", faulty)
    assert (code, "WrongCore: libfaulty.so's core" in out) == (1, True)
    [saved] = Path("qhidden-failures").glob("*.trace.txt")
    assert len(read_trace(saved).calls) == 2
    assert qhidden("replay qhidden-failures --ipasir", faulty)[1].endswith(
        "0 fixed, 1 still fails\n"
    )
    assert qhidden("replay qhidden-failures --ipasir", cadical)[1].endswith(
        "1 fixed, 0 still fail\n"
    )
    assert "cadical is not incremental" in qhidden(f"replay {saved} -- cadical")[1]
    Path("long.trace.txt").write_text(repr(TRACE))
    assert qhidden("minimize long.trace.txt -o short.trace.txt --ipasir", faulty)[0] == 1
    assert len(read_trace("short.trace.txt").calls) == 2


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fuzz --ipasir ./gone.so", "gone.so' is missing"),
        ("fuzz --ipasir x -- y", "drop a program after --"),
        ("fuzz --ipasir x --options-env MY_", "with one {NAME}"),
        ("fuzz --ipasir x --options-env A={NAME}", "and no ="),
        ("fuzz --solver dpll --options-env MY_{NAME}", "is for --ipasir"),
        ("fuzz --ipasir x --options-from cadical", "--options-env"),
        (
            "fuzz --ipasir x --options-env MY_{NAME} --options-from true",
            "lists no values",
        ),
        ("fuzz --solver minisat22 --options-from cadical", "is for --ipasir"),
    ],
)
def test_a_wrong_call_of_the_command(qhidden, command, message):
    code, _, error = qhidden(command)
    assert (code, message in error) == (2, True)


def test_an_assumed_variable_may_have_no_value_unless_a_clause_needs_it(faulty, monkeypatch):
    monkeypatch.setenv("FAULT", "unset")
    calls = [("add_clause", [1]), ("add_clause", [1, -3]), ("add_clause", [3, -3]), ("solve", [-3])]
    assert assert_solves_incrementally(ipasir_solver(faulty), Trace(calls)).solved
    with pytest.raises(WrongModel):
        assert_solves_incrementally(
            ipasir_solver(faulty), Trace([("add_clause", [-1, -3]), *calls])
        )


def campaign(qhidden, library, *more):
    return qhidden("fuzz --first --max-n 45 --count 60", *more, "--ipasir", library)


@pytest.mark.parametrize(
    ("fault", "feature", "failure"),
    [
        ("negative", "negative_values", "WrongModel, with the value of a negative literal"),
        ("early", "early_assumptions", "WrongModel, with a clause after an assumption"),
        ("twice", "several_instances", "WrongModel, with a second instance"),
        ("stop", "limited_solves", "FalseUnsat, with a solve under a budget"),
        ("learn", "learnt_clauses", "WrongProof: a learnt clause, with a callback for learnt"),
    ],
)
def test_each_part_of_the_interface_is_tried_unless_excluded(
    qhidden, faulty, monkeypatch, fault, feature, failure
):
    monkeypatch.setenv("FAULT", fault)
    features = (
        f"--features={feature},many_conflicts" if fault == "stop" else f"--features={feature}"
    )
    assert campaign(qhidden, faulty, features, f"--exclude={feature}", "--count=12")[0] == 0
    code, out, _ = campaign(qhidden, faulty, features)
    assert (code, f"1 x {failure}" in out) == (1, True), out
    [saved] = Path("qhidden-failures").glob("*.trace.txt")
    assert read_trace(saved)._extras == {feature}
    assert len(read_trace(saved).calls) <= 4
    assert qhidden(f"replay {saved} --ipasir", faulty)[0] == 1
    monkeypatch.delenv("FAULT")
    assert qhidden(f"replay {saved} --ipasir", faulty)[0] == 0


@pytest.mark.parametrize("fault", ["negative", "value"])
@pytest.mark.parametrize("release", ["sc2021", "1.9.5", "3.0.1"])
def test_no_signature_excuses_a_wrong_value(faulty, monkeypatch, release, fault):
    monkeypatch.setenv("FAULT", fault)
    monkeypatch.setenv("SIGNATURE", f"cadical-{release}")
    trace = Trace([("add_clause", [1]), ("add_clause", [-2]), ("solve", [])])
    case = Case(PLAY, trace._with_extras({"negative_values"} if fault == "negative" else set(), ()))
    assert judged(ipasir_solver(faulty), case).fault


def test_a_cadical_that_negates_values_fails_and_is_told_what_to_exclude(qhidden, tmp_path):
    library = cadical_library(tmp_path, mended=False)
    if subprocess.check_output(["cadical", "--version"], text=True)[:3] not in ("sc2", "1.7"):
        pytest.skip("this CaDiCaL may be mended")
    code, out, _ = campaign(qhidden, library)
    assert (code, "--exclude negative_values\n" in out) == (1, True)
    assert campaign(qhidden, library, "--exclude=negative_values")[0] == 0


def test_a_function_that_is_missing_is_not_called(qhidden, tmp_path):
    need("gcc")
    names = ("init", "release", "add", "assume", "val", "failed")
    source = "".join(f"long ipasir_{name}() {{ return 1; }}" for name in names)
    Path("bare.c").write_text(source + "int ipasir_solve() { return 10; }")
    subprocess.run(["gcc", "-shared", "bare.c", "-o", "bare.so"], check=True)
    trace = Trace([("add_clause", [1]), ("solve", [])], budgets=[1], uses=["learnt_clauses"])
    Path("a.trace.txt").write_text(repr(trace))
    code, out, err = qhidden("replay a.trace.txt --ipasir ./bare.so")
    assert (code, (out + err).count("bare.so has no ipasir_set_")) == (0, 2)


def test_it_may_give_up_only_once_it_is_told_to(faulty, monkeypatch):
    monkeypatch.setenv("FAULT", "unknown")
    with pytest.raises(GaveUp):
        assert_solves_incrementally(ipasir_solver(faulty), Trace([("solve", [])], budgets=[1]))


@pytest.mark.parametrize(("template", "name"), [("MY_{NAME}", "sweep"), ("MY_{name}", "SWEEP")])
@pytest.mark.parametrize("isolate", [True, "spawn"])
def test_options_reach_it_through_its_environment(faulty, template, name, isolate):
    solver = ipasir_solver(faulty, options_env=template)
    verdicts = [
        run_solver(solver, generate(9), options={name: value}, isolate=isolate).verdict
        for value in (True, 0)
    ]
    assert verdicts == ["crashed", "solved"]


def test_a_runs_options_do_not_reach_the_next(qhidden, faulty, monkeypatch):
    monkeypatch.setenv("MY_SWEEP", "1")
    solver = ipasir_solver(faulty, options_env="MY_{NAME}")
    cases = [Case.of(SOLVE, generate(9), options=x) for x in ({"sweep": 0}, {}, {"sweep": 0})]
    runs = [judged(solver, case, shares_worker=True).verdict for case in cases]
    assert runs == ["solved", "crashed", "solved"]


def test_the_options_come_from_a_programs_help_and_are_minimized(qhidden, faulty):
    Path("help.sh").write_text("echo '  --sweep=bool  it [false]'; echo '  --x=1..99  it [9]'")
    words = ["--options-env=MY_{NAME}", "--options-from=sh help.sh"]
    code, out, _ = campaign(qhidden, faulty, *words)
    assert (code, "options:   {'sweep': True}" in out) == (1, True)
    assert qhidden("replay qhidden-failures", *words, "--ipasir", faulty)[0] == 1
    assert "--options-env" in qhidden("replay qhidden-failures --ipasir", faulty)[1]
    Path("space.toml").write_text("sweep = []")
    assert campaign(qhidden, faulty, *words, "--options=space.toml")[0] == 0


def test_cadical_passes_with_its_own_options_and_checks(project, cadical):
    need("cadical")
    options = {"options_env": "CADICAL_{NAME}", "options_from": "cadical"}
    project.makepyfile(f"""
        from hypothesis import given, settings
        from pytest_qhidden import *
        from pytest_qhidden.strategies import *
        class TestIt(SolverSuite):
            solver = ipasir_solver({cadical!r}, **{options})
            max_n = 45
        @settings(max_examples=20)
        @given(incremental_traces(), solver_options(TestIt.solver))
        def test_given(trace, options):
            assert_solves_incrementally(TestIt.solver, trace, options=options)
    """)
    result = project.runpytest("-k", "test_traces[together] or given")
    result.assert_outcomes(passed=2)


def test_a_files_option_may_not_choose_a_file_through_the_environment(qhidden, faulty):
    for template, options in (("MY_{NAME}", {"log": 7}), ("{NAME}", {"lang": 1})):
        generate(9)._with_saved(options=options).write("a.cnf")
        code, out, _ = qhidden(f"replay a.cnf --options-env={template} --ipasir", faulty)
        assert (code, "needs your consent" in out, Path("7").exists()) == (2, True, False)


@pytest.mark.usefixtures("leaves_nothing")
def test_a_failure_in_a_shared_worker_is_a_fault_whose_file_repeats_it(
    qhidden, faulty, monkeypatch
):
    monkeypatch.setenv("FAULT", "global")
    words = ["--features=units", "--count=20"]
    code, out, _ = campaign(qhidden, faulty, *words)
    assert (code, "SIGABRT, with earlier runs in its process" in out) == (1, True)
    assert "after:     1 earlier run in" in out
    assert "one instance in a process, pass --exclude several_instances\n" in out
    assert qhidden(re.search(r"rerun: +qhidden (.*)", out)[1])[0] == 1
    assert campaign(qhidden, faulty, *words, "--exclude=several_instances")[0] == 0
    monkeypatch.delenv("FAULT")
    assert qhidden("replay qhidden-failures --ipasir", faulty)[0] == 0


@pytest.mark.parametrize("poison", [Cnf([[99]]), Trace([("add_clause", [99])])])
@pytest.mark.parametrize("given", [Cnf([[1, 2], [3]]), TRACE])
def test_only_the_earlier_run_that_matters_is_saved(faulty, monkeypatch, tmp_path, poison, given):
    monkeypatch.setenv("FAULT", "stale")
    close_idle_workers()
    solver, shared = ipasir_solver(faulty), Settings(shares_worker=True)
    inputs = generate(9), poison, Cnf([[99], [99, 7]]), given
    cases = [Case(PLAY if isinstance(x, Trace) else SOLVE, x) for x in inputs]
    minimizer, triage = Minimizer(judge_of(solver, Workers())), Triage(Corpus(lambda: tmp_path))
    [found] = (x for x in Campaign(minimizer, shared, triage).events(cases) if type(x) is Found)
    assert (len(found.bug.case.after), len(found.bug.smallest.after)) == (3, 1)
    saved = read_case(found.bug.file, solver, Settings())
    assert judged(solver, saved).verdict == "false_unsat"
    assert judged(solver, replace(saved, after=())).result.solved


def test_the_options_of_a_saved_earlier_run_need_consent_too(faulty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    earlier = 'c qhidden format 2\nc qhidden option "log": 7\np cnf 0 0\n'
    generate(9)._with_saved(after=(earlier,)).write("a.cnf")
    with pytest.raises(ValueError, match="needs your consent"):
        run_solver(ipasir_solver(faulty, options_env="MY_{NAME}"), read_dimacs("a.cnf"), options={})
    assert not Path("7").exists()


def test_a_library_that_is_built_again_is_loaded_again(cadical, faulty, tmp_path, monkeypatch):
    monkeypatch.setenv("FAULT", "model")
    library, solved = tmp_path / "lib.so", []
    for source in (cadical, faulty):
        library.unlink(missing_ok=True)
        shutil.copy2(source, library)
        run = judged(ipasir_solver(library), Case(SOLVE, Cnf([[-1]])), shares_worker=True)
        solved.append(run.result.solved)
    assert solved == [True, False]


def test_options_that_bind_a_caller_to_more_than_ipasir_are_not_drawn():
    def drawn(*names):
        lines = "".join(f"--{name}=bool  it [false]\n" for name in ("checkfrozen", *names))
        solver = ipasir_solver("x", options_env="X_{NAME}", options_from=["printf", "%s", lines])
        return list(solver.option_space(None, ""))

    assert drawn("factor") == ["factor"]
    assert drawn("factor", "factorcheck", "cover") == ["cover"]
    assert Case.of(PLAY, TRACE, options={"factor": 1, "x": 1}).with_drawn(
        ["factor", "x"]
    ).options == {"x": 1}
