"""After a test: saving its failure, and gathering what the controller needs to know of it."""

import os
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import pytest

from pytest_qhidden.checks.context import current
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.events import Found
from pytest_qhidden.engine.failures import SolverFailure, carried
from pytest_qhidden.engine.records import Bug, Case, Cause
from pytest_qhidden.plugin.payload import Failure, File, Payload
from pytest_qhidden.plugin.schedule import part_of
from pytest_qhidden.process.job import PACKAGE
from pytest_qhidden.report.message import describe, facts, labelled, later_lines
from pytest_qhidden.tasks.faults import Fault
from pytest_qhidden.tasks.solve import SOLVE

_FIXTURES = ("qhidden_formula", "qhidden_formulas", "qhidden_factory")


def gather(
    item: pytest.Item, call: pytest.CallInfo[None], measured: list[Any]
) -> tuple[Payload, list[Cause]]:
    """What the controller needs to know of a test's phase, and the causes of its failures."""
    context, payload, causes = current(), take_payload(item), []
    expected = (pytest.skip.Exception, pytest.xfail.Exception, *context.settings.debugger_exits)
    if call.excinfo and not call.excinfo.errisinstance(expected):
        causes = _conclude(item, call.excinfo.value, payload)
    baseline = (getattr(item, "funcargs", None) or {}).get("qhidden_baseline")
    written = getattr(baseline, "_written", []) if call.when == "call" else []
    for path in written:
        payload.state.notes[str(path)] = f"saved a baseline to commit: {context.shown(path)}"
    payload.entries = _entries(item, measured) if measured else []
    payload.long = call.when == "call" and part_of(item) is not None
    kept = context.triage.corpus.take_kept()
    if hasattr(item.config, "workerinput"):
        payload.files = [_packed("root", item.config.rootpath, path) for path in written]
        payload.files += [_packed("artifacts", path.parent, path) for path in kept]
    return payload, causes


def take_payload(item: pytest.Item) -> Payload:
    """The events that the test has added so far."""
    context = current()
    in_suite, context.in_suite = context.in_suite, False
    owner = (in_suite and item.getparent(pytest.Class)) or item
    return Payload(owner.nodeid, in_suite, context.take_state())


def _conclude(item: pytest.Item, error: BaseException, payload: Payload) -> list[Cause]:
    """Save the failures in `error`, and add a note with what their messages lack."""
    errors = list(dict.fromkeys(_within(error)))
    for each in errors:
        if notes := getattr(each, "__notes__", None):
            each.__notes__ = _without_explanation(notes)
    values = getattr(item, "funcargs", None) or {}
    failures = [each for each in errors if isinstance(each, SolverFailure)]
    if not failures and not any(name in values for name in _FIXTURES):
        return []
    context, causes = current(), []
    payload.seed = context.settings.seed
    for failure in failures:
        bug = _examined(failure, item)
        message, key, path = str(failure), "", ""
        if bug and bug.cause:
            rerun = context.rerun(bug.case.origin.position)
            message, key, path = describe(bug, rerun), bug.cause.key, bug.file
            _add_note(failure, [x for x in later_lines(bug, rerun) if x not in str(failure)])
            payload.raised.apply(Found(bug))
            causes.append(bug.cause)
        payload.failures.append(Failure(item.nodeid, type(failure).__name__, message, key, path))
    if not causes:
        _add_note(error, _on_fixture(values.get("qhidden_formula"), item))
    payload.plain = all(isinstance(x, SolverFailure | BaseExceptionGroup) for x in errors)
    return causes


def _examined(failure: SolverFailure, item: pytest.Item) -> Bug | None:
    """The failure's bug, saved and with its cause."""
    bug, minimizer = carried(failure)
    triage = current().triage
    if bug is None:
        return None
    if minimizer and not bug.cause:
        campaign = Campaign(minimizer, bug.first.settings, triage, test=item.nodeid)
        bug, interrupt = campaign.examined(bug)
        if interrupt:
            raise interrupt
    if not bug.cause:
        # Without a solver, only the items of one test function are taken to share a bug.
        scope = item.nodeid.partition("[")[0] if bug.fault.kind else item.nodeid
        bug = triage.named(bug, item.nodeid, "" if minimizer else scope)
    return triage.corpus.keep(bug, item.name)


def _on_fixture(formula: object, item: pytest.Item) -> list[str]:
    """For an error of the test's own: the fixture's formula, its file, and the rerun."""
    context = current()
    if not isinstance(formula, Cnf):
        return [labelled("rerun", context.rerun(None))]
    bug = Bug.without_run(Fault(None, ""), Case.of(SOLVE, formula), context.settings)
    return facts(context.triage.corpus.keep(bug, item.name), context.rerun(None))


def _add_note(error: BaseException, lines: list[str]) -> None:
    if lines:
        error.add_note("\n".join(lines))


def _within(error: BaseException | None, depth: int = 0) -> Iterator[BaseException]:
    """`error`, the errors in the groups that Hypothesis raises, and the errors that caused it."""
    if error is None or depth >= 10:
        return
    yield error
    if not isinstance(error, SolverFailure):
        for inner in (
            error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__]
        ):
            yield from _within(inner, depth + 1)


def _without_explanation(notes: Sequence[str]) -> list[str]:
    """Drop Hypothesis's "Explanation" if that points into this package or into NumPy.

    An explanation names lines that only failing examples ran, which is always true of the lines
    that report a failure.
    """
    kept = list(notes)
    if "Explanation:" in kept:
        start = kept.index("Explanation:")
        block = list(takewhile(lambda note: str(note).startswith("    "), kept[start + 1 :]))
        if any(PACKAGE in note or "numpy" in note for note in block):
            del kept[start : start + 1 + len(block)]
    return kept


def _packed(folder: str, base: Path, path: Path) -> File:
    return File(folder, Path(os.path.relpath(path, base)).as_posix(), path.read_bytes())


def _entries(item: pytest.Item, measured: list[Any]) -> list[dict[str, Any]]:
    from pytest_qhidden.report.tables import Entry

    compared = {id(side) for *sides, comparison in measured if comparison for side in sides}
    return [
        Entry(item.nodeid, result, baseline, comparison and Entry.outline(comparison)).to_data()
        for result, baseline, comparison in measured
        if comparison or id(result) not in compared
    ]
