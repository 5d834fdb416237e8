"""Endless random cases."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.engine.feedback import Item, Watched, ends_round
from pytest_qhidden.engine.parallel import in_parallel
from pytest_qhidden.engine.records import Case
from pytest_qhidden.engine.steering import Recipe, Steering
from pytest_qhidden.limits import MAX_VARIABLES
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, NotJudged, Stopwatch
from pytest_qhidden.seeds import derive_key
from pytest_qhidden.solvers.options import Space, options_for
from pytest_qhidden.tasks.task import Task
from pytest_qhidden.tasks.trace import TRACE

_BATCH = 10  # inputs that are prefetched at a time
# Batches that are kept ready, since one unsatisfiable twin can take as long to make as dozens of
# runs.
_BATCHES = 8
_TINY = 10  # clauses or calls. Larger random cases hardly ever come twice
_TABLE = 2**20
_PATIENCE = 100  # repeats in a row, which show that the settings allow little else


class Shape(NamedTuple):
    """What is fixed of a random input."""

    max_n: int | None
    core: str = ""  # a feature that makes the input take a search


# With options, a solver does on a small input what it would otherwise do only on a large input.
# Small inputs that still take many conflicts find the most, so a library gets these shapes in turn.
_FORMULA_MIX = (
    *((70, "repeated_gates"), (110, "pigeonhole"), (60, ""), (90, "miters")),
    *((60, "hard_core"), (60, "parity"), (75, "circuits"), (45, "repeated_gates")),
    *((70, "pigeonhole"), (75, ""), (110, "miters"), (90, "hard_core")),
    *((MAX_VARIABLES, "repeated_gates"), (90, "parity"), (45, ""), (150, "")),
)
_TRACE_MIX = (
    *((60, "circuits"), (70, "repeated_gates"), (60, "hard_core"), (45, "")),
    *((45, "circuits"), (110, "pigeonhole"), (45, "hard_core"), (60, "")),
    *((45, "repeated_gates"), (60, "parity"), (90, "")),
)


def mix_for(task: Task, max_n: int, *, library: bool) -> tuple[Shape, ...]:
    """The shapes for a solver with options. Where a run costs more to start, larger inputs pay."""
    mix = _TRACE_MIX if task is TRACE else _FORMULA_MIX
    scale = 1 if library else 2
    return tuple(Shape(min(max_n, scale * bound), core) for bound, core in mix)


@dataclass(frozen=True)
class Stream:
    """Random cases, of each task in turn. A position alone gives its case."""

    features: Mapping[Task, list[str]]  # for each task, the features that its inputs may have
    space: Space
    seed: int
    shapes: Mapping[Task, tuple[Shape, ...]]  # the inputs of each task take these shapes in turn
    template: Case  # each case has this case's budget and origin
    repeats: int = 1  # a batch of inputs comes up to so many times, with other options

    def __getitem__(self, position: int) -> Case:
        return self.following(Recipe.unsteered(self.space, self.seed, position))

    def following(self, recipe: Recipe) -> Case:
        batch, done = self._place(recipe.like)
        drawn = self._input(batch * _BATCH + done % _BATCH, recipe.variation)
        return self._case(drawn, recipe.options)

    def steered(self, steering: Steering, start: int = 0) -> Generator[Watched, None, None]:
        """The cases from a position on, as the runs of earlier rounds suggest."""
        for position in count(start):
            case = self.following(steering.recipe(position))
            yield Watched(case, partial(steering.learn, position), ends_round(position))

    def _times(self, batch: int) -> int:
        """The first batches come less often, so that a short campaign has many inputs too."""
        return min(self.repeats, 1 + 2 * batch)

    def _place(self, position: int) -> tuple[int, int]:
        """The batch at a position, and how many cases of that batch come before the position."""
        batch = 0
        while self._times(batch) < self.repeats and position >= _BATCH * self._times(batch):
            position -= _BATCH * self._times(batch)
            batch += 1
        skipped, done = divmod(position, _BATCH * self._times(batch))
        return batch + skipped, done

    def endless(self, start: int = 0, *, prefetch: bool = False) -> Generator[Case, None, None]:
        """The cases from a position on. With `prefetch`, a worker draws while the solver runs."""
        plain = replace(self, space={})  # this is sent with each job, so leave out the options

        def fetch(batch: int) -> Any:
            job = partial(plain._inputs, batch * _BATCH, _BATCH)
            with suppress(NotJudged, OSError):
                return prefetch and perform_isolated(job, Budget(1), reusable=True, size=0).result
            return None

        first, done = self._place(start)
        options = (options_for(self.space, self.seed, position) for position in count(start))
        with closing(in_parallel(fetch, count(first), prefetch, _BATCHES)) as batches:
            for batch, fetched in batches:
                inputs = (fetched or self._inputs(batch * _BATCH, _BATCH)) * self._times(batch)
                # Make the batch's cases at once, since a solver's run would push this code out of
                # the CPU's caches.
                yield from [self._case(drawn, next(options)) for drawn in inputs[done:]]
                done = 0

    def _inputs(self, start: int, number: int, *_: Stopwatch) -> list[tuple[Task, Any]]:
        """Draw a batch of inputs. As a job it starts no stopwatch, since it is no solver's work."""
        return list(map(self._input, range(start, start + number)))

    def _input(self, number: int, variation: int = 0) -> tuple[Task, Any]:
        index, turn = divmod(number, len(self.features))
        task, allowed = list(self.features.items())[turn]
        max_n, core = self.shapes[task][index % len(self.shapes[task])]
        given = task.inputs.draw(allowed, self.seed, index, max_n, core, variation)
        return task, task.fitted(given, index)

    def _case(self, drawn: tuple[Task, Any], options: Options) -> Case:
        case = replace(self.template, task=drawn[0], input=drawn[1], options=options)
        return case.with_drawn(options) if options else case


class Repeats:
    """Keeps the workers of a campaign from running a tiny case twice, as chance often would.

    A tiny case's hash assigns the case to one worker, which remembers it in a table of fixed size.
    """

    def __init__(self, worker: int = 0, workers: int = 1) -> None:
        self._worker, self._workers, self._seen = worker % workers, workers, bytearray(_TABLE)

    def dropped_from(self, cases: Iterable[Item]) -> Iterator[Item]:
        dropped = 0
        for case in cases:
            dropped += 1
            if not isinstance(case, Case) or self._is_new(case) or dropped > _PATIENCE:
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
