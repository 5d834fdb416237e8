"""The last lines of a run: how many failures each cause has, and its smallest case."""

from collections import Counter
from collections.abc import Iterable
from textwrap import shorten
from typing import TypedDict

from pytest_qhidden.arguments import counted
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.triage import Cause
from pytest_qhidden.process.output import printable

_SOURCE_LIMIT = 160  # characters


class Occurrence(TypedDict):
    """One failure, as plain data that can cross from an xdist worker."""

    cause: str  # its key
    signature: str
    solver: str  # its name, if the signature does not say whose fault it is
    size: list[int]
    source: str
    path: str


class CauseSummary:
    def __init__(self, occurrences: Iterable[Occurrence] = ()) -> None:
        self.counts = Counter[str]()
        self._smallest: dict[str, Occurrence] = {}
        for occurrence in occurrences:
            self.add(occurrence)

    def add(self, occurrence: Occurrence) -> None:
        key = occurrence["cause"]
        self.counts[key] += 1
        if key not in self._smallest or occurrence["size"] < self._smallest[key]["size"]:
            self._smallest[key] = occurrence

    def lines(self) -> list[str]:
        if not self.counts:
            return []
        lines = [f"{counted(self.counts.total(), 'failure')}, {counted(len(self.counts), 'cause')}"]
        width = len(str(max(self.counts.values())))
        solvers = {best["solver"] for best in self._smallest.values()} - {""}
        for cause in sorted(self.counts, key=lambda cause: (-self.counts[cause], cause)):
            best = self._smallest[cause]
            whose = f" ({best['solver']})" if best["solver"] and len(solvers) > 1 else ""
            lines.append(f"  {self.counts[cause]:>{width}} x {best['signature']}{whose}")
            lines += [" " * (width + 5) + text for text in (best["source"], best["path"]) if text]
        return list(map(printable, lines))


def occurrence_of(failure: SolverFailure, cause: Cause) -> Occurrence:
    finding, source = failure.finding, ""
    if case := finding.smallest:
        source = case.task.one_line(case, _SOURCE_LIMIT)
        source += f", seed={case.solver_seed}" if finding.seeded else ""
        source += f", options={shorten(repr(case.options), _SOURCE_LIMIT)}" if case.options else ""
    # Many runs are at fault in statistics, and only the headline says how.
    vague = finding.kind is None and not finding.cause
    headline = "".join(finding.summary.splitlines()[:1])
    signature = f"{cause.signature}: {headline}" if vague else cause.signature
    return Occurrence(
        cause=cause.key,
        signature=f"{signature}, which recurs {cause.recurs}" if cause.recurs else signature,
        solver=cause.solver.name if cause.solver and not finding.exact else "",
        size=finding.size,
        source=source,
        path="".join(finding.saved[-1:]),
    )
