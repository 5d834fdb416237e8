"""What a program's help says of its options: their values, and how they are spelled."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.fuzz.options import Option, Reals, Space

_INT_MAX = 2**31 - 1
_ENTRY = re.compile(
    r"""^(?:c\ )?[ \t]{0,8}
    (?:-\w\ \[\ |-\w(?:\ [^\s,]+)?,\ (?=--))?                 # a short name before the long one
    (?P<dashes>--?)(?P<name>[A-Za-z][\w.-]*)(?:\ \])?(?P<rest>.*)
    (?P<more>(?:\n(?:(?![ \t]{0,8}--?[A-Za-z])[ \t].*)?)*)    # indented lines go on describing it
    """,
    re.MULTILINE | re.VERBOSE,
)
_WHOLE = r"-?\d{1,19}(?:e\d{1,2}|\^\d{1,2})?"
_BIERE = re.compile(rf"=(?:<?bool>?|({_WHOLE})\.\.({_WHOLE}|\.))\s+(.*)\[({_WHOLE}|true|false)\]")
_MINISAT = re.compile(
    r"= ?<(int\d*|double)> [\[(] ?(\S+) \.\. (\S+?) ?[\])] \(default: (\S+)\)(.*)"
)
_SWITCH = re.compile(r", --?no-\S+ \(default: (on|off)\)(.*)")
_BOOST = re.compile(r"arg (?:\(=([^\s)]+)\)|(?=\{))(.*)")
_RANGE = re.compile(r"^([A-Za-z][\w-]*) +(-?\d{1,19}) +(-?\d{1,19}) +(-?\d{1,19}) *$", re.MULTILINE)

# Options that change the output, end the search or write files, by name and by description.
_UNSAFE_NAME = re.compile(
    r"quiet|silent|verb|print|report|profil|colou?r|debug|dump|output|proof|terminat|thread"
    r"|^(no-?)?(witness|model|binary|partial|stats|statistics|log\w*|realtime|help|version)$"
    r"|^(conflicts|decisions|flips|tries|cutoff|time|timeout|nonstop|incremental)$"
    r"|^max[-_]?(confl|decision|flip|tries|step|time|sol|mem)"
    r"|^(conflicts?|decisions?|flips?|steps?|time|cpu|mem|memory)[-_]?(lim|budget)"
    # CryptoMiniSat exits after `cardfind`, and shows a fraction for the switch `ternbincreate`.
    r"|^(cardfind|ternbincreate)$",
    re.IGNORECASE,
)
_UNSAFE_ABOUT = re.compile(
    r"\b(print\w*|verbos\w*|messages|writ(e|es|ing)|files?|output|proofs?|dru?a?[pt]|witness"
    r"|seconds|stop|give up|abort|solutions|limit (on |the )*(number of )?(conflicts|decisions))\b"
    r"|^(the )?(conflict|decision|time|memory) limit",
    re.IGNORECASE,
)
# An entry of a help that speaks of a file or a command, and one that says it writes a file.
_FILE_OR_COMMAND = re.compile(
    r"file\b|\b(files|filename|path|dir|directory|folder|prefix|command|cmd|script|shell)\b"
    r"|\b(writ|dump|execut)|\bto run\b",
    re.IGNORECASE,
)
_WRITES_FILE = re.compile(r"\b(writ|dump|sav|print|log|generat).*\bfile", re.IGNORECASE)
_AMOUNT = re.compile(r"[ =]*<?(n|num\w*|int\d*|limit|secs?|seconds|rounds|level|seed)\b", re.I)


@dataclass(frozen=True)
class Spelling:
    """What follows an option's name in the help shows how its value is passed."""

    dashes: str = "--"
    rest: str = "=bool"
    entry: str = ""  # all that the help says of the option

    @property
    def takes_no_value(self) -> bool:
        return bool(re.match(r"$|,| \||\s\s+[^\s=]|\t", self.rest))

    def words(self, name: str, value: Any) -> list[str]:
        flag, rest = self.dashes + name, self.rest
        switch = re.match(r"(,| \|) --?no-", rest)
        if self.takes_no_value:
            if value not in (True, False):
                raise ValueError(f"{flag} takes no value, not {value!r}: give True or False")
            return [flag] if value else [f"{self.dashes}no-{name}"] if switch else []
        text = str(value)
        if isinstance(value, bool):
            text = text.lower() if "bool" in rest or "true" in rest else str(int(value))
        if "\0" in text:
            raise ValueError(f"the value {text!r} of {flag} has a NUL, which no argument can hold")
        if rest.startswith("<"):
            return [flag + text]
        # On its own, a value that starts with a dash would be taken for another option.
        apart = re.match(r" (?!arg\b)[^\s=]", rest) and not re.match(r"-\D", text)
        return [flag, text] if apart else [f"{flag}={text}"]


class Help:
    def __init__(self, text: str = "", trouble: str = "") -> None:
        self.text, self.trouble = text, trouble
        self.spellings: dict[str, Spelling] = {}
        self.options: Space = {}  # those whose values it gives
        text = re.sub(r"\x1b\[[\d;]*m|\r", "", text)
        for entry in _ENTRY.finditer(text):
            name, words = entry["name"], " ".join((entry["rest"] + entry["more"]).split())
            self.spellings[name] = Spelling(entry["dashes"], entry["rest"].rstrip(), words)
            with suppress(ValueError, OverflowError):  # it only looked like one of the forms
                self.options |= {option.name: option for option in _read(name, words)}
        for name, *numbers in _RANGE.findall(text):
            low, default, high = map(int, numbers)
            if low <= default <= high and name not in self.spellings:
                self.options[name] = Option(name, range(low, high + 1), default)
                self.spellings[name] = Spelling(rest="=N")

    def risk(self, name: str, value: Any) -> str | None:
        """Why the option may write or run something, "" if it cannot, or None if that is open."""
        if (spelling := self.spellings.get(name)) is None:
            return None
        option, number = self.options.get(name), isinstance(value, int | float)
        listed = option is not None and isinstance(option.values, list) and value in option.values
        typed = listed or (number and bool(option or _AMOUNT.match(spelling.rest)))
        if typed or spelling.takes_no_value:
            risky = _WRITES_FILE.search(spelling.entry) if value or not option else None
            return f"the help says {spelling.entry!r:.120}" if risky else ""
        risky = _FILE_OR_COMMAND.search(spelling.entry)
        return f"the help says {spelling.entry!r:.120}" if risky else None

    def space(self) -> Space:
        """The options that leave a program's answer as it is."""
        return {
            name: option
            for name, option in self.options.items()
            if not (_UNSAFE_NAME.search(name) or _UNSAFE_ABOUT.search(option.about))
        }


def _read(name: str, words: str) -> Iterator[Option]:
    if match := _BIERE.match(words):
        low, high, about, default = match.groups()
        if low is None:
            yield Option(name, (False, True), default not in ("false", "0"), about)
        else:
            yield Option(name, _integers(_whole(low), _whole(high)), _whole(default), about)
    elif match := _SWITCH.match(words):
        yield Option(name, (False, True), match[1] == "on", match[2].strip())
    elif match := _MINISAT.match(words):
        read: Callable[[str], Any] = float if match[1] == "double" else _whole
        first, last, usual = map(read, match.group(2, 3, 4))
        values = _reals(first, last, usual) if read is float else _integers(first, last)
        yield Option(name, values, usual, match[5].strip())
    elif match := _BOOST.match(words):
        yield from _from_default(name, match[1] or "", match[2].strip())


def _from_default(name: str, default: str, about: str) -> Iterator[Option]:
    """With no range given, values stay between 0 and the default, where they are likely valid."""
    if listed := re.search(r"\{([\w, ]+)\}|Allowed values: ([\w, ]+)", about):
        choices = re.findall(r"\w+", listed[1] or listed[2])
        yield Option(name, choices, default or None, about)
    elif default == "1" and re.search("multipl|ratio|how m", about, re.IGNORECASE):
        yield Option(name, range(1, 3), 1, about)
    elif default in ("0", "1"):
        yield Option(name, range(2), int(default), about)
    elif default.isdigit():
        yield Option(name, range(1, int(default) + 1), int(default), about)
    elif (number := float(default)) > 0:
        # A factor above 1 makes something grow, and must go on doing so.
        yield Option(name, _reals(float(number > 1), number, number), number, about)


def _whole(text: str) -> int:
    named = {".": _INT_MAX, "imax": _INT_MAX, "imin": -_INT_MAX, "true": 1, "false": 0}
    if text in named:
        return named[text]
    base, operator, exponent = re.split(r"([e^])", text + "e0")[:3]
    return int(int(base) * 10 ** int(exponent) if operator == "e" else int(base) ** int(exponent))


def _integers(low: int, high: int) -> range:
    if low > high:
        raise ValueError
    return range(-1 if low < -1000 < 0 < high else low, high + 1)  # "no bound" is not "lowest"


def _reals(low: float, high: float, default: float) -> Reals:
    low = max(low, min(0, default))
    if not low < high or not abs(default) < 1e300:
        raise ValueError
    return Reals(low, min(high, low + 4 * abs(default) + 1))
