"""Run a program on fuzzed formulas, and minimize and save its distinct failures.

examples:
  qhidden fuzz --count 1000 -- cadical {options} {cnf}
  qhidden fuzz --options space.toml -- ./mine {options} {cnf}
  qhidden fuzz --time 600 --incomplete --exclude no_clauses -- probSAT -a {cnf} {seed}
"""

import argparse
import math
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from pytest_qhidden.arguments import integer, positive
from pytest_qhidden.checks.campaign import Campaign
from pytest_qhidden.checks.sizing import LARGE, Size, choose_size
from pytest_qhidden.checks.tally import Tally
from pytest_qhidden.cli import arguments
from pytest_qhidden.cli.ahead import made_ahead
from pytest_qhidden.cli.option_file import read_space
from pytest_qhidden.fuzz.campaign import fuzz_cases
from pytest_qhidden.fuzz.features import campaign_features
from pytest_qhidden.fuzz.formulas import checked_max_n, core_size
from pytest_qhidden.fuzz.oddities import oddities_in
from pytest_qhidden.judge.failures import BudgetExceeded, SolverFailure
from pytest_qhidden.judge.finding import Finding
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.report.saving import save
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.spaces import option_space, options_hint

_MINIMIZED = 10  # failures of one kind in a row that show nothing new, before they are only counted


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=int, help="formulas to try (default: 200, unless --time is given)")
    add("--time", type=float, metavar="SECONDS", help="start no formula after this long")
    add("--seed", type=int, default=0, help="of the formulas (default: 0)")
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
    count = math.inf if args.time else 200
    count = count if args.count is None else integer("--count", args.count, 1)
    seed = integer("--seed", args.seed)
    features = None if args.features is None else filter(None, args.features.split(","))
    exclude = filter(None, args.exclude.split(","))
    allowed = campaign_features(features, exclude, complete=not args.incomplete)
    given = None if args.options is None else read_space(args.options)
    space = option_space(solver, given, "list them in a TOML file and pass --options FILE")
    size = _size(args.max_n, solver, allowed, rules)
    if hint := options_hint(solver):
        arguments.tell(f"hint: {hint}")
    findings, campaign = _Findings(Path(args.output), solver.name), Campaign(solver, rules)
    tally = campaign.tally
    start = reported = time.monotonic()

    def status() -> str:
        return (
            f"{tally.runs} formulas in {time.monotonic() - start:.0f} s: {tally.solved} solved, "
            f"{findings.total} failed, {len(findings.distinct)} distinct"
            + (f", {tally.refused} refused" if tally.refused else "")
        )

    try:
        with made_ahead(partial(fuzz_cases, allowed, space, seed, size.max_n)) as cases:
            for case in chain(size.failed, cases):
                if failure := campaign.run(case).failure:
                    findings.add(failure)
                if tally.runs >= count or time.monotonic() - start >= seconds:
                    break
                if time.monotonic() - reported >= 2:
                    arguments.tell(status())
                    reported = time.monotonic()
    except KeyboardInterrupt:
        print(status())
        if not findings.total:
            raise
        return 1
    if not findings.total:
        campaign.require_options_taken()
    for remark in filter(None, campaign.remarks().values()):
        print(remark)
    for finding in campaign.slow[:3]:
        kept = findings.saved(finding, "slow")
        print(f"  saved: {' '.join(kept.saved) or kept.unsaved}")
    if not (tally.solved or findings.total or tally.refused):
        print(f"{status()}: {solver.name} always gave up")
    else:
        print(status() + ("" if args.incomplete else f"; {_reach(tally, allowed, size)}"))
    return int(findings.total > 0 or not tally.solved)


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


class _Findings:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._stale = Counter[str]()
        self.distinct: set[tuple[object, ...]] = set()
        self.total = 0

    def add(self, failure: SolverFailure) -> None:
        self.total += 1
        signature = failure.finding.signature
        if self._stale[signature] >= (1 if isinstance(failure, BudgetExceeded) else _MINIMIZED):
            return
        key = signature, failure.minimized and oddities_in(failure.minimized)
        if key in self.distinct:
            self._stale[signature] += 1
            return
        self._stale[signature] = 0
        self.distinct.add(key)
        failure.carry(self.saved(failure.finding, type(failure).__name__))
        print(arguments.shown(failure), end="\n\n", flush=True)

    def saved(self, finding: Finding, kind: str) -> Finding:
        try:
            paths = save(finding, self._folder, f"{self._name}-{kind}")
        except OSError as error:
            return replace(finding, unsaved=f"no ({error}): pass another --output")
        return replace(finding, saved=tuple(map(str, paths)))
