"""The files for build servers and for people that `fuzz`, `replay` and `compare` can write.

The module for `--report` brings all the statistics, so it is imported only for that flag.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pytest_qhidden import clock
from pytest_qhidden.checks.context import current
from pytest_qhidden.engine.events import Event, Found, Repeated
from pytest_qhidden.engine.state import State
from pytest_qhidden.files import require_writable
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.junit import Test, write_junit
from pytest_qhidden.report.message import describe, replay_line
from pytest_qhidden.report.rows import Row
from pytest_qhidden.report.summary import counter_rows, sorted_causes

_CASE_LIMIT = 20_000  # bytes of a saved case that a report holds


def declare(parser: argparse.ArgumentParser, formats: str = ".json or .html") -> None:
    add = parser.add_argument_group("reports").add_argument
    add("--report", action="append", default=[], metavar="FILE", help=f"a report in {formats}")
    add("--junit", metavar="FILE", help="a report in JUnit XML")


def check(args: argparse.Namespace, *, measurements: bool = False, files: bool = False) -> None:
    """Check the reports' paths before the runs, whose results would otherwise be lost."""
    for name in args.report:
        from pytest_qhidden.report.report_file import check_report_path

        try:
            check_report_path(Path(name), measurements=measurements, files=files)
        except ValueError as error:
            raise ValueError(f"--report {name}: {error}") from None
    if args.junit is not None:
        require_writable(Path(args.junit), "--junit ")


def apply(state: State, event: Event) -> None:
    """Apply an event.

    A failure gets a message from which a reader of the report alone can repeat it.
    """
    message = ""
    if isinstance(event, Found | Repeated):
        bug = event.bug
        message = describe(bug, replay_line(bug), whole=True)
        text = bug.dumps(bug.smallest) if bug.file and bug.smallest.length <= _CASE_LIMIT else b""
        if 0 < len(text) <= _CASE_LIMIT:
            message += f"\n\nthe case:\n{text.decode(errors='replace')}"
    state.apply(event, message)


def write(
    args: argparse.Namespace,
    state: State,
    others: Sequence[Test],
    lines: Sequence[str],
    seed: int | None,
    rows: Sequence[Row] | None = None,
) -> None:
    """Each cause is a test that fails, or is skipped if it is known. `lines` sum it all up.

    A replay has `rows` for its files.
    """
    failures, tests = [], []
    for cause in sorted_causes(state, known=False):
        failures.append({"test": cause.signature, "kind": cause.kind, "message": cause.message})
        tests.append(Test(cause.signature, "failure", f"{cause.kind}: {cause.message}"))
    for cause in sorted_causes(state, known=True):
        tests.append(Test(cause.signature, "skipped", printable(f"known from {cause.known}")))
    junit(args, [*tests, *others])
    counts = Counter(row.outcome for row in rows or ())
    tables = {"counters": counter_rows(state)}
    if rows is not None:
        tables["files"] = [row.for_report() for row in rows]
    for name in args.report:
        from pytest_qhidden.report.report_file import write_report

        write_report(Path(name), [], failures, seed, state, lines, counts, tables)


def junit(args: argparse.Namespace, tests: Sequence[Test]) -> None:
    if args.junit:
        write_junit(Path(args.junit), f"qhidden {args.command}", tests, elapsed())


def elapsed() -> float:
    """The seconds since the command started."""
    return clock.now() - current().started
