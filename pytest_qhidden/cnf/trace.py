"""`Trace`: a sequence of calls to an incremental solver."""

import copy
import reprlib
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from pytest_qhidden.arguments import flag, integer, names, one_of
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Packed, pack_literals
from pytest_qhidden.cnf.saved import Input

Call = tuple[str, tuple[int, ...]]
_METHODS = ("add_clause", "solve")
# Parts of an interface that go with every solve of a trace, and the words that show each.
USES = {
    "propagation": "propagate(assumptions=...) called before each solve",
    "negative_values": "each value read by ipasir_val of the negative literal",
    "early_assumptions": "ipasir_assume called before the clauses that lead up to its solve",
    "several_instances": "a second instance beside it, which gets each literal negated",
    "learnt_clauses": "learnt clauses reported through ipasir_set_learn",
}


class Query(NamedTuple):
    """What one solve asks."""

    call: int  # from 1
    m: int  # the clauses so far
    top: int  # the largest variable so far
    assumed: tuple[int, ...]


@dataclass(frozen=True, init=False, repr=False)
class Trace(Input):
    """Calls of the form ("add_clause", clause) or ("solve", assumptions).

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
    solves: tuple[Query, ...] = field(compare=False)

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
        clauses: list[tuple[int, ...]] = []
        queries = []
        top = 0
        for call, (method, literals) in enumerate(checked, 1):
            if literals:
                top = max(top, max(literals), -min(literals))
            if method == "solve":
                queries.append(Query(call, len(clauses), top, literals))
            else:
                clauses.append(literals)
        formula = Cnf(clauses, top) if hidden is None else Formula(clauses, hidden)
        if top > formula.n:
            raise ValueError(f"variable {top} is assumed, but hidden ends at {formula.n}: add it")
        vars(self).update(
            calls=checked,
            formula=formula,
            read_twice=flag("read_twice", read_twice),
            solves=tuple(queries),
            **_interface(budgets, uses),
        )

    @classmethod
    def solving(cls, cnf: Cnf) -> "Trace":
        """The calls that solve a formula."""
        calls = [*(("add_clause", clause) for clause in cnf.clauses), ("solve", [])]
        return cls(calls, cnf.hidden if isinstance(cnf, Formula) else None)

    @property
    def extras(self) -> set[str]:
        """The features that it needs of an interface, beyond adding clauses and solving."""
        return {*self.uses, *(["limited_solves"] if self.budgets else [])}

    def with_extras(self, names: Set[str], budgets: Iterable[int | None]) -> "Trace":
        """The same calls with the extras among `names`, and for limited solves these `budgets`."""
        changed = copy.copy(self)
        limited = budgets if "limited_solves" in names else ()
        vars(changed).update(_interface(limited, names & USES.keys()))
        return changed

    def budget(self, solve: int) -> int | None:
        """Return the conflict budget of the solve at index `solve`."""
        return self.budgets[solve % len(self.budgets)] if self.budgets else None

    @property
    def hidden(self) -> list[int] | None:
        return self.formula.hidden if isinstance(self.formula, Formula) else None

    def allows(self, literals: Sequence[int]) -> bool:
        """Whether the hidden assignment makes all `literals` true."""
        formula = self.formula
        return isinstance(formula, Formula) and all(
            formula.hidden_literal(abs(literal)) == literal for literal in literals
        )

    def asked(self, query: Query, n: int = 0) -> Cnf:
        """The clauses so far, then a unit for each assumption, with at least `n` variables."""
        n = max(n, query.top)
        units = Packed.from_rows(np.array(query.assumed, dtype=np.int32).reshape(-1, 1))
        cnf = Cnf.from_packed(self.formula.packed.part(0, query.m) + units, n)
        if isinstance(self.formula, Formula) and self.allows(query.assumed):
            return cnf.with_hidden(self.formula.values[:n])
        return cnf

    def __repr__(self) -> str:
        words = [str([(method, list(literals)) for method, literals in self.calls])]
        words += [] if (hidden := self.hidden) is None else [f"hidden={hidden}"]
        words += ["read_twice=True"] if self.read_twice else []
        words += [f"budgets={list(self.budgets)}"] if self.budgets else []
        words += [f"uses={list(self.uses)}"] if self.uses else []
        return f"Trace({', '.join(words)})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        text = repr(self)  # of which Hypothesis takes 30,000 characters without a warning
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
    for method in (method for method, _ in pairs if method not in _METHODS):
        one_of("call", method, _METHODS)
    plain = iter(pack_literals(chain.from_iterable(xs for _, xs in pairs), "calls").tolist())
    return tuple((method, tuple(islice(plain, len(xs)))) for method, xs in pairs)


def variables_in(calls: Iterable[Call]) -> set[int]:
    """The variables of these calls' clauses and assumptions."""
    return {abs(literal) for _, literals in calls for literal in literals}
