"""Measure a solver's cost and success over n, ratio or q.

examples:
  qhidden sweep --solver walksat -n 50:200:50 -q naive,balanced --within 2 -o wall.png
  qhidden sweep -n 150 --ratio 4:6:0.25 -o cost.csv -- cadical {cnf}
"""

import argparse
import math
from pathlib import Path
from typing import Any

from pytest_qhidden.arguments import number_or_name
from pytest_qhidden.checks.measure import measure
from pytest_qhidden.cli import arguments, terminal
from pytest_qhidden.cnf.generate import dimensions, read_weights
from pytest_qhidden.files import require_writable, write_atomically
from pytest_qhidden.report import plots, tables
from pytest_qhidden.report.tables import cells
from pytest_qhidden.stats.sweep import Point, family_member, formulas_at, grid

MOST_USED = ("within",)
_MAX_VALUES = 1000


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-n",
        "--n",
        default="50",
        metavar="VALUES",
        help="variables, as in 50,100 or FIRST:LAST:STEP",
    )
    add("-r", "--ratio", metavar="VALUES", help="clauses per variable (default: 5.5 for k = 3)")
    family = parser.add_mutually_exclusive_group().add_argument
    family(
        "-q",
        "--q",
        default="balanced",
        metavar="VALUES",
        help="as for generate, or 0-hidden or 2-hidden",
    )
    family("--weights", action="append", help="k numbers with commas; repeat it for more families")
    arguments.declare_settings(add, MOST_USED)
    add("-o", "--output", action="append", default=[], help="a .csv, .png, .svg or .pdf file")
    add("-k", "--k", type=int, default=3, help="literals in a clause (default: 3)")
    add("--count", type=int, default=10, help="formulas at each point (default: 10)")
    add("--runs", type=int, default=1, help="solver seeds for each formula (default: 1)")
    add("--seed", type=int, default=0, help="the seed of formulas and runs (default: 0)")
    arguments.declare_solver(parser)


def run(args: argparse.Namespace) -> int:
    outputs = list(map(Path, args.output))
    for path in outputs:
        if path.suffix not in (".csv", ".png", ".svg", ".pdf"):
            raise ValueError(f"-o {path}: name a file that ends in .csv, .png, .svg or .pdf")
        require_writable(path, "-o ")
        if path.suffix != ".csv":
            plots.require_matplotlib(f"-o {path}")
    family = "weights" if args.weights else "q"
    families = list(map(_weights, args.weights)) if args.weights else _values("--q", args.q)
    axes: dict[str, list[Any]] = {family: families, "k": [args.k]}
    axes["n"] = [
        int(n) if isinstance(n, float) and n.is_integer() else n for n in _values("--n", args.n)
    ]
    if args.ratio:
        axes["ratio"] = _values("--ratio", args.ratio)
    settings = list(grid(axes))
    for given in settings:  # so that a mistake shows now, not an hour in
        dimensions(given["n"], given.get("ratio"), None, args.k)
        family_member(n=args.k, m=0, k=args.k, **{family: given[family]})
    solver = arguments.solver_of(args)

    points: list[Point] = []
    try:
        for given in settings:
            formulas = formulas_at(given, args.count, args.seed)
            result = measure(solver, formulas, runs=args.runs, seed=args.seed)
            points.append(Point(given, result))
            where = " ".join(f"{name}={value}" for name, value in given.items())
            solved = cells(result)[0]
            terminal.tell(f"[{len(points)}/{len(settings)}] {where}: solved {solved}")
    finally:  # what was measured is kept after a failure or Ctrl-C
        if points:
            x = next((name for name in ("ratio", "n", family) if len(axes.get(name, ())) > 1), "n")
            _report(points, outputs, x, solver.name)
    return 0


def _report(points: list[Point], outputs: list[Path], x: str, title: str) -> None:
    print("\n".join(tables.sweep_table(points)))
    for path in outputs:
        if path.suffix == ".csv":
            write_atomically(path, tables.sweep_csv(points).encode())
        else:
            write_atomically(
                path, plots.render(plots.sweep_figure(points, x, title), path.suffix[1:])
            )


def _values(flag: str, text: str) -> list[Any]:
    values: list[Any] = []
    for part in text.split(","):
        numbers: list[Any] = [_real_or_name(word.strip()) for word in part.split(":")]
        if len(numbers) == 1:
            values += numbers
            continue
        first, last, step = numbers if len(numbers) == 3 else (0, 0, 0)
        if str in map(type, numbers) or not (step > 0 and 0 <= (last - first) / step < _MAX_VALUES):
            raise ValueError(
                f"{flag} {part}: write FIRST:LAST:STEP, rising in under {_MAX_VALUES} steps"
            )
        count = math.floor((last - first) / step + 1e-9) + 1
        values += [round(first + index * step, 10) for index in range(count)]
    return values


def _weights(text: str) -> str:
    weights = read_weights(text)
    return weights if isinstance(weights, str) else ",".join(map(repr, weights))


def _real_or_name(text: str) -> float | str:
    """A point's formulas depend on how its numbers are written, so 4 is 4.0."""
    value = number_or_name(text)
    return value if isinstance(value, str) else float(text)
