"""Saving the case of a finding, so that it can be replayed."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.trace_file import SUFFIX, trace_text
from pytest_qhidden.files import safe_name, write_atomically
from pytest_qhidden.judge.finding import Finding


class Shelf:
    """The saved files of a run. A case is saved as a draft before its fate is known."""

    def __init__(
        self, folder: Callable[[], Path | None], flag: str, shown: Callable[[Path], str] = str
    ) -> None:
        self._folder, self._flag, self._shown = folder, flag, shown
        self.drafts: list[Path] = []
        self.kept: list[Path] = []
        self._new: set[Path] = set()  # drafts that no earlier run has left

    def draft(self, finding: Finding, name: str) -> None:
        self._write(finding, name)

    def keep(self, finding: Finding, name: str) -> Finding:
        """Save it for good. Trouble with that must not hide the failure."""
        paths, trouble = self._write(finding, name)
        self._new.difference_update(paths)
        self.kept += paths
        return replace(finding, saved=tuple(map(self._shown, paths)), unsaved=trouble)

    def tidy(self) -> None:
        """Remove the drafts that were not kept."""
        for path in self._new:
            with suppress(OSError):
                path.unlink()
        self.drafts, self.kept, self._new = [], [], set()

    def _write(self, finding: Finding, name: str) -> tuple[list[Path], str]:
        try:
            if (folder := self._folder()) is None:
                return [], f"no, pytest's cache is off: pass {self._flag}"
            files = {folder / name: data for name, data in files_of(finding, name).items()}
            for path, data in files.items():
                if not path.exists():
                    self._new.add(path)
                if not path.exists() or path.read_bytes() != data:
                    write_atomically(path, data)
                if path not in self.drafts:
                    self.drafts.append(path)
        except (OSError, Warning) as error:
            return [], f"no ({error}): pass another {self._flag}"
        return list(files), ""


def files_of(finding: Finding, name: str) -> dict[str, bytes]:
    """The formula, the minimized formula and the trace, as far as there are any."""
    case, small = finding.case, finding.minimized
    assert case is not None
    files = {".cnf": dimacs_of(finding, case, finding.asked or case.formula)}
    if small:
        files[".min.cnf"] = dimacs_of(finding, small, small.formula)
    if case.trace:
        before = case.trace if small else None
        files[SUFFIX] = trace_text(small or case, seeded=finding.seeded, before=before).encode()
    # Named by what was found: no failure overwrites another, and a smaller case replaces the last.
    digest = hashlib.sha256(files[".cnf"] + ascii((finding.symptom, case.trace)).encode())
    stem = f"{safe_name(name)}-{digest.hexdigest()[:8]}"
    return {stem + suffix: data for suffix, data in files.items()}


def dimacs_of(finding: Finding, case: Case, cnf: Cnf) -> bytes:
    # Where the layout may be the cause, the file has just the lines that the program got.
    hidden = not (finding.program and cnf.layout)
    seeded = finding.seeded and not case.trace
    return b"".join(case.dimacs_chunks(cnf, hidden=hidden, seeded=seeded))
