"""Shrink a formula or a trace on which a solver fails.

example:
  qhidden minimize crash.cnf -o small.cnf -- ./mysat {cnf}
"""

import argparse
import os
from dataclasses import replace
from functools import partial

from pytest_qhidden.arguments import positive
from pytest_qhidden.checks.require import run_case
from pytest_qhidden.cli import arguments
from pytest_qhidden.cli.progress import Progress, minimizing
from pytest_qhidden.cnf.trace_file import trace_text
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.report.saving import dimacs_of


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a formula in DIMACS, or a saved trace")
    add("-o", "--output", default="-", help="for the small formula (default: stdout)")
    add("--time", type=arguments.time, default=60, help="for the search (default: 1m)")
    add("--seed", type=int, help="the program's {seed} (default: saved, or from the clauses)")
    add("--incomplete", action="store_true", help="giving up is no fault")
    arguments.declare_lenient(parser)
    arguments.declare_trust(parser)
    arguments.declare_budget(parser, "[options] FILE -- PROGRAM [ARGS ...]")


def run(args: argparse.Namespace) -> int:
    solver, seconds = arguments.program(args), positive("--time", args.time)
    rules = Rules.checked(**arguments.budget(args), allow_give_up=args.incomplete)
    case = arguments.read_case(args.file, args)
    if (
        os.path.exists(args.output)
        and args.file != "-"
        and os.path.samefile(args.file, args.output)
    ):
        raise ValueError(f"-o {args.output} would overwrite the original: name another file")
    result = run_case(solver, case, rules, seconds)
    if result.refusal:
        raise ValueError(f"{solver.name} refuses the options in {args.file}: {result.refusal}")
    if (failure := result.failure) is None:
        what = "calls" if case.trace else "clauses"
        arguments.tell(f"ok: {solver.name} does not fail on the {what} of {args.file}")
        return 0
    progress = Progress()
    try:
        failure.shrunk(lambda finding: progress.update(partial(minimizing, finding)))
    finally:  # Ctrl-C leaves the best so far
        progress.clear()
        small = failure.finding.minimized or case
        if small.trace:
            data = trace_text(small, seeded=failure.finding.seeded).encode()
        else:
            data = dimacs_of(failure.finding, small, small.formula)
        arguments.write_output([data], args.output)
        if args.output != "-":
            failure.carry(replace(failure.finding, saved=(args.output,)))
        arguments.tell(arguments.shown(failure))
    return 1
