import itertools
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from pysat.solvers import Solver
from solvers import need

from pytest_qhidden import (
    Answer,
    Cnf,
    FalseUnsat,
    Formula,
    NotJudged,
    UnreadableAnswer,
    WrongProof,
    assert_satisfies,
    assert_solves,
    command_solver,
    generate,
    python_solver,
    read_dimacs,
    transforms,
)
from pytest_qhidden.strategies import FEATURES, fuzz_formulas, solver_options
from pytest_qhidden.tasks.proofs import judge_proof

FOUR = Cnf([[1, 2], [-1, 2], [1, -2], [-1, -2]])
EIGHT = Cnf(itertools.product((1, -1), (2, -2), (3, -3)))
TWIN = Cnf(transforms.unsatisfiable_twin(generate(40, ratio=4.3)).clauses)


def check(cnf, proof):
    assert_satisfies(cnf, Answer(False, proof=proof))


def proving(clauses, name="glucose4"):
    with Solver(name=name, bootstrap_with=clauses, with_proof=True) as solver:
        return solver.get_model() if solver.solve() else Answer(False, proof=solver.get_proof())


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
        (b"a\2\4\0a\0", r"lemma 2, \[\] at byte 5, is not RUP", "the empty clause"),
        ("d 3 2 1 0\n1 2 0\n", r"lemma 1, \[1, 2\] at line 2", "a lemma"),
        ("", "is empty", "cut off"),
        ([], "is empty", "cut off"),
        ("1 2 0\n", "no conflict after its last lemma, number 1", "cut off"),
        ("1 2 0\n1 0\nd 1", "amid the step at line 3", "cut off"),
        ("1 2 0\n1 0\n?", "garbled: line 3", "garbled"),
        ("9 1 2 0 1 3 0\n", "its hint 3 is neither a unit nor false", "a hint"),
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
    with pytest.raises(WrongProof, match=r"(?s)lemma 1, \[-2\].*in the same run, .* claims UNSAT"):
        check(cnf, "d -1 2 0\n-2 0\n0\n")


def test_what_is_no_proof():
    for proof in (3, [1, 0]):
        with pytest.raises(UnreadableAnswer, match="returned proof="):
            check(FOUR, proof)


@pytest.mark.parametrize("given", [str, str.splitlines, lambda text: itertools.cycle([text])])
def test_past_the_limit_only_the_start_of_a_proof_counts(monkeypatch, given):
    monkeypatch.setattr("pytest_qhidden.limits.MAX_PROOF_BYTES", 2**10)
    with pytest.raises(NotJudged, match=r"over the limit of \S+ GiB. Use a smaller formula"):
        check(EIGHT, given("1 2 0\n" * 300))
    with pytest.raises(WrongProof, match="lemma 2"):
        check(EIGHT, given("4 0\n-4 0\n" * 300))
    for satisfiable in (generate(9), Cnf(EIGHT.clauses[:4])):
        with pytest.raises(FalseUnsat):
            check(satisfiable, given("1 2 0\n" * 300))


def test_steps_that_never_end_are_given_up(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.solvers.proofs._SECONDS", 0.002)
    with pytest.raises(NotJudged, match="its steps did not end within"):
        check(EIGHT, itertools.repeat([1, 2]))


def test_the_checker_has_a_budget_of_its_own(monkeypatch, qhidden):
    long = "1 2 0\n" * 20_000 + "1 0\n2 0\n"
    assert assert_solves(lambda clauses: Answer(False, proof=long), EIGHT, cpu=0.02).solved
    monkeypatch.setattr("pytest_qhidden.tasks.proofs.SECONDS", 0.001)
    with pytest.raises(NotJudged, match=r"took over 0\.001 s.* with --qhidden-time-scale$"):
        check(EIGHT, long)
    EIGHT.write("f.cnf")
    Path("answer").write_text("s UNSATISFIABLE\n")
    Path("p").write_text(long)
    code, _, error = qhidden("check f.cnf answer --proof p")
    assert (code, error.endswith("more time with --time-scale\n")) == (2, True)
    assert qhidden("check f.cnf answer --proof p --time-scale 60000")[0] == 0


LONG = f"c {'-' * 999}\n" * 2100 + "1 2 0\n1 0\n2 0\n"  # 2 MB


def beside_the_formula(path):
    (proof := Path(path).with_suffix(".drat")).write_text(LONG)
    return Answer(False, proof=proof)


@pytest.mark.parametrize("isolate", [True, False])
def test_a_long_proof_reaches_the_checker_as_a_file_that_is_then_removed(
    leaves_nothing, monkeypatch, tmp_path, isolate
):
    def spying(proof, *more):
        assert proof.source.read_text().endswith("2 0\n")
        return judge_proof(proof, *more)

    monkeypatch.setattr("pytest_qhidden.tasks.oracle.judge_proof", spying)
    monkeypatch.setattr("pytest_qhidden.tasks.proofs.COMPILE_FROM", 2**30)
    (tmp_path / "p").write_text(LONG)
    for solver in (
        command_solver(["sh", "-c", 'cp "$0" "$1"; exit 20', tmp_path / "p", "{proof}"]),
        python_solver(beside_the_formula, takes="path"),
        lambda clauses: Answer(False, proof=LONG),
        lambda clauses: Answer(False, proof=iter(LONG.splitlines())),
    ):
        assert assert_solves(solver, EIGHT, isolate=isolate).verdict == "refuted"
        assert not list(tmp_path.glob(f"*/*-{os.getpid()}-*"))


def test_only_a_long_proof_loads_numba(script):
    printed = script(
        """
        import sys
        from pytest_qhidden.process.job import Stopwatch
        from pytest_qhidden.solvers.proofs import Proof
        from pytest_qhidden.tasks.proofs import _check
        for proof in (b"2 0 " * 5000, b"2 0 " * 50_000):
            print(_check(Proof(proof), Cnf([[2], [-2]]), Stopwatch()), "numba" in sys.modules)
            if len(proof) > 10**5: print(len(sys.modules["pytest_qhidden.proofs.kernel"].compiled))
        """
    )
    assert printed.split() == ["None", "False", "None", "True", "2"]


def test_a_format_that_is_not_read_points_to_the_checker_setting(qhidden):
    need("cryptominisat5")
    with pytest.raises(NotJudged, match=r"it is in FRAT.*the solver's checker"):
        assert_solves(command_solver("cryptominisat5 {cnf} {proof}"), EIGHT)
    EIGHT.write("f.cnf")
    code, out, error = qhidden("replay f.cnf -- cryptominisat5 {cnf} {proof}")
    assert (code, "the solver's --checker" in out + error) == (2, True)


@pytest.mark.parametrize("name", ["glucose4", "lingeling", "maplecm"])
def test_pysats_proofs_pass(name):
    assert assert_solves(lambda clauses: proving(clauses, name), TWIN).verdict == "refuted"


@pytest.mark.parametrize(
    "command", ["cadical {cnf} {proof}", "cadical {cnf} {proof}.gz", "picosat -R {proof} {cnf}"]
)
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
    code, _, message = qhidden("minimize twin.cnf -o small.cnf --minimize 3 --", *losing)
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
