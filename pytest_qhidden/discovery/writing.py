"""The text of a profile, with a comment on each finding."""

import json
import re
import textwrap
from typing import Any

from pytest_qhidden.described import solver_from
from pytest_qhidden.discovery import formats
from pytest_qhidden.discovery.experiments import Findings
from pytest_qhidden.discovery.placeholders import Suggestions
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.process.output import printable
from pytest_qhidden.solvers.keys import KEYS, KINDS
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.tasks.faults import Verdict

_COMMENTS = {
    "exit_codes": "What the program's own exit codes mean.",
    "prints.model": "The group in this regular expression has the values of a model.",
    "prints.true": "How the program writes the value of a variable.",
    "prints.sat": "What the program prints for a formula with a model.",
    "prints.unsat": "What the program prints for a formula with no model.",
    "prints.unknown": "What the program prints when it gives up.",
    "accepts": "What the solver has shown that it takes beyond clauses.",
    "takes": "The function takes the formula in DIMACS.",
    "unsat": "The Python value that the solver returns for a formula with no model.",
}
_TURNED_OFF = {
    "complete": "The solver gives up on each formula that has no model.",
    "require_model": "The program prints no model, so only its SAT or UNSAT is checked. If a flag "
    "makes the program print a model, add that flag, and run qhidden init again.",
}
_IF_IT_GIVES_UP = {
    "prints.unsat": " If those words only mean giving up, rename this key to prints.unknown, and "
    "set complete = false.",
    "unsat": " If that value only means giving up, return None instead, and set complete = false "
    "in place of this key.",
}


def profile_text(found: Findings, settings: dict[str, Any], workers: Workers) -> str:
    """Write the profile.

    Its keys are dotted, so that a line which the user appends is in no table.
    """
    described, solver = dict(found.described), solver_from(found.described)
    settings = settings | dict.fromkeys(found.turned_off, False)
    comments = _COMMENTS | {name: _TURNED_OFF[name] for name in found.turned_off}
    remarks = []
    for key, more in _IF_IT_GIVES_UP.items():
        if found.may_give_up:
            comments[key] += more
    counted = next((x.result for x in found.runs if x.result.steps is not None), None)
    if counted:
        remarks += _comment(f"The solver reports its {counted.unit}.")
    if solver.incremental:
        remarks += _comment("The solver is incremental, so it also gets traces of calls.")
    if isinstance(solver, Program):
        source = "a file" if solver.has("{cnf}") else "standard input"
        usual = "" if solver.own_format else ", and answers in a usual form"
        comments["command"] = f"The program reads the formula from {source}{usual}."
        outputs = [x.output.stdout for x in found.runs if x.verdict is Verdict.SOLVED]
        if not (counted or solver.steps) and (pattern := formats.steps_pattern(outputs)):
            described["steps"], comments["steps"] = pattern, "The group is the count of steps."
        remarks += _suggestions(Suggestions(solver, found.settings, workers))
    lines = []
    for key, value in (_dotted(described) | settings).items():
        comment = comments.pop(key, "") or comments.pop(key.partition(".")[0], "")
        lines += [*_comment(comment), f"{key} = {_value(value)}"]
    return "\n".join([*lines, *remarks]).lstrip() + "\n"


def _suggestions(suggested: Suggestions) -> list[str]:
    lines = _comment(" ".join(suggested.sentences))
    if suggested.words != suggested.program.words:
        lines.append(printable(f"# command = {_value(suggested.words)}"))
    return lines


def _dotted(described: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key in filter(described.get, dict.fromkeys([*KINDS, *KEYS])):
        if isinstance(described[key], dict):
            values |= {f"{key}.{name}": each for name, each in described[key].items()}
        else:
            values[key] = described[key]
    return values


def _comment(text: str) -> list[str]:
    return ["", *(f"# {line}" for line in textwrap.wrap(text, 96))] if text else []


def _value(value: Any) -> str:
    """TOML for a value. A pattern is a literal string, in which a backslash stands for itself."""
    if isinstance(value, list) and all(re.fullmatch(r"[\w{}./=:,+-]+", word) for word in value):
        value = " ".join(value)
    if (
        isinstance(value, str)
        and value.isprintable()
        and re.fullmatch(r"""[^']*[\\"][^']*""", value)
    ):
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
