"""What `qhidden fuzz` reaches in production solvers, and at what cost.

    python benchmarks/reach.py [counters] [loop] [memory] [alarms]

It needs cadical, and for `alarms` minisat and cryptominisat5. A missed target exits with 1.
"""

import re
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import psutil

from pytest_qhidden import command_solver, generate
from pytest_qhidden.engine.plan import LARGE, Plan
from pytest_qhidden.settings import Settings

FUZZ = [sys.executable, "-m", "pytest_qhidden", "fuzz"]
COUNTERS = [
    "eliminated",
    "vivified",
    "ternary",
    "substituted",
    "strengthened",
    "rephased",
    "walked",
    "reduced",
    "restarts",
]
SEEDS = 5


def shares(log: Path, runs: int) -> list[float]:
    """For each counter, the share of the last `runs` in which it is above zero."""
    ends = log.read_text().split("[ statistics ]")[1:][-runs:]
    assert len(ends) == runs
    log.unlink()
    return [sum(bool(re.search(rf"\nc {c}: +[1-9]", end)) for end in ends) / runs for c in COUNTERS]


def counters(folder: Path) -> bool:
    log, runs = folder / "log", 500
    logging = ["sh", "-c", 'cadical "$@" | tee -a "$0"', str(log)]

    def fuzzed(seed: int, *words: str) -> list[float]:
        command = [*FUZZ, f"--count={runs}", f"--seed={seed}", "--", *logging, *words, "{cnf}"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return shares(log, runs)

    for seed in range(runs):
        generate(150, seed=seed).write(folder / "plain.cnf", hidden=False)
        subprocess.run([*logging, "plain.cnf"], cwd=folder, capture_output=True, check=True)
    plain, without = shares(log, runs), fuzzed(0)
    seeds = list(zip(*(fuzzed(seed, "{options}") for seed in range(SEEDS)), strict=True))
    print(f"| counter | `generate(150)` | fuzzed | with `{{options}}`, {SEEDS} seeds |")
    print("|---|---|---|---|")
    for name, *others, found in zip(COUNTERS, plain, without, seeds, strict=True):
        cells = [*(f"{share:.0%}" for share in others), f"{min(found):.0%} to {max(found):.0%}"]
        print(f"| `{name}` | {' | '.join(cells)} |")
    return min(map(min, seeds)) >= 0.02


def timed(command: list[str], folder: Path) -> tuple[float, str]:
    start = time.perf_counter()
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False).stdout
    return time.perf_counter() - start, output


def loop(folder: Path) -> bool:
    """The whole command, with its start-up, against a shell that has the same files ready."""
    runs, ratios = 1000, []
    for words in (["cadical", "{options}", "{cnf}"], ["cadical", "{cnf}"]):
        solver, lines = command_solver(words), []
        plan = Plan(solver, Settings(max_n=LARGE), {"options": ""})
        for index, case in enumerate(list(islice(plan.all_cases(0), runs))):
            case.formula.write(folder / f"{index}.cnf", hidden=False)
            lines.append(solver.shell_command(case.options, f"{index}.cnf", 0))
        (folder / "bare.sh").write_text("exec >/dev/null\n" + "\n".join(lines))
        ours, bare = [], []
        for _ in range(3):
            seconds, output = timed([*FUZZ, f"--count={runs}", "--", *words], folder)
            assert f"--max-n {LARGE} pins" in output
            ours.append(seconds)
            bare.append(timed(["sh", "bare.sh"], folder)[0])
        ratios.append(min(ours) / min(bare))
        print(
            f"`{' '.join(words)}`: {ratios[-1]:.2f}x a bare loop, {min(ours):.1f} s against "
            f"{min(bare):.1f} s for {runs:,} runs (target: at most 1.6x)"
        )
    return max(ratios) <= 1.6


def memory(folder: Path) -> bool:
    """Of the command, its watchdogs and its workers, whenever it reports its progress."""
    command = [*FUZZ, "--count=10500", "--", "cadical", "{options}", "{cnf}"]
    sizes = {}
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with psutil.Popen(command, cwd=folder, text=True, **streams) as process:
        for line in process.stderr:
            for mark in (1_000, 10_000):
                if int(line.split()[0]) >= mark and mark not in sizes:
                    tree = [process, *process.children()]
                    sizes[mark] = sum(each.memory_info().rss for each in tree) / 2**20
    first, last = sizes.values()
    print(f"memory: {first:.1f} MiB after 1,000 runs, {last:.1f} MiB after 10,000")
    return last <= 1.05 * first


def alarms(folder: Path) -> bool:
    """A failure here is to be confirmed with the command that it prints: it may be a real bug."""
    codes = []
    for words in (
        "-- cadical {options} {cnf}",
        "-- minisat {options} {cnf} {out}",
        "--exclude tabs,split_clauses,joined_clauses -- cryptominisat5 {options} {cnf}",
    ):
        print(f"qhidden fuzz --count 5000 {words}", flush=True)
        command = [*FUZZ, "--count=5000", *words.split()]
        codes.append(subprocess.run(command, stderr=subprocess.DEVNULL, check=False).returncode)
    return not any(codes)


def main() -> int:
    parts = {part.__name__: part for part in (counters, loop, memory, alarms)}
    with tempfile.TemporaryDirectory() as folder:
        held = [parts[name](Path(folder)) for name in sys.argv[1:] or parts]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
