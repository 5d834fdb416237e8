"""The file of --qhidden-report, in the format that its suffix names."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from pytest_qhidden.files import write_atomically
from pytest_qhidden.report import html
from pytest_qhidden.report.plots import require_matplotlib
from pytest_qhidden.report.summary import Entry
from pytest_qhidden.report.tables import csv_text
from pytest_qhidden.stats import stored

_RUN_FIELDS = ["seed", "verdict", "steps", "seconds", "cpu_seconds", "overlap"]


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in (".json", ".csv", ".html") or path.is_dir():
        raise ValueError("name a file that ends in .json, .csv or .html")
    if path.suffix.lower() == ".html":
        require_matplotlib("an HTML report")


def write_report(
    path: Path, entries: Sequence[Entry], failures: Sequence[Mapping[str, str]], seed: int
) -> None:
    if path.suffix.lower() == ".html":
        text = html.page(entries, failures, seed)
    elif path.suffix.lower() == ".csv":
        text = _runs_csv(entries)
    else:
        data = {"measurements": [entry.to_data() for entry in entries], "failures": failures}
        text = json.dumps({"format": stored.FORMAT, "seed": seed} | data, indent=1) + "\n"
    write_atomically(path, text.encode(errors="backslashreplace"))


def _runs_csv(entries: Sequence[Entry]) -> str:
    rows = [["test", "role", "solver", "formula", *_RUN_FIELDS]]
    for entry in entries:
        for role, side in entry.sides().items():
            for run in stored.to_data(side)["runs"]:
                names = [entry.test, role, side.solver, side.labels[run["formula"]]]
                rows.append(names + [run[field] for field in _RUN_FIELDS])
    return csv_text(rows)
