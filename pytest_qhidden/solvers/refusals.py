"""Whether a solver that ended without an answer was refusing its options."""

import re
import tomllib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pytest_qhidden.process.output import plain

# The words of getopt, argparse, click, clap, Go's flag and the like.
_USAGE_ERROR = re.compile(
    r"""\b(invalid|illegal|unknown|unrecogni[sz]ed|unsupported|unexpected|no\ such)
        \ (long\ |command\ line\ |\w+\ (?=value))?(option|flag|argument|parameter|value|choice)s?\b
      | \bflag\ provided\ but\ not\ defined""",
    re.IGNORECASE | re.VERBOSE,
)
# These words excuse nothing. They only choose between a fault and no verdict.
_ABOUT_OPTIONS = re.compile(
    r"""\b(option|flag|parameter|argument|usage)s?\b | (^|[\s'"])--?[a-z]
      | \b(must|requires|incompatible|exclu[ds]\w*|can\ ?not\ be|not\ (allowed|supported))\b""",
    re.IGNORECASE | re.VERBOSE,
)
# A signal, also as the exit code of a shell, or a fault that a language's runtime has placed.
_NO_USAGE_ERROR = re.compile(r"SIG.*|exit 1(29|[3-5]\d)|assertion|panic")
# What a runtime or a solver's own check prints, and no usage error does.
_RAISED = re.compile(
    r"""\b(?!ValueError)[A-Z]\w*(Error|Exception)\b | ^Exception\b | ^\s+(at|from)\ .*\d
      | (?i: \bassert | \b(runtime|internal)\ error | \bcore\ dumped )""",
    re.MULTILINE | re.VERBOSE,
)


class Objection(NamedTuple):
    """A line about the options. Unless it is `certain`, the line could also tell of a fault."""

    line: str
    certain: bool
    declared: bool = False  # by the user's `refuses`


@cache
def _public_wordings() -> list[re.Pattern[str]]:
    solvers = tomllib.loads(Path(__file__).with_name("public.toml").read_text("utf-8"))
    return [re.compile(solver["refuses"]) for solver in solvers.values()]


def objection_in(
    text: str, cause: str, passed: Iterable[str], refuses: str | None
) -> Objection | None:
    """Find an objection in `text`, the last output of a solver whose crash had this `cause`.

    `passed` has the names of the options, spelt as the solver got them.
    """
    lines = [line.strip()[:300] for line in plain(text).splitlines()]
    if refuses and (line := next(filter(re.compile(refuses).search, lines), "")):
        return Objection(line, certain=True, declared=True)
    if _NO_USAGE_ERROR.fullmatch(cause) or _RAISED.search(text):
        return None
    names = set(passed)
    for line in () if refuses else lines:
        is_public = any(wording.search(line) for wording in _public_wordings())
        names_option = not names.isdisjoint(re.findall(r"[\w-]+(?:\.[\w-]+)*", line))
        if is_public or (names_option and _USAGE_ERROR.search(line)):
            return Objection(line, certain=True)
    line = next(filter(_ABOUT_OPTIONS.search, lines), "")
    return Objection(line, certain=False) if line else None
