"""`Method`: one kind of call that a solver may have beyond adding a clause and solving.

A call is a pair of a method's text and literals, as in `("add_atmost 2", (1, -2, 3))`. The text is
the method's name and then any other arguments, so renaming variables never changes that text.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pytest_qhidden.seeds import Rng

ADD, SOLVE = "add_clause", "solve"
Literals = tuple[int, ...]
Call = tuple[str, Literals]


class Query(NamedTuple):
    """What one solve asks."""

    call: int  # the number of this call in the trace, counted from 1
    m: int  # the count of clauses and constraints so far
    top: int  # the largest variable so far
    assumed: Literals
    method: str = SOLVE
    clause: Literals | None = None  # an extra clause, which holds for this solve alone
    may_stop: bool = False  # the solver may end this solve without an answer


class Finding(NamedTuple):
    """What a solver has said or done beside its answers, for the judge."""

    verdict: str  # the value of the `Verdict`, if this is a fault
    cause: str
    words: str  # the rest of a sentence that starts with the solver's name
    # Literals that the solver claims to be impossible together, which the referee must confirm.
    # With None, the finding is a fault in any case.
    refutes: Literals | None = None
    details: tuple[str, ...] = ()


Report = Callable[[Finding], None]


@dataclass(frozen=True)
class Method(ABC):
    """One kind of call.

    A subclass's fields are the arguments in the call's text, such as a bound.
    """

    name: ClassVar[str]
    feature: ClassVar[str]  # by which a user names or excludes the calls
    oddity: ClassVar[str]  # how a message names one call, such as "an XOR constraint"
    chance: ClassVar[int]  # the feature's chance in a random case
    invites: ClassVar[str] = ""  # another feature, beside which the calls show more faults
    needs: ClassVar[str]  # how a message says what a solver needs for these calls
    methods: ClassVar[tuple[str, ...]] = ()  # by which a Python class shows that it has the part
    adds_clause: ClassVar[bool] = False  # the literals are a clause of the formula

    @classmethod
    def from_words(cls, words: list[str]) -> "Method":
        """The method with the arguments that follow its name. Raises ValueError."""
        if words:
            raise ValueError("the method takes only literals")
        return cls()

    def __str__(self) -> str:
        return " ".join([self.name, *map(str, vars(self).values())])

    def call(self, literals: Literals) -> Call:
        """The call in its one normal form. Raises ValueError if the literals do not fit."""
        return str(self), literals

    # Drawing and shrinking

    @classmethod
    @abstractmethod
    def mix(cls, calls: list[Call], true: list[int], rng: Rng) -> list[Call]:
        """Mix calls of this method into `calls`, so that the `true` literals remain a model."""

    def given(self, true_count: int) -> "Method | None":
        """Return the method that is left after `true_count` true literals are dropped.

        None means that the whole call can be dropped.
        """
        return None if true_count and self.adds_clause else self

    # Running

    @classmethod
    def connect(cls, solver: Any, literals: Sequence[int], report: Report) -> Any:
        """Prepare a new solver for calls with these `literals`. `play` gets the result."""
        return solver

    @abstractmethod
    def play(self, solver: Any, literals: Literals, report: Report) -> Any:
        """Make the call."""

    @classmethod
    @abstractmethod
    def probe(cls, solver: Any) -> None:
        """Use the method once on a new solver, which raises an error if it lacks the method."""

    @classmethod
    def is_missing(cls, error: Exception) -> bool:
        """Whether the error of `probe` means that the solver lacks the method.

        PySAT's `Solver` has every method, and raises either error for a back end without the
        method.
        """
        if isinstance(error, AttributeError):
            return error.name in cls.methods
        return isinstance(error, NotImplementedError)

    @abstractmethod
    def source(self, literals: Literals) -> str:
        """The call as a message shows it."""

    def shape(self, query: Query, literals: Literals) -> Query:
        """Return the next solve's query, as changed by making this call before that solve."""
        return query

    def after_unsat(self, solver: Any, report: Report) -> None:  # noqa: B027
        """Ask the solver more, if the solve that follows this call has found no model."""


class Search(Method):
    """A method that stands in for a solve. Its literals are assumptions, and `play` answers."""


class Constraint(Method):
    """A method that adds to the formula what no single clause can say."""

    header: ClassVar[str] = "cnf"  # in a DIMACS file that has such lines
    invites = "units"  # a solver uses units to simplify a constraint as it is added

    @abstractmethod
    def holds(self, literals: Sequence[int], true: Set[int]) -> bool:
        """Whether the constraint holds in every completion of the `true` literals."""

    @abstractmethod
    def encoded(self, literals: Sequence[int], top: int) -> list[list[int]]:
        """Clauses that say the same, with any new variables above `top`."""

    @abstractmethod
    def line(self, literals: Sequence[int]) -> str:
        """The constraint in a DIMACS file."""

    @classmethod
    @abstractmethod
    def read(cls, line: bytes) -> "tuple[Constraint, bytes] | None":
        """The method and the text of the literals, if the line is a constraint of this kind."""

    @classmethod
    @abstractmethod
    def planted(cls, true: list[int], rng: Rng) -> list[Call]:
        """Draw constraints that the `true` literals satisfy."""

    @classmethod
    @abstractmethod
    def contradiction(cls, true: list[int], rng: Rng) -> list[Call]:
        """Draw constraints and clauses with no model, on the variables of the `true` literals."""

    @classmethod
    def mix(cls, calls: list[Call], true: list[int], rng: Rng) -> list[Call]:
        return scattered(cls.planted(true, rng), calls, rng)


def scattered(new: list[Call], calls: list[Call], rng: Rng) -> list[Call]:
    """Insert the `new` calls at random places, but never after a final solve."""
    mixed = list(calls)
    ends_in_solve = bool(calls) and calls[-1][0] == SOLVE
    for call in new:
        mixed.insert(rng.between(0, len(mixed) - ends_in_solve), call)
    return mixed


def number(word: str) -> int:
    """Read a numeric argument from a method's text. The number must fit a C int."""
    if not (word.isascii() and word.isdecimal() and len(word) < 10):
        raise ValueError(f"{word!r:.20} is no number from 0 to 999999999")
    return int(word)
