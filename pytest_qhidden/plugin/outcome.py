"""After a test: saving its failure, and gathering what the controller needs to know of it."""

import base64
import os
import re
import shlex
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pytest

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.engine.failures import SolverFailure, describe, without_explanation
from pytest_qhidden.engine.triage import Cause, Corpus, Triage
from pytest_qhidden.plugin.marker import name_in_file
from pytest_qhidden.plugin.options import PluginOptions
from pytest_qhidden.plugin.results import find_folder
from pytest_qhidden.plugin.schedule import Part, in_long_campaign, part_of
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.causes import occurrence_of
from pytest_qhidden.settings import current
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.task import Finding

_FIXTURES = ("qhidden_formula", "qhidden_formulas", "qhidden_factory")


class Failures:
    """The failures in this process. Causes last for the run, and all else for one test."""

    def __init__(self, config: pytest.Config, options: PluginOptions) -> None:
        self._options, self._here = options, config.invocation_params.dir
        folder = partial(find_folder, config, options, "artifacts")
        self.triage = Triage(Corpus(folder, "--qhidden-artifacts=DIR", self.near))
        self._concluded: list[Cause] = []

    def notice(self, item: pytest.Item, failure: SolverFailure, final: bool) -> None:
        """A check is about to raise `failure`, which may yet be caught."""
        if final:
            self._examine(item, failure)
        else:
            self.triage.notice(failure, item.name)

    def _examine(self, item: pytest.Item, failure: SolverFailure) -> Cause:
        # Without a solver, only the items of one test function are taken to share a bug.
        shared = failure.finding.kind or failure.finding.cause
        scope = item.nodeid.partition("[")[0] if shared else item.nodeid
        return self.triage.examine(failure, item.name, item.nodeid, scope)

    def conclude(self, item: pytest.Item, error: BaseException) -> dict[str, Any]:
        """Complete the message of `error`. Returns what the controller needs to know of it."""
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
                finding = replace(finding, case=SOLVE.case(formula))
            rerun = self._rerun(item, finding.case.position if finding.case else None)
            return replace(self.triage.corpus.keep(finding, item.name), rerun=rerun)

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
            "seed": current().settings.seed,
            "failures": listed,
            "occurrences": list(map(occurrence_of, failures, self._concluded)),
            # Whether a few lines may stand for it all, once its causes have been shown.
            "plain": all(isinstance(x, SolverFailure | BaseExceptionGroup) for x in errors),
        }

    def reported(self, *, failed: bool) -> None:
        """Enter the test's causes, unless its failure was expected and so was not shown."""
        for cause in self._concluded if failed else ():
            self.triage.enter(cause)
        self._concluded = []

    def _rerun(self, item: pytest.Item, position: int | None) -> str:
        """The command for the test, or for the case at a `position` of a long campaign."""
        test, flags = f"{self.near(item.path)}::{name_in_file(item)}", ["count", "time_scale"]
        if position is not None:
            test, flags = f"{test.rpartition('[')[0]}[{Part(position)}]", [*flags, "time"]
        quoted = shlex.quote(test) if re.search(r'["$`\\!]', test) else f'"{test}"'
        words = ["pytest", quoted, f"--qhidden-seed={current().settings.seed}"]
        for name in flags:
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


def gather(
    item: pytest.Item,
    call: pytest.CallInfo[None],
    failures: Callable[[], Failures],
    measured: list[Any],
) -> dict[str, Any]:
    """What the controller needs to know of a test's phase, as plain data that can cross xdist."""
    payload: dict[str, Any] = {}
    saved: list[Path] = []
    expected = (pytest.skip.Exception, pytest.xfail.Exception, *current().quitting)
    if call.excinfo and not call.excinfo.errisinstance(expected):
        payload = failures().conclude(item, call.excinfo.value)
        saved = failures().triage.corpus.kept
    baseline = (getattr(item, "funcargs", None) or {}).get("qhidden_baseline")
    written = getattr(baseline, "written", []) if call.when == "call" else []
    payload |= take_remarks(item)
    for path in written:
        remark = f"saved a baseline to commit: {failures().near(path)}"
        payload.setdefault("remarks", {})[remark] = remark
    if measured:
        payload["entries"] = _entries(item, measured)
    if call.when == "call" and in_long_campaign(item):
        payload["long"] = "part" if part_of(item) else "fixed"
    if hasattr(item.config, "workerinput") or "long" in payload:
        files = [_pack("root", item.config.rootpath, path) for path in written]
        files += [_pack("artifacts", path.parent, path) for path in saved]
        if files:
            payload["files"] = files
    return payload


def take_remarks(item: pytest.Item) -> dict[str, Any]:
    """The remarks, notes and counts that the test has added so far."""
    context, suite = current(), sys.modules.get("pytest_qhidden.suite")
    in_suite = suite and isinstance(getattr(item, "instance", None), suite.SolverSuite)
    owner = ((in_suite and item.getparent(pytest.Class)) or item).nodeid
    remarks = {x: printable(f"{owner}: {text}") for x, text in context.remarks.items() if text}
    # The parts of a long campaign bring a remark up to date, where other tests add one.
    part = part_of(item)
    taken = {
        "remarks": {f"{owner} {x}" if part else text: text for x, text in remarks.items()},
        "expected": list(context.occurrences.values()),
        "notes": {topic: printable(text) for topic, text in context.notes.items()},
        "counts": context.counts and {owner: dict(context.counts)},
    }
    taken = {key: value for key, value in taken.items() if value}
    for each in (context.remarks, context.notes, context.counts, context.occurrences):
        each.clear()
    return taken


def _pack(folder: str, base: Path, path: Path) -> list[str]:
    name = Path(os.path.relpath(path, base)).as_posix()
    return [folder, name, base64.b64encode(zlib.compress(path.read_bytes(), 1)).decode()]


def _entries(item: pytest.Item, measured: list[Any]) -> list[dict[str, Any]]:
    from pytest_qhidden.report.tables import Entry

    compared = {id(side) for *sides, comparison in measured if comparison for side in sides}
    entries = [
        Entry(item.nodeid, result, baseline, comparison and Entry.outline(comparison)).to_data()
        for result, baseline, comparison in measured
        if comparison or id(result) not in compared
    ]
    for number, entry in enumerate(entries, 1):
        prefix = "qhidden" if number == 1 else f"qhidden{number}"
        properties = {"solver": entry["measurement"]["solver"]} | entry["figures"]
        for name in ("ratio", "rules_out"):
            properties[name] = entry["comparison"] and entry["comparison"][name]
        item.user_properties += [
            (f"{prefix}.{k}", v) for k, v in properties.items() if v is not None
        ]
    return entries
