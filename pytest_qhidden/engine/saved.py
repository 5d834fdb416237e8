"""Saved cases: finding their files, reading them, and telling duplicates among them."""

import io
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.reader import parse_dimacs
from pytest_qhidden.cnf.saved import Input
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.cnf.trace_file import TRACE_SUFFIX, parse_trace, read_trace
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Bug, Case
from pytest_qhidden.files import matching
from pytest_qhidden.inputs.own import CASE_SUFFIX, OwnInput, OwnInputs, read_own_input
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.program import SUFFIXES
from pytest_qhidden.tasks import TASKS, as_task
from pytest_qhidden.tasks.task import Task
from pytest_qhidden.tasks.trace import TRACE

_COMPRESSIONS = "", ".gz", ".bz2", ".xz", ".lzma"
DIMACS_SUFFIXES = tuple(a + b for a in (".cnf", ".dimacs") for b in _COMPRESSIONS)
_SUFFIXES = CASE_SUFFIX, *DIMACS_SUFFIXES
C_SUFFIX = ".c"  # of the program that is saved beside a library's case


def files_in(folder: Path) -> set[str]:
    return {str(file) for file in folder.rglob("*") if not file.is_dir()}


def beside(trace: str) -> set[str]:
    """Return the names of the formulas that are saved with a trace.

    Other files have no such formulas.
    """
    stem = trace.removesuffix(TRACE_SUFFIX)
    return set() if stem == trace else {stem + ".cnf", stem + ".min.cnf"}


def companions_of(file: str) -> set[str]:
    """The names of the files that may have been saved with a case, or written by its command."""
    return {file + suffix for suffix in (*SUFFIXES.values(), C_SUFFIX)}


def cases_among(files: set[str], solver: Adapter) -> tuple[list[str], dict[str, str]]:
    """The files that the solver can be run on, and for each other file why not."""
    files = files.difference(*map(companions_of, files))
    found = {file for file in files if file.lower().endswith(_SUFFIXES) and Path(file).is_file()}
    others = dict.fromkeys(files - found, "it is no .cnf, .dimacs, .trace.txt or .case file")
    for trace in filter(beside, files):
        if not solver.incremental:
            others[trace] = f"{solver.name} is not incremental"
            continue
        # The formulas beside a trace seldom show its fault, so they would pass for fixed.
        others |= dict.fromkeys(found & beside(trace), "its trace is played instead")
        found = found - beside(trace) | {trace}
    return sorted(found), {file: others[file] for file in sorted(files - found)}


def known_files(patterns: Iterable[str], solver: Adapter, folder: Path = Path()) -> list[str]:
    """Return the saved cases that files, folders and globs name.

    An original case is left out if its minimized form is there, since the original has much else
    that a new bug could hit. A trace stands in for the formulas beside it.
    """
    files: set[str] = set()
    for pattern in patterns:
        names = matching(pattern, folder)
        if not names and not set(pattern) & set("*?["):
            raise ValueError(
                f"the known case {pattern} does not exist in {folder.resolve()}: name a saved "
                "case, a folder or a glob"
            )
        files |= _files_at(names, folder)
    traces = {re.sub(r"(\.min)?\.cnf$", TRACE_SUFFIX, file) for file in files}
    found = cases_among(files | set(filter(os.path.isfile, traces)), solver)[0]
    return [file for file in found if ".min".join(os.path.splitext(file)) not in files]


def formula_files(patterns: Iterable[str], folder: Path = Path()) -> tuple[list[str], list[str]]:
    """The DIMACS files that files, folders and globs name, smallest first, and the other files."""
    formulas, others = set[str](), set[str]()
    for pattern in patterns:
        files = _files_at(matching(pattern, folder), folder)
        is_named = (folder / pattern).is_file()  # a file that the user names may have any suffix
        found = {x for x in files if is_named or x.lower().endswith(DIMACS_SUFFIXES)}
        if not found:
            raise ValueError(
                f"{pattern} has no .cnf file in {folder.resolve()}: name formulas, a folder or a "
                "glob"
            )
        formulas, others = formulas | found, others | files
    return sorted(formulas, key=lambda x: (os.path.getsize(x), x)), sorted(others - formulas)


def _files_at(names: list[str], folder: Path) -> set[str]:
    paths = [folder / name for name in names]
    return {file for path in paths for file in (files_in(path) if path.is_dir() else [str(path)])}


def task_for(given: Input, settings: Settings) -> Task:
    """The task that the settings name, or else the task that was saved with the input.

    A file never chooses what is imported, so a task of the user's must be in the settings.
    """
    name = given._saved.task
    if isinstance(given, Trace):
        return TRACE
    if settings.task is None and name and name not in TASKS:
        raise ValueError(
            f"the case was saved with the task {name!r:.100}, and a file imports nothing: "
            f"name that task with {settings.spelling.name('task')}"
        )
    task = as_task(settings.task or name or None)
    if isinstance(given, OwnInput) != isinstance(task.inputs, OwnInputs):
        raise ValueError(
            f"this input is not of the kind that the task {task.name or 'solve'} takes: "
            f"give its own task with {settings.spelling.name('task')}"
        )
    return task


def read_case(
    file: str, solver: Adapter, settings: Settings, stream: io.BufferedIOBase | None = None
) -> Case:
    """The case in a file that a failure saved, or in any DIMACS file or `stream`."""
    given: Cnf | Trace | OwnInput
    if file.endswith(TRACE_SUFFIX):
        given = read_trace(file)
    elif file.endswith(CASE_SUFFIX):
        given = read_own_input(file)
    else:
        with stream or open(file, "rb") as opened:
            strict, verbatim = not settings.lenient, solver.reads_dimacs
            given = parse_dimacs(opened, file, strict=strict, verbatim=verbatim)
    return Case.of(task_for(given, settings), given).with_origin(file=file)


def as_earlier(case: Case) -> str:
    """The file of a case that ran before a failure, in the same process."""
    given = case.inputs.identity(case.input)._with_saved(options=case.options, task=case.task.name)
    return case.inputs.dumps(given).decode()


def read_earlier(text: str, *, received: bool) -> Case:
    """The case in a text from `as_earlier`, which may have been `received` with a file."""
    name = "an earlier run that was saved with the case"
    given: Cnf | Trace
    try:
        if "p cnf" in text:
            given = parse_dimacs(io.BytesIO(text.encode()), name)
        else:
            given = parse_trace(text)
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None
    return Case.of(task_for(given, Settings()), given).with_origin(received=received)


def duplicates(bugs: Iterable[Bug], minimizer: Minimizer) -> Iterator[Bug]:
    """The bugs that crash at the same place as a smaller case, or minimize to the same input."""
    seen: set[object] = set()
    for bug in sorted(bugs, key=lambda x: (x.case.length, ".min." not in x.case.origin.file)):
        key: object = bug.fault.symptom
        if not bug.fault.exact:
            small = minimizer.minimize(bug).smallest
            key = key, small.task.name, small.inputs.identity(small.input), repr(small.options)
        if key in seen:
            yield bug
        seen.add(key)
