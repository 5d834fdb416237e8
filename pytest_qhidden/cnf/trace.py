"""`Trace`: a sequence of calls to an incremental solver."""

import copy
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple, Self

import numpy as np

from pytest_qhidden.arguments import flag, one_of
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Packed, pack_literals

Call = tuple[str, tuple[int, ...]]
_METHODS = ("add_clause", "solve")


class Query(NamedTuple):
    """What one solve asks."""

    call: int  # from 1
    m: int  # the clauses so far
    top: int  # the largest variable so far
    assumed: tuple[int, ...]

    def assuming(self, literals: tuple[int, ...]) -> "Query":
        return Query(self.call, self.m, self.top, literals)


@dataclass(frozen=True, init=False, repr=False)
class Trace:
    """Calls of the form ("add_clause", clause) or ("solve", assumptions).

    `hidden` is a model of all the clauses, though not of all the assumptions. Without it, the
    clauses may become unsatisfiable. With `read_twice`, each model is asked for twice.
    """

    calls: tuple[Call, ...]
    formula: Cnf  # all the clauses; a `Formula` if `hidden` was given
    read_twice: bool
    solves: tuple[Query, ...] = field(compare=False)
    # As on a `Cnf`:
    options: Mapping[str, Any] = field(compare=False)
    received: bool = field(compare=False, default=False)
    solver_seed: int | None = field(compare=False, default=None)
    excluded: frozenset[str] = field(compare=False, default=frozenset())

    def __init__(
        self,
        calls: Iterable[tuple[str, Iterable[int]]],
        hidden: Iterable[int] | None = None,
        *,
        read_twice: bool = False,
    ) -> None:
        checked = _checked(calls)
        clauses: list[tuple[int, ...]] = []
        questions = []
        top = 0
        for call, (method, literals) in enumerate(checked, 1):
            if literals:
                top = max(top, max(literals), -min(literals))
            if method == "solve":
                questions.append(Query(call, len(clauses), top, literals))
            else:
                clauses.append(literals)
        formula = Cnf(clauses, top) if hidden is None else Formula(clauses, hidden)
        if top > formula.n:
            raise ValueError(f"variable {top} is assumed, but hidden ends at {formula.n}: add it")
        vars(self).update(
            calls=checked,
            formula=formula,
            read_twice=flag("read_twice", read_twice),
            solves=tuple(questions),
            options={},
        )

    @property
    def hidden(self) -> list[int] | None:
        return self.formula.hidden if isinstance(self.formula, Formula) else None

    def allows(self, literals: Sequence[int]) -> bool:
        """Whether the hidden assignment makes all `literals` true."""
        formula = self.formula
        return isinstance(formula, Formula) and all(
            formula.hidden_literal(abs(literal)) == literal for literal in literals
        )

    def asked(self, query: Query) -> Cnf:
        """The clauses so far, then a unit for each assumption."""
        units = Packed.from_rows(np.array(query.assumed, dtype=np.int32).reshape(-1, 1))
        cnf = Cnf.from_packed(self.formula.packed.part(0, query.m) + units, query.top)
        if isinstance(self.formula, Formula) and self.allows(query.assumed):
            return cnf.with_hidden(self.formula.values[: query.top])
        return cnf

    def questions(self) -> Iterator[tuple[int, Cnf]]:
        """For each solve, its position from 1 and what it asks."""
        return ((query.call, self.asked(query)) for query in self.solves)

    def with_options(self, options: Mapping[str, Any], *, received: bool = False) -> Self:
        return self._changed(options=dict(options), received=received)

    def with_seed(self, seed: int | None) -> Self:
        return self._changed(solver_seed=seed)

    def excluding(self, features: Iterable[str]) -> Self:
        return self._changed(excluded=frozenset(features))

    def _changed(self, **fields: object) -> Self:
        changed = copy.copy(self)
        vars(changed).update(fields)
        return changed

    def __repr__(self) -> str:
        words = [str([(method, list(literals)) for method, literals in self.calls])]
        words += [] if (hidden := self.hidden) is None else [f"hidden={hidden}"]
        words += ["read_twice=True"] if self.read_twice else []
        return f"Trace({', '.join(words)})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        text = repr(self)  # of which Hypothesis takes 30,000 characters without a warning
        printer.text(text if len(text) <= 28_000 else f"<Trace: {len(self.calls):,} calls>")


def _checked(calls: Iterable[tuple[str, Iterable[int]]]) -> tuple[Call, ...]:
    try:
        pairs = [(method, tuple(literals)) for method, literals in calls]
    except (TypeError, ValueError):
        raise TypeError(
            f"calls={reprlib.repr(calls)} must be pairs of a method and its literals, "
            'such as [("add_clause", [1, 2]), ("solve", [])]'
        ) from None
    for method in (method for method, _ in pairs if method not in _METHODS):
        one_of("call", method, _METHODS)
    plain = iter(pack_literals(chain.from_iterable(xs for _, xs in pairs), "calls").tolist())
    return tuple((method, tuple(islice(plain, len(xs)))) for method, xs in pairs)
