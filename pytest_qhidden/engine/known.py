"""Bugs that the user accepts for now. Their cases are replayed, so their causes are today's."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.records import Bug, Judged
from pytest_qhidden.engine.saved import read_case
from pytest_qhidden.engine.triage import Triage
from pytest_qhidden.process.job import reason
from pytest_qhidden.tasks.faults import Verdict

_EASY = 10  # clauses. Before format 4, a file did not say that a case this small must be answered


class Known:
    def __init__(self, plan: Plan, triage: Triage, files: Iterable[str]) -> None:
        self.replays = {file: _replayed(file, plan) for file in files}
        self.signatures: dict[str, str] = {}  # of each file that still shows its bug
        self.files: dict[str, str] = {}  # the smallest of each cause, by the cause's key
        minimizer = Minimizer(plan.run)
        campaign = Campaign(minimizer, plan.settings, replace(triage, corpus=Corpus()))
        failing = {file: Bug(judged) for file, judged in self.replays.items() if judged.fault}
        # The smallest case is the quickest to minimize, and then a few runs place each other case.
        for file, bug in sorted(failing.items(), key=lambda pair: pair[1].size):
            if minimizer.fails_on_anything(bug):
                continue
            if not bug.fault.exact:
                bug, interrupt = campaign.examined(bug)
                if interrupt:
                    raise interrupt
            cause = bug.cause or triage.named(bug, bug.file).cause
            assert cause is not None
            triage.enter(cause).replayed = True
            self.signatures[file] = cause.signature
            self.files.setdefault(cause.key, bug.file)
        self.remarks = {
            f"known {file}": _remark(judged)
            for file, judged in self.replays.items()
            if file not in self.signatures
        }
        if plan.settings.known and not self.replays:
            self.remarks["known"] = f"no bug is known: {', '.join(plan.settings.known)} has no case"


def _replayed(file: str, plan: Plan) -> Judged:
    case, path = read_case(file, plan.solver, plan.settings), Path(file)
    near = str(path.relative_to(os.getcwd())) if path.is_relative_to(os.getcwd()) else file
    case = case.with_origin(file=near, excluded=plan.excluded)
    return plan.run(plan.insisting(case) if case.length <= _EASY else case, plan.settings)


def _remark(judged: Judged) -> str:
    """The remark on a known case that shows no bug of its own."""
    file = judged.case.origin.file
    if judged.fault:
        return f"the known case {file} excuses nothing: the solver now fails on any formula"
    if judged.result.solved:
        runs = f" in {judged.attempts:,} runs" if judged.attempts > 1 else ""
        return f"fixed: the known case {file} passes{runs}, so move it to your regression tests"
    if judged.verdict is Verdict.NOT_JUDGED:
        return f"a known case excuses nothing: not judged {file}: {reason(judged.error)}"
    return f"a known case excuses nothing: gave up {file}"
