"""How soon each fault of the test suite's CDCL solver is found, by kind of formula.

python benchmarks/faults.py
"""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from pytest_qhidden import pysat_solver
from pytest_qhidden.strategies import formulas, fuzz_formulas

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from fault_search import examples_to_failure
from faulty_cdcl import FAULTS, cdcl

SEEDS = 10


def search(fault: str) -> list[list[int]]:
    """For each strategy, the examples needed by the seeds that found the fault."""
    plain = formulas(min_n=50, max_n=50, min_ratio=5.5, max_ratio=5.5)
    solver = partial(cdcl, fault=fault)
    return [
        [count for seed in range(SEEDS) if (count := examples_to_failure(solver, strategy, seed))]
        for strategy in (fuzz_formulas(), plain)
    ]


def false_alarm(name: str) -> int | None:
    return examples_to_failure(pysat_solver(name), fuzz_formulas(), 0, limit=10_000)


def main() -> None:
    print("| part | fault | `fuzz_formulas()` | plain formulas |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for part, faults in FAULTS.items():
            for fault, results in zip(faults, pool.map(search, faults), strict=True):
                cells = [
                    f"{len(found)}" + (f" ({statistics.median(found):.0f})" if found else "")
                    for found in results
                ]
                print(f"| {part} | {fault.replace('_', ' ')} | {' | '.join(cells)} |", flush=True)
        names = ["cadical195", "glucose4"]
        for name, alarm in zip(names, pool.map(false_alarm, names), strict=True):
            print(f"{name}, 10,000 examples: " + (f"FAILS at {alarm}" if alarm else "no alarm"))


if __name__ == "__main__":
    main()
