"""`Trace`: a sequence of calls to an incremental solver, and its saved form."""

import ast
import os
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from pytest_qhidden.arguments import flag, integer, one_of
from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.cnf.packed import Packed, pack_literals
from pytest_qhidden.cnf.saved import Input, Unsaved, checked_options
from pytest_qhidden.cnf.text import read_text

Call = tuple[str, tuple[int, ...]]
_METHODS = ("add_clause", "solve")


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
    """

    calls: tuple[Call, ...]
    formula: Cnf  # all the clauses; a `Formula` if `hidden` was given
    read_twice: bool
    solves: tuple[Query, ...] = field(compare=False)

    def __init__(
        self,
        calls: Iterable[tuple[str, Iterable[int]]],
        hidden: Iterable[int] | None = None,
        *,
        read_twice: bool = False,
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


TRACE_SUFFIX = ".trace.txt"
# A comment that sets something, however it is spaced, and not one that only starts with that word.
_SETTING = re.compile(
    r"^[^#\n]*#+[ \t]*(option|seed)s?[ \t]*(?:[=:]|(?=[-+\d{]))(.*)", re.MULTILINE | re.IGNORECASE
)
_NO_LITERAL = (SyntaxError, ValueError, TypeError, RecursionError, MemoryError)


def trace_text(trace: Trace, before: Trace | None = None) -> str:
    """A saved trace is the Python that makes it, after comments with the options and the seed."""
    lines = [f"# options={_as_python(trace.options)}"] if trace.options else []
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
    except _NO_LITERAL as error:
        raise ValueError(
            f"{os.fspath(path)} is no saved trace ({error}): "
            'it must hold one call, such as Trace([("add_clause", [1]), ("solve", [])])'
        ) from None


def _parse(text: str) -> Trace:
    text = re.sub(r"[^\S\n\t]", " ", text)  # a saved value has an escape for any other space
    match ast.parse(f"({text}\n)", "the file", "eval").body:  # in which any indent will do
        case ast.Call(ast.Name("Trace"), arguments, keywords):
            named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
            trace = Trace(*map(ast.literal_eval, arguments), **named)
        case _:
            raise ValueError("it is something else")
    options: dict[str, Any] = {}
    seed = None
    for name, value in _SETTING.findall(text):
        try:
            if name.lower() == "seed":
                seed = integer("seed", ast.literal_eval(value.strip()))
            else:
                options |= checked_options(ast.literal_eval(value.strip()))
        except _NO_LITERAL:
            forms = "seed=7 or options={'restartint': 1}"
            raise ValueError(f"its {name} {value.strip()!r:.60} must be as in {forms}") from None
    for name, value in options.items():
        if isinstance(value, tuple) and value[:1] == (...,):
            options[name] = Unsaved(value[-1])
    return trace.with_saved(seed=seed, options=options, received=True)
