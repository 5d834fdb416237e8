"""Getting a program to print its help, whatever wraps it."""

import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pytest_qhidden import settings
from pytest_qhidden.process import scratch
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Stopwatch
from pytest_qhidden.solvers.programs.command_line import OPTIONS, PLACEHOLDER, fill
from pytest_qhidden.solvers.programs.help_text import Help

SECONDS = 5.0
_FULLER = ("--help-verb", "--hhelp")  # a short help names the one that has it all
FLAGS = ("--help", *_FULLER, "--range")


def read_help(words: list[str]) -> Help:
    """The first help that gives options' values, or else what there is. A hang ends the search."""
    seconds = SECONDS * settings.current().time_scale
    plain = Help()
    for index, command in enumerate(_commands(words)):
        found = Help()
        # A program that was not given {options} gets no flag but the harmless one.
        for flag in FLAGS if OPTIONS in words else FLAGS[:1]:
            if found.options and not (flag in _FULLER and flag in found.text):
                continue
            job = _HelpJob(command, flag)
            outcome = perform_isolated(job, Budget(seconds), reusable=True, size=0)
            trouble = f"{flag} was stopped after {seconds:g} s" if outcome.exceeded else ""
            printed = Help(f"{outcome.stdout}\n{outcome.stderr}", trouble)
            found = printed if printed.options else found
            # With flags cut off, the help may be an interpreter's, as for python -u mine.py.
            if flag == "--help" and not plain.spellings and (index == 0 or command == words):
                plain = printed
            if trouble:
                return found if found.options else Help(plain.text, trouble)
        if found.options:
            return found
    return plain


def _commands(words: list[str]) -> list[list[str]]:
    """Without the files, then without more and more flags, since CaDiCaL wants --help alone."""
    bare = [word for word in words if not PLACEHOLDER.search(word)]
    end = bare.index(OPTIONS) if OPTIONS in bare else len(bare)
    cuts = [end, *(i for i in reversed(range(1, end)) if bare[i].startswith("-"))]
    commands = [[*bare[:cut], OPTIONS] for cut in cuts if cut]
    return [*commands, words] if OPTIONS in words and words not in commands else commands


@dataclass(frozen=True)
class _HelpJob:
    """What it prints goes to the worker's output, whose end is kept."""

    words: list[str]
    flag: str

    def __call__(self, watch: Stopwatch) -> None:
        with scratch.folder() as folder:
            (formula := Path(folder, "formula.cnf")).write_text("p cnf 1 1\n1 0\n")
            files = {name: Path(folder, name) for name in ("out", "proof")}
            words = fill(self.words, [self.flag], cnf=formula, seed=1, **files)
            with watch.running(program=True), suppress(OSError):  # a run explains that error
                subprocess.run(words, stdin=subprocess.DEVNULL, check=False)
