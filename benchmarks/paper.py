"""Reproduce the experiments of Jia, Moore and Strain (2005).

    python benchmarks/paper.py --size quick
    python benchmarks/paper.py --size paper
    python benchmarks/paper.py --size paper --table --program "zchaff {cnf}"

Each finished point is kept in the cache folder, so an interrupted run goes on where it stopped.
"""

import argparse
import hashlib
import json
import os
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from paper_figures import draw_all
from paper_surveys import RATIOS, SurveyRun, survey_run
from paper_tables import Results, all_tables, order_table

from pytest_qhidden import command_solver, measure, pysat_solver, reference
from pytest_qhidden.files import write_atomically
from pytest_qhidden.report.plots import require_matplotlib
from pytest_qhidden.solvers.program import require_installed
from pytest_qhidden.stats.measurement import from_data, to_text
from pytest_qhidden.stats.sweep import Point, family_member, grid

HIDDEN = ["1-hidden", "2-hidden", "balanced", 0.5, 0.4, 0.3, 0.2]
ALL = [*HIDDEN, "0-hidden"]
IN_TABLE = ["0-hidden", "1-hidden", "2-hidden", "balanced", 0.5, 0.3]


@dataclass(frozen=True)
class Task:
    experiment: str
    solver: str  # a name, or a program's command
    parameters: dict[str, Any]
    trials: int
    max_flips: int = 0

    def path(self, cache: Path) -> Path:
        key = repr((self.solver, self.parameters, self.trials, self.max_flips))
        return cache / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"


def steps(low: float, high: float, step: float) -> list[float]:
    return [round(low + i * step, 3) for i in range(round((high - low) / step) + 1)]


def plan(paper: bool, max_flips: int, programs: list[str]) -> list[Task]:
    trials, n, large = (49, 200, 10_000) if paper else (9, 100, 2_000)
    ratios = steps(4, 8, 0.25)
    # Without learning, DPLL needs smaller formulas.
    sizes = {"majority DPLL": (120, range(40, 141, 20)) if paper else (80, range(40, 81, 20))}
    sizes |= dict.fromkeys(["MiniSat", *programs], (n, range(50, 301 if paper else 151, 50)))
    sweeps = []
    for solver, (size, series) in sizes.items():
        sweeps += [
            ("order", solver, IN_TABLE, [size], [5.5, 7.0], trials),
            ("ratio", solver, ALL, [size], ratios, trials),
            ("n", solver, ALL, list(series), [5.5], trials),
        ]
    walk_sizes = [50, 100, 150, 200, 300, 400, 500, 600] if paper else [50, 100, 150]
    sweeps += [
        ("ratio", "WalkSAT", HIDDEN, [n], ratios, trials),
        ("n", "WalkSAT", HIDDEN[:-1], walk_sizes, [5.5], trials),
        ("success", "Unit Clause", ALL, [large], steps(2, 3.4, 0.1), trials),
    ]
    sweeps += [("endings", "SP", [q], [large], r, 20 if paper else 3) for q, r in RATIOS.items()]
    return [
        Task(experiment, solver, parameters, count, max_flips if solver == "WalkSAT" else 0)
        for experiment, solver, families, series, densities, count in sweeps
        for parameters in grid({"q": families, "n": series, "ratio": densities})
    ]


def run(task: Task, cache: Path) -> None:
    formulas = [family_member(**task.parameters, seed=seed) for seed in range(task.trials)]
    if task.solver == "SP":
        text = json.dumps([asdict(survey_run(f, seed)) for seed, f in enumerate(formulas)])
    else:
        solver = {
            "majority DPLL": partial(reference.dpll, majority=True),
            "MiniSat": pysat_solver("minisat22"),
            "WalkSAT": partial(reference.walksat, tries=max(1, task.max_flips // 10_000)),
            "Unit Clause": reference.unit_clause,
        }.get(task.solver) or command_solver(task.solver)
        text = to_text(measure(solver, formulas, within=3600))
    write_atomically(task.path(cache), text.encode())


def run_missing(tasks: list[Task], cache: Path, jobs: int) -> None:
    todo = {path: task for task in tasks if not (path := task.path(cache)).exists()}
    print(f"{len(todo)} points to measure", flush=True)
    start = time.monotonic()
    pool = ProcessPoolExecutor(jobs)
    try:
        futures = {pool.submit(run, task, cache): task for task in todo.values()}
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            task, elapsed = futures[future], time.monotonic() - start
            print(
                f"[{done}/{len(todo)}, {elapsed:.0f} s]", task.solver, task.parameters, flush=True
            )
    finally:
        pool.shutdown(cancel_futures=True)


def load(tasks: list[Task], cache: Path) -> Results:
    results = Results()
    for task in tasks:
        data = json.loads(task.path(cache).read_text())
        if task.solver == "SP":
            family = results.surveys.setdefault(task.parameters["q"], {})
            family[task.parameters["ratio"]] = [SurveyRun(**each) for each in data]
        else:
            points = results.points.setdefault(task.experiment, {}).setdefault(task.solver, [])
            points.append(Point(task.parameters, from_data(data)))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", choices=["quick", "paper"], default="quick")
    parser.add_argument("--max-flips", type=int, help="WalkSAT's cutoff; the paper's is 10^8")
    parser.add_argument(
        "--program",
        action="append",
        default=[],
        metavar="COMMAND",
        help="a complete solver for the DPLL experiments, such as 'zchaff {cnf}'; may be repeated",
    )
    parser.add_argument("--table", action="store_true", help="only the table of DPLL solvers")
    parser.add_argument("--out", type=Path, default=Path("build/paper"), help="for the figures")
    parser.add_argument("--cache", type=Path, default=Path("build/paper-cache"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    try:
        for command in args.program:
            require_installed(command_solver(command).words[0])
        if not args.table:
            require_matplotlib("drawing the figures")
    except ValueError as error:
        parser.error(str(error))

    paper = args.size == "paper"
    tasks = plan(paper, args.max_flips or (10**8 if paper else 500_000), args.program)
    tasks = [task for task in tasks if task.experiment == "order" or not args.table]
    run_missing(tasks, args.cache, args.jobs)
    results = load(tasks, args.cache)
    print("\n".join(order_table(results)))
    if not args.table:
        draw_all(results, args.out)
        (args.out / "tables.txt").write_text("\n".join(all_tables(results)) + "\n")
        print(f"figures and all tables are in {args.out}")


if __name__ == "__main__":
    main()
