"""Shrink a formula or a trace on which a solver fails.

example:
  qhidden minimize crash.cnf -o small.cnf -- ./mysat {cnf}
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

from pytest_qhidden.checks.context import current
from pytest_qhidden.checks.one_case import require_verdict
from pytest_qhidden.cli import arguments, terminal
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.companions import companions
from pytest_qhidden.engine.events import Found, Note, Ran
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Bug
from pytest_qhidden.files import require_writable, write_atomically

MOST_USED = "minimize", "within"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.allow_abbrev = False  # otherwise --time would be taken for --time-scale
    add = parser.add_argument
    add("file", metavar="FILE", help="a formula in DIMACS, or a saved trace")
    add("-o", "--output", default="-", metavar="FILE", help="for the small case (default: stdout)")
    arguments.declare_settings(add, MOST_USED)
    arguments.declare_jobs(parser)
    add("--seed", type=int, metavar="N", help="the solver's seed (default: the saved seed)")
    arguments.declare_solver(parser, "FILE ")


def run(args: argparse.Namespace) -> int:
    solver, context, line = arguments.solver_of(args), current(), terminal.ProgressLine()
    case = arguments.case_in(args.file, solver, args.seed)
    if args.output != "-":
        require_writable(Path(args.output))
        if (
            args.file != "-"
            and os.path.exists(args.output)
            and os.path.samefile(args.file, args.output)
        ):
            raise ValueError(f"-o {args.output} would overwrite the original: name another file")
    settings = replace(context.settings, minimizes_on_request=True)
    minimizer = Minimizer(judge_of(solver, context.workers), jobs=arguments.jobs_of(args))
    campaign = Campaign(minimizer, settings, progress=line.minimizing)
    for event in campaign.events([case]):
        match event:
            case Note():
                context.state.apply(event)
            case Found(bug):  # after Ctrl-C, this is the smallest case so far
                line.clear()
                arguments.write_output([bug.dumps(bug.smallest)], args.output)
                saved = (
                    () if args.output == "-" else (*_save_companions(bug, args.output), args.output)
                )
                terminal.tell(terminal.shown(replace(bug, saved=saved)))
            case Ran(judged):
                require_verdict(judged)
    if not judged.fault:
        terminal.tell(f"ok: {solver.name} does not fail on the {case.inputs.unit}s of {args.file}")
    return 1 if judged.fault else 0


def _save_companions(bug: Bug, output: str) -> list[str]:
    """The files that were saved beside the output. A device or a pipe gets none."""
    if not os.path.isfile(output) or os.path.islink(output):
        return []
    files = {output + suffix: data for suffix, data in companions(bug).items()}
    for name, data in files.items():
        write_atomically(Path(name), data)
    return list(files)
