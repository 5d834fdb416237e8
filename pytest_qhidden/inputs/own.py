"""Inputs of a user's own kind, which the `inputs` of a user's task describe."""

import random
import re
from codecs import BOM_UTF8
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from textwrap import shorten
from typing import Any

from pytest_qhidden.arguments import probability, require_methods
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.reader import Comments
from pytest_qhidden.cnf.saved import Input
from pytest_qhidden.cnf.writer import MARK, saved_chunks
from pytest_qhidden.inputs.kind import MAX_SIZE, ODDS, Feature, Inputs
from pytest_qhidden.inputs.search import Search

CASE_SUFFIX = ".case"
_START = re.compile(rb"c qhidden input[ \t]*(?:\r\n?|\n)")  # the user's own bytes follow this line
_NO_CLAUSES = Cnf([])
_SMALL = 20  # the largest max_n that `draw` gets, unless the user sets another


@dataclass(frozen=True)
class OwnInput(Input):
    """An input as the bytes that the user's `dumps` made, so that no run can change it."""

    data: bytes


def read_own_input(path: str) -> OwnInput:
    head, *rest = _START.split(Path(path).read_bytes(), maxsplit=1)
    comments = Comments()
    try:
        if not rest:
            raise ValueError(f"the file lacks the line '{MARK} input', in UTF-8")
        for number, line in enumerate(head.removeprefix(BOM_UTF8).splitlines(), 1):
            comments.read(line.strip(), number)
    except ValueError as error:
        raise ValueError(f"{path} is no saved case: {error}") from None
    return OwnInput(rest[0])._with_saved(
        **comments.settings, options=comments.options, received=True
    )


class OwnInputs(Inputs[OwnInput]):
    noun, unit = "input", "byte"

    def __init__(self, described: Any) -> None:
        require_methods(described, "a task's inputs", "draw", "dumps", "loads")
        self._described = described
        self.features = {
            name: Feature(round(ODDS * probability(f"the chance of {name}", chance)))
            for name, chance in getattr(described, "features", {}).items()
        }
        edge_cases = getattr(described, "edge_cases", {})
        self.edge_cases = {name: ("", self.wrapped(value)) for name, value in edge_cases.items()}
        self.passes = [partial(self._shrink, each) for each in getattr(described, "passes", ())]
        self.trivial = self.build(set(), 1, 0, 1)

    def wrapped(self, value: Any) -> OwnInput:
        if isinstance(value, OwnInput):
            return value
        data = self._described.dumps(value)
        if not isinstance(data, bytes):
            raise TypeError(f"dumps returned {data!r:.60}: have dumps return bytes")
        return OwnInput(data)

    def shown(self, given: OwnInput) -> Any:
        try:
            return self._described.loads(given.data)
        except Exception as error:
            raise ValueError(
                f"the task's loads cannot read {given.data!r:.60}: {error!r}"
            ) from error

    def build(self, features: Set[str], size: int, seed: int, max_n: int | None) -> OwnInput:
        """The user's `max_n` grows with `size`, so that small inputs come too."""
        bound = max(1, (max_n or _SMALL) * size // MAX_SIZE)
        return self.wrapped(self._described.draw(features, random.Random(seed), bound))

    def _shrink(self, smaller: Callable[[Any], Iterable[Any]], search: Search[OwnInput]) -> None:
        """Go on from each candidate that fails, until the user's function has no such candidate."""
        tried = {search.best}
        while True:
            for candidate in map(self.wrapped, smaller(self.shown(search.best))):
                if candidate not in tried and search.fails(candidate):
                    tried.add(candidate)
                    break
            else:
                return

    def formula(self, given: OwnInput) -> Cnf:
        return _NO_CLAUSES

    def length(self, given: OwnInput) -> int:
        return len(given.data)

    def identity(self, given: OwnInput) -> OwnInput:
        return OwnInput(given.data)

    def blind(self, given: OwnInput) -> Any:
        return getattr(self._described, "blind", lambda value: value)(self.shown(given))

    def source(self, given: OwnInput, progress: int | None = None) -> str:
        return self.one_line(given, 700)

    def one_line(self, given: OwnInput, limit: int) -> str:
        return shorten(repr(self.shown(given)), limit)

    def dumps(self, given: OwnInput, *, for_program: bool = False) -> bytes:
        return b"".join([*saved_chunks(given._saved), f"{MARK} input\n".encode(), given.data])

    def files(
        self, given: OwnInput, smaller: OwnInput | None, asked: Cnf | None, *, for_program: bool
    ) -> dict[str, bytes]:
        inputs = {CASE_SUFFIX: given, f".min{CASE_SUFFIX}": smaller}
        return {suffix: self.dumps(each) for suffix, each in inputs.items() if each}
