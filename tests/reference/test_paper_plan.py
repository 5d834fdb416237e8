"""benchmarks/paper.py runs too long for a test, but its plan can be checked."""

import importlib
from pathlib import Path

import pytest


@pytest.mark.usefixtures("reference")
@pytest.mark.parametrize("full_size", [False, True])
def test_each_solver_gets_the_ratios_of_the_overlap_table(monkeypatch, full_size):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    tasks = importlib.import_module("paper").plan(full_size, 1000, ["mine {cnf}"])
    wanted = importlib.import_module("paper_tables").BELOW.items()
    for solver in ["majority DPLL", "MiniSat", "WalkSAT", "mine {cnf}"]:
        points = [t.parameters for t in tasks if (t.experiment, t.solver) == ("ratio", solver)]
        assert set(wanted) <= {(point["q"], point["ratio"]) for point in points}
