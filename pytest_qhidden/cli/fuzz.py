"""Run a solver on fuzzed formulas, and minimize and save each cause of failure.

examples:
  qhidden fuzz --count 1000 -- cadical {options} {cnf}
  qhidden fuzz --jobs 8 --first --seed random --options space.toml -- ./mine {options} {cnf}
  qhidden fuzz --time 10m --incomplete --exclude no_clauses -- probSAT -a {cnf} {seed}
  qhidden fuzz --solver mysat:solve      (a function or a class in mysat.py)
  qhidden fuzz --ipasir ./libmysat.so    (every other case is a trace of incremental calls)
  qhidden fuzz --ipasir ./libcadical.so --options-env 'CADICAL_{NAME}' --options-from cadical
"""

import argparse
import math
import os
import secrets
import tomllib
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.arguments import duration, integer
from pytest_qhidden.cli import arguments
from pytest_qhidden.cli.arguments import ProgressLine
from pytest_qhidden.cnf.saved import checked_options
from pytest_qhidden.cnf.text import read_text
from pytest_qhidden.engine.campaign import summary
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.plan import LARGE, Plan
from pytest_qhidden.engine.triage import Corpus, Triage
from pytest_qhidden.fuzz.formulas import core_size
from pytest_qhidden.fuzz.options import Reals
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.report.causes import CauseSummary, occurrence_of
from pytest_qhidden.settings import current

_MAX_JOBS = 256


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=int, help="runs, with the edge cases (default without --time: 200)")
    add("--time", help="stop after this long, as in 90, 10m or 1h")
    add("--first", action="store_true", help="stop at the first failure")
    add("-j", "--jobs", type=int, default=1, metavar="N", help="runs at once (default: 1)")
    add("--seed", default="0", metavar="N|random", help="of the formulas (default: 0)")
    add("--options", metavar="FILE", help="values for options, in TOML (default: from the help)")
    add("-o", "--output", default="qhidden-failures", help="folder (default: qhidden-failures)")
    arguments.declare_solver(parser)
    arguments.declare_settings(parser, *arguments.JUDGING, "features", "exclude", "max_n")


def run(args: argparse.Namespace) -> int:
    seconds = math.inf if args.time is None else duration("--time", args.time)
    count = None if args.time else 200
    count = count if args.count is None else integer("--count", args.count, 1)
    jobs, seed = integer("--jobs", args.jobs, 1, _MAX_JOBS), _seed(args.seed)
    plan = _plan(args)
    if jobs > (cores := os.cpu_count() or jobs):
        arguments.tell(f"hint: {jobs} jobs on {cores} cores slow each run, which --within counts")
    progress, causes, campaign, start = ProgressLine(), CauseSummary(), plan.campaign(), clock.now()
    triage = Triage(Corpus(lambda: Path(args.output), "--output"), progress.minimizing)
    counts = campaign.tally.counts

    def name(failure: SolverFailure) -> str:
        return f"{plan.solver.name}-{type(failure).__name__}"

    def show(failure: SolverFailure) -> None:
        progress.clear()
        print(arguments.shown(failure), end="\n\n", flush=True)

    current().on_failure = lambda failure, _: triage.notice(failure, name(failure))
    try:
        with (
            closing(plan.all_cases(seed)) as cases,
            closing(campaign.run(islice(cases, count), jobs)) as runs,
        ):
            for case, result in runs:
                if failure := result.failure:
                    where = f"{case.task.noun} {counts['runs']}"
                    cause = triage.examine(failure, name(failure), where)
                    triage.keep(failure, name(failure), if_smallest_of=cause)
                    causes.add(occurrence_of(failure, cause))
                    if triage.enter(cause):
                        show(failure)
                triage.tidy()
                if (args.first and counts["failed"]) or clock.now() - start >= seconds:
                    break
                progress.update(lambda: summary(counts)[-1])
    except KeyboardInterrupt:
        progress.clear()
        if failure := triage.latest:
            triage.keep(failure, name(failure))
            show(failure)
        print(*arguments.take_remarks(), *causes.lines(), *summary(counts), sep="\n")
        if not counts["failed"]:
            raise
        return 1
    finally:
        progress.clear()
    code = int(counts["failed"] > 0 or not (counts["solved"] or counts["refuted"]))
    try:
        if not counts["failed"]:
            campaign.require_verdict()
    except NotJudged:  # of which a remark says why
        code = 2
    for remark in arguments.take_remarks():
        print(remark)
    for finding in campaign.tally.slow[:3]:
        kept = triage.corpus.keep(finding, f"{plan.solver.name}-slow")
        print(f"  saved: {' '.join(kept.saved) or kept.unsaved}")
    took = f"it took {clock.now() - start:.0f} s; {_reach(counts, plan)}".removesuffix("; ")
    print(*causes.lines(), took, *summary(counts), sep="\n")
    return code


def _plan(args: argparse.Namespace) -> Plan:
    """Make the plan's choices, and say what they are."""
    solver, options = arguments.solver_of(args), args.options and read_space(args.options)
    spelling = {
        "max_n": "--max-n {}",
        "options": "list them in a TOML file and pass --options FILE",
    }
    plan = Plan(solver, replace(current().settings, options=options), spelling)
    plan.stream(0)  # which needs the options and the size
    for topic, remark in plan.remarks.items():
        if topic != "hint":
            print(remark, flush=True)
        elif remark:
            arguments.tell(f"hint: {remark}")
    if plan.brief:
        seconds = plan.brief.wall_budget
        print(f"{seconds:.2g} s for each run, since it may time out (--within sets that)")
    return plan


def _seed(text: str) -> int:
    if text == "random":
        seed = secrets.randbits(32)
        print(f"--seed {seed} repeats this run", flush=True)
        return seed
    try:
        return integer("--seed", int(text))
    except ValueError:
        raise ValueError(f"--seed {text}: give a whole number from 0, or random") from None


def _reach(counts: Counter[str], plan: Plan) -> str:
    """How far the runs got into the solver's search, and how to get further."""
    if counts["runs"] <= len(plan.edge_cases()):
        return "" if counts["failed"] else "only edge cases were tried: raise --count or --time"
    if (
        not plan.settings.complete
        or plan.settings.enumerates
        or counts["not judged"] == counts["runs"]
    ):
        return ""
    if not counts["with steps"]:
        program = plan.solver.shell_command is not None
        return "conflicts unknown: have the program print 'c conflicts: N'" if program else ""
    text = f"{counts['searched']} had conflicts, {counts['hard']} a hundred or more"
    drawn = counts["with steps"] - counts["easy"]
    if counts["searched"] >= drawn / 4 or drawn < 20:
        return text
    if not {"hard_core", "circuits"} & set(plan.single_features()):
        return f"{text}: for more, allow the features hard_core and circuits"
    if core_size(plan.size.max_n) < core_size(LARGE):
        return f"{text}: for more, pass --max-n {LARGE}"
    return f"{text}: for more, turn its preprocessing off, or pass --features hard_core,circuits"


_FORMS = "write NAME = {min = 1, max = 1000} or NAME = [true, false], or NAME = [] to leave it out"


def read_space(path: str) -> dict[str, Any]:
    """The values of a solver's options, from TOML."""
    try:
        table = tomllib.loads(read_text(path), parse_float=_number)
        if not table:
            raise ValueError("it has no option")
        return {name: _values(name, entry) for name, entry in checked_options(table).items()}
    except OSError as error:
        raise ValueError(f"--options {path}: {error.strerror}: name a TOML file") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"--options {path}: {error}: in UTF-8, {_FORMS}") from None


def _number(text: str) -> int | float:
    """A solver's help writes a large whole number as 2e9, which to TOML is a float."""
    number = float(text)
    whole = "e" in text.lower() and number.is_integer() and abs(number) < 2**63
    return int(Decimal(text)) if whole else number


def _values(name: str, entry: Any) -> Sequence[Any]:
    match entry:
        case list() if all(isinstance(value, int | float | str) for value in entry):
            return entry
        case {"min": bool()} | {"max": bool()}:
            pass
        case {"min": int(low), "max": int(high), **others} if low <= high and not others:
            return range(low, high + 1)
        case {"min": int() | float() as low, "max": int() | float() as high, **others}:
            if -math.inf < low < high < math.inf and not others:
                return Reals(low, high)
    raise ValueError(f"{name} = {entry!r:.80} is neither a rising range nor a list of values")
