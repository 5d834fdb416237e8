"""The text of a user's DIMACS file as a program gets it: unchanged, except for a few comments."""

import os
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, Self

from pytest_qhidden.cnf.text import decoded, decompressed, wide_encoding

LARGE_FILE = 2**20  # bytes; a file of this size is read again for each run, and not kept in memory

# The comments that would give a solver the hidden model, or ask it another question.
_NOT_FOR_SOLVERS = re.compile(
    rb"""(?: ^ | (?<=\r) | (?<=^\xef\xbb\xbf) ) [ \t]* c [ \t:]*
    (qhidden\b | the\s+planted\s+solution | (ind|p\s+show)[ \t]+\d) [^\r\n]* \r?\n?""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


def may_carry_data(block: bytes) -> bool:
    """Whether the block may have a comment that carries data, such as a hidden model.

    Each word is sought on its own, which is many times as fast as one pattern for all words.
    """
    text = block.lower()
    return any(re.search(x, text) for x in (b"qhidden", b"planted", rb"ind\s+\d", rb"show\s+\d"))


def for_solver(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the text that a program gets, in blocks of whole lines."""
    first, rest = next(chunks, b""), b""
    chunks = chain([first], chunks)
    for chunk in decoded(chunks) if wide_encoding(first) else chunks:
        lines, newline, rest = (rest + chunk).rpartition(b"\n")
        yield _without_data(lines + newline)
    yield _without_data(rest)


def _without_data(lines: bytes) -> bytes:
    return _NOT_FOR_SOLVERS.sub(b"", lines) if may_carry_data(lines) else lines


def is_irregular(lines: bytes) -> bool:
    """Whether the text has a byte-order mark, a lone carriage return or a trailing comment."""
    until_last_comment = b"\n" + lines[: lines.rfind(b"c") + 1]
    return bool(
        lines.startswith(b"\xef\xbb\xbf")
        or re.search(rb"\r(?!\n)", lines)
        or re.search(rb"\n[-\dx \t]++c", until_last_comment)
    )


class LargeFile(NamedTuple):
    """Stands for the text of a file that is too large to hold beside its literals."""

    path: str
    size: int
    modified: int

    @classmethod
    def at(cls, path: str) -> Self:
        status = os.stat(path)
        return cls(os.path.realpath(path), status.st_size, status.st_mtime_ns)

    def chunks(self) -> Iterator[bytes]:
        self._require_unchanged()
        with open(self.path, "rb") as file:
            yield from for_solver(decompressed(file))
        self._require_unchanged()

    def _require_unchanged(self) -> None:
        if not os.path.isfile(self.path) or self != self.at(self.path):
            raise ValueError(f"{self.path} has changed since it was read: repeat the command")
