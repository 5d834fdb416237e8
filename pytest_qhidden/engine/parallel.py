"""Work in threads, with the results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import takewhile
from typing import TypeVar

from pytest_qhidden import clock
from pytest_qhidden.process.isolation import close_idle_workers
from pytest_qhidden.process.launch import stop_all

__tracebackhide__ = True
Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    least: int = 2,
    most: Callable[[Item], int] = lambda _: 32,
    is_over: Callable[[], bool] = lambda: False,
) -> Generator[tuple[Item, Result], None, None]:
    """Yield each item with its result, in order. With no `threads`, the caller does the work.

    A thread only waits for a worker process, which does the real work. The threads run ahead of the
    caller, and their lead grows with each result, so a caller that stops early wastes little work.
    After that start, at `least` so many items wait for each thread. While one item is slow,
    `most(latest item)` limits how many items may wait. With 0, the next item is taken only after
    all results.

    `is_over` is asked after each result. Once it is true, only the results that are ready follow.
    """
    if not threads:
        for item in items:
            yield item, work(item)
            if is_over():
                break
        return
    pool = ThreadPoolExecutor(threads, "qhidden")
    coming: deque[tuple[Item, Future[Result]]] = deque()

    def oldest() -> tuple[Item, Result]:
        result = coming[0][1].result()
        return coming.popleft()[0], result

    lead = 1  # items for each thread
    over = False
    try:
        for item in items:
            coming.append((item, pool.submit(work, item)))
            each, room = len(coming) / threads, most(item)
            is_due = each > min(lead, room) or (each > least and coming[0][1].done())
            while is_due and not over:
                yield oldest()
                over, lead = is_over(), lead + 1
                is_due = len(coming) > threads * room
            if over:
                break
        while coming and not over:
            yield oldest()
            over = is_over()
        for _ in list(takewhile(lambda waiting: waiting[1].done(), coming)):
            yield oldest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while not all(future.done() for _, future in coming):
            stop_all()
            clock.sleep(0.01)
            close_idle_workers()  # the idle workers were stopped too
        pool.shutdown()
