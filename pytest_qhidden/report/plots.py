"""Plots, with Matplotlib (the extra `plot`)."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from itertools import cycle
from typing import Any

from pytest_qhidden.stats.criteria import Metric
from pytest_qhidden.stats.measurement import Measurement
from pytest_qhidden.stats.sample import cost_of
from pytest_qhidden.stats.sweep import Point


def require_matplotlib(purpose: str) -> None:
    if not find_spec("matplotlib"):
        raise ValueError(f"{purpose} needs Matplotlib: install it, or the extra 'plot'")


def new_figure(panels: int) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.2 * panels, 3.8), layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for ax in axes:
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def render(figure: Any, kind: str) -> bytes:
    out = io.BytesIO()
    figure.savefig(out, format=kind, dpi=100)
    return out.getvalue()


def run_length_figure(sides: Mapping[str, Measurement], metric: Metric) -> Any:
    """A run-length distribution and a cactus plot. Unsolved runs keep a curve below 1."""
    figure, (lengths, cactus) = new_figure(2)
    unit = {"steps": "steps", "cpu": "CPU seconds", "seconds": "seconds"}[metric]
    for (label, side), style in zip(sides.items(), ("-", "--"), strict=False):
        costs = sorted(cost_of(run, metric) for run in side.runs if run.solved)
        shares = [rank / len(side.runs) for rank in range(len(costs) + 1)]
        lengths.step(costs[:1] + costs, shares if costs else [], style, where="post", label=label)
        cactus.plot(range(1, len(costs) + 1), costs, style, marker=".", label=label)
    lengths.set(title="Run-length distribution", xlabel=unit)
    lengths.set(ylabel="share of runs solved", ylim=(0, 1.02))
    cactus.set(title="Cactus plot", xlabel="runs solved", ylabel=unit)
    cactus.set_xlim(0, max(len(side.runs) for side in sides.values()) + 1)
    lengths.set_xscale("log")
    cactus.set_yscale("log")
    lengths.legend(loc="upper left")
    return figure


def sweep_figure(points: Sequence[Point], x: str, title: str) -> Any:
    figure, (cost, success) = new_figure(2)
    draw_cost(cost, points, x)
    draw_success(success, points, x)
    figure.suptitle(title, parse_math=False)
    return figure


def draw_cost(ax: Any, points: Sequence[Point], x: str) -> None:
    """Median cost. A triangle on the top edge marks a median that the runs do not reach."""
    counted = all(p.measurement._has_steps() for p in points if p.measurement.success_rate)

    def median(result: Measurement) -> float:
        if result.median_seconds == math.inf:
            return math.inf
        return max(result.median_steps or 0, 1) if counted else result.median_seconds

    _draw(ax, points, x, median)
    ax.set_ylabel(f"median {'steps' if counted else 'seconds'}")
    if any(median(point.measurement) < math.inf for point in points):
        ax.set_yscale("log")


def draw_success(ax: Any, points: Sequence[Point], x: str) -> None:
    _draw(ax, points, x, lambda result: result.success_rate)
    ax.set(ylabel="success rate", ylim=(-0.03, 1.03))


def _draw(ax: Any, points: Sequence[Point], x: str, value: Callable[[Measurement], float]) -> None:
    """One line for each combination of the other parameters that vary."""
    varying = [key for key in points[0].parameters if len({p.parameters[key] for p in points}) > 1]
    named = any(isinstance(point.parameters[x], str) for point in points)
    lines: dict[str, list[tuple[Any, float]]] = {}
    for point in points:
        given = point.parameters
        words = [
            given[key] if isinstance(given[key], str) else f"{key} = {given[key]}"
            for key in varying
            if key != x
        ]
        at = str(given[x]) if named else given[x]
        lines.setdefault(", ".join(words), []).append((at, value(point.measurement)))
    for row, ((label, pairs), marker) in enumerate(zip(lines.items(), cycle("osDPXv*h"))):
        xs, ys = zip(*pairs, strict=True)
        [line] = ax.plot(xs, ys, marker=marker, markersize=4, label=label)
        beyond = [at for at, y in pairs if y == math.inf]
        edge = {"transform": ax.get_xaxis_transform(), "clip_on": False, "in_layout": False}
        heights = [1 + 0.014 * row] * len(beyond)
        ax.plot(beyond, heights, "^", color=line.get_color(), markersize=4, **edge)
    ax.set_xlabel(x)
    if len(lines) > 1:
        ax.legend(fontsize="x-small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
