"""A saved trace: the Python call that makes it, after comments with its settings."""

import ast
import json
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pytest_qhidden.cnf.saved import Unsaved, checked_options, read_setting
from pytest_qhidden.cnf.text import read_text
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.cnf.writer import NewerFormat, require_known_format

TRACE_SUFFIX = ".trace.txt"
# The format from which each word starts a setting. In an older file, the comment is prose.
_SINCE = {"format": 1, "seed": 1, "options": 1, "runs": 3, "recurs": 3}
_SINCE |= {"answer": 4, "budget": 4, "signature": 4, "after": 4}
_KEYS = {key.removesuffix("s"): key for key in _SINCE}
# Matches a comment that sets a value, however it is spaced. Prose that only starts with the same
# word does not match.
_SETTING = re.compile(
    rf"^[^#\n]*#+[ \t]*({'|'.join(_KEYS)})s?[ \t]*(?:[=:]|(?=[-+\d{{]))(.*)",
    re.MULTILINE | re.IGNORECASE,
)
_NO_LITERAL = (SyntaxError, ValueError, TypeError, RecursionError, MemoryError)
_LONGEST_OPTIONS = 200_000  # characters; `ast` takes 170 bytes of memory for each character


def trace_text(trace: Trace, before: Trace | None = None) -> str:
    """The text of a saved trace. A comment keeps the trace from `before` minimization."""
    version = max(trace._saved.format, 3 if trace._extras else 1)
    if trace._parts or "short_learnt_clauses" in trace.uses:
        version = 4
    lines = [f"# format={version}"] if version >= 3 else []
    if trace.options:
        lines.append(f"# options={_as_python(trace.options)}")
    lines += [f"# {key}={text}" for key, text in trace._saved.as_text().items()]
    if before:
        lines.append(f"# before it was minimized: {before!r}")
    return "\n".join([*lines, f"{trace!r}\n"])


def _as_python(options: Mapping[str, Any]) -> str:
    """Write options as Python source. A value that is no literal becomes `(..., "its repr")`."""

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
        return parse_trace(read_text(path))
    except NewerFormat as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    except _NO_LITERAL as error:
        raise ValueError(
            f"{os.fspath(path)} is no saved trace ({error}): "
            'it must hold one call, such as Trace([("add_clause", [1]), ("solve", [])])'
        ) from None


def parse_trace(text: str) -> Trace:
    """The trace in the text of its file."""
    text = re.sub(r"[^\S\n\t]", " ", text)  # a saved value has an escape for any other space
    found = [(_KEYS[word.lower()], value.strip()) for word, value in _SETTING.findall(text)]
    formats = [int(value) for key, value in found if key == "format" and value.isdecimal()]
    version = max(formats, default=1)
    require_known_format(version)
    options: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    for key, value in found:
        if key == "options":
            options |= _read_options(value)
        elif key != "format" and version >= _SINCE[key]:
            settings |= read_setting(key, value.partition("#")[0])
    trace = _read_call(re.sub("#.*", "", text))
    return trace._with_saved(**settings, options=options, received=True)


def _read_options(text: str) -> dict[str, Any]:
    try:
        options = checked_options(ast.literal_eval(text[:_LONGEST_OPTIONS]))
    except _NO_LITERAL:
        raise ValueError(f"options {text!r:.60} must be as in {{'restartint': 1}}") from None
    for name, value in options.items():
        if isinstance(value, tuple) and value[:1] == (...,):
            options[name] = Unsaved(value[-1])
    return options


def _read_call(source: str) -> Trace:
    """Read `Trace(...)` as JSON, which takes a small part of the memory that `ast` would."""
    source = source.strip()
    if not source.startswith("Trace"):
        raise ValueError("the text does not start with Trace")
    text = source.removeprefix("Trace").translate(str.maketrans("()'", '[]"', "+"))
    for python, in_json in (("True", "true"), ("False", "false"), ("None", "null")):
        text = text.replace(python, in_json)
    text = re.sub(r",\s*]", "]", text)
    # A keyword becomes a string among the arguments, before its value.
    arguments = iter(json.loads(re.sub(r"\b([a-z_]+)\s*=", r'"\1",', text)))
    positional: list[Any] = []
    keywords: dict[str, Any] = {}
    for argument in arguments:
        if isinstance(argument, str):
            keywords[argument] = next(arguments, None)
        else:
            positional.append(argument)
    return Trace(*positional, **keywords)
