"""Endless random cases."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

from pytest_qhidden.cnf.seeds import derive_key
from pytest_qhidden.engine.parallel import in_parallel
from pytest_qhidden.engine.records import Case
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, NotJudged, Stopwatch
from pytest_qhidden.solvers.options import Space, options_for
from pytest_qhidden.tasks.task import Task

_BATCH = 10  # inputs that are prefetched at a time
_BATCHES = 8  # that are kept ready, since one twin can take as long to make as dozens of runs
_TINY = 10  # clauses or calls. Larger random cases hardly ever come twice
_TABLE = 2**20
_PATIENCE = 100  # repeats in a row, which show that the settings allow little else


@dataclass(frozen=True)
class Stream:
    """Random cases, of each task in turn. A position alone gives its case."""

    features: Mapping[Task, list[str]]  # for each task, the features that its inputs may have
    space: Space
    seed: int
    bounds: tuple[int | None, ...]  # values for max_n, in turn
    template: Case  # whose budget and origin each case has
    repeats: int = 1  # each batch of inputs comes so often, with other options

    def __getitem__(self, position: int) -> Case:
        number = position // (_BATCH * self.repeats) * _BATCH + position % _BATCH
        return self._case(self._inputs(number, 1)[0], position)

    def endless(self, start: int = 0, *, prefetch: bool = False) -> Generator[Case, None, None]:
        """The cases from a position on. With `prefetch`, a worker draws while the solver runs."""
        plain = replace(self, space={})  # which is sent with each job

        def fetch(first: int) -> Any:
            job = partial(plain._inputs, first, _BATCH)
            with suppress(NotJudged, OSError):
                return prefetch and perform_isolated(job, Budget(1), reusable=True, size=0).result
            return None

        skipped, done = divmod(start, _BATCH * self.repeats)
        firsts, positions = count(skipped * _BATCH, _BATCH), count(start)
        with closing(in_parallel(fetch, firsts, prefetch, _BATCHES // self.repeats)) as batches:
            for first, batch in batches:
                for drawn in ((batch or self._inputs(first, _BATCH)) * self.repeats)[done:]:
                    yield self._case(drawn, next(positions))
                done = 0

    def _inputs(self, start: int, number: int, *_: Stopwatch) -> list[tuple[Task, Any]]:
        """As a job this is no solver's work, so it starts no stopwatch."""
        drawn = []
        for position in range(start, start + number):
            index, turn = divmod(position, len(self.features))
            task, allowed = list(self.features.items())[turn]
            max_n = self.bounds[index % len(self.bounds)]
            drawn.append(
                (task, task.fitted(task.inputs.draw(allowed, self.seed, index, max_n), index))
            )
        return drawn

    def _case(self, drawn: tuple[Task, Any], position: int) -> Case:
        options = options_for(self.space, self.seed, position)
        case = replace(self.template, task=drawn[0], input=drawn[1], options=options)
        return case.with_drawn(options) if options else case


class Repeats:
    """Keeps the workers of a campaign from running a tiny case twice, as chance often would.

    By its hash each such case belongs to one worker, which remembers it in a table of fixed size.
    """

    def __init__(self, worker: int = 0, workers: int = 1) -> None:
        self._worker, self._workers, self._seen = worker % workers, workers, bytearray(_TABLE)

    def dropped_from(self, cases: Iterable[Case]) -> Iterator[Case]:
        dropped = 0
        for case in cases:
            dropped += 1
            if self._is_new(case) or dropped > _PATIENCE:
                dropped = 0
                yield case

    def _is_new(self, case: Case) -> bool:
        if case.length > _TINY:
            return True
        text = case.inputs.dumps(case.inputs.identity(case.input))
        place, owner = divmod(derive_key(repr((text, case.options))), self._workers)
        if owner != self._worker or self._seen[place % _TABLE]:
            return False
        self._seen[place % _TABLE] = 1
        return True
