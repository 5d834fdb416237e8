"""The one way from a failure to a saved, minimized case with a cause."""

import hashlib
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pytest_qhidden.cnf.saved import Recurrence
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.minimize import Minimizer, Progress, preserving
from pytest_qhidden.files import safe_name, write_atomically
from pytest_qhidden.settings import current
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.shrinker import Triggers
from pytest_qhidden.tasks.task import Case, Finding, Verdict

# Minimizing a later failure may only end at an earlier cause. So that a common bug does not take a
# campaign's time, that may happen so often for a symptom, and once more in so many failures.
_SPARE, _SHARE = 3, 20
_TINY = 10  # clauses; a case of this size costs so little that it is always minimized


class Corpus:
    """The folder of saved cases. A case is saved as a draft before its fate is known."""

    def __init__(
        self, folder: Callable[[], Path | None], flag: str, shown: Callable[[Path], str] = str
    ) -> None:
        self._folder, self._flag, self._shown = folder, flag, shown
        self.drafts: list[Path] = []
        self.kept: list[Path] = []
        self._new: set[Path] = set()  # drafts that no earlier run has left
        # In a campaign that may have been killed: the files that are no drafts of its own.
        self.lasting: set[str] | None = None

    def keep(self, finding: Finding, name: str) -> Finding:
        """Save the finding's case for good. Trouble with that must not hide the failure."""
        paths, trouble = self.draft(finding, name)
        self._new.difference_update(paths)
        self.kept += paths
        if self.lasting is not None:
            self.lasting.update(path.name for path in paths)
        return replace(finding, saved=tuple(map(self._shown, paths)), unsaved=trouble)

    def tidy(self) -> None:
        """Remove the drafts that were not kept."""
        for path in self._new:
            with suppress(OSError):
                path.unlink()
        self.drafts, self.kept, self._new = [], [], set()

    def draft(self, finding: Finding, name: str) -> tuple[list[Path], str]:
        """Write the files, and return their paths or why there are none."""
        if (case := finding.case) is None:
            return [], ""
        files = case.task.files(finding, case)
        # Named by what was found: no failure overwrites another, and a smaller case the last.
        plain = case.task.files(finding, replace(case, recurs=None)) if case.recurs else files
        digest = hashlib.sha256(plain[".cnf"] + ascii((finding.symptom, case.trace)).encode())
        stem = f"{safe_name(name)}-{digest.hexdigest()[:8]}"
        try:
            if (folder := self._folder()) is None:
                return [], f"no, pytest's cache is off: pass {self._flag}"
            paths = {folder / (stem + suffix): data for suffix, data in files.items()}
            for path, data in paths.items():
                if not path.exists() or not (self.lasting is None or path.name in self.lasting):
                    self._new.add(path)
                if not path.exists() or path.read_bytes() != data:
                    write_atomically(path, data)
                if path not in self.drafts:
                    self.drafts.append(path)
        except (OSError, Warning) as error:
            return [], f"no ({error}): pass another {self._flag}"
        return list(paths), ""


@dataclass(eq=False)
class Cause:
    """One bug, as far as failures can be told apart."""

    key: str  # the same in another process
    symptom: str  # with the solver that shows it
    signature: str
    first: str  # where it was found
    solver: Adapter | None
    small: Case | None
    triggers: list[Triggers]  # each set that has led to the signature
    recurs: Recurrence | None  # how often its first case fails, if not always
    vague: bool  # only the kind of failure sets it apart, so it may stand for several bugs
    replayed: bool = False  # a saved case stands for it, as a known bug or in a folder to prune
    reported: bool = False
    rediscovered: int = 0  # by minimizing a later failure
    saved_size: list[int] | None = None  # of its smallest case that was kept


class Triage:
    """Saves each failure at once, and minimizes it unless it has an earlier one's cause."""

    def __init__(self, corpus: Corpus, progress: Progress = lambda _: None) -> None:
        self.corpus, self._progress = corpus, progress
        self.causes: list[Cause] = []
        self.failures = Counter[str]()  # by symptom
        self._examined: dict[SolverFailure, Cause] = {}
        self._drafted: set[str] = set()
        self.picky: set[str] = set()  # the campaigns in which all layouts have been tried
        self.latest: SolverFailure | None = None  # the one that an interrupt would cut short

    def notice(self, failure: SolverFailure, name: str) -> None:
        """Save a failure that may yet come to nothing, in case the run is interrupted."""
        self.latest = failure
        if (symptom := failure.finding.symptom) not in self._drafted:
            self._drafted.add(symptom)
            self.corpus.draft(failure.finding, name)

    def examine(self, failure: SolverFailure, name: str, where: str, scope: str = "") -> Cause:
        """The cause of `failure`: an earlier one, or else a new one, with `failure` minimized.

        Where the solver is not known, failures share a cause only if they share the `scope`.
        """

        def step(finding: Finding) -> None:
            self.corpus.draft(finding, name)
            self._progress(finding)

        self.latest = failure
        if failure not in self._examined:
            self._examined[failure] = cause = self._cause(failure, where, scope, step)
            self._try_layouts(failure, cause)
        return self._examined[failure]

    def classify(self, failure: SolverFailure, file: str) -> Cause:
        """Enter the cause of a failure that was saved before, and save nothing.

        It is minimized only if its signature depends on that.
        """
        cause = self._cause(failure, file, "", self._progress, not failure.finding.exact)
        cause.replayed = True
        self.enter(cause, reported=False)
        return cause

    def keep(self, failure: SolverFailure, name: str, if_smallest_of: Cause | None = None) -> None:
        """Save the failure for good, or only if no smaller case of that cause has been kept."""
        if cause := if_smallest_of:
            if cause.saved_size is not None and cause.saved_size <= failure.finding.size:
                return
            cause.saved_size = failure.finding.size
        failure.carry(self.corpus.keep(failure.finding, name))

    def enter(self, cause: Cause, *, reported: bool = True) -> None:
        """Compare later failures with the cause, whose own was not caught by a test."""
        if cause not in self.causes:
            self.causes.append(cause)
        cause.reported |= reported

    def tidy(self) -> None:
        """Forget all but the causes, and remove the files that were not kept."""
        self.corpus.tidy()
        self._examined.clear()
        self._drafted.clear()
        self.latest = None

    def _cause(
        self, failure: SolverFailure, where: str, scope: str, step: Progress, minimize: bool = True
    ) -> Cause:
        finding = failure.finding
        minimizer = failure.minimizer if isinstance(failure.minimizer, Minimizer) else None
        solver = minimizer.solver if minimizer else None
        owner = "" if finding.exact else solver.identity if solver else scope
        symptom = f"{owner} {type(failure).__name__} {finding.symptom}"
        if finding.kind is Verdict.UNREADABLE:  # whichever part of it is missing
            symptom = f"{owner} {finding.kind}"
        if finding.reported and finding.exact:
            symptom = finding.place  # a wild index is one kind of error or another, by what it hits
        self.failures[symptom] += 1
        peers = [cause for cause in self.causes if cause.symptom == symptom]
        if minimizer and peers:
            with preserving(failure):
                peers = [cause for cause in peers if _may_share(minimizer, finding, cause)]
                unsettled = peers and not finding.settled
                if unsettled and (same := self._match(minimizer, finding, peers)):
                    remark = f"no, it has the same cause as {same.first}"
                    case = finding.case and replace(finding.case, recurs=same.recurs)
                    triggers = same.triggers[0]
                    failure.carry(replace(finding, case=case, triggers=triggers, remark=remark))
                    return same
        step(failure.finding)
        if minimizer and minimize:
            minimizer(failure, step, brief=any(Triggers() in cause.triggers for cause in peers))
        finding, signature = failure.finding, failure.signature
        for cause in peers:
            if cause.signature == signature:
                cause.rediscovered += 1
                if finding.triggers not in cause.triggers:
                    cause.triggers.append(finding.triggers)
                return cause
        twins = sum((x.symptom, x.signature) == (symptom, signature) for x in self.causes)
        key = symptom if finding.exact else f"{owner} {signature} {twins}"
        small, needs = finding.minimized, [finding.triggers]
        vague = finding.is_time_out or not (finding.exact or finding.triggers != Triggers())
        return Cause(key, symptom, signature, where, solver, small, needs, finding.recurs, vague)

    def _try_layouts(self, failure: SolverFailure, cause: Cause) -> None:
        """Once in a campaign whose solver has failed on a layout, find all that it fails on."""
        finding, case, minimizer = failure.finding, failure.finding.case, failure.minimizer
        planned = finding.is_fuzzed and finding.front != "given"  # whose features are unknown
        if not (case and planned and isinstance(minimizer, Minimizer)) or finding.is_time_out:
            return
        needed = finding.oddities.union(*(each.oddities for each in cause.triggers))
        key, name = f"{minimizer.solver.identity} {sorted(case.excluded)}", minimizer.solver.name
        if needed.isdisjoint(LAYOUTS) or key in self.picky:
            return
        self.picky.add(key)
        with preserving(failure):
            failure.carry(replace(finding, bad_layouts=minimizer.rejected_layouts(finding)))
        if found := ", ".join(map(" with ".join, failure.finding.bad_layouts)):
            current().remarks["layouts"] = f"{name} fails on these layouts: {found}"

    def _match(self, minimizer: Minimizer, finding: Finding, peers: list[Cause]) -> Cause | None:
        """A few runs: does the case still fail with only the triggers of an earlier cause?"""
        plain = next((cause for cause in peers if Triggers() in cause.triggers), None)
        if plain and finding.kind is Verdict.UNREADABLE:
            return plain
        if minimizer.why_not(finding):
            return peers[0]
        if finding.exact:
            return _with_triggers_of(finding, peers[0], minimizer)
        unsteady = next((cause for cause in peers if cause.recurs), None)
        if unsteady and (finding.is_time_out or not minimizer.is_steady(finding)):
            return unsteady
        causes = {triggers: cause for cause in peers for triggers in cause.triggers}
        order = sorted(causes, key=lambda x: len(x.oddities) + len(x.options))
        # If it fails with no oddity at all, it is not for one that it happens to have.
        order = order[::-1] if finding.is_time_out else list(dict.fromkeys([Triggers(), *order]))
        if (triggers := minimizer.explanation(finding, order)) in causes:
            return causes[triggers]
        spare = _SPARE + self.failures[peers[0].symptom] // _SHARE
        tiny = finding.case is not None and finding.case.formula.m <= _TINY
        if tiny or sum(cause.rediscovered for cause in peers) < spare:
            return None
        # This is a guess. It may excuse or prune a case only where the summary warns of that.
        likely = (cause for cause in peers if cause.vague or not cause.replayed)
        return max(likely, key=lambda cause: cause.rediscovered, default=None)


def _with_triggers_of(finding: Finding, cause: Cause, minimizer: Minimizer) -> Cause:
    """The cause, which learns of another oddity that leads to it, as to one line of a parser."""
    odd = [x for x in cause.triggers if x.oddities]
    if odd == cause.triggers and not cause.recurs and not minimizer.explanation(finding, odd):
        cause.triggers.append(minimizer.oddities_needed(finding))
    return cause


def _may_share(minimizer: Minimizer, finding: Finding, cause: Cause) -> bool:
    """Whether the finding may have that cause. Two closures of one code may differ in bugs."""
    same = cause.solver is not None and cause.solver.source is minimizer.solver.source
    if same or finding.exact or finding.is_time_out or minimizer.why_not(finding):
        return True
    return cause.small is None or bool(cause.recurs) or minimizer.recurs_on(cause.small, finding)
