"""PySAT's back ends as solvers."""

import copy
import ctypes
import signal
from collections.abc import Callable, Collection, Iterable, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

import numpy as np

from pytest_qhidden.arguments import one_of
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Claim, not_incremental
from pytest_qhidden.solvers.incremental import (
    PYSAT_EXTRAS,
    Incremental,
    lacking,
    pysat_extras,
    with_clauses,
)
from pytest_qhidden.solvers.proofs import proof_of

_GLUCOSE_OPTIONS = ("rnd-seed", "rnd-freq", "rnd-init-act", "rnd-pol", "rnd-first-descent")


def pysat_solver(name: str = "cadical195", **options: Any) -> Adapter:
    """A PySAT back end as a solver. Its steps are conflicts.

    `name` and `options` are those of `pysat.solvers.Solver`. With `with_proof=True` each proof is
    checked. A campaign asks for proofs in any case, unless you pass `with_proof=False`.
    """
    from pysat.solvers import Solver, SolverNames

    known = {key: names for key, names in vars(SolverNames).items() if not key.startswith("_")}
    backend = next((key for key in known if str(name).lower() in (key, *known[key])), None)
    backend = backend or one_of("PySAT back end", name, list(known))
    if backend == "cryptosat" and not find_spec("pycryptosat"):
        raise ValueError(f"the PySAT back end {name!r} needs the package pycryptosat: install it")
    alias = known[backend][-1]
    try:
        with Solver(name=alias, **options) as example:
            parts = pysat_extras(type(example.solver)) - PYSAT_EXTRAS
            has_proofs = _has_proofs(example)
    except Exception as error:
        raise ValueError(f"PySAT's {name!r} rejects the options {options}: {error}") from None
    solver = PySat(name, backend, alias, options)
    solver.extras = PYSAT_EXTRAS | parts
    if has_proofs and "with_proof" not in options:
        # A back end may write no proofs in the mode that the options choose.
        with suppress(NotImplementedError, AssertionError):
            Solver(name=alias, **options, with_proof=True).delete()
            solver.proves_on_request = True
    return solver


def _has_proofs(example: Any) -> bool:
    """Ask an object, since PySAT's destructor fails once a constructor has refused a proof."""
    try:
        example.get_proof()
    except NotImplementedError:
        return False
    return True


@cache
def _solver_class() -> Any:
    """PySAT's `Solver`, in which Ctrl-C is a `KeyboardInterrupt`."""
    import pysolvers
    from pysat import solvers

    class Solver(solvers.Solver):  # type: ignore[misc]
        def solve(self, assumptions: Iterable[int] = ()) -> Any:
            return self._call(super().solve, assumptions)

        def solve_limited(self, assumptions: Iterable[int] = ()) -> Any:
            return self._call(super().solve_limited, assumptions)

        def propagate(self, assumptions: Iterable[int] = ()) -> Any:
            return self._call(super().propagate, assumptions)

        def _call(self, method: Callable[..., Any], assumptions: Iterable[int]) -> Any:
            with suppress(pysolvers.error):
                return method(assumptions=list(assumptions))
            # PySAT turns Ctrl-C into that error, keeps its handler and leaves SIGINT blocked.
            signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
            if hasattr(signal, "pthread_sigmask"):
                signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
            # PySAT jumps out of the search at any point, so freeing the solver can crash or hang.
            self.solver.delete = lambda: None
            raise KeyboardInterrupt

    return Solver


def is_kissat(maker: object) -> bool:
    """Whether `maker` is PySAT's class for Kissat, or PySAT's `Solver` with that name bound."""
    kind, named = getattr(maker, "func", maker), getattr(maker, "keywords", None) or {}
    if getattr(kind, "__module__", None) != "pysat.solvers":
        return False
    name = named.get("name") or next(
        iter(getattr(maker, "args", ())), getattr(kind, "__name__", "")
    )
    return str(name).lower().startswith(("kissat", "ks"))


def configure(solver: Any, options: Options) -> None:
    """Set the options of an object with PySAT's `configure`."""
    rejections: tuple[type[Exception], ...] = (TypeError, ValueError, OverflowError)
    if type(solver).__module__ == "pysat.solvers":
        import pysolvers

        rejections += (pysolvers.error,)
        _check_options(type(getattr(solver, "solver", solver)).__name__.lower(), options)
    for name, value in options.items():
        try:
            solver.configure({name: value})  # Glucose 4.2 heeds only one option in each call
        except rejections as error:
            raise ValueError(
                f"the option {name}={value!r} is rejected ({error}): correct its name or value"
            ) from None


def _check_options(backend: str, names: Iterable[str]) -> None:
    """Raise ValueError for an option that the back end lacks, which PySAT itself would ignore."""
    for name in names:
        if backend == "glucose42":
            one_of("option of glucose42", name, _GLUCOSE_OPTIONS)
        elif backend == "cadical103" or not backend.startswith(("cadical", "ergo")):
            raise ValueError(
                f"PySAT's {backend} cannot be given the option {name!r}: "
                "use a back end with `configure`, such as cadical195 or glucose42"
            )
        elif backend != "ergo" and not _is_cadical_option(backend, name):  # Ergo itself objects
            raise ValueError(
                f"PySAT's {backend} has no option {name!r}: take the name from the help of that "
                "version of CaDiCaL"
            )


@cache
def _is_cadical_option(backend: str, name: str) -> bool:
    """PySAT cannot list the options, but its library has each version's `is_valid_option`."""
    import pysolvers

    namespace = backend.replace("cadical", "CaDiCaL")
    symbol = f"_ZN{len(namespace)}{namespace}6Solver15is_valid_optionEPKc"
    is_valid = getattr(ctypes.CDLL(pysolvers.__file__), symbol, None)
    if is_valid is None:  # a DLL exports no such function, and only holds the names of all versions
        return name.encode() + b"\0" in Path(pysolvers.__file__).read_bytes()
    is_valid.restype = ctypes.c_bool
    return bool(is_valid(name.encode()))


@dataclass(repr=False, eq=False)
class PySat(Incremental):
    name: str
    backend: str
    alias: str
    arguments: dict[str, Any]  # the arguments of PySAT's constructor
    reusable = known_fast = True

    def __post_init__(self) -> None:
        self.incremental = not self.backend.startswith("kissat")
        self.flags = () if self.arguments else ("--solver", self.name)

    def __repr__(self) -> str:
        arguments = "".join(f", {key}={value!r}" for key, value in self.arguments.items())
        return f"pysat_solver({self.name!r}{arguments})"

    def rejects(self) -> Set[str]:
        unseen = {"unseen_assumptions"} if self.backend == "cryptosat" else set()
        return unseen | lacking(self, self.extras - PYSAT_EXTRAS, Stopwatch())

    def as_factory(self) -> Adapter:
        if not self.incremental:
            raise not_incremental(self.name)
        return self

    def check_options(self, names: Collection[str]) -> None:
        _check_options(self.backend, names)

    def proving(self) -> Self:
        prepared = copy.copy(self)
        if self.proves_on_request:
            prepared.arguments = self.arguments | {"with_proof": True}
        return prepared

    def new(self, clauses: list[list[int]], n: int, seed: int, watch: Stopwatch) -> Any:
        solver = _solver_class()(name=self.alias, **self.arguments)
        if self.options:
            with watch.blameless():
                configure(solver, self.options)
        with_clauses(solver.solver, clauses)
        return solver

    def answer(self, solver: Any, n: int) -> Claim:
        """Read the answer directly.

        PySAT has one form of answer, so no time goes into telling forms apart.
        """
        models = [np.array(solver.get_model(), dtype=np.int64)] if solver.solve() else []
        try:
            steps = solver.accum_stats()["conflicts"]
        except NotImplementedError:
            steps = None
        claim = Claim("sat" if models else "unsat", models, steps)
        if self.arguments.get("with_proof"):
            claim = replace(claim, proof=proof_of("\n".join([*solver.get_proof(), ""])))
        return claim
