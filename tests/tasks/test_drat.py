import random
from collections import Counter

import pytest
from plain_drat import as_binary, as_text

from pytest_qhidden.tasks.proofs import BadProof, fault_in_proof, read_drat

STEPS = [(True, [50, -5, 16]), (False, [-63, 64, 8192, -(2**31) + 1]), (False, [5]), (False, [])]


def read(data):
    return [(step.deletion, step.literals) for step in read_drat(data)]


@pytest.mark.parametrize("write", [as_text, as_binary])
def test_both_forms_read_alike(write):
    assert read(write(STEPS)) == STEPS


def test_the_bytes_of_the_binary_form():
    assert read(bytes.fromhex("647f838001 00 6182028f02 00")) == [
        (True, [-63, -8193]),
        (False, [129, -135]),
    ]


def test_text_may_have_comments_and_any_layout():
    data = b"%RUPD32 3 2  \nc a comment 0\r\n1\t-2\r\n 0 d 3\n0 0"
    assert read(data) == [(False, [1, -2]), (True, [3]), (False, [])]


@pytest.mark.parametrize(
    ("data", "cause", "text"),
    [
        (b"1 0\n2 x 0\n", "garbled", "line 2 has 'x'"),
        (b"1 d 2 0", "garbled", "line 1 has 'd'"),
        (b"-0 0", "garbled", "'-0'"),
        (b"1_0 0", "garbled", "'1_0'"),
        (b"9" * 5000 + b" 0", "garbled", r"'9+\.\.\.'"),
        (b"o 1 1 0\n", "garbled", "'o'"),
        (b"1 0\n\n2 3", "cut off", "step at line 3"),
        (b"1 0\n2 -", "cut off", "step at line 2"),
        (b"1 0\nd", "cut off", "step at line 2"),
        (b"a\2\0a\4", "cut off", "step at byte 4"),
        (b"a\2\0x\4\0", "garbled", "byte 4 is 0x78"),
        (b"a\1\0", "garbled", "no valid literals"),
        (b"a\x82\0", "garbled", "no valid literals"),
        (b"a" + b"\xff" * 9 + b"\1\0", "garbled", "no valid literals"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_step(data, cause, text):
    with pytest.raises(BadProof, match=text) as caught:
        read(data)
    assert caught.value.cause == cause


def test_damaged_proofs_never_crash_the_checker_nor_refute_a_satisfiable_formula():
    rng, causes = random.Random(0), Counter()
    for _ in range(5000):
        data = bytearray(rng.choice([as_text, as_binary])(STEPS))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            piece = rng.choice([rng.randbytes(2), b"", b"0", b"\0", b"-", b"d", b"\nc ", b"\x80"])
            data[at : at + rng.choice([0, 1, 1, 99])] = piece
        causes[fault_in_proof(bytes(data), [[50, -5, 16], [-5, 1], [-1, -5]])[0]] += 1
    assert causes.keys() == {"garbled", "cut off", "a lemma"}
