import itertools
import random
import re
from collections import Counter
from pathlib import Path

import plain_drat
import pytest
from hypothesis import given, settings
from pysat.solvers import Solver
from solvers import need

from pytest_qhidden import (
    Answer,
    Cnf,
    FalseUnsat,
    Formula,
    UnreadableAnswer,
    WrongProof,
    assert_satisfies,
    assert_solves,
    command_solver,
    generate,
    read_dimacs,
    transforms,
)
from pytest_qhidden.strategies import FEATURES, fuzz_formulas, solver_options
from pytest_qhidden.tasks.proofs import fault_in_proof

FOUR = Cnf([[1, 2], [-1, 2], [1, -2], [-1, -2]])
EIGHT = Cnf(itertools.product((1, -1), (2, -2), (3, -3)))
TWIN = Cnf(transforms.unsatisfiable_twin(generate(40, ratio=4.3)).clauses)


def check(cnf, proof):
    assert_satisfies(cnf, Answer(False, proof=proof))


def proving(clauses, name="glucose4"):
    with Solver(name=name, bootstrap_with=clauses, with_proof=True) as solver:
        return solver.get_model() if solver.solve() else Answer(False, proof=solver.get_proof())


def test_the_checker_agrees_with_the_definition_on_mutated_proofs():
    rng, seen = random.Random(0), Counter()
    for _ in range(1500):
        formula, steps = plain_drat.mutated_case(rng)
        fault = fault_in_proof(
            rng.choice([plain_drat.as_text, plain_drat.as_binary])(steps), formula
        )
        lemma = fault and re.search(r"follow: lemma (\d+)", fault[1])
        expected = plain_drat.verdict(formula, steps)
        assert repr(int(lemma[1]) if lemma else fault is None) == repr(expected)
        assert fault or not plain_drat.satisfiable(formula)
        seen[fault and fault[0]] += 1
    assert min(seen[None], seen["a lemma"]) > 300


@pytest.mark.parametrize(
    "proof",
    ["2 0\n0\n", b"a\4\0a\0", ["2 0", "0"], [[2], []], [(2, 0), ("d", 1, 2), (0,)], "2 0\n"],
)
def test_a_right_proof_needs_no_referee(monkeypatch, proof):
    monkeypatch.delattr("pytest_qhidden.tasks.referee.with_model")
    assert assert_solves(lambda clauses: Answer(False, proof=proof), FOUR).verdict == "refuted"


def test_a_proof_may_be_a_file(tmp_path):
    with pytest.raises(WrongProof, match="empty or missing"):
        check(FOUR, tmp_path / "p")
    (tmp_path / "p").write_text("2 0\n0\n")
    check(FOUR, tmp_path / "p")


def test_rat_is_on_the_first_literal_and_may_bring_new_variables():
    definition, rest = "9 -1 -2 0\n-9 1 0\n-9 2 0\n", "-9 0\n1 2 0\n1 0\n2 0\n0\n"
    check(EIGHT, definition + rest)
    check(EIGHT, "-9 4 0\n5 9 0\n" + "1 2 0\n1 0\n2 0\n")
    with pytest.raises(WrongProof, match="is neither RUP nor RAT on 9"):
        check(EIGHT, "-9 4 0\n9 5 0\n" + "1 2 0\n1 0\n2 0\n")


@pytest.mark.parametrize(
    ("proof", "message", "signature"),
    [
        ("4 0\n-4 0\n0\n", r"lemma 2, \[-4\] at line 2", "a lemma"),
        (b"a\2\4\0a\0", r"lemma 2, \[\] at byte 5, is not RUP", "a lemma"),
        ("d 3 2 1 0\n1 2 0\n", r"lemma 1, \[1, 2\] at line 2", "a lemma"),
        ("", "is empty", "cut off"),
        ([], "is empty", "cut off"),
        ("1 2 0\n", "no conflict after its last lemma, number 1", "cut off"),
        ("1 2 0\n1 0\n2 0\n0\nd 1", "amid the step at line 5", "cut off"),
        ("1 2 0\n1 0\n2 0\n0\n?", "garbled: line 5", "garbled"),
    ],
)
def test_a_wrong_proof(proof, message, signature):
    with pytest.raises(WrongProof, match=message) as caught:
        check(EIGHT, proof)
    assert caught.value.signature == f"WrongProof: {signature}"


def test_one_copy_of_a_clause_is_deleted_at_a_time():
    twice = Cnf([*FOUR.clauses, [2, 1]])
    check(twice, "d 1 2 0\n2 0\n0\n")
    with pytest.raises(WrongProof):
        check(twice, "d 1 2 0\nd 1 2 0\n2 0\n0\n")


@pytest.mark.parametrize("cnf", [Cnf([[1], [-1, 2]]), Formula([[1], [-1, 2]], [1, 2])])
def test_deleting_a_reason_does_not_make_its_negation_rat(cnf):
    with pytest.raises(FalseUnsat, match=r"a model\n  the solver's proof .* lemma 1, \[-2\]"):
        check(cnf, "d -1 2 0\n-2 0\n0\n")


def test_what_is_no_proof():
    for proof in (3, [1, 0]):
        with pytest.raises(UnreadableAnswer, match="returned proof="):
            check(FOUR, proof)


@pytest.mark.parametrize(
    "proof", [b"2 0\n" * 300, itertools.repeat("2 0")], ids=["long", "endless"]
)
def test_a_proof_past_the_limit_gets_no_verdict(monkeypatch, proof):
    monkeypatch.setattr("pytest_qhidden.limits.MAX_PROOF_BYTES", 2**10)
    with pytest.raises(RuntimeError, match=r"over the limit of 0\.000976562 MiB"):
        check(FOUR, proof)
    with pytest.raises(FalseUnsat):
        check(generate(9), proof)


def test_the_checker_has_a_budget_of_its_own(monkeypatch):
    long = "1 2 0\n" * 50_000 + "1 0\n2 0\n"
    assert assert_solves(lambda clauses: Answer(False, proof=long), EIGHT, cpu=0.05).solved
    monkeypatch.setattr("pytest_qhidden.tasks.proofs.SECONDS", 0.01)
    with pytest.raises(RuntimeError, match=r"the checker took over 0\.01 s"):
        check(EIGHT, long * 20)


@pytest.mark.parametrize("name", ["glucose4", "lingeling", "maplecm"])
def test_pysats_proofs_pass(name):
    assert assert_solves(lambda clauses: proving(clauses, name), TWIN).verdict == "refuted"


@pytest.mark.parametrize("command", ["cadical {cnf} {proof}", "picosat -R {proof} {cnf}"])
def test_a_programs_proof_passes_and_a_model_needs_none(command):
    need(command.split()[0])
    for cnf in (TWIN, Cnf([[1], []]), generate(20)):
        assert assert_solves(command_solver(command), cnf).solved


@pytest.mark.parametrize("form", ["--binary", "--no-binary"])
def test_cadicals_proofs_pass_with_fuzzed_options(form):
    need("cadical")
    solver = command_solver(f"cadical {form} {{options}} {{cnf}} {{proof}}")

    @settings(max_examples=15)
    @given(
        fuzz_formulas(features=["hard_core", "xor_gates", *FEATURES[:3]]), solver_options(solver)
    )
    def test(formula, options):
        twin = transforms.unsatisfiable_twin(formula)
        assert assert_solves(solver, twin, options=options).verdict == "refuted"

    test()


def test_a_wrong_proof_is_minimized_saved_and_replayed(qhidden):
    need("cadical")
    losing = ["sh", "-c", 'cadical --no-binary "$0" "$1"; sed -i 1d "$1"', "{cnf}", "{proof}"]
    TWIN.write("twin.cnf")
    code, _, message = qhidden("minimize twin.cnf -o small.cnf --time 3 --", *losing)
    assert (code, "WrongProof" in message) == (1, True)
    assert read_dimacs("small.cnf").m < TWIN.m
    assert qhidden("replay small.cnf --", *losing)[0] == 1
    assert qhidden("replay small.cnf -- cadical {cnf} {proof}")[0] == 0


def test_the_check_command_takes_a_proof(qhidden):
    FOUR.write("four.cnf")
    Path("answer").write_text("s UNSATISFIABLE\n")
    assert qhidden("check four.cnf answer --proof p")[0] == 2
    for proof, code, text in (("2 0\n0\n", 0, "ok: the proof"), ("0\n", 1, "WrongProof")):
        Path("p").write_text(proof)
        result = qhidden("check four.cnf answer --proof p")
        assert (result[0], result[1].startswith(text)) == (code, True)
