"""A measurement's figures, for tables of any kind."""

import math
from dataclasses import dataclass
from typing import Any, Self

from pytest_qhidden.stats import stored
from pytest_qhidden.stats.comparison import Comparison
from pytest_qhidden.stats.measurement import Measurement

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
    return {name: None if value == math.inf else value for name, value in values.items()}


def cells(result: Measurement) -> list[str]:
    """Text for `COLUMNS`."""
    low, high = result.success_interval()
    return [
        f"{result.successes}/{len(result.runs)}",
        f"{result.success_rate:.0%} ({100 * low:.0f}-{100 * high:.0f})",
        _number(result.median_steps, ",.0f"),
        _number(result.median_seconds, ".3g"),
        _number(result.par2, ".3g"),
        _number(result.overlap, ".2f"),
    ]


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else "censored" if value == math.inf else format(value, style)


@dataclass(frozen=True)
class Entry:
    """What one test measured. As plain data it crosses from an xdist worker to the controller."""

    test: str
    measurement: Measurement
    baseline: Measurement | None = None
    comparison: dict[str, Any] | None = None

    @staticmethod
    def outline(result: Comparison) -> dict[str, Any]:
        kept = ("metric", "ratio", "p_value", "slower", "solves_less")
        return {name: getattr(result, name) for name in kept} | {"interval": list(result.interval)}

    def to_data(self) -> dict[str, Any]:
        return {
            "test": self.test,
            "figures": figures(self.measurement),
            "comparison": self.comparison,
            "measurement": stored.to_data(self.measurement),
            "baseline": self.baseline and stored.to_data(self.baseline),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        baseline = data["baseline"] and stored.from_data(data["baseline"])
        return cls(
            data["test"], stored.from_data(data["measurement"]), baseline, data["comparison"]
        )

    def sides(self) -> dict[str, Measurement]:
        return {"solver": self.measurement} | ({"baseline": self.baseline} if self.baseline else {})

    def versus(self) -> str:
        if (result := self.comparison) is None:
            return "-"
        low, high = result["interval"]
        verdict = " SOLVES FEWER" if result["solves_less"] else " SLOWER"
        return f"{result['ratio']:.2f}x ({low:.2f}-{high:.2f}){verdict if result['slower'] else ''}"
