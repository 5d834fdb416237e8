"""Reproduce the figures of Jia, Moore and Strain (2005).

    python benchmarks/paper.py --size quick
    python benchmarks/paper.py --size paper

Each finished point is kept in the cache folder, so an interrupted run goes on where it stopped.
"""

import argparse
import hashlib
import json
import os
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from paper_figures import draw_all

from pytest_qhidden import measure, pysat_solver, reference
from pytest_qhidden.files import write_atomically
from pytest_qhidden.stats import stored
from pytest_qhidden.stats.sweep import Point, formulas_at, grid

HIDDEN = ["1-hidden", "2-hidden", "balanced", 0.5, 0.4, 0.3, 0.2]
# Survey Propagation is slow to fail, so each family gets ratios around its own limit.
SP_RATIOS = {
    "1-hidden": [4.2, 4.4, 4.6, 5.0, 5.6, 6.0, 7.0],
    "2-hidden": [4.2, 4.4, 4.6, 4.8, 5.1, 5.5, 6.0],
    "balanced": [4.1, 4.15, 4.2, 4.25, 4.3, 4.35],
    0.5: [4.1, 4.2, 4.3, 4.4, 4.5, 4.6],
    0.4: [4.3, 4.5, 4.6, 4.7, 4.8, 5.0],
    0.3: [5.0, 5.2, 5.3, 5.4, 5.5, 5.8],
    0.2: [6.4, 6.6, 6.8, 7.0, 7.2, 7.4],
    "0-hidden": [4.1, 4.15, 4.2, 4.25, 4.3, 4.35],
}


@dataclass(frozen=True)
class Task:
    experiment: str
    solver: str
    parameters: dict[str, Any]
    trials: int
    max_flips: int = 0

    def path(self, cache: Path) -> Path:
        key = repr((self.solver, self.parameters, self.trials, self.max_flips))
        return cache / f"{self.solver}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"


def steps(low: float, high: float, step: float) -> list[float]:
    return [round(low + i * step, 3) for i in range(round((high - low) / step) + 1)]


def plan(paper: bool, max_flips: int) -> list[Task]:
    trials, n, large = (49, 200, 10_000) if paper else (9, 100, 2_000)
    ratios = steps(4, 8, 0.25 if paper else 0.5)
    cdcl_sizes = list(range(50, 301 if paper else 151, 50))
    walk_sizes = [50, 100, 150, 200, 300, 400, 500, 600] if paper else [50, 100, 150]
    by_size = ["1-hidden", "2-hidden", "balanced", 0.5, 0.4, 0.3]
    sweeps = [
        ("cdcl_ratio", "cdcl", [*HIDDEN, "0-hidden"], [n], ratios, trials),
        ("cdcl_n", "cdcl", [*HIDDEN, "0-hidden"], cdcl_sizes, [5.5], trials),
        ("walksat_ratio", "walksat", HIDDEN, [n], ratios, trials),
        ("walksat_n", "walksat", by_size, walk_sizes, [5.5], trials),
        ("unit_clause", "unit_clause", [*HIDDEN, "0-hidden"], [large], steps(2, 3.4, 0.1), trials),
    ]
    sweeps += [("sp", "sp", [q], [large], r, 5 if paper else 3) for q, r in SP_RATIOS.items()]
    return [
        Task(experiment, solver, parameters, count, max_flips if solver == "walksat" else 0)
        for experiment, solver, families, sizes, densities, count in sweeps
        for parameters in grid({"q": families, "n": sizes, "ratio": densities})
    ]


def run(task: Task, cache: Path) -> None:
    solver = {
        "cdcl": pysat_solver("minisat22"),
        "walksat": partial(reference.walksat, tries=max(1, task.max_flips // 10_000)),
        "unit_clause": reference.unit_clause,
        "sp": reference.survey_propagation,
    }[task.solver]
    result = measure(solver, formulas_at(task.parameters, task.trials, 0), within=3600)
    write_atomically(task.path(cache), stored.to_text(result).encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", choices=["quick", "paper"], default="quick")
    parser.add_argument("--max-flips", type=int, help="WalkSAT's cutoff; the paper's is 10^8")
    parser.add_argument("--out", type=Path, default=Path("build/paper"), help="for the figures")
    parser.add_argument("--cache", type=Path, default=Path("build/paper-cache"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    paper = args.size == "paper"
    tasks = plan(paper, args.max_flips or (10**8 if paper else 500_000))

    todo = {path: task for task in tasks if not (path := task.path(args.cache)).exists()}
    print(f"{len(todo)} of {len(tasks)} points to measure", flush=True)
    start = time.monotonic()
    pool = ProcessPoolExecutor(args.jobs)
    try:
        futures = {pool.submit(run, task, args.cache): task for task in todo.values()}
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            task, elapsed = futures[future], time.monotonic() - start
            print(
                f"[{done}/{len(todo)}, {elapsed:.0f} s]", task.solver, task.parameters, flush=True
            )
    finally:
        pool.shutdown(cancel_futures=True)

    results: dict[str, list[Point]] = {}
    for task in tasks:
        measurement = stored.from_data(json.loads(task.path(args.cache).read_text()))
        results.setdefault(task.experiment, []).append(Point(task.parameters, measurement))
    draw_all(results, args.out)


if __name__ == "__main__":
    main()
