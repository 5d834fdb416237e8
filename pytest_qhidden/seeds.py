"""Randomness that is the same on every platform and in every release."""

import hashlib
import random
from collections.abc import Iterable, Sequence
from itertools import repeat, starmap
from typing import TypeVar

T = TypeVar("T")


def derive_seed(*parts: int | str) -> int:
    """Derive a seed that reveals nothing of `parts`. Any program accepts its 31 bits."""
    return derive_key(*parts) % (2**31 - 1) + 1


def derive_key(*parts: int | str) -> int:
    """A 128-bit seed, so that streams for different purposes never coincide."""
    text = "\0".join(map(str, parts))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:16], "big")


class Rng:
    """Small random choices, all built on `random()`: Python promises no other method's stream."""

    def __init__(self, *parts: int | str) -> None:
        self.uniform = random.Random(derive_key(*parts)).random

    def chance(self, p: float) -> bool:
        return self.uniform() < p

    def between(self, low: int, high: int) -> int:
        """An integer from `low` to `high`, both included."""
        return low + int(self.uniform() * (high - low + 1))

    def choice(self, items: Sequence[T]) -> T:
        return items[int(self.uniform() * len(items))]

    def signed(self, variable: int) -> int:
        return variable if self.chance(0.5) else -variable

    def uniforms(self, count: int) -> list[float]:
        return list(starmap(self.uniform, repeat((), count)))

    def sample(self, items: Sequence[T], count: int) -> list[T]:
        """`count` of `items` in random order, or all of them if there are fewer."""
        moved: dict[int, int] = {}
        picked = []
        uniform, total = self.uniform, len(items)
        for position in range(min(count, total)):
            other = position + int(uniform() * (total - position))
            picked.append(items[moved.get(other, other)])
            moved[other] = moved.get(position, position)
        return picked

    def shuffled(self, items: Iterable[T]) -> list[T]:
        """Return the items in random order: the same result as `sample`, but quicker."""
        listed = list(items)
        uniform, total = self.uniform, len(listed)
        for position in range(total):
            other = position + int(uniform() * (total - position))
            listed[position], listed[other] = listed[other], listed[position]
        return listed
