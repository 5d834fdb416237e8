"""Getting a program to print its help, and reading its options' values and spellings."""

import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pytest_qhidden.process import scratch
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Stopwatch
from pytest_qhidden.process.output import plain
from pytest_qhidden.solvers.command import OPTIONS, PLACEHOLDER, fill
from pytest_qhidden.solvers.options import THREADS, Option, Reals, Space

_INT_MAX = 2**31 - 1
_ENTRY = re.compile(
    r"""^(?:c\ )?[ \t]{0,8}
    (?:(?P<short>-\w)(?:\ \[\ |(?:\ [^\s,]+)?,\ (?=--)))?     # a short name before the long one
    (?P<dashes>--?)(?P<negatable>\[no-\])?(?P<name>[A-Za-z][\w.-]*)(?:\ \])?
    (?:,(?P<alias>-\w)\b)?                                    # clasp has the short name after it
    (?P<rest>.*)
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
_TRUE_OR_FALSE = re.compile(r"\[possible values: (true, false|false, true)\]")
# A technique that is on by default, in the help of Go's flag, clap or click. A switch that is off
# by default is as likely to choose another task.
_ON_BY_DEFAULT = re.compile(
    r"(?P<go>.*)\(default true\)$|(?P<clap>.*)\[default: true\] \[possible values: \w+, \w+\]"
    r"|/ (?:-\w, )?--no-(?P<name>\S+) (?P<click>.*)\[default: (?P=name)\]"
)
_BOOST = re.compile(r"arg (?:\(=([^\s)]+)\)|(?=\{))(.*)")
_ROUNDS = re.compile(r"<rounds> (.*preprocessing \(default '0' rounds\))")
_RANGE = re.compile(r"^([A-Za-z][\w-]*) +(-?\d{1,19}) +(-?\d{1,19}) +(-?\d{1,19}) *$", re.MULTILINE)

# Options that change the output, skip or end the search or write files, by name and by description.
_UNSAFE_NAME = re.compile(
    r"quiet|silent|verb|print|report|profil(?!e$)|colou?r|debug|dump|output|proof|terminat"
    rf"|^(?!{THREADS.pattern}).*thread"
    r"|^(no-?)?(witness|model|binary|partial|stats|statistics|log\w*|realtime|help|version)$"
    r"|^(conflicts|decisions|flips|tries|cutoff|time|timeout|nonstop|incremental)$"
    r"|^max[-_]?(confl|decision|flip|tries|step|time|sol|mem)"
    r"|^(conflicts?|decisions?|flips?|steps?|time|cpu|mem|memory)[-_]?(lim|budget)"
    r"|^(no-?|do[-_]?)?(solve|solving|search)$|dry[-_]?run"
    r"|(parse|preproc|simp)\w*[-_]?only|only[-_]?(parse|preproc|simp)"
    # CryptoMiniSat exits after `cardfind`, and shows a fraction for the switch `ternbincreate`.
    r"|^(cardfind|ternbincreate)$",
    re.IGNORECASE,
)
_UNSAFE_ABOUT = re.compile(
    r"\b(print\w*|verbos\w*|messages|writ(e|es|ing)|files?|output|proofs?|dru?a?[pt]|witness"
    r"|seconds|stop|give up|abort|solutions|limit (on |the )*(number of )?(conflicts|decisions))\b"
    r"|\b(exit|quit)s? (after|before|once)|\b(then|and) (exit|quit)|on/off solving"
    r"|\b(without|skip|no|not|disable) (the |any )?(solv(e|ing)|search(ing)?)\b(?! \w)"
    r"|^(only|just) (parse|preprocess|simplify)\b(?! (if|when|at|in|on|during|before)\b)"
    r"|^(the )?(conflict|decision|time|memory) limit",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Spelling:
    """How an option's value is passed, as shown by what follows the option's name in the help."""

    dashes: str = "--"
    rest: str = "=bool"
    short: str | None = None  # the option's short flag, such as -t
    off: str = ""  # the argument that turns a switch off, or "" if leaving the switch out does that
    in_words: bool = True  # the option takes true and false, and not 1 and 0

    @classmethod
    def of(cls, entry: re.Match[str], about: str) -> "Spelling":
        dashes, name, rest = entry["dashes"], entry["name"], entry["rest"].rstrip()
        opposite = re.match(r"(?:, | \| )(--?no-[\w.-]+)| / (?:-\w, )?(--?[\w.-]+)", rest)
        if entry["negatable"]:
            off = f"{dashes}no-{name}"
        elif opposite:
            off = opposite[1] or opposite[2]
        else:
            off = f"{dashes}{name}=false" if about.endswith("(default true)") else ""  # Go's flag
        in_words = "bool" in rest or "true" in rest or bool(_TRUE_OR_FALSE.search(about))
        return cls(dashes, rest, entry["short"] or entry["alias"], off, in_words)

    @cached_property
    def takes_no_value(self) -> bool:
        return bool(re.match(r"$|,| [|/]|\s*:|\s\s+[^\s=]|\t", self.rest))

    def words(self, name: str, value: Any) -> list[str]:
        flag, rest = self.dashes + name, self.rest
        if self.takes_no_value:
            if value not in (True, False):
                raise ValueError(f"{flag} takes no value, not {value!r}: give True or False")
            return [flag] if value else self.off.split()
        text = str(value)
        if isinstance(value, bool):
            text = text.lower() if self.in_words else str(int(value))
        if "\0" in text:
            raise ValueError(f"the value {text!r} of {flag} has a NUL, which no argument can hold")
        if rest.startswith("="):
            return [f"{flag}={text}"]
        if rest.startswith("<"):
            return [flag + text]
        # As a word of its own, a value that starts with a dash would be taken for another option.
        # clap, whose help has <VALUE>, takes even a negative number for an option.
        dashed = re.match("-" if re.match(" <[A-Z]", rest) else r"-\D", text)
        apart = re.match(r" (?!arg\b)[^\s=]", rest) and not dashed
        return [flag, text] if apart else [f"{flag}={text}"]


class Help:
    """A program's help text, and the options that were read from that text."""

    def __init__(self, text: str = "", trouble: str = "") -> None:
        self.text, self.trouble = text, trouble
        self.spellings: dict[str, Spelling] = {}
        self.options: Space = {}  # the options whose values the help gives
        text = plain(text).replace("\r", "")
        for entry in _ENTRY.finditer(text):
            name, words = entry["name"], " ".join((entry["rest"] + entry["more"]).split())
            self.spellings[name] = Spelling.of(entry, words)
            # The line only looked like one of the known forms.
            with suppress(ValueError, OverflowError):
                self.options |= {option.name: option for option in _read(name, words)}
        for name, *numbers in _RANGE.findall(text):
            low, default, high = map(int, numbers)
            if low <= default <= high and name not in self.spellings:
                self.options[name] = Option(name, range(low, high + 1), default)
                self.spellings[name] = Spelling(rest="=N", in_words=False)

    def set_by(self, words: list[str]) -> set[str]:
        """The names of the options that a command sets, also as in -P2 or by a short flag."""
        flags = {re.sub(r"=.*|(?<=^-\w)(\d+|\{seed\})$", "", x) for x in words if x[:1] == "-"}
        aliased = {name for name, spelling in self.spellings.items() if spelling.short in flags}
        return aliased | {re.sub(r"^--?(no-)?", "", flag) for flag in flags}

    def space(self) -> Space:
        """Return the options that are safe to fuzz, since they do not change the answer."""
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
    elif match := _ON_BY_DEFAULT.match(words):
        yield Option(
            name, (False, True), True, match["go"] or match["clap"] or match["click"] or ""
        )
    elif match := _MINISAT.match(words):
        read: Callable[[str], Any] = float if match[1] == "double" else _whole
        first, last, usual = map(read, match.group(2, 3, 4))
        values = _reals(first, last, usual) if read is float else _integers(first, last)
        yield Option(name, values, usual, match[5].strip())
    elif match := _ROUNDS.match(words):
        yield Option(name, range(4), 0, match[1])
    elif match := _BOOST.match(words):
        yield from _from_default(name, match[1] or "", match[2].strip())


def _from_default(name: str, default: str, about: str) -> Iterator[Option]:
    """With no range given, whole numbers run from 1 to well above the default."""
    amount = Option(name, range(1, _INT_MAX), None, about)
    if listed := re.search(r"\{([\w, ]+)\}|Allowed values: ([\w, ]+)", about):
        choices = re.findall(r"\w+", listed[1] or listed[2])
        yield Option(name, choices, default or None, about)
    elif default in ("0", "1") and amount.kind not in ("seed", "threads"):
        factor = default == "1" and re.search(r"\b(multipl|ratio\b|how m)", about, re.IGNORECASE)
        yield Option(name, range(1, 5) if factor else range(2), int(default), about)
    elif default.isdigit():
        top = _INT_MAX if amount.kind in ("seed", "threads") else 2 * int(default)
        yield Option(name, range(1, top + 1), int(default), about)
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


SECONDS = 5.0
_FULLER = ("--help-verb", "--hhelp")  # a short help may name one of these flags for the full help
FLAGS = ("--help", *_FULLER, "--range")


def read_help(words: list[str], time_scale: float = 1.0) -> Help:
    """Return the first help that gives options' values, or else the plain help.

    A hang ends the search.
    """
    seconds = SECONDS * time_scale
    fallback = Help()
    for index, command in enumerate(_commands(words)):
        found = Help()
        # A program whose command lacks {options} gets only --help, which is harmless.
        for flag in FLAGS if OPTIONS in words else FLAGS[:1]:
            if found.options and not (flag in _FULLER and flag in found.text):
                continue
            job = partial(_print_help, command, flag)
            outcome = perform_isolated(job, Budget(seconds), reusable=True, size=0)
            trouble = f"{flag} was stopped after {seconds:g} s" if outcome.exceeded else ""
            printed = Help(f"{outcome.stdout}\n{outcome.stderr}", trouble)
            found = printed if printed.options else found
            # With flags cut off, the help may be an interpreter's, as for python -u mine.py.
            if flag == "--help" and not fallback.spellings and (index == 0 or command == words):
                fallback = printed
            if trouble:
                return found if found.options else Help(fallback.text, trouble)
        if found.options:
            return found
    return fallback


def _commands(words: list[str]) -> list[list[str]]:
    """Commands to ask for help: with fewer and fewer flags, since CaDiCaL wants --help alone."""
    bare = [word for word in words if not PLACEHOLDER.search(word)]
    end = bare.index(OPTIONS) if OPTIONS in bare else len(bare)
    cuts = [end, *(i for i in reversed(range(1, end)) if bare[i].startswith("-"))]
    commands = [[*bare[:cut], OPTIONS] for cut in cuts if cut]
    return [*commands, words] if OPTIONS in words and words not in commands else commands


def _print_help(command: list[str], flag: str, watch: Stopwatch) -> None:
    """Run the program with `flag`. Its output goes to the worker's, whose end is kept."""
    with scratch.folder() as folder:
        formula, solution = Path(folder, "formula.cnf"), Path(folder, "solution")
        formula.write_text("p cnf 1 1\n1 0\n")
        solution.write_text("s SATISFIABLE\nv 1 0\n")
        files = {name: Path(folder, name) for name in ("out", "proof")}
        words = fill(command, [flag], cnf=formula, solution=solution, seed=1, **files)
        try:
            with watch.running(program=True):
                subprocess.run(words, stdin=subprocess.DEVNULL, check=False)
        except OSError as error:
            if error.errno in scratch.SHORTAGES:  # a run explains any other error
                watch.started = False
                raise
