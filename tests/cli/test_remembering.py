"""Known bugs, `replay` by cause, `--resume`, and the reports of `fuzz` and `replay`."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from solvers import need

from pytest_qhidden import Formula, generate, read_dimacs, read_trace
from pytest_qhidden.engine import checkpoint

FUZZ = "fuzz --max-n 9 --features tabs,crlf,units"
SOLVER = " -- ./sat {cnf}"
TAB, RETURN = (f"""grep -q "$(printf '\\{x}')" "$1" """ for x in "tr")
PLAIN = Formula([[1, 2]], [1, 2])
STATE = Path("qhidden-failures", checkpoint.NAME)


def crash(test, line):
    return f"""{test} && echo "sat: a.c:{line}: f: Assertion \\`x' failed." >&2 && kill -ABRT $$"""


def build(*lines):
    """The program ./sat, which runs these lines and then solves rightly."""
    Path("sat").write_text("\n".join(["#!/bin/sh", *lines, 'exec picosat "$1"\n']))
    Path("sat").chmod(0o755)


def save(name, formula):
    Path(name).parent.mkdir(exist_ok=True)
    formula.write(name)


def causes(out):
    return sorted(re.findall(r"(?m)^ +\d+ x (.*)", out))


def junit(name="out.xml"):
    root = ElementTree.parse(name).getroot()
    cases = list(root.iter("testcase"))
    assert all(re.fullmatch(r"\d+\.\d{3}", x.get("time")) for x in (root, root[0], *cases))
    assert float(root[0].get("time")) >= max(float(case.get("time")) for case in cases)
    return {case.get("name"): (case[0].tag, case[0].text) for case in cases}


@pytest.fixture(autouse=True)
def _picosat(qhidden):
    need("picosat")


def test_a_known_crash_is_counted_a_new_one_fails_and_a_fixed_one_is_reported(qhidden, minimized):
    build(crash(TAB, 7))
    assert qhidden(f"{FUZZ} --first -o known{SOLVER}")[0] == 1
    minimized.clear()
    build(crash(TAB, 9))
    code, out, _ = qhidden(f"{FUZZ} --count 40 --known known --junit out.xml{SOLVER}")
    assert (code, minimized, os.path.exists("qhidden-failures")) == (0, [], False)
    assert re.search(r"(\d+) known failures, 1 cause\n.* a.c:9 [^$]* \1 failed \(\1 known\)", out)
    assert [tag for tag, _ in junit().values()] == ["skipped", "system-out"]
    build(crash(TAB, 9), crash(RETURN, 50))
    code, out, _ = qhidden(f"{FUZZ} --first --known 'known/*'{SOLVER}")
    assert (code, "a.c:50" in out.split("1 failure, 1 cause")[1]) == (1, True)
    build()
    code, out, _ = qhidden(f"{FUZZ} --count 9 --known known{SOLVER}")
    assert (code, len(re.findall(r"fixed: the known case known/.*min.cnf passes", out))) == (1, 1)


def test_a_known_wrong_answer_excuses_only_what_needs_the_same_input(qhidden):
    save("known/a.cnf", PLAIN.with_layout("tabs"))
    build(f"{TAB} && exit 20")
    code, out, _ = qhidden(f"{FUZZ} --count 40 --known known{SOLVER}")
    assert (code, causes(out)) == (0, ["FalseUnsat, with the layout tabs"])
    build(f"{TAB} && exit 20", f"{RETURN} && exit 20")
    assert qhidden(f"{FUZZ} --count 40 --known known{SOLVER}")[0] == 1


def test_a_known_fault_of_the_search_excuses_only_its_own_input(qhidden):
    save("known/a.cnf", Formula([[-1]], [-1]))
    build("""[ "$(cat "$1")" = "$(printf 'p cnf 1 1\\n-1 0')" ] && exit 20""")
    command = f"fuzz --features negative_unit,one_clause --max-n 9 --count 30 --known known{SOLVER}"
    code, out, _ = qhidden(command)
    assert (code, "a.cnf: FalseUnsat, on this input alone" in out) == (0, True)
    assert " known)" in out
    build("""grep -qx -- '-1 0' "$1" && exit 20""", """[ $(wc -l < "$1") -gt 20 ] && exit 20""")
    assert qhidden(command)[0] == 1


def test_a_known_case_that_fails_in_another_way_fails_and_is_saved_anew(qhidden):
    build(crash(TAB, 7))
    assert qhidden(f"{FUZZ} --first -o known{SOLVER}")[0] == 1
    build(f"{TAB} && exit 20")
    code, out, _ = qhidden(f"{FUZZ} --count 1 --known known{SOLVER}")
    assert (code, "fails in another way" in out, "move the file out" in out) == (1, True, True)
    assert qhidden(f"{FUZZ} --count 30 --known qhidden-failures{SOLVER}")[0] == 0


def report(test, line):
    return f"{test} && echo 'a.c:{line}:1: runtime error: overflow' >&2"


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("exit 20", "FalseUnsat"),
        ("echo s UNSATISFIABLE && exit 3", "exit 3"),
        ("exit 1", "exit 1"),
        ("kill -SEGV $$", "SIGSEGV"),
        ("sleep 9", "BudgetExceeded"),
        (report("seq 99999 >&2", 50) + " && seq 99999 >&2", "a.c:50"),
    ],
)
def test_a_known_sanitizer_report_hides_no_other_finding(qhidden, second, cause):
    build(report(TAB, 7))
    assert qhidden(f"{FUZZ} --first -o known{SOLVER}")[0] == 1
    command = f"{FUZZ} --count 40 --first --within 0.3 --minimize 0 --known known{SOLVER}"
    build(report(TAB, 8), f"{TAB} && [ $(wc -l < $1) -gt 15 ] && {second}")
    code, out, _ = qhidden(command)
    assert (code, cause in out.split("1 failure, 1 cause")[1]) == (1, True)
    rerun = qhidden("", *shlex.split(re.search(r"rerun: +qhidden(.*)", out)[1]))[1]
    assert cause in rerun


def test_a_known_report_excuses_the_fatal_report_at_its_place(qhidden):
    fatal = r"printf 'ERROR: AddressSanitizer: SEGV\n    #0 0x1 in f /a.c:7\n' >&2 && exit 1"
    build(report(TAB, 7) + " && echo '    #0 0x1 in f /a.c:7' >&2")
    assert qhidden(f"{FUZZ} --first -o known{SOLVER}")[0] == 1
    build(f"{TAB} && [ $(wc -l < $1) -gt 15 ] && {fatal}", Path("sat").read_text().split("\n")[1])
    assert qhidden(f"{FUZZ} --count 40 --known known{SOLVER}")[0] == 0


def test_a_known_fatal_report_excuses_its_exit_but_no_answer_before_it(qhidden):
    build(report(TAB, 7) + " && exit 1")
    assert qhidden(f"{FUZZ} --first -o known{SOLVER}")[0] == 1
    command = f"{FUZZ} --count 40 --minimize 0 --known known{SOLVER}"
    for answer, code in (("s SATISFIABLE\\nv -1", 0), ("s UNSATISFIABLE", 1)):
        build(
            f"{TAB} && [ $(wc -l < $1) -gt 15 ] && printf '{answer}'", report(TAB, 7) + " && exit 1"
        )
        assert qhidden(command)[0] == code


def test_an_original_beside_its_minimized_case_excuses_no_other_bug(qhidden):
    save("known/a.cnf", PLAIN.with_layout("tabs", "crlf"))
    save("known/a.min.cnf", PLAIN.with_layout("tabs"))
    build(crash(RETURN, 50))
    assert qhidden(f"{FUZZ} --first --known known{SOLVER}")[0] == 1


def test_giving_up_on_an_edge_case_can_be_known(qhidden):
    build("grep -qx -- '-1 0' $1 && echo s UNKNOWN && exit")
    command = "fuzz --incomplete --count 2 --features negative_unit,one_clause"
    assert qhidden(f"{command} -o known{SOLVER}")[0] == 1
    assert qhidden(f"{command} --known known{SOLVER}")[0] == 0


def test_a_build_that_fails_on_any_formula_is_not_excused_and_prunes_nothing(qhidden):
    save("known/a.cnf", PLAIN)
    save("known/b.cnf", generate(9))
    build(crash("! grep -q 'cnf . 0' $1", 1))
    code, out, _ = qhidden(f"{FUZZ} --count 5 --known known{SOLVER}")
    assert (code, "a.cnf fails in another way, or the solver fails on any" in out) == (1, True)
    assert "pruned nothing" in qhidden(f"replay known --prune{SOLVER}")[1]
    assert len(os.listdir("known")) == 2


def test_a_campaign_with_nothing_but_known_failures_is_no_pass(qhidden):
    save("known/a.cnf", PLAIN)
    build(crash("! grep -qx '1 -2 3 0' $1", 1))
    command = "fuzz --max-n 9 --features units --exclude one_clause --count 5"
    code, out, _ = qhidden(f"{command} --known known --junit out.xml{SOLVER}")
    assert (code, "known bugs ended most runs" in out) == (1, True)
    assert junit()["campaign"][0] == "failure"


def test_known_cases_that_cannot_be_used(qhidden):
    build()
    os.mkdir("known")
    command = f"{FUZZ} --count 2 --known known{SOLVER}"
    assert "no bug is known: known has no case" in qhidden(command)[1]
    save("known/a.cnf", PLAIN._with_saved(options={"log": "/x"}))
    code, out, _ = qhidden(command)
    assert (code, bool(re.search("known/a.cnf is not judged: .*options", out))) == (2, True)
    Path("known/a.cnf").write_text("p cnf 1 2\n1 0\n")
    assert [qhidden(command.replace("--known", f"{x} --known"))[0] for x in ("", "--lenient")] == [
        2,
        1,
    ]


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("fuzz --known knwon", "knwon does not exist"),
        ("fuzz --trust-options", "--trust-options is for --known or --files"),
        ("fuzz --report r.csv", "--report r.csv: name a file that ends in .json or .html"),
        ("replay . --junit .", "--junit . is a folder"),
        ("replay . --repeat 0", "--repeat=0 is too small"),
    ],
)
def test_a_wrong_call_is_an_error_before_any_run(qhidden, words, error):
    code, _, err = qhidden(f"{words} -- sh -c 'touch ran'")
    assert (code, error in err, os.path.exists("ran")) == (2, True, False)


def test_replay_groups_by_cause_and_prunes_to_the_smallest_of_each(qhidden):
    build(crash(TAB, 7), f"{RETURN} && exit 20")
    for layout in ("tabs", "crlf"):
        save(f"a/{layout}.cnf", generate(9).with_layout(layout))
        save(f"b/{layout}.cnf", PLAIN.with_layout(layout))
    save("a/fixed.cnf", PLAIN)
    Path("a/damaged.cnf").write_text("p cnf")
    os.symlink("b", "link")
    code, out, _ = qhidden(f"replay a b link --junit out.xml{SOLVER}")
    assert (code, "4 failures, 2 causes" in out, len(os.listdir("a"))) == (1, True, 4)
    assert sorted(re.findall(r"(?m)^ +(./.*cnf)$", out)) == ["b/crlf.cnf", "b/tabs.cnf"]
    tests = junit()
    assert sorted(tag for tag, _ in tests.values()) == ["error", "failure", "failure", "system-out"]
    assert "command:   ./sat b/crlf.cnf" in tests["FalseUnsat, with the layout crlf"][1]
    assert "pruned 2 files\n" in qhidden(f"replay a b link --prune{SOLVER}")[1]
    assert sorted(map(str, Path().glob("[ab]/*"))) == [
        "a/damaged.cnf",
        "a/fixed.cnf",
        "b/crlf.cnf",
        "b/tabs.cnf",
    ]


def test_no_case_is_pruned_on_a_guess(qhidden):
    build(f"{TAB} && exit 20", f"{RETURN} && exit 20")
    save("a/1.cnf", PLAIN.with_layout("tabs"))
    save("a/2.cnf", generate(9).with_layout("crlf"))
    assert "2 failures, 2 causes" in qhidden(f"replay a --prune{SOLVER}")[1]
    assert len(os.listdir("a")) == 2


def test_the_only_case_of_a_second_wrong_answer_is_not_pruned(qhidden):
    build("grep -qx -- '-1 0' $1 && exit 20", "[ $(wc -l < $1) -gt 9 ] && exit 20")
    save("a/unit.cnf", Formula([[-1]], [-1]))
    save("a/unit and more.cnf", Formula([[2, 3], [-1]], [-1, 2, 3]))
    save("a/long.cnf", Formula([[v] for v in range(1, 12)], range(1, 12)))
    assert "pruned 1 file\n" in qhidden(f"replay a --prune{SOLVER}")[1]
    assert sorted(os.listdir("a")) == ["long.cnf", "unit.cnf"]


@pytest.mark.usefixtures("in_process")
def test_a_trace_is_pruned_with_its_formulas_and_can_be_known(qhidden):
    solver = " --solver faulty_incremental:LastSignWins"
    fuzz = "fuzz --max-n 9 --features contradictory_assumptions"
    for seed in (1, 2):
        qhidden(f"{fuzz} --first --seed {seed} -o merged{solver}")
    assert len(os.listdir("merged")) == 6
    assert "2 failures, 1 cause" in qhidden(f"replay merged --prune{solver}")[1]
    assert len(os.listdir("merged")) == 3
    code, out, _ = qhidden(f"{fuzz} --count 30 --seed 1 --known 'merged/*.cnf'{solver}")
    assert (code, " known)" in out) == (0, True)


def test_a_case_that_comes_and_goes_is_saved_as_such_and_repeated(qhidden, monkeypatch):
    monkeypatch.setattr("pytest_qhidden.engine.minimize._SAMPLE", 9)
    build("echo >> runs; [ $(($(wc -l < runs) % 3)) = 0 ] && exit 20")
    assert qhidden(f"{FUZZ} --first{SOLVER}")[0] == 1
    files = sorted(Path("qhidden-failures").iterdir())
    assert [read_dimacs(file)._saved.recurs for file in files] == [(3, 9), (3, 9)]
    for command in ("replay", "minimize"):
        Path("runs").write_text("")
        assert qhidden(f"{command} {files[1]} --minimize 0{SOLVER}")[0] == 1
    build()
    assert re.match(r"fixed .*min.cnf \(in 72 runs\)", qhidden(f"replay {files[1]}{SOLVER}")[1])


def test_any_case_is_repeated_on_request(qhidden):
    build("echo >> runs; [ $(wc -l < runs) = 5 ] && exit 20")
    save("a.min.cnf", PLAIN)
    assert qhidden(f"replay a.min.cnf --repeat 2{SOLVER}")[0] == 0
    assert "still fails  a.min.cnf (in run 3)" in qhidden(f"replay a.min.cnf --repeat 9{SOLVER}")[1]


@pytest.mark.parametrize("text", ["7", "20 of 20", "-1 of 5", "often"])
def test_a_damaged_recurrence_is_an_error(text):
    Path("a.cnf").write_text(f"c qhidden format 3\nc qhidden recurs {text}\np cnf 0 0\n")
    Path("a.txt").write_text(f"# format=3\n# recurs={text}\nTrace([])")
    for read, name in ((read_dimacs, "a.cnf"), (read_trace, "a.txt")):
        with pytest.raises(ValueError, match="7 of 20"):
            read(name)
    Path("a.txt").write_text(f"# recurs={text}\nTrace([])")  # a comment, before format 3
    assert read_trace("a.txt")._saved.recurs is None


TWO_BUGS = 'cksum < "$1" >> seen', crash(TAB, 7), f"{RETURN} && exit 20"


def in_a_process(words):
    """The exit code of the command, whose process id is in the file pid."""
    script = f"echo $$ > pid; exec {shlex.quote(sys.executable)} -m pytest_qhidden {words}"
    return subprocess.run(["sh", "-c", script], capture_output=True).returncode


def ending(out):
    return re.sub(r"took \d+ s", "", out[re.search(r"\d+ failures, ", out).start() :])


def test_calls_that_resume_add_up_to_one_campaign(qhidden):
    build(*TWO_BUGS)
    whole = qhidden(f"{FUZZ} --seed 5 --count 45{SOLVER}")[1]
    seen, files = Path("seen").read_text(), os.listdir("qhidden-failures")
    os.unlink("seen")
    os.rename("qhidden-failures", "whole")
    for flags in ("--count 3 --seed 5", "--count 21 --seed random", "--count 21 --jobs 2"):
        code, out, _ = qhidden(f"{FUZZ} --resume {flags} --junit out.xml{SOLVER}")
    assert (code, "resuming after 24 runs" in out, ending(out)) == (1, True, ending(whole))
    # The edge cases run again in each call.
    again = Counter(Path("seen").read_text().splitlines())
    again.subtract(seen.splitlines())
    assert (min(again.values()), again.total()) == (0, 2)
    assert set(os.listdir("qhidden-failures")) == {*files, checkpoint.NAME}
    assert [tag for tag, _ in junit().values()].count("failure") == 2
    code, out, _ = qhidden(f"{FUZZ} --resume --count 1 --known whole{SOLVER}")
    known, others = out.split("known failures, 1 cause")[1].split("failures, 1 cause")
    assert (code, "a.c:7" in known, "crlf" in others) == (1, True, True)


@pytest.mark.parametrize("first_call", ["--resume", ""])
def test_it_goes_on_after_sigkill_in_the_middle_of_a_minimization(qhidden, first_call):
    saved = "ls qhidden-failures/*False*.min.cnf"
    kill = (
        f"[ -e pid ] && {{ [ -e slept ] || sleep 1; touch slept; {saved} && kill -9 $(cat pid); }}"
    )
    build(f"{{ {kill}; }} > /dev/null 2>&1", *TWO_BUGS[1:])
    whole = qhidden(f"{FUZZ} --count 40 -o whole{SOLVER}")[1].replace("whole", "qhidden-failures")
    assert in_a_process(f"{FUZZ} --count 40 {first_call}{SOLVER}") == -signal.SIGKILL
    os.unlink("pid")
    Path("qhidden-failures/.0123456789ab.tmp").touch()
    done = json.loads(STATE.read_text())["progress"]["position"]
    out = qhidden(f"{FUZZ} --resume --count {40 - done}{SOLVER}")[1]
    assert ending(out) == ending(whole)
    assert set(os.listdir("qhidden-failures")) == {*os.listdir("whole"), checkpoint.NAME}


def test_another_solver_build_seed_or_setting_is_an_error_and_loses_nothing(qhidden):
    build()
    Path("space.toml").write_text("x = []")
    assert qhidden(f"{FUZZ} --resume --count 2{SOLVER}")[0] == 0
    assert qhidden(f"replay qhidden-failures{SOLVER}") == (0, "0 fixed, 0 still fail\n", "")
    before = STATE.read_text()

    def error(words):
        code, _, err = qhidden(f"{FUZZ} --count 2 --resume {words}")
        assert (code, STATE.read_text(), "to start anew" in err) == (2, before, True)
        return err

    for flag in ("--within=5", "--exclude=crlf", "--max-n=8", "--incomplete", "--name=other"):
        assert re.search(f"now: .*{flag}", error(flag + SOLVER))
    assert "now: " in error(f"--options space.toml{SOLVER}")
    assert re.search(r"then: .* ./sat .*\n  now: .* picosat", error("-- picosat {cnf}"))
    assert "has --seed 0, not 1" in error(f"--seed 1{SOLVER}")
    build("true")
    assert "another build of sat" in error(SOLVER)
    assert (qhidden(f"{FUZZ} --count 2{SOLVER}")[0], STATE.read_text()) == (0, before)
    for before in (before.replace('"runs": 2', '"runs": 3'), before[:99], "[]"):  # noqa: B020
        STATE.write_text(before)
        assert f"{STATE} is damaged" in error(SOLVER)


def test_a_resumed_campaign_keeps_the_size_that_was_chosen(qhidden):
    build("[ -e slow ] && [ $(wc -l < $1) -gt 300 ] && exit 3")
    assert "large formulas" in qhidden(f"fuzz --resume --count 1{SOLVER}")[1]
    Path("slow").touch()
    qhidden(f"fuzz --resume --count 1{SOLVER}")
    assert json.loads(STATE.read_text())["progress"]["size"][::2] == [1000, []]


def test_reports_hold_each_cause_and_keep_text_as_text(qhidden):
    text = "<b>&amp;]]>"
    build(f"{TAB} && printf 'error: {text}\\033[2J\\377' >&2 && exit 3", crash(RETURN, 50))
    flags = "--junit new/out.xml --report r.json --report r.html"
    assert qhidden(f"{FUZZ} --count 40 --name '<i> $x' -o 'a b' {flags}{SOLVER}")[0] == 1
    failures = [body for tag, body in junit("new/out.xml").values() if tag == "failure"]
    assert sorted(f"{text}\\x1b[2J" in body for body in failures) == [False, True]
    for body in failures:
        assert re.search(
            r"minimized: .*command: +\./sat 'a b/.*the case:\n.*p cnf", body, re.DOTALL
        )
        assert qhidden("", *shlex.split(re.search(r"rerun: +qhidden(.*)", body)[1]))[0] == 1
    data, page = json.loads(Path("r.json").read_text()), Path("r.html").read_text()
    assert sum(cause["count"] for cause in data["causes"]) == data["counts"]["failed"]
    assert [os.path.exists(cause["path"]) for cause in data["causes"]] == [True, True]
    assert ("<b>" in page, "<i>" in page, "&lt;b&gt;&amp;amp;" in page) == (False, False, True)
    assert (page.count("<h2>Failed: "), "40 runs: " in page) == (2, True)


def test_an_interrupted_campaign_still_writes_its_reports():
    build("echo >> runs; [ $(wc -l < runs) = 5 ] && kill $(cat pid) && sleep 60")
    assert in_a_process(f"{FUZZ} --junit out.xml{SOLVER}") == 143
    tag, text = junit()["campaign"]
    assert (tag, text.splitlines()[0]) == ("error", "the campaign was interrupted")
