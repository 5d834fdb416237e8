"""The last lines of a run: how many failures each cause has, and its smallest case."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from textwrap import shorten
from typing import NotRequired, TypedDict

from pytest_qhidden.arguments import counted
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.triage import Cause
from pytest_qhidden.fuzz.oddities import UNUSED
from pytest_qhidden.process.output import printable
from pytest_qhidden.settings import DRAWING, Front, current, written

_SOURCE_LIMIT = 160  # characters
_WRONG = "WrongModel", "FalseUnsat", "WrongCore", "WrongCount", "WrongProof"
VAGUE = "only the kind of failure says that these are the known bug: a new one may be among them"
# A front, its suite or test, and oddities that have led to the cause. Plain input has none.
Needs = tuple[Front, str, list[str]]


class Occurrence(TypedDict):
    """Failures of one cause and the smallest of them, as plain data for xdist or a file."""

    cause: str  # its key
    count: int
    kind: str
    signature: str
    solver: str  # its name, if the signature does not say whose fault it is
    known: str  # the saved case that excuses it
    vague: bool  # as in a `Cause`
    needs: list[Needs]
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
            needs = {repr(list(x)): x for each in both for x in each["needs"]}
            self.by_cause[key]["needs"] = list(needs.values())

    def causes(self, *, known: bool) -> list[Occurrence]:
        """The known ones or the others, plain input before odd, and wrong answers first."""
        chosen = (x for x in self.by_cause.values() if bool(x["known"]) == known)
        return sorted(
            chosen, key=lambda x: (_is_odd(x), x["kind"] not in _WRONG, -x["count"], x["cause"])
        )

    def failures(self, *, known: bool) -> int:
        return _total(self.causes(known=known))

    def lines(self) -> list[str]:
        known, others = self.causes(known=True), self.causes(known=False)
        lines = [*_lines(known, "known failure"), *_lines(others, "failure"), *_to_exclude(others)]
        return list(map(printable, lines))


def _total(occurrences: Iterable[Occurrence]) -> int:
    return sum(occurrence["count"] for occurrence in occurrences)


def _is_odd(occurrence: Occurrence) -> bool:
    return all(names for _, _, names in occurrence["needs"])


def _to_exclude(causes: list[Occurrence]) -> Iterator[str]:
    """For each campaign, one setting that leaves out every odd input on which it has failed."""
    campaigns: dict[tuple[Front, str], set[str]] = {}
    needs = [each for cause in filter(_is_odd, causes) for each in cause["needs"]]
    for front, owner, names in sorted(needs, key=lambda each: (len(each[2]), list(each))):
        if (excluded := campaigns.setdefault((front, owner), set())).isdisjoint(names):
            excluded.add(max(names, key=LAYOUTS.__contains__))  # a layout is the least loss
        excluded |= UNUSED.intersection(names)  # since each of these may bring another
        if "sparse_ids" in names:
            excluded.add("large_ids")  # which leave gaps too
    for (front, owner), excluded in sorted(campaigns.items()):
        if front in DRAWING:
            where = {"suite": f"set in {owner}", "given": f"pass to the strategy of {owner}"}
            yield f"if the solver rejects such input on purpose, {where.get(front, 'pass')}:"
            yield "    " + written(front, "exclude", sorted(excluded))


def _needs(failure: SolverFailure, cause: Cause) -> list[Needs]:
    finding, sets = failure.finding, [sorted(each.oddities) for each in cause.triggers]
    if cause.recurs:
        sets = [sorted(finding.oddities)]
    if finding.case is None or finding.case.file or not isinstance(failure.minimizer, Minimizer):
        return [("script", "", names) for names in sets]
    *_, suite, test = ["", *current().test.partition("[")[0].split("::")]
    # What is excluded already must stay so when the new setting takes its place.
    given = (
        finding.case.excluded if finding.front == "given" else failure.minimizer.settings.exclude
    )
    owner = suite if finding.front == "suite" else test
    sets += [[name] for name in (*given, *(names[0] for names in finding.bad_layouts))]
    return [(finding.front, owner, names) for names in sets]


def _lines(causes: list[Occurrence], noun: str) -> list[str]:
    if not causes:
        return []
    lines = [f"{counted(_total(causes), noun)}, {counted(len(causes), 'cause')}"]
    width = max(len(str(cause["count"])) for cause in causes)
    first_odd = next(filter(_is_odd, causes), None)
    solvers = {best["solver"] for best in causes} - {""}
    for best in causes:
        if best is first_odd and not best["known"]:
            lines.append("only on input that is legal, but odd:")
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
        needs=_needs(failure, cause),
        size=finding.size,
        source=source,
        path="".join(finding.saved[-1:]),
    )
