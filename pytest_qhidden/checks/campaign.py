"""Runs on cases that this package chose, so that not every bad ending is the solver's fault."""

from dataclasses import replace

from pytest_qhidden.checks.require import run_case
from pytest_qhidden.checks.slowness import Slowness
from pytest_qhidden.checks.tally import Tally, remarks
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import Run
from pytest_qhidden.solvers.python import Solver


class Campaign:
    def __init__(self, solver: Solver, rules: Rules) -> None:
        self._solver, self._rules = solver, rules
        self.tally = Tally()
        self.slow = Slowness()
        self._with_options = 0

    def run(self, case: Case) -> Run:
        return self.review(case, self.attempt(case))

    def attempt(self, case: Case) -> Run:
        """The part of `run` that several threads may be in."""
        return run_case(self._solver, case, self._rules, quiet=True)

    def review(self, case: Case, run: Run) -> Run:
        self.tally.add(run)
        self._with_options += bool(case.options)
        excused = self.slow.excuses(run, case.options, self.tally.runs)
        return replace(run, failure=None) if excused else run

    def remarks(self) -> dict[str, str]:
        return remarks(self.tally, self.slow)

    def require_options_taken(self) -> None:
        """If the solver refused them every time, a pass would say nothing of them."""
        if self.tally.refused == self._with_options >= 10:
            raise ValueError(self.tally.on_refusals())
