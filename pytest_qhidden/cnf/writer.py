"""Writing DIMACS: the clauses, the comments that carry data, and unusual but valid layouts.

A layout applies to every clause or to the first clause, so that the layout survives minimization.
No layout is random, so its name is enough to get the same bytes back.
"""

import bz2
import gzip
import json
import lzma
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.cnf.packed import Ints, Packed
from pytest_qhidden.cnf.saved import Saved, Unsaved
from pytest_qhidden.files import replacing
from pytest_qhidden.parts import constraint_of
from pytest_qhidden.parts.method import ADD

LAYOUTS = (
    "comments",
    "header_comment",
    "split_clauses",
    "joined_clauses",
    "tabs",
    "extra_spaces",
    "crlf",
    "no_final_newline",
    "comments_in_clauses",
    "long_comment",
    "long_line",
    "blanks_after_header",
    "spaced_header",
    "trailing_blanks",
    "empty_lines",
    "empty_lines_before_header",
)
_LONG = 70_000  # bytes: above 64 KiB, the largest of the usual line buffers
_EACH_CLAUSE = {
    "comments",
    "split_clauses",
    "joined_clauses",
    "extra_spaces",
    "comments_in_clauses",
    "empty_lines",
}

# Comments that start like this carry data: see docs/development.md.
MARK = "c qhidden"
FORMAT = 4  # the newest format; a file names the oldest format that can hold its content


class NewerFormat(ValueError):
    """A file that a later release wrote."""


def require_known_format(version: int) -> None:
    if version > FORMAT:
        raise NewerFormat(f"format {version} is newer: upgrade pytest-qhidden")


def lay_out(text: str, n: int, layout: Collection[str], comments: Sequence[str] = ()) -> str:
    """A whole file, from `text` with one clause on each line. `comments` follow the header."""
    gap = "\t" if "tabs" in layout else " "
    if "extra_spaces" in layout:
        gap += " "
    clauses = text.replace(" ", gap).splitlines()
    if "long_line" in layout and clauses:
        first, _, rest = clauses[0].partition(gap)
        blanks = " " * _LONG
        clauses[0] = first + blanks + gap + rest if rest else blanks + first
    early = "empty_lines_before_header" in layout
    lines = [f"{MARK} format {3 if early else 1}", f"{MARK} layout {' '.join(layout)}"]
    if early:
        lines = ["", *lines, ""]
    if "header_comment" in layout:
        lines.append("c p cnf 1 1")
    if "long_comment" in layout:
        # A parser that takes this comment's tail for the next line finds contradicting clauses.
        lines.append("c" + " 1 0 -1 0" * (_LONG // 9))
    between = "   " if "spaced_header" in layout else " "
    after = "   " if "blanks_after_header" in layout else ""
    lines.append(f"p cnf{between}{n}{between}{len(clauses)}{after}")
    lines += comments
    head = len(lines)
    lines += _clause_lines(clauses, gap, layout) if _EACH_CLAUSE & set(layout) else clauses
    if "trailing_blanks" in layout:
        lines[head:] = [line + " " for line in lines[head:]]
    if "comments" in layout:
        lines.append("c the end")
    if "empty_lines" in layout:
        lines.append("")
    newline = "\r\n" if "crlf" in layout else "\n"
    # Strict parsers rightly want the newline that ends a header or a comment.
    bare = "no_final_newline" in layout and lines[-1][:1] not in ("c", "p", "")
    return newline.join(lines) + ("" if bare else newline)


def _clause_lines(clauses: list[str], gap: str, layout: Collection[str]) -> list[str]:
    inside, joined = "comments_in_clauses" in layout, "joined_clauses" in layout
    split = inside or "split_clauses" in layout
    comments, spaces = "comments" in layout, "extra_spaces" in layout
    empty = [""] if spaces or "empty_lines" in layout else []
    lines: list[str] = []
    for index, clause in enumerate(clauses):
        first, _, rest = clause.partition(gap) if split else (clause, "", "")
        if joined and index % 3:
            lines[-1] += gap + first
        else:
            if comments:
                lines += [f"c clause {index + 1}, not 1 0 -1 0", "c"]
            lines += [*empty, gap + first + gap if spaces else first]
        if rest:
            lines += ["c -1 0", rest] if inside else [rest]
    return lines


_COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    # No name and no time in the header: the same formula gives the same file.
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
    ".lzma": lambda file: lzma.LZMAFile(file, "wb", format=lzma.FORMAT_ALONE),  # noqa: SIM115
}
_PER_LINE = 12  # some parsers read comments into a short buffer


def dimacs_chunks(
    packed: Packed, n: int, layout: tuple[str, ...], comments: Sequence[str]
) -> Iterator[bytes]:
    if layout:
        yield lay_out(b"".join(_clause_chunks(packed, n)).decode(), n, layout, comments).encode()
        return
    header = max((constraint_of(text).header for text in packed.methods.values()), default="cnf")
    yield "\n".join([f"p {header} {n} {packed.m}", *comments, ""]).encode()
    if not packed.methods:
        yield from _clause_chunks(packed, n)
        return
    for text, literals in packed.calls():
        if text == ADD:
            yield " ".join([*map(str, literals), "0\n"]).encode()
        else:
            yield f"{constraint_of(text).line(literals)}\n".encode()


def projection_lines(variables: Sequence[int] | None, marks: Sequence[str]) -> list[str]:
    """The comments by which the Model Counting Competition asks for a projected count."""
    if variables is None:
        return []
    return ["c t pmc", *(" ".join([mark, *map(str, variables), "0"]) for mark in marks)]


def _clause_chunks(packed: Packed, n: int) -> Iterator[bytes]:
    # Where literals repeat, spell each once and look it up.
    table = _spell(np.arange(-n, n + 1, dtype=np.int32)) if 2 * n < len(packed.literals) else None
    tokens: Ints
    for block in packed.blocks():
        if block.cuts is None:
            tokens = np.zeros((block.m, block.width + 1), dtype=np.int32)
            tokens[:, :-1] = block.literals.reshape(block.m, block.width)
        else:
            tokens = np.insert(block.literals, block.cuts[1:], 0)
        flat = tokens.reshape(-1)
        yield _unpad(_spell(flat) if table is None else table.take(flat + n))


def hidden_chunks(hidden: Ints) -> Iterator[bytes]:
    """The comments that carry a hidden assignment."""
    yield f"{MARK} format 1\n".encode()
    prefix = np.frombuffer(f"{MARK} hidden ".encode(), dtype=np.uint8)
    whole = len(hidden) - len(hidden) % _PER_LINE
    step = 4096 * _PER_LINE
    for start in range(0, whole, step):
        part = hidden[start : min(start + step, whole)]
        rows = _spell(part).view(np.uint8).reshape(len(part) // _PER_LINE, -1)
        rows[:, -1] = ord("\n")
        yield _unpad(np.hstack([np.tile(prefix, (len(rows), 1)), rows]))
    yield prefix.tobytes() + _unpad(_spell(np.append(hidden[whole:], np.int32(0))))


def _spell(tokens: Ints) -> NDArray[np.void]:
    """Each token in a NUL-padded cell, followed by a space or, for 0, a newline."""
    rest = np.abs(tokens).astype(np.uint32)
    digits = len(str(rest.max(initial=0)))
    cells = np.zeros((len(tokens), digits + 2), dtype=np.uint8)
    cells[:, 0] = (tokens < 0) * np.uint8(ord("-"))
    cells[:, -1] = np.where(tokens == 0, np.uint8(ord("\n")), np.uint8(ord(" ")))
    for column in range(digits, 0, -1):
        tens = rest // 10
        digit = (rest - 10 * tens).astype(np.uint8) + ord("0")
        cells[:, column] = digit if column == digits else digit * (rest > 0)
        rest = tens
    return cells.view(f"V{digits + 2}").reshape(-1)


def _unpad(cells: NDArray[Any]) -> bytes:
    return cells.tobytes().translate(None, b"\0")


def write_chunks(path: Path, chunks: Iterable[bytes]) -> None:
    """Write a file atomically, compressed if its suffix says so."""
    compressor = _COMPRESSORS.get(path.suffix.lower(), nullcontext)
    with replacing(path) as file, compressor(file) as out:
        for chunk in chunks:
            out.write(chunk)


JSON_TYPES = (bool, int, float, str, type(None))


def saved_chunks(saved: Saved) -> Iterator[bytes]:
    """Yield the comments that repeat a run. JSON keeps any option on one line of ASCII."""
    if saved.format > 1:
        yield f"{MARK} format {saved.format}\n".encode()
    for key, text in saved.as_text().items():
        yield f"{MARK} {key} {text}\n".encode()
    for name, value in saved.options.items():
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) not in JSON_TYPES:
            value = [str(value if isinstance(value, Unsaved) else repr(value))]
        yield f"{MARK} option {json.dumps(name)}: {json.dumps(value)}\n".encode()
