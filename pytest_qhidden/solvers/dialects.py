"""What solver programs print, read as it arrives and in bounded memory."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pytest_qhidden.dimacs.packed import Indices
from pytest_qhidden.dimacs.tokens import BadToken, read_integers
from pytest_qhidden.process.crash import Crash, ProgramCrashed, exit_crash
from pytest_qhidden.solvers.answer import Claim, Kind

_STATUS: dict[bytes, Kind] = {
    b"SAT": "sat",
    b"SATISFIABLE": "sat",
    b"ASSIGNMENT FOUND": "sat",
    b"UNSAT": "unsat",
    b"UNSATISFIABLE": "unsat",
    b"UNKNOWN": "unknown",
    b"INDET": "unknown",
    b"INDETERMINATE": "unknown",
    b"CURRENT BEST": "unknown",  # YalSAT: the v lines that follow are no model
    b"ASSIGNMENT NOT FOUND": "unknown",
    b"Instance Satisfiable": "sat",  # zChaff
    b"Instance satisfiable": "sat",
    b"Instance Unsatisfiable": "unsat",
    b"Instance unsatisfiable": "unsat",
    b"ABORT : TIME OUT": "unknown",
    b"ABORT : MEM OUT": "unknown",
}
_LINE = re.compile(
    rb"""^[ \t]*(?:
        (?:s[ \t]+|RESULT:\t)? (?P<status>%(status)s) [ \t]*$
      | s\ (?P<splr>%(status)s) (?:\ \(.{1,80}\))? :\ .*     # with the reason and the file
      | v (?P<values>[ \t].*|) $
      | (?P<numbers>\(?-?\d[-\d \t()]*) (?:$|Random\ Seed)  # zChaff: (7) is unassigned
      | (?P<clasp>c\ clasp\ version)
      | (?P<limit>c\ UNKNOWN)                               # CaDiCaL; probSAT after a failed try
      | c\ maxFlips[ ]*:[ ]*(?P<each_try>\d{1,18})(?!\S)    # probSAT
      | c\ numFlips[ ]*:[ ]*(?P<last_try>\d{1,18})(?!\S)
      | number\ solutions\ found\ =\ (?P<models>\d{1,18})   # WalkSAT, whose flips are for one
      | (?P<statistics>c\ -+\ \[\ statistics\ \])           # CaDiCaL leaves out a count of 0
      | (?:(?:c\ )?conflicts[ ]*: | mean\ flips\ until\ assign\ =
            | Num\.\ of\ Decisions | c\ number_of_nodes(?=\ )  # zChaff, OKsolver
            | c\ Conflicts[ ]*: | c\ +\#conflict:             # clasp, Splr
        ) [ \t]*(?P<steps>\d{1,18})(?![^\s.,])
      | c\ (?P<count>\d{1,18})\ (?:flips,|conflicts$)       # YalSAT, PicoSAT
    )"""
    % {b"status": b"|".join(map(re.escape, _STATUS))},
    re.MULTILINE | re.VERBOSE,
)
_COLOUR = re.compile(rb"\x1b\[[\d;]*m")
_UNASSIGNED = re.compile(rb"\(\d+\)")
_EXIT_CODES: dict[int, Kind] = {10: "sat", 20: "unsat"}
# These say nothing alone, but go with such a status line. clasp adds 20 once its search is
# exhausted, and 1 if it was stopped, which from any other program is the usual code for an error.
_BESIDE: dict[int, Kind] = {15: "unknown", 30: "sat"}
_BESIDE_CLASP: dict[int, Kind] = _BESIDE | {1: "unknown", 11: "sat"}
_printed = partial(Claim, printed=True)


class Transcript:
    """One stream of output for a formula of `n` variables.

    A line of bare numbers is part of the model after a SAT line, or anywhere in a result `file`.
    """

    def __init__(self, n: int, *, file: bool = False) -> None:
        self.statuses: dict[Kind, str] = {}
        self.values: list[bytes] = []
        self.numbers: list[bytes] = []
        self.counts: dict[str, int] = {}  # by their names in _LINE
        self.limits_hit = 0
        self.overflowed = False
        self.silent = True
        self.clasp = False
        self._file = file
        self._room = 32 * n + 2**20
        self._partial = bytearray()

    def feed(self, data: bytes) -> None:
        whole, newline, rest = data.replace(b"\r", b"\n").rpartition(b"\n")
        if newline:
            self._scan(bytes(self._partial) + whole)
            self._partial.clear()
        if len(self._partial) <= self._room:
            self._partial += rest

    def close(self) -> "Transcript":
        self.feed(b"\n")
        return self

    def effort(self) -> tuple[int | None, int | None]:
        """The steps of the whole run or else None, and the tries if they had to be added up."""
        last, each = self.counts.get("last_try"), self.counts.get("each_try")
        if last is None:
            return self.counts.get("steps") if self.counts.get("models", 1) <= 1 else None, None
        if not self.limits_hit:
            return last, 1
        if each is None:
            return None, None
        gave_up = last == each and "sat" not in self.statuses  # so the last try failed too
        earlier = self.limits_hit - gave_up
        return min(earlier * each + last, 2**63 - 1), earlier + 1

    def _scan(self, text: bytes) -> None:
        self.silent = self.silent and not text.strip()
        for match in _LINE.finditer(_COLOUR.sub(b"", text.removeprefix(b"\xef\xbb\xbf"))):
            group = match.lastgroup
            if group == "status":
                self.statuses[_STATUS[match[group]]] = match[0].strip().decode()
            elif group == "splr":
                self.statuses[_STATUS[match[group]]] = f"s {match[group].decode()}"
            elif group == "clasp":
                self.clasp = True
            elif group == "limit":
                self.limits_hit += 1
            elif group == "statistics":
                self.counts.setdefault("steps", 0)
            elif group in ("steps", "count"):
                self.counts["steps"] = int(match[group])
            elif group in ("each_try", "last_try", "models"):
                self.counts[group] = int(match[group])
            elif group == "values":
                self._keep(self.values, match[group])
            elif self._file or "sat" in self.statuses:
                self._keep(self.numbers, _UNASSIGNED.sub(b" ", match["numbers"]))

    def _keep(self, lines: list[bytes], line: bytes) -> None:
        self._room -= len(line) + 1
        self.overflowed = self._room < 0
        if not self.overflowed:
            lines.append(line)


def interpret(
    stdout: Transcript,
    result: Transcript | None,
    code: int | None,
    exit_codes: Mapping[int, Kind] | None = None,
) -> Claim:
    """The claim in a program's output, result file and exit code, if that is known."""
    sources = [stdout, result] if result else [stdout]
    claim = _answer(sources, code, _EXIT_CODES | dict(exit_codes or {}))
    steps, tries = stdout.effort()
    return claim if claim.kind == "unreadable" else replace(claim, steps=steps, tries=tries)


def _answer(sources: list[Transcript], code: int | None, meanings: dict[int, Kind]) -> Claim:
    stdout = sources[0]
    statuses = {kind: line for source in sources for kind, line in source.statuses.items()}
    if code is not None:
        _check_exit_code(code, statuses, meanings, _BESIDE_CLASP if stdout.clasp else _BESIDE)
    if len(statuses) > 1:
        return _printed("unreadable", shown=f"printed {' and '.join(map(repr, statuses.values()))}")
    kind = next(iter(statuses), None) or meanings.get(code or 0)
    shown = f"printed {statuses[kind]!r}" if kind in statuses else f"exited with code {code}"
    if kind in ("unsat", "unknown"):
        return _printed(kind, shown=shown)
    try:
        if models := _models(sources):
            return _printed("sat", models[:1], more_models=models[1:])
    except _Garbled as error:
        return _printed("unreadable", shown=f"printed {error}")
    if kind == "sat":
        return _printed("sat", shown=shown)
    if stdout.limits_hit:
        return _printed("unknown", shown="printed 'c UNKNOWN'")
    what = "nothing" if stdout.silent else "no answer"
    return _printed("unreadable", shown=f"printed {what}, where 's SATISFIABLE' and 'v' lines go")


def _check_exit_code(
    code: int, statuses: dict[Kind, str], meanings: dict[int, Kind], beside: dict[int, Kind]
) -> None:
    if code not in meanings:
        if code and list(statuses) != [beside.get(code)]:
            raise ProgramCrashed(exit_crash(code))
        return
    for kind, line in statuses.items():
        if kind != meanings[code]:
            summary = f"printed {line!r} but exited with code {code}"
            raise ProgramCrashed(Crash(f"exit {code}", summary))


class _Garbled(ValueError):
    """What was printed in place of a model."""


def _models(sources: list[Transcript]) -> list[Indices]:
    """Every model, from `v` lines and from bare numbers.

    Beside another model, bare numbers may be a proof or a count. They are then a model only
    after a status line in the result file, or if they have the same variables.
    """
    models: list[Indices] = []
    places = [(source, source.values, True) for source in sources]
    places += [
        (source, source.numbers, source is not sources[0] and bool(source.statuses))
        for source in reversed(sources)
    ]
    for source, lines, certain in places:
        if certain or not models:
            if source.overflowed and (lines or not models):
                raise _Garbled("far more values than there are variables")
            models += _split(lines, several=lines is source.values)
        elif lines:
            with suppress(_Garbled):
                [model] = _split(lines, several=False)
                if np.array_equal(np.unique(abs(model)), np.unique(abs(models[0]))):
                    models.append(model)
    return models


def _split(lines: list[bytes], *, several: bool) -> list[Indices]:
    """Each model ends in 0, which the last may lack."""
    if not lines:
        return []
    try:
        literals = read_integers(b" ".join(lines))[0].astype(np.int64)
    except BadToken as error:
        raise _Garbled(f"a model in which {error}") from None
    if len(literals) and literals[-1] == 0:
        literals = literals[:-1]
    if literals.all():
        return [literals]
    parts = [part[part != 0] for part in np.split(literals, np.flatnonzero(literals == 0))]
    # A 0 amid one model leaves parts with different variables.
    variables = {np.unique(abs(part)).tobytes() for part in parts}
    if not several or len(variables) > 1:
        raise _Garbled("a model with a 0 before its end")
    return parts
