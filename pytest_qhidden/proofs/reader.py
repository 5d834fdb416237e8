"""Reading DRAT and LRAT, text or binary, in blocks of steps, and naming the other formats."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np

from pytest_qhidden import limits
from pytest_qhidden.cnf.packed import Bools, Indices
from pytest_qhidden.cnf.text import (
    NUMERIC,
    BadToken,
    DamagedText,
    UnreadableText,
    decompressed,
    line_blocks,
    plain_spaces,
    quoted,
    read_integers,
    wide_encoding,
)

_OTHER_FORMATS = {
    "FRAT": rb"[oaf] +\d+ [-\d \t]*[l\n]|o[\1-\x1f\x80-\xff][^\0]*\0",
    "VeriPB": rb"pseudo-Boolean proof",
    "IDRUP": rb"p l?idrup|i [-\d ]*0\n|i[^\0]*\0",
}
# Comments, a status line, and the headers of Glucose 4.0 and PicoSAT.
_REMARK = re.compile(rb"^(?:c|s |UNSAT|o proof DRUP|%RUP).*|(?<!\S)c(?!\S).*", re.MULTILINE)
_ANSWER = re.compile(rb"SAT|INDET|UNKNOWN|v\s")
_COMMENT_LINE = re.compile(rb"^[ \t]*c[ \t]*(\S.*)", re.MULTILINE)
_COMMENTS = rb"(?:c(?: [ -~]*)?\r?\n)"  # between binary steps, as on standard output
# Atomic groups stand for (...)*+, which Python matches wrongly before 3.11.5.
# A binary step starts with a letter, and a control character is soon to follow.
_BINARY = re.compile(
    b"(?>%s*)" % _COMMENTS + rb"(?!d(?:\s+-?\d+)+\s+0\s|o proof)[adoi].*?[\0-\10\16-\37]", re.S
)
_NO_LEMMA_YET = re.compile(rb"(?>(?:d[^\0]*\0)*)(?:a[^\0]*\0)?[^\0]*")
# In binary DRAT each 0 is followed by a or d. In LRAT, the 0 after a lemma is followed by a hint.
_BINARY_LRAT = re.compile(
    rb"(?>(?:d[^\0]*\0|a[^\0]+\0[ad][^\0]*\0(?!\Z))*)"
    rb"a(?:[^\0]+\0(?![ad])[^\0]*\0|[\x80-\xff]*[\1-\x7f]\0d[^\0]*\0\Z)"
)
_TEXT_LRAT = re.compile(
    rb"\s*(?:\d+[ \t]+d\s|(\d{1,18})(?:(?:[ \t]+-?[1-9]\d*)*[ \t]+0){2}[ \t]*\n)"
)
# In TraceCheck's lines, in any order: an id, and a clause of the formula or a * for a lemma.
_TRACECHECK = re.compile(rb"^(\d{1,18}) (?:(\*) |(?:-?[1-9]\d* )*0 0 *$)", re.MULTILINE)
_LARGEST = 2**62
_HEAD = 2**16  # bytes by which the format is told
_ADD, _DELETE = -48, 50  # the letters a and d, as binary numbers


class BadProof(ValueError):
    """A fault of the proof. `text` is the rest of a sentence that starts with "the proof"."""

    def __init__(self, cause: str, text: str) -> None:
        super().__init__(cause, text)
        self.cause, self.text = cause, text


class WrongLemma(BadProof):
    """A lemma that does not hold. `why` follows the words "a clause", and `step` names the step."""

    def __init__(self, cause: str, why: str, step: str, lemma: list[int]) -> None:
        super().__init__(cause, f"has a lemma {why}: {step}")
        self.args = cause, why, step, lemma  # pickle makes the copy outside the worker from these
        self.why, self.step, self.lemma = why, step, lemma


class NotRead(Exception):
    """The proof may be right, in a form that this checker does not take."""


class Steps(NamedTuple):
    deletes: Bools
    offsets: Indices  # for `Reader.where`
    literals: Indices  # a clause for each step, or in LRAT for each lemma. Each ends in 0
    ids: Indices  # of each step, or 1 where it has none
    hints: Indices  # in LRAT: a list for each step, of hints or of what it deletes. Each ends in 0


class _Numbers(NamedTuple):
    values: Indices
    ends: Indices  # the position just past each
    deletes: Bools  # whether it could start a deletion
    garbled: int | None  # the position of the first thing that is no number


class Reader:
    """A proof for a formula of `n` variables and `m` clauses, whose format its content tells.

    With `unsigned_ids` it is binary LRAT in which a lemma's id has no bit for a sign.
    """

    def __init__(
        self, file: io.BufferedIOBase, n: int, m: int, *, unsigned_ids: bool = False
    ) -> None:
        file.seek(0)
        self._file, self._unsigned_ids = file, unsigned_ids
        self.ended = False  # the last steps have been read
        self.trouble: Exception | None = None  # what is wrong after the last steps, if anything
        self.ends_in_answer = False  # that trouble is a model or a status, as MiniSat writes it
        self._data, self._used = b"", 0
        self._passed = 0  # bytes or lines before `_data`
        self._drained = self.binary = False
        self._blocks = self._in_blocks(decompressed(file, bounded=False))
        self._fill(_HEAD)
        while (_NO_LEMMA_YET.fullmatch if self.binary else bytes.isspace)(self._data):
            if not self._grow():
                break
        self._fill(len(self._data) + _HEAD)
        self.lrat = unsigned_ids or _is_lrat(self._data, self.binary, n, m)

    def _in_blocks(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        first = next(chunks)
        self.binary = not wide_encoding(first) and bool(_BINARY.match(first))
        self._commented = self.binary and first.startswith(b"c")
        if self.binary:
            yield from chain([first], chunks)
            return
        for block in line_blocks(chain([first], chunks)):
            block = block if block.isascii() else plain_spaces(block)
            yield _REMARK.sub(b"", block) if block.translate(None, NUMERIC + b"d") else block

    def _fill(self, size: int) -> None:
        blocks, size = [self._data], size - len(self._data)
        try:
            while size > 0 and not self._drained:
                blocks.append(next(self._blocks))
                size -= len(blocks[-1])
        except StopIteration:
            self._drained = True
        except DamagedText as error:
            self._drained, self.trouble = True, BadProof("cut off", f"is cut off: {error}")
        except UnreadableText as error:
            self._drained, self.trouble = True, NotRead(str(error))
        self._data = b"".join(blocks)
        if self.binary and self._commented:
            self._data = re.sub(rb"\0%s+(?=[ads]|\Z)" % _COMMENTS, b"\0", b"\0" + self._data)[1:]

    def _grow(self) -> bool:
        """Read as much again, unless the end or the limit on one step has been reached."""
        if self._drained or len(self._data) > limits.MAX_LINE_BYTES:
            return False
        self._fill(2 * len(self._data) + 1)
        return True

    def read(self, size: int) -> Steps:
        """The steps in about `size` more bytes."""
        self._passed += self._used if self.binary else self._data.count(b"\n", 0, self._used)
        self._data = self._data[self._used :]
        self._fill(size)
        while True:
            numbers = (
                _binary_numbers(self._data) if self.binary else _text_numbers(self._data, self.lrat)
            )
            steps, self._used, garbled = _in_steps(
                numbers, self.binary, self.lrat, self._unsigned_ids
            )
            if self._used or garbled is not None or not self._grow():
                break
        self.ended = self._drained or garbled is not None or not self._used
        rest = self._data[self._used :]
        if garbled is not None and not (self._drained and self._data[garbled:].strip() == b"-"):
            self.trouble = BadProof("garbled", f"is garbled: {self._garbage(garbled)}")
            self.ends_in_answer = bool(_ANSWER.match(self._data, garbled))
        elif self.ended and not self._drained:
            self.trouble = NotRead(f"it has a step of over {limits.MAX_LINE_BYTES:,} bytes")
        elif self.ended and rest.strip() and not self.trouble:
            place = self.where(self._used)
            self.trouble = BadProof("cut off", f"is cut off: it ends amid the step at {place}")
        return steps

    def where(self, offset: int) -> str:
        """The place of a step of the last block, for a message."""
        if self.binary:
            return f"byte {self._passed + offset + 1:,}"
        return f"line {self._lines_before(offset) + 1:,}"

    def _lines_before(self, offset: int) -> int:
        start = len(self._data) - len(self._data[offset:].lstrip())
        return self._passed + self._data.count(b"\n", 0, start)

    def comment_before(self, offset: int) -> str:
        """The last line of comment above a step of the last block. This call ends the reading."""
        if self.binary:
            return ""
        self._file.seek(0)
        comments, left = [b""], self._lines_before(offset)
        for block in line_blocks(decompressed(self._file, bounded=False)):
            above = b"\n".join(block.split(b"\n")[:left])
            comments = _COMMENT_LINE.findall(above) or comments
            left -= block.count(b"\n")
            if left <= 0:
                break
        return comments[-1].strip().decode(errors="replace")

    @property
    def is_one_open_line(self) -> bool:
        """Whether the whole proof may be the start of one step, too short to tell its format."""
        if not self._drained or self._passed:
            return False
        if self.binary:
            return self._data.count(b"\0") == 1
        self._file.seek(0)
        return b"\n" not in self._file.read(_HEAD)

    def _garbage(self, offset: int) -> str:
        if self.binary:
            return (
                f"{self.where(offset)}, {self._data[offset]:#04x}, starts no valid step or number"
            )
        token = self._data[offset:].split(maxsplit=1)[0]
        return f"{self.where(offset)} has {quoted(token)}, which does not fit there"


def in_other_format(name: str) -> NotRead:
    return NotRead(f"it is in {name}, and only DRAT and LRAT are read")


def may_be_tracecheck(file: io.BufferedIOBase, m: int, needed: int) -> bool:
    """Whether a proof has a lemma as a *, or lists the `needed` number of the `m` clauses."""
    file.seek(0)
    listed = 0
    with suppress(UnreadableText):
        for block in line_blocks(decompressed(file, bounded=False)):
            for number, star in _TRACECHECK.findall(block):
                listed += int(number) <= m
                if star or listed >= needed:
                    return True
    return False


def _is_lrat(head: bytes, binary: bool, n: int, m: int) -> bool:
    """Whether a proof that starts so is LRAT, and not DRAT. Raises NotRead if it is neither."""
    for name, start in _OTHER_FORMATS.items():
        if re.match(rb"\s*(?:%s)" % start, head):
            raise in_other_format(name)
    # DRAT may have the same shape, but then it starts with a literal, and not with a new id.
    if binary:
        lemma = _BINARY_LRAT.match(head) and re.search(rb"(?:\A|\0)a(.{,9})", head, re.DOTALL)
        return bool(lemma and (_binary_numbers(lemma[1]).values[:1] > min(n, m)).any())
    line = _TEXT_LRAT.match(head)
    return bool(line and (line[1] is None or int(line[1]) > min(n, m)))


def _text_numbers(data: bytes, lrat: bool) -> _Numbers:
    characters = np.frombuffer(b" " + data, np.uint8).copy()
    letters = np.flatnonzero(characters == ord("d"))
    letters = letters[(characters[letters - 1] <= 32) & (characters[letters + 1] <= 32)]
    characters[letters] = 32
    text, letters, garbled = characters[1:].tobytes(), letters - 1, None
    try:
        values, ends = read_integers(text, _LARGEST)
    except BadToken as error:
        garbled, letters = error.position, letters[letters < error.position]
        values, ends = read_integers(text[:garbled], _LARGEST)
    # A d starts a step, or in LRAT follows its id, which for a deletion may even be 0.
    after = np.searchsorted(ends, letters)
    starts = after - lrat
    fits = (np.append(values, [0, 0])[starts - 1] == 0) & (starts > np.append(-1, after[:-1]))
    if not fits.all():
        first = int(fits.argmin())
        garbled, values = int(letters[first]), values[: after[first]]
        starts = starts[:first]
    deletes = np.zeros(len(values) + 1, np.bool_)
    deletes[starts] = True
    if lrat:
        values[starts] += values[starts] == 0
    return _Numbers(values.astype(np.int64), ends, deletes, garbled)


def _binary_numbers(data: bytes) -> _Numbers:
    """Decode binary numbers.

    Each byte has seven bits, lowest first, and its top bit says that another byte follows. A
    number's lowest bit is its sign.
    """
    octets = np.frombuffer(data, np.uint8)
    lasts = np.flatnonzero(octets < 128)
    lengths, codes = np.diff(lasts, prepend=-1), octets[lasts].astype(np.int64)
    bad = (lengths > 9) | ((codes == 0) & (lengths > 1))
    for back in range(1, min(9, lengths.max(initial=0))):
        codes = np.where(
            lengths > back, codes << 7 | octets.take(lasts - back, mode="clip") & 127, codes
        )
    garbled = None
    bad |= codes == 1
    if bad.any():
        first = int(bad.argmax())
        garbled, codes = int(lasts[first] - lengths[first] + 1), codes[:first]
    values = (codes >> 1) * (1 - 2 * (codes & 1))
    return _Numbers(values, lasts + 1, values == _DELETE, garbled)


def _in_steps(
    numbers: _Numbers, binary: bool, lrat: bool, unsigned_ids: bool
) -> tuple[Steps, int, int | None]:
    """Group numbers into steps.

    Return the whole steps, the offset past them, and any garbled offset.
    """
    values, ends, marks, garbled = numbers
    # Each list ends in 0. A step has one list, or two lists if it is a lemma with hints.
    zeros = np.flatnonzero(values == 0)
    firsts = np.append(0, zeros + 1)[:-1]
    offsets = np.append(0, ends[zeros])
    deletes = marks[firsts]
    lemmas = values[firsts] == _ADD if binary else ~deletes
    hinted = np.zeros(len(zeros), np.bool_)
    if lrat:  # in a row of lists that look like lemmas, every second list has hints
        places = np.arange(len(zeros))
        lemmas &= (places - np.maximum.accumulate(np.where(lemmas, 0, places + 1))) % 2 == 0
        hinted[1:] = lemmas[:-1]
    wrong = ~(hinted | lemmas | deletes) if binary else hinted & deletes
    numbered = (lemmas if binary else ~hinted) & lrat
    ids = np.where(numbered, values[np.minimum(firsts + binary, zeros)], 1)
    if unsigned_ids:
        ids = np.where(numbered, 2 * np.abs(ids) + (ids < 0), 1)
    wrong |= ids <= 0
    count = len(zeros)
    if wrong.any():
        count = int(wrong.argmax())
        garbled = int(offsets[count])
    count -= bool(lrat and count and lemmas[count - 1])  # the last lemma's hints are yet to come
    zeros, firsts, lemmas, deletes = zeros[:count], firsts[:count], lemmas[:count], deletes[:count]
    heads = ~hinted[:count]
    is_hint = np.repeat(~lemmas & lrat, zeros - firsts + 1)
    values, plain = values[: len(is_hint)], np.ones(len(is_hint), np.bool_)
    plain[firsts[heads & binary]] = plain[(firsts + binary)[numbered[:count]]] = False
    parts = values[plain & ~is_hint], ids[:count][heads], values[plain & is_hint]
    return Steps(deletes[heads], offsets[:count][heads], *parts), int(offsets[count]), garbled
