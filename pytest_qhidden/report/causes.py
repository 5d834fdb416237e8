"""The last lines of a run: how many failures each cause has, and its smallest case."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from textwrap import shorten
from typing import NotRequired, TypedDict

from pytest_qhidden.arguments import counted
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.triage import Cause
from pytest_qhidden.process.output import printable

_SOURCE_LIMIT = 160  # characters
VAGUE = "only the kind of failure says that these are the known bug: a new one may be among them"


class Occurrence(TypedDict):
    """Failures of one cause and the smallest of them, as plain data for xdist or a file."""

    cause: str  # its key
    count: int
    kind: str
    signature: str
    solver: str  # its name, if the signature does not say whose fault it is
    known: str  # the saved case that excuses it
    vague: bool  # as in a `Cause`
    size: list[int]
    source: str
    path: str
    message: NotRequired[str]  # in full, for the command's reports


@dataclass
class CauseSummary:
    by_cause: dict[str, Occurrence] = field(default_factory=dict)

    def add(self, *occurrences: Occurrence) -> None:
        for new in occurrences:
            key = f"{bool(new['known'])} {new['cause']}"  # one suite may know what another does not
            both = [self.by_cause[key], new] if key in self.by_cause else [new]
            self.by_cause[key] = min(both, key=lambda x: (not x["path"], x["size"])).copy()
            self.by_cause[key]["count"] = _total(both)

    def causes(self, *, known: bool) -> list[Occurrence]:
        """The known ones or the others, the most frequent first."""
        chosen = (x for x in self.by_cause.values() if bool(x["known"]) == known)
        return sorted(chosen, key=lambda x: (-x["count"], x["cause"]))

    def failures(self, *, known: bool) -> int:
        return _total(self.causes(known=known))

    def lines(self) -> list[str]:
        known, others = self.causes(known=True), self.causes(known=False)
        return list(map(printable, [*_lines(known, "known failure"), *_lines(others, "failure")]))


def _total(occurrences: Iterable[Occurrence]) -> int:
    return sum(occurrence["count"] for occurrence in occurrences)


def _lines(causes: list[Occurrence], noun: str) -> list[str]:
    if not causes:
        return []
    lines = [f"{counted(_total(causes), noun)}, {counted(len(causes), 'cause')}"]
    width = len(str(causes[0]["count"]))
    solvers = {best["solver"] for best in causes} - {""}
    for best in causes:
        whose = f" ({best['solver']})" if best["solver"] and len(solvers) > 1 else ""
        lines.append(f"  {best['count']:>{width}} x {best['signature']}{whose}")
        more = [best["source"], best["path"]]
        if best["known"]:
            more = [best["known"], VAGUE if best["vague"] else ""]
        lines += [" " * (width + 5) + text for text in more if text]
    return lines


def occurrence_of(failure: SolverFailure, cause: Cause, known: str = "") -> Occurrence:
    finding, source = failure.finding, ""
    if case := finding.smallest:
        source = case.task.one_line(case, _SOURCE_LIMIT)
        source += f", seed={case.solver_seed}" if finding.seeded else ""
        source += f", options={shorten(repr(case.options), _SOURCE_LIMIT)}" if case.options else ""
    # Many runs are at fault in statistics, and only the headline says how.
    unnamed = finding.kind is None and not finding.cause
    headline = "".join(finding.summary.splitlines()[:1])
    signature = f"{cause.signature}: {headline}" if unnamed else cause.signature
    return Occurrence(
        cause=cause.key,
        count=1,
        kind=type(failure).__name__,
        signature=f"{signature}, which recurs {cause.recurs}" if cause.recurs else signature,
        solver=cause.solver.name if cause.solver and not finding.exact else "",
        known=known,
        vague=cause.vague,
        size=finding.size,
        source=source,
        path="".join(finding.saved[-1:]),
    )
