"""A saved trace: the Python that makes it, after comments with the solver's options and seed."""

import ast
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pytest_qhidden.arguments import integer
from pytest_qhidden.cnf.case import Case, checked_options
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.cnf.writer import Unsaved

SUFFIX = ".trace.txt"
_SETTING = re.compile(r"^# (options|seed)=(.*)", re.MULTILINE)
_NO_LITERAL = (SyntaxError, ValueError, TypeError, RecursionError, MemoryError)


def trace_text(case: Case, *, seeded: bool, before: Trace | None = None) -> str:
    lines = [f"# options={_as_python(case.options)}"] if case.options else []
    lines += [f"# seed={case.solver_seed}"] if seeded else []
    lines += [f"# before it was minimized: {before!r}"] if before else []
    return "\n".join([*lines, f"{case.trace!r}\n"])


def _as_python(options: Mapping[str, Any]) -> str:
    """A value that is no literal becomes `(..., "its repr")`."""

    def saved(value: Any) -> str:
        text = repr(value.item() if isinstance(value, np.generic) else value)
        try:
            return repr(ast.literal_eval(text))
        except _NO_LITERAL:
            return f"(..., {text!r})"

    return "{" + ", ".join(f"{name!r}: {saved(value)}" for name, value in options.items()) + "}"


def read_trace(path: str | os.PathLike[str]) -> Trace:
    """A trace that a failure saved, with its options and seed. Nothing in the file is run."""
    try:
        return _parse(Path(path).read_text("utf-8-sig"))
    except _NO_LITERAL as error:
        raise ValueError(
            f"{os.fspath(path)} is no saved trace ({error}): "
            'it must hold one call, such as Trace([("add_clause", [1]), ("solve", [])])'
        ) from None


def _parse(text: str) -> Trace:
    match ast.parse(text.strip(), "the file", "eval").body:
        case ast.Call(ast.Name("Trace"), arguments, keywords):
            named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
            trace = Trace(*map(ast.literal_eval, arguments), **named)
        case _:
            raise ValueError("it is something else")
    settings = {name: ast.literal_eval(value) for name, value in _SETTING.findall(text)}
    options = checked_options(settings.get("options", {}))
    for name, value in options.items():
        if isinstance(value, tuple) and value[:1] == (...,):
            options[name] = Unsaved(value[-1])
    seed = integer("seed", settings["seed"]) if "seed" in settings else None
    return trace.with_options(options, received=True).with_seed(seed)
