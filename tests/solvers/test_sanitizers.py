import re
import subprocess
import sys
from pathlib import Path

import pytest
from solvers import compiled, line_of, need, right

from pytest_qhidden import Formula, NotJudged, command_solver, ipasir_solver, run_solver
from pytest_qhidden.solvers.crashes import reported

NARROW, WIDE = Formula([[1, 2]], [1, 2]), Formula([range(1, 7)], range(1, 7))
# As GCC 12 and Clang 14 print them. These two do not start on every kernel.
RACE = [
    "  Read of size 4 at 0x55cae3b0c08c by main thread:\n    #0 main /my src/a.c:21 (ts+0x1497)\n",
    "  Previous write of size 4 at 0x55cae3b0c08c by thread T1:\n    #0 race a.c:8 (ts+0x1258)\n",
]
UNINITIALIZED = """==7==WARNING: MemorySanitizer: use-of-uninitialized-value
    #0 0x55 in std::vector<int, std::allocator<int> >::at(int) /usr/include/c++/12/vector:9:3
    #1 0x56 in Solver::add(std::vector<int, std::allocator<int> > const&) /src/core.cc:22:15
"""


@pytest.fixture(scope="module")
def undefined(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("ubsan"), "-fsanitize=undefined", "-DOVERFLOW")


def printing(text):
    return command_solver(["sh", "-c", 'printf %s "$0" >&2; echo v 1 2', text])


@pytest.mark.parametrize(
    ("flags", "signature"),
    [
        ("-fsanitize=address -DWIDE", f"global-buffer-overflow at {line_of('wide')} in see"),
        ("-fsanitize=address -DLEAK", f"detected memory leaks at {line_of('leak')} in see"),
        ("-fsanitize=undefined -DWIDE", f"index out of bounds at {line_of('wide')} in see"),
        (
            "-fsanitize=undefined -DOVERFLOW",
            f"signed integer overflow at {line_of('overflow')} in see",
        ),
    ],
)
def test_a_report_is_a_crash_with_its_first_line_and_the_solvers_frames(tmp_path, flags, signature):
    solver = command_solver([compiled(tmp_path, *flags.split()), "{cnf}"])
    assert run_solver(solver, NARROW).solved
    failure = run_solver(solver, WIDE).failure
    assert failure.signature == f"SolverCrashed: {signature}"
    lines = str(failure).splitlines()
    assert signature.split(" at ")[0] in lines[1].replace("index 4", "index")
    assert any(line.split()[0] == "main" for line in lines)
    assert len(lines) <= 10
    assert not [line for line in lines if "libc" in line or "interceptor" in line]
    assert failure.minimized.n == 5


@pytest.mark.parametrize(
    "script",
    [
        '"$0" "$1" 2>&1',
        '"$0" "$1"; yes | head -c 300000 >&2',
        '"$0" "$1" > /dev/null; echo s UNSATISFIABLE',
        '"$0" "$1"; sleep 60',
    ],
)
def test_a_report_counts_whatever_else_happens(undefined, script):
    run = run_solver(command_solver(["sh", "-c", script, undefined, "{cnf}"]), WIDE, within=3)
    assert (run.verdict, run.failure._bug.fault.cause) == ("crashed", "signed integer overflow")


def test_a_report_counts_without_isolation(undefined):
    program = command_solver([undefined, "{cnf}"])
    assert run_solver(program, NARROW, isolate=False).solved
    assert run_solver(program, WIDE, isolate=False).verdict == "crashed"


def test_the_users_options_hold(tmp_path, monkeypatch, undefined):
    solver = command_solver([compiled(tmp_path, "-fsanitize=address", "-DLEAK"), "{cnf}"])
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")
    assert run_solver(solver, WIDE).solved
    monkeypatch.setenv("ASAN_OPTIONS", f"color=always:exitcode=10:log_path={tmp_path}/log")
    assert line_of("leak") in run_solver(solver, WIDE).failure.signature
    assert len(list(tmp_path.glob("log.*"))) == 2  # of the run, and of its repeat for whole stacks
    monkeypatch.setenv("UBSAN_OPTIONS", "print_stacktrace=0:color=always")
    failure = run_solver(command_solver([undefined, "{cnf}"]), WIDE).failure
    assert failure.signature.endswith(line_of("overflow"))


def test_a_logged_report_is_found_behind_a_script(tmp_path, monkeypatch, undefined):
    monkeypatch.setenv("UBSAN_OPTIONS", f"log_path='{tmp_path}/a log'")
    solver = command_solver(["sh", "-c", '"$0" "$1"; exit $?', undefined, "{cnf}"])
    assert line_of("overflow") in run_solver(solver, WIDE).failure.signature
    assert run_solver(solver, NARROW).solved


def test_a_library_whose_reports_would_go_to_a_log_is_a_wrong_call(tmp_path, monkeypatch):
    library, source = tmp_path / "lib.so", Path(__file__).parents[2] / "examples" / "sat.c"
    build = ["gcc", "-shared", "-fPIC", "-fsanitize=undefined", source, "-o", library]
    subprocess.run(build, check=True)
    monkeypatch.setenv("UBSAN_OPTIONS", f"log_path={tmp_path}/log")
    with pytest.raises(ValueError, match="take log_path out of UBSAN_OPTIONS"):
        run_solver(ipasir_solver(library), NARROW)


def test_each_leak_is_a_finding():
    leak = "Direct leak of 8 byte(s) allocated from:\n    #0 0x1 in f /src/sat.c:{}\n\n"
    text = "ERROR: LeakSanitizer: detected memory leaks\n\n" + leak.format(9) + leak.format(3)
    assert [crash.place for crash in reported(text)] == ["at sat.c:3 in f", "at sat.c:9 in f"]


def test_shadow_memory_is_named_where_it_may_have_tripped_a_budget(tmp_path):
    for flags in (["-fsanitize=address"], []):
        solver = command_solver([compiled(tmp_path, "-DHUNGRY", *flags), "{cnf}"])
        run = run_solver(solver, NARROW, memory=2**20)
        assert run.verdict == "budget_exceeded"
        assert ("shadow memory of AddressSanitizer" in str(run.failure)) == bool(flags)


def test_a_sanitizer_that_cannot_start_is_no_fault_of_the_solver(tmp_path):
    program = compiled(tmp_path, "-fsanitize=address")
    solver = command_solver(["sh", "-c", 'ulimit -v 999999; "$0" "$1"', program, "{cnf}"])
    with pytest.raises(NotJudged, match=r"cannot work here.*without ulimit -v"):
        run_solver(solver, NARROW)


def test_a_library_that_needs_its_runtime_preloaded_says_how(tmp_path, qhidden):
    need("gcc")
    source = Path(__file__).parents[2] / "examples" / "sat.c"
    build = ["gcc", "-g", "-shared", "-fPIC", "-fsanitize=address", source, "-o", "lib.so"]
    subprocess.run(build, check=True)
    Formula([range(1, 30)], range(1, 30)).write("wide.cnf")
    code, out, error = qhidden("replay wide.cnf --ipasir lib.so")
    assert code == 2
    [prefix] = re.findall(r"Put `(.*)` before", out + error)
    command = f"{prefix} '{sys.executable}' -m pytest_qhidden replay wide.cnf --ipasir lib.so"
    result = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
    assert (result.returncode, "stack-buffer-overflow at sat.c" in result.stdout) == (1, True)


def test_a_race_is_the_same_whichever_access_came_second():
    texts = [
        f"WARNING: ThreadSanitizer: data race (pid={i})\n" + "".join(RACE[::i]) for i in (1, -1)
    ]
    signatures = {run_solver(printing(text), NARROW).failure.signature for text in texts}
    assert signatures == {"SolverCrashed: data race at a.c:21 in main"}


def test_the_place_is_not_in_the_standard_library():
    failure = run_solver(printing(UNINITIALIZED), NARROW).failure
    assert failure.signature.endswith("use-of-uninitialized-value at core.cc:22 in Solver::add")


@pytest.mark.parametrize(
    "text",
    [
        "c built with -fsanitize=address for AddressSanitizer: yes",
        "==1==WARNING: ASan doesn't fully support makecontext/swapcontext functions",
        "==1==WARNING: AddressSanitizer failed to allocate 0xffffffff bytes",
        "c note: runtime error: none",
    ],
)
def test_other_words_about_sanitizers_are_no_report(text):
    assert run_solver(printing(text), NARROW).solved
    assert run_solver(lambda clauses: print(text) or right(clauses), NARROW).solved


def test_the_callers_of_free_are_shown_for_a_build_without_frame_pointers(tmp_path):
    need("gcc")
    (source := tmp_path / "freed.c").write_text(
        """
        #include <stdlib.h>
        #define APART __attribute__((noinline))
        int *volatile clause, calls;
        APART void collect(void) { free(clause); calls++; }
        APART void reduce(void) { collect(); calls++; }
        int main(void) { clause = malloc(4); reduce(); return *clause; }
        """
    )
    flags = "-O1", "-g", "-fomit-frame-pointer", "-fsanitize=address"
    subprocess.run(["gcc", *flags, source, "-o", tmp_path / "freed"], check=True)
    message = str(run_solver(command_solver([tmp_path / "freed"]), NARROW).failure)
    assert re.search(r"freed by .*\n +collect .*\n +reduce .*\n +main ", message)
