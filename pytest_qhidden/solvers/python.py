"""Python functions and classes as solvers."""

import copy
import functools
import reprlib
import sys
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from pytest_qhidden.arguments import label, one_of, require_callable
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.parts import PARTS
from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import Job, Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, not_incremental
from pytest_qhidden.solvers.generators import Generators, generators_of, perform_seeded
from pytest_qhidden.solvers.incremental import (
    PYSAT_EXTRAS,
    Incremental,
    pysat_extras,
    require_method,
    with_clauses,
)
from pytest_qhidden.solvers.parameters import (
    CHECK_LEMMA,
    PROJECTION,
    Parameters,
    accepts,
    parameters_of,
    read_constructor,
    read_parameters,
    read_plain,
    required_by,
    takes_n,
)
from pytest_qhidden.solvers.pysat import configure, is_kissat

Function = Callable[..., Any]
Solver = Function | Adapter


def python_solver(
    function: Function,
    *,
    takes: Literal["clauses", "path", "text"] = "clauses",
    unsat: object = ...,
    name: str | None = None,
) -> Adapter:
    """A function or a class with conventions of its own as a solver.

    Args:
        takes: What the solver gets: "clauses" as lists of literals, the "path" of a DIMACS file,
            or DIMACS "text".
        unsat: The value that the solver returns, or the exception class that it raises, for UNSAT.
        name: For messages and reports; by default the function's name.
    """
    if isinstance(function, Adapter):
        raise TypeError(f"function={function!r} is a solver already: pass it on as it is")
    require_callable(function, "function", "a function that takes the formula")
    if isinstance(unsat, BaseException):
        raise TypeError(f"unsat={unsat!r} is an exception: pass its class, {type(unsat).__name__}")
    one_of("takes", takes, ("clauses", "path", "text"))
    kind = _Class if takes == "clauses" and _is_solver_class(function) else PythonFunction
    return kind(function, takes, unsat, None if name is None else label("name", name))


def as_adapter(solver: Solver) -> Adapter:
    if isinstance(solver, Adapter):
        return solver
    return _Class(solver) if _is_solver_class(solver) else PythonFunction(solver)


def _is_solver_class(solver: object) -> bool:
    kind = _unbound(solver)
    return isinstance(kind, type) and hasattr(kind, "add_clause") and hasattr(kind, "solve")


def _unbound(function: Any) -> Any:
    return function.func if isinstance(function, functools.partial) else function


def _name_of(function: object) -> str:
    if isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        options = ", ".join(f"{k}={reprlib.repr(v)}" for k, v in function.keywords.items())
        return _name_of(function.func) + (f"({options})" if options else "")
    return str(getattr(function, "__name__", type(function).__name__))


class _Python(Adapter):
    """What a function and a class have in common."""

    runs_python = True
    parameters = Parameters()
    generators: Generators | None = None  # None in the test's own process

    def __init__(
        self, function: Function, takes: str = "clauses", unsat: Any = ..., name: str | None = None
    ) -> None:
        self.function, self.takes, self.unsat = function, takes, unsat
        self.name = name or _name_of(function)
        self.reads_dimacs = takes != "clauses"
        self.complete = getattr(_unbound(function), "_qhidden_complete", True)

    def __repr__(self) -> str:
        return f"python_solver({', '.join([_name_of(self.function), *self._keywords()])})"

    def _keywords(self) -> list[str]:
        """The arguments of `python_solver`, as they were written."""
        words = [] if self.takes == "clauses" else [f'takes="{self.takes}"']
        if self.unsat is not ...:
            words.append(f"unsat={getattr(self.unsat, '__name__', None) or repr(self.unsat)}")
        return words

    @property
    def identity(self) -> str:
        inner = _unbound(self.function)
        line = getattr(getattr(inner, "__code__", None), "co_firstlineno", "")
        return f"{getattr(inner, '__module__', '')}:{line} {self.name}"

    def code_files(self) -> list[str]:
        module = sys.modules.get(getattr(_unbound(self.function), "__module__", ""))
        return list(filter(None, [getattr(module, "__file__", None)]))

    @property
    def source(self) -> object:
        return self.function

    @abstractmethod
    def _parameters(self, options: Collection[str]) -> Parameters:
        """Return how to call the solver with these options, or raise TypeError or ValueError."""

    def check_options(self, names: Collection[str]) -> None:
        self._parameters(names)

    def for_run(self, options: Options, *, isolated: bool = True, own_seed: bool = False) -> Self:
        prepared = copy.copy(self)
        prepared.options, prepared.parameters = dict(options), self._parameters(options)
        prepared.takes_seed = prepared.parameters.takes("seed")
        prepared.told_n = prepared.parameters.takes("n")
        prepared.reports_lemmas |= prepared.parameters.takes(CHECK_LEMMA)
        prepared.generators = generators_of(self.function, own_seed) if isolated else None
        return prepared

    def wrapped(self, job: Job, seed: int) -> Job:
        return functools.partial(perform_seeded, job, seed, self.generators)

    def as_plain(self) -> Adapter:
        return _Plain(self.function, name=self.name)

    def required_options(self) -> frozenset[str]:
        return frozenset(required_by(self.function))

    def _bound(self, **values: Any) -> tuple[list[Any], dict[str, Any]]:
        return self.parameters.bind(check_lemma=self.check_lemma, **values)

    def _raises(self) -> tuple[type[BaseException], ...]:
        """Return the exception by which the solver says UNSAT, if it has such an exception."""
        raises = isinstance(self.unsat, type) and issubclass(self.unsat, BaseException)
        return (self.unsat,) if raises else ()

    def says_unsat(self, value: object) -> bool:
        if self.unsat is ...:
            return False
        kinds = {int if isinstance(x, np.integer) else type(x) for x in (value, self.unsat)}
        if len(kinds) > 1:  # the types must agree, since 0 == False
            return False
        try:
            return value is self.unsat or bool(value == self.unsat)
        except ValueError:  # an array has no one truth value
            return False


class _Plain(_Python):
    """A function or a class that a user's task calls with arguments of its own choice."""

    def _parameters(self, options: Collection[str]) -> Parameters:
        require_callable(self.function, "solver", "a function or a class")
        return read_plain(self.function, self.name, options)

    def for_task(self, seed: int, watch: Stopwatch) -> Function:
        keywords = self._bound(seed=seed)[1] | dict(self.options)
        return functools.partial(self.function, **keywords) if keywords else self.function


class PythonFunction(_Python):
    """A callable that takes the formula and returns the answer."""

    def _parameters(self, options: Collection[str]) -> Parameters:
        wanted = "a function, a class, pysat_solver(NAME) or command_solver(COMMAND)"
        require_callable(self.function, "solver", wanted)
        return read_parameters(self.function, self.name, options)

    def as_factory(self) -> Adapter:
        return _Class(self.function, unsat=self.unsat, name=self.name)

    def is_told(self, what: str) -> bool:
        has = takes_n(self.function) if what == "n" else what in parameters_of(self.function)
        return self.reads_dimacs or has

    @contextmanager
    def returned(
        self, cnf: Cnf, seed: int, watch: Stopwatch, unroll: Callable[[Any], Any]
    ) -> Iterator[Any]:
        """Call the function, and yield its result. The formula's file lasts until the block ends.

        `unroll` exhausts an iterator while the time counts, since a generator does all its work
        then.
        """
        with self._formula(cnf) as formula:
            arguments, keywords = self._bound(formula=formula, n=cnf.n, seed=seed, projection=None)
            if cnf.projection is not None and PROJECTION in parameters_of(self.function):
                keywords[PROJECTION] = list(cnf.projection)
            elif PROJECTION in keywords:  # as a parameter without a default
                keywords[PROJECTION] = list(range(1, cnf.n + 1))
            with watch.running():
                try:
                    value = unroll(self.function(*arguments, **{**keywords, **self.options}))
                except self._raises():
                    value = False
            yield value

    @contextmanager
    def _formula(self, cnf: Cnf) -> Iterator[Any]:
        if self.takes != "path":
            yield cnf.clauses if self.takes == "clauses" else cnf.to_dimacs()
            return
        with scratch.folder() as folder:
            path = Path(folder, "formula.cnf")
            path.write_bytes(b"".join(cnf._dimacs_chunks(hidden=False)))
            yield str(path)

    def top(self, cnf: Cnf) -> int:
        """The largest variable that the function knows of."""
        return cnf.n if self.told_n else cnf._top


class _Class(_Python, Incremental):
    """A class with `add_clause` and `solve`, or a function that makes such an object."""

    _configures = False  # the options are not the constructor's keywords, so they go to `configure`

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        solve = getattr(_unbound(self.function), "solve", None)
        # Unless `solve` takes assumptions, nothing says that the object can solve a second time.
        self.incremental = solve is None or accepts(solve, ["assumptions"], unknown=True)
        # Kissat takes assumptions, and ignores them.
        self.incremental &= not is_kissat(self.function)
        self.takes_assumptions = self.incremental
        self._solve_reports = solve is not None and CHECK_LEMMA in parameters_of(solve)
        self.reports_lemmas = self._solve_reports
        # What a function makes is known only in the worker.
        self.extras = pysat_extras(_unbound(self.function)) if solve else PYSAT_EXTRAS.union(PARTS)

    def as_factory(self) -> Adapter:
        if is_kissat(self.function):
            raise not_incremental(self.name)
        return self

    def _parameters(self, options: Collection[str]) -> Parameters:
        return read_constructor(self.function, self.name, options)

    def for_run(self, options: Options, **how: bool) -> Self:
        prepared = super().for_run(options, **how)
        prepared._configures = bool(options) and not accepts(self.function, options, unknown=False)
        return prepared

    def new(self, clauses: list[list[int]], n: int, seed: int, watch: Stopwatch) -> Any:
        arguments, keywords = self._bound(formula=clauses, n=n, seed=seed)
        options = {} if self._configures else self.options
        solver = self.function(*arguments, **keywords, **options)
        with watch.blameless():
            for method in ("add_clause", "solve"):
                require_method(solver, method, self.name)
            if self._configures and not hasattr(solver, "configure"):
                raise ValueError(
                    f"{self.name} cannot be given the options {list(self.options)}: "
                    "it needs parameters of these names, or a method configure(options)"
                )
            if self._configures:
                configure(solver, self.options)
        return solver if self.parameters.takes("formula") else with_clauses(solver, clauses)

    def search(self, solver: Any, assumed: Sequence[int], limited: bool = False) -> Any:
        keywords: dict[str, Any] = {"assumptions": list(assumed)} if self.takes_assumptions else {}
        if self._solve_reports and not limited:
            keywords[CHECK_LEMMA] = self.check_lemma
        try:
            answer = (solver.solve_limited if limited else solver.solve)(**keywords)
        except self._raises():
            return False
        stopped = limited and answer is None
        return False if self.says_unsat(answer) and not stopped else answer
