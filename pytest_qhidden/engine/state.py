"""`State`: what a campaign's events come to, and the one rule for pass, fail and no verdict.

It is plain data, which crosses from xdist's workers to the controller, and which `--resume` reads.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from enum import IntEnum
from textwrap import shorten
from typing import NamedTuple

import msgspec

from pytest_qhidden.arguments import counted, suggestion
from pytest_qhidden.engine.events import Event, Found, Note, Ran, Repeated, Unread
from pytest_qhidden.engine.records import Bug, Judged
from pytest_qhidden.inputs.kind import Triggers
from pytest_qhidden.limits import MAX_COUNTERS
from pytest_qhidden.process.job import reason
from pytest_qhidden.tasks.faults import Verdict

_SOURCE_LIMIT = 160  # characters
_MANY_REFUSALS = 10
FEW_RUNS = 10  # fewer runs may all give up or be known failures, as when a user selects a few tests


class Status(IntEnum):
    """The values are the command's exit codes."""

    PASS = 0
    FAIL = 1
    NO_VERDICT = 2


class Conclusion(NamedTuple):
    status: Status
    why: str = ""  # empty if the failures speak for themselves


class Occurrences(msgspec.Struct):
    """The failures of one cause, and the smallest of them."""

    cause: str  # the cause's key
    count: int
    kind: str
    signature: str
    solver: str  # the solver's name, if the signature does not say whose fault it is
    known: str  # the saved case that excuses the cause
    needs: list[list[str]]  # each set of oddities that has led to the cause. Plain input has none
    # The features that an `exclude` line must have in any case, or None if no such line is due.
    to_exclude: list[str] | None
    size: list[int]
    source: str
    path: str
    message: str = ""  # in full, for the command's reports


class State(msgspec.Struct):
    counts: dict[str, int] = {}  # runs by outcome, and by the other properties in `_count`
    causes: dict[str, Occurrences] = {}
    notes: dict[str, str] = {}
    refusal: str = ""  # the solver's words, in the last run whose options it refused
    trouble: str = ""  # why a run was not judged, if possible a run that no campaign tolerates
    stale: list[Conclusion] = []  # of each known case that does not fail as it did
    counters: dict[str, int] = {}  # for each of the solver's counters, the runs that moved it
    required: list[str] = []  # the counters that must move

    def __post_init__(self) -> None:
        self.counts = Counter(self.counts)

    def apply(self, event: Event, message: str = "") -> None:
        """Take in an event. `message` is the full text of its failure, if a report needs that."""
        match event:
            case Note(topic, text):
                self.notes[topic] = text
            case Found(bug):
                self.add(_occurrence(bug, "", message))
            case Repeated(bug, known):
                self.add(_occurrence(bug, known, message))
            case Ran(judged):
                self._count(judged)
            case Unread(_, error):
                self._add_counts(Counter(["runs", "not judged", "unexcused"]))
                self.trouble = self.trouble or reason(error)

    def merge(self, other: "State") -> None:
        """Take in the events that another state has taken in."""
        if not self.trouble or (other.counts["unexcused"] and not self.counts["unexcused"]):
            self.trouble = other.trouble
        self._add_counts(other.counts)
        for name, runs in other.counters.items():
            self.counters[name] = self.counters.get(name, 0) + runs
        self.required = sorted({*self.required, *other.required})
        self.notes |= other.notes
        self.refusal = other.refusal or self.refusal
        for each in other.causes.values():
            self.add(each)

    def add(self, new: Occurrences) -> None:
        key = f"{bool(new.known)} {new.cause}"  # one suite may know a bug that another does not
        both = [self.causes[key], new] if key in self.causes else [new]
        fuzzed = [each.to_exclude for each in both if each.to_exclude is not None]
        self.causes[key] = msgspec.structs.replace(
            min(both, key=lambda each: (not each.path, each.size)),
            count=sum(each.count for each in both),
            needs=[list(x) for x in {tuple(x): 0 for each in both for x in each.needs}],
            to_exclude=sorted(set().union(*fuzzed)) if fuzzed else None,
        )

    def take_known(self, bugs: Mapping[str, Bug], stale: Iterable[Conclusion]) -> None:
        """Go on with these known bugs, which are keyed by file.

        Only a bug with a place can excuse an earlier failure, since any other bug needs a rerun.
        """
        placed = {x.cause.key: file for file, x in bugs.items() if x.cause and x.fault.exact}
        earlier = self.causes.values()
        self.causes, self.stale = {}, list(stale)
        for each in earlier:
            known = each.known if each.known in bugs else placed.get(each.cause, "")
            self.add(msgspec.structs.replace(each, known=known))

    def failures(self, *, known: bool) -> int:
        return sum(each.count for each in self.causes.values() if bool(each.known) == known)

    def result(self, planned: int = 0, least: int = 1) -> Conclusion:
        """Return the verdict of a campaign that has `planned` so many runs in all.

        From `least` fuzzed runs on, a campaign without any right answer is no pass.
        """
        counts = self.counts
        if self.failures(known=False):
            return Conclusion(Status.FAIL)
        if self.stale:
            return min(self.stale)
        if counts["unexcused"] or 10 * counts["not judged"] > max(counts["runs"], planned):
            return Conclusion(Status.NO_VERDICT, self.on_trouble())
        if counts["refused"] == counts["with options"] >= max(_MANY_REFUSALS, planned):
            return Conclusion(Status.NO_VERDICT, self.on_refusals())
        if counts["fuzzed"] >= max(least, planned) and not (counts["solved"] or counts["refuted"]):
            return Conclusion(Status.FAIL, "the solver solved nothing")
        if unmoved := self.on_unmoved():
            return Conclusion(Status.FAIL, "\n".join(unmoved))
        return Conclusion(Status.PASS)

    def on_unmoved(self) -> list[str]:
        """A line for each required counter that has not moved."""
        lines = []
        for name in (name for name in self.required if not self.counters.get(name)):
            line = f"the required counter {name!r} never moved in "
            line += counted(self.counts["runs"], "run")
            if not self.counters:
                line += f". The solver reports no counter: make the solver print 'c {name}: N'"
            elif name not in self.counters:
                hint = suggestion(name, self.counters) or "the solver may leave out a count of zero"
                line += f", nor was it reported: {hint.strip()}"
            lines.append(line)
        return lines

    def on_trouble(self) -> str:
        runs = counted(self.counts["runs"], "run")
        return f"not judged in {self.counts['not judged']:,} of {runs}: {self.trouble}"

    def on_refusals(self) -> str:
        return (
            f"the solver refused its options in {self.counts['refused']} of {self.counts['runs']} "
            f"runs, as with {self.refusal!r}: narrow those options, or leave them out"
        )

    def _count(self, judged: Judged) -> None:
        case, result = judged.case, judged.result
        stopped = result.late or judged.verdict is Verdict.BUDGET_EXCEEDED
        outcome = "out of time" if stopped else judged.verdict.replace("_", " ")
        not_judged = judged.verdict is Verdict.NOT_JUDGED
        # Only the cases that fuzzing chose may stay without a verdict.
        tolerated = case.origin.fuzzed and getattr(judged.error, "tolerated", False)
        late_without_fault = judged.verdict is Verdict.BUDGET_EXCEEDED and not judged.fault
        applies = {
            "runs": True,
            "failed" if judged.fault else outcome: True,
            "unexcused": not_judged and not tolerated,
            "fuzzed": case.origin.fuzzed,
            "cut down" if case.origin.seed_file else "slow": late_without_fault,
            "easy": case.must_answer,
            "with options": bool(case.options),
            "with steps": result.steps is not None,
            "searched": bool(result.steps),
            "with counters": bool(judged.output.counters),
            "hard": (result.steps or 0) >= 100,
        }
        self._add_counts({name: 1 for name, true in applies.items() if true})
        counters = self.counters
        for name, moved in judged.output.counters.items():
            if len(counters) < MAX_COUNTERS or name in counters or name in judged.settings.require:
                counters[name] = counters.get(name, 0) + moved
        first_unexcused = applies["unexcused"] and self.counts["unexcused"] == 1
        if not_judged and (first_unexcused or not self.trouble):
            self.trouble = reason(judged.error)
        self.refusal = judged.refusal or self.refusal

    def _add_counts(self, counts: dict[str, int]) -> None:
        for name, number in counts.items():
            self.counts[name] += number


def _occurrence(bug: Bug, known: str, message: str) -> Occurrences:
    cause, fault, case = bug.cause, bug.fault, bug.smallest
    assert cause is not None
    source = case.inputs.one_line(case.input, _SOURCE_LIMIT)
    if bug.first.result.seeded:
        source += f", seed={case.solver_seed}"
    if case.options:
        source += f", options={shorten(repr(case.options), _SOURCE_LIMIT)}"
    if seed_file := bug.case.origin.seed_file:
        source += f", from {seed_file}"
    signature = cause.signature
    if fault.kind is None:  # many runs are at fault, and only the headline says how
        signature += f": {fault.summary.splitlines()[0]}"
    if cause.recurs:
        signature += f", which recurs {cause.recurs}"
    # The suggested line replaces the user's `exclude`, so it must keep what is excluded already.
    to_exclude = [*bug.first.settings.exclude, *bug.rejected_layouts]
    return Occurrences(
        cause=cause.key,
        count=1,
        kind=fault.name,
        signature=signature,
        solver=bug.first.solver.name if bug.first.solver.identity and not fault.exact else "",
        known=known,
        needs=[sorted(each.oddities) for each in cause.triggers or [Triggers()]],
        to_exclude=to_exclude if case.origin.fuzzed and bug.may_be_on_purpose else None,
        size=bug.size,
        source=source,
        path=bug.file,
        message=message,
    )
