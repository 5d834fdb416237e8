import json
import os
import shlex
import socket
import subprocess
import sys
import time

import pytest
from solvers import python_program

from pytest_qhidden import read_dimacs

HEADER = "import pytest\nfrom pytest_qhidden import *\nfrom solvers import *\n"
FAILING = (
    HEADER
    + """
@pytest.mark.qhidden(n=10, count=2)
def test_solver(qhidden_formula):
    assert_solves(all_true, qhidden_formula)
"""
)
RECORDING = """
def test_record(qhidden_formula, request):
    with open(request.config.rootpath / "seen", "a") as file:
        file.write(f"{request.node.name} {qhidden_formula.digest}\\n")
    assert "-1" not in request.node.name
"""


def names(project, *arguments):
    items, _ = project.inline_genitems(*arguments)
    return [item.name for item in items]


def seen(project):
    lines = (project.path / "seen").read_text().splitlines()
    (project.path / "seen").unlink()
    return dict(map(str.split, lines))


def test_by_default_there_are_ten_formulas_of_50_variables(project):
    project.makepyfile(
        """
        def test_it(qhidden_formula, qhidden_formulas, request):
            assert (qhidden_formula.n, qhidden_formula.m) == (50, 275)
            assert len(set(qhidden_formulas)) == 10
            assert request.node.name == f"test_it[n50-{qhidden_formulas.index(qhidden_formula)}]"
        """
    )
    project.runpytest().assert_outcomes(passed=10)


def test_lists_make_a_grid_and_the_nearest_marker_wins(project):
    project.makepyfile(
        HEADER
        + """
pytestmark = pytest.mark.qhidden(n=5)
def test_module(qhidden_formula): pass

@pytest.mark.qhidden(n=3, count=1, weights=[1, 1, 0], hidden=[1, -2, 3])
class TestClass:
    def test_class(self, qhidden_formula):
        assert qhidden_formula.hidden == [1, -2, 3]

    @pytest.mark.qhidden(n=[7, 8], q=["balanced", 0.3], seed=4)
    def test_grid(self, qhidden_formula):
        n = qhidden_formula.n
        assert qhidden_formula in [generate(n, q=q, seed=4) for q in ("balanced", 0.3)]
"""
    )
    assert names(project, "--qhidden-count=2") == [
        "test_module[n5-0]",
        "test_module[n5-1]",
        "test_class[n3-0]",
        "test_grid[n7-balanced-0]",
        "test_grid[n7-q0.3-0]",
        "test_grid[n8-balanced-0]",
        "test_grid[n8-q0.3-0]",
    ]
    project.runpytest().assert_outcomes(passed=15)


@pytest.mark.parametrize("fixture", ["qhidden_formula", "qhidden_formulas"])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ration=4", "unknown argument 'ration': did you mean 'ratio'*"),
        ("n=[]", "n=[] is empty*"),
        ("count=0", "count=0 is too small*"),
        ("count=1, q='hard'", "unknown q 'hard'*"),
        ("files='*.nothing'", "files=* matches no file*"),
        ("files='*', n=3", "files= cannot go with*"),
    ],
)
def test_a_mistake_in_the_marker_names_the_test(project, fixture, arguments, message):
    test = f"@pytest.mark.qhidden({arguments})\ndef test_bad({fixture}): pass\ndef test_ok(): pass"
    project.makepyfile(test_it=HEADER + test)
    result = project.runpytest()
    result.assert_outcomes(errors=1, passed=1)
    result.stdout.fnmatch_lines(
        [f"*qhidden of test_it.py::test_bad*: {message.replace('[', '[[]')}"]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--qhidden-seed=x"], "--qhidden-seed=x: use a whole number from 0, or 'random'"),
        (["--qhidden-count=0"], "--qhidden-count=0: use a whole number from 1"),
        (["-o", "qhidden_time_scale=nan"], "the ini key qhidden_time_scale=nan: *must be finite*"),
        (["--qhidden-report=r.txt"], "--qhidden-report=r.txt: name a file that ends in*"),
    ],
)
def test_a_bad_option_says_where_it_came_from(project, arguments, message):
    result = project.runpytest(*arguments)
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines([f"ERROR: {message}"])


def test_ini_keys_set_the_defaults_and_flags_override_them(project):
    project.makeini("[pytest]\nqhidden_count = 1\nqhidden_within = 0.1\nqhidden_time_scale = 2")
    project.makepyfile(
        HEADER + "import time\n"
        "def test_it(qhidden_formula): run = run_solver(lambda c: time.sleep(9), qhidden_formula); "
        "print(run.failure)"
    )
    result = project.runpytest("-s", "--qhidden-time-scale=3")
    result.assert_outcomes(passed=1)
    result.stdout.fnmatch_lines(["*its budget of 0.3 s (time scale 3)"])


def test_a_run_that_does_not_use_it_imports_and_prints_nothing(project):
    project.makepyfile(
        test_plain="import sys\n"
        "def test_it(): assert not {'numpy', 'pysat', 'psutil'} & set(sys.modules)\n"
        "def test_fails(): assert False"
    )
    result = project.runpytest_subprocess("-p", "no:cov")
    result.assert_outcomes(passed=1, failed=1)
    assert not [line for line in result.outlines if "qhidden" in line and "plugins:" not in line]


def test_formulas_are_not_built_at_collection(project):
    project.makepyfile(
        HEADER + "@pytest.mark.qhidden(n=10**12)\ndef test_it(qhidden_formula): pass"
    )
    assert len(names(project)) == 10


def test_a_test_gets_the_same_formula_however_it_is_run(project):
    project.makepyfile(test_it=RECORDING)
    first = project.runpytest("--qhidden-seed=random")
    [flag] = [line.split()[1] for line in first.outlines if line.startswith("qhidden: ")]
    full = seen(project)
    failed = {"test_record[n50-1]": full["test_record[n50-1]"]}
    for rerun in (["--lf", "--qhidden-seed=random"], ["--lf"], ["-k", "n50-1", flag]):
        project.runpytest(*rerun)
        assert seen(project) == failed
    project.runpytest_subprocess("--lf", "-n2", "--qhidden-seed=random")
    assert seen(project) == failed
    project.runpytest_subprocess("-n2", flag)
    assert seen(project) == full
    project.runpytest("--qhidden-seed=random")
    assert not set(seen(project).values()) & set(full.values())


def test_the_factory_follows_the_seed(project):
    project.makepyfile(
        HEADER + "def test_it(qhidden_factory):\n"
        "    assert qhidden_factory(9) == qhidden_factory(9) != qhidden_factory(9, seed=1)\n"
        "    assert qhidden_factory(9, seed=2) == generate(9, seed=2)"
    )
    project.runpytest().assert_outcomes(passed=1)
    project.runpytest("--qhidden-seed=1").assert_outcomes(failed=1)


def test_a_failure_can_be_rerun_and_replayed(project):
    project.makepyfile(test_sat=FAILING)
    result = project.runpytest("-q", "-x", "--qhidden-seed=5", "--junitxml=junit.xml")
    result.stdout.fnmatch_lines(
        [
            "E * pytest_qhidden.WrongModel: all_true's model leaves * of 55 clauses false",
            "E *   clause *: -* model: * hidden: *",
            'E * formula:   generate(10, ratio=5.5, q="balanced", seed=*)',
            "E * minimized: Formula([[][[]-1]], hidden=[[]-1])",
            "E * saved:     .pytest_cache/d/qhidden/test_solver-n10-0-*.cnf",
            "E *            .pytest_cache/d/qhidden/test_solver-n10-0-*.min.cnf",
            'E * rerun:     pytest "test_sat.py::test_solver[[]n10-0]" --qhidden-seed=5',
        ]
    )
    assert "rerun:" in (project.path / "junit.xml").read_text()
    facts = {
        line.split()[1]: line.split(None, 2)[2]
        for line in result.outlines
        if line[:2] == "E " and len(line.split()) > 2
    }
    again = project.runpytest(*shlex.split(facts["rerun:"])[1:])
    again.assert_outcomes(failed=1)
    assert facts["formula:"] in again.stdout.str()
    project.makepyfile(
        test_sat=FAILING.replace("n=10, count=2", "files='.pytest_cache/d/qhidden/*.cnf'")
    )
    replay = project.runpytest()
    replay.assert_outcomes(failed=2)
    replay.stdout.fnmatch_lines(["FAILED test_sat.py::test_solver[[]test_solver-n10-0-*.min.cnf]*"])


def test_a_formulas_and_a_traces_failure_read_the_same_under_xdist(project):
    project.makepyfile(
        test_sat=FAILING.replace("count=2", "count=1")
        + """
class Refutes:
    add_clause = solve = get_model = lambda *_, **__: False

def test_trace():
    assert_solves_incrementally(Refutes, Trace([("add_clause", [1]), ("solve", [])], [1]))
"""
    )
    reports = []
    for arguments in ([], ["-n2"]):
        project.runpytest_subprocess("--qhidden-report=r.json", *arguments)
        reports.append(json.loads((project.path / "r.json").read_text())["failures"])
    assert reports[0] == reports[1]
    assert [failure["kind"] for failure in reports[0]] == ["WrongModel", "FalseUnsat"]
    # The clause stays: a solve before any clause would be an oddity that the trace did not have.
    calls = "solver.add_clause([1])\n           solver.solve(assumptions=[])"
    assert f"call 2 of 2\nminimized: {calls}\nsaved: " in reports[0][1]["message"]
    assert len(list(project.path.glob(".pytest_cache/d/qhidden/test_trace-*"))) == 3


def test_any_error_in_a_test_with_a_formula_saves_it(project):
    project.makepyfile("def test_it(qhidden_formula): qhidden_formula.clauses[999]")
    result = project.runpytest("--qhidden-count=1", "--qhidden-artifacts=a b")
    result.stdout.fnmatch_lines(["E*IndexError*", "E*saved: *a b/test_it-*", "E*--qhidden-count=1"])
    [path] = project.path.glob("a b/*")
    assert read_dimacs(path).n == 50


def test_the_saved_file_has_the_bytes_that_failed_a_program(project):
    code = "import sys; d = sys.stdin.buffer.read(); open('got', 'wb').write(d); sys.exit(3)"
    test = f"""
def test_it(qhidden_formula):
    solver = command_solver({python_program(code)})
    run = run_solver(solver, qhidden_formula.with_layout("crlf", "tabs"))
    __import__("shutil").copy("got", "first")
    raise run.failure
"""
    project.makepyfile(HEADER + test)
    project.runpytest("--qhidden-count=1", "--qhidden-artifacts=out").assert_outcomes(failed=1)
    [path] = [path for path in project.path.glob("out/*") if ".min" not in path.name]
    got = (project.path / "first").read_bytes()
    assert path.read_bytes().split(b"\n", 2)[2] == got  # after its format and its signature
    assert read_dimacs(path).to_dimacs().encode() == got


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--qhidden-artifacts=file/out"], "no (*)"),
        (["-p", "no:cacheprovider"], "no, pytest's cache"),
    ],
)
def test_trouble_with_saving_does_not_hide_the_failure(project, arguments, reason):
    project.makepyfile(FAILING)
    (project.path / "file").touch()
    result = project.runpytest("-W", "error", *arguments)
    result.assert_outcomes(failed=2)
    result.stdout.fnmatch_lines(["E*WrongModel*", f"E*saved:     {reason}*--qhidden-artifacts=DIR"])


def test_the_run_goes_on_after_every_kind_of_death(project):
    project.makepyfile(
        HEADER
        + """
import ctypes, sys
@pytest.mark.parametrize("solver", [
    lambda c: ctypes.string_at(0), lambda c: sys.exit(), hangs_on_positive_clause, right
])
def test_it(solver):
    assert_solves(solver, generate(10), within=0.5)
"""
    )
    project.runpytest_subprocess().assert_outcomes(failed=3, passed=1)


def test_with_pdb_the_solver_runs_in_process_and_post_mortem_starts_inside_it(project):
    project.makepyfile(
        HEADER + "def broken(clauses):\n    local = 'inside'\n    raise KeyError\n"
        "def test_it(): assert_solves(broken, generate(5), within=1e-9)"
    )
    result = project.run(sys.executable, "-m", "pytest", "--pdb", stdin=b"p local\nq\n")
    result.stdout.fnmatch_lines(["*SolverCrashed*", "*'inside'"])


def test_it_works_beside_other_plugins_and_a_solvers_lines_are_covered(project, monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS")
    project.makepyfile(
        mine="from solvers import right\ndef solve(c):\n    c = list(c)\n    return right(c)",
        test_it=HEADER + "from mine import solve\n@pytest.mark.qhidden(count=3)\n"
        "def test_it(qhidden_formula): assert_solves(solve, qhidden_formula)",
    )
    strict = [
        "-W",
        "error",
        "--strict-markers",
        "--timeout=60",
        "--cov=mine",
        "--cov-fail-under=100",
    ]
    for extra in (["-n2", "--cov-branch"], []):
        result = project.runpytest_subprocess(*strict, *extra)
        result.assert_outcomes(passed=3)
        assert result.ret == 0


@pytest.fixture
def gateway(project, tmp_path):
    """An xdist worker on loopback with a folder of its own, as if on another machine."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-u", "-m", "execnet.script.socketserver", f"127.0.0.1:{port}"]
    with open(tmp_path / "log", "wb") as log:
        server = subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log)
    deadline = time.monotonic() + 30
    while b"Entering Accept loop" not in (tmp_path / "log").read_bytes():
        assert time.monotonic() < deadline
        time.sleep(0.05)
    yield f"socket=127.0.0.1:{port}//chdir={tmp_path / 'remote'}"
    server.kill()
    server.wait()


def test_a_remote_worker_has_the_same_formulas_and_sends_its_files_home(project, gateway, tmp_path):
    measuring = "def test_m(qhidden_formulas, qhidden_baseline):\n"
    measuring += "    qhidden_baseline.check(measure(right, qhidden_formulas))"
    project.makeini("[pytest]")
    project.makepyfile(test_sat=FAILING + measuring)
    options = ["--qhidden-seed=7", "--qhidden-save-baseline"]
    remote = [
        "-d",
        "--tx",
        gateway,
        "--rsyncdir",
        os.fspath(project.path),
        "--qhidden-report=r.json",
    ]
    project.runpytest_subprocess(*options, *remote).assert_outcomes(failed=2, passed=1)
    assert len(list(tmp_path.glob("remote/**/qhidden/*.cnf"))) == 3
    assert (project.path / "qhidden-baselines/test_sat/test_m.json").exists()
    assert (project.path / "r.json").read_text().count('"test": ') == 3
    project.runpytest(*options, "--qhidden-artifacts=local")
    brought = sorted(os.listdir(project.path / ".pytest_cache/d/qhidden"))
    assert brought == sorted(os.listdir(project.path / "local"))
