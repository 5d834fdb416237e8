"""Runs on cases that this package chose, so that not every bad ending is the solver's fault."""

from dataclasses import replace

from pytest_qhidden import settings
from pytest_qhidden.checks.require import run_case
from pytest_qhidden.checks.tally import Tally
from pytest_qhidden.formula.case import Case
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.finding import Finding
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import Run, judge_case
from pytest_qhidden.shrink import findings
from pytest_qhidden.solvers.python import Solver


class Campaign:
    def __init__(self, solver: Solver, rules: Rules) -> None:
        self._solver, self._rules = solver, rules
        self.tally = Tally()
        self.slow: list[Finding] = []  # time-outs that the options explain
        self._with_options = 0
        self._hangs = False

    def run(self, case: Case) -> Run:
        return self.review(case, self.attempt(case))

    def attempt(self, case: Case) -> Run:
        """The part of `run` that several threads may be in."""
        return run_case(self._solver, case, self._rules, quiet=True)

    def review(self, case: Case, run: Run) -> Run:
        self.tally.add(run)
        self._with_options += bool(case.options)
        if (failure := run.failure) and failure.finding.is_time_out:
            self._hangs = self._hangs or not self._only_slow(case, failure)
            if not self._hangs:
                self.slow.append(failure.finding)
                return replace(run, failure=None)
        return run

    def _only_slow(self, case: Case, failure: SolverFailure) -> bool:
        """Bad options may slow a right solver at will, but seldom, and on no small formula."""
        if not case.options or len(self.slow) >= 2 + self.tally.runs // 200:
            return False
        if judge_case(self._solver, replace(case, options={}), self._rules).finding:
            return False
        # For the default time, since the user's time to minimize must not change a verdict.
        seconds = findings.SECONDS * settings.current().time_scale
        failure.search = findings.Search(self._solver, self._rules, seconds)
        settings.current().on_failure(failure, False)
        return failure.minimized is None

    def remarks(self) -> dict[str, str]:
        """What a pass does not cover."""
        slow = (
            f"{len(self.slow)} of {self.tally.runs} runs were out of time, but only with their "
            "options and on no small formula: that counts as slow, not as a fault"
        )
        return {"refusals": self.tally.on_refusals(), "slow": slow if self.slow else ""}

    def require_options_taken(self) -> None:
        """If the solver refused them every time, a pass would say nothing of them."""
        if self.tally.refused == self._with_options >= 10:
            raise ValueError(self.tally.on_refusals())
