import itertools
import random
from collections import Counter

import plain_drat
import plain_lrat
import pytest
from proof_cases import compared, fault

from pytest_qhidden.proofs import kernel

FOUR = [[1, 2], [-1, 2], [1, -2], [-1, -2]]
EIGHT = list(itertools.product((1, -1), (2, -2), (3, -3)))
FORMATS = pytest.mark.parametrize("plain", [plain_drat, plain_lrat], ids=["drat", "lrat"])


@pytest.fixture(autouse=True)
def interpreted(monkeypatch):
    monkeypatch.setattr(kernel, "compiled", {})


def agrees_with_the_definition(plain, seed):
    rng = random.Random(seed)
    seen = Counter(compared(rng, plain) for _ in range(300))
    assert min(seen[None], seen["a lemma"] + seen["a hint"]) > 40


@FORMATS
def test_the_checker_agrees_with_the_definition_on_mutated_proofs(plain):
    agrees_with_the_definition(plain, 0)


@FORMATS
def test_it_agrees_when_compiled(plain, reference):
    kernel.compile_loops()
    assert len(kernel.compiled) == 2
    agrees_with_the_definition(plain, 1)


@FORMATS
def test_it_agrees_across_blocks(plain, monkeypatch):
    monkeypatch.setattr("pytest_qhidden.cnf.text._CHUNK", 16)
    monkeypatch.setattr("pytest_qhidden.proofs.reader._HEAD", 16)
    monkeypatch.setattr("pytest_qhidden.proofs.checker._block_size", lambda literals: 1)
    agrees_with_the_definition(plain, 2)


def test_a_fixed_literal_outlasts_its_block_and_a_deleted_clause_does_not():
    filler = b"7 8 0\nd 7 8 0\n" * 20_000
    assert fault(b"d 1 0\nd -1 2 0\n" + filler + b"-2 0\n", [[1], [-1, 2]])[1].startswith(
        "has a lemma that does not follow: lemma 20,001, [-2] at line 40,003"
    )
    assert fault(b"d 1 2 3 0\n" + filler + b"1 2 0\n", EIGHT)[0] == "a lemma"


def test_variables_and_ids_may_be_huge():
    big = 2**40
    assert fault(b"%d 1 0\n-%d -1 0\n1 2 0\n1 0\n2 0\n" % (big, big), EIGHT) is None
    assert (
        fault(plain_lrat.as_binary([(big, [2], [1, 2]), (big + 1, [], [big, 3, 4])]), FOUR) is None
    )


@pytest.mark.parametrize(
    ("proof", "cause", "text"),
    [
        ("5 2 0 1 3 0\n", "a hint", "lemma 1, [2] at line 1: its hint 3 is neither a unit"),
        ("5 2 0 1 0\n", "a hint", "its hints end in no conflict"),
        ("5 2 0 1 2 9 0\n", "a hint", "its hint 9 is no live clause"),
        ("5 2 0 5 0\n", "a hint", "its hint 5 is no live clause"),
        ("4 d 2 0\n5 2 0 1 2 0\n", "a hint", "line 2: its hint 2 is no live clause"),
        ("4 d 2 0\n4 d 2 0\n", "an id", "deletes 2 at line 2, which is no live clause"),
        ("4 2 0 1 2 0\n", "an id", "the id 4, which is taken"),
        ("5 2 0 1 2 0\n5 0 5 3 4 0\n", "an id", "lemma 2, [] at line 2 the id 5"),
        ("9 2 0 1 2 0\n7 0 9 3 4 0\n", "not read", "its id at line 2 is out of order"),
        ("9 2 0 1 2 0\n7 d 1 0\n", "not read", "its id at line 2 is out of order"),
        ("0 d 3 0\n5 2 0 1 2 0\n1 d -1 0\n", "an id", "deletes -1 at line 3"),
        ("5 2 0 1 2 0\n", "cut off", "no empty clause by its last lemma, number 1"),
        ("5 2 0 1 2 0\n6 0 5 3", "cut off", "amid the step at line 2"),
    ],
)
def test_lrat_with_a_wrong_hint_or_id(proof, cause, text):
    found = fault(proof.encode(), FOUR)
    assert (found[0], text in found[1]) == (cause, True), found


def test_lrat_needs_a_case_for_each_clause_that_rat_resolves_with():
    formula, end = [[1, 2], [-1, 3], [-1, 4], [2, 3], [2, 4]], "no empty clause"
    assert end in fault(b"6 1 2 0 1 0\n7 9 1 0 0\n", formula)[1]
    formula[0] = [5, 6]
    formula[3:] = [[2, 3, 7], [3, -7], [2, 4, 7], [4, -7]]
    assert end in fault(b"9 1 2 0 -2 4 5 -3 6 7 0\n", formula)[1]
    for hints in (b"-2 4 5", b"-2 4 5 -3 6", b"-2 4 5 -2 4 5"):
        assert fault(b"9 1 2 0 %s 0\n" % hints, formula)[0] == "a hint"
