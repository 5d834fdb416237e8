"""A measurement's figures, and tables of them as aligned text and as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from pytest_qhidden.process.output import printable
from pytest_qhidden.stats.bounds import Estimate, figure
from pytest_qhidden.stats.comparison import Comparison
from pytest_qhidden.stats.criteria import UNITS, Metric
from pytest_qhidden.stats.measurement import Measurement, from_data, to_data
from pytest_qhidden.stats.sample import cost_of
from pytest_qhidden.stats.sweep import Point

COLUMNS = ["solved", "rate (95% CI)", "med steps", "med s", "PAR-2", "overlap"]


def figures(result: Measurement) -> dict[str, float | None]:
    """Built-in numbers only. A median that the runs do not reach is None."""
    low, high = result.success_interval()
    values = {
        "runs": len(result.runs),
        "solved": result.successes,
        "success_rate": result.success_rate,
        "success_low": low,
        "success_high": high,
        "median_steps": result.median_steps,
        "median_seconds": result.median_seconds,
        "par2": result.par2,
        "overlap": result.overlap,
    }
    return {name: _finite(value) for name, value in values.items()}


def _usual_metric(result: Measurement) -> Metric:
    """The cost of a measurement that was not compared with another."""
    return "steps" if result._has_steps() else "seconds"


def _judged(
    result: Measurement, metric: Metric | None = None, sides: Iterable[Measurement] = ()
) -> dict[str, Any]:
    """Return the cost that was judged, and PAR-2 in that cost.

    The figure `par2` is always in seconds.
    """
    metric = metric or _usual_metric(result)
    if not result.successes:
        return {"cost": metric, "cost_par2": None}
    most = np.nanmax([cost_of(run, metric) for side in (result, *sides) for run in side.runs])
    costs = [cost_of(run, metric) if run.solved else 2 * most for run in result.runs]
    return {"cost": metric, "cost_par2": float(np.mean(costs))}


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    return None if value == math.inf else value


def cells(
    result: Measurement, metric: Metric | None = None, sides: Iterable[Measurement] = ()
) -> list[str]:
    """Text for `COLUMNS`."""
    low, high = result.success_interval()
    metric, cost = _judged(result, metric, sides).values()
    unit = {"steps": "steps", "cpu": "CPU s", "seconds": "s"}[str(metric)]
    return [
        f"{result.successes}/{len(result.runs)}",
        f"{result.success_rate:.0%} ({100 * low:.0f}-{100 * high:.0f})",
        _number(result.median_steps, ",.0f"),
        _number(result.median_seconds, ".3g"),
        "censored" if cost is None else f"{figure(cost)} {unit}",
        _number(result.overlap, ".2f"),
    ]


def _number(value: float | None, style: str) -> str:
    if value is None:
        return "-"
    return "censored" if value == math.inf else format(value, style)


@dataclass(frozen=True)
class Entry:
    """What one test measured. As plain data it crosses from an xdist worker to the controller."""

    test: str
    measurement: Measurement
    baseline: Measurement | None = None
    comparison: dict[str, Any] | None = None

    @staticmethod
    def outline(result: Comparison) -> dict[str, Any]:
        def numbers(estimate: Estimate) -> dict[str, Any]:
            data = {
                field.name: _finite(getattr(estimate, field.name)) for field in fields(Estimate)
            }
            return data | {"interval": list(map(_finite, estimate.interval))}

        kept = (
            "p_value",
            "slower",
            "solves_less",
            "inconclusive",
            "where",
            "excused",
            "hangs",
            "faster",
        )
        return (
            numbers(result)
            | {name: getattr(result, name) for name in kept}
            | {"others": list(map(numbers, result.others)), "text": str(result).splitlines()}
        )

    def to_data(self) -> dict[str, Any]:
        return {
            "test": self.test,
            "figures": figures(self.measurement)
            | _judged(self.measurement, self.metric, self.sides().values()),
            "comparison": self.comparison,
            "measurement": to_data(self.measurement),
            "baseline": self.baseline and to_data(self.baseline),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        baseline = data["baseline"] and from_data(data["baseline"])
        return cls(data["test"], from_data(data["measurement"]), baseline, data["comparison"])

    def sides(self) -> dict[str, Measurement]:
        return {"solver": self.measurement} | ({"baseline": self.baseline} if self.baseline else {})

    @property
    def metric(self) -> Metric:
        """The cost that was judged."""
        metric: Metric = (
            self.comparison["metric"] if self.comparison else _usual_metric(self.measurement)
        )
        return metric

    def cells(self, side: Measurement) -> list[str]:
        return cells(side, self.metric, self.sides().values())

    def versus(self) -> str:
        result = self.comparison
        if result is None:
            return "-"
        if result["hangs"]:
            return "OUT OF TIME"
        verdict = " INCONCLUSIVE" if result["inconclusive"] else ""
        if result["faster"]:
            verdict = " FASTER"
        if result["slower"]:
            verdict = " SOLVES FEWER" if result["solves_less"] else " SLOWER"
        return f"{figure(result['ratio'])}x ({UNITS[result['metric']]}){verdict}"

    def remarks(self) -> list[str]:
        """The comparison in words."""
        return self.comparison["text"] if self.comparison else []


def properties(entries: Sequence[dict[str, Any]]) -> Iterator[tuple[str, object]]:
    """Named figures for JUnit, from the `Entry.to_data` of one test's measurements."""
    for number, entry in enumerate(entries, 1):
        prefix = printable(f"{entry['test']} qhidden{number if number > 1 else ''}")
        values = {"solver": entry["measurement"]["solver"]} | entry["figures"]
        for name in ("ratio", "rules_out"):
            values[name] = entry["comparison"] and entry["comparison"][name]
        yield from ((f"{prefix}.{name}", x) for name, x in values.items() if x is not None)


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
    rows = [[f"  {e.measurement.solver}", *e.cells(e.measurement), e.versus()] for e in entries]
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
    rows = [p.parameters | figures(p.measurement) | _judged(p.measurement) for p in points]
    return csv_text([rows[0], *(row.values() for row in rows)])


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    out = io.StringIO()
    csv.writer(out).writerows(map(_inert, row) for row in rows)
    return out.getvalue()


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
