"""The hooks on the controller: gathering what tests found, and reporting it."""

from __future__ import annotations

from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from pytest_qhidden.files import write_atomically
from pytest_qhidden.plugin.options import PluginOptions

if TYPE_CHECKING:
    from pytest_qhidden.plugin.findings import Findings
    from pytest_qhidden.plugin.payload import File

SEEDS_KEY = "qhidden/failed-seeds"


class Results:
    def __init__(self, config: pytest.Config, options: PluginOptions, seed: int) -> None:
        self.config, self.options, self.seed = config, options, seed
        self.failed_seeds: dict[str, int] = {}
        self.passed: set[str] = set()
        self.lines: list[str] = []
        self._findings: Findings | None = None

    def findings(self) -> Findings:
        """Make the findings on first use, so that a run without checks loads no engine."""
        from pytest_qhidden.plugin.findings import Findings

        self._findings = self._findings or Findings()
        return self._findings

    def pytest_report_header(self) -> list[str]:
        chosen = self.options.seed != 0 or self.options.flag("seed")
        return [f"qhidden: --qhidden-seed={self.seed}"] if chosen else []

    @pytest.hookimpl(tryfirst=True)  # before any plugin reads the report's text
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.passed and report.when == "call":
            self.passed.add(report.nodeid)
        if text := getattr(report, "qhidden", ""):
            from pytest_qhidden.plugin.payload import Payload

            payload = Payload.from_text(text)
            self.findings().add(payload, report)
            self._tell_junit(payload.entries)
            if report.failed and payload.seed is not None:
                self.failed_seeds[report.nodeid] = payload.seed
            for file in payload.files:
                self._receive(file)

    def _tell_junit(self, entries: list[dict[str, Any]]) -> None:
        """A test's figures become properties of the suite, since xunit2 allows none in a test."""
        from pytest_qhidden.report.tables import properties

        for plugin in self.config.pluginmanager.get_plugins() if entries else ():
            if record := getattr(plugin, "add_global_property", None):
                for name, value in properties(entries):
                    record(name, value)

    def _receive(self, file: File) -> None:
        """Keep a file that a worker wrote, perhaps on another machine."""
        try:
            base = self.config.rootpath if file.folder == "root" else self.options.folder()
            if base is None or ".." in Path(file.name).parts:
                return
            path = base / file.name
            if not path.is_file() or path.read_bytes() != file.data:
                write_atomically(path, file.data)
        except (OSError, Warning) as error:
            self.lines.append(f"could not keep {file.name} from a worker: {error}")

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtestloop(self) -> Generator[None, object, object]:
        result = yield
        for report in list(self._findings.verdicts() if self._findings else ()):
            self.config.hook.pytest_runtest_logreport(report=report)
        return result

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if hasattr(self.config, "cache"):
            before = self.config.cache.get(SEEDS_KEY, {})
            settled = self.passed | self.failed_seeds.keys()
            after = {test: seed for test, seed in before.items() if test not in settled}
            if after | self.failed_seeds != before:
                self.config.cache.set(SEEDS_KEY, after | self.failed_seeds)
        if self.options.report or (self._findings and self._findings.entries):
            self._report(session, self.findings())

    def _report(self, session: pytest.Session, findings: Findings) -> None:
        from pytest_qhidden.report.report_file import write_report
        from pytest_qhidden.report.tables import Entry, entry_table

        # Sorted, since xdist delivers tests in any order.
        entries = sorted(map(Entry.from_data, findings.entries), key=lambda entry: entry.test)
        self.lines[:0] = entry_table(entries) if entries else []
        path = self.options.report
        if path and not self.config.getoption("collectonly"):
            failures = [
                {"test": each.test, "kind": each.kind, "message": each.message}
                for each in sorted(findings.failures, key=lambda failure: failure.test)
            ]
            try:
                state, lines = findings.total(), findings.last_lines()
                tables = {"counters": findings.counter_rows()}
                write_report(path, entries, failures, self.seed, state, lines, tables=tables)
                self.lines.append(f"report: {path}")
            except OSError as error:
                self.lines.append(f"could not write the report {path}: {error}")
                session.exitstatus = session.exitstatus or pytest.ExitCode.USAGE_ERROR

    def _on_time(self) -> list[str]:
        """A remark if a long campaign did not go as the user may think."""
        if self._findings and self._findings.had_campaign:
            mode = self.config.getoption("dist", "")
            if mode in ("each", "loadscope", "loadfile"):
                return [f"--dist={mode} does not share a long campaign out: use --dist=load"]
        elif self.options.settings.time and self.options.flag("time") and self.passed:
            return ["--qhidden-time had no effect, since no SolverSuite ran a long campaign"]
        return []

    @pytest.hookimpl(wrapper=True, tryfirst=True)  # to follow pytest's long list of failed tests
    def pytest_terminal_summary(self, terminalreporter: Any) -> Generator[None, None, None]:
        yield
        lines = self._on_time() + self.lines
        if self._findings:
            lines = self._findings.remarks() + lines + self._findings.last_lines()
        if lines:
            terminalreporter.section("qhidden")
            for line in lines:
                terminalreporter.line(line)
