"""What the commands share: their arguments, and their lines of output and progress."""

import argparse
import copy
import io
import math
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO, cast

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted, label, require_callable
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.reader import parse_dimacs, read_dimacs
from pytest_qhidden.cnf.writer import write_chunks
from pytest_qhidden.engine.failures import SolverFailure, describe
from pytest_qhidden.engine.replay import read_input, saved_case
from pytest_qhidden.process.output import printable
from pytest_qhidden.settings import Settings, current
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.ipasir import ipasir_solver
from pytest_qhidden.solvers.program import checker_words, command_solver, require_installed
from pytest_qhidden.solvers.pysat import pysat_solver
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.tasks.task import Case, Finding

_REFERENCE = ("walksat", "dpll", "unit_clause", "survey_propagation")
# The flag of each setting, with the name of its value unless it is a switch, and its help.
_FLAGS = {
    "within": ("--within TIME", "wall time (default: 10s)"),
    "cpu": ("--cpu TIME", "CPU time, as in 500ms or 2m"),
    "memory": ("--memory SIZE", "resident memory, as in 2G"),
    "time_scale": ("--time-scale X", "multiply every time budget by X"),
    "allow_timeout": ("--allow-timeout", "out of time is giving up"),
    "require_model": ("--no-model", "accept SAT without a model"),
    "complete": ("--incomplete", "allow giving up, and fuzz no UNSAT formulas"),
    "enumerates": ("--enumerate", "ask for all models or their number, in place of one"),
    "deterministic": ("--deterministic", "make each run three times, and expect the same"),
    "minimize": ("--minimize TIME", "for each cause (default: 10s, for minimize 1m; 0 is off)"),
    "features": ("--features A,B", "try only these features"),
    "exclude": ("--exclude A,B", "leave these features or edge cases out"),
    "max_n": ("--max-n N|small", "the largest variable (default: what suits the solver)"),
}
BUDGET = ("within", "cpu", "memory", "time_scale", "allow_timeout", "require_model")
CHECKER = "a program to judge the proof, as in 'drat-trim {cnf} {proof}'"
JUDGING = (*BUDGET, "complete", "enumerates", "deterministic", "minimize")


def declare_settings(parser: argparse.ArgumentParser, *names: str) -> None:
    group = parser.add_argument_group("settings")
    for name in names:
        (flag, _, value), text = _FLAGS[name][0].partition(" "), _FLAGS[name][1]
        switch = {"action": "store_const", "const": not getattr(Settings, name)}
        how: dict[str, Any] = {"metavar": value} if value else switch
        group.add_argument(flag, dest=name, help=text, **how)


def settings_of(args: argparse.Namespace) -> Settings:
    given = {name: value for name in _FLAGS if (value := getattr(args, name, None)) is not None}
    for name in given.keys() & {"time_scale", "max_n"}:
        given[name] = number_or_name(given[name])
    return Settings(front="command").changed(lambda name: _FLAGS[name][0].split()[0], **given)


def declare_reading(parser: argparse.ArgumentParser, *, options: bool = True) -> None:
    parser.add_argument("--lenient", action="store_true", help="accept a wrong count of clauses")
    if options:
        text = "let a file set options that fuzzing would not choose"
        parser.add_argument("--trust-options", action="store_true", help=text)


def declare_output(parser: argparse.ArgumentParser) -> None:
    text = "folder for failing cases (default: qhidden-failures)"
    parser.add_argument("-o", "--output", default="qhidden-failures", help=text)


def declare_solver(parser: argparse.ArgumentParser, usage: str = "") -> None:
    parser.usage = f"%(prog)s [options] {usage}(--solver NAME | --ipasir LIBRARY | -- PROGRAM ARGS)"
    add = parser.add_argument_group(
        "the solver",
        "In ARGS, {cnf}, {out}, {proof}, {seed} and {options} are filled in.\n"
        "Without {cnf}, the formula is on stdin.",
    ).add_argument
    add("--solver", help=f"MODULE:OBJECT, a PySAT back end, {', '.join(_REFERENCE)}")
    add("--ipasir", metavar="LIBRARY", help="a shared library")
    text = "the variable from which it reads an option, as in 'CADICAL_{NAME}'"
    add("--options-env", metavar="TEMPLATE", help=text)
    add("--options-from", metavar="PROGRAM", help="whose help lists that library's options")
    add("--name", help="for messages and files")
    declare_program(add)


def declare_program(add: Callable[..., object]) -> None:
    text = "what a program's own code means: sat, unsat or unknown"
    add("--exit-code", action="append", default=[], metavar="CODE=MEANING", help=text)
    add("--steps", metavar="REGEX", help="whose one group is a program's count of steps")
    add("--checker", metavar="COMMAND", help=CHECKER)


def solver_of(args: argparse.Namespace) -> Adapter:
    flags = {"--solver": args.solver, "--ipasir": args.ipasir}
    given = [flag for flag, value in flags.items() if value is not None] + args.program[:1]
    if len(given) != 1:
        raise ValueError(
            f"name one solver: drop {given[-1]}"
            if given
            else "no program: name one solver, by -- PROGRAM ARGS as in -- cadical {cnf}, or by "
            "--solver or --ipasir"
        )
    if args.ipasir is None and (args.options_env, args.options_from) != (None, None):
        flag = "--options-from" if args.options_env is None else "--options-env"
        raise ValueError(f"{flag} is for --ipasir: drop it, or drop {given[0]}")
    if args.program:
        solver = program_of(args.program, args)
    elif flag := program_flag(args):
        raise ValueError(f"{flag} is for a program: drop it, or drop {given[0]}")
    elif args.solver is None:
        solver = ipasir_solver(
            args.ipasir, options_env=args.options_env, options_from=args.options_from
        )
    else:
        solver = named_solver(args.solver)
    if args.name is not None:
        solver = copy.copy(solver)
        solver.name = label("--name", args.name)
    return solver


def program_of(words: list[str], args: argparse.Namespace) -> Adapter:
    codes, checker = dict(map(_exit_code, args.exit_code)), checker_of(args) or None
    solver = command_solver(words, exit_codes=codes, steps=args.steps, checker=checker)
    require_installed(words[0])
    return solver


def program_flag(args: argparse.Namespace) -> str:
    """A flag that was given, and that only a program can take."""
    flags = {
        "--exit-code": args.exit_code or None,
        "--steps": args.steps,
        "--checker": args.checker,
    }
    return next((flag for flag, value in flags.items() if value is not None), "")


def checker_of(args: argparse.Namespace) -> tuple[str, ...]:
    if args.checker is None:
        return ()
    require_installed((words := checker_words(args.checker))[0])
    return words


def _exit_code(text: str) -> tuple[int, str]:
    if not (match := re.fullmatch(r"(-?\d+)=(.*)", text)):
        raise ValueError(f"--exit-code {text}: give the code and its meaning, as in 3=sat")
    return int(match[1]), match[2]


def named_solver(name: str) -> Adapter:
    if name not in _REFERENCE and ":" not in name:
        return pysat_solver(name)
    sys.path.insert(0, "")
    try:
        found = pkgutil.resolve_name(name if ":" in name else f"pytest_qhidden.reference:{name}")
    except Exception as error:
        raise ValueError(f"--solver {name} cannot be imported: {error!r}") from None
    require_callable(found, f"--solver {name}", "a function, a class or an adapter")
    solver = copy.copy(as_adapter(found))
    solver.flags = "--solver", name
    return solver


def number_or_name(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def standard_input() -> io.BufferedIOBase:
    if sys.stdin is None:
        raise ValueError("standard input is closed: name a file in place of -")
    return cast(io.BufferedIOBase, sys.stdin.buffer)


def read_formula(name: str, args: argparse.Namespace) -> Cnf:
    if name == "-":
        return parse_dimacs(standard_input(), "/dev/stdin", strict=not args.lenient)
    return read_dimacs(name, strict=not args.lenient)


def read_case(name: str, args: argparse.Namespace) -> Case:
    """The case in a file that a failure saved, or in any DIMACS file."""
    given = read_formula(name, args) if name == "-" else read_input(name, strict=not args.lenient)
    case = saved_case(given, enumerates=args.enumerates, seed=args.seed, trusted=args.trust_options)
    return replace(case, file="" if name == "-" else name)


def write_output(chunks: Iterable[bytes], name: str) -> None:
    if name == "-":
        sys.stdout.buffer.writelines(chunks)
    else:
        write_chunks(Path(name), chunks)


def shown(failure: SolverFailure) -> str:
    return f"{type(failure).__name__}: {describe(failure.finding)}"


def tell(text: str) -> None:
    """Print progress or an error, which stay out of the result on standard output."""
    _write_error(f"{printable(text)}\n")


def _write_error(text: str) -> None:
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except BrokenPipeError:
        raise
    except OSError:  # as on a full disk, where there is no way left to say so
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send what the stream holds, and all that follows, nowhere."""
    with open(os.devnull, "wb") as null:
        os.dup2(null.fileno(), stream.fileno())


def take_remarks() -> list[str]:
    """The engine's remarks that have not been shown."""
    context = current()
    remarks = [printable(remark) for remark in (context.notes | context.remarks).values() if remark]
    context.notes, context.remarks = {}, {}
    return remarks


class ProgressLine:
    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._last = -math.inf if self._terminal else clock.now()
        self._shown = False

    def update(self, text: Callable[[], str]) -> None:
        if clock.now() - self._last < (0.1 if self._terminal else 2):
            return
        self._last, self._shown = clock.now(), self._terminal
        if self._terminal:  # a line that wraps could not be overwritten
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            _write_error(f"\r{text()[: width - 1]}\x1b[K")
        else:
            _write_error(f"{text()}\n")

    def minimizing(self, finding: Finding) -> None:
        if case := finding.smallest:
            self.update(lambda: f"minimizing: {counted(case.task.length(case), case.task.unit)}")

    def clear(self) -> None:
        """Make room for other output."""
        if self._shown:
            self._shown = False
            _write_error("\r\x1b[K")
