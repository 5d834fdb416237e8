"""Giving a failure its cause: that of an earlier failure, or else a new cause."""

from collections import Counter
from dataclasses import dataclass, field, replace

import msgspec

from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.minimize import Minimizer, Progress, seconds_to_minimize
from pytest_qhidden.engine.records import Bug, Cause
from pytest_qhidden.inputs.kind import Triggers
from pytest_qhidden.tasks.faults import Verdict

# Minimizing a later failure may only lead to an earlier cause, which wastes the time. So that a
# common bug does not take a campaign's time, each symptom may waste the time of one minimization,
# and as much again for each so many failures. When that time is up, a failure that no rerun
# explains stays unsorted.
_FAILURES_FOR_MORE_TIME = 1000
_UNSORTED = "no, the time for failures of this kind is up: use qhidden minimize"
_TINY = 10  # clauses; a case of this size costs so little that it is always minimized


class Entry(msgspec.Struct):
    """A cause that later failures are compared with, and what has become of it."""

    cause: Cause
    reported: bool = False  # the cause has failed a test or the command
    saved_size: list[int] | None = None  # the size of the cause's smallest case that was kept


@dataclass
class Triage:
    """The causes that one process has seen, and the folder for their cases."""

    corpus: Corpus = field(default_factory=Corpus)
    entries: dict[str, Entry] = field(default_factory=dict)  # by the cause's key
    failures: Counter[str] = field(default_factory=Counter)  # by symptom
    # By symptom: the seconds of minimization that have only led to an earlier cause.
    _wasted: dict[str, float] = field(default_factory=dict)
    # The first bug of each cause. Its minimizer keeps the solver alive, and so its id unique.
    _examples: dict[str, tuple[Bug, Minimizer]] = field(default_factory=dict)

    def enter(self, cause: Cause) -> Entry:
        """Record this cause, so that later failures can be matched with it."""
        return self.entries.setdefault(cause.key, Entry(cause))

    def examine(self, bug: Bug, minimizer: Minimizer, where: str, progress: Progress) -> Bug:
        """The bug with its cause. The bug is minimized, unless a few runs show an earlier cause."""
        symptom = _symptom(bug)
        self.failures[symptom] += 1
        peers = [x for x in self._peers(symptom) if self._may_share(x.cause, bug, minimizer)]
        same = self._match(bug, minimizer, peers) if peers and not bug.minimized.tried else None
        if same:
            first = replace(bug.first, case=replace(bug.case, recurs=same.recurs))
            remark = f"no, it has the same cause as {same.first}" if same.first else _UNSORTED
            bug = bug.with_minimized(remark=remark, triggers=next(iter(same.triggers), Triggers()))
            return replace(bug, first=first, cause=same)
        progress(bug)
        brief = any(Triggers() in peer.cause.triggers for peer in peers)
        start = minimizer.now()
        bug = self.named(minimizer.minimize(bug, progress, brief=brief), where, peers=peers)
        assert bug.cause is not None
        if bug.cause.key in self.entries:
            self._wasted[symptom] = self._wasted.get(symptom, 0) + minimizer.now() - start
        else:
            self._examples[bug.cause.key] = bug, minimizer
        return bug

    def named(self, bug: Bug, where: str, scope: str = "", peers: list[Entry] | None = None) -> Bug:
        """The bug with the cause that has its signature. This takes no run.

        Where the solver is not known, failures share a cause only if they share the `scope`.
        """
        symptom, triggers = scope + _symptom(bug), bug.minimized.triggers
        for peer in self._peers(symptom) if peers is None else peers:
            if peer.cause.signature == bug.signature or bug.fault.exact:
                if bug.minimized.tried:
                    _learn(peer, triggers)
                return replace(bug, cause=peer.cause)
        twins = sum(peer.cause.signature == bug.signature for peer in self._peers(symptom))
        cause = Cause(
            key=symptom if bug.fault.exact else f"{symptom} {bug.signature} {twins}",
            symptom=symptom,
            signature=bug.signature,
            first=where,
            triggers=(triggers,),
            recurs=bug.minimized.recurs,
        )
        return replace(bug, cause=cause)

    def _peers(self, symptom: str) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.cause.symptom == symptom]

    def _may_share(self, cause: Cause, bug: Bug, minimizer: Minimizer) -> bool:
        """Whether the bug may have that cause. Two closures of one function may differ in bugs."""
        example = self._examples.get(cause.key, (bug,))[0]
        same_solver = example.first.solver.source_id == bug.first.solver.source_id
        if same_solver or bug.fault.exact or bug.fault.is_time_out or minimizer.why_not(bug):
            return True
        small = example.minimized.case
        return small is None or bool(cause.recurs) or minimizer.recurs_on(small, bug)

    def _match(self, bug: Bug, minimizer: Minimizer, peers: list[Entry]) -> Cause | None:
        """Find an earlier cause with whose triggers alone the case still fails, in a few runs."""
        fault, causes = bug.fault, [peer.cause for peer in peers]
        by_triggers = {triggers: cause for cause in causes for triggers in cause.triggers}
        if fault.kind is Verdict.UNREADABLE and Triggers() in by_triggers:
            return by_triggers[Triggers()]
        if minimizer.why_not(bug):
            return causes[0]
        if fault.exact:
            # Several oddities may lead to one line of a parser, and each must be excluded.
            known = list(causes[0].triggers)
            only_odd = all(triggers.oddities for triggers in known) and not causes[0].recurs
            if only_odd and minimizer.explanation(bug, known) is None:
                _learn(peers[0], minimizer.oddities_needed(bug))
            return peers[0].cause
        flaky = next((cause for cause in causes if cause.recurs), None)
        if flaky and (fault.is_time_out or not minimizer.is_steady(bug)):
            return flaky
        order = sorted(by_triggers, key=len)
        # If the case fails with no oddity at all, an oddity that it happens to have is no cause.
        if fault.is_time_out:
            order.reverse()
        else:
            order = list(dict.fromkeys([Triggers(), *order]))
        triggers = minimizer.explanation(bug, order)
        if triggers in by_triggers:
            return by_triggers[triggers]
        symptom = causes[0].symptom
        shares = 1 + self.failures[symptom] / _FAILURES_FOR_MORE_TIME
        allowed = shares * seconds_to_minimize(bug.first.settings)
        if bug.case.formula.m <= _TINY or self._wasted.get(symptom, 0) < allowed:
            return None
        unsorted = f"{fault.label}, unsorted"
        return Cause(f"{symptom} {unsorted}", symptom, unsorted, first="", triggers=(), recurs=None)


def _symptom(bug: Bug) -> str:
    """What failures of one cause have in common, before any of them is minimized."""
    fault, solver = bug.fault, bug.first.solver.identity
    if fault.exact:
        return fault.identity
    if fault.kind is Verdict.UNREADABLE:  # it does not matter which part of the answer is missing
        return f"{solver} {fault.kind}"
    return f"{solver} {fault.symptom}" + (" after other runs" if bug.case.after else "")


def _learn(entry: Entry, triggers: Triggers) -> None:
    if triggers not in entry.cause.triggers:
        entry.cause = replace(entry.cause, triggers=(*entry.cause.triggers, triggers))
