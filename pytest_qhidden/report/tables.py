"""Tables as aligned text and as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

from pytest_qhidden.report.summary import COLUMNS, Entry, cells, figures
from pytest_qhidden.stats.sweep import Point


def aligned(rows: Sequence[Sequence[str]], *, left: int) -> list[str]:
    """The first `left` columns are text, and the others numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def entry_table(entries: Sequence[Entry]) -> list[str]:
    """A line for each measurement, below the name of its test and above its comparison."""
    rows = [[f"  {e.measurement.solver}", *cells(e.measurement), e.versus()] for e in entries]
    header, *body = aligned([["  solver", *COLUMNS, "vs baseline"], *rows], left=1)
    lines, test = [header], None
    for entry, line in zip(entries, body, strict=True):
        lines += [line] if entry.test == test else [entry.test, line]
        lines += [f"    {remark}" for remark in entry.remarks()]
        test = entry.test
    return lines


def sweep_table(points: Sequence[Point]) -> list[str]:
    rows = [[*map(str, p.parameters.values()), *cells(p.measurement)] for p in points]
    return aligned([[*points[0].parameters, *COLUMNS], *rows], left=0)


def sweep_csv(points: Sequence[Point]) -> str:
    rows = [point.parameters | figures(point.measurement) for point in points]
    return csv_text([rows[0], *(row.values() for row in rows)])


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    out = io.StringIO()
    csv.writer(out).writerows(map(_inert, row) for row in rows)
    return out.getvalue()


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
