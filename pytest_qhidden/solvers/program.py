"""Programs as solvers."""

import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import cast

from pytest_qhidden.arguments import integer, label, one_of, suggestion
from pytest_qhidden.cnf.case import Options
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.process.systems import system
from pytest_qhidden.solvers.adapter import Adapter, Claim, Kind
from pytest_qhidden.solvers.command import OPTIONS, Command, fill, run_piped, words_of
from pytest_qhidden.solvers.help import Help, Spelling, read_help
from pytest_qhidden.solvers.output import Transcript, interpret
from pytest_qhidden.solvers.returned import proof_in


def command_solver(
    command: Command, *, name: str | None = None, exit_codes: Mapping[int, str] | None = None
) -> Adapter:
    """A program as a solver. It runs without a shell.

    `{cnf}`, `{out}` and `{seed}` become the formula's file, a file for the result and the seed,
    and `{options}` the solver's options. Without `{cnf}`, the formula goes to standard input.
    `{proof}` becomes a file for a DRAT proof, which is checked if the answer is UNSAT.

    Args:
        name: For messages and reports; by default the program's.
        exit_codes: What the program's own codes mean: "sat", "unsat" or "unknown".
    """
    words = words_of(command)
    return Program(words, (), None if name is None else label("name", name), _meanings(exit_codes))


def _meanings(exit_codes: object) -> dict[int, Kind]:
    if not isinstance(exit_codes, Mapping | None):
        raise TypeError(f'exit_codes={exit_codes!r} must be a mapping, such as {{1: "unknown"}}')
    return {
        integer("an exit code", code, -128): cast(
            Kind, one_of("meaning of an exit code", meaning, ("sat", "unsat", "unknown"))
        )
        for code, meaning in (exit_codes or {}).items()
    }


class Program(Adapter):
    def __init__(
        self,
        words: list[str],
        arguments: Sequence[str],  # which go at {options}
        name: str | None,
        exit_codes: dict[int, Kind],
    ) -> None:
        self.words, self.arguments, self.exit_codes = words, arguments, exit_codes
        self.name = name or Path(words[0]).name
        self.takes_seed = any("{seed}" in word for word in words)
        self.takes_options = OPTIONS in words
        self._takes_file = any("{cnf}" in word for word in words)

    def __repr__(self) -> str:
        name = f", name={self.name!r}" if self.name != Path(self.words[0]).name else ""
        codes = f", exit_codes={self.exit_codes}" if self.exit_codes else ""
        return f"command_solver({self.words!r}{name}{codes})"

    @cached_property
    def help(self) -> Help:
        require_installed(self.words[0])
        return read_help(self.words)

    def check_options(self, names: Iterable[str]) -> None:
        for name in names:
            if not self.takes_options:
                raise ValueError(
                    f"{self.name} has no place for the option {name!r}: put {OPTIONS} in its "
                    "command. To replay a file without its options in a test, pass options={}"
                )
            mentioned = name in self.help.spellings or f"-{name} " in self.help.text
            if self.help.options and not mentioned:
                raise ValueError(
                    f"the help of {self.name} has no option {name!r}: "
                    f"{suggestion(name, self.help.spellings)}"
                    "Correct it, or write an unlisted option into the command itself"
                )

    def with_options(self, options: Options) -> "Program":
        self.check_options(options)
        spelled = (
            self.help.spellings.get(name, Spelling()).words(name, value)
            for name, value in options.items()
        )
        return Program(self.words, list(chain.from_iterable(spelled)), self.name, self.exit_codes)

    def shell_command(self, path: str, seed: int) -> str:
        """For a person to paste."""
        files = {"cnf": path, "out": f"{path}.out", "proof": f"{path}.drat"}
        words = fill(self.words, self.arguments, seed=seed, **files)
        return system.quoted(words) + ("" if self._takes_file else f" < {system.quoted([path])}")

    def solve(self, cnf: Cnf, seed: int, watch: Stopwatch) -> Claim:
        return self._answer(cnf, seed, watch, None)

    def enumerate(self, cnf: Cnf, seed: int, watch: Stopwatch, most: int) -> Claim:
        return self._answer(cnf, seed, watch, most)

    def _answer(self, cnf: Cnf, seed: int, watch: Stopwatch, most: int | None) -> Claim:
        with scratch.folder() as folder:
            formula, out = Path(folder, "formula.cnf"), Path(folder, "result.txt")
            proof = Path(folder, "proof.drat")
            with formula.open("wb") as file:
                file.writelines(cnf.dimacs_chunks(hidden=False))
            words = fill(self.words, self.arguments, cnf=formula, out=out, proof=proof, seed=seed)
            stdout = Transcript(cnf.n, most or 1)
            with open(os.devnull if self._takes_file else formula, "rb") as stdin:
                code = _run(words, stdin.fileno(), stdout, watch)
            sources = stdout.close(), _read_result(out, cnf.n, most or 1)
            claim = interpret(*sources, code, self.exit_codes, enumerating=most is not None)
            if claim.kind == "unsat" and any("{proof}" in word for word in self.words):
                return replace(claim, proof=proof_in(proof))
            return claim


def require_installed(program: str) -> None:
    if shutil.which(program) is None:
        raise ValueError(
            f"the program {program!r} is missing or not executable: install it, "
            f"or give its path (from {os.getcwd()})"
        ) from None


def _run(words: list[str], stdin: int, stdout: Transcript, watch: Stopwatch) -> int:
    def feed(data: bytes) -> None:
        stdout.feed(data)
        with suppress(OSError):
            os.write(1, data)  # for the failure message

    try:
        return run_piped(words, stdin, feed, watch)
    except OSError as error:
        watch.started = False
        require_installed(words[0])
        raise ValueError(
            f"the program {words[0]!r} cannot be started ({error.strerror}): "
            "check its #! line, or that it was built for this machine"
        ) from None


def _read_result(path: Path, n: int, models: int) -> Transcript | None:
    if not path.is_file():
        return None
    transcript = Transcript(n, models, file=True)
    with path.open("rb") as file:
        while not transcript.overflowed and (data := file.read(2**16)):
            transcript.feed(data)
    return transcript.close()
