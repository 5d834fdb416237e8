"""Integers out of text, vectorised."""

import re

import numpy as np

from pytest_qhidden.dimacs.packed import Indices, Ints
from pytest_qhidden.limits import MAX_VARIABLES

NUMERIC = b"0123456789- \t\n"
_LITERAL = re.compile(rb"0+|[-+]?0*[1-9][0-9]*")
_DIGITS = np.array([0x0F0F0F0F0F0F0F0F >> 8 * (8 - d) << 8 * (8 - d) for d in range(9)], "u8")


class BadToken(ValueError):
    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


def read_integers(text: bytes) -> tuple[Ints, Indices]:
    """The integers in `text`, and the position just past each."""
    if text.translate(None, NUMERIC):
        return _one_by_one(text)
    padded = b" " * 8 + text + b" "
    characters = np.frombuffer(padded, dtype=np.uint8)
    blank = characters <= ord(" ")
    edges = np.flatnonzero(blank[7:-1] != blank[8:])
    starts, ends = edges[::2], edges[1::2]
    negative = characters[8:].take(starts, mode="clip") == ord("-")
    digits = ends - starts - negative
    stray_minus = np.count_nonzero(characters == ord("-")) != np.count_nonzero(negative)
    if stray_minus or digits.max(initial=0) > 8:
        return _one_by_one(text)
    # Take the last eight bytes of each token as one word, and add up pairs, fours and eights.
    windows = np.ndarray(len(text) + 1, dtype="<u8", buffer=padded, strides=1)
    words = windows[ends] & _DIGITS.take(digits, mode="clip")
    for bits, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
        words *= np.uint64((10 ** (bits // 8) << bits) + 1)
        words >>= np.uint64(bits)
        words &= np.uint64(mask)
    values = words.astype(np.int32)
    if (negative & (values == 0)).any():
        return _one_by_one(text)
    values *= 1 - 2 * negative.view(np.int8)
    return values, ends


def _one_by_one(text: bytes) -> tuple[Ints, Indices]:
    values, ends = [], []
    for match in re.finditer(rb"\S+", text):
        token = match[0]
        if not _LITERAL.fullmatch(token):
            raise BadToken(match.start(), f"{quoted(token)} is not a literal such as 3 or -3")
        if len(token) > 40 or abs(int(token)) > MAX_VARIABLES:
            raise BadToken(
                match.start(), f"{quoted(token)} is above the limit of {MAX_VARIABLES:,} variables"
            )
        values.append(int(token))
        ends.append(match.end())
    return np.array(values, dtype=np.int32), np.array(ends, dtype=np.int64)


def quoted(text: bytes) -> str:
    """The start of `text`, safe to show."""
    return repr(text[:40].decode(errors="replace") + ("..." if len(text) > 40 else ""))
