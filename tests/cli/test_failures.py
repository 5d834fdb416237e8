"""The command's report of failures, its jobs, and `replay`."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from solvers import compiled, line_of, need
from waiting import gone, wait_until

from pytest_qhidden import Formula, generate, read_dimacs
from pytest_qhidden.arguments import parse_size, parse_time

COMMAND = [sys.executable, "-m", "pytest_qhidden"]
# It notes each formula, rejects tabs, and refutes what has a clause of one negative literal.
FAULTY = r"""
cksum < "$0" >> seen
grep -q "$(printf '\t')" "$0" && exit 3
grep -Eq '^-[0-9]+ 0' "$0" && exit 20
exec picosat "$0"
"""
# Wrong on a formula of over 20 lines, and ever slower once it has been wrong six times.
SLOWING = """
test $(wc -l < "$0") -gt 20 || exec picosat "$0"
echo >> wrong; test $(wc -l < wrong) -gt 6 && touch stuck && sleep 600
exit 20
"""


@pytest.fixture(autouse=True)
def picosat():
    need("picosat")


def causes(out):
    return re.findall(r"^ +(\d+ x .*\n.*)", out, re.MULTILINE)


def test_two_faulty_lines_of_an_asan_build_are_reported_once_each(qhidden, tmp_path):
    program = compiled(tmp_path, "-fsanitize=address", "-DWIDE", "-DIDS")
    code, out, _ = qhidden("fuzz --count 25 --max-n small --minimize 1 --", program, "{cnf}")
    assert (code, out.count("has a report from AddressSanitizer")) == (1, 2)
    assert sorted(re.findall(r" x SolverCrashed: .* at (\S+)", out)) == sorted(
        map(line_of, ("wide", "ids"))
    )
    assert re.search(r"^\d+ failures, 2 causes$", out, re.MULTILINE)
    assert len(list(tmp_path.glob("qhidden-failures/*.min.cnf"))) == 2


def test_jobs_try_the_same_cases_and_find_the_same_causes(qhidden, tmp_path, leaves_nothing):
    results = []
    for jobs in (1, 2):
        out = qhidden(
            f"fuzz --count 70 --max-n 9 --exclude split_clauses -j {jobs} -- sh -c", FAULTY, "{cnf}"
        )[1]
        results.append((causes(out), sorted((tmp_path / "seen").read_text().splitlines())))
        (tmp_path / "seen").unlink()
    assert results[0] == results[1]
    assert len(results[0][0]) == 2


def test_jobs_run_at_once(qhidden):
    meets = 'test -f "$0" || exit; touch job$$'
    meets += '; until [ $(ls job* | wc -l) = 3 ]; do sleep 0.01; done; picosat "$0"'
    assert qhidden("fuzz --count 3 --max-n 9 -j 3 --within 1m -- sh -c", meets, "{cnf}")[0] == 0


def test_first_stops_at_a_failure_and_ends_the_other_jobs(qhidden, leaves_nothing):
    qhidden("fuzz --count 1 --max-n 9 -- sh -c", "tee first | picosat")
    # The first case fails once another is under way, which would never end.
    script = '[ "$0" = --help ] && exit'
    script += "; if cmp -s - first; then until [ -e other ]; do sleep 0.01; done; exit 3; fi"
    script += "; touch other; sleep 600"
    code, out, _ = qhidden(
        "fuzz --first --minimize 0 --jobs 2 --max-n 9 --within 1h -- sh -c", script
    )
    assert code == 1
    assert "1 failure, 1 cause" in out
    assert out.endswith("\n1 run: 1 failed\n")


def test_a_random_seed_is_printed_and_repeats_the_run(qhidden, tmp_path):
    def seen(seed):
        flags = f"--count 4 --max-n 9 --features units --seed {seed}"
        out = qhidden(f"fuzz {flags} -- sh -c", "tee -a seen | picosat")[1]
        formulas = (tmp_path / "seen").read_text()
        (tmp_path / "seen").unlink()
        return out, formulas

    out, formulas = seen("random")
    assert seen(re.match(r"--seed (\d+) repeats", out)[1])[1] == formulas != seen("random")[1]


def test_progress_is_one_line_on_a_terminal():
    ours, theirs = pty.openpty()
    command = [*COMMAND, "fuzz", "--count", "9", "--max-n", "9", "--", "picosat"]
    subprocess.run(command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    text = b""
    with suppress(OSError), open(ours, "rb", 0) as terminal:
        while data := terminal.read(4096):
            text += data
    assert re.match(
        rb"(\r\d runs?: [^\r]*\x1b\[K)+\r\x1b\[Kthe campaign took .*\n9 runs: .*\n$", text
    )


def test_replay_says_what_is_fixed_and_what_still_fails(qhidden, tmp_path):
    (tmp_path / "saved" / "more").mkdir(parents=True)
    Formula([[1]], [1]).write("saved/fixed.min.cnf")
    Formula([[-1]], [-1])._with_saved(seed=1).write("saved/more/unit.cnf.gz")
    generate(5).with_layout("tabs").write("saved/tabs.cnf")
    (tmp_path / "saved" / "notes.txt").write_text("no formula")
    code, out, _ = qhidden("replay saved -- sh -c", FAULTY, "{cnf}")
    assert code == 1
    assert re.findall(r"(?m)^(?:fixed|still fails|\d+ fail|\d+ fixed).*", out) == [
        "fixed        saved/fixed.min.cnf",
        "still fails  saved/more/unit.cnf.gz",
        "still fails  saved/tabs.cnf",
        "2 failures, 2 causes",
        "1 fixed, 2 still fail",
    ]
    assert "unit.cnf.gz\n  FalseUnsat: sh claims UNSAT" in out
    code, out, _ = qhidden("replay saved saved/fixed.min.cnf -- picosat")
    assert (code, out.splitlines()[-1]) == (0, "3 fixed, 0 still fail")


def test_replay_goes_on_after_a_file_that_it_cannot_judge(qhidden, tmp_path):
    (tmp_path / "a.min.cnf").write_text("p cnf 1 2\n1 0\n")
    generate(5).write("b-0123abcd.cnf")
    code, out, _ = qhidden("replay . -- picosat")
    assert (code, out.splitlines()[-1]) == (2, "1 fixed, 0 still fail, 1 not judged")
    assert "--lenient" in out
    assert qhidden("replay --lenient . -- picosat")[0] == 0
    assert qhidden("minimize --lenient a.min.cnf -- picosat")[0] == 0
    (tmp_path / "answer").write_text("v 1 0")
    assert [qhidden(f"check {flag} a.min.cnf answer")[0] for flag in ("", "--lenient")] == [2, 0]
    out = qhidden("replay --incomplete b-0123abcd.cnf -- echo s UNKNOWN")[1]
    assert out.endswith("0 fixed, 0 still fail, 1 gave up\n")


def test_a_programs_seed_is_saved_and_replayed(qhidden, tmp_path):
    script = 'test $(($0 % 9)) = 0 && exit 3; picosat "$1"'
    program = ["--", "sh", "-c", script, "{seed}", "{cnf}"]
    assert qhidden("fuzz --first --max-n 9", *program)[0] == 1
    assert qhidden("replay qhidden-failures", *program)[1].endswith("0 fixed, 2 still fail\n")
    assert qhidden("replay --seed 1 qhidden-failures", *program)[0] == 0


TEST = f"""
import unittest
from hypothesis import given
from pytest_qhidden import *
from pytest_qhidden.strategies import formulas
solver = command_solver(["sh", "-c", {SLOWING!r}, "{{cnf}}"])

def test_plain(): assert_solves(solver, generate(99), within=600)

@given(formulas(min_n=99, max_n=99, min_ratio=5))
def test_given(formula): assert_solves(solver, formula, within=600)

class TestUnit(unittest.TestCase):
    def test_it(self): assert_solves(solver, generate(99), within=600)
"""
WAYS = {
    "fuzz": "pytest_qhidden fuzz -o out --jobs 1 --features hard_core --max-n 150",
    "minimize": "pytest_qhidden minimize big.cnf -o out/small.min.cnf",
    "plain": "pytest --qhidden-artifacts=out -k plain",
    "given": "pytest --qhidden-artifacts=out -k given",
    "unittest": "pytest --qhidden-artifacts=out -k Unit",
}


@pytest.mark.parametrize(
    ("way", "ending"),
    [*((way, signal.SIGINT) for way in WAYS), ("fuzz", signal.SIGTERM), ("plain", signal.SIGTERM)],
)
def test_an_interrupted_minimization_leaves_files_that_fail(qhidden, tmp_path, way, ending):
    (tmp_path / "test_it.py").write_text(TEST)
    (tmp_path / "out").mkdir()
    generate(99).write("big.cnf")
    command = [sys.executable, "-m", *WAYS[way].split()]
    if way in ("fuzz", "minimize"):
        command += ["--", "sh", "-c", SLOWING, "{cnf}"]
    else:
        command += ["-o", "qhidden_time_scale=100", "-p", "no:randomly"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        wait_until((tmp_path / "stuck").exists)
        descendants = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(ending)
        output = run.communicate(timeout=60)[0]
    wait_until(lambda: all(map(gone, descendants)))
    files = sorted((tmp_path / "out").glob("[!.]*"))
    assert len(files) == (1 if way in ("minimize", "given") else 2)
    if way != "given":  # where Hypothesis was still shrinking
        assert read_dimacs(files[-1]).m < (545 if way == "minimize" else read_dimacs(files[0]).m)
    assert f"out/{files[-1].name}" in output
    code, out, _ = qhidden("replay out -- sh -c", SLOWING.replace("-gt 6", "-lt 0"), "{cnf}")
    assert (code, out.count("still fails  ")) == (1, len(files))


@pytest.mark.parametrize("buffered", [["-u"], []])
@pytest.mark.parametrize(
    "words", ["check f.cnf -", "replay f.cnf -- false", "fuzz --count 1 -- false", "--help"]
)
def test_a_closed_pipe_gives_no_traceback(tmp_path, words, buffered):
    generate(5).write(tmp_path / "f.cnf")
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, *buffered, *COMMAND[1:], *words.split()]
    done = subprocess.run(
        command, input=b"s UNSATISFIABLE", stdout=write, stderr=subprocess.PIPE, cwd=tmp_path
    )
    os.close(write)
    assert (done.stderr, done.returncode or 141) == (b"", 141)


def test_times_and_sizes_as_people_type_them(qhidden):
    times = {"90": 90, "1e3": 1000, ".5s": 0.5, "500ms": 0.5, "10m": 600, "1H 30min": 5400}
    assert {text: parse_time(text) for text in times} == times
    sizes = {"2e9": 2 * 10**9, "2G": 2**31, "512MiB": 2**29, "1.5 kB": 1500, "7b": 7}
    assert {text: parse_size(text) for text in sizes} == sizes
    assert qhidden("fuzz --count 1 --max-n 9 --within 1m --cpu 1h --memory 2G -- picosat")[0] == 0
    for flag in (
        "--within=1x",
        "--cpu=nan",
        "--time=m",
        "--time=1h30",
        "--memory=2Q",
        "--memory=-1",
    ):
        code, _, err = qhidden(f"fuzz {flag} -- picosat")
        assert (code, f"cannot read {flag.split('=')[1]!r}: use " in err) == (2, True)


def test_replay_names_what_it_passes_over_and_the_file_in_its_command(qhidden, tmp_path):
    (folder := tmp_path / "saved").mkdir()
    generate(5)._with_saved(options={"x": 1}).write(folder / "a.cnf.lzma")
    for name in ("b.trace.txt", "c\x1b.cnf.zst"):
        (folder / name).write_text("Trace([])")
    code, out, err = qhidden(
        "replay saved --trust-options --minimize 1 -- sh -c 'exit 3' {options} {cnf}"
    )
    assert (code, "command:   sh -c 'exit 3' --x=1 saved/a.cnf.lzma\n" in out) == (1, True)
    assert err.splitlines() == [
        "passed over  saved/b.trace.txt: sh is not incremental",
        "passed over  saved/c\\x1b.cnf.zst: it is no .cnf, .dimacs, .trace.txt or .case file",
    ]
