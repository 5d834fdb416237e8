"""Loops that run compiled by Numba or interpreted, and formulas in the shape that they want."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pytest_qhidden.arguments import integer
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.packed import signed_literals
from pytest_qhidden.seeds import derive_key

try:
    import numba

    COMPILED = not numba.config.DISABLE_JIT
except ImportError:
    COMPILED = False

F = TypeVar("F", bound=Callable[..., Any])
Vector = Any  # an array if compiled, else a list, which the interpreter indexes faster

# Unsigned, which spares compiled code the check for an index from the end.
_TYPES = {"U": "u4[::1]", "F": "f8[::1]", "R": "i8[::1]", "i": "i8", "f": "f8"}
_TYPES["T"] = "UniTuple(u4[::1], 4)"
Vectors = tuple[Vector, Vector, Vector, Vector]


def kernel(parameters: str) -> Callable[[F], F]:
    """Compile the function at import. Each letter of `parameters` is a type from `_TYPES`."""

    def decorate(function: F) -> F:
        if not COMPILED:
            return function
        signature = f"({', '.join(_TYPES[letter] for letter in parameters)},)"
        try:
            return cast(F, numba.njit(signature, cache=True)(function))
        except (RuntimeError, OSError):  # there is nowhere to write the cache
            return cast(F, numba.njit(signature)(function))

    return decorate


def _vector(values: ArrayLike, dtype: type) -> Vector:
    array: Any = np.array(values, dtype=dtype)
    return array if COMPILED else array.tolist()


def unsigned(values: ArrayLike) -> Vector:
    return _vector(values, np.uint32)


def floats(values: ArrayLike) -> Vector:
    return _vector(values, np.float64)


def zeros(count: int) -> Vector:
    return unsigned(np.zeros(count, dtype=np.uint32))


def generator(seed: int) -> Vector:
    return _vector([derive_key("reference", integer("seed", seed)) % 2**61 + 1], np.int64)


@kernel("Ri")
def below(state: Vector, bound: int) -> int:
    """A random integer below `bound`, by Marsaglia's multiply-with-carry (period about 2^62).

    No value passes 2^63, so Python's integers and the processor's agree.
    """
    state[0] = 2083801278 * (state[0] & 0xFFFFFFFF) + (state[0] >> 32)
    drawn: int = (state[0] & 0xFFFFFFFF) * bound >> 32
    return drawn


Array = NDArray[Any]


class Problem:
    """Clauses without repeated literals or tautologies, and the clauses of each literal.

    Variables count from 0. Variable v has the literals 2v, and 2v + 1 for its negation.
    """

    def __init__(self, owners: Array, literals: Array, count: int) -> None:
        """`owners` numbers the clause of each literal from 0, in rising order."""
        self.owners, self.literals, self.count = owners, literals, count
        self.m = int(owners[-1]) + 1 if len(owners) else 0
        # In order: where each clause starts, the literals, where each literal's occurrences start,
        # and the clause of each occurrence.
        self.vectors: Vectors = (
            unsigned(_starts(owners, self.m)),
            unsigned(literals),
            unsigned(_starts(literals, 2 * count)),
            unsigned(owners[np.argsort(literals, kind="stable")]),
        )

    def restricted(self, kept: Array) -> "Problem":
        """Return the problem with only the `kept` occurrences. Clauses left empty are dropped."""
        owners = np.unique(self.owners[kept], return_inverse=True)[1]
        return Problem(owners, self.literals[kept], self.count)


def _starts(keys: Array, count: int) -> Array:
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])


class Instance:
    """A solver's arguments as a `Problem` over the used variables. `model` translates back."""

    def __init__(self, clauses: Iterable[Iterable[int]], n: int | None) -> None:
        cnf = Cnf(clauses, n)
        cnf._packed.require_clauses()
        widths = cnf._packed.widths
        self.has_empty_clause = not widths.all()
        self._n = cnf.n
        self._used, variables = np.unique(np.abs(cnf.literals), return_inverse=True)
        span = 2 * len(self._used) or 1
        keys = np.repeat(np.arange(cnf.m), widths) * span + 2 * variables + (cnf.literals < 0)
        keys.sort(kind="stable")  # linear here, as only neighbours are out of order
        keys = keys[np.diff(keys, prepend=-1) > 0]
        owners, literals = np.divmod(keys, span)
        kept = np.ones(cnf.m, dtype=np.bool_)
        kept[owners[1:][keys[1:] // 2 == keys[:-1] // 2]] = False  # tautologies
        renumbered = (np.cumsum(kept) - 1)[owners]
        self.problem = Problem(renumbered[kept[owners]], literals[kept[owners]], len(self._used))

    def model(self, true: Vector) -> list[int]:
        """Signed literals for 1..n, from the truth of each of the problem's literals."""
        values = np.zeros(self._n, dtype=np.bool_)
        values[self._used - 1] = true[::2]
        return list(signed_literals(values).tolist())
