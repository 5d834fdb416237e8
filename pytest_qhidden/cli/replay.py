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
from collections.abc import Iterator
from pathlib import Path

from pytest_qhidden.arguments import counted
from pytest_qhidden.checks.context import current
from pytest_qhidden.cli import arguments, reports, terminal
from pytest_qhidden.engine import checkpoint
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.events import Found, Ran, Repeated, Unread
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Bug, Case
from pytest_qhidden.engine.saved import beside, cases_among, companions_of, duplicates, files_in
from pytest_qhidden.engine.state import State
from pytest_qhidden.process.job import reason
from pytest_qhidden.process.output import printable
from pytest_qhidden.report import summary
from pytest_qhidden.report.junit import Test
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.faults import Verdict

_IN_JUNIT = {"fixed": "", "gave up": "skipped", "not judged": "error"}


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="a DIMACS file, a trace, or a folder of them")
    add("--seed", type=int, help="the solver's seed (default: the saved one)")
    add("--prune", action="store_true", help="delete the duplicates of smaller cases")
    reports.declare(parser)
    arguments.declare_solver(parser, "PATH ... ")


def run(args: argparse.Namespace) -> int:
    solver, settings, line = arguments.solver_of(args), current().settings, terminal.ProgressLine()
    reports.check(args)
    files = _files(args.paths, solver)
    campaign = Campaign(
        Minimizer(judge_of(solver, current().workers)),
        settings,
        # Unless the user asks, a failure is minimized only to tell it from other failures.
        examines=lambda fault: (
            settings.minimize is not None or (len(files) > 1 and not fault.exact)
        ),
        progress=line.minimizing,
    )
    state, failures, tests = State(), list[Found | Repeated](), list[Test]()
    for event in campaign.events(_cases(files, solver, args)):
        line.clear()
        reports.apply(state, event)
        if isinstance(event, Found | Repeated):
            failures.append(event)
        elif isinstance(event, Ran | Unread):
            file, outcome, text = _outcome(event)
            print(text, flush=True)
            seconds = event.judged.result.seconds if isinstance(event, Ran) else 0
            tests.append(Test(file, outcome, text, seconds))
        if isinstance(event, Ran) and event.judged.fault:
            print(f"  {terminal.shown(failures[-1].bug).splitlines()[0]}", flush=True)
    if failures:
        messages = [f"\n{terminal.shown(x.bug)}" for x in failures if isinstance(x, Found)]
        print(*messages, "", sep="\n")
    counts, lines = Counter(test.outcome for test in tests), summary.cause_lines(state)
    if args.prune:
        lines.append(_prune([each.bug for each in failures], campaign.minimizer))
    lines.append(_count_line(counts))
    print(*lines, sep="\n")
    current().state.notes |= state.notes
    others = [x._replace(outcome=_IN_JUNIT[x.outcome]) for x in tests if x.outcome in _IN_JUNIT]
    reports.write(args, state, others, [test.text for test in others] + lines, args.seed, counts)
    return state.result().status.value


def _files(paths: list[str], solver: Adapter) -> list[str]:
    """Each file once, however it is named. Small files come first, as they minimize quickest."""
    files: dict[str, str] = {}
    for file in (file for path in paths for file in _files_at(path, solver)):
        files.setdefault(os.path.realpath(file), file)
    sizes = {file: os.path.getsize(file) if os.path.isfile(file) else 0 for file in files.values()}
    return sorted(sizes, key=lambda file: (sizes[file], ".min." not in file))


def _files_at(name: str, solver: Adapter) -> list[str]:
    path = Path(name)
    if not path.is_dir():
        if name != "-" and not path.exists():
            raise ValueError(f"{name} does not exist: name a saved formula, or its folder")
        return [name]
    found, passed_over = cases_among(files_in(path), solver)
    campaigns = [x for x in passed_over if Path(x).name in (checkpoint.NAME, checkpoint.LOCK)]
    for file, why in passed_over.items():
        if file not in campaigns:
            terminal.tell(f"passed over  {file}: {why}")
    if not (found or campaigns):  # which may well have found nothing
        raise ValueError(f"{name} has no .cnf file: name another folder, or the files themselves")
    return found


def _cases(files: list[str], solver: Adapter, args: argparse.Namespace) -> Iterator[Case | Unread]:
    for file in files:
        try:
            yield arguments.case_in(file, solver, args.seed)
        except (ValueError, TypeError, OSError) as error:
            yield Unread(file, error)


def _outcome(event: Ran | Unread) -> tuple[str, str, str]:
    """The file, what became of it, and the line that says so."""
    if isinstance(event, Unread):
        return _not_judged(event.file, event.error)
    judged, file = event.judged, event.judged.case.origin.file
    if judged.verdict is Verdict.NOT_JUDGED:
        return _not_judged(file, judged.error)
    outcome = "still fails" if judged.fault else "fixed" if judged.result.solved else "gave up"
    line = f"{outcome:<12} {file}"
    if judged.attempts > 1:
        runs = f"{judged.attempts:,}"
        line += f" (in run {runs})" if judged.fault else f" (in {runs} runs)"
    return file, outcome, printable(line)


def _not_judged(file: str, error: BaseException | None) -> tuple[str, str, str]:
    why = reason(error).removeprefix(file).lstrip(", ")
    return file, "not judged", printable(f"not judged   {file}: {why}")


def _count_line(counts: Counter[str]) -> str:
    failing = counts["still fails"]
    parts = [f"{counts['fixed']} fixed", f"{failing} still {'fails' if failing == 1 else 'fail'}"]
    return ", ".join(parts + [f"{counts[x]} {x}" for x in ("gave up", "not judged") if counts[x]])


def _prune(bugs: list[Bug], minimizer: Minimizer) -> str:
    """Delete the failing cases that are duplicates of a smaller case."""
    one_of_each = {bug.fault.symptom: bug for bug in bugs}
    if any(map(minimizer.fails_on_anything, one_of_each.values())):
        return "pruned nothing, since the solver fails on any formula: check its command"
    spare = [bug.file for bug in duplicates((x for x in bugs if x.file != "-"), minimizer)]
    names = (name for file in spare for name in (file, *beside(file), *companions_of(file)))
    files = set(filter(os.path.isfile, names))
    for file in files:
        os.unlink(file)
    return f"pruned {counted(len(files), 'file')}"
