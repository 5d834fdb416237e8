"""Report files: JSON, CSV, and one HTML page that loads nothing."""

import base64
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from types import MappingProxyType

from pytest_qhidden.engine.state import State
from pytest_qhidden.files import require_writable, write_atomically
from pytest_qhidden.report.plots import render, require_matplotlib, run_length_figure
from pytest_qhidden.report.summary import sorted_causes
from pytest_qhidden.report.tables import COLUMNS, Entry, csv_text
from pytest_qhidden.stats.measurement import BASELINE_FORMAT, to_data

_RUN_FIELDS = ["seed", "verdict", "steps", "seconds", "cpu_seconds", "overlap"]
_CAUSE_FIELDS = ["signature", "kind", "count", "source", "path", "known"]
Tables = Mapping[str, Sequence[Mapping[str, object]]]  # the rows of "counters" and "files"


def check_report_path(path: Path, *, measurements: bool = True, files: bool = False) -> None:
    """Raise ValueError unless a report can be written at `path`.

    CSV needs `measurements` or a replay's `files`, and HTML needs Matplotlib only for
    `measurements`.
    """
    suffixes = (".json", ".csv", ".html") if measurements or files else (".json", ".html")
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise ValueError(f"name a file that ends in {', '.join(suffixes[:-1])} or .html")
    require_writable(path)
    if path.suffix.lower() == ".html" and measurements:
        require_matplotlib("an HTML report")


def write_report(
    path: Path,
    entries: Sequence[Entry],
    failures: Sequence[Mapping[str, str]],
    seed: int | None,
    state: State,
    lines: Sequence[str] = (),
    counts: Mapping[str, int] | None = None,
    tables: Tables = MappingProxyType({}),
) -> None:
    """`lines` are the summary that a terminal gets. `counts` are by default those of the state."""
    if path.suffix.lower() == ".html":
        text = _page(entries, failures, seed, lines, tables)
    elif path.suffix.lower() == ".csv":
        text = csv_text(_cells(tables["files"])) if "files" in tables else _runs_csv(entries)
    else:
        found = sorted_causes(state, known=False) + sorted_causes(state, known=True)
        counts = counts or {**state.counts, "known": state.failures(known=True)}
        data = {
            "format": BASELINE_FORMAT,
            "seed": seed,
            "measurements": [entry.to_data() for entry in entries],
            "failures": failures,
            "causes": [{name: getattr(cause, name) for name in _CAUSE_FIELDS} for cause in found],
            "counts": {name: number for name, number in counts.items() if number},
            "summary": lines,
            **{name: rows for name, rows in tables.items() if rows},
        }
        text = json.dumps(data, indent=1) + "\n"
    write_atomically(path, text.encode(errors="backslashreplace"))


def _cells(rows: Sequence[Mapping[str, object]]) -> list[list[object]]:
    """The headings, and then the values of each row."""
    return [[*rows[0]], *([*row.values()] for row in rows)] if rows else []


def _runs_csv(entries: Sequence[Entry]) -> str:
    rows = [["test", "role", "solver", "formula", *_RUN_FIELDS]]
    for entry in entries:
        for role, side in entry.sides().items():
            for run in to_data(side)["runs"]:
                names = [entry.test, role, side.solver, side.labels[run["formula"]]]
                rows.append(names + [run[field] for field in _RUN_FIELDS])
    return csv_text(rows)


_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>qhidden report</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h2 { font-size: 1.05rem; margin-top: 2.5rem; overflow-wrap: anywhere }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #ddd; text-align: right }
tr > :not(:nth-child(2)) { white-space: nowrap }
tr > :nth-child(2) { overflow-wrap: anywhere }
tr > :nth-child(-n+2) { text-align: left }
img { max-width: 100%; margin-top: 1rem }
pre { background: #f6f6f6; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere }
</style>
<h1>qhidden report</h1>
"""


def _page(
    entries: Sequence[Entry],
    failures: Sequence[Mapping[str, str]],
    seed: int | None,
    lines: Sequence[str],
    tables: Tables,
) -> str:
    facts = [] if seed is None else [f"Seed {seed}."]
    if entries:
        facts.append(f"Measurements: {len(entries)}.")
    facts.append(f"Failures: {len(failures)}.")
    if entries:
        facts.append("A run that gave up or ran out of budget counts as never ending.")
    parts = [_HEAD, f"<p>{' '.join(facts)}</p>"]
    if summary := "\n".join(lines):
        parts.append(f"<pre>{escape(summary)}</pre>")
    for entry in entries:
        rows = [_row("th", ["", "name", *COLUMNS, "vs baseline"])]
        for role, side in entry.sides().items():
            versus = entry.versus() if role == "solver" else ""
            rows.append(_row("td", [role, side.solver, *entry.cells(side), versus]))
        parts += [
            f"<h2>{escape(entry.test)}</h2>",
            f"<table>{''.join(rows)}</table>",
            *(f"<p>{escape(remark)}</p>" for remark in entry.remarks()),
            _plots(entry),
        ]
    for failure in failures:
        parts.append(f"<h2>Failed: {escape(failure['test'])}</h2>")
        parts.append(f"<pre>{escape(failure['kind'])}: {escape(failure['message'])}</pre>")
    parts += [_table(name, rows) for name, rows in tables.items() if rows]
    return "\n".join([*parts, "</html>\n"])


def _table(name: str, rows: Sequence[Mapping[str, object]]) -> str:
    def shown(cell: object) -> str:
        if cell is None:
            return ""
        return f"{cell:.3f}" if isinstance(cell, float) else str(cell)

    headings, *values = ([*map(shown, cells)] for cells in _cells(rows))
    body = "".join(_row("td", cells) for cells in values)
    return f"<h2>{name.title()}</h2>\n<table>{_row('th', headings)}{body}</table>"


def _plots(entry: Entry) -> str:
    if not any(side.success_rate for side in entry.sides().values()):
        return "<p>No run was solved, so there is nothing to plot.</p>"
    image = base64.b64encode(render(run_length_figure(entry.sides(), entry.metric), "svg")).decode()
    return f'<img alt="Run-length and cactus plots" src="data:image/svg+xml;base64,{image}">'


def _row(tag: str, texts: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>\n"
