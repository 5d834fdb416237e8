"""The one sampler behind every family of random formulas.

Seeds keep their formulas in every release, so the way that bits become clauses is frozen.
It rests on the raw stream of PCG64, the only part of `numpy.random` that NumPy keeps stable.
Each three literals take four 32-bit words: one for each variable and one for their truth values.
Every clause takes the same number of words, so a longer formula starts with the shorter one.
"""

from decimal import ROUND_HALF_EVEN, Context, Decimal, localcontext
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pytest_qhidden.cnf.packed import Bools, Indices, Ints
from pytest_qhidden.seeds import derive_key

Weights = tuple[Decimal, ...]  # the weight of one sign pattern, for t = 0..k true literals

# Unlike floats, decimals round the same everywhere and do not overflow at q^1000.
ARITHMETIC = Context(prec=40, rounding=ROUND_HALF_EVEN, Emin=-(10**6), Emax=10**6)
_BLOCK_LITERALS = 3 * 32_768
_PACK_ABOVE = 2**21
# For fewer clauses, a binary search gives the same result in fewer NumPy calls.
_SEARCH_BELOW = 500
_BITS = np.array([[1], [2], [4]], dtype=np.uint8)
_PATTERNS: Bools = np.arange(8) & _BITS != 0


def _stream(purpose: str, seed: int) -> "np.random.PCG64":
    # As 32-bit words, since NumPy is slow to split an integer into them.
    key = derive_key(purpose, seed).to_bytes(16, "little")
    return np.random.PCG64(np.frombuffer(key, dtype="<u4"))


def random_assignment(n: int, seed: int) -> Bools:
    words = _stream("hidden", seed).random_raw(n // 64 + 1)
    octets = words.astype("<u8", copy=False).view(np.uint8)
    return np.unpackbits(octets, count=n, bitorder="little").view(np.bool_)


class Sampler:
    """An endless stream of random clauses, with sign patterns weighted against `values`."""

    def __init__(self, values: Bools, weights: Weights, seed: int) -> None:
        self.k = len(weights) - 1
        # Values are looked up at random, so a large assignment is packed into bits to stay in the
        # processor's cache.
        self._packed = len(values) > _PACK_ABOVE
        self._values = np.packbits(values, bitorder="little") if self._packed else values.view("u1")
        self._seed = seed
        self._bits = _stream("clauses", seed)
        self._spare: np.random.PCG64 | None = None
        self._thresholds = _thresholds(weights)
        self._choices, self._unfair = _choices(len(values), self.k)

    def draw(self, m: int) -> Ints:
        """The next `m` clauses, one in each row."""
        rows = np.empty((m, self.k), dtype=np.int32)
        step = _BLOCK_LITERALS // self.k
        for start in range(0, m, step):
            self._fill(rows[start : start + step])
        return rows

    def _fill(self, rows: Ints) -> None:
        groups = len(self._thresholds)
        raw = self._bits.random_raw(2 * groups * len(rows)).astype("<u8", copy=False)
        words = raw.view("<u4").reshape(len(rows), groups, 4).transpose(1, 2, 0)
        variables = self._variables(words[:, :3])
        if self._packed:
            octets = self._values.take(variables >> 3, mode="clip")
            values = octets >> (variables.astype(np.uint8) & 7) & 1
        else:
            values = self._values.take(variables, mode="clip")
        negative = self._truths(words[:, 3]) ^ values.view(np.bool_)
        variables += 1
        variables *= 1 - 2 * negative.view(np.int8)
        for position in range(self.k):
            rows[:, position] = variables[position]

    def _variables(self, words: NDArray[np.uint32]) -> Ints:
        """k distinct variables for each clause, counted from 0, in uniformly random order."""
        count = words.shape[2]
        product = words.astype(np.uint64, order="C").reshape(-1, count)[: self.k]
        product *= self._choices
        # Lemire's method: the high half is uniform once a few low halves are drawn again.
        unfair = (product.astype(np.uint32) < self._unfair).ravel().nonzero()[0]
        product >>= np.uint64(32)
        variables = product.astype(np.int32)
        if len(unfair):
            self._spare = self._spare or _stream("spare", self._seed)
            positions, clauses = np.divmod(unfair, count)
            order = np.argsort(clauses, kind="stable")
            again = self._spare.random_raw(len(order)) % self._choices[positions[order], 0]
            variables[positions[order], clauses[order]] = again
        for position in range(self.k - 2, -1, -1):
            later = variables[position + 1 :]
            later += later >= variables[position]
        return variables

    def _truths(self, words: NDArray[np.uint32]) -> Bools:
        """Which literals are true: three at a time, given how many were true before."""
        if len(words) == 1 and words.shape[1] < _SEARCH_BELOW:
            found: Indices = self._thresholds[0][:, 0].searchsorted(words[0] >> 1, "right")
            return _PATTERNS[: self.k].take(found, axis=1)
        true = np.empty((3 * len(words), words.shape[1]), dtype=np.bool_)
        so_far: Any = 0
        for group, limits in enumerate(self._thresholds):
            if group:
                so_far = so_far + true[3 * group - 3 : 3 * group].sum(axis=0)
                limits = limits.take(so_far, axis=1)
            passed = words[group] >> 1 >= limits
            pattern = np.add.reduce(passed.view(np.uint8), dtype=np.uint8)
            np.not_equal(pattern & _BITS, 0, out=true[3 * group : 3 * group + 3])
        return true[: self.k]


@lru_cache(maxsize=64)
def _choices(n: int, k: int) -> tuple[NDArray[np.uint64], NDArray[np.uint32]]:
    """How many variables are left for each position, and the low halves that are unfair there."""
    choices = (n - np.arange(k)).astype(np.uint64)[:, None]
    return choices, (2**32 % choices).astype(np.uint32)


@lru_cache(maxsize=64)
def _thresholds(weights: Weights) -> list[NDArray[np.uint32]]:
    """For each group of three literals, cumulative 31-bit chances: [pattern, true so far]."""
    k = len(weights) - 1
    tables = []
    with localcontext(ARITHMETIC):
        # ahead[t]: the weight of all ways to finish a clause with t true literals so far.
        ahead = list(weights)
        for start in reversed(range(0, k, 3)):
            trues = [pattern.bit_count() for pattern in range(2 ** min(3, k - start))]
            sums = [list(accumulate(ahead[t + more] for more in trues)) for t in range(start + 1)]
            ahead = [row[-1] for row in sums]
            table = [[round(2**31 * (s / (row[-1] or 1))) for s in row[:-1]] for row in sums]
            tables.append(np.array(table, dtype=np.uint32).T.copy())
    return tables[::-1]
