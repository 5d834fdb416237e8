"""`Trace`: a sequence of calls to an incremental solver, and its saved form."""

import ast
import copy
import os
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from pytest_qhidden.arguments import flag, integer, names, one_of
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Packed, pack_literals
from pytest_qhidden.cnf.saved import Input, Recurrence, Unsaved, checked_options
from pytest_qhidden.cnf.text import read_text
from pytest_qhidden.cnf.writer import NewerFormat, require_known_format
from pytest_qhidden.limits import MAX_RUNS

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
        """That of the solve with this index."""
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


TRACE_SUFFIX = ".trace.txt"
# A comment that sets something, however it is spaced, and not one that only starts with that word.
_SETTING = re.compile(
    r"^[^#\n]*#+[ \t]*(option|seed|format|run|recur)s?[ \t]*(?:[=:]|(?=[-+\d{]))(.*)",
    re.MULTILINE | re.IGNORECASE,
)
_NO_LITERAL = (SyntaxError, ValueError, TypeError, RecursionError, MemoryError)


def trace_text(trace: Trace, before: Trace | None = None) -> str:
    """A saved trace is the Python that makes it, after comments with the options and the seed."""
    runs, recurs = trace.saved.runs, trace.saved.recurs
    lines = ["# format=3"] if trace.extras or runs > 1 or recurs else []
    lines += [f"# runs={runs}"] if runs > 1 else []
    lines += [f"# recurs={recurs.as_saved()}"] if recurs else []
    lines += [f"# options={_as_python(trace.options)}"] if trace.options else []
    lines += [] if trace.solver_seed is None else [f"# seed={trace.solver_seed}"]
    lines += [f"# before it was minimized: {before!r}"] if before else []
    return "\n".join([*lines, f"{trace!r}\n"])


def _as_python(options: Mapping[str, Any]) -> str:
    """A value that is no literal becomes `(..., "its repr")`."""

    def saved(value: Any) -> str:
        text = repr(value.item() if isinstance(value, np.generic) else value)
        try:
            return repr(ast.literal_eval(text))
        except _NO_LITERAL:
            return f"(..., {text!r})"

    return "{" + ", ".join(f"{name!r}: {saved(value)}" for name, value in options.items()) + "}"


def read_trace(path: str | os.PathLike[str]) -> Trace:
    """A trace that a failure saved, with its options and seed. Nothing in the file is run."""
    try:
        return _parse(read_text(path))
    except NewerFormat as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    except _NO_LITERAL as error:
        raise ValueError(
            f"{os.fspath(path)} is no saved trace ({error}): "
            'it must hold one call, such as Trace([("add_clause", [1]), ("solve", [])])'
        ) from None


def _parse(text: str) -> Trace:
    text = re.sub(r"[^\S\n\t]", " ", text)  # a saved value has an escape for any other space
    found = [(name.lower(), value.strip()) for name, value in _SETTING.findall(text)]
    # Before format 3, a comment could start with these words and mean nothing.
    formats = [int(value) for name, value in found if name == "format" and value.isdecimal()]
    require_known_format(version := max(formats, default=1))
    match ast.parse(f"({text}\n)", "the file", "eval").body:  # in which any indent will do
        case ast.Call(ast.Name("Trace"), arguments, keywords):
            named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
            trace = Trace(*map(ast.literal_eval, arguments), **named)
        case _:
            raise ValueError("it is something else")
    options: dict[str, Any] = {}
    seed, runs, recurs = None, 1, None
    for name, value in found:
        try:
            if name == "seed":
                seed = integer("seed", ast.literal_eval(value))
            elif name == "option":
                options |= checked_options(ast.literal_eval(value))
            elif name == "run" and version >= 3:
                runs = integer("runs", ast.literal_eval(value), 1, MAX_RUNS)
            elif name == "recur" and version >= 3:
                recurs = Recurrence.from_saved(value)
        except _NO_LITERAL:
            forms = "seed=7, runs=3, recurs=7 of 20 or options={'restartint': 1}"
            raise ValueError(f"its {name} {value!r:.60} must be as in {forms}") from None
    for name, value in options.items():
        if isinstance(value, tuple) and value[:1] == (...,):
            options[name] = Unsaved(value[-1])
    return trace.with_saved(seed=seed, options=options, runs=runs, recurs=recurs, received=True)
