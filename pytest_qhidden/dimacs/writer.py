"""Clauses to DIMACS bytes."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.dimacs.layout import MARK, lay_out
from pytest_qhidden.dimacs.packed import Ints, Packed
from pytest_qhidden.files import replacing

_COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    # No name and no time in the header: the same formula gives the same file.
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
}
_PER_LINE = 12  # some parsers read comments into a short buffer


def dimacs_chunks(packed: Packed, n: int, layout: tuple[str, ...]) -> Iterator[bytes]:
    if layout:
        yield lay_out(b"".join(_clause_chunks(packed, n)).decode(), n, layout).encode()
    else:
        yield f"p cnf {n} {packed.m}\n".encode()
        yield from _clause_chunks(packed, n)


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
