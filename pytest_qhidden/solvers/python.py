"""A Python callable as a solver: its name, its parameters, and the job that calls it."""

import functools
import inspect
import random
import reprlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pytest_qhidden.arguments import suggestion
from pytest_qhidden.formula.case import Options
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.answer import Claim, read_answer

Solver = Callable[..., Any]


def name_of(solver: object) -> str:
    if isinstance(solver, Adapter):
        return solver.name
    if isinstance(solver, functools.partial) and not hasattr(solver, "__name__"):
        options = ", ".join(f"{k}={reprlib.repr(v)}" for k, v in solver.keywords.items())
        return name_of(solver.func) + (f"({options})" if options else "")
    return str(getattr(solver, "__name__", type(solver).__name__))


def identity_of(solver: object) -> str:
    """Tells one solver's code from another's, alike in every process."""
    if isinstance(solver, Adapter):
        return repr(solver)
    inner = solver.func if isinstance(solver, functools.partial) else solver
    line = getattr(getattr(inner, "__code__", None), "co_firstlineno", "")
    return f"{getattr(inner, '__module__', '')}:{line} {name_of(solver)}"


@dataclass(frozen=True)
class Parameters:
    """Which of "clauses", "n" and "seed" go in by position, and which by name."""

    positional: tuple[str, ...] = ("clauses",)
    named: tuple[str, ...] = ()

    def takes(self, name: str) -> bool:
        return name in self.positional + self.named


def require_callable(value: object, name: str, wanted: str) -> None:
    if not callable(value):
        raise TypeError(
            f"{name}={reprlib.repr(value)} is not callable: pass {wanted}, "
            "and check the order of the arguments"
        )


def parameters_of(solver: Solver, options: Collection[str] = ()) -> Parameters:
    """How to call `solver`, with `options` as keywords. Raises TypeError if there is no way."""
    if isinstance(solver, Adapter):
        return Parameters(named=("n", "seed") if solver.takes_seed else ("n",))
    require_callable(solver, "solver", "a function, pysat_solver(NAME) or command_solver(COMMAND)")
    try:
        signature = inspect.signature(solver, follow_wrapped=False)
        if any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
            signature = inspect.signature(solver)  # a decorator that passes everything on
    except ValueError:  # native code
        return Parameters()
    positional: list[str] = []
    named: list[str] = []
    for p in signature.parameters.values():
        if p.name in ("n", "seed"):
            by_position = p.kind is p.POSITIONAL_ONLY or "clauses" not in positional
            (positional if by_position and p.kind < p.KEYWORD_ONLY else named).append(p.name)
        elif "clauses" not in positional:
            positional.append("clauses")
    if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        for name in (name for name in options if name not in signature.parameters):
            raise ValueError(
                f"{name_of(solver)}{signature} has no parameter for the option {name!r}: "
                f"{suggestion(name, signature.parameters)}Correct the name, or add the parameter"
            )
    try:
        if "clauses" not in positional:
            raise TypeError("it has no parameter for the clauses")
        signature.bind(*positional, **dict.fromkeys([*named, *options]))
    except TypeError as error:
        raise TypeError(
            f"{name_of(solver)}{signature} cannot be called as a solver ({error}): it gets the "
            "clauses, and n and seed by name; bind other arguments with functools.partial"
        ) from None
    return Parameters(tuple(positional), tuple(named))


def required_options(solver: Solver, options: Options) -> dict[str, Any]:
    """Those of `options` for which a function has no default."""
    try:
        parameters = inspect.signature(solver).parameters.values()
    except (TypeError, ValueError):
        return {}
    required = {p.name for p in parameters if p.default is p.empty}
    return {name: value for name, value in options.items() if name in required}


@dataclass(frozen=True)
class FormulaJob:
    """Gives one claim. An adapter does its own calling."""

    solver: Solver
    parameters: Parameters
    cnf: Cnf
    seed: int
    options: Options = field(default_factory=dict)  # an adapter has its own already

    def __call__(self, watch: Stopwatch) -> list[Claim]:
        if isinstance(self.solver, Adapter):
            return [self.solver.solve(self.cnf, self.seed, watch)]
        n, top = self.cnf.n, self.cnf.top
        values = {"clauses": self.cnf.clauses, "n": n, "seed": self.seed}
        arguments = [values[name] for name in self.parameters.positional]
        keywords = {name: values[name] for name in self.parameters.named} | dict(self.options)
        with seeded(self.seed, watch), watch.running():
            answer = self.solver(*arguments, **keywords)
        return [read_answer(answer, n, n if self.parameters.takes("n") else top)]


@contextmanager
def seeded(seed: int, watch: Stopwatch) -> Iterator[None]:
    """Make a solver repeatable even if it uses the global generators, and note whether it does."""
    states = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    start = _generators()
    try:
        yield
    finally:
        watch.outcome.drew = _generators() != start
        random.setstate(states[0])
        np.random.set_state(states[1])


def _generators() -> tuple[object, ...]:
    _, key, *position = np.random.get_state()
    return random.getstate(), np.asarray(key).tobytes(), position
