"""What DIMACS comments say about a formula: its hidden assignment and its layout."""

import re

import numpy as np

from pytest_qhidden.arguments import one_of
from pytest_qhidden.dimacs.layout import FORMAT, LAYOUTS
from pytest_qhidden.dimacs.packed import Ints
from pytest_qhidden.dimacs.tokens import read_integers

_OURS = re.compile(rb"c\s+qhidden\s+(format|hidden|layout)\s+(.*)")
# The generator of the SAT Competition's qhid family lists the true variables.
_PLANTED = re.compile(rb"c\s+the planted solution is\s*\{([\d,\s]*)\}")


def may_carry_data(text: bytes) -> bool:
    return b"qhidden" in text or b"planted" in text


class Comments:
    """Collects comments. A method that meets a damaged one raises ValueError."""

    def __init__(self) -> None:
        self.layout: list[str] = []
        self.hidden_line = 0  # where the assignment starts, if there is one
        self._marked = False
        self._hidden: list[bytes] = []
        self._planted: Ints | None = None

    def read(self, comment: bytes, line: int) -> None:
        if match := _PLANTED.match(comment):
            self._planted = read_integers(match[1].replace(b",", b" "))[0]
            self.hidden_line = self.hidden_line or line
        elif match := _OURS.match(comment):
            key, value = match[1], match[2].strip()
            if key == b"format" and value.isdigit():
                if int(value) > FORMAT:
                    raise ValueError(f"format {int(value)} is newer: upgrade pytest-qhidden")
                self._marked = True
            elif key == b"layout" and self._marked:
                names = value.decode(errors="replace").split()
                self.layout = [one_of("layout", name, LAYOUTS) for name in names]
            elif key == b"hidden" and self._marked:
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
