"""A Python callable as a solver: its name, its conventions, and the job that calls it."""

import functools
import reprlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import EllipsisType
from typing import Any, Literal

import numpy as np

from pytest_qhidden.arguments import label, one_of
from pytest_qhidden.cnf.case import Options
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Answer, Claim
from pytest_qhidden.solvers.generators import Generators, seeded
from pytest_qhidden.solvers.parameters import Parameters, read_parameters, signature_of
from pytest_qhidden.solvers.returned import gathered, is_plain, read_answer, read_models, unrolled

Solver = Callable[..., Any]


def python_solver(
    function: Solver,
    *,
    takes: Literal["clauses", "path", "text"] = "clauses",
    unsat: object = ...,
    name: str | None = None,
) -> "PythonSolver":
    """A function with conventions of its own as a solver.

    Args:
        takes: "clauses" for lists of literals, "path" for a DIMACS file's, or "text" for DIMACS.
        unsat: The value that it returns, or the exception class that it raises, to say UNSAT.
        name: For messages and reports; by default the function's.
    """
    require_callable(function, "function", "a function that takes the formula")
    if isinstance(function, Adapter | PythonSolver):
        raise TypeError(f"function={function!r} is a solver already: pass it on as it is")
    if isinstance(unsat, BaseException):
        raise TypeError(f"unsat={unsat!r} is an exception: pass its class, {type(unsat).__name__}")
    one_of("takes", takes, ("clauses", "path", "text"))
    return PythonSolver(function, takes, unsat, None if name is None else label("name", name))


@dataclass(frozen=True, eq=False, repr=False)
class PythonSolver:
    function: Solver
    takes: str = "clauses"
    unsat: Any = ...
    name: str | None = None

    def __repr__(self) -> str:
        return f"python_solver({', '.join([name_of(self.function), *self.keywords()])})"

    def keywords(self) -> list[str]:
        """As they were written."""
        words = [] if self.takes == "clauses" else [f'takes="{self.takes}"']
        if self.unsat is not ...:
            words.append(f"unsat={getattr(self.unsat, '__name__', None) or repr(self.unsat)}")
        return words

    def __call__(
        self, clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0, **options: Any
    ) -> Answer:
        """Solve in this process, with no budget."""
        parameters, cnf = parameters_of(self, options), Cnf(clauses, n)
        claim = self.read(self.call(parameters, cnf, seed, options, Stopwatch()), parameters, cnf)
        if claim.kind == "unsat" and claim.models and all(_always_true(c) for c in cnf.clauses):
            return Answer([], claim.steps)
        return claim.as_answer(name_of(self))

    def call(
        self,
        parameters: Parameters,
        cnf: Cnf,
        seed: int,
        options: Options,
        watch: Stopwatch,
        most: int | None = None,
    ) -> object:
        """With `most`, the function enumerates, and gets to give so many models."""
        raises = isinstance(self.unsat, type) and issubclass(self.unsat, BaseException)
        with nullcontext(cnf.clauses) if self.takes == "clauses" else self._dimacs(cnf) as formula:
            values = {"formula": formula, "n": cnf.n, "seed": seed}
            arguments = [values[what] for _, what in parameters.positional]
            keywords = {name: values[what] for name, what in parameters.named} | dict(options)
            with watch.running():
                try:
                    answer = self.function(*arguments, **keywords)
                    if most is None:
                        return unrolled(answer, cnf.n)
                    return False if self._says_unsat(answer) else gathered(answer, most)
                except self.unsat if raises else ():  # noqa: B030
                    return False

    def read(self, answer: object, parameters: Parameters, cnf: Cnf) -> Claim:
        claim = read_answer(answer, cnf.n, _top(parameters, cnf))
        if self._says_unsat(answer.model if isinstance(answer, Answer) else answer):
            # An empty list is also the model of a formula without clauses.
            empty = [model for model in claim.models if not len(model)]
            return replace(claim, kind="unsat", models=empty, advice=None)
        return claim

    def _says_unsat(self, value: object) -> bool:
        if isinstance(self.unsat, EllipsisType):
            return False
        kinds = {int if isinstance(x, np.integer) else type(x) for x in (value, self.unsat)}
        if len(kinds) > 1:  # since 0 == False
            return False
        try:
            return value is self.unsat or bool(value == self.unsat)
        except ValueError:  # an array has no one truth value
            return False

    @contextmanager
    def _dimacs(self, cnf: Cnf) -> Iterator[Any]:
        data = b"".join(cnf.dimacs_chunks(hidden=False))
        if self.takes == "text":
            yield data.decode()
            return
        with scratch.folder() as folder:
            (path := Path(folder, "formula.cnf")).write_bytes(data)
            yield str(path)


def _top(parameters: Parameters, cnf: Cnf) -> int:
    """The largest variable that the function knows of."""
    return cnf.n if parameters.takes("n") else cnf.top


def _always_true(clause: list[int]) -> bool:
    return any(-literal in clause for literal in clause)


def as_python(solver: Solver) -> PythonSolver:
    return solver if isinstance(solver, PythonSolver) else PythonSolver(solver)


def name_of(solver: object) -> str:
    if isinstance(solver, Adapter):
        return solver.name
    if isinstance(solver, PythonSolver):
        return solver.name or name_of(solver.function)
    if isinstance(solver, functools.partial) and not hasattr(solver, "__name__"):
        options = ", ".join(f"{k}={reprlib.repr(v)}" for k, v in solver.keywords.items())
        return name_of(solver.func) + (f"({options})" if options else "")
    return str(getattr(solver, "__name__", type(solver).__name__))


def identity_of(solver: object) -> str:
    """Tells one solver's code from another's, alike in every process."""
    if isinstance(solver, Adapter):
        return repr(solver)
    inner = solver.function if isinstance(solver, PythonSolver) else solver
    inner = inner.func if isinstance(inner, functools.partial) else inner
    line = getattr(getattr(inner, "__code__", None), "co_firstlineno", "")
    return f"{getattr(inner, '__module__', '')}:{line} {name_of(solver)}"


def require_callable(value: object, name: str, wanted: str) -> None:
    if not callable(value):
        raise TypeError(
            f"{name}={reprlib.repr(value)} is not callable: pass {wanted}, "
            "and check the order of the arguments"
        )


def parameters_of(solver: Solver, options: Collection[str] = ()) -> Parameters:
    """How to call `solver`, with `options` as keywords. Raises TypeError if there is no way."""
    if isinstance(solver, Adapter):
        return Parameters(named=(("seed", "seed"),) if solver.takes_seed else ())
    require_callable(solver, "solver", "a function, pysat_solver(NAME) or command_solver(COMMAND)")
    return read_parameters(as_python(solver).function, name_of(solver), options)


def required_options(solver: Solver, options: Options) -> dict[str, Any]:
    """Those of `options` for which a function has no default."""
    try:
        parameters = signature_of(as_python(solver).function).parameters.values()
    except (TypeError, ValueError):
        return {}
    required = {p.name for p in parameters if p.default is p.empty}
    return {name: value for name, value in options.items() if name in required}


def option_risk(solver: Solver, name: str, value: Any) -> str | None:
    """Is "" for a switch, and for a number in place of another. Else the signature cannot tell."""
    default = None
    with suppress(TypeError, ValueError, KeyError):
        default = signature_of(as_python(solver).function).parameters[name].default
    numbers = isinstance(value, int | float) and isinstance(default, int | float)
    return "" if numbers or value is None or isinstance(value, bool) else None


@dataclass(frozen=True)
class FormulaJob:
    """Gives one claim, or a plain list to `read`. An adapter does its own calling."""

    solver: Solver
    parameters: Parameters
    cnf: Cnf
    seed: int
    options: Options = field(default_factory=dict)  # an adapter has its own already
    generators: Generators | None = None
    most: int | None = None  # if it is to give all models: after so many it is stopped

    def __call__(self, watch: Stopwatch) -> Any:
        cnf, seed, most = self.cnf, self.seed, self.most
        if isinstance(self.solver, Adapter):
            if most is None:
                return self.solver.solve(cnf, seed, watch)
            return self.solver.enumerate(cnf, seed, watch, most)
        solver = as_python(self.solver)
        with seeded(seed, self.generators, watch):
            answer = solver.call(self.parameters, cnf, seed, self.options, watch, most)
            if most is not None:
                return read_models(answer, cnf.n, _top(self.parameters, cnf), most)
            return answer if is_plain(answer) else solver.read(answer, self.parameters, cnf)

    def read(self, given: Claim | list[int]) -> Claim:
        if isinstance(given, Claim):
            return given
        return as_python(self.solver).read(given, self.parameters, self.cnf)
