"""A replay's row for each file, and the last lines on those rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pytest_qhidden.arguments import counted
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.engine.events import Ran, Unread
from pytest_qhidden.engine.records import Case, Judged
from pytest_qhidden.process.job import reason
from pytest_qhidden.process.output import printable
from pytest_qhidden.settings import Settings
from pytest_qhidden.tasks.faults import Verdict

_SAVED_NAME = re.compile(r"(-[0-9a-f]{8}|\.min)\.cnf$")
_ANSWERS = {Verdict.SOLVED: "SAT", Verdict.REFUTED: "UNSAT"}


class Row(NamedTuple):
    """What became of one file."""

    file: str
    outcome: str
    is_benchmark: bool  # the file is a benchmark, and not a saved failure
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    steps: int | None = None
    remark: str = ""

    @property
    def line(self) -> str:
        return printable(f"{self.outcome:<12} {self.file}{self.remark}")

    def for_report(self) -> dict[str, object]:
        fields = "file", "outcome", "seconds", "cpu_seconds", "steps"
        return {name: getattr(self, name) for name in fields}


def row_of(event: Ran | Unread) -> Row:
    if isinstance(event, Unread):
        return _not_judged(event.file, event.error, not _SAVED_NAME.search(event.file))
    judged, result = event.judged, event.judged.result
    file, is_benchmark = judged.case.origin.file, not is_saved_failure(judged.case)
    if judged.verdict is Verdict.NOT_JUDGED:
        return _not_judged(file, judged.error, is_benchmark)
    remark = f"  {result.seconds:.2f} s" if is_benchmark else ""
    if is_benchmark and result.steps is not None:
        remark += f", {counted(result.steps, result.unit.removesuffix('s'))}"
    if judged.attempts > 1:
        runs = f"{judged.attempts:,}"
        remark += f" (in run {runs})" if judged.fault else f" (in {runs} runs)"
    took = result.seconds, result.cpu_seconds, result.steps
    return Row(file, _outcome(judged, is_benchmark), is_benchmark, *took, remark)


def is_saved_failure(case: Case) -> bool:
    """Guess whether the file is a saved failure, which decides a label and no verdict.

    Before format 4, only a file's name may mark a saved failure.
    """
    if not isinstance(case.input, Cnf) or case.input._saved.format > 1 or case.input.layout:
        return True
    return bool(_SAVED_NAME.search(case.origin.file))


def _outcome(judged: Judged, is_benchmark: bool) -> str:
    if not is_benchmark:
        if judged.fault:
            return "still fails"
        return "fixed" if judged.result.solved else "gave up"
    if judged.result.late:
        return "out of time"
    # A named task's answer is more than SAT or UNSAT.
    if judged.result.solved and judged.case.task.name:
        return "solved"
    return "fails" if judged.fault else _ANSWERS.get(judged.verdict, "gave up")


def _not_judged(file: str, error: BaseException | None, is_benchmark: bool) -> Row:
    why = reason(error).removeprefix(file).lstrip(", ")
    return Row(file, "not judged", is_benchmark, remark=f": {why}")


def total_lines(rows: Sequence[Row], settings: Settings) -> list[str]:
    """A line on the saved failures, and a line on the benchmarks."""
    benchmarks = [row for row in rows if row.is_benchmark]
    saved = Counter(row.outcome for row in rows if not row.is_benchmark)
    lines = [_on_saved_failures(saved)] if saved or not rows else []
    return [*lines, _on_benchmarks(benchmarks, settings)] if benchmarks else lines


def _on_saved_failures(counts: Counter[str]) -> str:
    failing = counts["still fails"]
    parts = [f"{counts['fixed']} fixed", f"{failing} still {'fails' if failing == 1 else 'fail'}"]
    return ", ".join(parts + [f"{counts[x]} {x}" for x in ("gave up", "not judged") if counts[x]])


def _on_benchmarks(rows: list[Row], settings: Settings) -> str:
    """PAR-2 is the mean time, where a file that is not solved counts as twice the budget."""
    solved = [row for row in rows if row.outcome in ("solved", *_ANSWERS.values())]
    seconds = sum(row.cpu_seconds if settings.cpu else row.seconds for row in solved)
    penalty = 2 * (settings.cpu_budget or settings.wall_budget)
    par_2 = (seconds + penalty * (len(rows) - len(solved))) / len(rows)
    counts = Counter("failed" if row.outcome == "fails" else row.outcome for row in rows)
    outcomes = ", ".join(f"{counts[name]:,} {name}" for name in sorted(counts))
    unit = "s of CPU time" if settings.cpu else "s"
    return f"{len(solved):,} of {len(rows):,} solved ({outcomes}), PAR-2 {par_2:.3f} {unit}"
