"""What a formula or a trace brings along to the check that runs it, from a file or a strategy."""

import copy
import json
import re
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import msgspec

from pytest_qhidden.arguments import counted, integer, positive
from pytest_qhidden.limits import MAX_RUNS

Options = Mapping[str, Any]


class Unsaved(str):
    """The repr of an option's value that was an object, which no file can bring back."""


class Recurrence(NamedTuple):
    """How often a flaky failure has shown on one case."""

    failed: int
    runs: int

    def __str__(self) -> str:
        return f"in {self.failed} of {counted(self.runs, 'run')}"


class Limit(NamedTuple):
    """One budget of a run: the setting "within", "cpu" or "memory", with its seconds or bytes."""

    setting: str
    amount: float


class Signature(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """What a saved case records of its bug.

    There are no line numbers, so edits to the solver keep it valid.
    """

    fault: str  # as in "SolverCrashed: IndexError at cdcl.py in propagate"
    features: tuple[str, ...] = ()  # the features that a bug without a place needs
    options: tuple[str, ...] = ()  # the options that such a bug needs
    also: tuple[str, ...] = ()  # the other crashes and sanitizers' reports of that run


@dataclass(frozen=True)
class Saved:
    """What a file or a strategy says about how to run an input."""

    seed: int | None = None  # for the solver
    options: Options = field(default_factory=dict)
    task: str = ""  # the name of the task that failed, unless that was solving
    runs: int = 1  # how many runs must agree with each other
    recurs: Recurrence | None = None  # how often a flaky failure showed
    must_answer: bool = False  # even an incomplete solver must solve the input
    with_proof: bool = False  # ask for a proof, if the solver writes proofs only on request
    budget: Limit | None = None  # the budget that the solver exceeded, or that a long search needs
    signature: Signature | None = None
    after: tuple[str, ...] = ()  # the files of the cases that must run first in the same process
    excluded: frozenset[str] = frozenset()  # features that the minimized input must not gain
    projection: tuple[str, ...] = ()  # a file's `c ind` and `c p show` lines, which no solver gets
    irregular: bool = False  # the file breaks the rules of DIMACS, so a right solver may reject it
    stray_zero: bool = False  # a 0 follows the file's last clause
    received: bool = False  # the options were read from a file, so they may need consent

    @property
    def format(self) -> int:
        """The oldest file format that holds these settings."""
        own_task = ":" in self.task  # as in MODULE:OBJECT
        demands = self.must_answer or self.with_proof or self.budget
        if demands or self.signature or self.after or own_task:
            return 4
        if self.runs > 1 or self.recurs:
            return 3
        return 2 if self.options or self.seed is not None or self.task else 1

    def as_text(self) -> dict[str, str]:
        """Return the text of each setting that a file must name, except options.

        See `read_setting`.
        """
        texts = {}
        if self.runs > 1:
            texts["runs"] = str(self.runs)
        if self.recurs:
            texts["recurs"] = "{} of {}".format(*self.recurs)
        if self.must_answer:
            texts["answer"] = "required"
        if self.with_proof:
            texts["proof"] = "required"
        if self.budget:
            texts["budget"] = "{} {:.12g}".format(*self.budget)
        if self.task:
            texts["task"] = self.task
        if self.seed is not None:
            texts["seed"] = str(self.seed)
        for key, value in (("signature", self.signature), ("after", self.after)):
            if value:  # in a trace's file, a # would end the value
                texts[key] = json.dumps(msgspec.to_builtins(value)).replace("#", r"\u0023")
        return texts


# Each setting of a saved file, with an example of its value.
SETTINGS = {
    "after": '["p cnf 1 1\\n1 0\\n"]',
    "answer": "required",
    "budget": "within 2.5, cpu 1 or memory 1000000",
    "proof": "required",
    "recurs": "7 of 20",
    "runs": f"3, with at most {MAX_RUNS}",
    "seed": "7",
    "signature": '{"fault": "FalseUnsat", "features": ["tautologies"]}',
    "task": "mysat:MyTask",
}


def read_setting(key: str, text: str) -> dict[str, Any]:
    """Read one of the `SETTINGS` as a field of `Saved`. Raise ValueError if the text is damaged."""
    with suppress(ValueError):
        match key, text.lower().replace("/", " of ").split():
            case "after", _:
                return {"after": msgspec.json.decode(text, type=tuple[str, ...])}
            case "signature", _:
                return {"signature": msgspec.json.decode(text, type=Signature)}
            case "answer", ["required"]:
                return {"must_answer": True}
            case "proof", ["required"]:
                return {"with_proof": True}
            case "budget", ["within" | "cpu" | "memory" as setting, amount]:
                return {"budget": Limit(setting, positive(key, float(amount)))}
            case "recurs", [failed, "of", runs] if 0 <= int(failed) < int(runs):
                return {"recurs": Recurrence(int(failed), int(runs))}
            case "runs", [runs]:
                return {"runs": integer(key, int(runs), 1, MAX_RUNS)}
            case "seed", [seed]:
                return {"seed": integer(key, int(seed))}
            case "task", [_]:
                return {"task": text.strip()}
    raise ValueError(f"{key} {text!r:.60} is damaged: write it as in {SETTINGS[key]}")


class Input:
    """What a solver is given, such as a formula.

    Its saved settings do not count in comparisons.
    """

    _saved = Saved()

    def _with_saved(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed)["_saved"] = replace(self._saved, **changes)
        return changed

    @property
    def _parts(self) -> set[str]:
        """The features without which a solver cannot be given this input."""
        return set()

    @property
    def options(self) -> dict[str, Any]:
        """The solver's options that were saved with the input. A check uses them by default."""
        return dict(self._saved.options)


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
