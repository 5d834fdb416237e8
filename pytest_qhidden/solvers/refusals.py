"""Whether a solver that ended without an answer was objecting to its options."""

import re
from collections.abc import Iterable
from typing import NamedTuple

# What a language's runtime or a solver's own check prints, and no usage error does.
_CRASH = re.compile(
    r"""Traceback | Sanitizer | [a-z](Error|Exception)\b | ^\s+(at|from)\ .*\d | :\d+:in\b
    | (?i: (?<![-\w])(assert|panic|exception\b|bug\b|segmentation|segfault|backtrace)
         | (runtime|internal)\ error | core\ dumped | stack\ (overflow|trace)
         | \bindex\b.*\bout\ of )""",
    re.MULTILINE | re.VERBOSE,
)
_RULE = (  # words that state a rule, which is seldom one about the solver's own state
    r"incompatible|mutually exclusive|out of range|\brequires\b|not (allowed|supported)"
    r"|\b(must|can ?not|can't|may not) (not )?(be|use|combine|exceed)"
)
_COMPLAINT = (
    rf"{_RULE}|\b(invalid|unknown|unrecogni[sz]ed|illegal|unsupported|bad|wrong|no such|needs"
    r"|expect(s|ed)|excludes?|conflicts with|too (small|large|low|high|big)|not defined)\b"
)
_SUBJECT = r"\b(option|flag|parameter)s?\b"


class Objection(NamedTuple):
    """A line about the options. Unless it is `certain`, it could also tell of a fault."""

    line: str
    certain: bool


def shows_crash(text: str) -> bool:
    return bool(_CRASH.search(text))


def printed_objection(text: str, names: Iterable[str]) -> Objection | None:
    """It is certain if it is a usage text, or if it both complains and speaks of an option."""
    named = rf"({'|'.join(map(re.escape, names))})\b"
    lines = [line.strip()[:200] for line in text.splitlines()]
    for line in lines:
        complains = _has(_COMPLAINT, line) and _has(rf"{_SUBJECT}|\b{named}", line)
        if complains or _has(r"^(\S+ )?usage\b", line):
            return Objection(line, certain=True)
    hint = rf"{_RULE}|{_SUBJECT}|\b(argument|usage)|-{named}"
    return next((Objection(x, certain=False) for x in reversed(lines) if _has(hint, x)), None)


def raised_objection(message: str, stack: str, names: Iterable[str]) -> Objection | None:
    """A ValueError objects if it is about the options, and was raised on purpose."""
    source = "".join(re.findall(r'^  File ".*\n((?:    .*\n)*)', stack, re.MULTILINE)[-1:])
    about = rf"{_RULE}|{_SUBJECT}|\bargument|\b({'|'.join(map(re.escape, names))})\b"
    if (source and "raise" not in source) or not _has(about, message):
        return None
    return Objection(message[:200], certain=True)


def _has(pattern: str, line: str) -> bool:
    return bool(re.search(pattern, line, re.IGNORECASE))
