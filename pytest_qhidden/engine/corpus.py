"""`Corpus`, the folder of saved cases."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from pytest_qhidden.engine.companions import companions
from pytest_qhidden.engine.records import Bug
from pytest_qhidden.files import safe_name, write_atomically


@dataclass
class Corpus:
    """A case is saved as a draft before its fate is known, so that an interrupt loses nothing."""

    folder: Callable[[], Path | None] | None = None  # None where no case is to be saved
    flag: str = ""  # the flag by which the user chooses the folder
    shown: Callable[[Path], str] = str
    # In a campaign that may have been killed: the names of the files that are no drafts.
    lasting: set[str] | None = None
    # The files written since `tidy`, by the text that shows each.
    written: dict[str, Path] = field(default_factory=dict)
    _kept: list[Path] = field(default_factory=list)
    _drafts: set[Path] = field(default_factory=set)  # files that no earlier run has left

    def draft(self, bug: Bug, name: str) -> Bug:
        """Save the bug's files, and return the bug with their names or with why saving failed."""
        if self.folder is None:
            return bug
        case, small = bug.case, bug.minimized.case
        # The name comes from the first failing case. So no failure overwrites another, while a
        # smaller case overwrites the earlier attempt.
        fault = ascii((bug.fault.symptom, bug.fault.asked))
        # A new `Bug` has no triggers in its signature, so minimization does not change the name.
        found = Bug(bug.first).dumps(replace(case, recurs=None)) + fault.encode()
        stem = f"{safe_name(name)}-{hashlib.sha256(found).hexdigest()[:8]}"
        files = case.inputs.files(
            bug.as_saved(case),
            small and bug.as_saved(small),
            bug.fault.asked,
            for_program=bug.keeps_text,
        )
        to_replay, content = files.popitem()
        files |= {to_replay + suffix: data for suffix, data in companions(bug).items()}
        files[to_replay] = content
        try:
            folder = self.folder()
            if folder is None:
                return replace(bug, unsaved=f"no, pytest's cache is off: pass {self.flag}")
            saved = [self._write(folder / (stem + suffix), data) for suffix, data in files.items()]
        except (OSError, Warning) as error:
            return replace(bug, unsaved=f"no ({error}): pass another {self.flag}")
        return replace(bug, saved=tuple(saved))

    def _write(self, path: Path, data: bytes) -> str:
        if not path.exists() or not (self.lasting is None or path.name in self.lasting):
            self._drafts.add(path)
        if not path.exists() or path.read_bytes() != data:
            write_atomically(path, data)
        self.written[self.shown(path)] = path
        return self.shown(path)

    def keep(self, bug: Bug, name: str) -> Bug:
        """Save the bug's case for good."""
        bug = self.draft(bug, name)
        for path in map(self.written.__getitem__, bug.saved):
            self._drafts.discard(path)
            self._kept.append(path)
            if self.lasting is not None:
                self.lasting.add(path.name)
        return bug

    def take_kept(self) -> list[Path]:
        """The files that have been kept since the last call."""
        kept, self._kept = list(dict.fromkeys(self._kept)), []
        return kept

    def tidy(self) -> None:
        """Remove the drafts that were not kept."""
        for path in self._drafts:
            with suppress(OSError):
                path.unlink()
        self.written, self._drafts = {}, set()
