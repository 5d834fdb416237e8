"""The files for build servers and for people that `fuzz`, `replay` and `compare` can write."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pytest_qhidden.engine.failures import SolverFailure, describe
from pytest_qhidden.engine.triage import Cause
from pytest_qhidden.process.output import printable
from pytest_qhidden.process.systems import system
from pytest_qhidden.report.causes import VAGUE, CauseSummary, Occurrence, occurrence_of
from pytest_qhidden.report.report_file import Test, check_report_path, write_junit, write_report
from pytest_qhidden.solvers.adapter import Adapter

_CASE_LIMIT = 20_000  # bytes of a saved case that a report holds


def declare(parser: argparse.ArgumentParser, formats: str = ".json or .html") -> None:
    add = parser.add_argument_group("reports").add_argument
    add("--report", action="append", default=[], metavar="FILE", help=f"in {formats}")
    add("--junit", metavar="FILE", help="in JUnit XML")


def check(args: argparse.Namespace, *, measurements: bool = False) -> None:
    """Before the runs, whose results would otherwise be lost."""
    for name in args.report:
        try:
            check_report_path(Path(name), measurements=measurements)
        except ValueError as error:
            raise ValueError(f"--report {name}: {error}") from None
    if args.junit is not None and Path(args.junit).is_dir():
        raise ValueError(f"--junit {args.junit} is a folder: name a file, such as junit.xml")


def add_rerun(failure: SolverFailure, solver: Adapter, flags: Sequence[str]) -> None:
    """Give the failure the command that replays its saved case under these settings."""
    if path := failure.finding.file:
        path = f"./{path}" if path.startswith("-") else path
        trust = ["--trust-options"] if failure.finding.case and failure.finding.case.options else []
        words = ["qhidden", "replay", path, *flags, *trust, *solver.flags]
        failure.carry(replace(failure.finding, rerun=system.quoted(words)))


def occurrence(failure: SolverFailure, cause: Cause, known: str = "") -> Occurrence:
    """With a message that is enough to repeat it, for a reader who has only the report."""
    finding, result = failure.finding, occurrence_of(failure, cause, known)
    result["message"] = describe(finding, whole=True)
    if finding.file and (case := finding.smallest):
        text = case.task.file(finding, case)
        if len(text) <= _CASE_LIMIT:
            result["message"] += f"\n\nthe case:\n{text.decode(errors='replace')}"
    return result


def write(
    args: argparse.Namespace,
    causes: CauseSummary,
    others: Sequence[Test],
    counts: Mapping[str, int],
    lines: Sequence[str],
    seed: int | None,
) -> None:
    """Each cause is a test that fails, or is skipped if it is known. `lines` sum it all up."""
    failures, tests = [], []
    for cause in causes.causes(known=False):
        message = cause.get("message", "")
        failures.append({"test": cause["signature"], "kind": cause["kind"], "message": message})
        tests.append((cause["signature"], "failure", f"{cause['kind']}: {message}"))
    for cause in causes.causes(known=True):
        text = f"known from {cause['known']}" + (f"; {VAGUE}" if cause["vague"] else "")
        tests.append((cause["signature"], "skipped", printable(text)))
    if args.junit:
        write_junit(Path(args.junit), f"qhidden {args.command}", [*tests, *others])
    for name in args.report:
        write_report(Path(name), [], failures, seed, causes, counts, lines)
