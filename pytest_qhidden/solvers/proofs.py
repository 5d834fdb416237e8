"""Bringing a proof out of the solver's worker: from a file, from Python or from its output."""

import io
import os
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pytest_qhidden import clock, limits
from pytest_qhidden.process import scratch

# bytes; a proof up to this size travels in memory, and of a proof over the limit only this much is
# read.
_SMALL = 2**20
# The time to write down a list or a generator, which must fit a worker's time for reading.
_SECONDS = 8.0
OWN_FILE = "Have the proof written to a file such as {proof}, and not to standard output"


@dataclass(frozen=True)
class Proof:
    source: bytes | Path
    checker: tuple[str, ...] = ()  # the command of the user's own checker
    asked: bool = True  # false if the proof only turned up on standard output
    # False if the output lacks the empty clause, and so may be no proof at all.
    certain: bool = True
    partial: str = ""  # if `source` is only the proof's start: why, and what to do
    too_large: bool = False  # the proof is partial because of a limit of the plugin
    crashed: bool = False  # the solver may have died before it had written the proof's end

    def open(self) -> io.BufferedIOBase:
        return io.BytesIO(self.source) if isinstance(self.source, bytes) else self.source.open("rb")

    @property
    def size(self) -> int:
        return len(self.source) if isinstance(self.source, bytes) else self.source.stat().st_size

    def content(self, size: int = -1) -> bytes:
        with self.open() as file:
            return file.read(size)

    def only_start(self, why: str) -> "Proof":
        return Proof(self.content(_SMALL), partial=f"{why}. Use a smaller formula", too_large=True)

    def within_limit(self) -> "Proof":
        limit = f"it is over the limit of {limits.MAX_PROOF_BYTES / 2**30:g} GiB"
        return self.only_start(limit) if self.size > limits.MAX_PROOF_BYTES else self


class _Spool:
    """Gathers a proof in memory while it is small, and then in a file that outlasts the worker."""

    def __init__(self) -> None:
        self.buffer, self.size = bytearray(), 0
        self._folder = scratch.shared.get()
        self._path: Path | None = None

    def write(self, data: bytes) -> None:
        if self.size <= limits.MAX_PROOF_BYTES:
            self.buffer += data
            self.size += len(data)
        if len(self.buffer) > _SMALL and self._folder:
            self._flush()

    def _flush(self) -> Path:
        self._path = self._path or _new_file(self._folder)
        with self._path.open("ab") as file:
            file.write(self.buffer)
        self.buffer.clear()
        return self._path

    def proof(self) -> Proof:
        return Proof(self._flush() if self._path else bytes(self.buffer)).within_limit()


def _new_file(folder: str) -> Path:
    Path(folder).mkdir(0o700, exist_ok=True)
    return Path(folder, secrets.token_hex(6))


def proof_in(path: Path) -> Proof:
    """Return the proof in a file, which may then be removed. A missing file is an empty proof."""
    proof = Proof(path if path.is_file() else b"").within_limit()
    if proof.size > _SMALL and (folder := scratch.shared.get()):
        with suppress(OSError):  # as between two file systems
            link = _new_file(folder)
            os.link(path.resolve(), link)
            return Proof(link)
    return proof if isinstance(proof.source, bytes) else _copied(proof)


def _copied(proof: Proof) -> Proof:
    spool = _Spool()
    with proof.open() as file:
        while spool.size <= limits.MAX_PROOF_BYTES and (data := file.read(_SMALL)):
            spool.write(data)
    return spool.proof()


def proof_of(value: object) -> Proof | None:
    """The proof that is given as text, bytes, a path, lines or clauses; else None."""
    if isinstance(value, os.PathLike):
        return proof_in(Path(value))
    if isinstance(value, str):
        value = value.encode(errors="replace")
    if isinstance(value, bytes | bytearray):
        return _copied(Proof(bytes(value)))
    if not isinstance(value, Iterable):
        return None
    spool, deadline = _Spool(), clock.now() + _SECONDS
    for step in value:
        if not isinstance(step, str | bytes):
            if not isinstance(step, Iterable):
                return None
            words = list(map(str, step))
            step = " ".join(words if words[-1:] == ["0"] else [*words, "0"])
        line = step if isinstance(step, bytes) else step.encode(errors="replace")
        spool.write(line.rstrip() + b"\n")
        if spool.size > limits.MAX_PROOF_BYTES:
            break
        if clock.now() > deadline:
            return spool.proof().only_start(f"its steps did not end within {_SECONDS:g} s")
    return spool.proof()


_BINARY_START = re.compile(rb"(?>(?:c.*\n)*)[ad](?>(?:(?!SAT|\nv )[^\0])*)\0")
_STEP = re.compile(rb"\n(?:d )?-?[1-9][-\dd ]* 0[ \r]*\n")
# For text and then for binary proofs: a pattern for the empty clause, and a pattern for a step and
# a comment that cut into each other. Kissat and Glucose buffer the proof apart from their comments,
# and flush that buffer at any byte.
_SIGNS = [
    [
        re.compile(rb"\n(?:\d+ 0 [\d ]+ )?0[ \r]*\n"),
        re.compile(rb"\n(?:[-\dd][-\dd ]*+c|c.*\d 0\r?\n)"),
    ],
    [re.compile(rb"[\0\n]a(?:[\x80-\xff]*[^\0])?\0"), re.compile(rb"\0(?![cs])[^\0]*?c [ -~]{16}")],
]
_OVERLAP = 1024  # bytes that are searched again, for what lies across two pieces of output


class PrintedProof:
    """Looks for a proof in standard output: any step, in text or binary."""

    def __init__(self) -> None:
        self._spool, self._recent = _Spool(), b"\n"
        self._binary = self._begun = self._ended = self._mixed = self._has_null = False
        self.held = b""  # what follows the last binary step so far, which may be part of the next

    def feed(self, data: bytes) -> bytes:
        """Take in output, and return what is left of it for the answer."""
        recent = self._recent + data
        self._recent = recent[-_OVERLAP:]
        if not self._begun and self._spool.size > _SMALL // 2:  # the output is no longer kept
            self._mixed = self._mixed or b"\0" in data or bool(_STEP.search(recent))
            return data
        if not (self._begun or self._has_null) and b"\0" in data:
            self._has_null = True
            start = _BINARY_START.match(self._spool.buffer + data)
            self._binary = self._begun = bool(start)
        self._spool.write(data)
        self._begun = self._begun or bool(_STEP.search(recent))
        if self._begun:
            empty_clause, mixed = _SIGNS[self._binary]
            self._ended = self._ended or bool(empty_clause.search(recent))
            self._mixed = self._mixed or bool(mixed.search(recent))
        if not self._binary:
            return data
        _, null, rest = (self.held + data).rpartition(b"\0")
        rest = b"\n" + rest if null else rest
        if len(rest) > _SMALL:
            self.held = b""
            return rest
        self.held = rest
        return b""

    def proof(self) -> Proof | None:
        if self._mixed:
            return Proof(b"", asked=False, partial=f"other output cuts into it. {OWN_FILE}")
        if not self._begun:
            return None
        return replace(self._spool.proof(), asked=False, certain=self._ended)
