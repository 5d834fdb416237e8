"""What solver programs print: read as it arrives, in bounded memory, and taken as a claim."""

import copy
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from pytest_qhidden.cnf.notation import LITERALS
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.cnf.text import BadToken, plain_spaces, read_integers
from pytest_qhidden.limits import MAX_COUNTERS
from pytest_qhidden.process.job import Crash, ProgramCrashed, exit_crash
from pytest_qhidden.solvers.adapter import Claim, Kind
from pytest_qhidden.solvers.counters import Moved, counters_in, either
from pytest_qhidden.solvers.proofs import PrintedProof, Proof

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
      | (?:s\ p?mc | c\ s\ exact\ arb\ int | c\ Models[ ]*:) \ (?P<total>\d{1,99999}) [ \t]*$
      | v (?P<values>[ \t].*|) $
      | (?P<numbers>\(?-?\d[-\d \t()]*) (?:$|Random\ Seed)  # zChaff: (7) is unassigned
      | (?P<clasp>c\ clasp\ version)
      | (?P<limit>c\ UNKNOWN)                               # CaDiCaL; probSAT after a failed try
      | (?:c\ maxFlips[ ]*: | cutoff\ =) [ ]*(?P<each_try>\d{1,18})(?!\S)  # probSAT, WalkSAT
      | tries\ =\ (?P<tries>\d{1,18})$
      | c\ numFlips[ ]*:[ ]*(?P<last_try>\d{1,18})(?!\S)
      | number\ solutions\ found\ =\ (?P<models>\d{1,18})   # WalkSAT, whose flips are for one
      | RunsExecuted\ =\ (?P<runs>\d{1,18})(?!\S)           # UBCSAT, whose runs are tries
      | Steps_Mean\ =\ (?P<mean>\d{1,18}(?:\.\d+)?(?:e\+\d\d)?)(?!\S)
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
# How other programs count their steps. CDCL solvers print such lines beside their conflicts.
_STEP_WORDS = b"flips", b"steps", b"iterations"
_USUAL_STEPS = re.compile(
    rb"""^(?:c[ \t])?[ \t]*(?:
        (?:(?:total|number|num|of|n|\#)[ _.]*)* (?:%(words)s) [ \t]*[:= \t][ \t]* (%(number)s)
      | (?:[a-z][a-z ]{0,40}\ (?:in|after)\ )? (%(number)s)\ (?:%(words)s) (?!/|\ per\ |\ ?/)
    )(?!\w|[.,]\d)"""
    % {b"words": b"|".join(_STEP_WORDS), b"number": rb"\d{1,3}(?:,\d{3}){1,5}|\d{1,18}"},
    re.MULTILINE | re.VERBOSE,
)
_OTHER_LINE = re.compile(rb"\n(?!c|v[ \t]|v?[ \t]*$)(.*)", re.MULTILINE)  # no comment, no values
_LONGEST = 4096  # characters in a line of values, by the SAT Competition's rules
_BATCH = 4096  # lines of values that are read at once, which takes ten times their size
_COLOUR = re.compile(rb"\x1b\[[\d;]*m")
_BITS = "a bit for each variable"
_UNASSIGNED = re.compile(rb"\(\d+\)")


class Transcript:
    """What one stream of output says about a formula of `n` variables.

    There is room for the given number of `models`. A line of bare numbers is part of a model if it
    follows a SAT line, or anywhere in a result `file`. If the user gave a pattern for `steps`, only
    that pattern counts steps.
    """

    def __init__(
        self, n: int, models: int = 1, *, file: bool = False, steps: re.Pattern[str] | None = None
    ) -> None:
        self.statuses: dict[Kind, str] = {}
        self.values: list[bytes] = []
        self.numbers: list[bytes] = []
        self._wrapped: list[bytes] = []  # the values, with bare numbers that may go on with them
        # The first few lines that are neither comments nor values.
        self._other_lines: list[str] = []
        self.counts: dict[str, int] = {}  # by their names in _LINE
        self.counters: Moved = {}
        self.unit, self._steps = "steps", steps
        self.totals: set[int] = set()  # the first two different numbers of models
        self.exhausted = False  # the program says, after its models, that there are no more
        self.announced = 0  # lines that say SAT
        self.limits_hit = 0
        self.overflowed = False
        self.end = b""  # the last lines, for a message
        self.clasp = False
        self.n, self._file = n, file
        self._room = models * (32 * n + 8) + 2**20
        self._partial = bytearray()
        self.printed = PrintedProof()

    def feed(self, data: bytes) -> None:
        self._take(self.printed.feed(data))

    def _take(self, data: bytes) -> None:
        whole, newline, rest = data.replace(b"\r", b"\n").rpartition(b"\n")
        if newline:
            self._scan(bytes(self._partial) + whole)
            self._partial.clear()
        if len(self._partial) <= self._room:
            self._partial += rest

    def close(self) -> "Transcript":
        self._take(self.printed.feed(b"\n") + self.printed.held)
        return self

    def effort(self) -> tuple[int | None, int | None]:
        """Return the run's steps or None, and the number of tries if steps were added up."""
        last, each = self.counts.get("last_try"), self.counts.get("each_try")
        if self._steps:
            return self.counts.get("by_pattern"), None
        if each and self.counts.get("models") == 0 and "tries" in self.counts:
            return min(each * self.counts["tries"], 2**63 - 1), None
        if last is None:
            steps = self.counts.get("steps", self.counts.get("usual"))
            return steps if self.counts.get("models", 1) <= 1 else None, None
        if not self.limits_hit:
            return last, 1
        if each is None:
            return None, None
        gave_up = last == each and "sat" not in self.statuses  # so the last try failed too
        earlier = self.limits_hit - gave_up
        return min(earlier * each + last, 2**63 - 1), earlier + 1

    def _scan(self, text: bytes) -> None:
        text = _COLOUR.sub(b"", text.removeprefix(b"\xef\xbb\xbf"))
        if not text.isascii():
            text = plain_spaces(text)
        self.end = (self.end + b"\n" + text[-_LONGEST:]).strip()[-_LONGEST:]
        for other in islice(_OTHER_LINE.finditer(b"\n" + text), 3 - len(self._other_lines)):
            self._other_lines.append(other[1].rstrip()[:60].decode(errors="replace"))
        self._scan_steps(text)
        if len(self.counters) < MAX_COUNTERS:
            self.counters = either(self.counters, counters_in(text.decode(errors="replace")))
        for match in _LINE.finditer(text):
            group = match.lastgroup
            if group == "status":
                self._note(_STATUS[match[group]], match[0].strip().decode())
            elif group == "solutions":
                total, self.exhausted = self._total(match[group]), True
                self.statuses.setdefault("sat" if total else "unsat", match[0].strip().decode())
            elif group == "total":
                self._total(match[group])
            elif group == "splr":
                self.statuses[_STATUS[match[group]]] = f"s {match[group].decode()}"
            elif group == "clasp":
                self.clasp = True
            elif group == "limit":
                self.limits_hit += 1
            elif group == "statistics":
                self._count("steps", self.counts.get("steps", 0), b"conflicts")
            elif group in ("steps", "count"):
                self._count("steps", int(match[group]), match[0])
            elif group in ("each_try", "last_try"):
                self._count(group, int(match[group]), b"flips")
            elif group == "mean":
                total = round(float(match[group]) * self.counts.get("runs", 1))
                self._count("steps", min(total, 2**63 - 1), match[0])
            elif group in ("tries", "models", "runs"):
                self.counts[group] = int(match[group])
            elif group == "values":
                self._keep(match[group], self.values, self._wrapped)
            else:
                places = [self.numbers] if self._file or "sat" in self.statuses else []
                if self._wrapped and not _is_closed(self._wrapped):
                    places.append(self._wrapped)
                if places:
                    self._keep(_UNASSIGNED.sub(b" ", match["numbers"]), *places)

    def _scan_steps(self, text: bytes) -> None:
        """Read a count of steps by the user's pattern, or else by the usual spellings."""
        if self._steps:
            for line in text.decode(errors="replace").split("\n"):
                for given in self._steps.finditer(line):
                    with suppress(ValueError, OverflowError):
                        count = round(float((given[1] or "").replace(",", "")))
                        if 0 <= count < 2**63:
                            self.counts["by_pattern"] = count
        elif "steps" not in self.counts:
            text = text.lower()
            if any(word in text for word in _STEP_WORDS):
                for usual in _USUAL_STEPS.finditer(text):
                    self._count("usual", int((usual[1] or usual[2]).replace(b",", b"")), usual[0])

    def _total(self, digits: bytes) -> int:
        total = int(Decimal(digits.decode()))  # int takes only 4,300 digits
        if len(self.totals) < 2:
            self.totals.add(total)
        return total

    def _count(self, name: str, count: int, line: bytes) -> None:
        self.counts[name] = count
        if self._steps:
            return
        if b"flip" in line.lower():
            self.unit = "flips"
        elif b"conflict" in line.lower():
            self.unit = "conflicts"
        else:
            self.unit = "steps"

    def _note(self, kind: Kind, line: str) -> None:
        self.announced += kind == "sat"
        if kind == "unsat" and "sat" in self.statuses and self.values:
            self.exhausted = True  # as in CryptoMiniSat's --maxsol
        else:
            self.statuses[kind] = line

    def _keep(self, line: bytes, *places: list[bytes]) -> None:
        self._room -= len(line) + 1
        self.overflowed = self._room < 0
        for lines in () if self.overflowed else places:
            lines.append(line)

    def with_values(self, lines: list[bytes]) -> "Transcript":
        """A copy that has these lines of literals in place of all its values."""
        other = copy.copy(self)
        other.values, other.numbers, other._wrapped = lines, [], []
        other.overflowed = False
        return other

    def with_statuses(self, statuses: dict[Kind, str]) -> "Transcript":
        other = copy.copy(self)
        other.statuses = statuses
        return other

    def forms(self) -> dict[str, "Transcript"]:
        """A transcript with plain `v` lines for each form that the values fit."""
        if self.overflowed or not self._wrapped:
            return {LITERALS: self}
        if bits := self._from_bits():
            forms = {_BITS: self.with_values(bits), LITERALS: self}
            if self.n <= 2 and b" ".join(self.values).split()[:2] == [b"1", b"0"]:  # the literal 1
                return dict(reversed(forms.items()))
            return forms
        if self._wrapped == self.values:
            return {LITERALS: self}
        # Bare numbers after an open `v` line go on with the model, or are a count of something.
        return {LITERALS: self.with_values(self._wrapped), "literals and then other numbers": self}

    def _from_bits(self) -> list[bytes]:
        """A line of literals for each model, if the values can be a 0 or a 1 for each variable."""
        if not self.n or any(line.translate(None, b"01 \t") for line in self._wrapped):
            return []
        if self.n == 1 and all(line.split() == [b"1", b"0"] for line in self._wrapped):
            return []  # the literal 1 and the bit 1 are the same model
        words = b" ".join(self._wrapped).split()
        bits = b"".join(words)
        if len(bits) % self.n and len(words) > 1 and words[-1] == b"0":
            bits, words = bits[:-1], words[:-1]
        # A program may print bits only up to the last variable that it saw. Such a short word
        # counts as bits only if it cannot be a literal.
        short = len(words) == 1 and 1 < len(bits) < self.n
        if len(bits) % self.n and not (short and (bits[:1] == b"0" or int(bits[:10]) > self.n)):
            return []
        return [
            b" ".join(b"%d" % (v if bit & 1 else -v) for v, bit in enumerate(model, 1)) + b" 0"
            for model in (bits[start : start + self.n] for start in range(0, len(bits), self.n))
        ]

    def irregularity(self, claim: Claim) -> str:
        """The first thing for which the SAT Competition would reject the output with this claim."""
        kind = claim.kind
        wanted = "s SATISFIABLE" if kind == "sat" else "s UNSATISFIABLE"
        if strays := [line for line in self._other_lines if not line.startswith("s ")]:
            stray = max(strays, key=lambda line: sum(map(str.isdigit, line)))  # it may be values
            return f"the line {stray!r} does not start with c, s or v"
        if not self._other_lines:
            return f"it lacks the line {wanted!r}"
        if self._other_lines != [wanted]:
            return f"it has {' and '.join(map(repr, self._other_lines))} in place of {wanted!r}"
        if kind == "unsat" or not self.values:
            return ""
        if not _is_closed(self.values) or claim.form == _BITS:
            return "its v lines are no list of literals that ends in 0"
        long = max(map(len, self.values)) >= _LONGEST
        return f"it has a v line of over {_LONGEST:,} characters" if long else ""


def _is_closed(lines: list[bytes]) -> bool:
    return next((x.rsplit(None, 1)[-1] for x in reversed(lines) if x.strip()), b"") == b"0"


def transcript_of(text: str | bytes, n: int, models: int = 1) -> Transcript:
    transcript = Transcript(n, models)
    transcript.feed(text.encode(errors="replace") if isinstance(text, str) else text)
    return transcript.close()


_EXIT_CODES: dict[int, Kind] = {10: "sat", 20: "unsat"}
# These exit codes mean nothing alone, but may go with such a status line. clasp adds 20 to its code
# once its search is exhausted, and 1 if it was stopped. From any other program, 1 is the usual code
# for an error.
_BESIDE: dict[int, Kind] = {15: "unknown", 30: "sat"}
_BESIDE_CLASP: dict[int, Kind] = _BESIDE | {1: "unknown", 11: "sat"}
_printed = partial(Claim, printed=True)


class Printed(NamedTuple):
    """All that a program gave back."""

    stdout: Transcript
    result: Transcript | None = None  # the file for {out}
    code: int | None = None  # None if the exit code is not known
    exit_codes: Mapping[int, Kind] = {}  # what the user says that the program's own codes mean
    proof: Proof | None = None  # the file for {proof}
    text: str = ""  # standard output and then the file for {out}, if the user's format needs them
    declared: frozenset[str] = frozenset()  # the keys of the user's `prints`

    @property
    def sources(self) -> list[Transcript]:
        return [self.stdout, self.result] if self.result else [self.stdout]

    @property
    def statuses(self) -> dict[Kind, str]:
        return {kind: line for source in self.sources for kind, line in source.statuses.items()}

    @property
    def total(self) -> int | None:
        """The number of models, if the program states one."""
        return next((total for source in self.sources for total in source.totals), None)

    def status_of_count(self) -> tuple[Kind | None, str]:
        """The `status` of a program whose number of models is judged."""
        status = self.status()
        if len({total for source in self.sources for total in source.totals}) > 1:
            return "unreadable", "printed different numbers of models"
        return status

    @property
    def exhausted(self) -> bool:
        """Whether the program said, after a model, that there are no more."""
        return "sat" in self.statuses and any(source.exhausted for source in self.sources)

    def status(self) -> tuple[Kind | None, str]:
        """Return the answer by status line or exit code, and its description.

        Raise ProgramCrashed for a crash.
        """
        code, statuses = self.code, self.statuses
        if not (self.exhausted and self._meanings.get(code or 0) == "unsat"):
            self.check_exit_code(statuses)
        if not statuses:
            # An error may have the same code as an answer, so a declared line must be there too.
            if code and self.exit_codes.get(code) in self.declared:
                raise ProgramCrashed(exit_crash(code))
            return self._meanings.get(code or 0), f"exited with code {code}"
        kind = next(iter(statuses)) if len(statuses) == 1 else "unreadable"
        return kind, f"printed {' and '.join(map(repr, statuses.values()))}"

    @property
    def _meanings(self) -> dict[int, Kind]:
        return _EXIT_CODES | dict(self.exit_codes)

    @property
    def needs_answer(self) -> bool:
        """Whether the exit code is a crash unless a certain answer goes with that code."""
        return self.code in _BESIDE and self.code not in self.exit_codes

    def check_exit_code(self, statuses: dict[Kind, str]) -> None:
        """Raise ProgramCrashed unless the exit code goes with these answers."""
        code, beside = self.code, _BESIDE_CLASP if self.stdout.clasp else _BESIDE
        if code is None or code not in self._meanings:
            if code and list(statuses) != [beside.get(code)]:
                raise ProgramCrashed(exit_crash(code))
            return
        for kind, line in statuses.items():
            if kind != self._meanings[code]:
                summary = f"printed {line!r} but exited with code {code}"
                raise ProgramCrashed(Crash(f"exit {code}", summary))

    def any_proof(self) -> Proof | None:
        """The proof in the file, or else on standard output."""
        printed, written = self.stdout.printed.proof(), self.proof
        if written and printed and not written.size:
            return replace(printed, checker=written.checker, asked=True)
        return written or printed

    def proof_for(self, claim: Claim) -> Proof | None:
        """The proof to check beside a claim.

        Beside any answer but UNSAT, printed numbers may be a model, so only the file counts. A
        program that looks for several models has clauses of its own that rule out each model.
        """
        if claim.kind == "unsat":
            return self.any_proof()
        return None if self.exhausted or len(claim.models) > 1 else self.proof

    def with_effort(self, claim: Claim) -> Claim:
        """The claim with the printed counters, and the printed steps if the claim has none."""
        claim = replace(claim, counters=self.stdout.counters | claim.counters)
        if claim.steps is not None:
            return claim
        steps, tries = self.stdout.effort()
        return replace(claim, steps=steps, unit=self.stdout.unit, tries=tries)


def interpret(printed: Printed) -> Claim:
    """The claim of a program that was asked to solve a formula."""
    claim, stdout = _answer(printed), printed.stdout
    claim = replace(claim, proof=printed.proof_for(claim))
    if claim.kind == "unreadable":
        return claim
    # A program that is given a file for its result makes no claim to the competition's form.
    if not (printed.result or printed.declared) and claim.kind != "unknown":
        claim = replace(claim, irregular=stdout.irregularity(claim))
    return printed.with_effort(claim)


def whole_answer(printed: Printed) -> Claim | None:
    """The claim of a program that has crashed, unless the crash may have cut the answer short."""
    claim = _answer(printed._replace(code=None))
    closed = all(_is_closed(x.values or x.numbers or [b"0"]) for x in printed.sources)
    return claim if claim.kind == "unsat" or (claim.models and closed) else None


def _answer(printed: Printed) -> Claim:
    kind, shown = printed.status()
    if kind in ("unsat", "unknown", "unreadable"):
        return _printed(kind, shown=shown)
    try:
        readings = readings_of(printed.sources, _models)
    except Garbled as error:
        return error.claim()
    if not readings and "sat" in printed.statuses and not printed.stdout.n:
        readings = {LITERALS: [np.array([], np.int64)]}  # there is no value to print
    if not readings:
        return without_model(printed, kind, shown)
    first, *others = (_printed("sat", models, form=form) for form, models in readings.items())
    only = printed.exhausted and printed.total is None and len(first.models) == 1
    return replace(first, only=only, bare=kind is None).or_else(*others)


def without_model(printed: Printed, kind: Kind | None, shown: str) -> Claim:
    """The claim in output that has no model. `kind` and `shown` are its `status`."""
    stdout = printed.stdout
    strays = _unread(printed.sources)
    values = next(filter(_VALUES.search, strays), None)
    if kind == "sat" and values:
        shown += f" and {values!r}, whose nearest known form is {_VALUE_LINE!r},"
    if kind == "sat":
        return _printed("sat", shown=shown, unread_values=bool(values))
    if stdout.limits_hit:
        return _printed("unknown", shown="printed 'c UNKNOWN'")
    if line := next(filter(nearest_form, strays), None):
        shown = f"printed {line!r}, which is no known answer: the nearest is {nearest_form(line)!r}"
        return _printed("unreadable", shown=shown)
    what = "no answer" if stdout.end else "nothing"
    shown = f"printed {what}, where 's SATISFIABLE' and 'v' lines go"
    return _printed("unreadable", shown=shown)


_VALUE_LINE = "v 1 -2 3 0"
_VALUES = re.compile(r"\d\W{1,4}(true|false|[tf01?])\b|(\d\b[^\d.:]{1,3}){2}\d|-\w?\d+\b", re.I)
# What a line that was not understood may have meant, by its words.
_NEAREST = [
    (re.compile(pattern, re.IGNORECASE), known)
    for pattern, known in (
        (r"\b(un|not |non-?)sat|no (solution|model)", "s UNSATISFIABLE"),
        (r"\bsat(isfi\w+)?\b|(solution|model) found|^s opt", "s SATISFIABLE"),
        (r"^s |time.?out|out of|unknown|g[ai]ve up|not found", "s UNKNOWN"),
        (_VALUES.pattern, _VALUE_LINE),
    )
]


def nearest_form(line: str) -> str:
    return next((known for pattern, known in _NEAREST if pattern.search(line)), "")


def _unread(sources: list[Transcript]) -> list[str]:
    """Return the start of each late line that was not understood, the last line first."""
    lines = [x.strip() for source in sources for x in source.end.splitlines()]
    kept = [x for x in lines if x and x.split()[0] != b"c" and x.removeprefix(b"s ") not in _STATUS]
    return [x[:60].decode(errors="replace") for x in reversed(kept)]


class Garbled(ValueError):
    """What was printed in place of a model."""

    def claim(self) -> Claim:
        return _printed("unreadable", shown=f"printed {self}")


def readings_of(
    sources: list[Transcript], read: Callable[[list[Transcript]], list[Indices]]
) -> dict[str, list[Indices]]:
    """The models in each form that the output fits, the likeliest form first."""
    forms = [source.forms() for source in sources]
    readings = {}
    for name in max(forms, key=len):
        with suppress(Garbled):
            readings[name] = read([each.get(name, each[LITERALS]) for each in forms])
    readings = readings or {LITERALS: read(sources)}  # with no reading at all, this raises Garbled

    def is_unlikely(name: str) -> bool:
        variables = [abs(model) for model in readings[name]]
        return any(x.max(initial=0) > sources[0].n or len(np.unique(x)) < len(x) for x in variables)

    names = sorted(readings, key=is_unlikely) if len(readings) > 1 else readings
    return {name: readings[name] for name in names if readings[name]}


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
                models += before_overflow(lines, several=lines is source.values)
            else:
                uneven = source.exhausted or source.announced > 1
                models += split_models(lines, several=lines is source.values, uneven=uneven)
        elif lines:
            with suppress(Garbled):
                [model] = split_models(lines, several=False)
                if np.array_equal(np.unique(abs(model)), np.unique(abs(models[0]))):
                    models.append(model)
    return models


def before_overflow(lines: list[bytes], *, several: bool) -> list[Indices]:
    """The whole models that there was room for."""
    with suppress(Garbled):
        models = split_models(lines, several=several, uneven=True)[:-1]
        if len(models) > 1:
            return models
    raise Garbled("far more values than there are variables")


def split_models(lines: list[bytes], *, several: bool, uneven: bool = False) -> list[Indices]:
    """Split the values into models at each 0, which the last model may lack.

    Unless `uneven` is set, all models must have the same variables.
    """
    if not lines:
        return []
    try:
        batches = (lines[start : start + _BATCH] for start in range(0, len(lines), _BATCH))
        literals = np.concatenate([read_integers(b" ".join(x))[0] for x in batches], dtype=np.int64)
    except BadToken as error:
        raise Garbled(f"a model in which {error}") from None
    if len(literals) and literals[-1] == 0:
        literals = literals[:-1]
    if literals.all():
        return [literals]
    parts = [part[part != 0] for part in np.split(literals, np.flatnonzero(literals == 0))]
    # A 0 amid one model leaves parts with different variables.
    if not several or not (uneven or len({np.unique(abs(x)).tobytes() for x in parts}) == 1):
        raise Garbled("a model with a 0 before its end")
    return parts
