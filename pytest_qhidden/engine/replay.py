"""Saved cases: finding their files, running them again, and accepting some as known bugs."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.reader import read_dimacs
from pytest_qhidden.cnf.saved import Recurrence
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.cnf.trace_file import TRACE_SUFFIX, read_trace
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.run import Run
from pytest_qhidden.engine.triage import Cause, Triage
from pytest_qhidden.files import matching
from pytest_qhidden.process.job import NotJudged, reason
from pytest_qhidden.settings import or_more_time, scaled
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks import task_for
from pytest_qhidden.tasks.task import Case, Verdict

_SUFFIXES = tuple(a + b for a in (".cnf", ".dimacs") for b in ("", ".gz", ".bz2", ".xz", ".lzma"))
# A failure that comes and goes is repeated until the chance of missing it is down to _MISS, as far
# as runs and seconds allow. Above _DOUBT, there is no verdict.
_MISS, _DOUBT = 0.001, 0.05
_MOST_RUNS, _SECONDS = 1000, 60.0
_STEADY = 3  # failures in a row
_EASY = 10  # clauses; giving up on a known case of this size is its fault


def files_in(folder: Path) -> set[str]:
    return {str(file) for file in folder.rglob("*") if not file.is_dir()}


def beside(trace: str) -> set[str]:
    """The names of the formulas that are saved with a trace. Any other file has none."""
    stem = trace.removesuffix(TRACE_SUFFIX)
    return set() if stem == trace else {stem + ".cnf", stem + ".min.cnf"}


def cases_among(files: set[str], solver: Adapter) -> tuple[list[str], dict[str, str]]:
    """The files that the solver can be run on, and for each other file why not."""
    found = {file for file in files if file.lower().endswith(_SUFFIXES) and Path(file).is_file()}
    others = dict.fromkeys(files - found, "it is no .cnf, .dimacs or .trace.txt file")
    for trace in filter(beside, files):
        if not solver.incremental:
            others[trace] = f"{solver.name} is not incremental"
            continue
        # The formulas beside a trace seldom show its fault, so they would pass for fixed.
        others |= dict.fromkeys(found & beside(trace), "its trace is played instead")
        found = found - beside(trace) | {trace}
    return sorted(found), {file: others[file] for file in sorted(files - found)}


def read_input(file: str, *, strict: bool = True) -> Cnf | Trace:
    return read_trace(file) if file.endswith(TRACE_SUFFIX) else read_dimacs(file, strict=strict)


def saved_case(
    given: Cnf | Trace, *, enumerates: bool, seed: int | None = None, trusted: bool = False
) -> Case:
    """The case of an input from a file. Options that are not `trusted` may need consent."""
    task = task_for(given, enumerates=enumerates or given.saved.task == "enumerate")
    return task.case(given, seed, given.options if trusted else None)


def repeated(run_once: Callable[[Case], Run], case: Case, least: int = 0) -> tuple[Run, int]:
    """The run that tells most of a saved case, and the number of runs.

    It stops at the first failure. Without one, a case that was saved as coming and going is run
    until a pass means something, and any case at `least` so often.
    """
    best, miss, end = None, 1.0 if case.recurs else 0.0, clock.now() + scaled(_SECONDS)
    for runs in count(1):
        run = run_once(case if runs == 1 else replace(case, received=False))
        if run.failure or run.trouble or run.refusal:
            return run, runs
        best = best if best and best.solved else run
        miss *= _chance_to_pass(case.recurs, runs) if case.recurs else 0
        if runs >= least and (miss <= _MISS or runs >= _MOST_RUNS or clock.now() >= end):
            break
    if miss > _DOUBT and not least:
        raise NotJudged(
            f"it passed {counted(runs, 'run')}, which is too few, since it failed {case.recurs} "
            f"when it was saved: use qhidden replay --repeat {10 * runs}"
            + (or_more_time() if runs < _MOST_RUNS else "")
        )
    return best or run, runs


def _chance_to_pass(recurs: Recurrence, run: int) -> float:
    """For an unchanged solver that has passed all earlier runs. Its rate is only an estimate.

    This is the beta-binomial rule with a prior that leans to a rare failure. A case that was saved
    has failed at least once.
    """
    passed = recurs.runs - recurs.failed + run
    return passed / (passed + max(recurs.failed, 1))


@dataclass(eq=False)
class Replayed:
    """What became of one saved case."""

    file: str
    run: Run
    runs: int = 1
    cause: Cause | None = None

    @property
    def state(self) -> str:
        if self.run.trouble:
            return "not judged"
        return "still fails" if self.run.failure else "fixed" if self.run.solved else "gave up"

    def tells_nothing(self) -> bool:
        """Whether the solver fails so on any input, as a broken build or a wrong command does."""
        failure = self.run.failure
        if not (failure and (case := failure.finding.case)) or case.recurs:
            return False
        assert isinstance(failure.minimizer, Minimizer)
        plain = case.task.case(case.task.trivial)
        return all(failure.minimizer.recurs_on(plain, failure.finding) for _ in range(_STEADY))

    def __str__(self) -> str:
        if self.run.trouble:
            why = reason(self.run.trouble).removeprefix(self.file).lstrip(", ")
            return f"{self.state:<12} {self.file}: {why}"
        runs = f"run {self.runs:,}" if self.run.failure else f"{self.runs:,} runs"
        return f"{self.state:<12} {self.file}" + (f" (in {runs})" if self.runs > 1 else "")


def replay(file: str, solver: Adapter, runs: Callable[[], tuple[Run, int]]) -> Replayed:
    """What the `runs` of a file come to. Trouble with one file must not stop the others."""
    try:
        run, number = runs()
        if run.refusal:
            raise ValueError(f"{solver.name} refuses its options: {run.refusal}")
    except (ValueError, TypeError, OSError, NotJudged) as error:
        return Replayed(file, Run(Verdict.NOT_JUDGED, trouble=error))
    return Replayed(file, run, number)


def group(replays: Iterable[Replayed], triage: Triage) -> list[Replayed]:
    """Give each failure its cause, and return those cases, the smallest first.

    The smallest is the quickest to minimize, and then a few runs place each larger one.
    """
    failing = [(x.run.failure, x) for x in replays if x.run.failure]
    failing.sort(key=lambda pair: (pair[0].finding.size, ".min." not in pair[1].file))
    for failure, each in failing:
        each.cause = triage.classify(failure, each.file)
    return [each for _, each in failing]


def duplicates(replays: Iterable[Replayed]) -> list[Replayed]:
    """The cases that crash at the same place as a smaller case, or minimize to the same input."""
    failing = [(x.run.failure, x) for x in replays if x.run.failure and x.file != "-"]
    failing.sort(key=lambda pair: (".min." not in pair[1].file, os.path.getsize(pair[1].file)))
    seen, found = set[object](), []
    for failure, each in failing:
        finding = failure.finding
        key: object = finding.symptom
        if not finding.exact:
            small = failure.shrunk().smallest
            assert small is not None
            calls = small.trace and small.trace.calls
            key = key, small.formula.without_hidden(), calls, repr(small.options)
        if key in seen:
            found.append(each)
        seen.add(key)
    return found


def known_files(patterns: Iterable[str], solver: Adapter, folder: Path = Path()) -> list[str]:
    """The saved cases that files, folders and globs name.

    An original is left out beside its minimized form: it has much else that a new bug could hit.
    A trace stands in for the formulas beside it.
    """
    files: set[str] = set()
    for pattern in patterns:
        if not (names := matching(pattern, folder)) and not set(pattern) & set("*?["):
            raise ValueError(
                f"the known case {pattern} does not exist in {folder.resolve()}: name a saved "
                "case, a folder or a glob"
            )
        for path in (folder / name for name in names):
            files |= files_in(path) if path.is_dir() else {str(path)}
    traces = {re.sub(r"(\.min)?\.cnf$", TRACE_SUFFIX, file) for file in files}
    found = cases_among(files | set(filter(os.path.isfile, traces)), solver)[0]
    return [x for x in found if x.removesuffix(".cnf") + ".min.cnf" not in files]


class Known:
    """Bugs that are accepted for now. Their cases are replayed, so the causes are today's."""

    def __init__(
        self,
        plan: Plan,
        triage: Triage,
        files: Iterable[str],
        *,
        strict: bool = True,
        trusted: bool = False,
    ) -> None:
        def replayed(file: str) -> Replayed:
            given = read_input(file, strict=strict)
            case = saved_case(given, enumerates=plan.settings.enumerates, trusted=trusted)
            case = replace(case, file=file, excluded=plan.excluded)
            case = plan.insisting(case) if case.task.length(case) <= _EASY else case
            return replay(_near(file), plan.solver, lambda: repeated(campaign.attempt, case))

        campaign = Campaign(plan.solver, plan.settings)
        self.replays = {file: replayed(file) for file in files}
        self.files: dict[str, str] = {}  # the smallest of each cause, by its key
        for each in group((x for x in self.replays.values() if not x.tells_nothing()), triage):
            assert each.cause is not None
            self.files.setdefault(each.cause.key, each.file)
        self.remarks = {f"known {x.file}": _remark(x) for x in self.replays.values() if not x.cause}
        if plan.settings.known and not self.replays:
            self.remarks["known"] = f"no bug is known: {', '.join(plan.settings.known)} has no case"


def _remark(case: Replayed) -> str:
    """On a known case that has no cause."""
    if case.run.failure:
        return f"the known case {case.file} excuses nothing: the solver now fails on any formula"
    if case.state == "fixed":
        runs = f" in {case.runs:,} runs" if case.runs > 1 else ""
        return (
            f"fixed: the known case {case.file} passes{runs}, so move it to your regression tests"
        )
    return f"a known case excuses nothing: {' '.join(str(case).split())}"


def _near(file: str) -> str:
    path = Path(file)
    return str(path.relative_to(os.getcwd())) if path.is_relative_to(os.getcwd()) else file
