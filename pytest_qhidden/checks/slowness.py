"""Time-outs that drawn options explain, and that are no fault of the solver."""

from collections.abc import Collection
from dataclasses import replace

from pytest_qhidden import settings
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.finding import Finding
from pytest_qhidden.judge.run import Run, judge_case
from pytest_qhidden.shrink import findings


class Slowness:
    """Bad options may slow a right solver at will, but seldom, and on no small formula."""

    def __init__(self) -> None:
        self.excused: list[Finding] = []
        self._hangs = False

    def excuses(self, run: Run, drawn: Collection[str], runs: int) -> bool:
        """Whether `run`, the last of `runs`, is out of time only for the options in `drawn`."""
        if not (run.failure and run.failure.finding.is_time_out) or self._hangs:
            return False
        self._hangs = len(self.excused) >= 2 + runs // 200 or not _only_slow(run.failure, drawn)
        if not self._hangs:
            self.excused.append(run.failure.finding)
        return not self._hangs

    def remark(self, runs: int) -> str:
        if not self.excused:
            return ""
        return (
            f"{len(self.excused)} of {runs} runs were out of time, but only with their "
            "options and on no small formula: that counts as slow, not as a fault"
        )


def _only_slow(failure: SolverFailure, drawn: Collection[str]) -> bool:
    search, case = failure.search, failure.finding.case
    assert isinstance(search, findings.Search)
    assert case is not None
    chosen = {name: value for name, value in case.options.items() if name not in drawn}
    if len(chosen) == len(case.options):
        return False
    if judge_case(search.solver, replace(case, options=chosen), search.rules).finding:
        return False
    # For the default time, since the user's time to minimize must not change a verdict.
    failure.search = replace(search, seconds=findings.SECONDS * settings.current().time_scale)
    settings.current().on_failure(failure, False)
    return failure.minimized is None
