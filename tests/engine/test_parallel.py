"""How far the threads work ahead of the caller."""

import threading
from contextlib import closing
from itertools import count, islice
from threading import Event

import pytest

from pytest_qhidden.engine.parallel import in_parallel


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("wanted", "lead"), [(1, 1), (5, 5), (100, 32)])
def test_the_lead_grows_with_the_results_up_to_a_limit(threads, wanted, lead):
    items = count()
    with closing(in_parallel(str, items, threads, least=1000)) as results:
        assert list(islice(results, wanted)) == [(x, str(x)) for x in range(wanted)]
    assert next(items) == wanted + threads * lead


def test_other_threads_go_on_while_one_item_is_slow():
    slow, overtaken = 40, Event()

    def work(item):
        if item == slow + 60:
            overtaken.set()
        return item != slow or overtaken.wait(30)

    assert all(result for _, result in in_parallel(work, range(200), 2))


def test_an_item_may_hold_the_next_back_until_all_results_are_taken():
    taken, seen = [], {}

    def items():
        for item in range(40):
            seen[item] = len(taken)
            yield item

    for item, _ in in_parallel(str, items(), 3, least=99, most=lambda x: 0 if x == 29 else 99):
        taken.append(item)
    assert (taken, seen[29] < 20, seen[30]) == (list(range(40)), True, 30)


def test_results_that_are_ready_behind_a_slow_item_are_not_lost_at_the_end():
    third_started = threading.Event()

    def work(item):
        if item == 0:
            assert third_started.wait(30)
        if item == 2:  # so the other thread has finished item 1
            third_started.set()
        return item

    results = [result for _, result in in_parallel(work, count(), 2, is_over=lambda: True)]
    assert results in ([0, 1], [0, 1, 2])
    assert list(in_parallel(abs, count(), 0, is_over=lambda: True)) == [(0, 0)]
