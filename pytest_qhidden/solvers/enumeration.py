"""Reading what Python code returns when it is asked for all models."""

import copy
import reprlib
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

from pytest_qhidden.formula.notation import is_integer, read_model
from pytest_qhidden.solvers.answer import Answer, Claim
from pytest_qhidden.solvers.dialects import interpret
from pytest_qhidden.solvers.programs.transcript import transcript_of
from pytest_qhidden.solvers.returned import read_answer

ACCEPTED_FORMS = """\
an enumerator returns one of:
  all models in a list, set, array or generator, each in a form that assert_solves takes
  their number
  False or "UNSAT" for no model; None or "UNKNOWN" for no answer
  a string with s and v lines, or Answer(any of these, steps=...)"""


def gathered(value: Any, most: int) -> Any:
    """`value` with a list for its models, of which an endless generator gets to give `most`."""
    if isinstance(value, Answer):
        return replace(value, model=gathered(value.model, most))
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | dict):
        return value
    # A generator may go on to change what it has yielded.
    return [
        list(model) if hasattr(model, "__next__") else copy.copy(model)
        for model in islice(value, most)
    ]


def read_models(value: Any, n: int, top: int, most: int) -> Claim:
    """Read what `gathered` made. `top` is as for `read_answer`."""
    if isinstance(value, Answer):
        around = read_answer(replace(value, model=None), n, top)
        claim = read_models(value.model, n, top, most)
        return around if around.kind == "unreadable" else replace(claim, steps=around.steps)
    if is_integer(type(value)):
        return Claim("sat", count=int(value))
    if isinstance(value, str | bytes) and len(value.split(maxsplit=1)) > 1:
        return interpret(transcript_of(value, n, most), None, None, enumerating=True)
    if not isinstance(value, list):
        if (claim := read_answer(value, n, top)).kind in ("unsat", "unknown"):
            return claim
        return Claim("unreadable", shown=f"returned {reprlib.repr(value)}")
    if len(value) == 1 and value[0] is False:  # as SymPy does
        return Claim("unsat")
    readings = [read_model(model, n, top) for model in value]
    for index in (index for index, each in enumerate(readings) if not each):
        shown = f"gave {reprlib.repr(value[index])} as its model {index + 1}"
        return Claim("unreadable", shown=shown)
    # Where models fit two forms, it is right if all are in the one or all in the other.
    ends = (0, -1) if any(len(each) > 1 for each in readings) else (0,)
    return Claim("sat", listings=[[each[end] for each in readings] for end in ends])
