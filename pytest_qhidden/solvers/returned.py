"""Reading what Python code returns as its answer."""

import ast
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from types import NoneType
from typing import Any

from pytest_qhidden.cnf.notation import BOOLEANS, CONTAINERS, is_integer, read_model
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.solvers.adapter import STATUS, Answer, Claim, Kind
from pytest_qhidden.solvers.counters import returned_counters
from pytest_qhidden.solvers.output import Printed, interpret, nearest_form, transcript_of
from pytest_qhidden.solvers.proofs import proof_of

ACCEPTED_FORMS = """\
a solver returns one of:
  signed literals in a list, tuple, set, array or generator, such as [1, -2, 3]
  {variable: value}, or one value for each variable: bools, 0/1 or -1/1
  (True, model), ("SAT", model, steps) or (False, None)
  False or "UNSAT" for no model; None or "UNKNOWN" for no answer
  a string with s and v lines, or Answer(model, steps=...)"""

_WORDS: dict[str, Kind] = {
    "SAT": "sat",
    "SATISFIABLE": "sat",
    "UNSAT": "unsat",
    "UNSATISFIABLE": "unsat",
    "UNKNOWN": "unknown",
}


@dataclass(repr=False)
class _NoLiterals:
    """A stand-in for an iterator that does not end, or that yields whole models."""

    iterator: object

    def __repr__(self) -> str:
        return repr(self.iterator)


def unrolled(value: Any, n: int) -> Any:
    """Return `value` with any iterator turned into a list. That may be all of the solver's work."""
    if isinstance(value, Answer):
        return replace(value, model=unrolled(value.model, n))
    if _has_status(value) and isinstance(value[1], Iterator):
        return value[0], unrolled(value[1], n), *value[2:]
    if not isinstance(value, Iterator):
        return value
    items: list[object] = []
    for item in value:
        if isinstance(item, CONTAINERS) or hasattr(item, "keys") or len(items) > 8 * n + 10_000:
            return _NoLiterals(value)
        items.append(item)
    return items


def is_plain(value: object) -> bool:
    """Whether `value` is a short list of integers.

    Such a list can leave the worker unread, which saves time since reading is slow in a new fork.
    """
    return type(value) is list and len(value) < 10_000 and set(map(type, value)) == {int}


def read_answer(value: Any, n: int, top: int) -> Claim:
    """Read what a solver returned for a formula whose largest used variable is `top`."""
    if isinstance(value, Claim):  # from an adapter's own object
        return value
    value = unrolled(value, n)
    if isinstance(value, Answer):
        steps = value.steps
        whole = isinstance(steps, Integral) or (isinstance(steps, float) and steps.is_integer())
        if steps is not None and not (whole and 0 <= steps < 2**63):
            return Claim("unreadable", shown=f"returned steps={_show(steps)}, which is no count")
        claim = read_answer(value.model, n, top)
        if value.proof is not None:
            proof = proof_of(value.proof)
            if proof is None:
                forms = "which is not text, bytes, a Path, or a list of lines or clauses"
                shown = f"returned proof={_show(value.proof)}, {forms}"
                return Claim("unreadable", shown=shown, printed=True)
            claim = replace(claim, proof=proof)
        if value.counters is not None:
            counters = returned_counters(value.counters)
            if counters is None:
                shown = f"returned counters={_show(value.counters)}, and not numbers by name"
                return Claim("unreadable", shown=shown, printed=True)
            claim = replace(claim, counters=counters)
        return claim if steps is None else replace(claim, steps=int(steps))
    if isinstance(value, str | bytes) and (printed := _printed(value, n)):
        return printed
    if readings := read_model(value, n, top):
        return _bare_model(value, readings, n, top)
    if _has_status(value):
        return _with_status(value, n, top)
    kind = _status(value)
    why = _unreadable_part(value, n) if kind == "unreadable" else ""
    shown = f"returned {_show(value)}{why}"
    returned = _source(value) if kind == "unreadable" or value is None else ""
    return Claim(kind, shown=shown, printed=bool(why), returned=returned)


def _model_claim(readings: dict[str, Indices], suffix: str = "") -> Claim:
    first, *others = (Claim("sat", [model], form=form + suffix) for form, model in readings.items())
    return first.or_else(*others)


def _bare_model(value: Any, readings: dict[str, Indices], n: int, top: int) -> Claim:
    """Read a model without a status. On a tiny formula, `(False, False)` may be a status too."""
    is_tuple = isinstance(value, tuple)
    claim = _model_claim(readings, " in a tuple" if is_tuple else "")
    claim = replace(claim, bare=True, returned="" if len(claim.models[0]) else _source(value))
    if not (is_tuple and _has_status(value) and (value[1] is None or not value[0])):
        return claim
    status = _with_status(value, n, top)
    if value[1]:
        return claim.or_else(status)
    return status.or_else(*claim.readings().values())


def _unreadable_part(value: Any, n: int) -> str:
    """What keeps `value` from being a model, and the form that it is nearest to, if any."""
    if isinstance(value, Mapping):
        for key, each in value.items():
            if not read_model({key: each}, n, n):
                pair = f"{_show(key)}: {_show(each)}"
                return f", with the unreadable {pair}: the nearest form is {{1: True, 2: False}}"
    if isinstance(value, str) and (known := nearest_form(value[:200])):
        return f", which is no known answer: the nearest is {known!r}"
    if not isinstance(value, list | tuple):
        return ""
    nested = [isinstance(each, (*CONTAINERS, Mapping)) for each in value]
    if nested[:2] == [False, True] and read_model(value[1], n, n):
        return f", with the unreadable {_show(value[0])}: the nearest form is (True, model)"
    if any(nested):
        return ""
    if all(read_model({1: each}, n, n) for each in value):
        return f", which has {len(value)} values: that form needs one for each of {n} variables"
    for index, each in enumerate(value):
        if not (is_integer(type(each)) and each):
            item = f"{_show(each)} at index {index}"
            return f", with the unreadable {item}: the nearest form is [1, -2, 3]"
    return ""


def _status(value: object) -> Kind:
    if value is None:
        return "unknown"
    if isinstance(value, BOOLEANS):
        return "sat" if value else "unsat"
    if isinstance(value, str):
        return _WORDS.get(value.strip().upper(), "unreadable")
    return "unreadable"


def _is_false(*values: object) -> bool:
    return all(isinstance(value, BOOLEANS) and not value for value in values)


def _has_status(value: object) -> bool:
    """Whether `value` starts with a status, as `(True, model)` does."""
    if not (isinstance(value, tuple | list) and len(value) in (2, 3)):
        return False
    if isinstance(value[1], (*BOOLEANS, int)):  # values by position, if too few of them
        # From `return ok, ok and model, steps`.
        refutes = _is_false(*value[:2]) and not isinstance(value[-1], (*BOOLEANS, NoneType))
        return refutes or (len(value) == 2 and isinstance(value[0], BOOLEANS))
    return _status(value[0]) != "unreadable"


def _with_status(value: Any, n: int, top: int) -> Claim:
    kind, readings = _status(value[0]), read_model(value[1], n, top)
    last = value[2] if len(value) == 3 else None
    counts = isinstance(last, Integral) and not isinstance(last, bool) and 0 <= int(last) < 2**63
    steps = int(value[2]) if counts else None
    if kind == "sat" and readings:
        return replace(_model_claim(readings), steps=steps)
    shown = f"returned {_show(value)}"
    if kind == "sat" and value[1] is not None:
        why = _unreadable_part(value[1], n)
        return Claim("unreadable", steps=steps, shown=shown + why, printed=bool(why))
    returned = _source(value) if value[0] is None else ""
    return Claim(kind, steps=steps, shown=shown, returned=returned, form=STATUS)


def _printed(text: str | bytes, n: int) -> Claim | None:
    """Read a string as a program's output, if the string has more than one word."""
    if len(text.split(maxsplit=1)) < 2:
        return None
    transcript = transcript_of(text, n)
    claim = interpret(Printed(transcript))
    if claim.kind == "unreadable" and not (transcript.statuses or transcript.values):
        return None
    shown = claim.shown.replace("printed", "returned", 1)
    return replace(claim, shown=shown, printed=False, irregular="")


def _source(value: object) -> str:
    """The source of a short, plain value that has no model in it, or else nothing."""
    parts = value if isinstance(value, tuple | list | dict) else [value]
    if all(isinstance(part, NoneType | int | str) for part in parts):
        with suppress(Exception):
            text = _show(value)
            if ast.literal_eval(text) == value:
                return text
    return ""


def _show(value: object) -> str:
    short = reprlib.Repr()
    short.maxlist = short.maxtuple = 12
    short.maxstring = short.maxother = 80
    try:
        return short.repr(value)
    except Exception:
        return f"a {type(value).__name__}"
