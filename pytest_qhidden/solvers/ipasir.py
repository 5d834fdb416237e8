"""Shared libraries with the IPASIR functions as solvers."""

import ctypes
import os
import reprlib
from collections.abc import Collection, Iterable
from ctypes import c_int, c_int32, c_void_p
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.incremental import Incremental, with_clauses

# The result and the arguments of each function that is called.
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "ipasir_init": (c_void_p,),
    "ipasir_release": (None, c_void_p),
    "ipasir_add": (None, c_void_p, c_int32),
    "ipasir_assume": (None, c_void_p, c_int32),
    "ipasir_solve": (c_int, c_void_p),
    "ipasir_val": (c_int32, c_void_p, c_int32),
    "ipasir_failed": (c_int, c_void_p, c_int32),
}


def ipasir_solver(library: str | os.PathLike[str]) -> Adapter:
    """A shared library as a solver, and as the factory of `assert_solves_incrementally`.

    `library` is a path, or a name for the system's loader to find. Only the worker loads it.
    """
    path = os.fspath(library) if isinstance(library, str | os.PathLike) else None
    if not isinstance(path, str):
        raise TypeError(f"library={reprlib.repr(library)} must be the path of a shared library")
    if not path or "\0" in path:
        raise ValueError(f"library={path!r} names no file: give the path of a shared library")
    here = isinstance(library, os.PathLike) or os.path.dirname(path) or os.path.exists(path)
    return _Ipasir(Path(path).name, os.path.abspath(path) if here else path)


@dataclass(repr=False, eq=False)
class _Ipasir(Incremental):
    """A library. Each run has a new worker, which no earlier run's heap or globals reach."""

    name: str
    path: str

    def __post_init__(self) -> None:
        self.flags = "--ipasir", self.path

    def __repr__(self) -> str:
        return f"ipasir_solver({self.path!r})"

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Solve in this process, or without a formula make an object, as a factory does."""
        if arguments or keywords:
            return super().__call__(*arguments, **keywords)
        return _Instance(_load(self.path))

    def check_options(self, names: Collection[str]) -> None:
        for name in names:
            raise ValueError(
                f"{self.name} cannot be given the option {name!r}, since IPASIR has none: drop it"
            )

    def new(self, clauses: list[list[int]], n: int, seed: int, watch: Stopwatch) -> Any:
        with watch.blameless():
            library = _load(self.path)
        return with_clauses(_Instance(library), clauses)


def _load(path: str) -> ctypes.CDLL:
    if os.path.isabs(path) and not os.path.isfile(path):
        raise ValueError(f"the library {path!r} is missing: build it, or correct the path")
    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        static = "make a shared one with g++ -shared -Wl,--whole-archive"
        fix = (
            static if path.endswith(".a") else "give the path of a shared library for this machine"
        )
        raise ValueError(f"the library {path!r} cannot be loaded ({error}): {fix}") from None
    if missing := [name for name in _FUNCTIONS if not hasattr(library, name)]:
        raise ValueError(
            f"the library {path!r} lacks {', '.join(missing)}: export each IPASIR function, "
            'in C++ as extern "C" and in Rust with no_mangle'
        )
    for name, (result, *arguments) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class _Instance:
    """One solver of a library, with PySAT's methods."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library, self._handle = library, c_void_p(library.ipasir_init())
        self._literals = set[int]()
        self._clauses: list[list[int]] = []
        self._assumed: list[int] = []

    def __del__(self) -> None:
        self._library.ipasir_release(self._handle)

    def add_clause(self, clause: list[int]) -> None:
        add, handle = self._library.ipasir_add, self._handle
        for literal in clause:
            add(handle, literal)
        add(handle, 0)
        self._literals.update(clause)
        self._clauses.append(clause)

    def solve(self, assumptions: Iterable[int] = ()) -> bool | Claim:
        self._assumed = list(assumptions)
        for literal in self._assumed:
            self._library.ipasir_assume(self._handle, literal)
        self._literals.update(self._assumed)
        if (code := self._library.ipasir_solve(self._handle)) in (10, 20):
            return bool(code == 10)
        shown = f"returned {code} from ipasir_solve" + (", not 10, 20 or 0" if code else "")
        return Claim("unreadable" if code else "unknown", shown=shown, printed=True)

    def get_model(self) -> list[int] | Claim:
        """Only variables that it was given are asked for, since IPASIR promises no others."""
        model, read, handle = [], self._library.ipasir_val, self._handle
        for v in sorted(set(map(abs, self._literals))):
            if abs(value := read(handle, v)) == v:
                model.append(value)
            elif value:
                shown = f"returned {value} from ipasir_val for {v}, not {v}, {-v} or 0"
                return Claim("unreadable", shown=shown, printed=True)
        return model + self._unneeded(model)

    def _unneeded(self, model: list[int]) -> list[int]:
        """The assumptions for which it gave 0, as it may where no clause needs their value."""
        true = set(model)
        if unset := {x for x in self._assumed if x not in true and -x not in true}:
            for clause in filter(true.isdisjoint, self._clauses):
                unset.difference_update(() if any(-x in clause for x in clause) else clause)
        return sorted(unset)

    def get_core(self) -> list[int]:
        failed = self._library.ipasir_failed
        return [
            literal for literal in dict.fromkeys(self._assumed) if failed(self._handle, literal)
        ]
