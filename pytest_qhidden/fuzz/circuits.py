"""Gates, and circuits of them with a planted model."""

from collections.abc import Callable
from typing import NamedTuple


class Gate(NamedTuple):
    """An output as a function of up to three inputs."""

    value: Callable[[bool, bool, bool], bool]
    clauses: Callable[[int, int, int, int], list[list[int]]]


GATES = {
    "and": Gate(lambda a, b, c: a and b, lambda o, a, b, c: [[-o, a], [-o, b], [o, -a, -b]]),
    "xor": Gate(
        lambda a, b, c: a != b,
        lambda o, a, b, c: [[-o, a, b], [-o, -a, -b], [o, -a, b], [o, a, -b]],
    ),
    "ite": Gate(
        lambda a, b, c: b if a else c,
        lambda o, a, b, c: [[-o, -a, b], [-o, a, c], [o, -a, -b], [o, a, -c]],
    ),
}
