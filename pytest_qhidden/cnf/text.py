"""Reading text: any compression, encoding and line ends, and its integers at NumPy's speed."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pytest_qhidden import limits
from pytest_qhidden.cnf.packed import Indices, Ints
from pytest_qhidden.limits import MAX_VARIABLES

_CHUNK = 2**17
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"]\0\0": lzma.open,  # the older .lzma
}
_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}


class UnreadableText(Exception):
    """The rest of the file, after the last block, cannot be read."""


class DamagedText(UnreadableText):
    """The rest cannot be read because the file is damaged, and not for a limit of the reader."""


def line_blocks(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Blocks that each end in a line feed, in an encoding that keeps ASCII as it is."""
    pending: list[bytes] = []
    size = 0
    for chunk in decoded(chunks):
        # A final carriage return waits for the next chunk, which may start with its line feed.
        cut = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1
        if cut:
            yield _unix_lines(b"".join([*pending, chunk[:cut]]))
            pending, size = [], 0
        pending.append(chunk[cut:])
        size += len(chunk) - cut
        if size > limits.MAX_LINE_BYTES:
            raise UnreadableText(f"the line is above the limit of {limits.MAX_LINE_BYTES:,} bytes")
    if size:
        yield _unix_lines(b"".join([*pending, b"\n"]))


def read_text(path: str | os.PathLike[str]) -> str:
    """A small file's text, with line feeds for its line ends."""
    data = Path(path).read_bytes()
    return io.TextIOWrapper(io.BytesIO(data), wide_encoding(data) or "utf-8-sig").read()


def _unix_lines(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


class _Counted(io.RawIOBase):
    """Gives `head` and then the rest of `file`, which may be a pipe.

    Counts the bytes that it gives.
    """

    def __init__(self, head: bytes, file: io.BufferedIOBase) -> None:
        self._head, self._file = head, file
        self.count = 0

    def read(self, size: int = -1) -> bytes:
        data, self._head = self._head[:size], self._head[size:]
        data += self._file.read(size - len(data))
        self.count += len(data)
        return data

    def readable(self) -> bool:
        return True


def decompressed(file: io.BufferedIOBase, *, bounded: bool = True) -> Iterator[bytes]:
    """Yield the file's content, up to any damage. With `bounded`, limit how far it may expand."""
    head = file.read(8)
    for magic, name in _ARCHIVES.items():
        if head.startswith(magic):
            raise UnreadableText(f"this is a {name} file: unpack it, or use gzip, bzip2 or xz")
    source = _Counted(head, file)
    opener = next((o for magic, o in _DECOMPRESSORS.items() if head.startswith(magic)), None)
    total, chunk = 0, b""
    try:
        with opener(source) if opener else source as stream:
            read = getattr(stream, "read1", stream.read)  # `read` loses what precedes damage
            while piece := read(_CHUNK - len(chunk)):
                total, chunk = total + len(piece), chunk + piece
                if bounded and total > max(limits.FREE_BYTES, limits.MAX_EXPANSION * source.count):
                    raise UnreadableText(
                        f"the file expands more than {limits.MAX_EXPANSION} times, which is "
                        "above the limit: if it really is a formula, decompress it first"
                    )
                if len(chunk) == _CHUNK:
                    yield chunk
                    chunk = b""
    except MemoryError:
        raise UnreadableText("this machine lacks the memory to unpack the file") from None
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        if opener is None:
            raise
        yield chunk
        raise DamagedText(f"the compressed data is truncated or damaged ({error})") from None
    yield chunk


def decoded(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the chunks as UTF-8 without a byte-order mark."""
    first = next(chunks, b"")
    encoding = wide_encoding(first)
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    try:
        for text in codecs.iterdecode(chain([first], chunks), encoding):
            yield text.encode()
    except UnicodeError as error:
        raise DamagedText(f"the {encoding} text is truncated or damaged ({error})") from None


def wide_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark names, unless that is UTF-8."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return None


NUMERIC = b"0123456789- \t\n"
_LITERAL = re.compile(rb"0+|[-+]?0*[1-9][0-9]*")
_DIGITS = np.array([0x0F0F0F0F0F0F0F0F >> 8 * (8 - d) << 8 * (8 - d) for d in range(9)], "u8")


class BadToken(ValueError):
    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position


def read_integers(text: bytes, limit: int = MAX_VARIABLES) -> tuple[Ints, Indices]:
    """Return the integers in `text`, and the offset just past each.

    `limit` must be at least 10^8.
    """
    if text.translate(None, NUMERIC):
        return _one_by_one(text, limit)
    padded = b" " * 8 + text + b" "
    characters = np.frombuffer(padded, dtype=np.uint8)
    blank = characters <= ord(" ")
    edges = np.flatnonzero(blank[7:-1] != blank[8:])
    starts, ends = edges[::2], edges[1::2]
    negative = characters[8:].take(starts, mode="clip") == ord("-")
    digits = ends - starts - negative
    stray_minus = np.count_nonzero(characters == ord("-")) != np.count_nonzero(negative)
    if stray_minus or digits.max(initial=0) > 8:
        return _one_by_one(text, limit)
    # Take the last eight bytes of each token as one word, and add up pairs, fours and eights.
    windows = np.ndarray(len(text) + 1, dtype="<u8", buffer=padded, strides=1)
    words = windows[ends] & _DIGITS.take(digits, mode="clip")
    for bits, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
        words *= np.uint64((10 ** (bits // 8) << bits) + 1)
        words >>= np.uint64(bits)
        words &= np.uint64(mask)
    values = words.astype(np.int32)
    if (negative & (values == 0)).any():
        return _one_by_one(text, limit)
    values *= 1 - 2 * negative.view(np.int8)
    return values, ends


def _one_by_one(text: bytes, limit: int) -> tuple[Ints, Indices]:
    values, ends = [], []
    for match in re.finditer(rb"\S+", text):
        token = match[0]
        if not _LITERAL.fullmatch(token):
            raise BadToken(match.start(), f"{quoted(token)} is not a literal such as 3 or -3")
        if len(token) > 40 or abs(int(token)) > limit:
            raise BadToken(
                match.start(), f"{quoted(token)} is above the limit of {limit:,} variables"
            )
        values.append(int(token))
        ends.append(match.end())
    return np.array(values, np.int32 if limit < 2**31 else np.int64), np.array(ends, dtype=np.int64)


def plain_spaces(text: bytes) -> bytes:
    """The text with a blank for each no-break or other unusual space, as web pages have them."""
    decoded = text.decode(errors="surrogateescape")
    return re.sub(r"[^\S\n\t]", " ", decoded).encode(errors="surrogateescape")


def quoted(text: bytes) -> str:
    """The start of `text`, safe to show."""
    shown = repr(text[:40].decode(errors="replace") + ("..." if len(text) > 40 else ""))
    if b"\0" in text:
        return f"{shown}, whose NUL bytes suggest UTF-16 without a byte-order mark,"
    return shown
