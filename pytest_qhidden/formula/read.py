"""`read_dimacs`: a formula from a file."""

import io
import os
import warnings
from pathlib import Path

from pytest_qhidden.arguments import flag
from pytest_qhidden.dimacs.reader import Reader
from pytest_qhidden.formula.cnf import Cnf, assignment, require_model


def read_dimacs(path: str | os.PathLike[str], *, strict: bool = True) -> Cnf:
    """Read a DIMACS CNF file, plain or compressed with gzip, bzip2 or xz.

    Returns a `Formula` if comments carry the hidden assignment, and otherwise a `Cnf`.
    Raises ValueError, with the line and the cause, for a file that could be misread.
    With `strict=False`, the header's count of clauses may be wrong.
    """
    with Path(path).open("rb") as file:
        return parse_dimacs(file, os.fspath(path), strict=flag("strict", strict))


def parse_dimacs(file: io.BufferedIOBase, name: str, *, strict: bool = True) -> Cnf:
    reader = Reader(name, strict=strict)
    packed = reader.read(file)
    n = max(reader.n, packed.top())
    if n > reader.n:
        warnings.warn(
            f"{name}, line {reader.header_line}: the header declares {reader.n} variables, "
            f"but variable {n} occurs; using n={n}",
            stacklevel=3,
        )
    arguments = repr(name) if strict else f"{name!r}, strict=False"
    cnf = Cnf.from_packed(packed, n, origin=f"read_dimacs({arguments})")
    try:
        if (hidden := reader.comments.hidden(n)) is not None:
            require_model(cnf, values := assignment(hidden, n))
            cnf = cnf.with_hidden(values)
    except ValueError as error:
        fix = "Correct or delete the comments with the hidden assignment"
        reader.fail(reader.comments.hidden_line, f"{error}. {fix}")
    saved = reader.comments
    cnf = cnf.with_layout(*saved.layout).with_enumerated(saved.enumerating)
    return cnf.with_options(saved.options, received=True).with_seed(saved.seed)
