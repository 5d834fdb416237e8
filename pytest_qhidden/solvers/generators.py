"""The random generators that a Python solver may use without being given a seed.

Every worker starts from the test's state, so a generator that is left alone repeats its draws.
"""

import functools
import gc
import pickle
import random
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from pytest_qhidden.process.job import Job, Stopwatch
from pytest_qhidden.seeds import derive_seed

_NO_SOLVERS = sys.stdlib_module_names | {
    *("numpy", "scipy", "numba", "llvmlite", "matplotlib", "pysat", "psutil", "coverage"),
    *("pytest", "_pytest", "pluggy", "hypothesis", "pytest_qhidden"),
}
_FEW = 50  # items in a container that is searched


@dataclass(frozen=True)
class Generators:
    """The random generators that a run seeds, apart from those of `random` and `np.random`."""

    # In a module's globals, with their names; each is seeded anew.
    of_modules: tuple[tuple[str, Any], ...] = ()
    given: tuple[Any, ...] = ()  # in the solver's own attributes or closure
    mixed: bool = False  # the run's seed is mixed into each of the `given` generators


def generators_of(solver: object, own_seed: bool) -> Generators:
    """Find the generators. A generator inside the solver is reseeded only with `own_seed`."""
    named: dict[int, tuple[str, Any]] = {}
    for name, namespace, key in _places(len(sys.modules), next(reversed(sys.modules))):
        for found in _within(namespace.get(key), 2):
            named.setdefault(id(found), (name, found))
    # The function's globals may have been set since the modules were searched.
    if isinstance(solver, FunctionType):
        for key in solver.__code__.co_names:
            for found in _within(solver.__globals__.get(key), 0):
                named.setdefault(id(found), (f"{solver.__module__}.{key}", found))
    given = {id(found): found for found in _within(solver, 4) if id(found) not in named}
    return Generators(tuple(named.values()), tuple(given.values()), own_seed)


@functools.lru_cache(1)
def _places(*state: object) -> list[tuple[str, dict[str, Any], str]]:
    """The globals that hold a generator. The search is repeated when `state` has changed."""
    return [
        (f"{name}.{key}", vars(module), key)
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and name.partition(".")[0] not in _NO_SOLVERS
        for key, value in list(vars(module).items())
        if key[:2] != "__" and any(True for _ in _within(value, 2))
    ]


def _within(value: object, depth: int) -> Iterator[Any]:
    """Yield the generators in `value`, looking `depth` levels deep."""
    kinds = random.Random, np.random.Generator, np.random.RandomState
    if issubclass(type(value), kinds):  # `isinstance` would wake a lazy object
        shared = [getattr(module.random, "__self__", None) for module in (random, np.random)]
        if not isinstance(value, random.SystemRandom) and value not in shared:
            yield value
    elif depth:
        for part in _parts(value):
            yield from _within(part, depth - 1)


def _parts(value: Any) -> list[object]:
    """What `value` holds, found without running any of its code."""
    kind = type(value)
    if kind is FunctionType:
        defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        return [*defaults, *gc.get_referents(*value.__closure__ or ())]
    if kind in (MethodType, BuiltinMethodType):
        return [value.__self__]
    if kind is functools.partial:
        return [value.func, *value.args, *value.keywords.values()]
    if kind in (list, tuple, dict):
        return [] if len(value) > _FEW else list(value.values() if kind is dict else value)
    if issubclass(kind, type):
        return list(vars(value).values()) if _may_solve(value) else []
    if not _may_solve(kind):
        return []
    # An object's attributes, whether they are in slots or in a dictionary.
    parts = gc.get_referents(value)[:_FEW]
    return [x for part in parts for x in (part.values() if type(part) is dict else [part])][:_FEW]


def _may_solve(kind: type) -> bool:
    return str(kind.__module__).partition(".")[0] not in _NO_SOLVERS


def perform_seeded(job: Job, seed: int, generators: Generators | None, watch: Stopwatch) -> Any:
    """Do a job whose solver is to follow `seed`, and note whether it draws.

    `generators` is None in the test's own process, where only the global ones are borrowed.
    """
    states = None if generators else (random.getstate(), np.random.get_state())
    generators = generators or Generators()
    own = [generator for _, generator in generators.of_modules] + list(generators.given)
    for name, generator in generators.of_modules:
        _seed(generator, derive_seed(name, seed))
    for generator in generators.given if generators.mixed else ():
        _seed(generator, derive_seed(repr(generator.random()), seed))
    before = list(map(_state, own))
    _seed_globals(seed)
    first = random.random(), np.random.random()
    _seed_globals(seed)
    try:
        return job(watch)
    finally:
        untouched = (random.random(), np.random.random()) == first
        watch.outcome.drew = not untouched or list(map(_state, own)) != before
        if states:
            random.setstate(states[0])
            np.random.set_state(states[1])


def _seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)


def _seed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    else:
        generator.seed(seed % 2**32)


def _state(generator: Any) -> bytes:
    if isinstance(generator, np.random.Generator):
        return pickle.dumps(generator.bit_generator.state)
    plain = isinstance(generator, random.Random)
    return pickle.dumps(generator.getstate() if plain else generator.get_state(legacy=False))
