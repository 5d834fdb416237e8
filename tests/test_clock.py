import time

import pytest
from solvers import spin

from pytest_qhidden import BudgetExceeded, generate, run_solver, time_budget


@pytest.fixture(autouse=True)
def frozen(monkeypatch):
    for name in ("time", "monotonic", "perf_counter", "process_time"):
        monkeypatch.setattr(time, name, lambda: 0.0)


@pytest.mark.parametrize("budget", [{"within": 0.2}, {"cpu": 0.2}])
@pytest.mark.parametrize("isolate", [True, False])
def test_a_frozen_clock_stops_no_budget(budget, isolate):
    run = run_solver(spin, generate(9), isolate=isolate, **{"within": 2} | budget)
    assert run.verdict == "budget_exceeded"
    assert min(run.seconds, run.cpu_seconds) > 0


def test_nor_that_of_a_block():
    with pytest.raises(BudgetExceeded, match=r"ran for (?!0\.00)"), time_budget(0.1):
        spin()
