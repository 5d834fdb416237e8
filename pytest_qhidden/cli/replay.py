"""Run a solver on saved failures or on benchmarks, and group the failures by cause.

examples:
  qhidden replay qhidden-failures -- ./mysat {options} {cnf}
  qhidden replay crash.min.cnf -- ./mysat {cnf}
  qhidden replay qhidden-failures --ipasir ./libmysat.so
  qhidden replay .pytest_cache/d/qhidden --solver mysat:solve
  qhidden replay --prune --junit replay.xml merged-folders -- ./mysat {cnf}
  qhidden replay bench --expect status.csv --within 5m --allow-timeout -j 8 -- ./mysat {cnf}
"""

import argparse
import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from pytest_qhidden.arguments import counted
from pytest_qhidden.checks.context import current
from pytest_qhidden.cli import arguments, reports, terminal
from pytest_qhidden.engine import checkpoint
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.events import Event, Found, Ran, Repeated, Unread
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Bug, Case
from pytest_qhidden.engine.saved import beside, cases_among, companions_of, duplicates, files_in
from pytest_qhidden.engine.state import State
from pytest_qhidden.engine.statuses import read_statuses
from pytest_qhidden.report import summary
from pytest_qhidden.report.junit import Test
from pytest_qhidden.report.rows import Row, is_saved_failure, row_of, total_lines
from pytest_qhidden.solvers.adapter import Adapter

MOST_USED = "within", "complete", "allow_timeout"
_IN_JUNIT = {"gave up": "skipped", "out of time": "skipped", "not judged": "error"}


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="a DIMACS file, a trace, or a folder of them")
    arguments.declare_settings(add, MOST_USED)
    arguments.declare_jobs(parser)
    add("--prune", action="store_true", help="delete the duplicates of smaller cases")
    add("--expect", metavar="STATUS", help="sat, unsat, or a CSV file of names and statuses")
    add("--seed", type=int, metavar="N", help="the solver's seed (default: the saved seed)")
    arguments.declare_solver(parser, "PATH ... ")
    reports.declare(parser, ".json, .csv or .html")


def run(args: argparse.Namespace) -> int:
    solver, settings, line = arguments.solver_of(args), current().settings, terminal.ProgressLine()
    jobs = arguments.jobs_of(args)
    reports.check(args, files=True)
    files = _files(args.paths, solver)
    statuses = _statuses(args.expect, files)

    def examines(bug: Bug) -> bool:
        """Unless the user asks, a failure is minimized only to tell it from other failures."""
        is_only_hard = bug.fault.is_time_out and not is_saved_failure(bug.case)
        needs_cause = len(files) > 1 and not (bug.fault.exact or is_only_hard)
        return needs_cause or settings.minimize is not None

    minimizer = Minimizer(judge_of(solver, current().workers), jobs=jobs)
    campaign = Campaign(minimizer, settings, examines=examines, progress=line.minimizing)
    replay = _Replay(args, line, len(files))
    try:
        with closing(campaign.events(_cases(files, statuses, solver, args), jobs=jobs)) as events:
            for event in events:
                replay.show(event)
    except KeyboardInterrupt:  # Ctrl-C may come after hours of benchmarks
        replay.report(interrupted=True)
        raise
    bugs = [each.bug for each in replay.failures]
    replay.report(_prune(bugs, minimizer) if args.prune else "")
    return replay.state.result().status.value


class _Replay:
    """One call of the command, which shows the events of its campaign."""

    def __init__(self, args: argparse.Namespace, line: terminal.ProgressLine, files: int) -> None:
        self._args, self._line, self._files = args, line, files
        self.state = State()
        self.failures: list[Found | Repeated] = []
        self._rows: list[Row] = []

    def show(self, event: Event) -> None:
        self._line.clear()
        reports.apply(self.state, event)
        if isinstance(event, Found | Repeated):
            self.failures.append(event)
        elif isinstance(event, Ran | Unread):
            self._rows.append(row_of(event))
            print(self._rows[-1].line, flush=True)
        if isinstance(event, Ran) and event.judged.fault:
            print(f"  {terminal.shown(self.failures[-1].bug).splitlines()[0]}", flush=True)
        if len(self._rows) < self._files:
            self._line.update(self._progress)

    def _progress(self) -> str:
        return f"{len(self._rows):,} of {counted(self._files, 'file')}"

    def report(self, pruned: str = "", *, interrupted: bool = False) -> None:
        self._line.clear()
        state, rows = self.state, self._rows
        if self.failures:
            found = [each.bug for each in self.failures if isinstance(each, Found)]
            print(*(f"\n{terminal.shown(bug)}" for bug in found), "", sep="\n")
        lines = summary.cause_lines(state) + ([pruned] if pruned else [])
        lines += total_lines(rows, current().settings)
        print(*lines, sep="\n")
        current().state.notes |= state.notes
        # These files are reported by their causes.
        failed = {each.bug.case.origin.file for each in self.failures}
        tests = [
            Test(row.file, _IN_JUNIT.get(row.outcome, ""), row.line, row.seconds)
            for row in rows
            if row.file not in failed
        ]
        if interrupted:
            tests.append(Test("replay", "error", f"interrupted after {self._progress()}"))
        texts = [test.text for test in tests] + lines
        reports.write(self._args, state, tests, texts, self._args.seed, rows)


def _statuses(expect: str | None, files: list[str]) -> dict[str, str]:
    if expect is None:
        return {}
    if expect.lower() in ("sat", "unsat"):
        return dict.fromkeys(files, expect)
    statuses = read_statuses(expect, files)
    if unlisted := [file for file in files if file not in statuses]:
        number = counted(len(unlisted), "file")
        terminal.tell(f"{expect} has no row for {number}, such as {unlisted[0]}")
    return statuses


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
    if not (found or campaigns):  # a campaign's folder may well have no failure
        raise ValueError(f"{name} has no .cnf file: name another folder, or the files themselves")
    return found


def _cases(
    files: list[str], statuses: dict[str, str], solver: Adapter, args: argparse.Namespace
) -> Iterator[Case | Unread]:
    for file in files:
        try:
            case = arguments.case_in(file, solver, args.seed)
            yield case.expecting(statuses[file]) if statuses.get(file) else case
        except (ValueError, TypeError, OSError) as error:
            yield Unread(file, error)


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
