"""Saving the case of a finding, so that it can be replayed."""

import hashlib
from pathlib import Path

from pytest_qhidden.files import safe_name, write_atomically
from pytest_qhidden.judge.finding import Finding


def save(finding: Finding, folder: Path, name: str) -> list[Path]:
    """Write the formula, the minimized formula and the trace, as far as there are any."""
    files = {}
    small = finding.minimized.formula if finding.minimized else None
    for suffix, cnf in ((".cnf", finding.formula), (".min.cnf", small)):
        if cnf is not None:
            # Where the layout may be the cause, the file is just what the program got.
            hidden = not (finding.from_program and cnf.layout)
            files[suffix] = b"".join(cnf.dimacs_chunks(hidden=hidden))
    if finding.trace:
        files[".trace.txt"] = f"{finding.trace!r}\n".encode()
    # Named by content, so that no failure overwrites another.
    digest = hashlib.sha256(b"\0".join(files.values())).hexdigest()[:8]
    paths = [folder / f"{safe_name(name)}-{digest}{suffix}" for suffix in files]
    for path, data in zip(paths, files.values(), strict=True):
        write_atomically(path, data)
    return paths
