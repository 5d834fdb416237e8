"""The hooks on the controller: gathering what tests found, and reporting it."""

from collections import Counter
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from pytest_qhidden.plugin.options import PluginOptions
from pytest_qhidden.settings import under_debugger

if TYPE_CHECKING:
    from pytest_qhidden.report.causes import CauseSummary

SEEDS_KEY = "qhidden/failed-seeds"
_CAPTURED = 30  # lines


def find_folder(config: pytest.Config, options: PluginOptions, name: str) -> Path | None:
    """The "root" or the "artifacts" folder, which differ between machines."""
    if name == "root":
        return config.rootpath
    if options.artifacts or not hasattr(config, "cache"):
        return options.artifacts
    return config.cache.mkdir("qhidden")


def _cut(text: str) -> str:
    """The end of what was captured, which from a chatty solver would bury the failure."""
    lines = text.splitlines()
    if len(lines) <= _CAPTURED and len(text) <= 200 * _CAPTURED:
        return text
    end = "\n".join(lines[-_CAPTURED:])[-200 * _CAPTURED :]
    return f"[only the end is shown: pass -s to see more]\n{end}\n"


class Results:
    def __init__(self, config: pytest.Config, options: PluginOptions, seed: int) -> None:
        self.config, self.options, self.seed = config, options, seed
        self.entries: list[dict[str, Any]] = []
        self.failures: list[dict[str, str]] = []
        self.occurrences: dict[str, Any] = {}  # as in a `CauseSummary`
        self.had_campaign = False  # a long one
        self.shown: dict[str, str] = {}  # for each cause, the test that shows it in full
        self.failed_seeds: dict[str, int] = {}
        self.passed: set[str] = set()
        self.lines: list[str] = []
        self.counts: dict[str, Counter[str]] = {}  # for each suite or other campaign
        self.remarks: dict[str, str] = {}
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
        self.had_campaign |= "long" in payload
        wanted = self._enter(report, payload) if report.failed and "seed" in payload else True
        for folder, name, packed in payload.get("files", []):
            self._receive(folder, name, packed, wanted=wanted)

    def add_remarks(self, payload: dict[str, Any]) -> None:
        self.remarks |= payload.get("remarks", {})
        if expected := payload.get("expected"):
            self._causes().add(*expected)
        self.notes = payload.get("notes", {}) | self.notes
        for owner, counts in payload.get("counts", {}).items():
            self.counts.setdefault(owner, Counter()).update(counts)

    def _causes(self) -> "CauseSummary":
        from pytest_qhidden.report.causes import CauseSummary

        return CauseSummary(self.occurrences)

    def _enter(self, report: pytest.TestReport, payload: dict[str, Any]) -> bool:
        """Count a failure, and say whether its files are wanted.

        No xdist worker knows what the others have shown, so it is here that a repeated cause gets
        a short message. A long campaign keeps no second case of it, and fails no second part.
        """
        occurrences = payload["occurrences"]
        repeats = occurrences and payload["plain"] and not under_debugger()
        repeats = repeats and all(seen["cause"] in self.shown for seen in occurrences)
        wanted = not (repeats and "long" in payload)
        for seen in occurrences:
            self.shown.setdefault(seen["cause"], report.nodeid)
            seen["path"] = seen["path"] if wanted else ""
        self._causes().add(*occurrences)
        if occurrences:
            report.sections = [(title, _cut(text)) for title, text in report.sections]
        if repeats:
            self._shorten(report, payload)
        if repeats and payload.get("long") == "part":
            reason = str(report.longrepr).splitlines()[-1]
            vars(report).update(outcome="skipped", wasxfail=reason)
        else:
            self.failed_seeds[report.nodeid] = payload["seed"]
            self.failures += payload["failures"]
        return wanted

    def _shorten(self, report: pytest.TestReport, payload: dict[str, Any]) -> None:
        lines = []
        for failure, seen in zip(payload["failures"], payload["occurrences"], strict=True):
            first = self.shown[seen["cause"]].removeprefix(report.nodeid.split("::")[0] + "::")
            lines.append(f"{failure['kind']}: {failure['message']}".splitlines()[0])
            lines.append(
                f"same cause as {first}" + (f"; saved: {seen['path']}" if seen["path"] else "")
            )
        report.longrepr, report.sections = "\n".join(lines), []

    def _receive(self, folder: str, name: str, packed: str, *, wanted: bool) -> None:
        """Keep a file that a worker wrote, perhaps on another machine, or else remove it here."""
        import base64
        import zlib

        from pytest_qhidden.files import write_atomically

        data = zlib.decompress(base64.b64decode(packed))
        try:
            base = find_folder(self.config, self.options, folder)
            if base is None or ".." in Path(name).parts:
                return
            here = (base / name).is_file() and (base / name).read_bytes() == data
            if wanted and not here:
                write_atomically(base / name, data)
            elif here and not wanted:
                (base / name).unlink()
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
            failures = sorted(self.failures, key=lambda failure: failure["test"])
            counts = sum(self.counts.values(), Counter[str]())
            try:
                write_report(
                    path, entries, failures, self.seed, self._causes(), counts, self._last_lines()
                )
                self.lines.append(f"report: {path}")
            except OSError as error:
                self.lines.append(f"could not write the report {path}: {error}")
                session.exitstatus = session.exitstatus or pytest.ExitCode.USAGE_ERROR

    def _remarks(self) -> list[str]:
        """Each once, though every xdist worker makes it."""
        lines = [*sorted(self.notes.values()), *dict.fromkeys(self.remarks.values())]
        if self.had_campaign:
            if (mode := self.config.getoption("dist", "")) in ("each", "loadscope", "loadfile"):
                lines.append(f"--dist={mode} does not share a long campaign out: use --dist=load")
        elif self.options.settings.time and self.options.flag("time") and self.passed:
            lines.append("--qhidden-time had no effect, since no SolverSuite ran")
        return lines

    def _last_lines(self) -> list[str]:
        lines = self._causes().lines() if self.occurrences else []
        if self.counts:
            from pytest_qhidden.engine.campaign import summary

            for owner in sorted(self.counts):
                lines += [f"{owner}: {line}" for line in summary(self.counts[owner])]
        return lines

    @pytest.hookimpl(wrapper=True, tryfirst=True)  # to follow pytest's long list of failed tests
    def pytest_terminal_summary(self, terminalreporter: Any) -> Generator[None, None, None]:
        yield
        lines = [*self._remarks(), *self.lines, *self._last_lines()]
        if lines:
            terminalreporter.section("qhidden")
            for line in lines:
                terminalreporter.line(line)
