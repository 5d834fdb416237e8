"""Several runs at once, with their results in the order of the cases."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from pytest_qhidden import clock
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.judge.run import Run
from pytest_qhidden.process.launch import stop_all

_AHEAD = 32  # cases for each job, so that the others go on while one run is slow


@contextmanager
def runs_in_order(
    run: Callable[[Case], Run], cases: Iterable[Case], jobs: int
) -> Iterator[Iterator[tuple[Case, Run]]]:
    """Each job is a thread that waits for a worker. Runs that are under way end with the block."""
    if jobs == 1:
        yield ((case, run(case)) for case in cases)
        return
    pool = ThreadPoolExecutor(jobs)
    coming: deque[tuple[Case, Future[Run]]] = deque()

    def oldest() -> tuple[Case, Run]:
        result = coming[0][1].result()
        return coming.popleft()[0], result

    def in_order() -> Iterator[tuple[Case, Run]]:
        for case in cases:
            coming.append((case, pool.submit(run, case)))
            if len(coming) > _AHEAD * jobs or (len(coming) > 2 * jobs and coming[0][1].done()):
                yield oldest()
        while coming:
            yield oldest()

    try:
        yield in_order()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while not all(future.done() for _, future in coming):
            stop_all()
            clock.sleep(0.01)
        pool.shutdown()
