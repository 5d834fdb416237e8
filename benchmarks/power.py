"""By simulation: how often assert_no_slower fails wrongly, and how many runs it needs.

python benchmarks/power.py
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from simulation import LENGTHS, failure_rate

SIZES = [20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000]


def runs_needed(kind: str, slowdown: float) -> str:
    enough = (n for n in SIZES if failure_rate(kind, n, 1, slowdown, trials=200) >= 0.9)
    return next((f"{n:,}" for n in enough), f"over {SIZES[-1]:,}")


def main() -> None:
    print("| run lengths | formulas x runs | unchanged | twice as slow |\n|---|---|---|---|")
    for kind in LENGTHS:
        for formulas, runs in ((200, 1), (20, 10)):
            rates = (f"{failure_rate(kind, formulas, runs, slowdown):.1%}" for slowdown in (1, 2))
            print(f"| {kind} | {formulas} x {runs} | {' | '.join(rates)} |", flush=True)
    print("\n| slowdown | exponential | heavy-tailed |\n|---|---|---|")
    for slowdown in (10, 4, 2, 1.5, 1.25):
        cells = (runs_needed(kind, slowdown) for kind in ("exponential", "heavy-tailed"))
        print(f"| {slowdown}x | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
