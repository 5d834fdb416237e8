"""The cases of a campaign that runs without Hypothesis."""

import re
from collections.abc import Iterator
from typing import Any

from pytest_qhidden.formula.case import Case
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.formula.seeds import Dice
from pytest_qhidden.fuzz.formulas import fuzz_stream
from pytest_qhidden.fuzz.options import Space, draw_options

# These can leave a right solver searching a large formula for minutes, so only small ones get them.
_CRIPPLING = re.compile(r"^bump$|decay|^rnd-freq$|complete$")
_LARGE = 400  # clauses


def fuzz_cases(
    allowed: list[str], space: Space, seed: int, max_n: int | None, start: int = 0
) -> Iterator[Case]:
    for index, (formula, _) in enumerate(fuzz_stream(allowed, seed, max_n, start), start):
        yield Case(formula, options=options_for(space, formula, seed, index))


def options_for(space: Space, formula: Cnf, *seed: int) -> dict[str, Any]:
    dice = Dice("options", *seed)
    options = draw_options(space, dice.uniform, dice) if space else {}
    if formula.m > _LARGE:
        return {name: value for name, value in options.items() if not _CRIPPLING.search(name)}
    return options
