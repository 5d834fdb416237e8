"""`Case`: all that a run needs to be repeated."""

import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pytest_qhidden.arguments import integer
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.seeds import derive_seed
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.cnf.writer import run_chunks

Options = Mapping[str, Any]


@dataclass(frozen=True, init=False)
class Case:
    input: Cnf | Trace  # a formula carries its layout
    seed: int | None  # the solver's, or None for the default
    options: dict[str, Any] = field(hash=False)
    enumerating: bool  # the solver is to give all models
    received: bool = field(init=False, compare=False)  # its options came with a file

    def __init__(
        self,
        input: Cnf | Trace,
        seed: int | None = None,
        options: Options | None = None,
        enumerating: bool = False,
    ) -> None:
        """Without `seed` or `options`, it has those that were saved with the input."""
        chosen = dict(input.options) if options is None else checked_options(options)
        vars(self)["received"] = options is None and input.received
        if input.options:
            input = input.with_options(chosen, received=input.received)
        seed = input.solver_seed if seed is None else integer("seed", seed)
        vars(self).update(input=input, seed=seed, options=chosen, enumerating=enumerating)

    @property
    def formula(self) -> Cnf:
        return self.input.formula if isinstance(self.input, Trace) else self.input

    @property
    def trace(self) -> Trace | None:
        return self.input if isinstance(self.input, Trace) else None

    @property
    def solver_seed(self) -> int:
        if self.seed is not None:
            return self.seed
        # From the clauses alone: a saved formula gets it again, and it reveals nothing more.
        return 0 if self.trace else derive_seed("solver", self.formula.digest)

    def excluding(self, features: Iterable[str]) -> "Case":
        """The same case, whose minimized form will not have these `features`."""
        return replace(self, input=self.input.excluding(features))

    def dimacs_chunks(self, cnf: Cnf, *, hidden: bool, seeded: bool) -> Iterator[bytes]:
        """A file from which `cnf` is replayed with these options, and if `seeded` this seed."""
        plain = cnf.with_options({}).with_seed(None).with_enumerated(False)
        differs = seeded and self.solver_seed != Case(plain).solver_seed
        yield from run_chunks(self.options, self.solver_seed if differs else None, self.enumerating)
        yield from plain.dimacs_chunks(hidden=hidden)


def checked_options(options: object) -> dict[str, Any]:
    if not isinstance(options, Mapping):
        raise TypeError(
            f"options={reprlib.repr(options)} must be a mapping, such as {{'restartint': 1}}"
        )
    for name in options:
        if not isinstance(name, str) or not re.fullmatch(r"[^-\s=\0][^\s=\0]*", name):
            raise ValueError(
                f"{reprlib.repr(name)} cannot name an option: "
                "use a string with no dash in front, no blank and no ="
            )
    return dict(options)
