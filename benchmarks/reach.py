"""What `qhidden fuzz` reaches in production solvers, and at what cost.

    python benchmarks/reach.py [counters] [loop] [share] [memory] [alarms] [threads] ...

It needs cadical, and for the last two minisat and cryptominisat5. `counters` is meant for CaDiCaL
2.2 or later, and `--kissat PATH` adds that solver to it and to `alarms`. `--library PATH` adds
traces on that CaDiCaL's shared library to `alarms`. `share` needs that library, and with
`--released FOLDER` it compares with another checkout of this project.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path
from statistics import mean, median

import psutil

from pytest_qhidden import command_solver
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.size import LARGE
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.settings import Settings

FUZZ = [sys.executable, "-m", "pytest_qhidden", "fuzz"]
CRYPTOMINISAT = ["--exclude=tabs,split_clauses,joined_clauses", "--", "cryptominisat5"]
# What each technique's counter is called in the statistics of CaDiCaL, and of Kissat.
COUNTERS = {
    "vivification": ("vivified", "vivified"),
    "sweeping": ("sweep equivs", "sweep_equivalences"),
    "congruence closure": (" +congruent", "congruent"),
    "variable addition": ("factored", "factored"),
    "elimination": ("eliminated", "eliminated"),
    "substitution": ("substituted", "substituted"),
    "strengthening": ("strengthened", "strengthened"),
    "local search": ("walked", "walks"),
    "reduction": ("reduced", "reductions"),
    "restarts": ("restarts", "restarts"),
}
SEEDS = 3


def count(name: str, output: str) -> int:
    found = re.search(rf"\nc {name}: +(\d+)", output)
    return int(found[1]) if found else 0


def counters(folder: Path, args: argparse.Namespace) -> None:
    """The share of 500 runs in which each counter is above zero."""
    log, runs = folder / "log", 500

    def shares(column: int, program: list[str], seed: int) -> list[float]:
        logging = ["sh", "-c", '{ "$@"; echo "c end"; } | tee -a "$0"', str(log), *program]
        command = [*FUZZ, f"--count={runs}", f"--seed={seed}", "--", *logging, "{cnf}"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        outputs = log.read_text().split("c end\n")[-runs - 1 : -1]
        log.unlink()
        refuted = [count("conflicts", x) for x in outputs if "\ns UNSATISFIABLE" in x]
        active = [mean(count(x[column], out) > 0 for out in outputs) for x in COUNTERS.values()]
        return [*active, mean(conflicts >= 100 for conflicts in refuted)]

    table = {}
    for column, program in enumerate([[args.cadical, "--stats=1"], [args.kissat, "-s"]]):
        for words in ([], ["{options}"]) if program[0] else ():
            rows = zip(*(shares(column, [*program, *words], x) for x in range(SEEDS)), strict=True)
            table[" ".join([Path(program[0]).name, *words])] = list(map(sorted, rows))
    print("| |", *(f"`{name}` |" for name in table))
    for index, name in enumerate([*COUNTERS, "UNSAT after 100 conflicts or more"]):
        print(
            f"| {name} |", *(f"{x[index][0]:.0%} to {x[index][-1]:.0%} |" for x in table.values())
        )


def timed(command: list[str], folder: Path) -> tuple[float, str]:
    start = time.perf_counter()
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False).stdout
    return time.perf_counter() - start, output


def loop(folder: Path, args: argparse.Namespace) -> None:
    """The whole command, with its start-up, against a shell that has the same files ready."""
    runs = 1000
    for words in (["cadical", "{options}", "{cnf}"], ["cadical", "{cnf}"]):
        solver, lines = command_solver(words), []
        plan = Plan(solver, Settings(max_n=LARGE), judge_of(solver, Workers()))
        for index, case in enumerate(list(islice(plan.all_cases(), runs))):
            case.formula.write(folder / f"{index}.cnf", hidden=False)
            lines.append(solver.shell_command(case.options, f"{index}.cnf", 0))
        (folder / "bare.sh").write_text("exec >/dev/null\n" + "\n".join(lines))
        ours, bare = [], []
        for _ in range(3):
            seconds, output = timed([*FUZZ, f"--count={runs}", "--", *words], folder)
            assert f"--max-n {LARGE} pins" in output
            ours.append(seconds)
            bare.append(timed(["sh", "bare.sh"], folder)[0])
        print(
            f"`{' '.join(words)}`: {min(ours) / min(bare):.2f}x a bare loop, "
            f"{min(ours):.1f} s against {min(bare):.1f} s for {runs:,} runs"
        )


# The command, which logs the CPU time of the library's init, solve and release.
TIMED = """
import atexit, ctypes, mmap, pathlib, runpy, time
spent = ctypes.c_double.from_buffer(mmap.mmap(-1, 8))  # which the workers share
atexit.register(lambda: pathlib.Path("log").write_text(str(spent.value)))
find = ctypes.CDLL.__getitem__

class Timed:
    def __init__(self, function):
        self.__dict__["function"] = function
    def __setattr__(self, name, value):
        setattr(self.function, name, value)
    def __call__(self, *arguments):
        start, result = time.thread_time(), self.function(*arguments)
        spent.value += time.thread_time() - start
        return result

timed = "ipasir_init", "ipasir_solve", "ipasir_release"
ctypes.CDLL.__getitem__ = lambda library, name: (
    Timed(find(library, name)) if name in timed else find(library, name)
)
runpy.run_module("pytest_qhidden", run_name="__main__")
"""


def share(folder: Path, args: argparse.Namespace) -> None:
    """The CPU time of a library's campaign in all its processes. The checkouts take turns."""
    runs = 1500
    solver = f"--ipasir={args.library}", "--options-env=CADICAL_{NAME}"
    words = "fuzz", "--minimize=0", f"--max-n={LARGE}", *solver, f"--options-from={args.cadical}"

    def cpu(checkout: str, count: int, seed: int) -> float:
        command = [sys.executable, "-c", TIMED, *words, f"--count={count}", f"--seed={seed}"]
        environment, before = os.environ | {"PYTHONPATH": checkout}, sum(os.times()[2:4])
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=False)
        return sum(os.times()[2:4]) - before

    if not args.library:
        print("share: needs --library")
        return
    rows: dict[str, list[tuple[float, ...]]] = {x: [] for x in ("", args.released or "")}
    for seed in range(5):
        for checkout, figures in rows.items():
            start_up = median(cpu(checkout, 1, seed) for _ in range(5))
            rest = cpu(checkout, runs, seed) - start_up
            solving = float((folder / "log").read_text())
            figures.append((start_up, runs / rest, solving / rest))
    for checkout, figures in rows.items():
        start_up, rate, solving = map(median, zip(*figures, strict=True))
        print(
            f"{checkout or 'this checkout'}: start-up {start_up:.2f} s, {rate:.0f} runs a CPU "
            f"second, of which the library has {solving:.0%}"
        )


def memory(folder: Path, args: argparse.Namespace) -> None:
    """Of the command, its watchdogs and its workers, whenever it reports its progress."""
    command = [*FUZZ, "--count=10500", "--", "cadical", "{options}", "{cnf}"]
    sizes = {}
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with psutil.Popen(command, cwd=folder, text=True, **streams) as process:
        for line in process.stderr:
            for mark in (1_000, 10_000):
                if int(line.split()[0].replace(",", "")) >= mark and mark not in sizes:
                    tree = [process, *process.children()]
                    sizes[mark] = sum(each.memory_info().rss for each in tree) / 2**20
    first, last = sizes.values()
    print(f"memory: {first:.1f} MiB after 1,000 runs, {last:.1f} MiB after 10,000")


def alarms(folder: Path, args: argparse.Namespace) -> None:
    """A failure here is to be confirmed with the command that it prints: it may be a real bug."""
    campaigns = [
        ["--count=5000", "--", args.cadical, "{options}", "{cnf}"],
        ["--count=5000", "--", "minisat", "{options}", "{cnf}", "{out}"],
    ]
    if args.kissat:
        campaigns.append(["--count=5000", "--", args.kissat, "{options}", "{cnf}"])
    if args.library:  # every other case is a trace
        options = ["--options-env=CADICAL_{NAME}", f"--options-from={args.cadical}"]
        campaigns.append(["--count=10040", "--ipasir", args.library, *options])
    for words in campaigns:
        fuzz(words)


def threads(folder: Path, args: argparse.Namespace) -> None:
    """Debian's CryptoMiniSat 5.11 aborts now and then if it has many threads."""
    fuzz(["--count=3000", *CRYPTOMINISAT, "{options}", "{cnf}"])


def fuzz(words: list[str]) -> None:
    print("qhidden fuzz", *words, flush=True)
    subprocess.run([*FUZZ, *words], stderr=subprocess.DEVNULL, check=False)


def main() -> None:
    parts = {part.__name__: part for part in (counters, loop, share, memory, alarms, threads)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--cadical", default="cadical", metavar="PATH")
    for flag in ("--kissat", "--library", "--released"):
        parser.add_argument(flag, metavar="PATH")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in args.parts or parts:
            parts[name](Path(folder), args)


if __name__ == "__main__":
    main()
