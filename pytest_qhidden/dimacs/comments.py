"""What DIMACS comments say about a formula: its hidden assignment, layout and solver's run."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pytest_qhidden.arguments import one_of
from pytest_qhidden.dimacs.layout import FORMAT, LAYOUTS, MARK
from pytest_qhidden.dimacs.packed import Ints
from pytest_qhidden.dimacs.tokens import quoted, read_integers

_OURS = re.compile(rb"c\s+qhidden\s+(format|hidden|layout|option|seed|task)\s+(.*)")
# The generator of the SAT Competition's qhid family lists the true variables.
_PLANTED = re.compile(rb"c\s+the planted solution is\s*\{([\d,\s]*)\}")
_PLAIN = (bool, int, float, str, type(None))


class Unsaved(str):
    """The repr of an option's value that was an object, which no file can bring back."""


def may_carry_data(text: bytes) -> bool:
    return b"qhidden" in text or b"planted" in text


def run_chunks(options: Mapping[str, Any], seed: int | None, enumerating: bool) -> Iterator[bytes]:
    """The comments for a solver's run. JSON keeps any name and value on one line of ASCII."""
    if options or seed is not None or enumerating:
        yield f"{MARK} format 2\n".encode()
    if enumerating:
        yield f"{MARK} task enumerate\n".encode()
    if seed is not None:
        yield f"{MARK} seed {seed}\n".encode()
    for name, value in options.items():
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) not in _PLAIN:
            value = [str(value if isinstance(value, Unsaved) else repr(value))]
        yield f"{MARK} option {json.dumps(name)}: {json.dumps(value)}\n".encode()


def _read_option(text: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        match list(json.loads(b"{%s}" % text).items()):
            case [(name, value)] if type(value) in _PLAIN:
                return {name: value}
            case [(name, [str(shown)])]:
                return {name: Unsaved(shown)}
    raise ValueError(f'the option {quoted(text)} is damaged: write it as in "restartint": 3')


class Comments:
    """Collects comments. A method that meets a damaged one raises ValueError."""

    def __init__(self) -> None:
        self.layout: list[str] = []
        self.hidden_line = 0  # where the assignment starts, if there is one
        self.options: dict[str, Any] = {}
        self.seed: int | None = None
        self.enumerating = False
        self._format = 0
        self._hidden: list[bytes] = []
        self._planted: Ints | None = None

    def read(self, comment: bytes, line: int) -> None:
        if not comment.isascii():  # text from a web page has no-break spaces
            comment = re.sub(r"\s", " ", comment.decode(errors="replace")).encode()
        if match := _PLANTED.match(comment):
            self._planted = read_integers(match[1].replace(b",", b" "))[0]
            self.hidden_line = self.hidden_line or line
        elif match := _OURS.match(comment):
            key, value = match[1], match[2].strip()
            if key == b"format" and value.isdigit():
                if int(value) > FORMAT:
                    raise ValueError(f"format {int(value)} is newer: upgrade pytest-qhidden")
                self._format = max(self._format, int(value), 1)
            elif key == b"layout" and self._format:
                names = value.decode(errors="replace").split()
                self.layout = [one_of("layout", name, LAYOUTS) for name in names]
            elif key == b"option" and self._format >= 2:
                self.options |= _read_option(value)
            elif key == b"seed" and self._format >= 2:
                if not value.isdigit():
                    raise ValueError(f"the seed {quoted(value)} is damaged: write a whole number")
                self.seed = int(value)
            elif key == b"task" and self._format >= 2:
                one_of("task", value.decode(errors="replace"), ["enumerate"])
                self.enumerating = True
            elif key == b"hidden" and self._format:
                self._hidden.append(value)
                self.hidden_line = self.hidden_line or line

    def hidden(self, n: int) -> Ints | None:
        """The assignment as signed literals, if there is one."""
        if self._hidden:
            batches = (self._hidden[i : i + 2048] for i in range(0, len(self._hidden), 2048))
            literals = np.concatenate([read_integers(b" ".join(batch))[0] for batch in batches])
            if not literals[:-1].all() or literals[-1] != 0:
                raise ValueError("hidden does not end in its one 0")
            return literals[:-1]
        if self._planted is None:
            return None
        if not self._planted.all() or self._planted.max(initial=0) > n:
            raise ValueError(f"the planted solution has a variable outside 1 to {n}")
        literals = -np.arange(1, n + 1, dtype=np.int32)
        literals[self._planted - 1] = self._planted
        return literals
