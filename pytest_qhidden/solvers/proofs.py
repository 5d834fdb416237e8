"""Taking a solver's proof, up to one byte more than can be checked."""

import os
from collections.abc import Iterable
from pathlib import Path

from pytest_qhidden import limits


def proof_in(path: Path) -> bytes:
    """A file that is missing counts as empty."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(limits.MAX_PROOF_BYTES + 1)


def proof_of(value: object) -> bytes | None:
    """From text, bytes, a path, or lines and clauses one by one. None if it is none of them."""
    if isinstance(value, os.PathLike):
        return proof_in(Path(value))
    if isinstance(value, str):
        value = value.encode(errors="replace")
    if isinstance(value, bytes | bytearray):
        return bytes(value[: limits.MAX_PROOF_BYTES + 1])
    if not isinstance(value, Iterable):
        return None
    data = bytearray()
    for step in value:
        if not isinstance(step, Iterable):
            return None
        if not isinstance(step, str | bytes):
            words = list(map(str, step))
            step = " ".join(words if words[-1:] == ["0"] else [*words, "0"])
        data += (
            step if isinstance(step, bytes) else step.encode(errors="replace")
        ).rstrip() + b"\n"
        if len(data) > limits.MAX_PROOF_BYTES:
            break
    return bytes(data)
