"""A program with a format of its own: `prints`, `parse`, and a user's wrapper."""

import subprocess

import pytest
from solvers import spin

from pytest_qhidden import (
    Answer,
    Cnf,
    Formula,
    NotJudged,
    assert_enumerates,
    command_solver,
    python_solver,
    run_solver,
)

SAT, UNSAT = Formula([[1], [-2]], [1, -2]), Cnf([[1], [-1]])
PAIRS = {
    "true": r"(\d+)=yes",
    "false": r"(\d+)=no",
    "sat": "Found",
    "unsat": "None",
    "unknown": "Eh",
}
TRACEBACK = """printf 'Traceback:\\n  File "s.py", line 3, in f\\nKeyError: 1\\n' >&2"""


def run(script, formula=SAT, **keywords):
    return run_solver(command_solver(["sh", "-c", script], **keywords), formula)


@pytest.mark.parametrize(
    ("script", "formula", "verdict"),
    [
        ("echo 1=yes 2=no", SAT, "solved"),
        ("echo Found; echo 1=yes 2=yes", SAT, "wrong_model"),
        ("echo 1=yes 1=no 2=no", SAT, "wrong_model"),
        ("echo Found", SAT, "wrong_model"),
        ("echo Found", Formula([], []), "solved"),
        ("true", Formula([], []), "unreadable"),
        ("echo None", SAT, "false_unsat"),
        ("echo None; exit 1", UNSAT, "refuted"),
        ("exit 1", UNSAT, "crashed"),
        (f"echo None; {TRACEBACK}; exit 1", UNSAT, "crashed"),
        ("echo Found None", UNSAT, "unreadable"),
        ("echo Eh; echo 1=no", SAT, "gave_up"),
        ("echo 1=yes 2=no; exit 3", SAT, "solved"),
        ("exit 3", SAT, "unreadable"),
        ("echo 1=yes 2=no; kill -SEGV $$", SAT, "crashed"),
    ],
)
def test_patterns_read_each_answer_and_excuse_no_fault(script, formula, verdict):
    assert run(script, formula, prints=PAIRS, exit_codes={1: "unsat", 3: "any"}).verdict == verdict


@pytest.mark.parametrize(
    ("prints", "right", "wrong"),
    [
        ({"model": r"\[(.*)\]"}, "7 steps [1, -2]", "[1, -2]\n[1, 2]"),
        ({"model": "m: (.*)", "true": "T", "false": "F"}, "m: T F", "m: ? T F"),
        ({"model": "on: (.*)", "true": r"(\d+)"}, "on: 1", "on: 1 2"),
    ],
)
def test_a_model_may_be_literals_or_values_or_the_true_variables(prints, right, wrong):
    verdicts = [run(f"printf '{text}'", prints=prints).verdict for text in (right, wrong)]
    assert verdicts == ["solved", "wrong_model"]


def parse(output):
    if output.strip() == "none":
        return False
    return Answer([int(x) for x in output.split("<")[1].split(">")[0].split(";")], steps=7)


@pytest.mark.parametrize(
    ("script", "verdict", "words"),
    [
        ("echo '<1;-2>'; exit 10", "solved", ""),
        ("echo '<1;2>'", "wrong_model", "1 of 2 clauses"),
        ("echo none; exit 20", "false_unsat", "claims UNSAT"),
        ("echo none; exit 10", "crashed", "but exited with code 10"),
        ("echo '<1;-2>'; exit 3", "crashed", "exited with code 3"),
        ("kill -SEGV $$", "crashed", "SIGSEGV"),
        (TRACEBACK, "crashed", "KeyError at s.py:3"),
        ("echo what", "unreadable", "its parser cannot read: the parser raised IndexError"),
    ],
)
def test_a_parser_reads_the_answer_and_crashes_stay_apart(script, verdict, words):
    result = run(script, parse=parse)
    assert (result.verdict, words in str(result.failure)) == (verdict, True)


def test_a_parser_gets_the_result_file_and_may_count_steps_or_list_models(start_method):
    solver = command_solver(["sh", "-c", "echo '<1;-2>' > $0", "{out}"], parse=parse)
    assert run_solver(solver, SAT).steps == 7
    lister = command_solver("echo 1 -2", parse=lambda text: [list(map(int, text.split()))])
    assert assert_enumerates(lister, SAT).solved


def test_too_much_output_to_keep_is_not_judged(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.limits.MAX_OUTPUT_BYTES", 100)
    with pytest.raises(NotJudged, match="turn its log off"):
        run("seq 99; echo '<1;-2>'", parse=parse)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"prints": {"unsatt": "x"}}, "did you mean 'unsat'"),
        ({"prints": {"unsat": "x?"}}, "only this answer has"),
        ({"prints": {"model": "x"}}, "one group"),
        ({"prints": {"true": "("}}, "prints.true"),
        ({"prints": {"false": "x"}}, "false but not true"),
        ({"prints": {"true": "(1)", "false": "0"}}, "only one of"),
        ({"prints": ["x"]}, "must map"),
        ({"parse": "x"}, "not callable"),
        ({"parse": parse, "prints": {}}, "drop one"),
    ],
)
def test_a_wrong_call(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        command_solver("sat", **keywords)


@pytest.mark.parametrize("stderr", [None, subprocess.PIPE])
def test_crashes_behind_a_wrapper_are_told_apart_by_exit_code_and_error(stderr):
    def signature(script):
        def wrapper(path):
            return subprocess.check_output(["sh", "-c", script], stderr=stderr, text=True)

        failure = run_solver(python_solver(wrapper, takes="path"), Formula([], [])).failure
        return failure.signature.partition(", with")[0].removeprefix("SolverCrashed: ")

    scripts = "kill -SEGV $$", "echo error: no room >&2; exit 1", f"{TRACEBACK}; exit 1"
    expected = ["SIGSEGV", "exit 1 after 'error no room'", "KeyError at s.py:3 in f"]
    assert list(map(signature, scripts)) == expected


def test_a_parser_that_does_not_end_is_no_fault_of_the_solver(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.process.supervise._READING", 0.2)
    with pytest.raises(NotJudged, match="check parse"):
        run("true", parse=spin)


def test_a_code_that_goes_with_any_answer_does_not_take_the_meaning_of_0():
    codes = {0: "unsat", 3: "any"}
    assert run("exit 0", UNSAT, exit_codes=codes).verdict == "refuted"
    assert run("exit 3", UNSAT, exit_codes=codes).verdict == "unreadable"


def test_a_parsers_answer_must_fit_the_exit_code_in_each_of_its_forms():
    unit = Formula([[1]], [1])  # whose model is a literal, and also a value
    assert run("echo '<1>'; exit 10", unit, parse=parse).verdict == "solved"
    assert run("echo '<1>'; exit 20", unit, parse=parse).verdict == "crashed"


@pytest.mark.parametrize(("code", "verdict"), [(30, "solved"), (15, "crashed")])
def test_a_parsed_list_of_models_must_fit_the_exit_code(code, verdict):
    lister = command_solver(["sh", "-c", f"exit {code}"], parse=lambda text: [[1, -2]])
    assert run_solver(lister, SAT, task="enumerate").verdict == verdict
