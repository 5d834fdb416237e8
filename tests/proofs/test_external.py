"""Checkers of the user's. Each stand-in prints and exits as the real program does."""

import shlex
from pathlib import Path

import pytest

from pytest_qhidden import Cnf, NotJudged, WrongProof, assert_solves, command_solver, run_solver

FOUR = Cnf([[1, 2], [-1, 2], [1, -2], [-1, -2]])
SOLVER = ["sh", "-c", 'echo any format > "$1"; exit 20', "{cnf}", "{proof}"]


def checked_by(script, solver=SOLVER):
    return command_solver(solver, checker=["sh", "-c", script, "{cnf}", "{proof}"])


def saying(text, code):
    return checked_by(f"printf '%s\\n' {shlex.quote(text)}; exit {code}")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("\rs VERIFIED\n\rc verification time: 0.1 seconds", 0),
        ("\rc trivial UNSAT\ns VERIFIED", 1),
        ("s VERIFIED", 20),
        ("s VERIFIED UNSAT", 0),
        ("Running VeriPB version 3.0.2\ns VERIFIED UNSATISFIABLE", 0),
        ("Verification succeeded.", 0),
    ],
)
def test_acceptance(text, code):
    assert assert_solves(saying(text, code), FOUR).verdict == "refuted"


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("s NOT VERIFIED", 1),
        ("\rc VERIFIED derivation: all lemmas preserve satisfiability\n\rs DERIVATION", 1),
        ("lrat-trim: antecedent '3' does not produce unit while checking clause '5' (run)", 1),
        ("lrat-trim: parse error in '/tmp/x/proof' in line 1: expected digit", 1),
        ("c no empty clause found and checked", 0),
        ("c Checking failed at line: 1. Reason: clause not empty or singleton", 0),
        ("c empty clause not derived at end of proof", 0),
        ("Verification failed.", 5),
        ("Error: Checking error at proof:3\n\nCaused by:", 1),
        ("s VERIFIED NO CONCLUSION\nVerification succeeded.", 0),
        (
            "WARNING:root:The provided proof did not claim contradiction.\nVerification succeeded.",
            0,
        ),
    ],
)
def test_rejection(text, code):
    failure = run_solver(saying(text, code), FOUR).failure
    assert failure.signature.startswith("WrongProof: rejected")
    assert "sh's proof is rejected by sh: " in str(failure)


@pytest.mark.parametrize(
    "solver",
    [
        saying("", 0),
        saying("s TIMEOUT", 0),
        saying("CakeML heap space exhausted.", 1),
        saying("s VERIFIED TRANSFORMATION", 0),
        saying("lrat-trim: parse error in '/tmp/proofs/formula.cnf' in line 1: clause missing", 1),
        saying(
            "lrat-trim: negative RAT antecedent '-1' not supported while checking clause '5' ", 1
        ),
        saying("s MEMORY ALLOCATION ERROR", 1),
        saying("s VERIFIED\ns NOT VERIFIED", 0),
        saying("s VERIFIED", 1),
        saying("s NOT VERIFIED", 139),
        checked_by("echo s NOT VERIFIED; kill -SEGV $$"),
    ],
    ids=lambda solver: solver.checker[2][-30:],
)
def test_no_sure_verdict_is_no_blame(solver):
    with pytest.raises(NotJudged, match=r"sh gave no sure verdict, as it (exited|was killed)"):
        assert_solves(solver, FOUR)


def test_a_checker_that_is_missing_broken_or_hangs(leaves_nothing, monkeypatch, tmp_path):
    solver = command_solver(SOLVER, checker=[tmp_path / "checker", "{cnf}", "{proof}"])
    with pytest.raises(ValueError, match="checker' is missing or not executable"):
        assert_solves(solver, FOUR)
    (tmp_path / "checker").write_text("#!/nowhere\n")
    (tmp_path / "checker").chmod(0o755)
    with pytest.raises(NotJudged, match="the checker raised FileNotFoundError"):
        assert_solves(solver, FOUR)
    monkeypatch.setattr("pytest_qhidden.tasks.proofs.SECONDS", 0.1)
    with pytest.raises(NotJudged, match=r"the checker took over 0\.1 s"):
        assert_solves(checked_by("sleep 99"), FOUR)


def test_a_checker_that_accepts_anything_does_not_hide_a_false_unsat():
    assert run_solver(saying("s VERIFIED", 0), Cnf([[1, 2]])).verdict == "false_unsat"


def test_the_checker_gets_plain_dimacs_and_the_unpacked_proof(tmp_path):
    packing = ["sh", "-c", 'echo any format | gzip > "$1"; exit 20', "{cnf}", "{proof}"]
    solver = checked_by(f'cat "$0" "$1" > "{tmp_path}/seen"; echo s VERIFIED', packing)
    assert_solves(solver, Cnf([[1], [-1]]).with_layout("tabs"))
    assert (tmp_path / "seen").read_text() == "p cnf 1 2\n1 0\n-1 0\nany format\n"


@pytest.mark.parametrize(
    ("command", "checker", "message"),
    [
        ("cadical {cnf}", "drat-trim {cnf} {proof}", "no proof to judge: put {proof}"),
        (SOLVER, "drat-trim", "must have {proof}"),
        (SOLVER, "drat-trim {out} {proof}", "no other placeholder"),
        (SOLVER, "", "checker='' is empty"),
    ],
)
def test_a_wrong_call(command, checker, message):
    with pytest.raises(ValueError, match=message):
        command_solver(command, checker=checker)


def test_the_command_takes_a_checker(qhidden):
    FOUR.write("f.cnf")
    Path("answer").write_text("s UNSATISFIABLE\n")
    for said, code in (("VERIFIED", 0), ("NOT VERIFIED", 1), ("TIMEOUT", 2)):
        flag = f"--checker=sh -c 'echo s {said}' {{proof}}"
        assert qhidden("check f.cnf answer --proof answer", flag)[0] == code
        assert qhidden("replay f.cnf", flag, "--", *SOLVER)[0] == code
    assert "no proof to judge" in qhidden("check f.cnf answer", flag)[2]
    assert "is for a program" in qhidden("replay f.cnf --solver dpll", flag)[2]
    assert "is missing" in qhidden("replay f.cnf --checker 'nowhere {proof}' --", *SOLVER)[2]


def test_a_solvers_flags_and_repr_repeat_its_checker(qhidden):
    solver = saying("s NOT VERIFIED", 1)
    FOUR.write("f.cnf")
    assert qhidden("replay f.cnf", *solver.flags)[0] == 1
    with pytest.raises(WrongProof):
        assert_solves(eval(repr(solver)), FOUR)
