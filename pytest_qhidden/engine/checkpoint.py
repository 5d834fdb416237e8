"""A campaign's output folder: its lock, and the file from which the campaign goes on."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

from pytest_qhidden import clock
from pytest_qhidden.cnf.text import read_text
from pytest_qhidden.cnf.writer import FORMAT, NewerFormat, require_known_format
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.size import Size
from pytest_qhidden.engine.state import State
from pytest_qhidden.engine.triage import Entry, Triage
from pytest_qhidden.files import remove_leftovers, write_atomically
from pytest_qhidden.process.systems import system

NAME, LOCK = ".campaign.json", ".campaign.lock"
_INTERVAL = 1.0  # seconds between two saves. The cases since the last save are run again
_ANEW = "to start anew, delete that file or choose another --output"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other campaigns out of the folder. A folder that was made only for this is removed."""
    path, had_folder = folder / LOCK, folder.exists()
    with ExitStack() as stack:
        # A folder that cannot be written needs no lock, since no case can be saved there.
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(path.open("ab"))
            try:
                system.lock(file.fileno())
                # A campaign that ends removes the file before it gives up the lock.
                ours = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except (BlockingIOError, PermissionError, FileNotFoundError):
                ours = False
            if not ours:
                raise ValueError(
                    f"another campaign is using {folder}: "
                    "wait for that campaign, or choose another --output"
                )
            stack.callback(_remove_lock, path, with_folder=not had_folder)
        yield


def _remove_lock(path: Path, *, with_folder: bool) -> None:
    with suppress(OSError):
        path.unlink()
        if with_folder:
            path.parent.rmdir()  # unless it has saved cases


class Progress(msgspec.Struct):
    """A campaign between two cases. None of these fields chooses a file or a command."""

    call: str
    build: list[str]
    resume: bool  # the user asked for the file
    seed: int
    size: Size
    position: int  # of the next case
    state: State
    entries: dict[str, Entry]
    failures: dict[str, int]
    layouts_tried: bool
    # For each required counter, the positions of the cases that moved it.
    hits: dict[str, list[int]]
    files: list[str]  # the files in the folder that are no drafts


class _File(msgspec.Struct):
    format: int
    checksum: str
    progress: msgspec.Raw = msgspec.Raw()


def read_progress(folder: Path) -> Progress | None:
    """The campaign that is saved in the folder, if there is one."""
    path = folder / NAME
    if not os.path.exists(path):
        return None
    try:
        file = msgspec.json.decode(read_text(path), type=_File)
        require_known_format(file.format)
        if file.format >= 4 and file.checksum != _checksum(file.progress):
            raise ValueError("it has been changed")
        if file.format >= 4:
            return msgspec.json.decode(file.progress, type=Progress)
    except NewerFormat as error:
        raise ValueError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged ({error}): {_ANEW}") from None
    raise ValueError(f"{path} is from a release whose campaigns had other cases: {_ANEW}")


class Checkpoint:
    """Saves a campaign's progress.

    Without `resume`, the file is kept only if the campaign is cut short, and never takes the place
    of a file that the user asked for.
    """

    def __init__(self, folder: Path, plan: Plan, triage: Triage, *, resume: bool) -> None:
        self._path, self._plan, self._triage, self._resume = folder / NAME, plan, triage, resume
        self._call, self._build = _call(plan), _build(plan)
        self._due = clock.now() + (0 if resume else _INTERVAL)
        self._writes = resume
        self.state, self.position = State(), 0
        remove_leftovers(folder)
        triage.corpus.lasting = {path.name for path in folder.glob("*")} - {LOCK}
        with suppress(ValueError, OSError):
            earlier = read_progress(folder)
            self._writes |= not (earlier and earlier.resume)

    def restore(self, earlier: Progress) -> None:
        plan, triage, where = self._plan, self._triage, f"the campaign in {self._path}"
        if earlier.seed != plan.settings.seed:
            raise ValueError(
                f"{where} has --seed {earlier.seed}, not {plan.settings.seed}: drop --seed, "
                f"or {_ANEW}"
            )
        if earlier.call != self._call:
            raise ValueError(
                f"{where} has another solver or other settings\n"
                f"  then: {earlier.call}\n  now:  {self._call}\n"
                f"Give the same solver and settings, or {_ANEW}"
            )
        if earlier.build != self._build:
            raise ValueError(
                f"{where} ran another build of {plan.solver.name}, whose results need not hold "
                f"now: bring that build back, or {_ANEW}"
            )
        plan.size = earlier.size  # timing the solver again might choose another size
        plan.layouts_tried, plan.hits = earlier.layouts_tried, earlier.hits
        self.state, self.position = earlier.state, earlier.position
        triage.entries.update(earlier.entries)
        triage.failures.update(earlier.failures)
        triage.corpus.lasting = set(earlier.files)

    def save(self, *, last: bool = False) -> None:
        """Write the file if that is due, or after the `last` case."""
        if not self._writes or not (last or clock.now() >= self._due):
            return
        if self._resume:
            self._write()
        else:
            # The user has not asked for the file, so an error does not matter.
            with suppress(OSError):
                if last:
                    self._path.unlink()
                else:
                    self._write()
        self._due = clock.now() + _INTERVAL

    def _write(self) -> None:
        plan, triage = self._plan, self._triage
        progress = Progress(
            call=self._call,
            build=self._build,
            resume=self._resume,
            seed=plan.settings.seed,
            size=plan.size,
            position=self.position,
            state=self.state,
            entries=triage.entries,
            failures=triage.failures,
            layouts_tried=plan.layouts_tried,
            hits=plan.hits,
            files=sorted(triage.corpus.lasting or ()),
        )
        data = msgspec.Raw(json.dumps(msgspec.to_builtins(progress)))
        write_atomically(self._path, msgspec.json.encode(_File(FORMAT, _checksum(data), data)))


def _call(plan: Plan) -> str:
    """The command's words for all that decides the cases and their verdicts."""
    settings = plan.settings
    values = {
        "name": plan.solver.name,
        "task": plan.task.name,
        "features": ",".join(sorted(settings.features or ())),
        "exclude": ",".join(sorted(settings.exclude)),
        "max-n": settings.max_n,
        "depth": None if settings.depth is None else str(settings.depth),
        "options": settings.options and _digest(settings.options),
        "require": ",".join(sorted(settings.require)),
        "files": plan.only_files and _digest(plan.only_files),
    }
    words = [f"--{name}={value}" for name, value in values.items() if value]
    return system.command_line([*words, *settings.as_flags(), *plan.solver.flags])


def _digest(value: object) -> str:
    return f"digest:{_checksum(ascii(value).encode())[:8]}"


def _build(plan: Plan) -> list[str]:
    digests = []
    for path in filter(os.path.isfile, plan.solver.code_files()):
        with suppress(OSError), open(path, "rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests


def _checksum(data: bytes | msgspec.Raw) -> str:
    return hashlib.sha256(data).hexdigest()
