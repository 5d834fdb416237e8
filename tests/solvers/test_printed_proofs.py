import itertools
from pathlib import Path

import pytest
from solvers import need

from pytest_qhidden import (
    Answer,
    Cnf,
    NotJudged,
    WrongProof,
    assert_enumerates,
    assert_solves,
    command_solver,
    generate,
    run_solver,
    transforms,
)
from pytest_qhidden.solvers.output import Printed, Transcript, interpret

EIGHT = Cnf(itertools.product((1, -1), (2, -2), (3, -3)))
UNSAT = b"s UNSATISFIABLE\n"
RIGHT, WRONG = b"1 2 0\n1 0\n2 0\n0\n", b"4 0\n-4 0\n0\n"


def judged(tmp_path, output, *more):
    """The verdict on a program that prints the output."""
    (tmp_path / "output").write_bytes(output)
    solver = command_solver(["sh", "-c", 'cat "$0"', tmp_path / "output", *more])
    return run_solver(solver, EIGHT).verdict


@pytest.mark.parametrize(
    "output",
    [
        b"c solving\n" + WRONG + UNSAT,
        UNSAT + b"o proof DRUP\n" + WRONG,
        b"9 1 2 0 1 3 0\n10 0 9 0\n" + UNSAT,
        b"c solving\na\10\0c more\na\11\0a\0" + UNSAT,
    ],
)
def test_a_wrong_proof_on_standard_output_is_found(tmp_path, output):
    assert judged(tmp_path, output) == "wrong_proof"
    assert judged(tmp_path, output, "{proof}") == "wrong_proof"


@pytest.mark.parametrize("output", [b"0\n", b"4 -4\n0\n", b"done\n"])
def test_other_numbers_are_no_proof(tmp_path, output):
    assert judged(tmp_path, output + UNSAT) == "refuted"


@pytest.mark.parametrize(
    "output",
    [
        b"1 c restart\n0\n" + WRONG,
        b"c restart 1 2 0\n1 0\n2 0\n0\n",
        b"a\2\4\0a\2c restart number 17\n\0a\0",
        b"solving\n" + RIGHT,
        b"4 0\n-4 0\n",  # without the empty clause, these may be any numbers
        b"c\n" * 2**19 + WRONG,
    ],
    ids=range(6),
)
def test_a_proof_that_other_output_spoils_is_not_judged(tmp_path, output):
    with pytest.raises(NotJudged, match=r"\{proof\}, and not to standard output") as caught:
        judged(tmp_path, output + UNSAT)
    assert not caught.value.tolerated


def test_a_printed_proof_without_its_empty_clause_is_checked(tmp_path, monkeypatch):
    monkeypatch.delattr("pytest_qhidden.tasks.referee.with_model")
    assert judged(tmp_path, RIGHT.removesuffix(b"0\n") + UNSAT) == "refuted"


def test_an_enumerators_proof_is_checked():
    program = command_solver(["printf", (WRONG + UNSAT).decode()])
    for solver in (program, lambda clauses: Answer([], proof=WRONG)):
        with pytest.raises(WrongProof):
            assert_enumerates(solver, EIGHT)
    assert assert_enumerates(lambda clauses: Answer(0, proof=RIGHT), EIGHT).solved


@pytest.mark.parametrize("size", [1, 5, 99])
def test_binary_steps_are_not_taken_for_the_answer(size):
    output = b"c solving\na\2\0a\nv\t\n\0a\nUNSAT\n\0s SATISFIABLE\nv 1 -2 0\n"
    transcript = Transcript(2)
    for start in range(0, len(output), size):
        transcript.feed(output[start : start + size])
    assert interpret(Printed(transcript.close(), None, 10)).models[0].tolist() == [1, -2]


def test_a_stray_null_byte_loses_no_answer():
    transcript = Transcript(2)
    transcript.feed(b"decisions: 1\ns SATISFIABLE\nv 1 -2 0\n\0")
    assert interpret(Printed(transcript.close(), None, 10)).models[0].tolist() == [1, -2]


@pytest.mark.parametrize("form", ["--binary", "--no-binary", "-q"])
def test_cadicals_proof_on_standard_output_needs_no_referee(monkeypatch, form):
    need("cadical")
    twin = Cnf(transforms.unsatisfiable_twin(generate(60, ratio=4.3)).clauses)
    monkeypatch.delattr("pytest_qhidden.tasks.referee.with_model")
    for cnf in (twin, generate(60)):
        assert assert_solves(command_solver(f"cadical {form} {{cnf}} -"), cnf).solved


def test_the_check_command_finds_the_proof_in_the_answer(qhidden):
    EIGHT.write("f.cnf")
    for proof, code in ((RIGHT, 0), (WRONG, 1), (b"a\10\0a\11\0", 1)):
        Path("answer").write_bytes(proof + UNSAT)
        assert qhidden("check f.cnf answer")[0] == code
        assert qhidden("check f.cnf answer --proof answer")[0] == code
    Path("answer").write_bytes(b"1 c restart\n0\n" + WRONG + UNSAT)
    assert qhidden("check f.cnf answer --proof answer")[0] == 2
