import contextlib
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from solvers import spin

from pytest_qhidden import BudgetExceeded, time_budget

pytestmark = pytest.mark.usefixtures("leaves_nothing")


def test_time_budget_interrupts_python_code_that_catches_exceptions():
    def stubborn():
        while True:
            try:
                spin()
            except Exception:
                continue

    with pytest.raises(BudgetExceeded, match=r"over its budget of 0\.1 s"), time_budget(0.1):
        stubborn()


def test_time_budget_fails_at_the_end_where_it_cannot_interrupt():
    def block():
        with time_budget(0.01):
            time.sleep(0.05)

    with ThreadPoolExecutor(1) as pool, pytest.raises(BudgetExceeded):
        pool.submit(block).result()


def test_time_budget_cleans_up_however_close_the_end_is_to_the_deadline():
    def block(seconds):
        with time_budget(1e-4):
            end = time.perf_counter() + seconds
            while time.perf_counter() < end:
                pass

    for step in range(2000):
        with contextlib.suppress(BudgetExceeded):
            block(step * 1e-7)
        assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_time_budget_keeps_an_outer_timer_and_the_blocks_own_error():
    def nested():
        with pytest.raises(KeyError), time_budget(0.1):
            raise KeyError
        with time_budget(60):
            spin()

    with pytest.raises(BudgetExceeded, match=r"budget of 0\.3 s"), time_budget(0.3):
        nested()


def test_it_takes_a_unit():
    with pytest.raises(BudgetExceeded, match=r"budget of 0\.02 s"), time_budget("20ms"):
        spin()
    with pytest.raises(ValueError, match="cannot read 'soon': use seconds, or a time such as"):
        time_budget("soon")
