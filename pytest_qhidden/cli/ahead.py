"""Making a campaign's cases in a worker of their own, while the solver runs on earlier ones."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count, islice

from pytest_qhidden.cnf.case import Case
from pytest_qhidden.fuzz.campaign import CasesFrom
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Stopwatch

_BATCH = 10
_AHEAD = 8  # batches, since one twin can take as long to make as dozens of runs


@contextmanager
def made_ahead(cases_from: CasesFrom) -> Iterator[Iterator[Case]]:
    """The endless `cases_from(0)`. The thread only waits: making them would hold the GIL."""
    thread = ThreadPoolExecutor(1)

    def fetch(start: int) -> list[Case]:
        job = partial(_batch, cases_from, start)
        return list(perform_isolated(job, Budget(1), reusable=True, size=0).result)

    def in_order() -> Iterator[Case]:
        batches = (thread.submit(fetch, start) for start in count(0, _BATCH))
        coming = deque(islice(batches, _AHEAD))
        for batch in batches:
            coming.append(batch)
            yield from coming.popleft().result()

    try:
        yield in_order()
    finally:
        thread.shutdown(cancel_futures=True)


def _batch(cases_from: CasesFrom, start: int, watch: Stopwatch) -> list[Case]:
    """It is no solver's work, so the stopwatch is not started and no budget applies."""
    return list(islice(cases_from(start), _BATCH))
