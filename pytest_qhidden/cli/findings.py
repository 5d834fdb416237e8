"""The failures of `qhidden fuzz`: each cause is saved, minimized and printed once."""

from functools import partial
from pathlib import Path

from pytest_qhidden.checks.campaign import Campaign
from pytest_qhidden.cli import arguments
from pytest_qhidden.cli.progress import Progress, minimizing
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.finding import Finding
from pytest_qhidden.judge.run import Run
from pytest_qhidden.report.causes import Overview, sighting_of
from pytest_qhidden.report.saving import Shelf
from pytest_qhidden.shrink.causes import Causes


class Findings:
    def __init__(self, folder: Path, solver: str, progress: Progress) -> None:
        self._solver, self._progress = solver, progress
        self._causes = Causes()
        self.shelf = Shelf(lambda: folder, "--output")
        self.overview = Overview()
        self.total = 0

    def add(self, campaign: Campaign, case: Case, run: Run) -> None:
        if (failure := run.failure) is None:
            campaign.review(case, run)
            return
        name = f"{self._solver}-{type(failure).__name__}"

        def draft(finding: Finding) -> None:
            self.shelf.draft(finding, name)
            self._progress.update(partial(minimizing, finding))

        try:
            if failure.finding.is_time_out:  # the review may minimize it, to tell if it is a hang
                draft(failure.finding)
            if campaign.review(case, run).failure:
                self.total += 1
                where = f"{'trace' if case.trace else 'formula'} {campaign.tally.runs}"
                cause = self._causes.examine(failure, where, "", draft)
                new = self._causes.enter(cause)
                if self.overview.improves(sighting_of(failure, cause)):
                    failure.carry(self.shelf.keep(failure.finding, name))
                self.overview.add(sighting_of(failure, cause))
                if new:
                    self._show(failure)
        except KeyboardInterrupt:
            failure.carry(self.shelf.keep(failure.finding, name))
            self._show(failure)
            raise
        self.shelf.tidy()

    def _show(self, failure: SolverFailure) -> None:
        self._progress.clear()
        print(arguments.shown(failure), end="\n\n", flush=True)
