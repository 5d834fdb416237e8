"""The report as one page that loads nothing."""

import base64
from collections.abc import Mapping, Sequence
from html import escape

from pytest_qhidden.report.plots import render, run_length_figure
from pytest_qhidden.report.summary import COLUMNS, Entry, cells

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


def page(entries: Sequence[Entry], failures: Sequence[Mapping[str, str]], seed: int) -> str:
    parts = [
        _HEAD,
        f"<p>Seed {seed}. Measurements: {len(entries)}. Failures: {len(failures)}. "
        "A run that gave up or ran out of budget counts as never ending.</p>",
    ]
    for entry in entries:
        rows = [_row("th", ["", "name", *COLUMNS, "vs baseline"])]
        for role, side in entry.sides().items():
            versus = entry.versus() if role == "solver" else ""
            rows.append(_row("td", [role, side.solver, *cells(side), versus]))
        parts += [
            f"<h2>{escape(entry.test)}</h2>",
            f"<table>{''.join(rows)}</table>",
            *(f"<p>{escape(remark)}</p>" for remark in entry.remarks()),
            _plots(entry),
        ]
    for failure in failures:
        parts.append(f"<h2>Failed: {escape(failure['test'])}</h2>")
        parts.append(f"<pre>{escape(failure['kind'])}: {escape(failure['message'])}</pre>")
    return "\n".join([*parts, "</html>\n"])


def _plots(entry: Entry) -> str:
    if not any(side.success_rate for side in entry.sides().values()):
        return "<p>No run was solved, so there is nothing to plot.</p>"
    image = base64.b64encode(render(run_length_figure(entry.sides()), "svg")).decode()
    return f'<img alt="Run-length and cactus plots" src="data:image/svg+xml;base64,{image}">'


def _row(tag: str, texts: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>\n"
