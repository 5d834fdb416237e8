"""A solver's cost over a grid of parameters."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.arguments import integer
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.generate import generate, random_cnf, read_weights
from pytest_qhidden.seeds import derive_seed
from pytest_qhidden.stats.measurement import Measurement


@dataclass(frozen=True)
class Point:
    parameters: dict[str, Any]
    measurement: Measurement


def grid(axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def family_member(*, q: float | str = "balanced", weights: str = "", **arguments: Any) -> Cnf:
    """`generate`, where `q` may also be one of the paper's other families. `weights` is text."""
    if weights:
        return generate(weights=read_weights(weights), **arguments)
    if q == "0-hidden":
        return random_cnf(**arguments)
    if q == "2-hidden":
        return generate(weights="2-hidden", **arguments)
    return generate(q="naive" if q == "1-hidden" else q, **arguments)


def formulas_at(parameters: dict[str, Any], count: int, seed: int) -> list[Cnf]:
    """`count` formulas that no other point shares."""
    key = repr(sorted(parameters.items()))
    return [
        family_member(**parameters, seed=derive_seed("sweep", seed, key, index))
        for index in range(integer("count", count, 1))
    ]
