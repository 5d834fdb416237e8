"""Decide whether a new solver is slower than an old solver.

examples:
  qhidden compare "./old {cnf} {seed}" "./new {cnf} {seed}"
  qhidden compare -k 5 --detect 1.5 released:solve mysat:solve
  qhidden compare --expect faster "./sat {cnf} {seed}" "./sat --noise 0.4 {cnf} {seed}"
  qhidden compare --save base.json "./old {cnf} {seed}"
  git bisect run qhidden compare --baseline base.json mysat:solve

A solver is a command in quotes, with {cnf}, {seed} and {out} filled in, or MODULE:OBJECT, or the
name of a PySAT back end. Give a local search its cutoff, the same on both sides.

exit code: 0 for a pass, 1 for slower or wrong, 125 for undecided or a solver that does not start,
2 for a wrong call. Under `git bisect run` a wrong call is 128, which stops the bisection.
"""

import argparse
import re
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pytest_qhidden.arguments import number_or_name
from pytest_qhidden.checks.context import current
from pytest_qhidden.checks.measure import calibrated
from pytest_qhidden.checks.regression import assert_no_slower, measure_baseline, save_baseline
from pytest_qhidden.cli import arguments, bisection, reports, terminal
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.failures import Inconclusive, SolverFailure, carried
from pytest_qhidden.engine.state import State
from pytest_qhidden.files import matching, require_writable
from pytest_qhidden.process.job import CannotStart, NotJudged, reason
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.junit import Test
from pytest_qhidden.report.message import describe, labelled, replay_line
from pytest_qhidden.report.report_file import write_report
from pytest_qhidden.report.tables import Entry, entry_table
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.command import words_of
from pytest_qhidden.solvers.keys import KEYS, names_solver
from pytest_qhidden.stats.calibration import Calibration, Family, default_q, members
from pytest_qhidden.stats.comparison import Comparison
from pytest_qhidden.stats.criteria import UNITS, Criteria
from pytest_qhidden.stats.flaws import Experiment
from pytest_qhidden.stats.measurement import Measurement, formulas_of, read_baseline
from pytest_qhidden.tasks.faults import Verdict

UNDECIDED = bisection.SKIP
_CRITERIA = ("factor", "detect", "alpha", "metric", "average", "expect")
_FOR_PROGRAMS = [key for key, row in KEYS.items() if row.kind == "command"]
_FAMILY = {"n": "-n", "ratio": "--ratio", "k": "-k", "q": "-q"}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] (OLD NEW | --save FILE OLD | --baseline FILE NEW)"
    parser.add_argument("solvers", nargs="+", metavar="SOLVER", help="the old solver comes first")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--save", metavar="FILE", help="measure one solver, and save that as a baseline")
    add("--baseline", metavar="FILE", help="compare one solver with a saved baseline")
    add = parser.add_argument_group("the verdict").add_argument
    add("--detect", type=float, metavar="X", help="the slowdown to rule out (default: 2 x factor)")
    add("--expect", choices=["faster"], help="pass only if the new solver is shown to be faster")
    add("--factor", type=float, metavar="X", help="the slowdown that is allowed (default: 1)")
    add("--alpha", type=float, metavar="P", help="the chance of a false alarm (default: 0.01)")
    add("--metric", choices=list(UNITS), help="judge one cost alone (default: steps and CPU time)")
    add("--average", choices=["geometric", "arithmetic"], help="the mean (default: geometric)")
    text = "seeds for each formula (default: 1, or as many as a baseline needs)"
    add("--runs", type=int, metavar="N", help=text)
    add("--max-runs", type=int, metavar="N", help="the most runs for each side (default: 1000)")
    add("--seed", type=int, default=0, metavar="N", help="the seed (default: 0)")
    add = parser.add_argument_group("the formulas", "What is not given is chosen.").add_argument
    add("-n", "--n", metavar="N,N", help="variables, for each family")
    add("-r", "--ratio", metavar="R,R", help="clauses per variable, for each family or for all")
    add("-k", "--k", type=int, help="literals in a clause (default: 3)")
    add("-q", "--q", help="a number, balanced (default), deceptive or naive")
    add("--files", action="append", metavar="GLOB", help="your own DIMACS files, in quotes")
    arguments.declare_output(parser)
    reports.declare(parser, ".json, .csv or .html")
    add = parser.add_argument_group("for programs").add_argument
    add("--config", metavar="FILE", help="a profile with their budgets, exit codes and format")
    arguments.declare_keys(add, _FOR_PROGRAMS)


def run(args: argparse.Namespace) -> int:
    context, line, asked = current(), terminal.ProgressLine(), _criteria(args)
    reports.check(args, measurements=True)
    test = " against ".join([*args.solvers[::-1], *filter(None, [args.baseline])])
    entries: list[Entry] = []

    def note(ours: Measurement, baseline: Measurement | None, result: Comparison | None) -> None:
        entries.append(Entry(test, ours, baseline, Entry.outline(result) if result else None))

    context.on_measured, context.quiet = note, (1.0, 0.5)
    context.on_progress, context.on_progress_end = lambda x: line.update(lambda: x), line.clear
    code, failures, solvers = 0, [], []
    try:
        saved = None if args.baseline is None else _saved(args)
        solvers = _solvers(args)
        if args.save is None:
            text = str(_compare(solvers, saved, args, asked))
        else:
            text = _save(solvers[0], args)
        text = text.replace("\n", "\n  ")
    except (SolverFailure, NotJudged, CannotStart) as error:
        code, text = _ending(error, solvers, args)
        kind = type(error).__name__
        failures.append({"test": test, "kind": kind, "message": text.removeprefix(f"{kind}: ")})
    print(printable(text), flush=True)
    for name in args.report:
        write_report(Path(name), entries, failures, args.seed, State())
    outcome = {0: "", 1: "failure", UNDECIDED: "error"}[code]
    reports.junit(args, [Test(test, outcome, text, reports.elapsed())])
    return code


def _solvers(args: argparse.Namespace) -> list[Adapter]:
    wanted = 2 if args.save is None and args.baseline is None else 1
    if len(args.solvers) != wanted:
        raise ValueError(
            f"the command takes {'two solvers' if wanted == 2 else 'one solver'}, "
            f"and got {args.solvers}: "
            'put each command in quotes, as in "./old {cnf} {seed}" "./new {cnf} {seed}"'
        )
    solvers = [_solver(text, args) for text in args.solvers]
    flagged = arguments.flagged_keys(args)
    if flagged and not any(x.shell_command for x in solvers):
        raise ValueError(f"{arguments.FLAGS.name(min(flagged))} is for a program: drop it")
    if wanted == 2 and solvers[0].name == solvers[1].name:
        for age, solver in zip(("old", "new"), solvers, strict=True):
            solver.name = f"{age} {solver.name}"
    return solvers


def _solver(text: str, args: argparse.Namespace) -> Adapter:
    """Each side gets what the profile says, if the profile is for a solver of its kind."""

    def described(kind: str, value: object, flagged: dict[str, Any]) -> Adapter:
        keys = args.profile.described if args.profile else {}
        fits = kind in keys or not names_solver(keys)
        return arguments.described_solver(flagged | {kind: value}, args.profile if fits else None)

    if re.fullmatch(r"[\w.]+:[\w.]+", text):
        return described("solver", text, {})
    if re.fullmatch(r"[\w-]+", text) and not shutil.which(text):
        with suppress(ValueError):
            return arguments.described_solver({"solver": text})
    return described("command", words_of(text), arguments.flagged_keys(args))


def _criteria(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of the check, once it is clear that they are right and will be used."""
    given = {name: getattr(args, name) for name in (*_CRITERIA, "max_runs")}
    given = {name: value for name, value in given.items() if value is not None}
    unused = [name for name in given if name != "detect"]
    if args.save is not None and unused:
        flag = current().settings.spelling.name(unused[0])
        raise ValueError(f"{flag} is for a comparison: drop it here, and give it with --baseline")
    Criteria.checked(**{name: given[name] for name in given.keys() & set(_CRITERIA)})
    family = [flag for name, flag in _FAMILY.items() if getattr(args, name) is not None]
    if family and (args.files or args.baseline):
        other = "--files" if args.files else "--baseline"
        raise ValueError(f"{family[0]} and {other} both set the formulas: drop {family[0]}")
    return given


def _formulas(old: Adapter, args: argparse.Namespace) -> Calibration:
    if args.files:
        return _files(args)
    k = 3 if args.k is None else args.k
    q = default_q(k) if args.q is None else number_or_name(args.q)
    sizes, ratios = _numbers("-n", args.n, int), _numbers("--ratio", args.ratio, float)
    if not (sizes and ratios):
        return calibrated(old, k, q, args.seed, None, {}, sizes=sizes, ratios=ratios, pin=_pin)
    count = max(len(sizes), len(ratios))
    if {len(sizes), len(ratios)} - {1, count}:
        raise ValueError(f"-n {args.n} and --ratio {args.ratio} go in pairs: give as many of each")
    pairs = zip(*(axis * (count // len(axis)) for axis in (sizes, ratios)), strict=True)
    return Calibration(members([Family(*pair) for pair in pairs], k, q, args.seed))


def _pin(families: list[Family], k: int, q: float | str, seed: int, within: float) -> str:
    sizes, ratios = (",".join(map(str, axis)) for axis in zip(*families, strict=True))
    flags = "" if k == 3 else f" -k {k}"
    if q != "balanced":
        flags += f" -q {q}"
    return f"-n {sizes} --ratio {ratios}{flags} --within {within:g}"


def _numbers(flag: str, text: str | None, kind: type) -> list[Any]:
    try:
        return [] if text is None else [kind(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"{flag} {text}: give numbers with commas") from None


def _files(args: argparse.Namespace) -> Calibration:
    names = []
    for pattern in args.files:
        found = [name for name in matching(pattern) if Path(name).is_file()]
        if not found:
            raise ValueError(
                f"--files {pattern} matches no file: give a glob such as 'bench/*.cnf'"
            )
        names += found
    return Calibration(arguments.read_formula(name) for name in dict.fromkeys(names))


def _save(old: Adapter, args: argparse.Namespace) -> str:
    path, spelling = Path(args.save), current().settings.spelling
    require_writable(path, "--save ")
    criteria = Criteria.checked(detect=args.detect, must_decide=True, spelling=spelling)
    formulas = _formulas(old, args)
    saved = measure_baseline(old, formulas, args.runs, args.seed, criteria)
    shortfall = save_baseline(path, saved, criteria)
    current().on_measured(saved, None, None)
    enough = f"its {len(saved.runs):,} runs are enough to rule out a {criteria.detect:g}x slowdown"
    flaws = Experiment(saved, saved, criteria, live=False).flaws()
    lines = [f"saved a baseline to commit: {path}", shortfall or enough]
    lines += [f"{flaw.brief}: {flaw.advice}" for flaw in flaws]
    header, _, row = entry_table([Entry("", saved)])
    return "\n".join([*lines, header[2:], row[2:]])


def _saved(args: argparse.Namespace) -> Measurement:
    return read_baseline(Path(args.baseline), "make it with --save", bisection.read_committed)


def _compare(
    solvers: list[Adapter],
    saved: Measurement | None,
    args: argparse.Namespace,
    asked: dict[str, Any],
) -> Comparison:
    if saved is None:
        formulas = _formulas(solvers[0], args)
    else:
        formulas = _files(args) if args.files else Calibration(formulas_of(saved, "--files"))
    runs = 1 if args.runs is None else args.runs
    return assert_no_slower(
        solvers[-1], saved or solvers[0], formulas, runs=runs, seed=args.seed, **asked
    )


def _ending(error: Exception, solvers: list[Adapter], args: argparse.Namespace) -> tuple[int, str]:
    """The exit code and the message. Only a fault of the last solver marks a commit as bad."""
    if not isinstance(error, SolverFailure):
        return UNDECIDED, f"{type(error).__name__}: {reason(error)}"
    bug, minimizer = carried(error)
    if bug is None:
        code = UNDECIDED if isinstance(error, Inconclusive) else 1
        return code, f"{type(error).__name__}: {error}"
    solver = next(each for each in solvers[::-1] if each.name == bug.first.solver.name)
    name = f"{solver.name}-{bug.fault.name if bug.fault.kind else 'slow'}"
    bug = Corpus(lambda: Path(args.output), "--output").keep(bug, name)
    if solver is not solvers[-1]:
        return UNDECIDED, f"undecided, since the baseline itself fails\n{terminal.shown(bug)}"
    no_answer = bug.fault.kind in (Verdict.CRASHED, Verdict.UNREADABLE)
    if no_answer and minimizer and minimizer.fails_on_anything(bug):  # as a script with a typo does
        why = f"undecided, since {solver.name} does not start: it fails on any formula"
        return UNDECIDED, f"{why}\n{terminal.shown(bug)}"
    if bug.fault.kind:
        return 1, terminal.shown(bug)
    if solver.shell_command or not bug.file:
        return 1, describe(bug)
    # One slow run is no fault, so the line that repeats the run passes. It is therefore labelled
    # `command`, and not `rerun`.
    settings = bug.first.settings.changed(complete=False)
    first = replace(
        bug.first, settings=settings, solver=bug.first.solver._replace(flags=solver.flags)
    )
    return 1, f"{describe(bug)}\n{labelled('command', replay_line(replace(bug, first=first)))}"
