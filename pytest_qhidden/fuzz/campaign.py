"""The cases of a campaign that runs without Hypothesis."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, count, islice
from typing import Any

from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.seeds import Rng, derive_seed
from pytest_qhidden.fuzz.features import ODDS, pick_features
from pytest_qhidden.fuzz.formulas import MAX_SIZE, fuzz_stream
from pytest_qhidden.fuzz.options import Space, draw_options
from pytest_qhidden.fuzz.traces import fuzz_trace

# These can leave a right solver searching a large formula for minutes, so only small ones get them.
_CRIPPLING = re.compile(r"^bump$|decay|^rnd-freq$|complete$")
_LARGE = 400  # clauses
CasesFrom = Callable[[int], Iterator[Case]]  # endless, from an index on


def fuzz_cases(
    allowed: list[str], space: Space, seed: int, max_n: int | None, start: int = 0
) -> Iterator[Case]:
    for index, (formula, _) in enumerate(fuzz_stream(allowed, seed, max_n, start), start):
        yield Case(formula, options=options_for(space, formula, seed, index))


def trace_cases(
    allowed: list[str], space: Space, seed: int, max_n: int | None, start: int = 0
) -> Iterator[Case]:
    for index in count(start):
        rng = Rng("traces", seed, index)
        features = pick_features(allowed, partial(rng.between, 0, ODDS - 1), trace=True)
        trace = fuzz_trace(features, rng.between(1, MAX_SIZE), derive_seed(seed, index), max_n)
        yield Case(trace, options=options_for(space, trace.formula, seed, index))


def in_turn(first: CasesFrom, second: CasesFrom, start: int = 0) -> Iterator[Case]:
    both = chain.from_iterable(zip(first(start // 2), second(start // 2), strict=True))
    return islice(both, start % 2, None)


def options_for(space: Space, formula: Cnf, *seed: int) -> dict[str, Any]:
    rng = Rng("options", *seed)
    options = draw_options(space, rng.uniform, rng) if space else {}
    if formula.m > _LARGE:
        return {name: value for name, value in options.items() if not _CRIPPLING.search(name)}
    return options
