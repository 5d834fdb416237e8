"""Long campaigns: whether one survives being killed, and what a second xdist worker adds.

python benchmarks/campaigns.py kills [SEED]
python benchmarks/campaigns.py workers [SECONDS]    (default: 600 for each side, on an idle machine)
"""

import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

import psutil

SUPPORT = Path(__file__).resolve().parents[1] / "tests" / "support"
KILLS, RUNS = 20, 1500
# It notes each formula, and has four faults, of which the last two are rare.
FAULTY = """
import zlib
from faulty_cdcl import cdcl

def solve(clauses):
    with open("seen", "a") as file:
        print(zlib.crc32(repr(clauses).encode()), file=file)
    if any(len(clause) > 40 for clause in clauses):
        raise IndexError("a wide clause")
    if len(clauses) == 1 and len(clauses[0]) == 2:
        raise KeyError("one binary clause")
    if any(clause.count(17) > 1 for clause in clauses):
        raise ValueError("17 twice")
    return cdcl(clauses, fault="repeated_unit_is_a_conflict")
"""
SUITE = """
from pytest_qhidden import SolverSuite, pysat_solver

class TestIt(SolverSuite):
    solver = pysat_solver()
    exclude = ["repeated_assumptions", "user_propagators"]
"""
# It notes each case as the campaign counts it, with what it is if it was drawn.
CONFTEST = """
import hashlib, os
from pytest_qhidden.engine.state import State

log, count = open(f"seen-{os.getpid()}", "w", buffering=1), State._count

def noting(self, judged):
    case, cnf = judged.case, judged.case.formula
    calls = getattr(case.input, "calls", None)
    digest = hashlib.md5(repr((cnf.digest, cnf.n, calls)).encode()).hexdigest()
    print(case.origin.position, cnf.m, digest, file=log)
    count(self, judged)

State._count = noting
"""


def fuzz(folder: str, runs: int, *flags: str) -> subprocess.Popen[bytes]:
    words = f"fuzz --max-n small --count {runs} -o {folder} --report {folder}.json"
    command = [sys.executable, "-m", "pytest_qhidden", *words.split(), *flags]
    null = subprocess.DEVNULL
    return subprocess.Popen(
        [*command, "--solver", "faulty:solve"], stdout=null, stderr=null, start_new_session=True
    )


def outcome(folder: str) -> tuple[object, set[str], set[str]]:
    """The causes with all counts, the formulas that the solver got, and the saved files."""
    report, seen = json.loads(Path(f"{folder}.json").read_text()), Path("seen")
    causes = [(x["count"], x["signature"], x["source"]) for x in report["causes"]]
    formulas = set(seen.read_text().split())
    seen.unlink()
    return (causes, report["counts"]), formulas, set(os.listdir(folder)) - {".campaign.json"}


def kills(seed: int = 0) -> None:
    Path("faulty.py").write_text(FAULTY)
    os.mkdir(scratch := os.path.abspath("tmp"))
    os.environ["TMPDIR"], rng, start = scratch, random.Random(seed), time.monotonic()
    fuzz("whole", RUNS).wait()
    seconds, (found, formulas, files) = time.monotonic() - start, outcome("whole")

    def done() -> int:
        state = Path("killed/.campaign.json")
        return json.loads(state.read_text())["progress"]["position"] if state.exists() else 0

    places = []
    while len(places) < KILLS and done() < RUNS:
        process = fuzz("killed", RUNS - done(), "--resume")
        with suppress(subprocess.TimeoutExpired):
            process.wait(rng.uniform(0, 2 + 2 * seconds / KILLS))
        if process.returncode is None:
            rng.choice([os.kill, os.killpg])(process.pid, signal.SIGKILL)
            process.wait()
            places.append(done())
    if done() < RUNS:
        fuzz("killed", RUNS - done(), "--resume").wait()
    again, tried, kept = outcome("killed")
    print(f"killed {len(places)} times in {RUNS} runs, and resumed after the runs {places}")
    print(f"causes: {len(found[0])}; the same, with the same counts: {found == again}")
    print(f"formulas that it skipped: {len(formulas - tried)} of {len(formulas)}")
    print(f"other files: {sorted(files ^ kept)}; temporary ones: {os.listdir(scratch)}")


def campaign(workers: int, seconds: float) -> int:
    command = [sys.executable, "-m", "pytest", "-q", f"-n{workers}", f"--qhidden-time={seconds}"]
    start, sizes = time.monotonic(), []
    with open("out", "w") as out, psutil.Popen(command, stdout=out) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                sizes.append(sum(each.memory_info().rss for each in family) >> 20)
            time.sleep(1)
    took, text = time.monotonic() - start, Path("out").read_text()
    runs = int(re.search(r"([\d,]+) runs: ", text)[1].replace(",", ""))
    cases = [line.split() for log in Path().glob("seen-*") for line in log.read_text().splitlines()]
    drawn = [case for case in cases if case[0] != "None"]
    twice = len(drawn) - len({position for position, *_ in drawn})
    alike = Counter((int(m), digest) for _, m, digest in drawn)
    equal = Counter({key: number - 1 for key, number in alike.items() if number > 1})
    tenths = [sorted(sizes[len(sizes) * i // 10 : len(sizes) * (i + 1) // 10]) for i in range(10)]
    print(f"-n{workers}: {runs:,} runs in {took:.0f} s; {text.splitlines()[-1]}")
    print(f"  drawn twice: {twice}; equal by chance: {equal.total():,}, by clauses:", end=" ")
    print(sorted(Counter(m for m, _ in equal.elements()).items()))
    print("  median MiB in each tenth:", *(tenth[len(tenth) // 2] for tenth in tenths), flush=True)
    for log in Path().glob("seen-*"):
        log.unlink()
    return runs


def workers(seconds: int = 600) -> None:
    Path("test_it.py").write_text(SUITE)
    Path("conftest.py").write_text(CONFTEST)
    one, two = (campaign(number, seconds) for number in (1, 2))
    print(f"two workers make {two / one:.2f} times the runs of one")


if __name__ == "__main__":
    parts = {"kills": kills, "workers": workers}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    os.environ["PYTHONPATH"] = str(SUPPORT)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        parts[sys.argv[1]](*map(int, sys.argv[2:]))
