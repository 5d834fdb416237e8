"""Run a solver on saved failures, say which are fixed, and group the others by cause.

examples:
  qhidden replay qhidden-failures -- ./mysat {options} {cnf}
  qhidden replay crash.min.cnf -- ./mysat {cnf}
  qhidden replay qhidden-failures --ipasir ./libmysat.so
  qhidden replay .pytest_cache/d/qhidden --solver mysat:solve
  qhidden replay --prune --junit replay.xml merged-folders -- ./mysat {cnf}
"""

import argparse
import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

from pytest_qhidden.arguments import counted, integer
from pytest_qhidden.cli import arguments, reports
from pytest_qhidden.engine import checkpoint
from pytest_qhidden.engine.minimize import run_case
from pytest_qhidden.engine.replay import (
    Replayed,
    beside,
    cases_among,
    duplicates,
    files_in,
    group,
    repeated,
    replay,
)
from pytest_qhidden.engine.run import Run
from pytest_qhidden.engine.triage import Corpus, Triage
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.causes import CauseSummary, occurrence_of
from pytest_qhidden.settings import current
from pytest_qhidden.solvers.adapter import Adapter

_IN_JUNIT = {"fixed": "", "gave up": "skipped", "not judged": "error"}


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="a DIMACS file, a trace, or a folder of them")
    add("--seed", type=int, help="the solver's seed (default: the saved one)")
    add("--repeat", type=int, metavar="N", help="a case is fixed only after at least N passes")
    add("--prune", action="store_true", help="delete the duplicates of smaller cases")
    arguments.declare_reading(parser)
    reports.declare(parser)
    arguments.declare_solver(parser, "PATH ... ")
    arguments.declare_settings(parser, *arguments.JUDGING)


def run(args: argparse.Namespace) -> int:
    solver = arguments.solver_of(args)
    least = 0 if args.repeat is None else integer("--repeat", args.repeat, 1)
    reports.check(args)
    files: dict[str, str] = {}  # each once, however it is named
    for file in (file for path in args.paths for file in _files(path, solver)):
        files.setdefault(os.path.realpath(file), file)
    replays = [_replay(file, solver, least, args) for file in files.values()]
    causes = _causes(replays, solver)
    counts = Counter(each.state for each in replays)
    failing = counts["still fails"]
    parts = [f"{counts['fixed']} fixed", f"{failing} still {'fails' if failing == 1 else 'fail'}"]
    parts += [f"{counts[x]} {x}" for x in ("gave up", "not judged") if counts[x]]
    lines = [*causes.lines(), *([_prune(replays)] if args.prune else ()), ", ".join(parts)]
    print(*lines, sep="\n")
    others = [(x.file, _IN_JUNIT[x.state], printable(str(x))) for x in replays if not x.cause]
    lines[:0] = [text for *_, text in others]
    reports.write(args, causes, others, counts, lines, args.seed)
    return 1 if failing else 2 if counts["not judged"] else 0


def _files(name: str, solver: Adapter) -> list[str]:
    if not (path := Path(name)).is_dir():
        if name != "-" and not path.exists():
            raise ValueError(f"{name} does not exist: name a saved formula, or its folder")
        return [name]
    found, passed_over = cases_among(files_in(path), solver)
    campaigns = [file for file in passed_over if Path(file).name == checkpoint.NAME]
    for file, why in passed_over.items():
        if file not in campaigns:
            arguments.tell(f"passed over  {file}: {why}")
    if not (found or campaigns):  # which may well have found nothing
        raise ValueError(f"{name} has no .cnf file: name another folder, or the files themselves")
    return found


def _replay(file: str, solver: Adapter, least: int, args: argparse.Namespace) -> Replayed:
    def runs() -> tuple[Run, int]:
        case = arguments.read_case(file, args)
        return repeated(lambda each: run_case(solver, each, current().settings), case, least)

    result = replay(file, solver, runs)
    print(printable(str(result)), flush=True)
    if failure := result.run.failure:
        print(f"  {arguments.shown(failure).splitlines()[0]}", flush=True)
    return result


def _causes(replays: list[Replayed], solver: Adapter) -> CauseSummary:
    """Group the failures, and show the smallest case of each cause."""
    progress, causes = arguments.ProgressLine(), CauseSummary()
    failures = [each.run.failure for each in replays if each.run.failure]
    asked = current().settings.minimize is not None
    if len(failures) == 1 and not asked:  # so there is nothing to tell apart
        failures[0].carry(replace(failures[0].finding, settled=True))
    failing = group(replays, Triage(Corpus(lambda: None, ""), progress.minimizing))
    progress.clear()
    for each in failing:
        failure, cause = each.run.failure, each.cause
        assert failure is not None
        assert cause is not None
        if cause.first != each.file:
            causes.add(occurrence_of(failure, cause))
            continue
        if asked:
            failure.shrunk()
        reports.add_rerun(failure, solver, current().settings.as_flags())
        print(f"\n{arguments.shown(failure)}")
        causes.add(reports.occurrence(failure, cause) | {"path": each.file})
    print(end="\n" if failing else "")
    return causes


def _prune(replays: list[Replayed]) -> str:
    """Delete the failing cases that are duplicates of a smaller case."""
    smallest = [x for x in replays if x.cause and x.cause.first == x.file]
    if any(each.tells_nothing() for each in smallest):
        return "pruned nothing, since the solver fails on any formula: check its command"
    spare = [each.file for each in duplicates(replays)]
    files = set(filter(os.path.isfile, (name for x in spare for name in (x, *beside(x)))))
    for file in files:
        os.unlink(file)
    return f"pruned {counted(len(files), 'file')}"
