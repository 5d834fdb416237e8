"""The hooks on the controller: gathering what tests found, and reporting it."""

from collections import Counter
from pathlib import Path
from typing import Any

import pytest

from pytest_qhidden.plugin.options import PluginOptions
from pytest_qhidden.settings import under_debugger

SEEDS_KEY = "qhidden/failed-seeds"


def find_folder(config: pytest.Config, options: PluginOptions, name: str) -> Path | None:
    """The "root" or the "artifacts" folder, which differ between machines."""
    if name == "root":
        return config.rootpath
    if options.artifacts or not hasattr(config, "cache"):
        return options.artifacts
    return config.cache.mkdir("qhidden")


class Results:
    def __init__(self, config: pytest.Config, options: PluginOptions, seed: int) -> None:
        self.config, self.options, self.seed = config, options, seed
        self.entries: list[dict[str, Any]] = []
        self.failures: list[dict[str, str]] = []
        self.occurrences: list[Any] = []
        self.shown: dict[str, str] = {}  # for each cause, the test that shows it in full
        self.failed_seeds: dict[str, int] = {}
        self.passed: set[str] = set()
        self.lines: list[str] = []
        self.counts: dict[str, Counter[str]] = {}  # for each suite or other campaign
        self.remarks: dict[str, None] = {}  # each once, though every xdist worker makes it
        self.notes: dict[str, str] = {}

    def pytest_report_header(self) -> list[str]:
        chosen = self.options.seed != 0 or self.options.flag("seed")
        return [f"qhidden: --qhidden-seed={self.seed}"] if chosen else []

    @pytest.hookimpl(tryfirst=True)  # before any plugin reads the report's text
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.passed and report.when == "call":
            self.passed.add(report.nodeid)
        if not (payload := getattr(report, "qhidden", None)):
            return
        self.entries += payload.get("entries", [])
        self.add_remarks(payload)
        if report.failed and "seed" in payload:
            self.failed_seeds[report.nodeid] = payload["seed"]
            self.failures += payload["failures"]
            self._shorten(report, payload)
        for folder, name, packed in payload.get("files", []):
            self._receive(folder, name, packed)

    def add_remarks(self, payload: dict[str, Any]) -> None:
        self.remarks.update(dict.fromkeys(payload.get("remarks", [])))
        self.notes = payload.get("notes", {}) | self.notes
        for owner, counts in payload.get("counts", {}).items():
            self.counts.setdefault(owner, Counter()).update(counts)

    def _shorten(self, report: pytest.TestReport, payload: dict[str, Any]) -> None:
        """Cut short the message of a known cause. No xdist worker knows what the others showed."""
        occurrences = payload["occurrences"]
        self.occurrences += occurrences
        known = occurrences and all(seen["cause"] in self.shown for seen in occurrences)
        for seen in occurrences:
            self.shown.setdefault(seen["cause"], report.nodeid)
        if not (known and payload["plain"]) or under_debugger():
            return
        lines = []
        for failure, seen in zip(payload["failures"], occurrences, strict=True):
            first = self.shown[seen["cause"]].removeprefix(report.nodeid.split("::")[0] + "::")
            lines.append(f"{failure['kind']}: {failure['message']}".splitlines()[0])
            lines.append(
                f"same cause as {first}" + (f"; saved: {seen['path']}" if seen["path"] else "")
            )
        report.longrepr, report.sections = "\n".join(lines), []

    def _receive(self, folder: str, name: str, packed: str) -> None:
        """Keep a file that an xdist worker wrote, perhaps on another machine."""
        import base64
        import zlib

        from pytest_qhidden.files import write_atomically

        data = zlib.decompress(base64.b64decode(packed))
        try:
            base = find_folder(self.config, self.options, folder)
            if base is None or ".." in Path(name).parts:
                return
            if not (base / name).is_file() or (base / name).read_bytes() != data:
                write_atomically(base / name, data)
        except (OSError, Warning) as error:
            self.lines.append(f"could not keep {name} from a worker: {error}")

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if hasattr(self.config, "cache"):
            before = self.config.cache.get(SEEDS_KEY, {})
            settled = self.passed | self.failed_seeds.keys()
            after = {test: seed for test, seed in before.items() if test not in settled}
            if after | self.failed_seeds != before:
                self.config.cache.set(SEEDS_KEY, after | self.failed_seeds)
        if self.entries or self.options.report:
            self._report(session)

    def _report(self, session: pytest.Session) -> None:
        from pytest_qhidden.report.report_file import write_report
        from pytest_qhidden.report.tables import Entry, entry_table

        # Sorted, since xdist delivers tests in any order.
        entries = sorted(map(Entry.from_data, self.entries), key=lambda entry: entry.test)
        self.lines[:0] = entry_table(entries) if entries else []
        if (path := self.options.report) and not self.config.getoption("collectonly"):
            try:
                write_report(
                    path, entries, sorted(self.failures, key=lambda f: f["test"]), self.seed
                )
                self.lines.append(f"report: {path}")
            except OSError as error:
                self.lines.append(f"could not write the report {path}: {error}")
                session.exitstatus = session.exitstatus or pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        lines = [*sorted(self.notes.values()), *self.remarks, *self.lines]
        if self.occurrences:
            from pytest_qhidden.report.causes import CauseSummary

            lines += CauseSummary(self.occurrences).lines()
        if self.counts:
            from pytest_qhidden.engine.campaign import summary

            for owner in sorted(self.counts):
                lines += [f"{owner}: {line}" for line in summary(self.counts[owner])]
        if lines:
            terminalreporter.section("qhidden")
            for line in lines:
                terminalreporter.line(line)
