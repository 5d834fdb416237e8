"""Saving the case of a finding, so that it can be replayed."""

import hashlib
from pathlib import Path

from pytest_qhidden.files import safe_name, write_atomically
from pytest_qhidden.judge.finding import Finding


def save(finding: Finding, folder: Path, name: str) -> list[Path]:
    """Write the formula, the minimized formula and the trace, as far as there are any."""
    files = {}
    for suffix, case in ((".cnf", finding.case), (".min.cnf", finding.minimized)):
        if case is not None:
            cnf = (finding.asked if suffix == ".cnf" else None) or case.formula
            # Where the layout may be the cause, the file has just the lines that the program got.
            hidden = not (finding.program and cnf.layout)
            files[suffix] = b"".join(case.dimacs_chunks(cnf, hidden=hidden))
    if finding.trace:
        remark = f"# options={finding.options!r}\n" if finding.options else ""
        files[".trace.txt"] = f"{remark}{finding.trace!r}\n".encode()
    # Named by content, so that no failure overwrites another.
    digest = hashlib.sha256(b"\0".join(files.values())).hexdigest()[:8]
    paths = [folder / f"{safe_name(name)}-{digest}{suffix}" for suffix in files]
    for path, data in zip(paths, files.values(), strict=True):
        write_atomically(path, data)
    return paths
