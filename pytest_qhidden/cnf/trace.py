"""`Trace`: a sequence of calls to an incremental solver."""

import copy
import reprlib
from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np

from pytest_qhidden.arguments import flag, integer, names, one_of
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Packed, pack_clauses, pack_literals
from pytest_qhidden.cnf.saved import Input
from pytest_qhidden.parts import PLAIN, checked_call, in_formula, method_of, parts_among
from pytest_qhidden.parts.method import ADD, SOLVE, Call, Query, Search

# Parts of an interface that go with every solve of a trace, and the words that show each.
USES = {
    "propagation": "propagate(assumptions=...) called before each solve",
    "negative_values": "each value read by ipasir_val of the negative literal",
    "early_assumptions": "ipasir_assume called before the clauses that lead up to its solve",
    "several_instances": "a second instance beside the first, which gets each literal negated",
    "learnt_clauses": "learnt clauses reported through ipasir_set_learn",
    "short_learnt_clauses": "learnt clauses of up to 2 literals reported through ipasir_set_learn",
}


@dataclass(frozen=True, init=False, repr=False)
class Trace(Input):
    """Calls of the form ("add_clause", clause) or ("solve", assumptions), or of other methods.

    `hidden` is a model of all the clauses, though not of all the assumptions. Without it, the
    clauses may become unsatisfiable. With `read_twice`, each model is asked for twice.

    Where the solver has the means, the solves take turns at the `budgets`, each of which is a
    number of conflicts or None, and `uses` names further parts of its interface to call.
    """

    calls: tuple[Call, ...]
    formula: Cnf  # all the clauses; a `Formula` if `hidden` was given
    read_twice: bool
    budgets: tuple[int | None, ...]
    uses: tuple[str, ...]
    _solves: tuple[Query, ...] = field(compare=False)

    def __init__(
        self,
        calls: Iterable[tuple[str, Iterable[int]]],
        hidden: Iterable[int] | None = None,
        *,
        read_twice: bool = False,
        budgets: Iterable[int | None] = (),
        uses: Iterable[str] = (),
    ) -> None:
        checked = _checked(calls)
        added = [(in_formula(text), literals) for text, literals in checked]
        clauses = [row if method == ADD else (method, row) for method, row in added if method]
        queries, top = _queries(checked)
        formula = Cnf(clauses, top) if hidden is None else Formula(clauses, hidden)
        if top > formula.n:
            raise ValueError(f"variable {top} is assumed, but hidden ends at {formula.n}: add it")
        vars(self).update(
            calls=checked,
            formula=formula,
            read_twice=flag("read_twice", read_twice),
            _solves=tuple(queries),
            **_interface(budgets, uses),
        )

    @classmethod
    def _solving(cls, cnf: Cnf) -> "Trace":
        """The calls that solve a formula."""
        return cls([*cnf.calls, (SOLVE, ())], cnf.hidden if isinstance(cnf, Formula) else None)

    @cached_property
    def _parts(self) -> set[str]:
        return parts_among(method for method, _ in self.calls)

    @property
    def _extras(self) -> set[str]:
        """The features that this trace needs of an interface, beyond adding and solving."""
        return {*self.uses, *(["limited_solves"] if self.budgets else [])}

    def _with_extras(self, names: Set[str], budgets: Iterable[int | None]) -> "Trace":
        """The same calls with the extras among `names`, and for limited solves these `budgets`."""
        changed = copy.copy(self)
        limited = budgets if "limited_solves" in names else ()
        vars(changed).update(_interface(limited, names & USES.keys()))
        return changed

    def _budget(self, solve: int) -> int | None:
        """Return the conflict budget of the solve at index `solve`."""
        return self.budgets[solve % len(self.budgets)] if self.budgets else None

    @property
    def hidden(self) -> list[int] | None:
        return self.formula.hidden if isinstance(self.formula, Formula) else None

    def _allows(self, query: Query) -> bool:
        """Whether the hidden assignment is a model for the query."""
        formula = self.formula
        if not isinstance(formula, Formula):
            return False

        def is_true(literal: int) -> bool:
            return formula._hidden_literal(abs(literal)) == literal

        fits_clause = query.clause is None or any(map(is_true, query.clause))
        return fits_clause and all(map(is_true, query.assumed))

    def _asked(self, query: Query, n: int = 0) -> Cnf:
        """Return the query as a formula: the clauses so far, and a unit for each assumption."""
        n, packed = max(n, query.top), self.formula._packed.part(0, query.m)
        if query.clause is not None:
            packed += pack_clauses([query.clause])
        units = Packed.from_rows(np.array(query.assumed, dtype=np.int32).reshape(-1, 1))
        cnf = Cnf._from_packed(packed + units, n)
        if isinstance(self.formula, Formula) and self._allows(query):
            return cnf._with_hidden(self.formula._values[:n])
        return cnf

    def __repr__(self) -> str:
        words = [str([(method, list(literals)) for method, literals in self.calls])]
        if self.hidden is not None:
            words.append(f"hidden={self.hidden}")
        if self.read_twice:
            words.append("read_twice=True")
        if self.budgets:
            words.append(f"budgets={list(self.budgets)}")
        if self.uses:
            words.append(f"uses={list(self.uses)}")
        return f"Trace({', '.join(words)})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        text = repr(self)  # Hypothesis warns of a repr with over 30,000 characters
        printer.text(text if len(text) <= 28_000 else f"<Trace: {len(self.calls):,} calls>")


def _interface(budgets: Iterable[int | None], uses: Iterable[str]) -> dict[str, Any]:
    if isinstance(budgets, str) or not isinstance(budgets, Iterable):
        raise TypeError(f"budgets={reprlib.repr(budgets)} must be a list, such as [10, None]")
    limits = tuple(None if x is None else integer("budget", x, 1, 2**31 - 1) for x in budgets)
    used = {one_of("name in uses", name, USES) for name in names("uses", uses)}
    return {"budgets": limits if any(limits) else (), "uses": tuple(x for x in USES if x in used)}


def _checked(calls: Iterable[tuple[str, Iterable[int]]]) -> tuple[Call, ...]:
    try:
        pairs = [(method, tuple(literals)) for method, literals in calls]
    except (TypeError, ValueError):
        raise TypeError(
            f"calls={reprlib.repr(calls)} must be pairs of a method and its literals, "
            'such as [("add_clause", [1, 2]), ("solve", [])]'
        ) from None
    plain = iter(pack_literals(chain.from_iterable(xs for _, xs in pairs), "calls").tolist())
    checked = [(method, tuple(islice(plain, len(xs)))) for method, xs in pairs]
    return tuple([call if call[0] in PLAIN else checked_call(*call) for call in checked])


def _queries(calls: tuple[Call, ...]) -> tuple[list[Query], int]:
    """What each solve asks, and the largest variable of all calls."""
    # A propagator observes the variables of its clauses from the start.
    held = (call for call in calls if call[0] != ADD and in_formula(call[0]) == ADD)
    queries, m = [], 0
    top = max(variables_in(held), default=0)
    others: list[Call] = []  # the calls since the last solve that add nothing to the formula
    for call, (method, literals) in enumerate(calls, 1):
        if literals:
            top = max(top, max(literals), -min(literals))
        if in_formula(method):
            m += 1
            continue
        if method != SOLVE:
            others.append((method, literals))
        if method == SOLVE or isinstance(method_of(method), Search):
            query = Query(call, m, top, literals, method)
            for text, given in others:
                query = method_of(text).shape(query, given)
            queries.append(query)
            others = []
    return queries, top


def variables_in(calls: Iterable[Call]) -> set[int]:
    """The variables of these calls' clauses and assumptions."""
    return {abs(literal) for _, literals in calls for literal in literals}
