"""Arguments and output that the commands share."""

import argparse
import io
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import cast

from pytest_qhidden.arguments import parse_size, parse_time
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.reader import parse_dimacs, read_dimacs
from pytest_qhidden.cnf.trace_file import SUFFIX, read_trace
from pytest_qhidden.cnf.writer import write_chunks
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.rules import Keywords
from pytest_qhidden.judge.text import describe
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.ipasir import ipasir_solver
from pytest_qhidden.solvers.program import command_solver


def _typed(parse: Callable[[str], float]) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"cannot read {text!r}: {error}") from None

    return read


time, size = _typed(parse_time), _typed(parse_size)


def declare_lenient(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lenient", action="store_true", help="accept a wrong count of clauses")


def declare_trust(parser: argparse.ArgumentParser) -> None:
    text = "let a file's options choose files to write and commands to run"
    parser.add_argument("--trust-options", action="store_true", help=text)


def declare_budget(parser: argparse.ArgumentParser, usage: str) -> None:
    parser.usage = f"%(prog)s {usage}"
    group = parser.add_argument_group(
        "each run",
        "In ARGS, {cnf}, {out}, {proof}, {seed} and {options} are filled in.\n"
        "Without {cnf}, the formula is on stdin.",
    )
    group.add_argument("--ipasir", metavar="LIBRARY", help="a shared library, for the program")
    group.add_argument("--within", type=time, metavar="TIME", help="wall time (default: 10s)")
    group.add_argument("--cpu", type=time, metavar="TIME", help="CPU time, as in 500ms or 2m")
    group.add_argument("--memory", type=size, metavar="SIZE", help="resident memory, as in 2G")
    group.add_argument("--allow-timeout", action="store_true", help="out of time is giving up")
    group.add_argument("--no-model", action="store_true", help="accept SAT without a model")


def budget(args: argparse.Namespace) -> Keywords:
    return Keywords(
        within=args.within,
        cpu=args.cpu,
        memory=args.memory,
        require_model=not args.no_model,
        allow_timeout=args.allow_timeout,
    )


def program(args: argparse.Namespace) -> Adapter:
    if args.ipasir is not None:
        if args.program:
            raise ValueError(f"--ipasir takes the place of the program: drop {args.program[0]}")
        return ipasir_solver(args.ipasir)
    if not args.program:
        raise ValueError("no program: end the command with -- PROGRAM ARGS, as in -- cadical {cnf}")
    return command_solver(args.program)


def number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def standard_input() -> io.BufferedIOBase:
    return cast(io.BufferedIOBase, sys.stdin.buffer)


def read_formula(name: str, args: argparse.Namespace) -> Cnf:
    if name == "-":
        return parse_dimacs(standard_input(), "/dev/stdin", strict=not args.lenient)
    return read_dimacs(name, strict=not args.lenient)


def read_case(name: str, args: argparse.Namespace) -> Case:
    """What a failure saved, or any formula."""
    given = read_trace(name) if name.endswith(SUFFIX) else read_formula(name, args)
    options = given.options if args.trust_options else None
    return Case(given, args.seed, options, isinstance(given, Cnf) and given.enumerated)


def write_output(chunks: Iterable[bytes], name: str) -> None:
    if name == "-":
        sys.stdout.buffer.writelines(chunks)
    else:
        write_chunks(Path(name), chunks)


def shown(failure: SolverFailure) -> str:
    return f"{type(failure).__name__}: {describe(failure.finding, command=True)}"


def tell(text: str) -> None:
    """Progress and errors, which stay out of the result on standard output."""
    print(text, file=sys.stderr, flush=True)
