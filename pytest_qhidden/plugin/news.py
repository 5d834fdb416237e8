"""After a test: what the controller needs to know of it, as plain data."""

import base64
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from pytest_qhidden import settings
from pytest_qhidden.plugin.failing import Failing


def gather(
    item: pytest.Item,
    call: pytest.CallInfo[None],
    failing: Callable[[], Failing],
    measured: list[Any],
) -> dict[str, Any]:
    news: dict[str, Any] = {}
    saved: list[Path] = []
    expected = (pytest.skip.Exception, pytest.xfail.Exception, *settings.current().quitting)
    if call.excinfo and not call.excinfo.errisinstance(expected):
        news = failing().conclude(item, call.excinfo.value)
        saved = failing().shelf.kept
    baseline = (getattr(item, "funcargs", None) or {}).get("qhidden_baseline")
    written = getattr(baseline, "written", []) if call.when == "call" else []
    remarks = settings.current().remarks
    if any(remarks.values()):
        owner = item.getparent(pytest.Class) or item
        news["remarks"] = [f"{owner.nodeid}: {text}" for text in remarks.values() if text]
    remarks.clear()
    for path in written:
        news.setdefault("remarks", []).append(f"saved a baseline to commit: {failing().near(path)}")
    if measured:
        news["entries"] = _entries(item, measured)
    if hasattr(item.config, "workerinput"):
        files = [_pack("root", item.config.rootpath, path) for path in written]
        files += [_pack("artifacts", path.parent, path) for path in saved]
        if files:
            news["files"] = files
    return news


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
