"""Telling the causes of many failures apart, so that each is minimized once."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from pytest_qhidden.cnf.case import Case
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.finding import Finding, Needs
from pytest_qhidden.shrink.findings import Search
from pytest_qhidden.solvers.python import identity_of

# Later failures of one symptom that may be minimized to no purpose: so many, and one in so many.
_SPARE, _SHARE = 3, 20
_TINY = 10  # clauses; a case of this size costs so little that it is always minimized


@dataclass(eq=False)
class Cause:
    key: str  # the same in another process
    symptom: str  # with the solver that shows it
    signature: str
    first: str  # where it was found
    solver: object
    small: Case | None
    needs: list[Needs]  # each set that has led to the signature


class Causes:
    def __init__(self) -> None:
        self._known: list[Cause] = []
        self._failures = Counter[str]()
        self._in_vain: dict[str, list[Cause]] = {}  # where minimizing a later failure ended

    def enter(self, cause: Cause) -> bool:
        """Once its failure has been reported, and not just caught. True if it is new."""
        if new := cause not in self._known:
            self._known.append(cause)
        return new

    def examine(
        self, failure: SolverFailure, where: str, scope: str, progress: Callable[[Finding], object]
    ) -> Cause:
        """The known cause of `failure`, or else a new one, with `failure` minimized.

        `progress` gets the finding before it is minimized, and after each step.
        Where the solver is not known, failures share a cause only if they share the `scope`.
        """
        finding = failure.finding
        search = failure.search if isinstance(failure.search, Search) else None
        solver = search.solver if search else None
        owner = "" if finding.exact else identity_of(solver) if solver else scope
        symptom = f"{owner} {type(failure).__name__} {finding.symptom}"
        if finding.reported and finding.exact:
            symptom = finding.place  # a wild index is one kind of error or another, by what it hits
        self._failures[symptom] += 1
        peers = [cause for cause in self._known if cause.symptom == symptom]
        if search and peers:
            with failure.searching():
                peers = [cause for cause in peers if _has(search, finding, cause)]
                if peers and not failure.searched and (known := self._look(search, finding, peers)):
                    remark = f"no, it has the same cause as {known.first}"
                    failure.carry(replace(finding, needs=known.needs[0], remark=remark))
                    return known
        progress(failure.finding)
        finding = failure.shrunk(progress, brief=any(Needs() in cause.needs for cause in peers))
        signature = failure.signature
        for cause in peers:
            if cause.signature == signature:
                self._in_vain.setdefault(symptom, []).append(cause)
                if finding.needs not in cause.needs:
                    cause.needs.append(finding.needs)
                return cause
        twins = sum((x.symptom, x.signature) == (symptom, signature) for x in self._known)
        key = symptom if finding.exact else f"{owner} {signature} {twins}"
        return Cause(key, symptom, signature, where, solver, finding.minimized, [finding.needs])

    def _look(self, search: Search, finding: Finding, peers: list[Cause]) -> Cause | None:
        """A few runs: does the case still fail with only the oddities that a known cause needs?"""
        if finding.exact or search.why_not():
            return peers[0]
        known = {needs: cause for cause in peers for needs in cause.needs}
        order = sorted(known, key=lambda needs: len(needs.oddities) + len(needs.options))
        # If it fails with no oddity at all, it is not for one that it happens to have.
        order = order[::-1] if finding.is_time_out else list(dict.fromkeys([Needs(), *order]))
        if (needs := search.explanation(finding, order)) in known:
            return known[needs]
        symptom = peers[0].symptom
        in_vain = self._in_vain.get(symptom, [])
        tiny = finding.case is not None and finding.case.formula.m <= _TINY
        if tiny or len(in_vain) < _SPARE + self._failures[symptom] // _SHARE:
            return None
        return Counter(in_vain).most_common(1)[0][0]


def _has(search: Search, finding: Finding, cause: Cause) -> bool:
    """Two closures or objects of the same code may differ in their bugs."""
    if cause.solver is search.solver or finding.exact or finding.is_time_out or search.why_not():
        return True
    return cause.small is None or search.recurs_on(cause.small, finding)
