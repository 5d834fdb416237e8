"""What solver programs print, read as it arrives and in bounded memory."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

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
}
_LINE = re.compile(
    rb"""^[ \t]*(?:
        (?:s[ \t]+)? (?P<status>%s) [ \t]*$
      | v (?P<values>[ \t].*|) $
      | (?P<numbers>-?\d[-\d \t]*) $
      | (?P<limit>c\ UNKNOWN)                               # CaDiCaL; probSAT after a failed try
      | c\ maxFlips[ ]*:[ ]*(?P<each_try>\d{1,18})(?!\S)    # probSAT
      | c\ numFlips[ ]*:[ ]*(?P<last_try>\d{1,18})(?!\S)
      | number\ solutions\ found\ =\ (?P<models>\d{1,18})   # WalkSAT, whose flips are for one
      | (?P<statistics>c\ -+\ \[\ statistics\ \])           # CaDiCaL leaves out a count of 0
      | (?:(?:c\ )?conflicts[ ]*: | mean\ flips\ until\ assign\ =)
            [ ]*(?P<steps>\d{1,18})(?![^\s.])
      | c\ (?P<count>\d{1,18})\ (?:flips,|conflicts$)       # YalSAT, PicoSAT
    )"""
    % b"|".join(map(re.escape, _STATUS)),
    re.MULTILINE | re.VERBOSE,
)
_EXIT_CODES: dict[int, Kind] = {10: "sat", 20: "unsat"}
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
        for match in _LINE.finditer(text.removeprefix(b"\xef\xbb\xbf")):
            group = match.lastgroup
            if group == "status":
                self.statuses[_STATUS[match[group]]] = match[0].strip().decode()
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
                self._keep(self.numbers, match["numbers"])

    def _keep(self, lines: list[bytes], line: bytes) -> None:
        self._room -= len(line) + 1
        self.overflowed = self._room < 0
        if not self.overflowed:
            lines.append(line)


def interpret(stdout: Transcript, result: Transcript | None, code: int | None) -> Claim:
    """The claim in a program's output, result file and exit code, if that is known."""
    claim = _answer(stdout, result, code)
    steps, tries = stdout.effort()
    return claim if claim.kind == "unreadable" else replace(claim, steps=steps, tries=tries)


def _answer(stdout: Transcript, result: Transcript | None, code: int | None) -> Claim:
    sources = [stdout, result] if result else [stdout]
    statuses = {kind: line for source in sources for kind, line in source.statuses.items()}
    _check_exit_code(code, statuses)
    if len(statuses) > 1:
        return _printed("unreadable", shown=f"printed {' and '.join(map(repr, statuses.values()))}")
    kind = next(iter(statuses), None) or _EXIT_CODES.get(code or 0)
    shown = f"printed {statuses[kind]!r}" if kind in statuses else f"exited with code {code}"
    if kind in ("unsat", "unknown"):
        return _printed(kind, shown=shown)
    found = [(source, source.values) for source in sources]
    found += [(source, source.numbers) for source in reversed(sources)]
    for source, lines in found:
        if source.overflowed:
            return _printed("unreadable", shown="printed far more values than there are variables")
        if lines:
            return _model(b" ".join(lines))
    if kind == "sat":
        return _printed("sat", shown=shown)
    if stdout.limits_hit:
        return _printed("unknown", shown="printed 'c UNKNOWN'")
    what = "nothing" if stdout.silent else "no answer"
    return _printed("unreadable", shown=f"printed {what}, where 's SATISFIABLE' and 'v' lines go")


def _check_exit_code(code: int | None, statuses: dict[Kind, str]) -> None:
    if code is None or code == 0 or (code == 15 and list(statuses) == ["unknown"]):
        return
    if code not in _EXIT_CODES:
        raise ProgramCrashed(exit_crash(code))
    for kind, line in statuses.items():
        if kind != _EXIT_CODES[code]:
            summary = f"printed {line!r} but exited with code {code}"
            raise ProgramCrashed(Crash(f"exit {code}", summary))


def _model(text: bytes) -> Claim:
    try:
        literals = read_integers(text)[0].astype(np.int64)
    except BadToken as error:
        return _printed("unreadable", shown=f"printed a model in which {error}")
    if len(literals) and literals[-1] == 0:
        literals = literals[:-1]
    if not literals.all():
        return _printed("unreadable", shown="printed a model with a 0 before its end")
    return _printed("sat", [literals])
