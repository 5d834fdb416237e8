"""What steering gains, and what the user's own files cost. Each figure is a ratio from one run.

python benchmarks/workloads.py steering CADICAL factored covered   the share of runs that move each
python benchmarks/workloads.py folder CADICAL    a replay of 1,000 files against a shell loop
python benchmarks/workloads.py large CADICAL     the memory for a file of 100 MB, on Linux
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import psutil

from pytest_qhidden import generate

QHIDDEN = sys.executable, "-m", "pytest_qhidden"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
SATLIB = {20: 91, 50: 218, 100: 430, 150: 645}  # the variables and clauses of its random sets


def moved(solver, runs, seed, *flags):
    words = ["fuzz", f"--count={runs}", f"--seed={seed}", "--max-n=1000", "--report=r.json", "-j2"]
    subprocess.run([*QHIDDEN, *words, *flags, "--", solver, "{options}", "{cnf}"], **QUIET)
    rows = json.loads(Path("r.json").read_text())["counters"]
    return {row["counter"]: row["moved"] / row["runs"] for row in rows}


def steering(solver, *counters):
    for runs in (200, 1000):
        plain = [moved(solver, runs, seed) for seed in range(3)]
        for name in counters:
            before = statistics.mean(shares.get(name, 0) for shares in plain)
            after = [moved(solver, runs, seed, f"--require={name}")[name] for seed in range(3)]
            gain = statistics.mean(after) / before
            each = ", ".join(f"{share:.0%}" for share in after)
            print(f"{runs} runs, {name}: {before:.1%}, and {each} if required: {gain:.1f} times")


def seconds(*words):
    start = time.perf_counter()
    subprocess.run(words, **QUIET)
    return time.perf_counter() - start


def folder(solver):
    for n, m in SATLIB.items():
        (bench := Path(f"uf{n}")).mkdir()
        for seed in range(1000):
            text = generate(n, m=m, q=0.6, seed=seed).to_dimacs()
            (bench / f"{seed}.cnf").write_text(f"c random 3-SAT\n{text}")
        loops, one_job, two_jobs = [], [], []
        for _ in range(3):
            loops.append(seconds("sh", "-c", 'for f in "$1"/*; do "$0" "$f"; done', solver, bench))
            for jobs, ratios in ((1, one_job), (2, two_jobs)):
                took = seconds(*QHIDDEN, "replay", bench, f"-j{jobs}", "--", solver, "{cnf}")
                ratios.append(took / loops[-1])
        loop, one, two = map(statistics.median, (loops, one_job, two_jobs))
        print(f"n={n}: the loop takes {loop:.1f} s, a replay {one:.2f} times that, -j2 {two:.2f}")


def peak(*words):
    """The most memory that the command and its workers hold together, without the solver."""
    command, most = psutil.Popen([*QHIDDEN, *words], **QUIET), 0
    while command.poll() is None:
        with suppress(psutil.Error):
            ours = [x for x in [command, *command.children(True)] if x.exe() == command.exe()]
            most = max(most, sum(process.memory_full_info().pss for process in ours))
        time.sleep(0.01)
    assert command.returncode == 0
    return most


def large(solver):
    generate(20).write("small.cnf", hidden=False)
    formula = generate(1_600_000, m=4_000_000, q=1)
    formula.write("large.cnf", hidden=False)
    literals = formula.literals.nbytes
    print(f"{Path('large.cnf').stat().st_size >> 20} MiB of text, {literals >> 20} of literals")
    for words in (["replay"], ["fuzz", "--count=50", "--files"]):
        rest = "--within=5m", "--", solver, "{cnf}"
        extra = peak(*words, "large.cnf", *rest) - peak(*words, "small.cnf", *rest)
        print(f"{words[0]}: {extra >> 20} MiB more than for a small file, {extra / literals:.1f}x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        {"steering": steering, "folder": folder, "large": large}[sys.argv[1]](*sys.argv[2:])
