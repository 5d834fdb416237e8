"""`Adapter`, through which every solver is called, and the `Claim` that it brings back."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from pytest_qhidden.cnf.case import Options
from pytest_qhidden.cnf.formula import Cnf, used_variables
from pytest_qhidden.cnf.packed import Indices
from pytest_qhidden.process.job import Stopwatch


@dataclass(frozen=True)
class Answer:
    """A solver's answer with its count of flips, decisions or conflicts.

    `model` is a model in any form, None for no answer, or False for unsatisfiable.
    With False, a DRAT `proof` is checked: text, bytes, a `Path`, or a list of lines or clauses.
    """

    model: Any
    steps: int | None = None
    proof: Any = field(default=None, repr=False)


Kind = Literal["sat", "unsat", "unknown", "unreadable"]


class Advice(NamedTuple):
    """How to adapt a function that may have been misread: by a keyword, or by an expression."""

    condition: str
    keyword: str = ""  # for python_solver
    expression: str = ""  # in which {} is the call


@dataclass(frozen=True)
class Claim:
    """An answer in plain data, which can leave the worker whatever the solver returned."""

    kind: Kind
    # Each way to read its model, of which one must be right. There may be none.
    # With "unsat", the solver's sign for that is also a model, and is taken as one if it is right.
    models: list[Indices] = field(default_factory=list)
    steps: int | None = None
    shown: str = ""  # what the solver did, to follow its name in a message
    printed: bool = False  # or given in another fixed form, so that Python's forms are no help
    advice: Advice | None = None
    tries: int | None = None  # if the steps were added up over tries
    more_models: list[Indices] = field(default_factory=list)  # that it gave too: all must be right
    core: tuple[int, ...] | None = None  # the assumptions that it blames for "unsat"
    proof: bytes | None = None  # of "unsat", in DRAT
    only: bool = False  # it went on to say UNSAT, which for an enumerator means no other model
    # When it is asked for all models: each way to read them, and their number, as far as given.
    listings: list[list[Indices]] = field(default_factory=list)
    count: int | None = None

    def as_answer(self, name: str) -> Answer:
        if self.kind == "unreadable":
            raise RuntimeError(f"{name} {self.shown}")
        if self.models and self.kind == "sat":
            return Answer(self.models[0].tolist(), self.steps)
        model = {"sat": True, "unsat": False, "unknown": None}[self.kind]
        return Answer(model, self.steps, self.proof)


class Adapter(ABC):
    """A solver that is plain data, so that it can be sent to any worker."""

    name: str
    takes_seed = False
    reusable = True  # one worker may solve formula after formula with it
    incremental = False  # it has `new`
    rejects: tuple[str, ...] = ()  # features, on purpose

    @abstractmethod
    def solve(self, cnf: Cnf, seed: int, watch: Stopwatch) -> Claim:
        """Solve `cnf`, with only the solver's own work under `watch`."""

    @abstractmethod
    def check_options(self, names: Iterable[str]) -> None:
        """Raise ValueError if it is known to have no such option."""

    @abstractmethod
    def with_options(self, options: Options) -> "Adapter":
        """The solver for one run."""

    def new(self, watch: Stopwatch) -> Any:
        """An object with PySAT's incremental methods."""
        with watch.blameless():
            raise TypeError(
                f"{self.name} is not incremental: a trace needs a class, "
                "a PySAT back end or an IPASIR library"
            )

    def enumerate(self, cnf: Cnf, seed: int, watch: Stopwatch, most: int) -> Claim:
        """All models, or else `most` of them. Each in turn is ruled out by a new clause."""
        if not self.incremental:
            raise TypeError(f"{self.name} is not incremental, so it cannot enumerate: use another")
        clauses, used = cnf.clauses, set(used_variables(cnf))
        models: list[Indices] = []
        with watch.running():
            solver = self.new(watch)
            for clause in clauses:
                solver.add_clause(clause)
            while len(models) < most and (result := solver.solve()) is not False:
                if isinstance(model := solver.get_model() if result is True else result, Claim):
                    return model
                literals = [literal for literal in model if abs(literal) in used]
                models.append(np.array(literals, dtype=np.int64))
                solver.add_clause([-literal for literal in literals])
        return Claim("sat", listings=[models])

    def __call__(
        self, clauses: Iterable[Iterable[int]], n: int | None = None, seed: int = 0
    ) -> Answer:
        """Solve in this process, with no budget."""
        return self.solve(Cnf(clauses, n), seed, Stopwatch()).as_answer(self.name)
