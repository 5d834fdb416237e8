"""Shrink a formula or a trace on which a solver fails.

example:
  qhidden minimize crash.cnf -o small.cnf -- ./mysat {cnf}
"""

import argparse
import os
from dataclasses import replace

from pytest_qhidden.arguments import duration
from pytest_qhidden.cli import arguments
from pytest_qhidden.cli.arguments import ProgressLine
from pytest_qhidden.engine.minimize import Minimizer, run_case
from pytest_qhidden.engine.replay import repeated
from pytest_qhidden.settings import current


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a formula in DIMACS, or a saved trace")
    add("-o", "--output", default="-", help="for the small formula (default: stdout)")
    add("--time", help="the same as --minimize")
    add("--seed", type=int, help="the solver's seed (default: saved, or from the clauses)")
    arguments.declare_reading(parser)
    arguments.declare_solver(parser, "FILE ")
    arguments.declare_settings(parser, *arguments.JUDGING)


def run(args: argparse.Namespace) -> int:
    solver, settings = arguments.solver_of(args), current().settings
    if args.time and args.minimize:
        raise ValueError("--time and --minimize both set the time to minimize: give one of them")
    if args.time:
        settings = replace(settings, minimize=duration("--time", args.time))
    case = arguments.read_case(args.file, args)
    both_exist = args.file != "-" and os.path.exists(args.output)
    if both_exist and os.path.samefile(args.file, args.output):
        raise ValueError(f"-o {args.output} would overwrite the original: name another file")
    result = repeated(lambda each: run_case(solver, each, settings), case)[0]
    if result.refusal:
        raise ValueError(f"{solver.name} refuses the options in {args.file}: {result.refusal}")
    if (failure := result.failure) is None:
        arguments.tell(f"ok: {solver.name} does not fail on the {case.task.unit}s of {args.file}")
        return 0
    progress = ProgressLine()
    try:
        Minimizer(solver, settings, on_request=True)(failure, progress.minimizing)
    finally:  # Ctrl-C leaves the best so far
        progress.clear()
        data = case.task.file(failure.finding, failure.finding.minimized or case)
        arguments.write_output([data], args.output)
        if args.output != "-":
            failure.carry(replace(failure.finding, saved=(args.output,)))
        arguments.tell(arguments.shown(failure))
    return 1
