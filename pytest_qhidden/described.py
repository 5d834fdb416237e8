"""Making a solver or a task from plain values, as flags and profiles give them."""

import ast
import copy
import os
import pkgutil
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pytest_qhidden.arguments import label, require_callable
from pytest_qhidden.process.job import CannotStart
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.ipasir import ipasir_solver
from pytest_qhidden.solvers.keys import KEYS, KINDS, REFERENCE_SOLVERS, Description, flags_for
from pytest_qhidden.solvers.program import command_solver
from pytest_qhidden.solvers.pysat import pysat_solver
from pytest_qhidden.solvers.python import python_solver
from pytest_qhidden.tasks import as_task
from pytest_qhidden.tasks.task import Task

Spelled = Callable[[str], str]  # a key as the user has written it


def solver_from(described: Description, spelled: Spelled = str, folder: str = "") -> Adapter:
    """The solver that one of the `KINDS` names. Its modules may be in the `folder`."""
    kind, *others = (key for key in KINDS if key in described)
    if others:
        raise ValueError(f"name one solver: drop {spelled(others[-1])}")
    keywords = {key: value for key, value in described.items() if key not in (kind, "name")}
    for key in keywords:
        if KEYS[key].kind != kind:
            owner = spelled(KEYS[key].kind)
            raise ValueError(f"{spelled(key)} is for {owner}: drop it, or drop {spelled(kind)}")
    if "parse" in keywords:
        keywords["parse"] = imported(spelled("parse"), keywords["parse"], folder)
    if isinstance(codes := keywords.get("exit_codes"), dict):
        keywords["exit_codes"] = {_exit_code(code): meaning for code, meaning in codes.items()}
    if "unsat" in keywords:
        keywords["unsat"] = _value_or_exception(spelled("unsat"), keywords["unsat"], folder)
    if kind == "solver":
        solver = _named(label(spelled(kind), described[kind]), keywords, spelled, folder)
    else:
        make: Callable[..., Adapter] = command_solver if kind == "command" else ipasir_solver
        solver = make(described[kind], **keywords)
    solver = copy.copy(solver)
    solver.flags = flags_for(described)
    if "name" in described:
        solver.name = label(spelled("name"), described["name"])
    return solver


def task_from(name: str, spelled: Spelled = str, folder: str = "") -> Task:
    if ":" in label(spelled("task"), name):
        return as_task(imported(spelled("task"), name, folder), name)
    return as_task(name)


def imported(key: str, name: str, folder: str) -> Any:
    """The object MODULE:OBJECT. Without a `folder`, the module may be in the current folder."""
    label(key, name)
    place = folder and os.path.abspath(folder)
    if sys.path[:1] != [place]:
        sys.path.insert(0, place)
    try:
        return pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:
        fix = "mend the module, or check the name: mysat:solve is solve in mysat.py"
        raise CannotStart(f"{key} {name} cannot be imported: {error!r}: {fix}") from None


def _named(name: str, keywords: dict[str, Any], spelled: Spelled, folder: str) -> Adapter:
    if name in REFERENCE_SOLVERS:
        name = f"pytest_qhidden.reference:{name}"
    found = imported(spelled("solver"), name, folder) if ":" in name else _back_end(name)
    if not isinstance(found, Adapter):
        require_callable(found, f"{spelled('solver')} {name}", "a function, a class or an adapter")
        return python_solver(found, **keywords)
    if keywords:
        raise ValueError(f"{spelled(min(keywords))} is for a function or a class: drop it")
    return found


def _back_end(name: str) -> Adapter:
    try:
        return pysat_solver(name)
    except ValueError as error:
        own = "For a solver of your own, write MODULE:OBJECT, as in mysat:solve"
        raise ValueError(f"{error}. {own}") from None


def _exit_code(code: object) -> object:
    """TOML's keys and a flag's words are text. Anything else is left for the adapter to reject."""
    return int(code) if isinstance(code, str) and re.fullmatch(r"-?\d{1,10}", code) else code


def _value_or_exception(key: str, text: str, folder: str) -> object:
    """`"None"` and `"[]"` are Python's values, and `"no model"` is that very string."""
    if re.fullmatch(r"[\w.]+:[\w.]+", label(key, text)):
        return imported(key, text, folder)
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    return text
