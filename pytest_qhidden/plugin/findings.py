"""On the controller: what all tests have found, as one state for each campaign."""

from collections.abc import Iterator
from typing import Any

import pytest

from pytest_qhidden.checks.context import under_debugger
from pytest_qhidden.engine.state import FEW_RUNS, State, Status
from pytest_qhidden.plugin.payload import Failure, Payload
from pytest_qhidden.process.output import printable
from pytest_qhidden.report import summary
from pytest_qhidden.spelling import Attributes, Spelling

_CAPTURED = 30  # lines


class Findings:
    def __init__(self) -> None:
        self.states: dict[str, State] = {}  # by suite or test
        self.entries: list[dict[str, Any]] = []
        self.failures: list[Failure] = []
        self.had_campaign = False  # a long campaign has run
        self._suites: set[str] = set()
        self._witnesses: dict[str, pytest.TestReport] = {}  # for each suite, a test to blame
        self._shown: dict[str, str] = {}  # for each cause, the test that shows it in full

    def add(self, payload: Payload, report: pytest.TestReport | None = None) -> None:
        state = self.states.setdefault(payload.owner, State())
        if payload.in_suite:
            self._suites.add(payload.owner)
            # The test for the required counters stays the test to blame, unless there is trouble.
            if report and not state.trouble and (payload.state.trouble or not state.required):
                self._witnesses[payload.owner] = report
        state.merge(payload.state)
        self.entries += payload.entries
        self.had_campaign |= payload.long
        if report and report.failed:
            state.merge(payload.raised)
            self.failures += payload.failures
            self._show_causes_once(report, payload)

    def _show_causes_once(self, report: pytest.TestReport, payload: Payload) -> None:
        """No xdist worker knows what the others have shown, so a message is shortened here."""
        if not payload.raised.causes:
            return
        report.sections = [(title, _cut(text)) for title, text in report.sections]
        repeats = all(failure.cause in self._shown for failure in payload.failures)
        lines = []
        for failure in payload.failures:
            first = self._shown.setdefault(failure.cause, report.nodeid)
            first = first.removeprefix(report.nodeid.split("::")[0] + "::")
            lines.append(f"{failure.kind}: {failure.message}".splitlines()[0])
            lines.append(f"same cause as {first}" + (failure.path and f"; saved: {failure.path}"))
        if repeats and payload.plain and not under_debugger():
            report.longrepr, report.sections = "\n".join(lines), []

    def verdicts(self) -> Iterator[pytest.TestReport]:
        """A failed report for each suite that is no pass, though it has shown no new fault."""
        for owner, test in self._witnesses.items():
            status, why = self.states[owner].result(least=FEW_RUNS)
            if why and "xfail" not in test.keywords:
                kind = "NotJudged" if status is Status.NO_VERDICT else "SolverFailure"
                text = f"{kind}: {why}\nThis is the verdict on all the tests of {owner}."
                yield pytest.TestReport(test.nodeid, test.location, {}, "failed", text, "call")

    def total(self) -> State:
        total = State()
        for state in self.states.values():
            total.merge(state)
        return total

    def remarks(self) -> list[str]:
        """Each remark once, though many tests may make it."""
        owners: dict[str, str] = {}
        for owner, state in self.states.items():
            for text in summary.remarks(state):
                owners.setdefault(text, owner)
        return [f"{printable(owner)}: {text}" for text, owner in owners.items()]

    def last_lines(self) -> list[str]:
        lines, states = summary.cause_lines(self.total()), sorted(self.states.items())
        for owner, state in states:
            name = owner.partition("[")[0].rpartition("::")[2]
            if owner in self._suites:
                lines += summary.exclude_lines(state, Attributes(), f"set in {name}")
            else:
                lines += summary.exclude_lines(state, Spelling(), f"pass to the strategy of {name}")
        for owner, state in states:
            if state.counts["runs"]:
                own = summary.counter_lines(state) + summary.count_lines(state)
                lines += [f"{owner}: {line}" for line in own]
        return lines

    def counter_rows(self) -> list[dict[str, Any]]:
        states = sorted(self.states.items())
        return [{"test": x} | row for x, state in states for row in summary.counter_rows(state)]


def _cut(text: str) -> str:
    """The end of what was captured, which from a chatty solver would bury the failure."""
    lines = text.splitlines()
    if len(lines) <= _CAPTURED and len(text) <= 200 * _CAPTURED:
        return text
    end = "\n".join(lines[-_CAPTURED:])[-200 * _CAPTURED :]
    return f"[only the end is shown: pass -s to see more]\n{end}\n"
