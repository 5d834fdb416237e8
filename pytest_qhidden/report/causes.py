"""The last lines of a run: how many failures each cause has, and its smallest case."""

from collections import Counter
from textwrap import shorten
from typing import TypedDict

from pytest_qhidden.arguments import counted
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.shrink.causes import Cause
from pytest_qhidden.solvers.python import name_of

_SOURCE_LIMIT = 160  # characters


class Sighting(TypedDict):
    """One failure, as plain data that can cross from an xdist worker."""

    cause: str  # its key
    signature: str
    solver: str  # its name, if the signature does not say whose fault it is
    size: list[int]
    source: str
    path: str


class Overview:
    def __init__(self) -> None:
        self.counts = Counter[str]()
        self._smallest: dict[str, Sighting] = {}

    def add(self, sighting: Sighting) -> None:
        self.counts[sighting["cause"]] += 1
        if self.improves(sighting):
            self._smallest[sighting["cause"]] = sighting

    def improves(self, sighting: Sighting) -> bool:
        """Whether it is the smallest case of its cause so far."""
        best = self._smallest.get(sighting["cause"])
        return best is None or sighting["size"] < best["size"]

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
        return lines


def sighting_of(failure: SolverFailure, cause: Cause) -> Sighting:
    finding = failure.finding
    size, source = [], ""
    if case := finding.minimized or finding.case:
        cnf, trace = case.formula, case.trace
        size = [len(trace.calls) if trace else cnf.m, len(cnf.literals), cnf.n, len(case.options)]
        size += [len(cnf.layout), int(finding.minimized is None)]
        # With large ids, it is the hidden assignment that takes the room.
        source = (cnf.without_hidden() if cnf.n > 40 > cnf.m else cnf).describe(_SOURCE_LIMIT)
        if trace:
            short = len(repr(trace)) <= _SOURCE_LIMIT
            source = repr(trace) if short else f"<Trace: {counted(len(trace.calls), 'call')}>"
        source += f", seed={case.solver_seed}" if finding.seeded else ""
        source += f", options={shorten(repr(case.options), _SOURCE_LIMIT)}" if case.options else ""
    # Many runs are at fault in statistics, and only the headline says how.
    vague = finding.kind is None and not finding.cause
    headline = "".join(finding.summary.splitlines()[:1])
    return Sighting(
        cause=cause.key,
        signature=f"{cause.signature}: {headline}" if vague else cause.signature,
        solver=name_of(cause.solver) if cause.solver and not finding.exact else "",
        size=size,
        source=source,
        path="".join(finding.saved[-1:]),
    )
