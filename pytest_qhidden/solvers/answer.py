"""A solver's answer, and what it claims."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pytest_qhidden.dimacs.packed import Indices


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
