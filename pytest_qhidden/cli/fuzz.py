"""Run a solver on fuzzed formulas, and minimize and save each cause of failure.

examples:
  qhidden fuzz --count 1000 -- cadical {options} {cnf}
  qhidden fuzz --jobs 8 --first --seed random --options space.toml -- ./mine {options} {cnf}
  qhidden fuzz --time 10m --incomplete --exclude no_clauses -- probSAT -a {cnf} {seed}
  qhidden fuzz --ipasir ./libmysat.so    (every other case is a trace of incremental calls)
"""

import argparse
import math
import os
import secrets
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

from pytest_qhidden import clock
from pytest_qhidden.arguments import integer, positive
from pytest_qhidden.checks.campaign import Campaign
from pytest_qhidden.checks.sizing import LARGE, Size, brief_budget, choose_size
from pytest_qhidden.checks.tally import Tally
from pytest_qhidden.cli import arguments
from pytest_qhidden.cli.ahead import made_ahead
from pytest_qhidden.cli.findings import Findings
from pytest_qhidden.cli.jobs import runs_in_order
from pytest_qhidden.cli.option_file import read_space
from pytest_qhidden.cli.progress import Progress
from pytest_qhidden.fuzz.campaign import fuzz_cases, in_turn, trace_cases
from pytest_qhidden.fuzz.features import allowed_in_traces, by_input, campaign_features
from pytest_qhidden.fuzz.formulas import checked_max_n, core_size
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.spaces import option_space, options_hint

_MAX_JOBS = 256


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=int, help="formulas to try (default: 200, unless --time is given)")
    add("--time", type=arguments.time, help="stop after this long, as in 90, 10m or 1h")
    add("--first", action="store_true", help="stop at the first failure")
    add("-j", "--jobs", type=int, default=1, metavar="N", help="runs at once (default: 1)")
    add("--seed", default="0", metavar="N|random", help="of the formulas (default: 0)")
    add("--max-n", help="the largest variable, or small (default: what suits the program)")
    add("--options", metavar="FILE", help="values for {options}, in TOML (default: from its help)")
    add("--features", metavar="A,B", help="use only these features")
    add("--exclude", metavar="A,B", default="", help="leave these features out")
    add("--incomplete", action="store_true", help="allow giving up, and try no UNSAT formulas")
    add("-o", "--output", default="qhidden-failures", help="folder (default: qhidden-failures)")
    arguments.declare_budget(parser, "[options] -- PROGRAM [ARGS ...]")


def run(args: argparse.Namespace) -> int:
    solver = arguments.program(args)
    rules = Rules.checked(**arguments.budget(args), allow_give_up=args.incomplete)
    seconds = math.inf if args.time is None else positive("--time", args.time)
    count = None if args.time else 200
    count = count if args.count is None else integer("--count", args.count, 1)
    jobs = integer("--jobs", args.jobs, 1, _MAX_JOBS)
    exclude = list(filter(None, args.exclude.split(",")))
    allowed, in_traces = _features(args, exclude, solver)
    given = None if args.options is None else read_space(args.options)
    space = option_space(solver, given, "list them in a TOML file and pass --options FILE")
    seed = _seed(args.seed)
    size = _size(args.max_n, solver, allowed, rules)
    if args.allow_timeout and args.within is None:
        rules = replace(rules, within=brief_budget(solver, rules))
        print(f"{rules.within:.2g} s for each run, since it may time out (--within sets that)")
    if hint := options_hint(solver):
        arguments.tell(f"hint: {hint}")
    if jobs > (cores := os.cpu_count() or jobs):
        arguments.tell(f"hint: {jobs} jobs on {cores} cores slow each run, which --within counts")
    progress, campaign = Progress(), Campaign(solver, rules)
    findings, tally = Findings(Path(args.output), solver.name, progress), campaign.tally
    start = clock.now()
    cases_from = partial(fuzz_cases, allowed, space, seed, size.max_n)
    if solver.incremental:
        traces_from = partial(trace_cases, in_traces, space, seed, size.max_n)
        cases_from = partial(in_turn, cases_from, traces_from)
    what = "formulas and traces" if solver.incremental else "formulas"

    def status() -> str:
        return (
            f"{tally.runs} {what} in {clock.now() - start:.0f} s: {tally.solved} solved, "
            f"{findings.total} failed, {len(findings.overview.counts)} distinct"
            + (f", {tally.refused} refused" if tally.refused else "")
        )

    try:
        with made_ahead(cases_from) as endless:
            cases = (case.excluding(exclude) for case in islice(chain(size.failed, endless), count))
            with runs_in_order(campaign.attempt, cases, jobs) as runs:
                for case, result in runs:
                    findings.add(campaign, case, result)
                    if (args.first and findings.total) or clock.now() - start >= seconds:
                        break
                    progress.update(status)
    except KeyboardInterrupt:
        progress.clear()
        print(*findings.overview.lines(), status(), sep="\n")
        if not findings.total:
            raise
        return 1
    finally:
        progress.clear()
    if not findings.total:
        campaign.require_options_taken()
    for remark in filter(None, campaign.remarks().values()):
        print(remark)
    for finding in campaign.slow.excused[:3]:
        kept = findings.shelf.keep(finding, f"{solver.name}-slow")
        print(f"  saved: {' '.join(kept.saved) or kept.unsaved}")
    for line in findings.overview.lines():
        print(line)
    if not (tally.solved or findings.total or tally.refused):
        print(f"{status()}: {solver.name} always gave up")
    else:
        print(
            status()
            + ("" if args.incomplete or args.ipasir else f"; {_reach(tally, allowed, size)}")
        )
    return int(findings.total > 0 or not tally.solved)


def _features(
    args: argparse.Namespace, exclude: list[str], solver: Adapter
) -> tuple[list[str], list[str]]:
    """Those of formulas, and those of traces."""
    named: Iterable[str] | None = None
    in_traces = None
    if args.features is not None:
        named = list(filter(None, args.features.split(",")))
    if named is not None and solver.incremental:
        named, in_traces = by_input(named)
    return (
        campaign_features(named, exclude, complete=not args.incomplete),
        allowed_in_traces(in_traces, exclude, complete=not args.incomplete),
    )


def _seed(text: str) -> int:
    if text == "random":
        seed = secrets.randbits(32)
        print(f"--seed {seed} repeats this run", flush=True)
        return seed
    try:
        return integer("--seed", int(text))
    except ValueError:
        raise ValueError(f"--seed {text}: give a whole number from 0, or random") from None


def _size(max_n: str | None, solver: Adapter, allowed: list[str], rules: Rules) -> Size:
    if max_n is not None:
        if max_n != "small" and not max_n.removeprefix("-").isdecimal():
            raise ValueError(f"--max-n {max_n}: give a whole number, or small")
        return Size(checked_max_n("--max-n", max_n if max_n == "small" else int(max_n)), "")
    size = choose_size(solver, allowed, rules)
    print(size.pinned_by("--max-n {}"), flush=True)
    return size


def _reach(tally: Tally, allowed: list[str], size: Size) -> str:
    """How far the runs got into the solver's search, and how to get further."""
    if not tally.counted:
        return "conflicts unknown: have the program print 'c conflicts: N'"
    text = f"{tally.searched} had conflicts, {tally.hard} a hundred or more"
    if tally.searched >= tally.counted / 4 or tally.counted < 20:
        return text
    if not {"hard_core", "circuits"} & set(allowed):
        return f"{text}: for more, allow the features hard_core and circuits"
    if core_size(size.max_n) < core_size(LARGE):
        return f"{text}: for more, pass --max-n {LARGE}"
    return f"{text}: for more, turn its preprocessing off, or pass --features hard_core,circuits"
