"""`Packed`: clauses as flat NumPy arrays, and the checks that turn lists into them."""

import gc
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.limits import MAX_VARIABLES

Ints = NDArray[np.int32]
Indices = NDArray[np.int64]
Bools = NDArray[np.bool_]

_BLOCK = 16_384  # clauses at a time, so that temporaries stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Packed:
    """All literals end to end, cut by one `width` or, where widths differ, by `cuts`."""

    literals: Ints
    m: int
    width: int = 0
    cuts: Indices | None = None

    @staticmethod
    def from_rows(rows: Ints) -> "Packed":
        return Packed(rows.reshape(-1), len(rows), rows.shape[1] if len(rows) else 0)

    @staticmethod
    def from_widths(literals: Ints, widths: NDArray[np.integer[Any]]) -> "Packed":
        if len(widths) and widths.min() != widths.max():
            cuts = np.zeros(len(widths) + 1, dtype=np.int64)
            widths.cumsum(dtype=np.int64, out=cuts[1:])
            return Packed(literals, len(widths), cuts=cuts)
        return Packed(literals, len(widths), int(widths[0]) if len(widths) else 0)

    def __reduce__(self) -> tuple[Any, ...]:
        """As bytes, since pickling an array takes as long as checking a small model."""
        cuts = None if self.cuts is None else self.cuts.astype(np.int64, copy=False).tobytes()
        literals = self.literals.astype(np.int32, copy=False).tobytes()
        return _unpickled, (literals, self.m, self.width, cuts)

    @property
    def widths(self) -> Indices:
        cuts = self.cuts
        return np.full(self.m, self.width, np.int64) if cuts is None else cuts[1:] - cuts[:-1]

    @property
    def starts(self) -> Indices:
        return np.arange(self.m) * self.width if self.cuts is None else self.cuts[:-1]

    def __add__(self, other: "Packed") -> "Packed":
        return Packed.from_widths(
            np.concatenate([self.literals, other.literals]),
            np.concatenate([self.widths, other.widths]),
        )

    def take(self, indices: Sequence[int] | Indices) -> "Packed":
        """The clauses at `indices`, in that order."""
        order = np.asarray(indices, dtype=np.int64)
        widths = self.widths[order]
        shifts = (self.starts[order] + widths - widths.cumsum()).repeat(widths)
        return Packed.from_widths(self.literals[shifts + np.arange(len(shifts))], widths)

    def top(self) -> int:
        """The largest variable that occurs."""
        return max(int(self.literals.max(initial=0)), -int(self.literals.min(initial=0)))

    def part(self, start: int, stop: int) -> "Packed":
        stop = min(stop, self.m)
        if self.cuts is None:
            literals = self.literals[start * self.width : stop * self.width]
            return Packed(literals, stop - start, self.width)
        cuts = self.cuts[start : stop + 1]
        return Packed(self.literals[cuts[0] : cuts[-1]], stop - start, cuts=cuts - cuts[0])

    def blocks(self) -> Iterator["Packed"]:
        return (self.part(start, start + _BLOCK) for start in range(0, self.m, _BLOCK))

    def to_lists(self) -> list[list[int]]:
        # The collector would scan the new lists again and again, at twice the cost of making them.
        paused = self.m > 5_000 and gc.isenabled()
        if paused:
            gc.disable()
        try:
            if self.cuts is None:
                rows: list[list[int]] = self.literals.reshape(self.m, self.width).tolist()
                return rows
            flat = self.literals.tolist()
            return [flat[start:stop] for start, stop in pairwise(self.cuts.tolist())]
        finally:
            if paused:
                gc.enable()

    def false_clauses(self, truth: Bools) -> Indices:
        """The clauses with no true literal, where `truth[n + x]` is that of the literal x."""
        if self.m <= _BLOCK:
            return (~self._satisfied(truth)).nonzero()[0]
        return np.flatnonzero(~np.concatenate([block._satisfied(truth) for block in self.blocks()]))

    def _satisfied(self, truth: Bools) -> Bools:
        # Shifted to start at 0: negative indices cost a mispredicted branch each.
        true = truth.take(self.literals + len(truth) // 2)
        if self.cuts is not None:
            running = np.concatenate([[0], np.cumsum(true)])
            return np.diff(running[self.cuts]) > 0
        satisfied = np.zeros(self.m, dtype=np.bool_)
        for column in range(self.width):
            satisfied |= true[column :: self.width]
        return satisfied


def _unpickled(literals: bytes, m: int, width: int, cuts: bytes | None) -> Packed:
    starts = None if cuts is None else np.frombuffer(cuts, np.int64)
    return Packed(np.frombuffer(literals, np.int32), m, width, starts)


def truth_table(literals: NDArray[np.integer[Any]], n: int) -> Bools:
    """Whether each literal is in `literals`, with the literal x at index n + x."""
    truth = np.zeros(2 * n + 1, dtype=np.bool_)
    truth[literals + n] = True
    return truth


def signed_literals(values: Bools) -> Ints:
    """The literals for variables 1..n that `values` makes true."""
    variables = np.arange(1, len(values) + 1, dtype=np.int32)
    return np.where(values, variables, -variables)


def pack_clauses(clauses: Iterable[Iterable[int]]) -> Packed:
    if isinstance(clauses, np.ndarray) and clauses.ndim == 2:
        return Packed.from_rows(pack_literals(clauses.ravel(), "clauses").reshape(clauses.shape))
    try:
        rows = [row if isinstance(row, list) else list(row) for row in clauses]
    except TypeError:
        raise TypeError(
            f"clauses={reprlib.repr(clauses)} must be a list of lists of integers, "
            "such as [[1, -2], [2]]"
        ) from None
    widths = np.fromiter(map(len, rows), dtype=np.int64, count=len(rows))
    return Packed.from_widths(pack_literals(chain.from_iterable(rows), "clauses"), widths)


def pack_literals(literals: Iterable[int], name: str) -> Ints:
    """A checked copy of `literals`."""
    if isinstance(literals, np.ndarray) and literals.dtype.kind in "iu" and literals.ndim == 1:
        values = literals
    else:
        if not isinstance(literals, Iterable):
            raise TypeError(f"{name}={reprlib.repr(literals)} must be a list of signed literals")
        listed = list(literals)
        for kind in set(map(type, listed)):
            if kind is bool or not issubclass(kind, int | np.integer):
                odd = next(value for value in listed if type(value) is kind)
                raise TypeError(f"{name} holds {reprlib.repr(odd)}: a literal is a signed integer")
        try:
            values = np.array(listed, dtype=np.int64)
        except OverflowError:
            values = np.array(listed, dtype=object)
    for extreme in (int(values.min(initial=0)), int(values.max(initial=0))):
        if abs(extreme) > MAX_VARIABLES:
            raise ValueError(
                f"{name} holds {extreme}: renumber the variables to at most {MAX_VARIABLES:,}"
            )
    if not values.all():
        raise ValueError(f"{name} holds the literal 0: number variables from 1, with no closing 0")
    return values.astype(np.int32)
