"""The end of what a solver printed, in bounded memory."""

import re

from pytest_qhidden.solver.job import PACKAGE

_KEPT = 2**16
_DUMP = re.compile(
    r"(?:Fatal Python error: .*\n\n)?Stack \(most recent call first\):\n((?:  .*\n)*)"
    r"(?:\nExtension modules: .*\n?)?"
)


class Tail:
    def __init__(self) -> None:
        self._data = b""

    def add(self, data: bytes) -> None:
        self._data = (self._data + data)[-_KEPT:]

    def take(self) -> str:
        data, self._data = self._data, b""
        return data.decode(errors="backslashreplace")


def split_stack(stderr: str) -> tuple[str, str]:
    """The solver's frames in the dump that a dying worker prints, and the rest of `stderr`."""
    dump = _DUMP.search(stderr)
    if dump is None:
        return "", stderr
    frames = []
    for frame in dump[1].splitlines():
        if PACKAGE in frame and "reference" not in frame.removeprefix(f'  File "{PACKAGE}'):
            break
        frames.append(frame)
    stack = "\n".join(["Traceback (most recent call last):", *reversed(frames)]) if frames else ""
    return stack, stderr[: dump.start()] + stderr[dump.end() :]
