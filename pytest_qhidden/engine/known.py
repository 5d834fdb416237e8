"""Bugs that the user accepts for now, and the rule by which a known bug excuses a failure."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from pytest_qhidden.cnf.saved import Signature
from pytest_qhidden.engine.events import Repeated
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Bug, Case, Judged
from pytest_qhidden.engine.state import Conclusion, Status
from pytest_qhidden.engine.triage import Triage
from pytest_qhidden.inputs.kind import Triggers
from pytest_qhidden.process.job import reason
from pytest_qhidden.tasks.faults import Verdict


class KnownBug(NamedTuple):
    bug: Bug  # as today's build shows the bug, so that its place has today's line
    signature: Signature  # as the bug's file records it

    @property
    def scope(self) -> str:
        """Words for the failures that the bug excuses."""
        reaches_others = self.bug.fault.exact or self.bug.minimized.triggers
        return self.bug.signature + ("" if reaches_others else ", on this input alone")

    def reruns(self, judged: Judged) -> list[Case] | None:
        """Return the cases that must pass for this bug to excuse the run.

        None means that the bug cannot excuse the run.
        """
        known, case = self.bug, judged.case
        if judged.fault is None or judged.fault.identity != known.fault.identity:
            return None
        if known.fault.exact:
            return []
        if case.task.name != known.case.task.name or case.inputs is not known.case.inputs:
            return None
        needs = known.minimized.triggers
        present = Triggers(case.inputs.oddities_of(case.input), frozenset(case.options))
        if needs and present.includes(needs):
            return list(_without_each(needs, case))
        same = case.inputs.identity(case.input) == known.case.inputs.identity(known.case.input)
        return [] if same else None


def _without_each(needs: Triggers, case: Case) -> Iterator[Case]:
    """For each oddity and option that a bug needs, the case without that need."""
    case = replace(case, seed=case.solver_seed, recurs=None)
    for name in sorted(needs.oddities):
        kept = case.inputs.oddities_of(case.input) - {name}
        yield replace(case, input=case.inputs.with_only(case.input, kept, case.origin.excluded))
    for name in sorted(needs.options):
        yield case.without_options([name])


class Known:
    """The known bugs, from the `replays` of their cases. Each dictionary is by file."""

    def __init__(self, minimizer: Minimizer, replays: Mapping[str, Judged]) -> None:
        self._minimizer, self.replays = minimizer, replays
        self.bugs: dict[str, KnownBug] = {}
        for file, judged in self.replays.items():
            if judged.fault and (known := self._bug_in(judged)):
                self.bugs[file] = known
        # Like a strict xfail, a case that does not fail as it did is no pass.
        self.stale: dict[str, Conclusion] = {}
        for file, judged in self.replays.items():
            if file not in self.bugs or isinstance(self.sift(judged), Bug):
                self.stale[file] = _conclusion(judged)

    def _bug_in(self, replay: Judged) -> KnownBug | None:
        """The bug that a file was saved for, unless its replay shows only other bugs."""
        signature = replay.case.input._saved.signature
        faults = [x for x in replay.faults if not signature or x.lasting_label == signature.fault]
        if not faults:
            return None
        bug = Bug(replay.led_by(faults[0]))
        if self._minimizer.fails_on_anything(bug):
            return None
        if not signature:  # as in a file from before format 4
            examined = bug if bug.fault.exact else self._minimizer.minimize(bug)
            signature = examined.saved_signature
        needs = Triggers(frozenset(signature.features), frozenset(signature.options))
        return KnownBug(Triage().named(bug.with_minimized(triggers=needs), bug.file), signature)

    def sift(self, judged: Judged) -> Bug | Repeated:
        """The run's first finding that no known bug excuses, or else the event of a known bug."""
        return self._sift(judged, list(self.bugs.values()))

    def _sift(self, judged: Judged, candidates: list[KnownBug]) -> Bug | Repeated:
        excusing: list[KnownBug] = []
        unexcused: list[Judged] = []
        for finding in map(judged.led_by, judged.faults):
            for known in candidates:
                reruns = known.reruns(finding)
                if reruns is not None:
                    others = [each for each in candidates if each is not known]
                    if new := self._new_bug_among(reruns, finding, others):
                        return new
                    excusing.append(known)
                    break
            else:
                unexcused.append(finding)
        # A crash that was recorded with a known bug, such as the exit after a fatal report.
        consequences = {label for known in excusing for label in known.signature.also}
        for new in map(Bug, unexcused):
            if new.fault.lasting_label not in consequences:
                return new
        first = excusing[0].bug
        return Repeated(replace(Bug(judged), cause=first.cause), first.file)

    def _new_bug_among(
        self, reruns: list[Case], finding: Judged, candidates: list[KnownBug]
    ) -> Bug | None:
        """A failing rerun is a failure of its own. A rerun that is left open excuses nothing."""
        for case in reruns:
            again = self._minimizer.run(case, finding.settings)
            is_too_hard = case.origin.seed_file and again.result.late and not again.fault
            if again.verdict is Verdict.NOT_JUDGED or is_too_hard:
                return Bug(finding)
            new = self._sift(again, candidates) if again.fault else None
            if isinstance(new, Bug):
                return new
        return None


def _conclusion(replay: Judged) -> Conclusion:
    """What to tell the user of a known case that does not fail as it did."""
    case = f"the known case {replay.case.origin.file}"
    if replay.verdict is Verdict.NOT_JUDGED:
        return Conclusion(Status.NO_VERDICT, f"{case} is not judged: {reason(replay.error)}")
    if replay.fault:
        return Conclusion(
            Status.FAIL,
            f"{case} fails in another way, or the solver fails on any formula: fix that failure. "
            "To accept the failure instead, move the file out of `known`, "
            "and the newly saved case in",
        )
    runs = f" in {replay.attempts:,} runs" if replay.attempts > 1 else ""
    return Conclusion(
        Status.FAIL,
        f"fixed: {case} passes{runs}, so move it out of `known`, to your regression tests",
    )
