"""How soon each fault of the test suite's CDCL solver is found, by kind of formula.

python benchmarks/faults.py
"""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from pytest_qhidden import pysat_solver
from pytest_qhidden.strategies import formulas, fuzz_formulas, solver_options

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from fault_search import examples_to_failure
from faulty_cdcl import DEEP_FAULTS, FAULTS, OPTIONS, cdcl

SEEDS = 10


def search(fault: str) -> list[list[int]]:
    """For each strategy, the examples needed by the seeds that found the fault."""
    plain = formulas(min_n=50, max_n=50, min_ratio=5.5, max_ratio=5.5)
    solver = partial(cdcl, fault=fault)
    options = solver_options(OPTIONS)
    return [
        [n for seed in range(SEEDS) if (n := examples_to_failure(solver, cnfs, seed, 200, drawn))]
        for cnfs, drawn in ((fuzz_formulas(), options), (fuzz_formulas(), None), (plain, None))
    ]


def false_alarm(name: str) -> int | None:
    if name == "cdcl":
        return examples_to_failure(cdcl, fuzz_formulas(), 0, 10_000, solver_options(OPTIONS))
    return examples_to_failure(pysat_solver(name), fuzz_formulas(), 0, 10_000)


def main() -> None:
    print("| part | fault | with options | without | plain formulas |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for part, faults in (FAULTS | DEEP_FAULTS).items():
            for fault, results in zip(faults, pool.map(search, faults), strict=True):
                cells = [
                    f"{len(found)}" + (f" ({statistics.median(found):.0f})" if found else "")
                    for found in results
                ]
                print(f"| {part} | {fault.replace('_', ' ')} | {' | '.join(cells)} |", flush=True)
        names = ["cdcl", "cadical195", "glucose4"]
        for name, alarm in zip(names, pool.map(false_alarm, names), strict=True):
            print(f"{name}, 10,000 examples: " + (f"FAILS at {alarm}" if alarm else "no alarm"))


if __name__ == "__main__":
    main()
