"""The planted faults of each part beyond clauses, under the default settings of qhidden fuzz.

python benchmarks/parts.py [SEEDS [COMPILER FLAGS FOR ANOTHER CADICAL ...]]
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

SUPPORT = Path(__file__).parents[1] / "tests" / "support"
sys.path.insert(0, str(SUPPORT))
from faulty_parts import C_FAULTS, FAULTY  # noqa: E402
from solvers import ccadical_library  # noqa: E402


def runs_to_find(flags: list[str], seed: int, fault: str = "") -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pytest_qhidden", "fuzz", "--first", "--minimize=0"]
        done = subprocess.run(
            [*command, f"--seed={seed}", *flags],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(SUPPORT), "FAULT": fault},
            capture_output=True,
            text=True,
        )
    if done.returncode != 1:
        return "passes" if done.returncode == 0 else "no verdict"
    return "{} after {}".format(done.stdout.partition(":")[0].split()[-1], _runs(done.stdout))


def _runs(output: str) -> str:
    return re.findall(r"(?m)^([\d,]+) runs?:", output)[-1]


def main() -> None:
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 3)
    print("cadical195:", ", ".join(runs_to_find(["--solver=cadical195"], seed) for seed in seeds))
    for part, faulty in FAULTY.items():
        names = [solver.__name__ for solver in faulty]
        right = "count" if part == "count" else faulty[0].__base__.__name__
        for name in [right, *names]:
            flags = [f"--solver=faulty_parts:{name}", *["--task=count"] * (part == "count")]
            print(f"{name}: {', '.join(runs_to_find(flags, seed) for seed in seeds)}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--accepts=ccadical", "--ipasir", ccadical_library(Path(folder), *sys.argv[2:])]
        for fault in ["", *C_FAULTS]:
            found = ", ".join(runs_to_find(flags, seed, fault) for seed in seeds)
            print(f"{fault or 'the right library'}: {found}", flush=True)


if __name__ == "__main__":
    main()
