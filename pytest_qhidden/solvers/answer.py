"""What a solver returns, and what that claims."""

import reprlib
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Literal

from pytest_qhidden.dimacs.packed import Indices
from pytest_qhidden.formula.notation import BOOLEANS, read_model

ACCEPTED_FORMS = """\
a solver returns one of:
  signed literals in a list, tuple, set or array, such as [1, -2, 3]
  {variable: bool}, or one bool or 0/1 for each variable
  (True, model) or (False, None)
  False or "UNSAT" for no model; None or "UNKNOWN" for no answer
  Answer(model, steps=...)"""


@dataclass(frozen=True)
class Answer:
    """A solver's answer with its count of flips, decisions or conflicts.

    `model` is a model in any form, None for no answer, or False for unsatisfiable.
    """

    model: Any
    steps: int | None = None


Kind = Literal["sat", "unsat", "unknown", "unreadable"]


@dataclass(frozen=True)
class Claim:
    """An answer in plain data, which can leave the worker whatever the solver returned."""

    kind: Kind
    models: list[Indices] = field(default_factory=list)  # each way to read it; may be none
    steps: int | None = None
    shown: str = ""  # what the solver did, to follow its name in a message
    printed: bool = False  # by a program, not returned by Python code
    was_none: bool = False
    tries: int | None = None  # if the steps were added up over tries


_WORDS: dict[str, Kind] = {
    "SAT": "sat",
    "SATISFIABLE": "sat",
    "UNSAT": "unsat",
    "UNSATISFIABLE": "unsat",
    "UNKNOWN": "unknown",
}


def read_answer(value: object, n: int, top: int) -> Claim:
    """Read what a solver returned for a formula whose largest used variable is `top`."""
    if isinstance(value, Answer):
        steps = value.steps
        whole = isinstance(steps, Integral) or (isinstance(steps, float) and steps.is_integer())
        if steps is not None and not (whole and 0 <= steps < 2**63):
            return Claim("unreadable", shown=f"returned steps={_show(steps)}, which is no count")
        return replace(
            read_answer(value.model, n, top), steps=None if steps is None else int(steps)
        )
    if isinstance(value, tuple | list) and len(value) == 2 and isinstance(value[0], BOOLEANS):
        # Two booleans are the values of two variables, where the formula has room for that.
        flagged = isinstance(value, tuple) and value[1] is None
        if not flagged and not isinstance(value[1], str):
            by_position = isinstance(value, list) or isinstance(value[1], BOOLEANS)
            if by_position and (models := read_model(value, n, top)):
                return Claim("sat", models)
        if not value[0] or value[1] is None:
            return Claim("sat" if value[0] else "unsat", shown=f"returned {_show(value)}")
        models = read_model(value[1], n, top)
    else:
        models = read_model(value, n, top)
    if models:
        return Claim("sat", models)
    kind = _kind_without_model(value)
    return Claim(kind, shown=f"returned {_show(value)}", was_none=value is None)


def _kind_without_model(value: object) -> Kind:
    if value is None:
        return "unknown"
    if isinstance(value, BOOLEANS):
        return "sat" if value else "unsat"
    if isinstance(value, str):
        return _WORDS.get(value.strip().upper(), "unreadable")
    return "unreadable"


def _show(value: object) -> str:
    short = reprlib.Repr()
    short.maxlist = short.maxtuple = 12
    short.maxstring = short.maxother = 80
    try:
        return short.repr(value)
    except Exception:
        return f"a {type(value).__name__}"
