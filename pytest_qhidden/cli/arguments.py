"""Arguments and output that the commands share."""

import argparse
import io
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import cast

from pytest_qhidden.dimacs.writer import write_chunks
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.formula.read import parse_dimacs, read_dimacs
from pytest_qhidden.judge.failures import SolverFailure
from pytest_qhidden.judge.rules import Keywords
from pytest_qhidden.judge.text import describe
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.program import command_solver


def declare_budget(parser: argparse.ArgumentParser, usage: str) -> None:
    parser.usage = f"%(prog)s {usage}"
    group = parser.add_argument_group(
        "each run",
        "In ARGS, {cnf}, {out}, {seed} and {options} are filled in.\n"
        "Without {cnf}, the formula is on stdin.",
    )
    group.add_argument("--within", type=float, metavar="SECONDS", help="wall time (default: 10)")
    group.add_argument("--cpu", type=float, metavar="SECONDS", help="CPU time")
    group.add_argument("--memory", type=float, metavar="BYTES", help="resident memory, as in 2e9")
    group.add_argument("--no-model", action="store_true", help="accept SAT without a model")


def budget(args: argparse.Namespace) -> Keywords:
    return Keywords(
        within=args.within, cpu=args.cpu, memory=args.memory, require_model=not args.no_model
    )


def program(args: argparse.Namespace) -> Adapter:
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


def read_formula(name: str) -> Cnf:
    return parse_dimacs(standard_input(), "/dev/stdin") if name == "-" else read_dimacs(name)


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
