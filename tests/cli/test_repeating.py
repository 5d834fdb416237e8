"""What repeats a failure: its rerun line, its file's bytes, and a campaign's folder."""

import gzip
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from solvers import need
from waiting import wait_until

from pytest_qhidden import Formula, read_dimacs

COMMAND = [sys.executable, "-m", "pytest_qhidden"]
SOLVER = ["--", "./sat", "{cnf}"]
UNIT = "grep -qx -- '-1 0' $1"


@pytest.fixture(autouse=True)
def _picosat(qhidden):
    need("picosat")


def build(*lines):
    Path("sat").write_text("\n".join(["#!/bin/sh", *lines, 'exec picosat "$1"\n']))
    Path("sat").chmod(0o755)


def rerun(qhidden, out):
    """The exit code of the printed line, with its words as a shell reads them."""
    line = re.search(r"rerun: +qhidden (.*)", out)[1]
    words = subprocess.check_output(f"printf '%s\\0' {line}", shell=True).split(b"\0")[:-1]
    return qhidden("", *map(os.fsdecode, words))[0]


@pytest.mark.parametrize(
    "folder", ["-x", "a b", "it's $HOME `id` *", "a\nb\tc", "%s\\n\x1b[2J", "é\u00a0", "\udcff"]
)
def test_the_rerun_line_fails_again_for_any_file_name(qhidden, folder):
    build(f"{UNIT} && exit 20")
    flags = ["--first", "--max-n=9", "--minimize=0", f"--output={folder}"]
    assert rerun(qhidden, qhidden("fuzz", *flags, *SOLVER)[1]) == 1
    assert rerun(qhidden, qhidden("replay", f"./{folder}", *SOLVER)[1]) == 1


@pytest.mark.parametrize(
    ("fault", "flags", "saved"),
    [
        ("echo s UNKNOWN; exit", ["--incomplete"], "answer required"),
        ("sleep 9", ["--allow-timeout", "--within=0.05"], "answer required"),
        ("sleep 0.5", ["--within=0.2"], "budget within 0.2"),
        ("head -c 60M /dev/zero | tail", ["--memory=20M"], "budget memory 20971520"),
    ],
)
def test_a_saved_case_fails_again_without_the_flags_of_its_campaign(qhidden, fault, flags, saved):
    build(
        f"{UNIT} && {{ {fault}; }} | cut -c 1-9", f"{UNIT} && [ {flags[0]} = --incomplete ] && exit"
    )
    chosen = ["--first", "--features=negative_unit", "--max-n=9", "--minimize=0"]
    code, out, _ = qhidden("fuzz", *chosen, *flags, *SOLVER)
    [file] = Path("qhidden-failures").iterdir()
    assert (code, "c qhidden format 4\n" in file.read_text(), saved in file.read_text()) == (
        1,
        True,
        True,
    )
    assert (rerun(qhidden, out), qhidden("replay", str(file), *SOLVER)[0]) == (1, 1)
    build()
    assert qhidden("replay", str(file), "--time-scale=20", *SOLVER)[0] == 0


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        (["--enumerate"], "true"),
        (["--lenient"], "exit 20"),
        (["--seed=7"], '[ "$2" = 7 ] && exit 20'),
        (["--repeat=9"], "echo >> runs; [ $(($(wc -l < runs) % 4)) = 0 ] && exit 20"),
    ],
)
def test_the_rerun_line_of_a_replay_has_its_flags(qhidden, flags, fault):
    build(fault)
    Path("a.cnf").write_text(f"p cnf 2 {2 if '--lenient' in flags else 1}\n1 2 0\n")
    code, out, _ = qhidden("replay", "a.cnf", *flags, *SOLVER, "{seed}")
    assert (code, rerun(qhidden, out)) == (1, 1)


@pytest.mark.parametrize(
    "text",
    [
        b"c from a report\r\np cnf 2 2\r\n1 2 0\r\n-1 0\r\n",
        b"p  cnf 2 2\n\n1\n2 0 -1 0",
        b"\xef\xbb\xbfp cnf 2 1\n1 2 0\n",
        b"c caf\xe9\np cnf 2 1\n1 2 0\n%\n0\n",
    ],
)
@pytest.mark.parametrize("name", ["a.cnf", "a.cnf.gz"])
def test_a_program_gets_the_bytes_of_a_users_file(qhidden, text, name):
    Path("expected").write_bytes(text)
    Path(name).write_bytes(gzip.compress(text) if name.endswith("gz") else text)
    build("cmp -s $1 expected && kill -SEGV $$")
    assert qhidden("replay", name, *SOLVER)[0] == 1
    assert qhidden("minimize", name, "-o", "small.cnf", *SOLVER)[0] == 1
    assert qhidden("replay", "small.cnf", *SOLVER)[0] == 1


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("start", [b"", b"\xef\xbb\xbf"])
def test_but_not_its_hidden_model_or_its_projection(qhidden, start, end):
    ours = [b"c qhidden hidden 1 2 0", b"c the planted solution is {1, 2}", b"c ind 1 0"]
    others = [b"c a remark", b"p cnf 2 1", b"1 2 0", b""]
    Path("a.cnf").write_bytes(start + end.join(ours + others))
    build("[ -e got ] || cp $1 got")
    assert qhidden("replay", "a.cnf", *SOLVER)[0] == 0
    assert Path("got").read_bytes() == start + end.join(others)


def test_a_right_solver_may_reject_an_irregular_file_but_a_wrong_one_still_fails(qhidden):
    Path("a.cnf").write_text("p cnf 2 1\n1 2 0\n%\n0\n")
    build("grep -q % $1 && exit 1")
    code, _, err = qhidden("replay", "a.cnf", *SOLVER)
    assert (code, "a.cnf is irregular DIMACS, so it is judged by a clean copy" in err) == (0, True)
    build("grep -q % $1 && exit 1", "exit 20")
    assert qhidden("replay", "a.cnf", *SOLVER)[0] == 1


def started(*words):
    return subprocess.Popen(
        [*COMMAND, *words, *SOLVER],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_a_folder_is_locked_while_a_campaign_uses_it_and_ctrl_c_keeps_the_cause(qhidden):
    build(
        f"{UNIT} && [ -e failed ] && touch waiting && sleep 60", f"{UNIT} && touch failed && exit 3"
    )
    with started("fuzz", "--max-n=9", "--time-scale=100") as first:
        wait_until(Path("waiting").exists)
        code, _, err = qhidden("fuzz", "--count=1", *SOLVER)
        first.send_signal(signal.SIGINT)
        out = first.stdout.read()
    assert (code, "another campaign is using qhidden-failures" in err) == (2, True)
    assert (first.returncode, "1 failure, 1 cause\n  1 x SolverCrashed: exit 3" in out) == (1, True)
    [saved] = Path("qhidden-failures").glob("*.cnf")
    assert read_dimacs(saved) == Formula([[-1]], [-1])
    assert qhidden("fuzz", "--count=1", "--max-n=9", *SOLVER)[0] == 0


def test_resume_first_reruns_the_edge_cases_on_a_build_behind_a_script(qhidden):
    build("sh inner $1 || exit")
    Path("inner").write_text("true")
    fuzz = ["fuzz", "--resume", "--max-n=9", "--features=negative_unit"]
    assert qhidden(*fuzz, "--count=5", *SOLVER)[0] == 0
    Path("inner").write_text(f"! {UNIT}")
    code, out, _ = qhidden(*fuzz, "--count=1", *SOLVER)
    assert (code, out.splitlines()[-1]) == (1, "7 runs: 6 solved, 1 failed")


def test_a_campaign_of_an_earlier_release_is_not_resumed_and_not_overwritten(qhidden):
    build()
    os.mkdir("qhidden-failures")
    (state := Path("qhidden-failures/.campaign.json")).write_text('{"format": 3, "checksum": ""}')
    code, _, err = qhidden("fuzz", "--resume", *SOLVER)
    assert (code, "to start anew" in err) == (2, True)
    assert (qhidden("fuzz", "--count=1", *SOLVER)[0], state.exists()) == (0, True)


@pytest.mark.parametrize(
    "words",
    [
        "fuzz --junit file/a.xml",
        "fuzz --report file/deeper/a.json",
        "replay a.cnf --report file/a.html",
        "minimize a.cnf -o file/a.cnf",
        "sweep -o file/a.csv",
    ],
)
def test_a_path_that_cannot_be_written_is_an_error_before_any_run(qhidden, words):
    build("touch ran")
    Path("file").touch()
    Formula([[1]], [1]).write("a.cnf")
    code, _, err = qhidden(words, *SOLVER)
    assert (code, "file is no folder" in err, os.path.exists("ran")) == (2, True, False)
