"""Programs as solvers."""

import copy
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Self, cast

from pytest_qhidden import limits
from pytest_qhidden.arguments import integer, label, one_of, regex, require_callable, suggestion
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import (
    CannotStart,
    Crash,
    NotJudged,
    Outcome,
    ProgramCrashed,
    Stopwatch,
    exit_crash,
)
from pytest_qhidden.process.output import plain
from pytest_qhidden.process.systems import system
from pytest_qhidden.solvers.adapter import Adapter, Claim, Kind
from pytest_qhidden.solvers.command import (
    OPTIONS,
    PLACEHOLDER,
    Command,
    Feed,
    fill,
    pass_on,
    run_piped,
    shadowed_by,
    words_of,
)
from pytest_qhidden.solvers.crashes import runtime_error
from pytest_qhidden.solvers.help import FLAGS, Help, Spelling, read_help
from pytest_qhidden.solvers.keys import flags_for
from pytest_qhidden.solvers.options import Space
from pytest_qhidden.solvers.output import Printed, Transcript
from pytest_qhidden.solvers.patterns import Patterns
from pytest_qhidden.solvers.proofs import proof_in


def command_solver(
    command: Command,
    *,
    name: str | None = None,
    exit_codes: Mapping[int, str] | None = None,
    steps: str | None = None,
    checker: Command | None = None,
    prints: Mapping[str, str] | None = None,
    parse: Callable[[str], Any] | None = None,
) -> Adapter:
    """A program as a solver. It runs without a shell.

    `{cnf}`, `{out}` and `{seed}` become the formula's file, a file for the result and the seed,
    and `{options}` the solver's options. Without `{cnf}`, the formula goes to standard input.
    `{proof}` becomes a file for DRAT or LRAT, whose lemmas are checked beside any answer.
    `{solution}` becomes a file with the hidden model, for a check of the program's own.

    Args:
        name: For messages and reports; by default the program's.
        exit_codes: What the program's own codes mean: "sat", "unsat", "unknown", or "any" for a
            code that goes with any answer.
        steps: A regular expression whose one group is the count of steps, in a line of its output.
        checker: A program to judge the proof, in any format: `"drat-trim {cnf} {proof}"`.
        prints: Regular expressions for the program's own format, as `qhidden init` writes them.
        parse: A function from the program's output to what a Python solver would return.
    """
    words = words_of(command)
    judge = () if checker is None else checker_words(checker)
    if judge and not any("{proof}" in word for word in words):
        raise ValueError(
            f"the checker has no proof to judge: put {{proof}} in the command {words!r}"
        )
    if parse is not None:
        require_callable(parse, "parse", "a function that takes the program's output")
        if prints is not None:
            raise ValueError("parse and prints each say how to read the output: drop one of them")
    return Program(
        words,
        name=_name_in(words) if name is None else label("name", name),
        exit_codes=_meanings(exit_codes),
        checker=judge,
        steps=_pattern(steps),
        prints=None if prints is None else Patterns(prints),
        parse=parse,
    )


def _pattern(steps: object) -> re.Pattern[str] | None:
    wanted = "a regular expression with one group, such as 'moves: ([0-9]+)'"
    if steps is None:
        return None
    text = getattr(steps, "pattern", steps)
    if not isinstance(text, str):
        raise TypeError(f"steps={steps!r} must be {wanted}")
    pattern = steps if isinstance(steps, re.Pattern) else regex("steps", text, wanted)
    if pattern.groups != 1:
        raise ValueError(f"steps={text!r} has {pattern.groups} groups: it must be {wanted}")
    return pattern


def checker_words(checker: Command) -> tuple[str, ...]:
    words = words_of(checker, "checker")
    used = set(PLACEHOLDER.findall(" ".join(words)))
    if OPTIONS in words or used - {"cnf"} != {"proof"}:
        raise ValueError(
            f"the checker {words!r} must have {{proof}}, and no other placeholder but {{cnf}}, "
            "as in 'drat-trim {cnf} {proof}'"
        )
    return tuple(words)


_SCRIPT = re.compile(r"\.(py|jar|[cm]?js|sh|pl|rb|jl|lua|exe|dll)$")
_TAKES_CODE = re.compile("-[a-z]{0,3}[ce]|--eval")
_TAKES_VALUE = "-cp", "-classpath", "--class-path", "-X", "-W", "-r", "--with"
_INTERPRETER = re.compile(
    r"(py(thon|py)?|java|node|deno|bun|(ba|da|z)?sh|perl|ruby|php|julia|lua(jit)?|dotnet|mono|wine"
    r"|env|uv)[\d.]*(\.exe)?",
    re.IGNORECASE,
)


def _name_in(words: list[str]) -> str:
    """Return the program's name, or for an interpreter the name of the script that it runs."""
    program = Path(words[0]).name
    if not _INTERPRETER.fullmatch(program):
        return program
    for before, word in pairwise(words):
        # The interpreter runs no script file.
        if _TAKES_CODE.fullmatch(before) or PLACEHOLDER.search(word):
            break
        if not (word.startswith("-") or "=" in word or word == "run" or before in _TAKES_VALUE):
            return _name_in(words[words.index(word, 1) :])
    return program


def _meanings(exit_codes: object) -> dict[int, str]:
    if not isinstance(exit_codes, Mapping | None):
        raise TypeError(f'exit_codes={exit_codes!r} must be a mapping, such as {{1: "unknown"}}')
    meanings = "sat", "unsat", "unknown", "any"
    return {
        integer("an exit code", code, -128): one_of("meaning of an exit code", meaning, meanings)
        for code, meaning in (exit_codes or {}).items()
    }


_OUT, _PROOF = "result.txt", "proof.drat"
# What the printed command line adds to the name of a formula's file, for these placeholders.
SUFFIXES = {"out": ".out", "proof": ".drat", "solution": ".sol"}


@dataclass(repr=False, eq=False)
class Program(Adapter):
    words: list[str]
    name: str = ""
    exit_codes: dict[int, str] = field(default_factory=dict)
    checker: tuple[str, ...] = ()
    steps: re.Pattern[str] | None = None
    prints: Patterns | None = None
    parse: Callable[[str], Any] | None = None
    arguments: Sequence[str] = ()  # the options as words, which go at {options}
    reads_dimacs = True

    def __post_init__(self) -> None:
        self.name = self.name or _name_in(self.words)
        self.takes_seed = self.has("{seed}")
        self.takes_solution = self.has("{solution}")
        self.takes_options = self.lists_options = OPTIONS in self.words
        self.own_format = bool(self.prints or self.parse)
        self.reusable = self.parse is None
        if self.parse is None:  # flags cannot name a parser that was given as an object
            self.flags = flags_for({"command": self.words, **self._keywords()})

    def has(self, placeholder: str) -> bool:
        return any(placeholder in word for word in self.words)

    def _may_answer_with(self, code: int) -> bool:
        return code in (0, 10, 20, *self.exit_codes)

    def _keywords(self) -> dict[str, Any]:
        keywords = {
            "exit_codes": self.exit_codes,
            "steps": self.steps and self.steps.pattern,
            "checker": list(self.checker),
            "prints": self.prints and self.prints.given,
        }
        return {key: value for key, value in keywords.items() if value}

    def __repr__(self) -> str:
        name = {"name": self.name} if self.name != _name_in(self.words) else {}
        keywords = [f"{key}={value!r}" for key, value in (name | self._keywords()).items()]
        if self.parse:
            keywords.append(f"parse={getattr(self.parse, '__name__', '...')}")
        return f"command_solver({', '.join([repr(self.words), *keywords])})"

    def code_files(self) -> list[str]:
        scripts = filter(_SCRIPT.search, self.words[1:])
        return [shutil.which(self.words[0]) or self.words[0], *scripts]

    @cached_property
    def help(self) -> Help:
        require_installed(self.words[0])
        return read_help(self.words)

    def read_help(self, time_scale: float) -> None:
        if "help" not in vars(self):
            require_installed(self.words[0])
            self.help = read_help(self.words, time_scale)

    def check_options(self, names: Collection[str]) -> None:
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
                    "Correct the name, or write an unlisted option into the command itself"
                )

    def for_run(self, options: Options, **_: bool) -> Self:
        self.check_options(options)
        prepared = copy.copy(self)
        vars(prepared).pop("help", None)  # the help is large, and of no use in the worker
        prepared.options, prepared.arguments = dict(options), self._spelled(options)
        return prepared

    def _spelled(self, options: Options) -> list[str]:
        usual = Spelling()
        return [
            word
            for name, value in options.items()
            for word in self.help.spellings.get(name, usual).words(name, value)
        ]

    def listed_options(self) -> Space:
        if not self.takes_options:
            return {}
        fixed = self.help.set_by(self.words)
        return {name: option for name, option in self.help.space().items() if name not in fixed}

    def option_space(self, given: Space | None, way_out: str) -> Space:
        if self.takes_options and not self.help.options and given is None:
            seen = self.help.trouble or f"none of {', '.join(FLAGS)} lists their values"
            raise ValueError(
                f"the options of {self.name} cannot be read from its help ({seen}): "
                f"{way_out}, or drop {OPTIONS}"
            )
        return super().option_space(given, way_out)

    def as_plain(self) -> Self:
        if self.takes_solution:
            raise ValueError(
                "a task of your own chooses the formulas that the program gets, so no model of "
                "them is known: take {solution} out of the command"
            )
        return self

    def option_names(self) -> Collection[str]:
        return self.help.spellings

    def options_hint(self) -> str:
        space = {} if self.takes_options else self.help.space()
        if not space:
            return ""
        return (
            f"{self.name} lists {len(space)} options: put {OPTIONS} in its command "
            "to fuzz them too, which reaches far more of its code"
        )

    def silent_crash(self, outcome: Outcome) -> Crash | None:
        """A runtime's report of an error, with an exit code that seemed to be an answer.

        Java exits with 0 when a thread dies. Python exits with 1, which the user may have declared.
        """
        unreadable = isinstance(outcome.result, Claim) and outcome.result.kind == "unreadable"
        code = outcome.exit_code
        suspect = unreadable or (code and code in self.exit_codes)
        if suspect and (runtime_error(outcome.stderr) or runtime_error(outcome.stdout)):
            return exit_crash(code) if code else Crash("exit 0", "gave no answer")
        return None

    def passed_names(self) -> list[str]:
        return [word.partition("=")[0] for word in self.arguments if word.startswith("-")]

    def stack(self, outcome: Outcome) -> str:
        return ""  # a program's worker only waits, so its stack says nothing

    def memory_overhead(self) -> str:
        tool = shadowed_by(self.words)
        if not tool:
            return ""
        return (
            f". That includes the shadow memory of {tool}, often several times the "
            "solver's own: raise the budget, or measure a plain build"
        )

    def shell_command(self, options: Options, path: str, seed: int) -> str:
        files = {name: path + suffix for name, suffix in SUFFIXES.items()}
        words = fill(self.words, self._spelled(options), cnf=path, seed=seed, **files)
        redirection = "" if self.has("{cnf}") else f" < {system.command_line([path])}"
        return system.command_line(words) + redirection

    def printed(self, cnf: Cnf, seed: int, watch: Stopwatch, models: int = 1) -> Printed:
        """Run the program on `cnf`, and keep its output, with room for so many `models`."""
        return self.as_declared(self.record(cnf, seed, watch, models, whole=self.own_format), watch)

    def record(self, cnf: Cnf, seed: int, watch: Stopwatch, models: int, *, whole: bool) -> Printed:
        """A run's output, of which only the usual lines are kept unless the `whole` is needed."""
        stdout = Transcript(cnf.n, models, steps=self.steps)
        proof, text = None, bytearray()

        def feed(data: bytes) -> None:
            stdout.feed(data)
            if whole and len(text) <= limits.MAX_OUTPUT_BYTES:
                text.extend(data)

        with scratch.folder() as folder:
            code = self._run(folder, cnf._dimacs_chunks(hidden=False), seed, feed, watch)
            with watch.blameless():
                result = _read_result(Path(folder, _OUT), cnf.n, models)
                if whole and result:
                    with Path(folder, _OUT).open("rb") as file:
                        text.extend(file.read(limits.MAX_OUTPUT_BYTES + 1))
                if len(text) > limits.MAX_OUTPUT_BYTES and self._may_answer_with(code):
                    limit = f"{limits.MAX_OUTPUT_BYTES >> 20} MiB"
                    why = f"{self.name} prints over {limit}, too much to read: turn its log off"
                    raise NotJudged(why, tolerated=True)
                if self.has("{proof}"):
                    # `{proof}.gz` is how some programs are told to compress their proof.
                    path = min(Path(folder).glob(f"{_PROOF}*"), default=Path(folder, _PROOF))
                    proof = replace(proof_in(path), checker=self.checker)
        lines = plain(bytes(text)).replace("\r\n", "\n")
        return Printed(stdout.close(), result, code, proof=proof, text=lines)

    def as_declared(self, printed: Printed, watch: Stopwatch) -> Printed:
        """The output, given what the user has said of the program's exit codes and format."""
        codes = {code: cast(Kind, x) for code, x in self.exit_codes.items() if x != "any"}
        if self.exit_codes.get(printed.code or 0) == "any":
            printed = printed._replace(code=0)  # without any meaning that the user has given to 0
        else:
            printed = printed._replace(exit_codes=codes)
        with watch.blameless():
            return self.prints.applied(printed) if self.prints else printed

    def parsed(self, printed: Printed, unroll: Callable[[Any], Any]) -> Any:
        """What `parse` makes of the output, or else a claim that says why it cannot be read."""
        assert self.parse is not None
        if not printed.needs_answer:  # otherwise the caller checks the exit code against the answer
            printed.check_exit_code({})
        try:
            return unroll(self.parse(printed.text))
        except Exception as error:
            shown = f"printed what its parser cannot read: the parser raised {error!r:.200}"
            return Claim("unreadable", shown=shown, printed=True)

    def for_task(self, seed: int, watch: Stopwatch) -> Callable[[Cnf | str], Any]:
        def run(given: Cnf | str) -> Any:
            """What the program prints and then writes to `{out}`, as `parse` reads that."""
            text = given.to_dimacs() if isinstance(given, Cnf) else given
            output = bytearray()
            with scratch.folder() as folder:
                code = self._run(folder, [text.encode()], seed, output.extend, Stopwatch())
                with suppress(FileNotFoundError):
                    output += Path(folder, _OUT).read_bytes()
            if not self._may_answer_with(code):
                raise ProgramCrashed(exit_crash(code))
            return (self.parse or str)(output.decode(errors="replace"))

        with watch.blameless():
            require_installed(self.words[0])
        return run

    def _run(
        self, folder: str, chunks: Iterable[bytes], seed: int, feed: Feed, watch: Stopwatch
    ) -> int:
        """Run the program on a file of these `chunks`, and return its exit code."""
        formula = Path(folder, "formula.cnf")
        with formula.open("wb") as file:
            file.writelines(chunks)
        files = {"cnf": formula, "out": Path(folder, _OUT), "proof": Path(folder, _PROOF)}
        if self.takes_solution:
            files["solution"] = Path(folder, "solution.txt")
            files["solution"].write_bytes(self.solution)
        words = fill(self.words, self.arguments, seed=seed, **files)
        code = _exit_code(words, os.devnull if self.has("{cnf}") else str(formula), feed, watch)
        watch.outcome.exit_code = code
        if self.has("{out}") or self.has("{proof}"):  # few programs notice a write that fails
            watch.outcome.trouble = scratch.trouble_writing(folder)
        return code


def require_installed(program: str) -> None:
    if shutil.which(program) is not None:
        return
    here = os.path.join(os.curdir, program)
    if shutil.which(here):
        fix = f"for the file in this folder, write {here}"
    elif os.path.isfile(program):
        fix = "make the file executable, or put its interpreter in front"
    else:
        fix = f"install it, or give its path (from {os.getcwd()})"
    raise CannotStart(f"the program {program!r} is missing or not executable: {fix}") from None


def _exit_code(words: list[str], stdin: str, read: Feed, watch: Stopwatch) -> int:
    def feed(data: bytes) -> None:
        read(data)
        pass_on(data, 1)  # for the failure message

    try:
        return run_piped(words, stdin, feed, watch)
    except OSError as error:
        watch.started = False
        if error.errno in scratch.SHORTAGES:
            raise
        require_installed(words[0])
        raise CannotStart(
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
