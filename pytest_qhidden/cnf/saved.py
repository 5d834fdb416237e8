"""What a formula or a trace brings along to the check that runs it, from a file or a strategy."""

import copy
import re
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from pytest_qhidden.arguments import counted

Options = Mapping[str, Any]


class Unsaved(str):
    """The repr of an option's value that was an object, which no file can bring back."""


class Recurrence(NamedTuple):
    """How often a failure that comes and goes has shown on one case."""

    failed: int
    runs: int

    def __str__(self) -> str:
        return f"in {self.failed} of {counted(self.runs, 'run')}"

    def as_saved(self) -> str:
        return f"{self.failed} of {self.runs}"

    @classmethod
    def from_saved(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d{1,9})\s*(?:of|/)\s*(\d{1,9})", text.strip(), re.IGNORECASE)
        if not match or int(match[1]) >= int(match[2]):
            raise ValueError(f"recurs {text!r:.60} is damaged: write it as in 7 of 20")
        return cls(int(match[1]), int(match[2]))


@dataclass(frozen=True)
class Saved:
    seed: int | None = None  # the solver's
    options: Options = field(default_factory=dict)
    task: str = ""  # on which the solver failed, unless that was to solve it
    runs: int = 1  # on it, which must agree
    recurs: Recurrence | None = None  # if its failure comes and goes
    excluded: frozenset[str] = frozenset()  # features that its minimized form must not gain
    projection: tuple[str, ...] = ()  # a file's `c ind` and `c p show` lines, which no solver gets
    received: bool = False  # the options were read from a file, so some need the user's consent


class Input:
    """A formula or a trace. What was saved with it is no part of its value."""

    _saved = Saved()

    @property
    def saved(self) -> Saved:
        return self._saved

    def with_saved(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed)["_saved"] = replace(self._saved, **changes)
        return changed

    @property
    def options(self) -> dict[str, Any]:
        """The solver's options that were saved with it. A check uses them unless given others."""
        return dict(self._saved.options)

    @property
    def solver_seed(self) -> int | None:
        """The seed that was saved or minimized with it. A check uses it unless given another."""
        return self._saved.seed

    @property
    def enumerated(self) -> bool:
        return self._saved.task == "enumerate"

    @property
    def excluded(self) -> frozenset[str]:
        return self._saved.excluded

    def with_options(self, options: Options) -> Self:
        return self.with_saved(options=dict(options), received=False)

    def with_seed(self, seed: int | None) -> Self:
        return self.with_saved(seed=seed)

    def with_enumerated(self, enumerated: bool) -> Self:
        return self.with_saved(task="enumerate" if enumerated else "")

    def excluding(self, features: Iterable[str]) -> Self:
        return self.with_saved(excluded=frozenset(features))


def checked_options(options: object) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise TypeError(
            f"options={reprlib.repr(options)} must be a mapping, such as {{'restartint': 1}}"
        )
    for name in options:
        if not isinstance(name, str) or not re.fullmatch(r"[^-\s=\0][^\s=\0]*", name):
            raise ValueError(
                f"{reprlib.repr(name)} cannot name an option: "
                "use a string with no dash in front, no blank and no ="
            )
    return dict(options)
