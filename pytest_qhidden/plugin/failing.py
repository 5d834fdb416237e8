"""A test that fails: saving its case, finding its cause, and the command that reruns it."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pytest

from pytest_qhidden import settings
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.finding import Finding
from pytest_qhidden.judge.notes import without_explanation
from pytest_qhidden.judge.text import describe
from pytest_qhidden.plugin.naming import name_in_file
from pytest_qhidden.plugin.options import Options
from pytest_qhidden.plugin.results import find_folder
from pytest_qhidden.report.causes import sighting_of
from pytest_qhidden.report.saving import Shelf
from pytest_qhidden.shrink.causes import Cause, Causes

_FIXTURES = ("qhidden_formula", "qhidden_formulas", "qhidden_factory")


class Failing:
    """The failures in this process. Causes last for the run, and all else for one test."""

    def __init__(self, config: pytest.Config, options: Options) -> None:
        self._options, self._here = options, config.invocation_params.dir
        folder = partial(find_folder, config, options, "artifacts")
        self.shelf = Shelf(folder, "--qhidden-artifacts=DIR", self.near)
        self._causes = Causes()
        self._examined: dict[SolverFailure, Cause] = {}
        self._drafted: set[str] = set()
        self._concluded: list[Cause] = []

    def notice(self, item: pytest.Item, failure: SolverFailure, final: bool) -> None:
        """A check is about to raise `failure`, which may yet be caught."""
        if final:
            self._examine(item, failure)
        elif (symptom := failure.finding.symptom) not in self._drafted:
            self._drafted.add(symptom)
            self.shelf.draft(failure.finding, item.name)

    def _examine(self, item: pytest.Item, failure: SolverFailure) -> Cause:
        def draft(finding: Finding) -> None:
            if finding.case:
                self.shelf.draft(finding, item.name)

        if failure not in self._examined:
            draft(failure.finding)
            # Without a solver, only the items of one test function are taken to share a bug.
            shared = failure.finding.kind or failure.finding.cause
            scope = item.nodeid.partition("[")[0] if shared else item.nodeid
            self._examined[failure] = self._causes.examine(failure, item.nodeid, scope, draft)
        return self._examined[failure]

    def conclude(self, item: pytest.Item, error: BaseException) -> dict[str, Any]:
        """Complete the message of `error`. Returns news."""
        errors = list(dict.fromkeys(_within(error)))
        for each in errors:
            if notes := getattr(each, "__notes__", None):
                each.__notes__ = without_explanation(notes)
        values = getattr(item, "funcargs", None) or {}
        failures = [each for each in errors if isinstance(each, SolverFailure)]
        if not failures and not any(name in values for name in _FIXTURES):
            return {}

        def completed(finding: Finding, formula: object) -> Finding:
            if finding.case is None and isinstance(formula, Cnf):
                finding = replace(finding, case=Case(formula))
            if finding.case:
                finding = self.shelf.keep(finding, item.name)
            return replace(finding, rerun=self._rerun(item))

        given = values.get("qhidden_formula")
        self._concluded = [self._examine(item, failure) for failure in failures]
        for failure in failures:
            failure.carry(completed(failure.finding, failure.formula or given))
        if not failures:
            error.add_note(describe(completed(Finding(None, ""), given)))
        listed = [
            {"test": item.nodeid, "kind": type(f).__name__, "message": str(f)} for f in failures
        ]
        return {
            "seed": settings.current().seed,
            "failures": listed,
            "sightings": list(map(sighting_of, failures, self._concluded)),
            # Whether a few lines may stand for it all, once its causes have been shown.
            "plain": all(isinstance(x, SolverFailure | BaseExceptionGroup) for x in errors),
        }

    def reported(self, *, failed: bool) -> None:
        """An expected failure is not shown, so it cannot stand for later ones."""
        for cause in self._concluded if failed else ():
            self._causes.enter(cause)
        self._concluded = []

    def end_test(self) -> None:
        self.shelf.tidy()
        self._examined.clear()
        self._drafted.clear()

    def _rerun(self, item: pytest.Item) -> str:
        test = f"{self.near(item.path)}::{name_in_file(item)}"
        quoted = shlex.quote(test) if re.search(r'["$`\\!]', test) else f'"{test}"'
        words = ["pytest", quoted, f"--qhidden-seed={settings.current().seed}"]
        for name in ("count", "time_scale"):
            if value := self._options.flag(name):
                words.append(f"--qhidden-{name.replace('_', '-')}={value}")
        return " ".join(words)

    def near(self, path: Path) -> str:
        here = self._here
        return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()


def _within(error: BaseException | None, depth: int = 0) -> Iterator[BaseException]:
    """`error`, those in the groups that Hypothesis raises, and those that caused it."""
    if error is None or depth >= 10:
        return
    yield error
    if not isinstance(error, SolverFailure):
        for inner in (
            error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__]
        ):
            yield from _within(inner, depth + 1)
