"""How far a campaign has come, in a file from which it goes on after any ending."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.cnf.saved import Recurrence
from pytest_qhidden.cnf.text import read_text
from pytest_qhidden.cnf.writer import FORMAT, NewerFormat, require_known_format
from pytest_qhidden.engine.campaign import Tally
from pytest_qhidden.engine.plan import Plan, Size
from pytest_qhidden.engine.triage import Cause, Triage
from pytest_qhidden.files import remove_leftovers, write_atomically
from pytest_qhidden.process.job import NotJudged, reason
from pytest_qhidden.process.systems import system
from pytest_qhidden.tasks.shrinker import Triggers

NAME = ".campaign.json"
_INTERVAL = 1.0  # seconds between two saves. The cases since the last are run again
_ANEW = "to start anew, delete that file or choose another --output"


class Checkpoint:
    """The state of a campaign between two cases. Its count of runs is the next case's position.

    With `resume`, the plan and the triage take up the saved state. Without, the file is kept only
    if the campaign is cut short, and never takes the place of one that was asked for.
    """

    def __init__(self, folder: Path, plan: Plan, triage: Triage, *, resume: bool) -> None:
        self._path, self._plan, self._triage, self._resume = folder / NAME, plan, triage, resume
        self._identity = {"call": _call(plan), "build": _build(plan), "resume": resume}
        self._due, self._had_folder = clock.now() + (0 if resume else _INTERVAL), folder.exists()
        self._writes, self._seed = True, 0
        self.tally, self.occurrences = Tally(), list[Any]()
        if resume:
            remove_leftovers(folder)
        triage.corpus.lasting = set()
        with suppress(OSError):
            triage.corpus.lasting = set(os.listdir(folder))
        self._earlier: dict[str, Any] = {}
        if not os.path.exists(self._path):
            return
        if resume:
            self._earlier = self._read()
            self._restore(self._earlier)
        else:
            self._writes = False
            with suppress(ValueError, OSError):
                self._writes = not self._read()["resume"]

    def seed(self, given: int | None, default: int) -> int:
        """The campaign's seed: the saved one, which one that is `given` must equal."""
        self._seed = int(self._earlier.get("seed", default if given is None else given))
        if given not in (None, self._seed):
            raise ValueError(
                f"the campaign in {self._path} has --seed {self._seed}, not {given}: drop --seed, "
                f"or {_ANEW}"
            )
        return self._seed

    def save(self, occurrences: Iterable[Mapping[str, Any]], *, last: bool = False) -> None:
        """Write the file if that is due, or after the `last` case."""
        if not self._writes or not (last or clock.now() >= self._due):
            return
        if self._resume:
            self._write(occurrences)
        else:
            with suppress(OSError):  # nobody has asked for the file
                self._remove() if last else self._write(occurrences)
        self._due = clock.now() + _INTERVAL

    def _remove(self) -> None:
        self._path.unlink(missing_ok=True)
        if not self._had_folder:
            self._path.parent.rmdir()  # unless it has saved cases

    def _write(self, occurrences: Iterable[Mapping[str, Any]]) -> None:
        tally, triage = self.tally, self._triage
        data = {
            "format": FORMAT,
            **self._identity,
            "seed": self._seed,
            "size": self._plan.size,
            "counts": tally.counts,
            "refusal": tally.refusal,
            "trouble": tally.trouble and reason(tally.trouble),
            "hangs": tally.hangs,
            "symptoms": triage.failures,
            "picky": sorted(triage.picky),
            "causes": list(map(_as_data, triage.causes)),
            "occurrences": list(occurrences),
            "files": sorted(triage.corpus.lasting or ()),
        }
        text = json.dumps(data | {"checksum": _checksum(data)}, indent=1)
        write_atomically(self._path, f"{text}\n".encode())

    def _read(self) -> dict[str, Any]:
        """The checksum vouches for the fields. None of them chooses a file or a command."""
        try:
            data: dict[str, Any] = json.loads(read_text(self._path))
            require_known_format(data["format"])
            if data.pop("checksum") != _checksum(data):
                raise ValueError("it has been changed")
        except NewerFormat as error:
            raise ValueError(f"{self._path}: {error}") from None
        except (ValueError, TypeError, LookupError, RecursionError) as error:
            raise ValueError(f"{self._path} is damaged ({error}): {_ANEW}") from None
        return data

    def _restore(self, data: Mapping[str, Any]) -> None:
        plan, triage, call = self._plan, self._triage, self._identity["call"]
        if data["call"] != call:
            raise ValueError(
                f"the campaign in {self._path} has another solver or other settings\n"
                f"  then: {data['call']}\n  now:  {call}\nGive the same ones, or {_ANEW}"
            )
        if data["build"] != self._identity["build"]:
            raise ValueError(
                f"the campaign in {self._path} ran another build of {plan.solver.name}, whose "
                f"results need not hold now: bring that build back, or {_ANEW}"
            )
        max_n, why, failed = data["size"]
        plan.size = Size(max_n, why, tuple(failed))  # which timing might choose otherwise now
        self.tally.counts.update(data["counts"])
        self.tally.refusal, self.tally.hangs = data["refusal"], data["hangs"]
        self.tally.trouble = NotJudged(data["trouble"]) if data["trouble"] else None
        self.occurrences = data["occurrences"]
        triage.failures.update(data["symptoms"])
        triage.picky, triage.corpus.lasting = set(data["picky"]), set(data["files"])
        for cause in data["causes"]:
            triggers = [Triggers(*map(frozenset, each)) for each in cause["triggers"]]
            recurs = cause["recurs"] and Recurrence(*cause["recurs"])
            live = {"solver": plan.solver, "small": None, "triggers": triggers, "recurs": recurs}
            triage.causes.append(Cause(**cause | live))


def _call(plan: Plan) -> str:
    """The command's words for all that decides the cases and their verdicts."""
    settings = plan.settings
    values = {
        "name": plan.solver.name,
        "features": ",".join(sorted(settings.features or ())),
        "exclude": ",".join(sorted(settings.exclude)),
        "max-n": settings.max_n,
        "options": settings.options and f"digest:{_checksum(repr(settings.options))[:8]}",
    }
    words = [f"--{name}={value}" for name, value in values.items() if value]
    words += ["--enumerate"] if settings.enumerates else []
    return system.quoted([*words, *settings.as_flags(), *plan.solver.flags])


def _build(plan: Plan) -> list[str]:
    digests = []
    for path in filter(os.path.isfile, plan.solver.code_files()):
        with suppress(OSError), open(path, "rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digests


def _as_data(cause: Cause) -> dict[str, Any]:
    data = {name: x for name, x in vars(cause).items() if name not in ("solver", "small")}
    return data | {"triggers": [[sorted(x.oddities), sorted(x.options)] for x in cause.triggers]}


def _checksum(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
