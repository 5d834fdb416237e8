"""The figures and tables of paper.py, from its measured points."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from pytest_qhidden import theory
from pytest_qhidden.report import plots
from pytest_qhidden.report.tables import aligned, sweep_table
from pytest_qhidden.stats.sweep import Point

Results = dict[str, list[Point]]
FAMILIES: list[float | str] = ["balanced", 0.5, 0.4, 0.3, 0.2]


def draw_all(results: Results, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    figures = {
        "density": density(),
        "cdcl": costs(results, "cdcl", "MiniSat", "conflicts"),
        "walksat": costs(results, "walksat", "WalkSAT", "flips"),
        "success": successes(results),
        "threshold": thresholds(results),
    }
    for name, figure in figures.items():
        (out / f"{name}.png").write_bytes(plots.render(figure, "png"))
    rows = [["q", "bound", *measured_thresholds(results, 0.5)]]
    for q in FAMILIES:
        values = [theory.threshold_bound(q), *measured_thresholds(results, q).values()]
        rows.append([str(q), *(f"{value:.2f}" for value in values)])
    lines = ["r_c(q)", *aligned(rows, left=1)]
    print("\n".join(lines))
    for experiment, points in results.items():
        lines += ["", experiment, *sweep_table(points)]
    (out / "tables.txt").write_text("\n".join(lines) + "\n")
    print(f"figures and tables are in {out}")


def density() -> Any:
    figure, (by_q, by_ratio) = plots.new_figure(2)
    alpha = np.linspace(0, 1, 401)
    for q in (1, "balanced", 0.5):
        label = q if isinstance(q, str) else f"q = {q}"
        by_q.plot(alpha, theory.solution_density(alpha, ratio=6, q=q), label=label)
    for ratio in (4, 5, 5.6, 7):
        by_ratio.plot(
            alpha, theory.solution_density(alpha, ratio=ratio, q=0.5), label=f"r = {ratio}"
        )
    for ax, title in ((by_q, "ratio 6"), (by_ratio, "q = 0.5")):
        ax.axhline(1, color="black", linewidth=0.7)
        ax.set(title=title, xlabel=r"overlap $\alpha$", ylabel=r"$f(\alpha)$", ylim=(0.6, 1.3))
        ax.legend(loc="lower right")
    return figure


def costs(results: Results, experiment: str, solver: str, unit: str) -> Any:
    figure, axes = plots.new_figure(2)
    for ax, x, fixed in zip(axes, ("ratio", "n"), ("n", "ratio"), strict=True):
        points = results[f"{experiment}_{x}"]
        plots.draw_cost(ax, points, x)
        ax.set_title(f"{solver}, {fixed} = {points[0].parameters[fixed]}", pad=24)
        ax.set_ylabel(f"median {unit}")
    return figure


def successes(results: Results) -> Any:
    figure, axes = plots.new_figure(2)
    titles = {"unit_clause": "Unit Clause", "sp": "Survey Propagation"}
    for ax, (experiment, title) in zip(axes, titles.items(), strict=True):
        plots.draw_success(ax, results[experiment], "ratio")
        ax.set_title(f"{title}, n = {results[experiment][0].parameters['n']:,}")
    for color, q in {"C0": 1, "C2": "balanced", "C5": 0.3, "C6": 0.2}.items():
        axes[0].axvline(theory.unit_clause_threshold(q), color=color, linestyle=":")
    return figure


def measured_thresholds(results: Results, q: float | str) -> dict[str, float]:
    """Where cost peaks, or else the first ratio at which most runs fail."""

    def family(experiment: str) -> list[Point]:
        return [point for point in results[experiment] if point.parameters["q"] == q]

    def peak(experiment: str) -> float:
        top = max(family(experiment), key=lambda point: point.measurement.median_steps or 0)
        return float(top.parameters["ratio"])

    failing = [p.parameters["ratio"] for p in family("sp") if p.measurement.success_rate < 0.5]
    return {
        "MiniSat": peak("cdcl_ratio"),
        "WalkSAT": peak("walksat_ratio"),
        "SP": min(failing, default=math.nan),
    }


def thresholds(results: Results) -> Any:
    figure, [ax] = plots.new_figure(1)
    qs = np.linspace(0.2, theory.balanced_q(), 40)
    ax.plot(qs, [theory.threshold_bound(q) for q in qs], color="black", label="upper bound")
    measured = [measured_thresholds(results, q) for q in FAMILIES]
    at = [theory.resolve_q(q, 3) for q in FAMILIES]
    for solver, marker in zip(measured[0], "osD", strict=True):
        ax.plot(
            at, [row[solver] for row in measured], marker=marker, fillstyle="none", label=solver
        )
    ax.set(xlabel="q", ylabel="$r_c(q)$")
    ax.legend()
    return figure
