"""Each lemma is checked whatever the answer, and a failure names the first wrong step."""

import gzip
import re
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import pysat.solvers
import pytest
from faulty_cdcl import reporting_cdcl
from faulty_incremental import Right
from hypothesis import given, settings
from solvers import need, right

from pytest_qhidden import (
    Answer,
    Cnf,
    Formula,
    Trace,
    WrongProof,
    assert_enumerates,
    assert_satisfies,
    assert_solves,
    assert_solves_incrementally,
    command_solver,
    generate,
    measure,
    pysat_solver,
    python_solver,
    read_dimacs,
    run_solver,
    transforms,
)
from pytest_qhidden.strategies import fuzz_formulas

FORCED = Formula([[1, 2], [-1, 2]], [1, 2])  # -2 is neither RUP nor RAT
ENDINGS = {
    "a model": ("echo s SATISFIABLE; echo v 1 2 0", "solved"),
    "giving up": ("echo s UNKNOWN", "gave_up"),
    "a crash": ("kill -SEGV $$", "crashed"),
    "a crash after a model": ("echo s SATISFIABLE; echo v 1 2 0; exit 3", "crashed"),
    "a crash after UNSAT": ("echo s UNSATISFIABLE; kill -ABRT $$", "crashed"),
    "a wrong model": ("echo s SATISFIABLE; echo v 1 -2 0", "wrong_model"),
    "UNSAT": ("echo s UNSATISFIABLE", "false_unsat"),
}


@pytest.fixture
def writing(tmp_path):
    """A program that writes this proof, and then ends in that way."""

    def make(proof, ending=ENDINGS["a model"][0], **keywords):
        (tmp_path / "proof").write_bytes(proof)
        words = ["sh", "-c", f'cp "$0" "$1"; {ending}', tmp_path / "proof", "{proof}"]
        return command_solver(words, **keywords)

    return make


@pytest.mark.parametrize(("ending", "verdict"), ENDINGS.values(), ids=ENDINGS)
def test_a_wrong_lemma_leads_whatever_follows_and_a_cut_off_line_is_no_fault(
    writing, ending, verdict
):
    run = partial(run_solver, formula=FORCED, allow_give_up=True)
    assert run(writing(b"2 0\n-2", ending)).verdict == verdict
    failure = run(writing(b"2 0\n-2 0\n1", ending)).failure
    assert isinstance(failure, WrongProof)
    assert "lemma 2, [-2] at line 2" in str(failure)
    assert ("in the same run" in str(failure)) == (verdict not in ("solved", "gave_up"))


@pytest.mark.parametrize(
    ("start", "wrong"),
    [
        (b"a\4\0d\2\4\0", b"a\5\0"),
        (b"3 2 0 1 2 0\n3 d 1 0\n", b"4 -2 0 3 0\n"),
        (b"2 0\nc a b\nd 1 2 0\n", b"-2 0\n"),
    ],
    ids=["binary", "LRAT", "text"],
)
def test_a_proof_may_end_at_any_byte(start, wrong):
    whole = start + wrong
    for end in range(len(whole.rstrip())):
        assert_satisfies(FORCED, Answer([1, 2], proof=whole[:end]))
    for proof in (whole, gzip.compress(whole)[:-4]):
        with pytest.raises(WrongProof, match=r"lemma 2, \[-2\]"):
            assert_satisfies(FORCED, Answer([1, 2], proof=proof))


def test_the_start_of_a_line_of_lrat_is_not_taken_for_drat():
    formula = Formula([[-3], [1, 4]], [1, 2, -3, 4])
    assert_satisfies(formula, Answer(formula.hidden, proof="3 -4 0"))
    with pytest.raises(WrongProof):
        assert_satisfies(formula, Answer(formula.hidden, proof="3 -4 0\n"))


def test_the_verdict_comes_from_rup_and_rat_and_the_models_only_explain_it():
    def message(formula, *proof):
        return str(run_solver(lambda _: Answer(formula.hidden, proof=proof), formula).failure)

    assert message(Formula([[1, 2]], [-1, 2]), [1]) == "None"
    assert "the hidden model satisfies the formula, and makes" in message(FORCED, [-2])
    assert "the model [-1, 2, 3] satisfies the formula, but not this lemma" in message(
        Formula([[-1, 3], [1, 2], [3, -2], [-2, -3, -1]], [1, -2, 3]), [1]
    )
    cubes = [[x, y, z] for x in (1, -1) for y in (2, -2) for z in (3, -3)]
    needs_steps = Formula([[*cube, 4] for cube in cubes] + [[-4, 5]], range(1, 6))
    assert "an earlier step may be missing" in message(needs_steps, [4])


def test_the_nearest_comment_above_the_lemma_is_shown(writing):
    long = b"c first\n" + b"2 0\n" * 40_000 + b"c \x1b vivify\r\n2 0\n-2 0\nc later\n"
    with pytest.raises(WrongProof, match=r'line 40,004, after the comment "\\x1b vivify", is'):
        assert_satisfies(FORCED, Answer([1, 2], proof=long))
    assert "the comment" not in str(run_solver(writing(b"-2 0\nc later\n"), FORCED).failure)


@pytest.mark.parametrize(
    ("proof", "keywords", "why"),
    [
        (b"o 1 1 2 0\n", {}, "it is in FRAT"),
        (b"a", {}, "it ends within its first step"),
        (b"-2 0\n", {"checker": "true {proof}"}, "true gets only refutations"),
    ],
)
def test_lemmas_that_are_not_read_beside_a_checked_model_get_a_note(
    context, writing, proof, keywords, why
):
    assert assert_solves(writing(proof, **keywords), FORCED).solved
    assert why in context.state.notes["lemmas of sh"]


def test_garbage_beside_a_model_is_a_fault_unless_it_is_the_answer(writing):
    with pytest.raises(WrongProof, match="is garbled: line 2"):
        assert_solves(writing(b"2 0\nnan\n-2 0\n"), FORCED)
    for answer in (b"SAT\n-2 0\n", b"s SATISFIABLE\nv -2 0\n"):
        assert assert_solves(writing(b"2 0\n" + answer), FORCED).solved


def test_numbers_that_are_no_lemmas_are_not_blamed(writing):
    only = Formula([[1], [2]], [1, 2])
    listing = "echo s SATISFIABLE; echo v 1 2 0; echo s UNSATISFIABLE; exit 20"
    assert assert_solves(writing(b"-1 -2 0\n0\n", listing), only).solved
    negative = Formula([[-1, -2], [1, 2], [-2, -1, 3]], [-1, 2, -3])
    assert assert_solves(writing(b"", "echo SAT; echo -1 2 -3 0"), negative).solved


def test_a_measurement_checks_only_answers(writing):
    assert measure(writing(b"-2 0\n"), [FORCED]).runs[0].solved


def test_the_check_command_checks_lemmas_beside_a_model(qhidden):
    FORCED.write("f.cnf")
    Path("answer").write_text("s SATISFIABLE\nv 1 2 0\n")
    assert qhidden("check f.cnf answer --proof p")[0] == 0
    Path("p").write_text("-2 0\n")
    code, out, _ = qhidden("check f.cnf answer --proof p")
    assert (code, "lemma 1, [-2] at line 1" in out) == (1, True)


def test_a_false_unsat_is_minimized_on_its_lemma_and_saved_with_that_proof(qhidden):
    need("cc")
    source = Path(__file__).parents[2] / "examples" / "strengthen.c"
    subprocess.run(["cc", source, "-o", "sat"], check=True)
    assert (
        "FalseUnsat"
        in qhidden("fuzz --first --max-n 20 --minimize 0 -- ./sat --strengthen=true {cnf}")[1]
    )
    [large] = map(str, Path("qhidden-failures").glob("*.cnf"))
    code, _, message = qhidden(
        f"minimize {large} -o small.cnf -- ./sat --strengthen=true {{cnf}} {{proof}}"
    )
    assert (code, read_dimacs("small.cnf").m) == (1, 2)
    assert "before minimization, sat claims UNSAT" in message
    lemma, line = re.search(r"\[(.*)\] at line (\d+)", message).groups()
    saved = Path("small.cnf.drat").read_text()
    assert saved.splitlines()[int(line) - 1] == f"{lemma.replace(',', '')} 0"
    Path("small.cnf.drat").unlink()
    subprocess.run(shlex.split(re.search("command: +(.*)", message)[1]), capture_output=True)
    assert Path("small.cnf.drat").read_text() == saved

    for _ in range(2):  # the second campaign finds the first campaign's files in place
        qhidden("fuzz --first --max-n 20 -o found -- ./sat --strengthen=true {cnf} {proof}")
    assert len(list(Path("found").glob("*.drat"))) == 1
    for name in ("small.cnf", "small.cnf.drat"):
        Path(name).rename(f"found/{name}")
    assert (
        "passed over"
        not in qhidden("replay --prune found -- ./sat --strengthen=true {cnf} {proof}")[2]
    )
    proofs = {path.name.removesuffix(".drat") for path in Path("found").glob("*.drat")}
    assert proofs <= {path.name for path in Path("found").glob("*.cnf")}


# PySAT


def test_a_campaign_asks_a_back_end_for_its_proof_and_so_does_the_saved_case(qhidden):
    out = qhidden("fuzz --first --exclude no_clauses --solver maplesat")[1]
    assert "WrongProof: maplesat derived a clause" in out
    [small] = Path("qhidden-failures").glob("*.min.cnf")
    assert qhidden(f"replay {small} --solver maplesat")[0] == 1
    saved = read_dimacs(small)
    bare = Cnf(saved.clauses)
    assert run_solver(pysat_solver("maplesat"), saved).verdict == "wrong_proof"
    assert run_solver(pysat_solver("maplesat", with_proof=True), bare).verdict == "wrong_proof"
    assert run_solver(pysat_solver("maplesat"), bare).solved
    assert run_solver(pysat_solver("maplesat", with_proof=False), saved).solved
    assert run_solver(pysat_solver("minisat22"), saved).solved


def test_a_back_end_without_proofs_is_never_made_with_proofs(monkeypatch):
    """Most releases of PySAT then print an error from the destructor."""
    asked, real = [], pysat.solvers.Minisat22.__init__

    def recording(self, *arguments, **keywords):
        asked.append(keywords.get("with_proof"))
        real(self, *arguments, **keywords)

    monkeypatch.setattr(pysat.solvers.Minisat22, "__init__", recording)
    assert not pysat_solver("minisat22").proves_on_request
    assert asked == [None]


def test_a_back_end_in_a_mode_without_proofs_is_not_asked():
    @settings(max_examples=3)
    @given(fuzz_formulas())
    def test(formula):
        assert assert_solves(pysat_solver("glucose4", incr=True), formula).solved

    test()


# check_lemma


def reporting(*steps, answer=right):
    def solve(clauses, check_lemma):
        for step in steps:
            check_lemma(step)
        return answer(clauses)

    return solve


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize(
    ("fault", "function"),
    [
        ("minimization_checks_one_reason", "analyze"),
        ("seen_marks_not_cleared", "analyze"),
        ("level_one_is_root", "analyze"),
        ("strengthens_the_shorter_clause", "subsume"),
        ("vivification_drops_the_implied_literal", "vivified"),
        ("probing_keeps_what_one_side_implies", "probed"),
    ],
)
def test_the_function_that_derived_a_wrong_clause_is_named(fault, function):
    options = {"inprocess_interval": 2, "probe": True}
    formulas = (generate(40, ratio=4.3, seed=seed) for seed in range(40))
    formulas = map(transforms.add_nearly_subsumed_clauses, formulas)
    solver = partial(reporting_cdcl, fault=fault, **options)
    failure = next(filter(None, (run_solver(solver, x).failure for x in formulas)))
    assert re.fullmatch(
        rf"WrongProof: a lemma at faulty_cdcl.py:\d+ in {function}", failure.signature
    )
    assert assert_solves(partial(reporting_cdcl, **options), failure.formula).solved


def test_two_lines_are_two_causes_and_a_later_exception_hides_neither(start_method):
    def solve(clauses, check_lemma=None):
        if len(clauses) > 2:
            check_lemma([-2])
        check_lemma({-2})
        raise IndexError

    longer = Formula([*FORCED.clauses, [1, 2, 3]], [1, 2, 3])
    first, second = (run_solver(solve, formula).failure for formula in (FORCED, longer))
    assert first.signature != second.signature
    assert "check_lemma({-2})" in str(first)
    assert "in the same run, solve raised IndexError" in str(first)


def test_a_deletion_can_make_a_lemma_rat():
    formula = Formula([[1, 2], [-1, 3]], [1, 2, 3])
    assert run_solver(reporting([1]), formula).verdict == "wrong_proof"
    assert run_solver(reporting(("d", -1, 3), (1, 0)), formula).solved


def test_unsat_needs_no_whole_proof_but_is_still_refereed():
    twin = transforms.unsatisfiable_twin(generate(10))
    assert run_solver(reporting(), twin).verdict == "refuted"
    assert run_solver(reporting([2], answer=lambda _: False), FORCED).verdict == "false_unsat"


@pytest.mark.parametrize("step", [3, "1 2", [1, 0, 2], [1.5], [2**70]])
def test_what_is_no_clause_is_an_error_at_its_line(step):
    assert "TypeError: check_lemma got" in str(run_solver(reporting(step), FORCED).failure)


def test_a_check_lemma_that_the_user_has_bound_stays():
    assert run_solver(partial(reporting([-2]), check_lemma=len), FORCED).solved
    adapted = python_solver(lambda check_lemma, text: check_lemma([-2]), takes="text")
    assert run_solver(adapted, FORCED).verdict == "wrong_proof"


def test_calls_past_the_limit_get_a_note(context, monkeypatch):
    monkeypatch.setattr("pytest_qhidden.limits.MAX_LEMMA_CALLS", 3)
    assert run_solver(reporting([2], [-2], *[[2]] * 9), FORCED).verdict == "wrong_proof"
    assert run_solver(reporting(*[[2]] * 9), FORCED).solved
    assert "over 3 times" in context.state.notes["check_lemma of solve"]


class LearnsTwo(Right):
    def __init__(self, check_lemma):
        super().__init__()
        self.check_lemma = check_lemma

    def solve(self, assumptions=()):
        self.check_lemma([2])
        return super().solve(assumptions)


class LearnsTwoInSolve(Right):
    def solve(self, assumptions=(), check_lemma=None):
        check_lemma([2])
        return super().solve(assumptions)


@pytest.mark.parametrize("kind", [LearnsTwo, LearnsTwoInSolve])
def test_a_lemma_of_a_class_follows_from_the_clauses_so_far(kind):
    first = [("add_clause", [-2, 3]), ("add_clause", [1, 2])]
    last = [("add_clause", [-1, 2]), ("solve", [])]
    assert assert_solves_incrementally(kind, Trace(first + last)).solved
    with pytest.raises(WrongProof, match=r"test_lemmas.py:\d+ in solve, in call"):
        assert_solves_incrementally(kind, Trace([*first, ("solve", []), *last]))
    assert run_solver(kind, Formula([[-2]], [1, -2])).verdict == "wrong_proof"


def test_an_enumerators_lemmas_are_said_to_be_unchecked(context):
    assert_enumerates(reporting([-2], answer=lambda _: 2), FORCED)
    assert "checks nothing in the task enumerate" in str(context.state.notes)


def test_under_pdb_the_debugger_stops_at_the_call(project):
    project.makepyfile(
        """
        from pytest_qhidden import Formula, assert_solves

        def solve(clauses, check_lemma):
            for literal in (2, -2, 1):
                try:
                    check_lemma([literal])
                except Exception:
                    pass

        def test_it():
            assert_solves(solve, Formula([[1, 2], [-1, 2]], [1, 2]))
        """
    )
    command = [sys.executable, "-m", "pytest", "--pdb"]
    result = project.run(*command, stdin=b"p 'stopped at', literal\nquit\n")
    result.stdout.fnmatch_lines(["*WrongProof*", "-> check_lemma(*", "*('stopped at', -2)"])
