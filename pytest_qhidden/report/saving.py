"""Saving the input of a failure, so that it can be replayed."""

import hashlib
from pathlib import Path

from pytest_qhidden.files import safe_name, write_atomically
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.judge.failures import SolverFailure


def save_formula(cnf: Cnf, folder: Path, name: str) -> list[Path]:
    return _save(folder, name, {".cnf": _content(cnf, False)})


def save_failure(failure: SolverFailure, folder: Path, name: str) -> list[Path]:
    """Write the formula, the minimized formula and the trace, as far as there are any."""
    files = {
        suffix: _content(cnf, failure._from_program)
        for suffix, cnf in ((".cnf", failure.formula), (".min.cnf", failure.minimized))
        if cnf is not None
    }
    if failure.trace:
        files[".trace.txt"] = f"{failure.trace!r}\n".encode()
    return _save(folder, name, files)


def _content(cnf: Cnf, for_program: bool) -> bytes:
    # Where the layout may be the cause, the file is just what the program got.
    return b"".join(cnf.dimacs_chunks(hidden=not (for_program and cnf.layout)))


def _save(folder: Path, name: str, files: dict[str, bytes]) -> list[Path]:
    # Named by content, so that no failure overwrites another.
    digest = hashlib.sha256(b"\0".join(files.values())).hexdigest()[:8]
    paths = [folder / f"{safe_name(name)}-{digest}{suffix}" for suffix in files]
    for path, data in zip(paths, files.values(), strict=True):
        write_atomically(path, data)
    return paths
