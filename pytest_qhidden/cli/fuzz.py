"""Run a solver on fuzzed formulas, and minimize and save each cause of failure.

examples:
  qhidden fuzz                           (the solver in qhidden.toml, which qhidden init writes)
  qhidden fuzz --count 1000 -- cadical {options} {cnf}
  qhidden fuzz --jobs 8 --first --seed random --options space.toml -- ./mine {options} {cnf}
  qhidden fuzz --time 10m --incomplete --exclude no_clauses -- probSAT -a {cnf} {seed}
  qhidden fuzz --time 8h --resume --known known --junit fuzz.xml -- ./mine {cnf}
  qhidden fuzz --require eliminated,vivified --files 'bench/*.cnf' -- ./mine {options} {cnf}
  qhidden fuzz --solver mysat:solve      (a function or a class in mysat.py)
  qhidden fuzz --ipasir ./libmysat.so    (every other case is a trace of incremental calls)
  qhidden fuzz --ipasir ./libcadical.so --options-env 'CADICAL_{NAME}' --options-from cadical
"""

import argparse
import math
import secrets
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted, integer
from pytest_qhidden.checks.context import current
from pytest_qhidden.cli import arguments, reports, terminal
from pytest_qhidden.engine.campaign import Campaign, Until
from pytest_qhidden.engine.checkpoint import Checkpoint, Progress, locked, read_progress
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.events import Event, Found, Ran, Unread
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.known import Known
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.size import LARGE
from pytest_qhidden.engine.state import State, Status
from pytest_qhidden.engine.triage import Triage
from pytest_qhidden.inputs.formulas.drawing import core_size
from pytest_qhidden.process.output import printable
from pytest_qhidden.report import summary
from pytest_qhidden.report.junit import Test
from pytest_qhidden.report.rows import row_of
from pytest_qhidden.tasks.solve import SOLVE

_IN_JUNIT = {Status.FAIL: "failure", Status.NO_VERDICT: "error"}
_RUNS = 200
MOST_USED = "time", "exclude", "complete", "allow_timeout", "max_n", "within", "known"
_AT_THE_END = "hint", "depth"  # topics of remarks. The depth is chosen while the campaign runs


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    about = "the number of runs (default without --time: 200, plus the number of --files)"
    add("--count", type=int, metavar="N", help=about)
    add("--first", action="store_true", help="stop at the first new cause of failure")
    arguments.declare_settings(add, MOST_USED)
    arguments.declare_jobs(parser)
    add("--seed", metavar="N|random", help="the seed of the formulas (default: 0)")
    arguments.declare_output(parser)
    add("--resume", action="store_true", help="go on with the campaign in the output folder")
    arguments.declare_solver(parser)
    reports.declare(parser)


def run(args: argparse.Namespace) -> int:
    settings, solver, folder = current().settings, arguments.solver_of(args), Path(args.output)
    count = None if args.count is None else integer("--count", args.count, 1)
    jobs = arguments.jobs_of(args)
    reports.check(args)
    if (settings.lenient or settings.trust_options) and not (settings.known or settings.files):
        flag = "--lenient" if settings.lenient else "--trust-options"
        raise ValueError(f"{flag} is for --known or --files: give such files too, or drop it")
    with locked(folder):
        earlier = read_progress(folder) if args.resume else None
        settings = replace(settings, seed=_seed(args.seed, earlier))
        judge = judge_of(solver, current().workers)
        plan = Plan(solver, settings, judge, only_files=bool(settings.files))
        if not (count or settings.time):
            count = _RUNS + len(plan.only_files)
        fuzzing = _Fuzzing(args, plan, earlier)
        try:
            fuzzing.run(count, jobs)
        except KeyboardInterrupt:
            fuzzing.report([], "error", "the campaign was interrupted")
            if fuzzing.state.failures(known=False):
                return 1
            raise
        return fuzzing.finish()


class _Fuzzing:
    """One call of the command, which shows the events of its campaign."""

    def __init__(self, args: argparse.Namespace, plan: Plan, earlier: Progress | None) -> None:
        self._args, self._plan, self._line = args, plan, terminal.ProgressLine()
        files = plan.known_files()
        triage = Triage(Corpus(lambda: Path(args.output), "--output"))
        self._checkpoint = Checkpoint(Path(args.output), plan, triage, resume=args.resume)
        if earlier:
            self._checkpoint.restore(earlier)
        if args.seed == "random":
            print(f"--seed {plan.settings.seed} repeats this run", flush=True)
        _announce(plan)
        self.state = self._checkpoint.state
        self.state.required = sorted(plan.settings.require)
        if self._checkpoint.position:
            print(f"resuming after {counted(self.state.counts['runs'], 'run')}", flush=True)
        minimizer = Minimizer(plan.run, jobs=args.jobs)
        known = Known(minimizer, {file: plan.replay(file) for file in files})
        self._known = known
        for file, each in known.bugs.items():
            print(printable(f"known: {file}: {each.scope}"), flush=True)
        bugs = {each.bug.file: each.bug for each in known.bugs.values()}
        self.state.take_known(bugs, known.stale.values())
        self._campaign = Campaign(
            minimizer,
            plan.settings,
            triage,
            known.sift,
            try_layouts=plan.try_layouts,
            progress=self._line.minimizing,
        )

    def run(self, count: int | None, jobs: int) -> None:
        plan, checkpoint = self._plan, self._checkpoint
        self._start = clock.now()
        deadline = self._start + (plan.settings.time or math.inf)
        until = Until(deadline, "cause" if self._args.first else None)
        checkpoint.save()
        # Behind a script, the build may have changed since the campaign was saved.
        done = [each() for name in plan.edge_cases() for each in plan.edge_case(name)]
        stale = [self._known.replays[file] for file in self._known.stale]
        first = [*stale, *done[: checkpoint.position]]
        for event in self._campaign.events(first, Until(first=until.first)):
            if isinstance(event, Found):
                self._show(event)
                self._show(Ran(event.bug.first))
                count = 0 if until.first else count
        cases = plan.all_cases(checkpoint.position)
        events = self._campaign.events(islice(cases, count), until, jobs)
        with closing(cases), closing(events):
            for event in events:
                self._show(event)
                if isinstance(event, Unread) or (isinstance(event, Ran) and not event.interrupted):
                    checkpoint.position += 1
                    checkpoint.save()
        checkpoint.save(last=True)

    def _show(self, event: Event) -> None:
        reports.apply(self.state, event)
        if isinstance(event, Found):
            self._line.clear()
            print(terminal.shown(event.bug), end="\n\n", flush=True)
        elif isinstance(event, Unread):
            self._line.clear()
            print(row_of(event).line, flush=True)
        elif isinstance(event, Ran):
            self._line.update(lambda: summary.count_lines(self.state)[-1])

    def finish(self) -> int:
        status, why = self.state.result()
        seconds = clock.now() - self._start
        took = f"the campaign took {seconds:.0f} s; {_reach(self.state, self._plan)}"
        self.report([took.removesuffix("; ")], _IN_JUNIT[status] if why else "", printable(why))
        return status.value

    def report(self, took: list[str], outcome: str, why: str) -> None:
        """Beside the causes, a report has one test for the campaign as a whole."""
        self._line.clear()
        state, spelling = self.state, self._plan.settings.spelling
        state.notes |= {x: text for x, text in self._plan.remarks.items() if x in _AT_THE_END}
        lines = summary.remarks(state) + summary.cause_lines(state)
        lines += summary.exclude_lines(state, spelling, spelling.verb)
        lines += summary.counter_lines(state) + took + summary.count_lines(state)
        text = "\n".join([why, *lines] if outcome else lines)
        whole = Test("campaign", outcome, text, reports.elapsed())
        try:
            print(*lines, sep="\n")
        finally:
            reports.write(self._args, state, [whole], lines, self._plan.settings.seed)


def _announce(plan: Plan) -> None:
    """Make the plan's choices, and say what they are."""
    _ = plan.space, plan.size
    for topic, remark in plan.remarks.items():
        if topic not in _AT_THE_END:
            print(printable(remark), flush=True)
    if plan.brief:
        seconds = plan.settings.scaled(plan.brief.amount)
        print(f"{seconds:.2g} s for each run, since the solver may time out (--within sets that)")


def _seed(text: str | None, earlier: Progress | None) -> int:
    if earlier and text in (None, "random"):
        return earlier.seed
    try:
        return secrets.randbits(32) if text == "random" else integer("--seed", int(text or 0))
    except ValueError:
        raise ValueError(f"--seed {text}: give a whole number from 0, or random") from None


def _reach(state: State, plan: Plan) -> str:
    """How far the runs got into the solver's search, and how to get further."""
    counts = state.counts
    if plan.only_files:
        has_variants = counts["failed"] or counts["runs"] > len(plan.only_files)
        return "" if has_variants else "no variant of a file was tried: raise --count or --time"
    if counts["runs"] <= len(plan.edge_cases()):
        return "" if counts["failed"] else "only edge cases were tried: raise --count or --time"
    if (
        plan.settings.allow_give_up
        or plan.task is not SOLVE
        or counts["not judged"] == counts["runs"]
    ):
        return ""
    if not counts["with steps"]:
        program = plan.solver.shell_command is not None
        return "conflicts unknown: have the program print 'c conflicts: N'" if program else ""
    text = f"{counted(counts['searched'], 'run')} had conflicts, {counts['hard']} a hundred or more"
    drawn = counts["with steps"] - counts["easy"]
    if counts["searched"] >= drawn / 4 or drawn < 20:
        return text
    if not {"hard_core", "circuits"} & set(plan.features[SOLVE]):
        return f"{text}: for more, allow the features hard_core and circuits"
    if core_size(plan.size.max_n) < core_size(LARGE):
        return f"{text}: for more, pass --max-n {LARGE}"
    return f"{text}: for more, turn preprocessing off, or pass --features hard_core,circuits"
