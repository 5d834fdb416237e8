"""The placeholders that a program's command lacks. Each is tried before it is suggested."""

import re
from dataclasses import dataclass, field, replace

from pytest_qhidden.discovery import experiments
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.records import Case
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.command import OPTIONS, PLACEHOLDER
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.tasks.solve import SOLVE

_SEED = re.compile(r"(rnd|random)?[-_]?seed|random", re.IGNORECASE)
_PROOF = re.compile(r"(drat|drup|lrat|proof|cert\w*)([-_]?(file|out(put)?|path))?", re.IGNORECASE)
_GAINS = {
    OPTIONS: "fuzzes the options in the help, which reaches far more of the solver",
    "{seed}": "makes each run repeatable",
    "{proof}": "has the proofs checked",
}


@dataclass
class Suggestions:
    program: Program
    settings: Settings
    workers: Workers
    words: list[str] = field(default_factory=list)  # the command, with each placeholder that works
    sentences: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.program.read_help(self.settings.time_scale)
        self.words, help = self.program.words, self.program.help
        satisfiable = Case(SOLVE, experiments.satisfiable(self.settings)[0])
        if not (self.settings.allow_give_up or self.settings.allow_timeout):
            commands = self._with_flag(_PROOF, "{proof}")
            if self.program.has("{cnf}"):
                commands.append([*self.words, "{proof}"])
            self._try("{proof}", commands, Case(SOLVE, experiments.unsatisfiable(self.settings)[0]))
        self._try("{seed}", self._with_flag(_SEED, "{seed}"), satisfiable)
        if not any("{seed}" in x for x in self.words) and re.search(r"(?i)\bseed\b", help.text):
            self.sentences.append(f"The help names a seed, and {{seed}} {_GAINS['{seed}']}.")
        named = [name for name in help.spellings if name not in ("h", "help", "version")]
        fixed = help.set_by(self.words)
        if option := next((x for x in help.space().values() if x.name not in fixed), None):
            # One option with its default shows that options can stand at that place.
            value = option.value(0, None) if option.default is None else option.default
            self._try(
                OPTIONS, self._with([OPTIONS]), replace(satisfiable, options={option.name: value})
            )
        elif named:
            self.sentences.append(
                f"The help has options, but not their values. To fuzz an option, put {OPTIONS} in "
                "the command, and list its values as in options.restarts = [1, 100]."
            )

    def _try(self, placeholder: str, commands: list[list[str]], case: Case) -> None:
        """Take the first of the commands that solves the case."""
        for words in () if self.program.has(placeholder) else commands:
            changed = replace(self.program, words=words)
            changed.help = self.program.help
            if judge_of(changed, self.workers)(case, self.settings).result.solved:
                self.words = words
                self.sentences.append(f"{placeholder} {_GAINS[placeholder]}.")
                return

    def _with_flag(self, name: re.Pattern[str], value: str) -> list[list[str]]:
        return [
            command
            for option, spelling in self.program.help.spellings.items()
            if name.fullmatch(option) and not spelling.takes_no_value
            for command in self._with(spelling.words(option, value))
        ]

    def _with(self, inserted: list[str]) -> list[list[str]]:
        """Return commands with the words before the first file, or before that file's flag."""
        words = self.words
        places = [next((i for i, x in enumerate(words) if PLACEHOLDER.fullmatch(x)), len(words))]
        if places[0] < len(words) and words[places[0] - 1].startswith("-"):
            places.append(places[0] - 1)
        return [[*words[:place], *inserted, *words[place:]] for place in places]
