"""A test that has failed: shrinking and saving its case, and the command that reruns it."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from pytest_qhidden import settings
from pytest_qhidden.formula.case import Case
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.finding import Finding
from pytest_qhidden.judge.text import describe
from pytest_qhidden.plugin.naming import name_in_file
from pytest_qhidden.plugin.options import Options
from pytest_qhidden.plugin.results import find_folder
from pytest_qhidden.report.saving import save

_FIXTURES = ("qhidden_formula", "qhidden_formulas", "qhidden_factory")


def conclude(
    item: pytest.Item, error: BaseException, options: Options, saved: list[Path]
) -> dict[str, Any]:
    """Complete the message of `error` and add to the `saved` files. Returns news."""
    values = getattr(item, "funcargs", None) or {}
    failures = list(dict.fromkeys(_solver_failures(error)))
    if not failures and not any(name in values for name in _FIXTURES):
        return {}

    def completed(finding: Finding, formula: object) -> Finding:
        if finding.case is None and isinstance(formula, Cnf):
            finding = replace(finding, case=Case(formula))
        if finding.case:
            finding = _save(finding, item, options, saved)
        return replace(finding, rerun=_rerun(item, options))

    given = values.get("qhidden_formula")
    for failure in failures:
        failure.carry(completed(failure.shrunk(), failure.formula or given))
    if not failures:
        error.add_note(describe(completed(Finding(None, ""), given)))
    listed = [{"test": item.nodeid, "kind": type(f).__name__, "message": str(f)} for f in failures]
    return {"seed": settings.current().seed, "failures": listed}


def _solver_failures(error: BaseException | None, depth: int = 0) -> Iterator[SolverFailure]:
    """Also those in the groups that Hypothesis raises, and those that caused `error`."""
    if isinstance(error, SolverFailure):
        yield error
    elif error is not None and depth < 10:
        for inner in (
            error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__]
        ):
            yield from _solver_failures(inner, depth + 1)


def _save(finding: Finding, item: pytest.Item, options: Options, saved: list[Path]) -> Finding:
    """Trouble with saving must not hide the failure."""
    try:
        folder = find_folder(item.config, options, "artifacts")
        if folder is None:
            why = "no, pytest's cache is off: pass --qhidden-artifacts=DIR"
            return replace(finding, unsaved=why)
        paths = save(finding, folder, item.name)
    except (OSError, Warning) as error:
        return replace(finding, unsaved=f"no ({error}): pass another --qhidden-artifacts=DIR")
    saved += paths
    return replace(finding, saved=tuple(_near(path, item) for path in paths))


def _rerun(item: pytest.Item, options: Options) -> str:
    test = f"{_near(item.path, item)}::{name_in_file(item)}"
    quoted = shlex.quote(test) if re.search(r'["$`\\!]', test) else f'"{test}"'
    words = ["pytest", quoted, f"--qhidden-seed={settings.current().seed}"]
    for name in ("count", "time_scale"):
        if value := options.flag(name):
            words.append(f"--qhidden-{name.replace('_', '-')}={value}")
    return " ".join(words)


def _near(path: Path, item: pytest.Item) -> str:
    here = item.config.invocation_params.dir
    return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()
