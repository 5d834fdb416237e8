"""Loops that run either compiled by Numba, on arrays, or interpreted, on lists."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from pytest_qhidden.arguments import integer
from pytest_qhidden.formula.seeds import derive_key

try:
    import numba

    COMPILED = not numba.config.DISABLE_JIT
except ImportError:
    COMPILED = False

F = TypeVar("F", bound=Callable[..., Any])
Vector = Any  # an array if compiled, else a list, which the interpreter indexes faster

# Unsigned, which spares compiled code the check for an index from the end.
_TYPES = {"U": "u4[::1]", "F": "f8[::1]", "R": "i8[::1]", "i": "i8", "f": "f8"}


def kernel(parameters: str) -> Callable[[F], F]:
    """Compile now, for one letter a parameter: `unsigned`, `floats`, `generator`, int, float."""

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
