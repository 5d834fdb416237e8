"""Run a solver on saved failures, and say which are fixed and which still fail.

examples:
  qhidden replay qhidden-failures -- ./mysat {options} {cnf}
  qhidden replay crash.min.cnf -- ./mysat {cnf}
  qhidden replay qhidden-failures --ipasir ./libmysat.so
  qhidden replay .pytest_cache/d/qhidden --solver mysat:solve
"""

import argparse
from collections import Counter
from pathlib import Path

from pytest_qhidden.cli import arguments
from pytest_qhidden.cnf.trace import TRACE_SUFFIX
from pytest_qhidden.engine.minimize import run_case
from pytest_qhidden.engine.run import Run
from pytest_qhidden.process.job import NotJudged, reason
from pytest_qhidden.process.output import printable
from pytest_qhidden.settings import current
from pytest_qhidden.solvers.adapter import Adapter

_SUFFIXES = tuple(a + b for a in (".cnf", ".dimacs") for b in ("", ".gz", ".bz2", ".xz", ".lzma"))


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="a DIMACS file, a trace, or a folder of them")
    add("--seed", type=int, help="the solver's seed (default: the saved one)")
    arguments.declare_reading(parser)
    arguments.declare_solver(parser, "PATH ... ")
    arguments.declare_settings(parser, *arguments.JUDGING)


def run(args: argparse.Namespace) -> int:
    solver = arguments.solver_of(args)
    files = dict.fromkeys(file for path in args.paths for file in _files(path, solver))
    counts, shown = Counter[str](), set[str]()
    for file in files:
        try:
            result = _replay(file, solver, args)
        except (ValueError, TypeError, OSError, NotJudged) as error:
            counts["not judged"] += 1
            why = reason(error).removeprefix(file).lstrip(", ")
            print(printable(f"not judged   {file}: {why}"), flush=True)
            continue
        state = "still fails" if result.failure else "fixed" if result.solved else "gave up"
        counts[state] += 1
        print(printable(f"{state:<12} {file}"))
        if failure := result.failure:
            lines = arguments.shown(failure).splitlines()
            symptom = failure.finding.symptom
            print(*(f"  {line}" for line in (lines[:1] if symptom in shown else lines)), sep="\n")
            shown.add(symptom)
        print(end="", flush=True)
    failing = counts["still fails"]
    parts = [f"{counts['fixed']} fixed", f"{failing} still {'fails' if failing == 1 else 'fail'}"]
    print(*parts, *(f"{counts[x]} {x}" for x in ("gave up", "not judged") if counts[x]), sep=", ")
    return 1 if failing else 2 if counts["not judged"] else 0


def _files(name: str, solver: Adapter) -> list[str]:
    if not (path := Path(name)).is_dir():
        if name != "-" and not path.exists():
            raise ValueError(f"{name} does not exist: name a saved formula, or its folder")
        return [name]
    files = {str(file) for file in path.rglob("*") if not file.is_dir()}
    found = {file for file in files if file.lower().endswith(_SUFFIXES) and Path(file).is_file()}
    passed_over = dict.fromkeys(files - found, "it is no .cnf, .dimacs or .trace.txt file")
    for trace in (file for file in files if file.endswith(TRACE_SUFFIX)):
        if not solver.incremental:
            passed_over[trace] = f"{solver.name} is not incremental"
            continue
        # The formulas beside a trace seldom show its fault, so they would pass for fixed.
        beside = found & {trace.removesuffix(TRACE_SUFFIX) + end for end in (".cnf", ".min.cnf")}
        passed_over |= dict.fromkeys(beside, "its trace is played instead")
        found = found - beside | {trace}
    for file in sorted(files - found):
        arguments.tell(f"passed over  {file}: {passed_over[file]}")
    if not found:
        raise ValueError(f"{name} has no .cnf file: name another folder, or the files themselves")
    return sorted(found)


def _replay(file: str, solver: Adapter, args: argparse.Namespace) -> Run:
    result = run_case(solver, arguments.read_case(file, args), current().settings)
    if result.refusal:
        raise ValueError(f"{solver.name} refuses its options: {result.refusal}")
    if result.failure and args.minimize:
        result.failure.shrunk()
    return result
