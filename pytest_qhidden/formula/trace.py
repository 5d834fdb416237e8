"""`Trace`: a sequence of calls to an incremental solver."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.arguments import one_of
from pytest_qhidden.formula.arrays import pack_literals
from pytest_qhidden.formula.cnf import Cnf, Formula

Call = tuple[str, tuple[int, ...]]


@dataclass(frozen=True, init=False, repr=False)
class Trace:
    """Calls of the form ("add_clause", clause) or ("solve", assumptions).

    `hidden` is a model of all the clauses, though not of all the assumptions.
    """

    calls: tuple[Call, ...]
    formula: Formula

    def __init__(self, calls: Iterable[tuple[str, Iterable[int]]], hidden: Iterable[int]) -> None:
        checked = tuple(
            (
                one_of("call", method, ("add_clause", "solve")),
                tuple(pack_literals(literals, method).tolist()),
            )
            for method, literals in calls
        )
        formula = Formula((xs for method, xs in checked if method == "add_clause"), hidden)
        Cnf((literals for _, literals in checked), formula.n)  # no assumption is above n
        object.__setattr__(self, "calls", checked)
        object.__setattr__(self, "formula", formula)

    def questions(self) -> Iterator[tuple[int, Cnf]]:
        """For each solve, its position from 1 and what it asks: clauses, then assumptions."""
        clauses: list[tuple[int, ...]] = []
        hidden = self.formula.hidden
        top = 0
        for position, (method, literals) in enumerate(self.calls, 1):
            top = max([top, *map(abs, literals)])
            if method == "add_clause":
                clauses.append(literals)
                continue
            asked = [*clauses, *((literal,) for literal in literals)]
            planted = all(hidden[abs(literal) - 1] == literal for literal in literals)
            yield position, Formula(asked, hidden[:top]) if planted else Cnf(asked, top)

    def __repr__(self) -> str:
        calls = [(method, list(literals)) for method, literals in self.calls]
        return f"Trace({calls}, hidden={self.formula.hidden})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))
