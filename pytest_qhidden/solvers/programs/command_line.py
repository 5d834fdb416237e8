"""A program's command line, and its placeholders."""

import os
import re
from collections.abc import Iterable, Sequence

from pytest_qhidden.process.systems import system

OPTIONS = "{options}"
PLACEHOLDER = re.compile(r"\{(cnf|out|proof|seed)\}")
_MISTAKEN = re.compile(
    r"\{(|file|path|input|output|dimacs|formula|drat|CNF|OUT|PROOF|SEED|option|opts|args|OPTIONS)\}"
)

Command = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def words_of(command: Command) -> list[str]:
    try:
        if isinstance(command, str):
            words = system.split(command)
        else:
            listed = [command] if isinstance(command, os.PathLike) else command
            words = [os.fsdecode(word) for word in listed]
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"command={command!r} is not a command line or a list of strings: {error}"
        ) from None
    if not words or words[0] == OPTIONS:
        raise ValueError(f"command={command!r} is empty: name a program, as in 'cadical {{cnf}}'")
    for word in words:
        if _MISTAKEN.fullmatch(word):
            raise ValueError(
                f"unknown placeholder {word}: "
                f"use {{cnf}}, {{out}}, {{proof}}, {{seed}} or {OPTIONS}"
            )
        if word != OPTIONS and re.search(r"(?<!\$)\{options\}", word):
            raise ValueError(
                f"{OPTIONS} is inside {word!r}, but stands for many arguments: make it a word of "
                f"""its own, as in sh -c 'cadical "$@"' sh {OPTIONS} {{cnf}}"""
            )
    return words


def fill(words: Sequence[str], options: Sequence[str], **values: object) -> list[str]:
    """`words` with `values` for their placeholders. Nothing in the `options` is replaced."""
    filled: list[str] = []
    for word in words:
        if word == OPTIONS:
            filled += options
        else:
            filled.append(PLACEHOLDER.sub(lambda match: str(values[match[1]]), word))
    return filled
