"""`Packed`: clauses as flat NumPy arrays, and the checks that turn lists into them."""

import gc
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.limits import MAX_VARIABLES
from pytest_qhidden.parts import checked_call, constraint_of
from pytest_qhidden.parts.method import ADD, Call

Ints = NDArray[np.int32]
Indices = NDArray[np.int64]
Bools = NDArray[np.bool_]
Row = Iterable[int] | tuple[str, Iterable[int]]  # a clause, or the call that adds a constraint

_BLOCK = 16_384  # clauses at a time, so that temporaries stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Packed:
    """The literals of all rows, end to end in one array.

    If all rows have the same length, that length is `width`. Otherwise `cuts` has the offset at
    which each row starts, and then the total. Each row is a clause, unless `methods` names the row
    as a constraint.
    """

    literals: Ints
    m: int
    width: int = 0
    cuts: Indices | None = None
    methods: Mapping[int, str] = field(default_factory=dict)  # by the row's index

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

    def with_methods(self, methods: Mapping[int, str]) -> "Packed":
        return replace(self, methods=methods) if methods else self

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle bytes, since pickling an array takes as long as checking a small model."""
        cuts = None if self.cuts is None else self.cuts.astype(np.int64, copy=False).tobytes()
        literals = self.literals.astype(np.int32, copy=False).tobytes()
        return _unpickled, (literals, self.m, self.width, cuts, self.methods)

    @property
    def widths(self) -> Indices:
        cuts = self.cuts
        return np.full(self.m, self.width, np.int64) if cuts is None else cuts[1:] - cuts[:-1]

    @property
    def starts(self) -> Indices:
        return np.arange(self.m) * self.width if self.cuts is None else self.cuts[:-1]

    def __add__(self, other: "Packed") -> "Packed":
        both = Packed.from_widths(
            np.concatenate([self.literals, other.literals]),
            np.concatenate([self.widths, other.widths]),
        )
        moved = {self.m + row: method for row, method in other.methods.items()}
        return both.with_methods({**self.methods, **moved})

    def take(self, indices: Sequence[int] | Indices) -> "Packed":
        """The clauses at `indices`, in that order."""
        order = np.asarray(indices, dtype=np.int64)
        widths = self.widths[order]
        shifts = (self.starts[order] + widths - widths.cumsum()).repeat(widths)
        taken = Packed.from_widths(self.literals[shifts + np.arange(len(shifts))], widths)
        rows = enumerate(order.tolist() if self.methods else ())
        return taken.with_methods({at: self.methods[x] for at, x in rows if x in self.methods})

    def top(self) -> int:
        """The largest variable that occurs."""
        return max(int(self.literals.max(initial=0)), -int(self.literals.min(initial=0)))

    def part(self, start: int, stop: int) -> "Packed":
        stop = min(stop, self.m)
        methods = {row - start: x for row, x in self.methods.items() if start <= row < stop}
        if self.cuts is None:
            literals = self.literals[start * self.width : stop * self.width]
            return Packed(literals, stop - start, self.width, methods=methods)
        cuts = self.cuts[start : stop + 1]
        literals = self.literals[cuts[0] : cuts[-1]]
        return Packed(literals, stop - start, cuts=cuts - cuts[0], methods=methods)

    def row(self, index: int) -> list[int]:
        """The literals of one clause or constraint."""
        if self.cuts is None:
            start, stop = index * self.width, (index + 1) * self.width
        else:
            start, stop = self.cuts[index : index + 2]
        return list(self.literals[start:stop].tolist())

    def blocks(self) -> Iterator["Packed"]:
        return (self.part(start, start + _BLOCK) for start in range(0, self.m, _BLOCK))

    def require_clauses(self) -> None:
        """Raise ValueError if a row is a constraint, which the caller would misread as a clause."""
        for text in self.methods.values():
            raise ValueError(
                f"the formula has {constraint_of(text).oddity}, where only clauses can go: "
                "read its attribute `calls`, which has both clauses and constraints"
            )

    def to_lists(self) -> list[list[int]]:
        self.require_clauses()
        return self._lists()

    def calls(self) -> list[Call]:
        return [(self.methods.get(row, ADD), tuple(x)) for row, x in enumerate(self._lists())]

    def rows(self) -> list[Row]:
        """A list for each clause, and a pair of a method and a list for each constraint."""
        methods = self.methods
        return [(methods[row], x) if row in methods else x for row, x in enumerate(self._lists())]

    def _lists(self) -> list[list[int]]:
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
        """Return the indices of the unsatisfied rows.

        `truth[n + x]` says whether the literal x is true.
        """
        if self.m <= _BLOCK:
            return (~self._satisfied(truth)).nonzero()[0]
        return np.flatnonzero(~np.concatenate([block._satisfied(truth) for block in self.blocks()]))

    def _satisfied(self, truth: Bools) -> Bools:
        # Shifted to start at 0: negative indices cost a mispredicted branch each.
        true = truth.take(self.literals + len(truth) // 2)
        if self.cuts is not None:
            running = np.concatenate([[0], np.cumsum(true)])
            satisfied = np.diff(running[self.cuts]) > 0
        else:
            satisfied = np.zeros(self.m, dtype=np.bool_)
            for column in range(self.width):
                satisfied |= true[column :: self.width]
        if self.methods:
            assigned = set((np.flatnonzero(truth) - len(truth) // 2).tolist())
            for row, text in self.methods.items():
                satisfied[row] = constraint_of(text).holds(self.row(row), assigned)
        return satisfied


def _unpickled(
    literals: bytes, m: int, width: int, cuts: bytes | None, methods: Mapping[int, str]
) -> Packed:
    starts = None if cuts is None else np.frombuffer(cuts, np.int64)
    return Packed(np.frombuffer(literals, np.int32), m, width, starts, methods)


def truth_table(literals: NDArray[np.integer[Any]], n: int) -> Bools:
    """Whether each literal is in `literals`, with the literal x at index n + x."""
    truth = np.zeros(2 * n + 1, dtype=np.bool_)
    truth[literals + n] = True
    return truth


def signed_literals(values: Bools) -> Ints:
    """The literals for variables 1..n that `values` makes true."""
    variables = np.arange(1, len(values) + 1, dtype=np.int32)
    return np.where(values, variables, -variables)


def pack_clauses(clauses: Iterable[Row]) -> Packed:
    if isinstance(clauses, np.ndarray) and clauses.ndim == 2:
        return Packed.from_rows(pack_literals(clauses.ravel(), "clauses").reshape(clauses.shape))
    methods = {}
    try:
        rows: list[Any] = [row if isinstance(row, list) else list(row) for row in clauses]
        for index in [i for i, row in enumerate(rows) if len(row) == 2 and type(row[0]) is str]:
            methods[index], rows[index] = rows[index][0], list(rows[index][1])
    except TypeError:
        raise TypeError(
            f"clauses={reprlib.repr(clauses)} must be a list of lists of integers, "
            "such as [[1, -2], [2]]"
        ) from None
    methods = {index: text for index, text in methods.items() if text != ADD}
    for index, text in methods.items():
        literals = tuple(pack_literals(rows[index], "clauses").tolist())
        methods[index], rows[index] = checked_call(text, literals)
        constraint_of(text)  # which raises for any other call
    widths = np.fromiter(map(len, rows), dtype=np.int64, count=len(rows))
    packed = Packed.from_widths(pack_literals(chain.from_iterable(rows), "clauses"), widths)
    return packed.with_methods(methods)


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
