"""What failures cost in a pytest run, and what `qhidden fuzz --jobs` gains.

python benchmarks/reports.py [suite] [faults] [jobs]
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SUPPORT = Path(__file__).parents[1] / "tests" / "support"
sys.path.insert(0, str(SUPPORT))
from faulty_cdcl import ALL_FAULTS  # noqa: E402

SUITE = """
from faulty_cdcl import cdcl, read
from pytest_qhidden import SolverSuite

class TestIt(SolverSuite):
    max_n = "small"

    def solver(clauses):
        clauses = read(clauses, {reading!r})
        return clauses is not None and cdcl(clauses, {searching!r})
"""
# Both take 50 ms. The second keeps a core busy, as a solver does.
SLEEPS = 'sleep 0.05; exec picosat "$0"'
SPINS = """
#include <time.h>
#include <unistd.h>
int main(int argc, char **argv) {
  while (clock() < CLOCKS_PER_SEC / 20);
  return execlp("picosat", "picosat", argv[argc - 1], (char *)0);
}
"""


def timed(folder: Path, *words: str) -> tuple[float, str]:
    start = time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(SUPPORT)}
    command = [sys.executable, "-m", *words]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return time.perf_counter() - start, done.stdout


def run_suite(folder: Path, reading: str | None, searching: str | None) -> tuple[float, str]:
    (folder / "test_it.py").write_text(SUITE.format(reading=reading, searching=searching))
    return timed(folder, "pytest", "-p", "no:randomly", "--cache-clear")


def totals(output: str) -> tuple[int, int]:
    found = re.search(r"^(\d+) failures?, (\d+) causes?$", output, re.MULTILINE)
    return (int(found[1]), int(found[2])) if found else (0, 0)


def suite(folder: Path) -> None:
    bugs = "repeated_literal_read_as_tautology", "queue_not_rewound"
    pairs = [(run_suite(folder, None, None), run_suite(folder, *bugs)) for _ in range(3)]
    (clean, _), (faulty, output) = map(min, zip(*pairs, strict=True))
    (failures, causes), lines = totals(output), len(output.splitlines())
    print(f"two bugs: {failures} failures, {causes} causes")
    print(f"  {lines} lines")
    print(f"  {faulty / clean:.2f}x a clean run, {faulty:.1f} s to {clean:.1f} s")


def faults(folder: Path) -> None:
    clean = run_suite(folder, None, None)[0]
    print("| fault | failures | causes | times a clean run |\n|---|---|---|---|")
    for fault in ALL_FAULTS:
        seconds, output = run_suite(folder, fault, fault)
        failures, causes = totals(output)
        print(f"| {fault} | {failures} | {causes} | {seconds / clean:.1f} |", flush=True)


def jobs(folder: Path) -> None:
    (folder / "spins.c").write_text(SPINS)
    subprocess.run(["gcc", "spins.c", "-o", "spins"], cwd=folder, check=True)
    for name, program in {"sleeps": ["sh", "-c", SLEEPS], "spins": ["./spins"]}.items():
        fuzz = ["pytest_qhidden", "fuzz", "--count", "500", "--max-n", "small", "--jobs"]
        rounds = [
            [timed(folder, *fuzz, count, "--", *program, "{cnf}") for count in "12"]
            for _ in range(2)
        ]
        (one, first), (two, second) = map(min, zip(*rounds, strict=True))
        assert "failed" not in first
        assert first.splitlines()[-1] == second.splitlines()[-1]
        print(f"--jobs 2, it {name}: {one / two:.2f}x, {two:.1f} s to {one:.1f} s")


if __name__ == "__main__":
    parts = {"suite": suite, "faults": faults, "jobs": jobs}
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))
