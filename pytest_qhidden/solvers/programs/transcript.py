"""What solver programs print, read as it arrives and in bounded memory."""

import re

from pytest_qhidden.solvers.answer import Kind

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
      | s\ SOLUTIONS\ (?P<solutions>\d{1,99}) [ \t]*$        # PicoSAT, after its last model
      | (?:s\ mc | c\ s\ exact\ arb\ int | c\ Models[ ]*:) \ (?P<total>\d{1,99}) [ \t]*$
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


class Transcript:
    """One stream of output for a formula of `n` variables, with room for so many `models`.

    A line of bare numbers is part of the model after a SAT line, or anywhere in a result `file`.
    """

    def __init__(self, n: int, models: int = 1, *, file: bool = False) -> None:
        self.statuses: dict[Kind, str] = {}
        self.values: list[bytes] = []
        self.numbers: list[bytes] = []
        self.counts: dict[str, int] = {}  # by their names in _LINE
        self.total: int | None = None  # the number of models, if it gives that
        self.exhausted = False  # it says, after its models, that there are no more
        self.announced = 0  # lines that say SAT
        self.limits_hit = 0
        self.overflowed = False
        self.silent = True
        self.clasp = False
        self._file = file
        self._room = models * (32 * n + 8) + 2**20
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
                self._note(_STATUS[match[group]], match[0].strip().decode())
            elif group == "solutions":
                self.total, self.exhausted = int(match[group]), True
                self.statuses.setdefault(
                    "sat" if self.total else "unsat", match[0].strip().decode()
                )
            elif group == "total":
                self.total = int(match[group])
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

    def _note(self, kind: Kind, line: str) -> None:
        self.announced += kind == "sat"
        if kind == "unsat" and "sat" in self.statuses and self.values:
            self.exhausted = True  # as in CryptoMiniSat's --maxsol
        else:
            self.statuses[kind] = line

    def _keep(self, lines: list[bytes], line: bytes) -> None:
        self._room -= len(line) + 1
        self.overflowed = self._room < 0
        if not self.overflowed:
            lines.append(line)


def transcript_of(text: str | bytes, n: int, models: int = 1) -> Transcript:
    transcript = Transcript(n, models)
    transcript.feed(text.encode(errors="replace") if isinstance(text, str) else text)
    return transcript.close()
