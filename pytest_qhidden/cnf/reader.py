"""Reading DIMACS: forgiving where a file has one meaning, and an error where it may have two."""

import io
import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from itertools import tee
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pytest_qhidden.arguments import flag, one_of
from pytest_qhidden.cnf.formula import Cnf, assignment, require_model
from pytest_qhidden.cnf.packed import Indices, Ints, Packed
from pytest_qhidden.cnf.saved import SETTINGS, Unsaved, read_setting
from pytest_qhidden.cnf.text import (
    NUMERIC,
    BadToken,
    UnreadableText,
    decompressed,
    line_blocks,
    plain_spaces,
    quoted,
    read_integers,
)
from pytest_qhidden.cnf.verbatim import (
    LARGE_FILE,
    LargeFile,
    for_solver,
    is_irregular,
    may_carry_data,
)
from pytest_qhidden.cnf.writer import JSON_TYPES, LAYOUTS, require_known_format
from pytest_qhidden.limits import MAX_IMPLIED_VALUES, MAX_LITERALS, MAX_VARIABLES
from pytest_qhidden.parts import CONSTRAINTS, checked_call


def read_dimacs(path: str | os.PathLike[str], *, strict: bool = True) -> Cnf:
    """Read a DIMACS CNF file, plain or compressed with gzip, bzip2, xz or lzma.

    Returns a `Formula` if comments carry the hidden assignment, and otherwise a `Cnf`.
    Raises ValueError, with the line and the cause, for a file that could be misread.
    With `strict=False`, the header's count of clauses may be wrong.
    """
    with Path(path).open("rb") as file:
        return parse_dimacs(file, os.fspath(path), strict=flag("strict", strict))


def parse_dimacs(
    file: io.BufferedIOBase, name: str, *, strict: bool = True, verbatim: bool = False
) -> Cnf:
    """Parse an open file. With `verbatim`, the formula keeps the file's text for a program."""
    reader = Reader(name, strict=strict)
    chunks = decompressed(file)
    is_large = verbatim and name != "-" and os.path.getsize(name) >= LARGE_FILE
    large = LargeFile.at(name) if is_large else None
    copies: Iterator[bytes] = iter(())
    if verbatim and not large:
        chunks, copies = tee(chunks)
    packed = reader.read(chunks)
    n = max(reader.n, packed.top())
    if n > reader.n:
        warnings.warn(
            f"{name}, line {reader.header_line}: the header declares {reader.n} variables, "
            f"but variable {n} occurs; using n={n}",
            stacklevel=3,
        )
    arguments = repr(name) if strict else f"{name!r}, strict=False"
    cnf = Cnf._from_packed(packed, n, origin=f"read_dimacs({arguments})")
    try:
        hidden = reader.comments.hidden(n, len(packed.literals))
        if hidden is not None:
            values = assignment(hidden, n)
            require_model(cnf, values)
            cnf = cnf._with_hidden(values)
    except ValueError as error:
        fix = "Correct or delete the comments with the hidden assignment"
        reader.reject_comment(reader.comments.hidden_line, f"{error}. {fix}")
    comments = reader.comments
    if packed.methods:  # a formula with constraints has no layout
        comments.layout = []
    cnf = cnf.with_layout(*comments.layout)
    wrong_header = n > reader.n or reader.clauses != reader.m
    wrong_header |= reader.is_plus and not packed.methods
    irregular = wrong_header or reader.stray_zero or bool(reader.trailer_line)
    if large and not comments.layout:  # with a layout, the writer gives the same bytes again
        irregular |= any(map(is_irregular, large.chunks()))
        cnf = cnf._with_verbatim(large)
    elif verbatim and not comments.layout:
        text = b"".join(for_solver(copies))
        irregular |= is_irregular(text)
        is_plain = text.startswith(b"p") and text == cnf.to_dimacs().encode()
        cnf = cnf if is_plain else cnf._with_verbatim(text)
    return cnf._with_saved(
        **comments.settings,
        options=comments.options,
        projection=tuple(comments.projection),
        received=True,
        irregular=irregular,
        stray_zero=reader.stray_zero,
    )


_NOT_NUMERIC = re.compile(rb"[^-+0-9 \t\n\f\v]")
_COMMENT_LINE = re.compile(rb"\nc[^\n]*")
_ENDS_IN_ZERO = re.compile(rb"(?:^|\s)0\s+$")
_TRAILING_COMMENT = re.compile(rb"\sc\b.*")
_HEADER = re.compile(rb"p\s+cnf\+?\s+(\d{1,30})\s+(\d{1,30})")
_FOREIGN = {
    rb"p\s+wcnf|h\s+-?\d": "WCNF (weighted MaxSAT)",
    rb"[ae]\s+\d": "QDIMACS (quantified)",
    rb"p\s+knf": "KNF (cardinality constraints as k lines)",
    rb"p\s+inccnf": "iCNF (incremental)",
}
_WAY_ROUND = (
    ". To read it despite its header, use read_dimacs(strict=False), "
    "strict=False beside the marker's files, or --lenient"
)


class Reader:
    """Reads one file, and then has its header's `n` and its `comments`."""

    def __init__(self, name: str, *, strict: bool = True) -> None:
        self.name, self.strict = name, strict
        self.line = 1  # the number of the first line that has not been read
        self.comments = Comments()
        self.header_line = self.n = self.m = 0
        self.is_plus = False  # the header has MiniCard's `cnf+`
        self.end_marks = {b"%", b"\x1a"}  # how SATLIB and DOS mark the end of a file
        self.trailer_line = 0
        # A 0 follows the clauses, which some solvers take for an empty clause.
        self.stray_zero = False
        # Both hold int32 values. A bytearray grows in place, while a list of arrays would be
        # copied.
        self.literals, self.widths = bytearray(), bytearray()
        self.methods: dict[int, str] = {}  # of the constraints, by their index among the clauses
        self.clauses = self.total = 0
        self.open_width = 0  # literals since the last 0
        self.last_line = 0  # the last line that had a number
        self.first_open_line = 0  # the first line of numbers that does not end in 0

    def fail(self, line: int, problem: str) -> NoReturn:
        raise ValueError(f"{self.name}, line {line}: {problem}") from None

    def reject_comment(self, line: int, problem: str) -> None:
        """Report a damaged comment, as an error if the file names its format.

        Any other file gets a warning, since what looks like the plugin's comment may be prose.
        """
        if self.comments.binding:
            self.fail(line, problem)
        warnings.warn(f"{self.name}, line {line} is passed over: {problem}", stacklevel=2)

    def read(self, chunks: Iterator[bytes]) -> Packed:
        try:
            for block in line_blocks(chunks):
                self._feed(block)
        except UnreadableText as error:
            self.fail(self.line, str(error))
        self._check_complete()
        widths = np.frombuffer(self.widths, np.int32)
        if self.clauses > self.m:  # zeros at the very end are stray, as in a strict reading
            kept = max(self.m, max(self.methods, default=-1) + 1)
            widths = widths[: kept + len(np.trim_zeros(widths[kept:], "b"))]
            self.stray_zero |= len(widths) < self.clauses
        packed = Packed.from_widths(np.frombuffer(self.literals, np.int32), widths)
        return packed.with_methods(self.methods)

    def _feed(self, block: bytes) -> None:
        """Read a block of whole lines."""
        # Comments are cut out but their line ends stay, so that the numbers go in one piece.
        numbers: list[bytes] = []
        done, line = 0, self.line
        mixed = bool(block.translate(None, NUMERIC))
        if mixed and not may_carry_data(block):
            block = _COMMENT_LINE.sub(b"\n", b"\n" + block)[1:]
        while mixed and (match := _NOT_NUMERIC.search(block, done)):
            start, end = match.start(), block.index(b"\n", match.start())
            before = block[block.rfind(b"\n", 0, start) + 1 : start]
            text = block[start:end].strip()
            numbers.append(block[done:start])
            line += numbers[-1].count(b"\n")
            done = end
            if text.startswith(b"c") and (not before.strip() or _ENDS_IN_ZERO.search(before)):
                try:
                    self.comments.read(text, line)
                except ValueError as error:
                    self.reject_comment(line, str(error))
            elif before.strip() and not text.startswith((b"<=", b">=")):
                numbers.append(text)  # the tokenizer will say what is wrong with this text
            else:
                self._numbers(b"".join(numbers).removesuffix(before))
                numbers = []
                whole = (before + text).strip()
                if not self._constraint(whole):
                    self._directive(whole)
        self._numbers(b"".join([*numbers, block[done:]]))

    def _constraint(self, line: bytes) -> bool:
        """Read the line if it is a constraint, which the header counts as a clause."""
        line = _TRAILING_COMMENT.sub(b"", line if line.isascii() else plain_spaces(line)).strip()
        try:
            found = next(filter(None, (kind.read(line) for kind in CONSTRAINTS.values())), None)
            if found is None:
                return False
            literals = tuple(read_integers(found[1])[0].tolist())
            if 0 in literals or self.open_width:
                raise ValueError(f"{quoted(line)} must stand alone, after a clause's closing 0")
            method = checked_call(str(found[0]), literals)[0]
        except ValueError as error:
            self.fail(self.line, str(error))
        index = self.clauses
        self._numbers(found[1] + b" 0")
        if self.clauses == index:  # the 0 of a constraint without literals was taken for a stray 0
            self._fail_on_surplus(self.line)
        self.methods[index] = method
        return True

    def _directive(self, text: bytes) -> None:
        """Read a line that is no comment, clause or constraint: a header or an end mark."""
        for pattern, name in _FOREIGN.items():
            if re.match(pattern, text):
                self.fail(
                    self.line,
                    f"{quoted(text)} belongs to {name}: only plain CNF is read, "
                    "so convert the file",
                )
        match = _HEADER.fullmatch(text)
        if text in self.end_marks:
            self.end_marks.remove(text)
            self.trailer_line = self.trailer_line or self.line
        elif not match:
            self.fail(
                self.line,
                f"{quoted(text)} is not a comment (c ...), a clause, a constraint "
                "or a header (p cnf VARIABLES CLAUSES)",
            )
        elif self.header_line:
            self.fail(self.line, f"a second header, after line {self.header_line}: split the file")
        else:
            self.header_line, self.n, self.m = self.line, int(match[1]), int(match[2])
            self.is_plus = b"+" in text
            if self.n > MAX_VARIABLES or self.m > MAX_LITERALS:
                self.fail(
                    self.line,
                    f"{quoted(text)} is above the limit of {MAX_VARIABLES:,} variables "
                    f"and {MAX_LITERALS:,} clauses",
                )

    def _numbers(self, text: bytes) -> None:
        newlines = np.frombuffer(text, dtype=np.uint8) == ord("\n")
        try:
            values, ends = read_integers(text)
        except BadToken as error:
            self.fail(self.line + text.count(b"\n", 0, error.position), str(error))
        if len(values):
            self._clauses(values, ends, np.flatnonzero(newlines))
        self.line += int(np.count_nonzero(newlines))

    def _clauses(self, values: Ints, ends: Indices, newlines: Indices) -> None:
        """Take in numbers.

        `ends` and `newlines` are the offsets of the tokens' ends and of line ends.
        """

        def line_of(token: int | np.integer) -> int:
            return self.line + int(np.searchsorted(newlines, ends[token]))

        if not self.header_line:
            self.fail(line_of(0), "a clause before any header: add 'p cnf VARIABLES CLAUSES'")
        nonzero = values != 0
        zeros = np.flatnonzero(~nonzero)
        # After the declared clauses or an end mark only stray zeros may follow.
        room = 0 if self.trailer_line else self.m - self.clauses
        if room <= len(zeros) and (self.strict or self.trailer_line):
            stop = zeros[room - 1] + 1 if room else 0
            if nonzero[stop:].any():
                self._fail_on_surplus(line_of(stop + nonzero[stop:].argmax()))
            self.stray_zero |= bool(stop < len(values))
            values, nonzero, zeros = values[:stop], nonzero[:stop], zeros[:room]
        if not len(values):
            return
        if not self.first_open_line and not np.array_equal(ends[zeros], newlines):
            last = np.searchsorted(ends[: len(values)], newlines, side="right") - 1
            unclosed = last[(last >= 0) & nonzero[last]]
            if len(unclosed):
                self.first_open_line = line_of(unclosed[0])
        self.literals += values.compress(nonzero).data
        self.widths += (np.diff(zeros, prepend=-1 - self.open_width) - 1).astype(np.int32).data
        if len(zeros):
            self.open_width = len(values) - 1 - zeros[-1]
        else:
            self.open_width += len(values)
        self.clauses += len(zeros)
        self.total += len(values) - len(zeros)
        self.last_line = line_of(len(values) - 1)
        if max(self.total, self.clauses) > MAX_LITERALS:
            self.fail(self.last_line, f"the file is above the limit of {MAX_LITERALS:,} literals")

    def _fail_on_surplus(self, line: int) -> NoReturn:
        if self.trailer_line:
            self.fail(line, f"a clause after the end mark on line {self.trailer_line}: remove one")
        self.fail(
            line,
            f"more clauses than the {self.m} that the header declares: "
            f"correct the header, or remove a stray 0{_WAY_ROUND}",
        )

    def _check_complete(self) -> None:
        if not self.header_line:
            self.fail(
                max(1, self.line - 1),
                "the file ends without a header: add 'p cnf VARIABLES CLAUSES'",
            )
        if not self.open_width and (self.clauses == self.m or not self.strict):
            return
        if not self.strict:
            self.fail(
                self.last_line, "the last clause lacks its closing 0, or the file is truncated"
            )
        count = f"the header declares {self.m} clauses, but only {self.clauses} end in 0"
        if self.first_open_line and self.first_open_line < self.last_line:
            self.fail(
                self.first_open_line,
                f"this line lacks its closing 0, or the file is truncated: {count}"
                + ("" if self.open_width else _WAY_ROUND),
            )
        if self.open_width:
            other_cause = "the last clause lacks its closing 0"
        else:
            other_cause = f"the header is wrong{_WAY_ROUND}"
        line = self.last_line or self.header_line
        self.fail(line, f"{count}: the file is truncated, or {other_cause}")


_KEYS = ("hidden", "layout", "option", *SETTINGS)
_OURS = re.compile(rb"c[\s:]*qhidden[\s:]+([a-z]+)\s*[:=]?\s*(.*)", re.IGNORECASE)
# The generator of the SAT Competition's qhid family lists the true variables.
_PLANTED = re.compile(rb"c\s*the\s+planted\s+solution\s+is[\s:]*\{([\d,\s]*)\}", re.IGNORECASE)
_PROJECTION = re.compile(rb"c\s+(ind|p\s+show)(\s+\d+)+")


def _read_option(text: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        match list(json.loads(b"{%s}" % text).items()):
            case [(name, value)] if type(value) in JSON_TYPES:
                return {name: value}
            case [(name, [str(shown)])]:
                return {name: Unsaved(shown)}
    raise ValueError(f'the option {quoted(text)} is damaged: write it as in "restartint": 3')


class Comments:
    """Collects the data in a file's comments. A damaged comment raises ValueError."""

    def __init__(self) -> None:
        self.layout: list[str] = []
        self.hidden_line = 0  # the line at which the hidden assignment starts, or 0
        self.options: dict[str, Any] = {}
        self.settings: dict[str, Any] = {}  # other fields of `Saved`
        self.projection: list[str] = []
        self.binding = False  # the file has named its format, or has a planted solution
        self._hidden: list[bytes] = []
        self._planted: Ints | None = None

    def read(self, comment: bytes, line: int) -> None:
        comment = comment if comment.isascii() else plain_spaces(comment).strip()
        if match := _PLANTED.match(comment):
            self.binding, self.hidden_line = True, self.hidden_line or line
            self._planted = read_integers(match[1].replace(b",", b" "))[0]
        elif _PROJECTION.fullmatch(comment):
            self.projection.append(" ".join(comment.decode().split()))
        elif match := _OURS.match(comment):
            self._read_ours(match[1].decode().lower(), match[2], line)

    def _read_ours(self, key: str, value: bytes, line: int) -> None:
        if key == "format" and value.isdigit():
            self.binding = True
            require_known_format(int(value))
        elif key in SETTINGS:
            self.settings |= read_setting(key, value.decode(errors="replace"))
        elif key == "layout":
            names = value.decode(errors="replace").replace(",", " ").split()
            self.layout = [one_of("layout", name, LAYOUTS) for name in names]
        elif key == "option":
            self.options |= _read_option(value)
        elif key == "hidden":
            self._hidden.append(value)
            self.hidden_line = self.hidden_line or line
        elif get_close_matches(key, _KEYS, cutoff=0.75) and re.match(rb'[-\d"]|\w+$', value):
            one_of("comment of qhidden", key, _KEYS)

    def hidden(self, n: int, size: int) -> Ints | None:
        """Return the hidden assignment as signed literals, or None.

        The clauses have `size` literals.
        """
        if self._hidden:
            batches = (self._hidden[i : i + 2048] for i in range(0, len(self._hidden), 2048))
            literals = np.concatenate([read_integers(b" ".join(batch))[0] for batch in batches])
            if not literals[:-1].all() or literals[-1] != 0:
                raise ValueError("hidden must have a single 0, at its end")
            return literals[:-1]
        if self._planted is None:
            return None
        if not self._planted.all() or self._planted.max(initial=0) > n:
            raise ValueError(f"the planted solution has a variable outside 1 to {n}")
        if n > size + MAX_IMPLIED_VALUES:
            raise ValueError(
                f"the planted solution implies values for {n:,} variables, of which over "
                f"{MAX_IMPLIED_VALUES:,} are in no clause. Lower the header's count"
            )
        literals = -np.arange(1, n + 1, dtype=np.int32)
        literals[self._planted - 1] = self._planted
        return literals
