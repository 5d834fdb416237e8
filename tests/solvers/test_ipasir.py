import subprocess
from pathlib import Path

import psutil
import pytest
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
    read_trace,
)
from pytest_qhidden.strategies import incremental_traces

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
    assert assert_solves_incrementally(lambda: solver(), TRACE).solved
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
    [("fuzz --ipasir ./gone.so", "gone.so' is missing"), ("fuzz --ipasir x -- y", "drop y")],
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
