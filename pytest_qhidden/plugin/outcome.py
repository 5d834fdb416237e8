"""After a test: completing its failure's message, and packing what the controller needs."""

import base64
import os
import re
import shlex
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pytest

from pytest_qhidden import settings
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.judge.failures import SolverFailure, format_facts
from pytest_qhidden.plugin.naming import name_in_file
from pytest_qhidden.plugin.options import Options
from pytest_qhidden.plugin.results import find_folder
from pytest_qhidden.report.saving import save_failure, save_formula

_FIXTURES = ("qhidden_formula", "qhidden_formulas", "qhidden_factory")


def conclude(
    item: pytest.Item, call: pytest.CallInfo[None], options: Options, measured: list[Any]
) -> dict[str, Any]:
    """News for the controller, as plain data."""
    news: dict[str, Any] = {}
    values = getattr(item, "funcargs", None) or {}
    saved: list[Path] = []
    if call.excinfo and not call.excinfo.errisinstance(
        (pytest.skip.Exception, pytest.xfail.Exception)
    ):
        error = call.excinfo.value
        failures = list(dict.fromkeys(_solver_failures(error)))
        formula = values.get("qhidden_formula")
        formula = formula if isinstance(formula, Cnf) else None
        for failure in failures:
            if failure.formula is None and formula:
                failure.formula, failure._facts["formula"] = formula, repr(formula)
            failure._explain()
            save = partial(save_failure, failure) if failure.formula else None
            failure._facts |= _facts(item, options, save, saved)
        if failures:
            news["failures"] = [
                {"test": item.nodeid, "kind": type(failure).__name__, "message": str(failure)}
                for failure in failures
            ]
        if failures or any(name in values for name in _FIXTURES):
            news["seed"] = settings.current().seed
            if not failures:
                save = partial(save_formula, formula) if formula else None
                facts = _facts(item, options, save, saved)
                error.add_note(
                    format_facts(facts | ({"formula": repr(formula)} if formula else {}))
                )
    if measured:
        news["entries"] = _entries(item, measured)
    if hasattr(item.config, "workerinput"):
        written = (
            getattr(values.get("qhidden_baseline"), "written", []) if call.when == "call" else []
        )
        files = [_pack("root", item.config.rootpath, path) for path in written]
        files += [_pack("artifacts", path.parent, path) for path in saved]
        if files:
            news["files"] = files
    return news


def _solver_failures(error: BaseException | None, depth: int = 0) -> Iterator[SolverFailure]:
    """Also those in the groups that Hypothesis raises, and those that caused `error`."""
    if isinstance(error, SolverFailure):
        yield error
    elif error is not None and depth < 10:
        for inner in (
            error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__]
        ):
            yield from _solver_failures(inner, depth + 1)


def _facts(
    item: pytest.Item,
    options: Options,
    save: Callable[[Path, str], list[Path]] | None,
    saved: list[Path],
) -> dict[str, str]:
    """The lines `saved` and `rerun`. Trouble with saving must not hide the failure."""
    here = item.config.invocation_params.dir
    test = f"{_near(item.path, here)}::{name_in_file(item)}"
    words = ["pytest", _quoted(test)]
    words.append(f"--qhidden-seed={settings.current().seed}")
    for name in ("count", "time_scale"):
        if value := options.flag(name):
            words.append(f"--qhidden-{name.replace('_', '-')}={value}")
    facts = {"rerun": " ".join(words)}
    if save is None:
        return facts
    try:
        folder = find_folder(item.config, options, "artifacts")
        if folder is None:
            return facts | {"saved": "no, pytest's cache is off: pass --qhidden-artifacts=DIR"}
        paths = save(folder, item.name)
    except (OSError, Warning) as error:
        return facts | {"saved": f"no ({error}): pass another --qhidden-artifacts=DIR"}
    saved += paths
    return facts | {"saved": "\n".join(_near(path, here) for path in paths)}


def _near(path: Path, here: Path) -> str:
    return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()


def _quoted(text: str) -> str:
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def _pack(folder: str, base: Path, path: Path) -> list[str]:
    name = Path(os.path.relpath(path, base)).as_posix()
    return [folder, name, base64.b64encode(zlib.compress(path.read_bytes(), 1)).decode()]


def _entries(item: pytest.Item, measured: list[Any]) -> list[dict[str, Any]]:
    from pytest_qhidden.report.summary import Entry

    compared = {id(side) for *sides, comparison in measured if comparison for side in sides}
    entries = [
        Entry(item.nodeid, result, baseline, comparison and Entry.outline(comparison)).to_data()
        for result, baseline, comparison in measured
        if comparison or id(result) not in compared
    ]
    for number, entry in enumerate(entries, 1):
        prefix = "qhidden" if number == 1 else f"qhidden{number}"
        properties = {"solver": entry["measurement"]["solver"]} | entry["figures"]
        properties["ratio"] = entry["comparison"] and entry["comparison"]["ratio"]
        item.user_properties += [
            (f"{prefix}.{k}", v) for k, v in properties.items() if v is not None
        ]
    return entries
