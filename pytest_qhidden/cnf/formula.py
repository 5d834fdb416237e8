"""`Cnf` and `Formula`, and giving their variables other numbers."""

import hashlib
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn, Self, TypeVar

import numpy as np

from pytest_qhidden.arguments import counted, integer, one_of
from pytest_qhidden.cnf.notation import read_model
from pytest_qhidden.cnf.packed import (
    Bools,
    Indices,
    Ints,
    Packed,
    Row,
    pack_clauses,
    pack_literals,
    signed_literals,
    truth_table,
)
from pytest_qhidden.cnf.saved import Input
from pytest_qhidden.cnf.verbatim import LargeFile
from pytest_qhidden.cnf.writer import (
    LAYOUTS,
    dimacs_chunks,
    hidden_chunks,
    projection_lines,
    saved_chunks,
    write_chunks,
)
from pytest_qhidden.limits import MAX_VARIABLES
from pytest_qhidden.parts import parts_among
from pytest_qhidden.parts.method import Call

C = TypeVar("C", bound="Cnf")

_REPR_LIMIT = 160  # characters in a repr
# Facts that no longer hold once the clauses change.
_NEW_CLAUSES = {"_origin": None, "_refuted": False, "_expected": ""}
# The fields that a solver may see.
_BARE = "_packed", "n", "layout", "_verbatim", "projection", "_projection_marks"


class Cnf(Input):
    """An immutable formula in conjunctive normal form over the variables 1..n.

    Among its clauses may be constraints, each as the call that adds it to a solver:
    `("add_xor_clause", [1, -2])` or `("add_atmost 2", [1, 2, 3])`.

    Members with an underscore are for the plugin's own modules, and are no promise to users.
    """

    _packed: Packed
    n: int  # the number of variables, used or not
    layout: tuple[str, ...] = ()  # how the DIMACS text departs from one clause a line
    # The text of a user's file, which a program gets unchanged.
    _verbatim: bytes | LargeFile | None = None
    _refuted = False  # it has no model by construction, so it needs no referee
    _expected = ""  # "sat" or "unsat", if the user has given the formula's status
    projection: tuple[int, ...] | None = None  # the variables whose values a count tells apart
    # The words that start the projection's lines in DIMACS.
    _projection_marks: tuple[str, ...] = ("c p show",)
    _origin: str | None = None  # the call that made the formula, as Python source

    def __init__(self, clauses: Iterable[Row], n: int | None = None) -> None:
        packed = pack_clauses(clauses)
        top = packed.top()
        n = top if n is None else integer("n", n, 0, MAX_VARIABLES)
        if n < top:
            raise ValueError(f"n={n} is below variable {top}: raise n or leave it out")
        self.__setstate__({"_packed": packed, "n": n})

    @staticmethod
    def _from_packed(packed: Packed, n: int, *, origin: str | None = None) -> "Cnf":
        """A formula from parts that need no checking."""
        return _restore(Cnf, {"_packed": packed, "n": n, "_origin": origin})

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "digest"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._packed.literals.flags.writeable = False

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable: cannot change {name!r}")

    __delattr__ = __setattr__

    @property
    def m(self) -> int:
        """The number of clauses, with any constraints."""
        return self._packed.m

    @property
    def clauses(self) -> list[list[int]]:
        """A fresh copy of the clauses at each access, since solvers change their input."""
        return self._packed.to_lists()

    @property
    def calls(self) -> list[Call]:
        """A pair of a method and its literals for each clause and constraint."""
        return self._packed.calls()

    @property
    def _parts(self) -> set[str]:
        projected = () if self.projection is None else ("projection",)
        return parts_among(self._packed.methods.values()).union(projected)

    @property
    def literals(self) -> Ints:
        """All literals, clause after clause, as a read-only array."""
        return self._packed.literals.view()

    @property
    def _top(self) -> int:
        """The largest variable that occurs."""
        return self._packed.top()

    def _clause(self, index: int) -> list[int]:
        return self._packed.row(index)

    def _false_clauses(self, truth: Bools) -> Indices:
        return self._packed.false_clauses(truth)

    @cached_property
    def digest(self) -> str:
        """A hash of n and the clauses that is the same everywhere."""
        packed = self._packed
        digest = hashlib.sha256(f"{self.n} {packed.m} {packed.width} ".encode())
        digest.update(packed.literals.astype("<i4", copy=False).data)
        if packed.cuts is not None:
            digest.update(packed.cuts.astype("<i8", copy=False).data)
        if packed.methods:
            digest.update(repr(sorted(packed.methods.items())).encode())
        return digest.hexdigest()[:16]

    def with_layout(self, *names: str) -> Self:
        """The same formula, which programs get in an unusual but valid DIMACS layout."""
        chosen = {one_of("layout", name, LAYOUTS) for name in names}
        if chosen:
            self._packed.require_clauses()
        return self._with(layout=tuple(name for name in LAYOUTS if name in chosen))

    def with_projection(self, variables: Iterable[int] | None, *marks: str) -> Self:
        """Return the same formula, with its models counted on these variables alone."""
        if variables is not None:
            checked = (integer("a projected variable", v, 1, self.n) for v in variables)
            variables = tuple(dict.fromkeys(checked))
        return self._with(projection=variables, _projection_marks=marks or self._projection_marks)

    def _with(self, **fields: object) -> Self:
        return _restore(type(self), self.__getstate__() | {"_verbatim": None} | fields)

    def _with_verbatim(self, text: bytes | LargeFile) -> Self:
        """The same formula with its own DIMACS text. Any other change drops that text."""
        return self._with(_verbatim=text)

    def _with_literals(self, literals: Ints, n: int, values: Bools | None) -> Self:
        """The same shape with other literals over 1..n. A `Formula` needs a model as `values`."""
        packed = replace(self._packed, literals=literals)
        other = self._with(_packed=packed, n=n, _values=values, **_NEW_CLAUSES)
        return other._with_saved(projection=()) if self._saved.projection else other

    def _with_clauses(self, clauses: Iterable[Row]) -> "Cnf":
        """Other clauses over the same variables, in the same layout."""
        return self._with_packed(pack_clauses(clauses))

    def _with_packed(self, packed: Packed) -> Self:
        """Return the formula with other clauses.

        The caller vouches that any hidden model satisfies them.
        """
        return self._with(_packed=packed, **_NEW_CLAUSES)

    def _as_refuted(self) -> Self:
        return self._with(_refuted=True)

    def _with_expected(self, status: str) -> Self:
        """Return the same formula with the status that the user gave: "sat" or "unsat"."""
        if status == "unsat" and isinstance(self, Formula):
            raise ValueError(
                "the formula has a hidden model, but UNSAT is expected: correct the status"
            )
        return self._with(_expected=status, _verbatim=self._verbatim)

    def _with_hidden(self, values: Bools) -> "Formula":
        """The same clauses with `values`, which the caller knows to be a model."""
        return _restore(Formula, self.__getstate__() | {"_values": values, "_expected": ""})

    def _without_hidden(self) -> "Cnf":
        """The bare clauses, without the assignment or the call that would give it away."""
        return _restore(Cnf, {name: value for name, value in vars(self).items() if name in _BARE})

    def _as_text_only(self) -> "Cnf":
        """Return only what a program needs.

        For a large file, that is the text, `n` and the largest variable.
        """
        if not isinstance(self._verbatim, LargeFile):
            return self._without_hidden()
        packed = pack_clauses([[self._top]] if self._top else [])
        return Cnf._from_packed(packed, self.n)._with_verbatim(self._verbatim)

    def to_dimacs(self) -> str:
        """DIMACS text as a program gets it: without the hidden assignment."""
        return b"".join(self._dimacs_chunks(hidden=False)).decode(errors="replace")

    def write(self, path: str | os.PathLike[str], *, hidden: bool = True) -> None:
        """Write DIMACS, compressed if `path` ends in .gz, .bz2, .xz or .lzma.

        The hidden assignment and a saved seed or options go in comments unless `hidden` is false.
        """
        projection = (f"{line}\n".encode() for line in self._saved.projection)
        write_chunks(Path(path), chain(projection, self._dimacs_chunks(hidden=hidden)))

    def _dimacs_chunks(self, *, hidden: bool) -> Iterator[bytes]:
        """The DIMACS text. `hidden` adds what no program may get: the model, a seed, options."""
        if hidden:
            yield from saved_chunks(self._saved)
            if isinstance(self, Formula):
                yield from hidden_chunks(signed_literals(self._values))
        if isinstance(self._verbatim, LargeFile):
            yield from self._verbatim.chunks()
        elif self._verbatim:
            yield self._verbatim
        else:
            comments = projection_lines(self.projection, self._projection_marks)
            yield from dimacs_chunks(self._packed, self.n, self.layout, comments)

    def to_pysat(self) -> Any:
        """The formula as a `pysat.formula.CNF`."""
        from pysat.formula import CNF

        result = CNF()
        result.clauses, result.nv = self.clauses, self.n
        return result

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cnf) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self.digest)

    def _identity(self) -> tuple[object, ...]:
        return self.digest, self.layout, self._verbatim, self.projection

    def _constructor(self) -> str:
        count = f", n={self.n}" if self.n != self._top else ""
        return f"Cnf({self._packed.rows()}{count})"

    def _describe(self, limit: int) -> str:
        """Python that rebuilds the formula in about `limit` characters, or else its size."""
        numbers = self.m + len(self.literals) + (self.n if isinstance(self, Formula) else 0)
        if self._origin or numbers < limit:
            source = self._origin or self._constructor()
            if self.layout:
                source += f".with_layout({', '.join(map(repr, self.layout))})"
            if self.projection is not None:
                source += f".with_projection({list(self.projection)})"
            if len(source) <= limit + 20 * len(self.layout):
                return source
        return (
            f"<{type(self).__name__}: {counted(self.n, 'variable')}, {counted(self.m, 'clause')}>"
        )

    def __repr__(self) -> str:
        return self._describe(_REPR_LIMIT)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._describe(100_000))


class Formula(Cnf):
    """A `Cnf` with a model, which proves it satisfiable."""

    _values: Bools  # the hidden value of each variable

    def __init__(self, clauses: Iterable[Row], hidden: Iterable[int], n: int | None = None) -> None:
        model = pack_literals(hidden, "hidden")
        super().__init__(clauses, n)
        count = max(self.n, len(model)) if n is None else self.n
        vars(self).update(n=count, _values=assignment(model, count))
        require_model(self, self._values)

    @property
    def hidden(self) -> list[int]:
        """The hidden assignment, as signed literals for the variables 1..n."""
        literals: list[int] = signed_literals(self._values).tolist()
        return literals

    def _hidden_literal(self, variable: int) -> int:
        return variable if self._values[variable - 1] else -variable

    def _with_clauses(self, clauses: Iterable[Row]) -> Cnf:
        """A `Formula` if the hidden assignment is still a model, and else a bare `Cnf`."""
        cnf = super()._with_clauses(clauses)
        false = cnf._false_clauses(truth_table(signed_literals(self._values), self.n))
        return cnf._without_hidden() if len(false) else cnf

    def overlap(self, model: object) -> float:
        """The fraction of all n variables on which `model` agrees with `hidden`."""
        readings = read_model(model, self.n, self.n)
        if not readings:
            raise TypeError(f"model={reprlib.repr(model)} is no model: pass signed literals")
        literals = next(iter(readings.values()))
        if len(literals) and np.abs(literals).max() > self.n:
            raise ValueError(
                f"the model has variable {np.abs(literals).max()}, above n={self.n}: "
                "pass a model of this formula"
            )
        return self._overlap_of_literals(literals)

    def _overlap_of_literals(self, literals: Indices) -> float:
        agrees = truth_table(literals, self.n)[signed_literals(self._values) + self.n]
        return float(agrees.mean()) if self.n else 1.0

    def _identity(self) -> tuple[object, ...]:
        return *super()._identity(), self._values.tobytes()

    def _constructor(self) -> str:
        return f"Formula({self._packed.rows()}, hidden={self.hidden})"


def _restore(kind: type[C], state: dict[str, Any]) -> C:
    made = kind.__new__(kind)
    made.__setstate__(state)
    return made


def assignment(model: Ints, n: int) -> Bools:
    """The value of each variable in `model`, which must set each of 1..n once."""
    variables = np.abs(model)
    if variables.max(initial=0) > n:
        problem = f"has variable {variables.max()}"
    elif len(model) != n:
        problem = f"has {len(model)} literals"
    else:
        counts = np.bincount(variables, minlength=n + 1)
        if counts.max() <= 1:
            return truth_table(model, n)[n + 1 :]
        problem = f"sets variable {counts.argmax()} twice"
    raise ValueError(f"hidden {problem}: give one signed literal for each variable from 1 to {n}")


def require_model(cnf: Cnf, values: Bools) -> None:
    false = cnf._false_clauses(truth_table(signed_literals(values), len(values)))
    if len(false):
        index = int(false[0])
        clause = reprlib.repr(cnf._packed.part(index, index + 1).rows()[0])
        raise ValueError(f"hidden is not a model: it leaves clause {index + 1}, {clause}, false")


def require_cnf(formula: object, name: str = "formula") -> Cnf:
    if not isinstance(formula, Cnf):
        raise TypeError(
            f"{name}={reprlib.repr(formula)} must be a Formula or a Cnf: "
            "wrap a list of clauses in Cnf(clauses), and check the order of the arguments"
        )
    return formula


def used_variables(cnf: Cnf) -> list[int]:
    variables = np.abs(cnf.literals)
    # Counting is quicker than sorting, unless the ids are far apart.
    dense = cnf.n < 8 * len(variables)
    used = np.bincount(variables).nonzero()[0] if dense else np.unique(variables)
    return list(used.tolist())


def renumber(cnf: C, mapping: Mapping[int, int], n: int) -> C:
    """Replace each variable by a literal over 1..n. `mapping` must cover the used variables."""
    old = np.fromiter(mapping, dtype=np.int32, count=len(mapping))
    new = np.fromiter(mapping.values(), dtype=np.int32, count=len(mapping))
    table = np.zeros(cnf.n + 1, dtype=np.int32)
    table[old] = new
    literals = np.sign(cnf.literals) * table.take(np.abs(cnf.literals))
    values = None
    if isinstance(cnf, Formula):
        values = np.zeros(n, dtype=np.bool_)
        values[np.abs(new) - 1] = cnf._values[old - 1] == (new > 0)
    result = cnf._with_literals(literals, n, values)
    if cnf.projection is None:
        return result
    return result.with_projection(abs(mapping[v]) for v in cnf.projection if v in mapping)


def compact(cnf: C) -> C:
    """Number the used variables from 1, in their order."""
    used = used_variables(cnf)
    return renumber(cnf, {old: new for new, old in enumerate(used, 1)}, len(used))
