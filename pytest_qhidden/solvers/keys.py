"""The table of keys that describe a solver. Each is an adapter's keyword, a flag and a TOML key."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pytest_qhidden.process.systems import system

REFERENCE_SOLVERS = ("walksat", "dpll", "unit_clause", "survey_propagation")
KINDS = ("solver", "ipasir", "command")  # exactly one of these keys names the solver
Description = Mapping[str, Any]  # plain values by key


class Key(NamedTuple):
    kind: str  # the kind of solver that takes the key, or "" for every kind
    flag: str  # with the name of its value. A flag with NAME=VALUE is repeated to make a table
    help: str


KEYS = {
    "solver": Key(
        "solver",
        "--solver NAME",
        f"MODULE:OBJECT, a PySAT back end, {', '.join(REFERENCE_SOLVERS)}",
    ),
    "ipasir": Key("ipasir", "--ipasir LIBRARY", "a shared library with the IPASIR functions"),
    "name": Key("", "--name NAME", "the solver's name in messages and files"),
    "exit_codes": Key(
        "command",
        "--exit-code CODE=MEANING",
        "what a program's own code means, as in 3=sat: sat, unsat, unknown, or any answer",
    ),
    "prints": Key(
        "command",
        "--prints WHAT=REGEX",
        "how a program prints sat, unsat, unknown, its model, and true and false variables",
    ),
    "parse": Key("command", "--parse MODULE:FUNCTION", "a function that reads a program's output"),
    "steps": Key("command", "--steps REGEX", "a pattern whose group is a program's count of steps"),
    "checker": Key(
        "command",
        "--checker COMMAND",
        "a program to judge the proof, as in 'drat-trim {cnf} {proof}'",
    ),
    "takes": Key("solver", "--takes WHAT", "what a function gets: clauses (default), path or text"),
    "unsat": Key("solver", "--unsat VALUE", "a function's value for UNSAT, or MODULE:EXCEPTION"),
    "options_env": Key(
        "ipasir",
        "--options-env TEMPLATE",
        "the variable from which a library reads an option, as in 'CADICAL_{NAME}'",
    ),
    "options_from": Key(
        "ipasir", "--options-from PROGRAM", "a program whose help lists the library's options"
    ),
    "command": Key("command", "-- PROGRAM ARGS", ""),
}


def flags_for(described: Description) -> tuple[str, ...]:
    """The command's words for a description."""
    words: list[str] = []
    for key in filter(described.get, KEYS):
        flag, value = KEYS[key].flag.split()[0], described[key]
        if key == "command":
            words += [flag, *value]
        elif key in KINDS:
            words += [flag, value]
        elif isinstance(value, Mapping):
            words += [f"{flag}={name}={each}" for name, each in value.items()]
        else:
            words.append(f"{flag}={value if isinstance(value, str) else system.quoted(value)}")
    return tuple(words)


def names_solver(described: Description) -> bool:
    return any(kind in described for kind in KINDS)
