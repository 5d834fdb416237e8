"""Run a solver on fuzzed formulas, and minimize and save each cause of failure.

examples:
  qhidden fuzz --count 1000 -- cadical {options} {cnf}
  qhidden fuzz --jobs 8 --first --seed random --options space.toml -- ./mine {options} {cnf}
  qhidden fuzz --time 10m --incomplete --exclude no_clauses -- probSAT -a {cnf} {seed}
  qhidden fuzz --time 8h --resume --known known --junit fuzz.xml -- ./mine {cnf}
  qhidden fuzz --solver mysat:solve      (a function or a class in mysat.py)
  qhidden fuzz --ipasir ./libmysat.so    (every other case is a trace of incremental calls)
  qhidden fuzz --ipasir ./libcadical.so --options-env 'CADICAL_{NAME}' --options-from cadical
"""

import argparse
import math
import os
import secrets
import tomllib
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted, duration, integer
from pytest_qhidden.cli import arguments, reports
from pytest_qhidden.cli.arguments import ProgressLine
from pytest_qhidden.cnf.saved import checked_options
from pytest_qhidden.cnf.text import read_text
from pytest_qhidden.engine.campaign import summary
from pytest_qhidden.engine.checkpoint import Checkpoint
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.plan import LARGE, Plan
from pytest_qhidden.engine.replay import Known, known_files
from pytest_qhidden.engine.triage import Cause, Corpus, Triage
from pytest_qhidden.fuzz.formulas import core_size
from pytest_qhidden.fuzz.options import Reals
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.process.output import printable
from pytest_qhidden.report.causes import CauseSummary
from pytest_qhidden.settings import current

_MAX_JOBS = 256


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=int, help="runs, with the edge cases (default without --time: 200)")
    add("--time", help="stop after this long, as in 90, 10m or 1h")
    add("--first", action="store_true", help="stop at the first new cause of failure")
    add("-j", "--jobs", type=int, default=1, metavar="N", help="runs at once (default: 1)")
    add("--seed", metavar="N|random", help="of the formulas (default: 0)")
    add("--options", metavar="FILE", help="values for options, in TOML (default: from the help)")
    arguments.declare_output(parser)
    add("--resume", action="store_true", help="go on with the campaign in that folder, or start it")
    text = "saved cases, or folders of them, whose causes do not fail the run"
    add("--known", action="extend", nargs="+", default=[], metavar="PATH", help=text)
    arguments.declare_reading(parser)
    reports.declare(parser)
    arguments.declare_solver(parser)
    arguments.declare_settings(parser, *arguments.JUDGING, "features", "exclude", "max_n")


def run(args: argparse.Namespace) -> int:
    seconds = math.inf if args.time is None else duration("--time", args.time)
    count = None if args.time else 200
    count = count if args.count is None else integer("--count", args.count, 1)
    jobs = integer("--jobs", args.jobs, 1, _MAX_JOBS)
    reports.check(args)
    if (args.lenient or args.trust_options) and not args.known:
        flag = "--lenient" if args.lenient else "--trust-options"
        raise ValueError(f"{flag} is for the files of --known: give that too, or drop it")
    fuzzing = _Fuzzing(args)
    if jobs > (cores := os.cpu_count() or jobs):
        arguments.tell(f"hint: {jobs} jobs on {cores} cores slow each run, which --within counts")
    try:
        fuzzing.run(count, seconds, jobs)
    except KeyboardInterrupt:
        if fuzzing.interrupted():
            return 1
        raise
    finally:
        fuzzing.progress.clear()
    return fuzzing.finished()


class _Fuzzing:
    """One call of the command: the parts of the engine, and what they have found so far."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        solver, options = arguments.solver_of(args), args.options and read_space(args.options)
        settings = current().settings.changed("--{}".format, options=options, known=args.known)
        self._plan = plan = Plan(solver, settings)
        files = known_files(settings.known, solver)
        self.progress, self._causes = ProgressLine(), CauseSummary()
        corpus = Corpus(lambda: Path(args.output), "--output")
        self._triage = Triage(corpus, self.progress.minimizing)
        self._checkpoint = Checkpoint(Path(args.output), plan, self._triage, resume=args.resume)
        default = secrets.randbits(32) if args.seed == "random" else 0
        self._seed = self._checkpoint.seed(_seed(args.seed), default)
        if args.seed == "random":
            print(f"--seed {self._seed} repeats this run", flush=True)
        _announce(plan)
        self._campaign = replace(plan.campaign(), tally=self._checkpoint.tally)
        self._counts = self._campaign.tally.counts
        if self._counts["runs"]:
            print(f"resuming after {counted(self._counts['runs'], 'run')}", flush=True)
        self._known = Known(
            plan, self._triage, files, strict=not args.lenient, trusted=args.trust_options
        )
        self.progress.clear()
        for each in self._known.replays.values():
            if each.cause:
                print(printable(f"known: {each.file}: {each.cause.signature}"), flush=True)
        current().remarks |= self._known.remarks
        for earlier in self._checkpoint.occurrences:  # some may be known now, or no longer
            self._causes.add(earlier | {"known": self._known.files.get(earlier["cause"], "")})
        self._counts["known"] = self._causes.failures(known=True)

    def run(self, count: int | None, seconds: float, jobs: int) -> None:
        triage, counts, occurrences = self._triage, self._counts, self._causes.by_cause.values()
        current().on_failure = lambda failure, _: triage.notice(failure, self._name(failure))
        self._checkpoint.save(occurrences)
        self._start, stream = clock.now(), self._plan.all_cases(self._seed, counts["runs"])
        runs = self._campaign.with_causes(
            islice(stream, count), triage, self._known.files, self._name, jobs=jobs
        )
        with closing(stream), closing(runs):
            for run, cause in runs:
                new = bool(run.failure and cause and self._enter(run.failure, cause))
                self._checkpoint.save(occurrences)
                if (self._args.first and new) or clock.now() - self._start >= seconds:
                    break
                self.progress.update(lambda: summary(counts)[-1])
        triage.tidy()
        self._checkpoint.save(occurrences, last=True)

    def _name(self, failure: SolverFailure) -> str:
        return f"{self._plan.solver.name}-{type(failure).__name__}"

    def _enter(self, failure: SolverFailure, cause: Cause) -> bool:
        """Count the failure. If it is the first of a cause that is not known, show it."""
        if not (known := self._known.files.get(cause.key, "")):
            self._triage.keep(failure, self._name(failure), if_smallest_of=cause)
            reports.add_rerun(failure, self._plan.solver, current().settings.as_flags())
        self._causes.add(reports.occurrence(failure, cause, known))
        if new := not (known or cause.reported):
            self._triage.enter(cause)
            self._show(failure)
        return new

    def _show(self, failure: SolverFailure) -> None:
        self.progress.clear()
        print(arguments.shown(failure), end="\n\n", flush=True)

    def interrupted(self) -> bool:
        """Show and report all that there is, and say whether that includes a fault."""
        verdict = "the campaign was interrupted"
        self.progress.clear()
        if failure := self._triage.latest:
            self._triage.keep(failure, self._name(failure))
            self._show(failure)
            verdict += f" at this failure:\n{arguments.shown(failure)}"
        lines = [*arguments.take_remarks(), *self._causes.lines(), *summary(self._counts)]
        self._report(lines, "error", verdict)
        if self._known.files:  # of which the last failure may be one
            return bool(self._causes.failures(known=False))
        return bool(self._counts["failed"])

    def finished(self) -> int:
        counts, plan = self._counts, self._plan
        code, outcome, verdict = int(counts["failed"] > counts["known"]), "", ""
        if not code:
            if not (counts["solved"] or counts["refuted"]):
                code, outcome, verdict = 1, "failure", "the solver solved nothing"
            try:
                self._campaign.require_verdict()
            except (NotJudged, ValueError) as error:  # which a remark repeats
                code, outcome, verdict = 2, "error", printable(str(error))
                if not isinstance(error, NotJudged):
                    arguments.tell(f"qhidden fuzz: error: {error}")
        lines = arguments.take_remarks()
        for finding in self._campaign.tally.slow:
            kept = self._triage.corpus.keep(finding, f"{plan.solver.name}-slow")
            lines.append(f"  saved: {' '.join(kept.saved) or kept.unsaved}")
        took = f"it took {clock.now() - self._start:.0f} s; {_reach(counts, plan)}"
        lines += [*self._causes.lines(), took.removesuffix("; "), *summary(counts)]
        self._report(lines, outcome, verdict)
        return code

    def _report(self, lines: list[str], outcome: str, verdict: str) -> None:
        """Beside the causes, a report has one test for the campaign as a whole."""
        whole = "campaign", outcome, "\n".join([verdict, *lines] if outcome else lines)
        try:
            print(*lines, sep="\n")
        finally:
            reports.write(self._args, self._causes, [whole], self._counts, lines, self._seed)


def _announce(plan: Plan) -> None:
    """Make the plan's choices, and say what they are."""
    plan.stream(0)  # which needs the options and the size
    for topic, remark in plan.remarks.items():
        if topic != "hint":
            print(remark, flush=True)
        elif remark:
            arguments.tell(f"hint: {remark}")
    if plan.brief:
        seconds = plan.brief.wall_budget
        print(f"{seconds:.2g} s for each run, since it may time out (--within sets that)")


def _seed(text: str | None) -> int | None:
    try:
        return None if text is None or text == "random" else integer("--seed", int(text))
    except ValueError:
        raise ValueError(f"--seed {text}: give a whole number from 0, or random") from None


def _reach(counts: Counter[str], plan: Plan) -> str:
    """How far the runs got into the solver's search, and how to get further."""
    if counts["runs"] <= len(plan.edge_cases()):
        return "" if counts["failed"] else "only edge cases were tried: raise --count or --time"
    if (
        not plan.settings.complete
        or plan.settings.enumerates
        or counts["not judged"] == counts["runs"]
    ):
        return ""
    if not counts["with steps"]:
        program = plan.solver.shell_command is not None
        return "conflicts unknown: have the program print 'c conflicts: N'" if program else ""
    text = f"{counts['searched']} had conflicts, {counts['hard']} a hundred or more"
    drawn = counts["with steps"] - counts["easy"]
    if counts["searched"] >= drawn / 4 or drawn < 20:
        return text
    if not {"hard_core", "circuits"} & set(plan.single_features()):
        return f"{text}: for more, allow the features hard_core and circuits"
    if core_size(plan.size.max_n) < core_size(LARGE):
        return f"{text}: for more, pass --max-n {LARGE}"
    return f"{text}: for more, turn its preprocessing off, or pass --features hard_core,circuits"


_FORMS = "write NAME = {min = 1, max = 1000} or NAME = [true, false], or NAME = [] to leave it out"


def read_space(path: str) -> dict[str, Any]:
    """The values of a solver's options, from TOML."""
    try:
        table = tomllib.loads(read_text(path), parse_float=_number)
        if not table:
            raise ValueError("it has no option")
        return {name: _values(name, entry) for name, entry in checked_options(table).items()}
    except OSError as error:
        raise ValueError(f"--options {path}: {error.strerror}: name a TOML file") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"--options {path}: {error}: in UTF-8, {_FORMS}") from None


def _number(text: str) -> int | float:
    """A solver's help writes a large whole number as 2e9, which to TOML is a float."""
    number = float(text)
    whole = "e" in text.lower() and number.is_integer() and abs(number) < 2**63
    return int(Decimal(text)) if whole else number


def _values(name: str, entry: Any) -> Sequence[Any]:
    match entry:
        case list() if all(isinstance(value, int | float | str) for value in entry):
            return entry
        case {"min": bool()} | {"max": bool()}:
            pass
        case {"min": int(low), "max": int(high), **others} if low <= high and not others:
            return range(low, high + 1)
        case {"min": int() | float() as low, "max": int() | float() as high, **others}:
            if -math.inf < low < high < math.inf and not others:
                return Reals(low, high)
    raise ValueError(f"{name} = {entry!r:.80} is neither a rising range nor a list of values")
