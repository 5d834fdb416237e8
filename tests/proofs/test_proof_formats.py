import bz2
import gzip
import io
import itertools
import lzma
import random
from collections import Counter

import plain_lrat
import pytest
from plain_drat import as_binary, as_text
from proof_cases import fault

from pytest_qhidden.proofs.reader import Reader

STEPS = [(True, [50, -5, 16]), (False, [-63, 64, 8192, -(2**31) + 1]), (False, [5]), (False, [])]
FOUR = [[1, 2], [-1, 2], [1, -2], [-1, -2]]
EIGHT = list(itertools.product((1, -1), (2, -2), (3, -3)))
TEXT, BINARY = b"d 7 0\n1 2 0\n1 0\n2 0\n", b"a\2\4\0a\2\0a\4\0"
LRAT = [(None, [], []), (5, [2], [1, 2]), (None, [], [1, 2]), (6, [], [5, 3, 4])]


def read(data, n=9000, m=60):
    steps = Reader(io.BytesIO(data), n, m).read(99)
    return [part.tolist() for part in (steps.deletes, steps.literals, steps.ids, steps.hints)]


@pytest.mark.parametrize("write", [as_text, as_binary])
def test_both_forms_of_drat_read_alike(write):
    literals = [x for _, clause in STEPS for x in (*clause, 0)]
    assert read(write(STEPS)) == [[True, False, False, False], literals, [1] * 4, []]


@pytest.mark.parametrize("write", [plain_lrat.as_text, plain_lrat.as_binary])
@pytest.mark.parametrize("hint", [7, 50, -48])  # in binary, the last two are d and a
def test_both_forms_of_lrat_read_alike(write, hint):
    steps = [(61, [-48, 50], [hint, 3]), (None, [], [50]), (70, [], [50, 61])]
    hints = [hint, 3, 0, 50, 0, 50, 61, 0]
    assert read(write(steps)) == [[False, True, False], [-48, 50, 0, 0], [61, 1, 70], hints]


def test_the_bytes_of_the_binary_form():
    literals = [-63, -8193, 0, 129, -135, 0]
    assert read(bytes.fromhex("647f838001 00 6182028f02 00"))[:2] == [[True, False], literals]


def test_text_may_have_comments_and_any_layout():
    data = b"%RUPD32 3 2  \nc a comment 0\r\n1\t-2\r\n 0 d 3 c too\n0 0"
    assert read(data)[:2] == [[False, True, False], [1, -2, 0, 3, 0, 0]]
    assert fault(b"2 0 0", FOUR) is None  # which has the shape of LRAT


FORMS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "gzip and more": lambda data: gzip.compress(data) + b"done",
    "gzip without its end": lambda data: gzip.compress(data)[:-4],
    "a text zero": lambda data: data + b"0\n",
    "a status": lambda data: data + b"s UNSATISFIABLE\n",
    "junk": lambda data: data + b"\xff?\0\1 d d",
    "a banner": lambda data: b"c version 1\nc\n" + data,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_in_each_form(form):
    proofs = [(TEXT, EIGHT), (BINARY, EIGHT)]
    proofs += [(write(LRAT), FOUR) for write in (plain_lrat.as_text, plain_lrat.as_binary)]
    for proof, formula in proofs:
        assert fault(FORMS[form](proof), formula) is None
        assert fault(FORMS[form](proof), [[9, 8, 7], *formula[1:]])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize(("space", "end"), [(" ", "\r\n"), ("\xa0", "\r")])
def test_text_in_any_encoding(encoding, space, end):
    for proof, formula in ((TEXT, EIGHT), (plain_lrat.as_text(LRAT), FOUR)):
        text = proof.decode().replace(" ", space).replace("\n", end)
        assert fault(text.encode(encoding), formula) is None


def test_headers_and_comments_between_steps():
    assert fault(b"o proof DRUP\ns UNSATISFIABLE\n" + TEXT + b"\0", EIGHT) is None
    assert fault(b"c one\na\2\4\0c two\nc\na\2\0a\4\0c three\n", EIGHT) is None
    assert fault(b"a\0", [[1], [-1]]) is None  # which is not UTF-16


def test_lrat_is_known_after_many_deletions():
    steps = [(None, [], [])] * 150_000 + [(5, [2], [1, 3])]
    assert fault(plain_lrat.as_binary(steps), FOUR)[0] == "a hint"


@pytest.mark.parametrize(
    ("proof", "name"),
    [
        (b"o 1  1 2 0\na 5 2 0 l 1 2 0\n", "FRAT"),
        (b"o\1\2\4\0", "FRAT"),
        (b"o\1\n\4\0", "FRAT"),
        (gzip.compress(b"c made by\na 5 2 0 l 1 2 0\n", mtime=0), "FRAT"),
        (b"pseudo-Boolean proof version 3.0\nf 4;\n", "VeriPB"),
        (b"i 1 2 0\n", "IDRUP"),
        (b"i\2\4\0", "IDRUP"),
        (b"i\n\4\0", "IDRUP"),
        (b"i\0", "IDRUP"),
        (b"1 1 2 3 0 0\n2 1 2 -3 0 0\n", "TraceCheck"),
        (b"9 * 1 2 0\n", "TraceCheck"),
        (b"10 0 9 5 6 0\n9 1 2 0 1 2 0\n1 1 2 3 0 0\n2 1 2 -3 0 0\n", "TraceCheck"),
        (b"1 1 3 0\n2 2 3 0\n0\n", "DPR"),
        (b"a\2\2\6\0a\4\4\6\0a\0", "DPR"),
        (b"9 -1 -1 2 0 0\n", "LPR"),
        (b"\x28\xb5\x2f\xfd\0\0\0\0", "zstd"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_another_format_is_named(proof, name):
    cause, text = fault(proof, EIGHT)
    assert (cause, name in text) == ("not read", True), text


@pytest.mark.parametrize(
    ("data", "cause", "text"),
    [
        (b"9 0\n2 x 0\n", "garbled", "line 2 has 'x'"),
        (b"9 0\n1 d 2 0", "garbled", "line 2 has 'd'"),
        (b"d d 2 0", "garbled", "line 1 has 'd'"),
        (b"-0 0", "garbled", "'-0'"),
        (b"1_0 0", "garbled", "'1_0'"),
        (b"9" * 5000 + b" 0", "garbled", "999...'"),
        (b"any words\n", "garbled", "'any'"),
        (b"9 7 0 0\n10 7 0\n10 d 1 0\n", "garbled", "line 3"),
        (b"9 7 0 0\n-10 7 0 0\n", "garbled", "line 2 has '-10'"),
        (b"9 0\n\n2 3", "cut off", "step at line 3"),
        (b"9 0\n2 -", "cut off", "step at line 2"),
        (b"9 0\nd", "cut off", "step at line 2"),
        (b"a\22\0a\4", "cut off", "step at byte 4"),
        (b"a\2\4\0x\4\0", "garbled", "byte 5, 0x78"),
        (b"a\1\0", "garbled", "byte 2"),
        (b"a\x82\0", "garbled", "byte 2"),
        (b"a" + b"\xff" * 9 + b"\1\0", "garbled", "byte 2"),
        (gzip.compress(TEXT, mtime=0)[:14], "cut off", "truncated or damaged"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_step(data, cause, text):
    found = fault(data, EIGHT)
    assert (found[0], text in found[1]) == (cause, True), found


def test_a_step_without_end_is_not_read_for_ever(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.limits.MAX_LINE_BYTES", 2**16)
    for data in (b"a" + b"\2" * 2**20, b"1\n" * 2**19, b"1 " * 2**19):
        assert fault(data, EIGHT)[0] == "not read"


def test_damaged_proofs_never_crash_the_checker_nor_refute_a_satisfiable_formula():
    rng, causes = random.Random(0), Counter()
    proofs = as_text(STEPS), as_binary(STEPS), plain_lrat.as_text(LRAT), plain_lrat.as_binary(LRAT)
    for _ in range(2000):
        data = bytearray(rng.choice(proofs))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            piece = rng.choice([rng.randbytes(2), b"", b"0", b"\0", b"-", b"d", b"\nc ", b"\x80"])
            data[at : at + rng.choice([0, 1, 1, 99])] = piece
        causes[fault(bytes(data), [*FOUR[:3], [-1, 2, 5]])[0]] += 1
    assert causes.keys() >= {"garbled", "cut off", "a lemma", "a hint", "an id"}


@pytest.mark.parametrize(
    "proof",
    [
        b"1 2 1 3 0\n0\n",  # the witness is right, and the next lemma is not
        b"1 2 1 3 0\n",
        b"1 1 2 0\n1 0\n0\n",
        b"9 1 2 1 3 0 1 2 0\n10 0 9 0\n",
    ],
)
def test_a_proof_that_is_wrong_with_and_without_witnesses_is_wrong(proof):
    assert fault(proof, EIGHT)[0] in ("the empty clause", "cut off")


def is_pr(clauses, lemma, witness):
    """By the definition: each clause under the witness follows where the lemma is false."""
    shortened = ([x for x in c if -x not in witness] for c in clauses if witness.isdisjoint(c))
    return all(is_rup(clauses, [*lemma, *clause]) for clause in shortened)


def is_rup(clauses, lemma):
    true = {-x for x in lemma}
    while not any(-x in true for x in true):
        left = [[x for x in c if -x not in true] for c in clauses if true.isdisjoint(c)]
        units = {clause[0] for clause in left if len(clause) == 1}
        if [] in left or not units:
            return [] in left
        true |= units
    return True


def test_a_lemma_with_a_witness_is_blamed_only_if_it_is_not_propagation_redundant():
    rng, seen = random.Random(0), Counter()

    def literals(variables):
        return [rng.choice([v, -v]) for v in variables]

    for _ in range(400):
        clauses = [literals(rng.sample(range(1, 7), 3)) for _ in range(9)]
        lemma = literals([1, 2])
        witness = [lemma[0], *literals(rng.sample(range(2, 7), 4))]
        cause, _ = fault(as_text([(False, lemma + witness)]), clauses)
        seen[cause, is_pr(clauses, lemma, set(witness))] += 1
    assert ("a lemma", True) not in seen
    assert min(seen["a lemma", False], seen["not read", True]) >= 10


def test_binary_lrat_with_unsigned_ids_is_not_judged_unless_it_is_wrong_as_such():
    right = b"a\5\4\0\2\4\0a\6\0\12\6\10\0"
    assert "unsigned ids" in fault(right, FOUR)[1]
    assert fault(right.replace(b"\12\6\10", b"\12\6"), FOUR)[0] != "not read"


def test_tracecheck_may_list_only_the_empty_clause():
    assert "TraceCheck" in fault(b"5 0 0\n", [*FOUR, []])[1]
