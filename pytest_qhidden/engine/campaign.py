"""The one loop behind every front: it runs cases, counts their outcomes and yields them."""

from collections import Counter, deque
from collections.abc import Callable, Collection, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from os import cpu_count
from typing import TypeVar

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.minimize import Minimizer, run_case
from pytest_qhidden.engine.run import Run, judge_case
from pytest_qhidden.engine.triage import Cause, Triage
from pytest_qhidden.fuzz.options import THREADS
from pytest_qhidden.process.isolation import close_idle_workers
from pytest_qhidden.process.job import NotJudged, reason
from pytest_qhidden.process.launch import stop_all
from pytest_qhidden.settings import Settings, current
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.task import Case, Finding, Verdict

__tracebackhide__ = True
Item = TypeVar("Item")
Result = TypeVar("Result")

_OUTCOMES = ("solved", "refuted", "gave up", "out of time", "refused", "failed", "not judged")
_SLOW_SHOWN = 3
_AHEAD = 32  # items for each thread, so that the others go on while one is slow
_kept_apart: set[str] = set()  # libraries that failed in a shared worker, and not alone


@dataclass
class Tally:
    """What a campaign's runs came to. `counts` has the outcomes, and a few other figures."""

    counts: Counter[str] = field(default_factory=Counter)
    refusal: str = ""  # the last one
    trouble: Exception | None = None  # of the first run that was not judged
    slow: list[Finding] = field(default_factory=list)  # the first that their options explain
    hangs: bool = False  # one was not explained, so that none is from now on


def summary(counts: Counter[str]) -> list[str]:
    """A campaign's last lines: a warning if few answers were checked, and then its counts."""
    known = {"failed": f" ({counts['known']:,} known)"} if counts["known"] else {}
    outcomes = ", ".join(f"{counts[x]:,} {x}{known.get(x, '')}" for x in _OUTCOMES if counts[x])
    lines = [f"{counted(counts['runs'], 'run')}: {outcomes}".removesuffix(": ")]
    unanswered, drawn = counts["gave up"] + counts["out of time"], counts["runs"] - counts["easy"]
    if 2 * counts["known"] > counts["runs"]:
        lines[:0] = ["known bugs ended most runs, so few answers were checked"]
    if 2 * unanswered > drawn:
        some = counts["solved"] or counts["refuted"]
        lines[:0] = [
            f"the solver gave up or ran out of time in {unanswered:,} of {counted(drawn, 'run')}"
            + (" beyond the edge cases" if counts["easy"] else "")
            + (", so few answers were" if some else " and solved none, so no answer was")
            + " checked: use easier formulas or a larger budget"
        ]
    return lines


@dataclass(frozen=True)
class Campaign:
    """Runs on cases that this package chose, so that not every bad ending is the solver's fault.

    A run that may time out gets the `brief` settings, if there are any.
    """

    solver: Adapter
    settings: Settings
    tally: Tally = field(default_factory=Tally)
    brief: Settings | None = None

    @property
    def _usual(self) -> Settings:
        return self.brief or self.settings

    def run(self, cases: Iterable[Case], jobs: int = 1) -> Generator[tuple[Case, Run], None, None]:
        """Each case with its run, in order. Closing the generator ends the runs under way."""
        with closing(in_parallel(self.attempt, cases, 0 if jobs == 1 else jobs)) as runs:
            for case, run in runs:
                if run.failure and run.failure.finding.is_time_out:
                    run = _unless_trouble(self._judge_time_out, run)
                self._count(case, run)
                yield case, run

    def with_causes(
        self,
        cases: Iterable[Case],
        triage: Triage,
        known: Collection[str],
        name: Callable[[SolverFailure], str],
        where: str = "",
        jobs: int = 1,
    ) -> Generator[tuple[Run, Cause | None], None, None]:
        """Each run with the cause of its failure, whose files go unless the caller keeps them.

        `known` has the keys of the causes that are accepted, and `name` starts a file's name.
        """
        hangs = self.tally.hangs
        with closing(self.run(cases, jobs)) as runs:
            for case, run in runs:
                cause = None
                if failure := run.failure:
                    place = where or f"{case.task.noun} {self.tally.counts['runs']}"
                    cause = triage.examine(failure, name(failure), place)
                    if cause.key in known:
                        self._add(["known"])
                        self.tally.hangs = hangs  # a known hang makes no slow run a fault
                hangs = self.tally.hangs
                yield run, cause
                triage.tidy()

    def require_verdict(self) -> None:
        """Raise if a pass would be empty: too many runs were not judged, or all were refused."""
        counts, trouble = self.tally.counts, self.tally.trouble
        if trouble and 10 * counts["not judged"] > counts["runs"]:
            kind = type(trouble) if isinstance(trouble, NotJudged) else NotJudged
            raise kind(self._on_trouble(trouble))
        if counts["refused"] == counts["with options"] >= 10:
            raise ValueError(self._on_refusals())

    def attempt(self, case: Case) -> Run:
        """A run that is not counted, with the further tries that its case gets."""
        run = _unless_trouble(self._with_retries, case)
        if (run.refusal or run.trouble) and case.drawn:  # the input is still to be tested
            plain = _unless_trouble(self._with_retries, _without_drawn(case))
            return plain if plain.failure else run
        return run

    def _with_retries(self, case: Case) -> Run:
        for each in (case, *case.retries):
            run = self._run(each)
            if run.failure or run.verdict is not Verdict.GAVE_UP:
                return run
        if not case.retries:
            return run
        insisting = replace(self.settings, allow_give_up=False, allow_timeout=False, insists=True)
        return run_case(self.solver, case, insisting)

    def _run(self, case: Case) -> Run:
        """A library's runs share a worker, which saves most of their cost, until one fails."""
        solver, settings = self.solver, _allowing_for_threads(self._usual, case)
        library = solver.library() if settings.isolate and settings.memory is None else ""
        if not library or library in _kept_apart or "several_instances" in case.excluded:
            return run_case(solver, case, settings)
        shared = run_case(solver, case, replace(settings, shares_worker=True))
        if shared.failure is None:
            return shared
        close_idle_workers(only_libraries=True)
        alone = run_case(solver, case, settings)
        if alone.failure:
            return alone
        _kept_apart.add(library)
        if shared.late:
            return alone
        raise NotJudged(
            f"{shared.failure.finding.summary} after other runs in its worker, but not alone. Each "
            "run now gets a new worker: look for a stray write, chance, or state that outlives "
            "ipasir_release"
        )

    def _judge_time_out(self, run: Run) -> Run:
        """Drawn options may explain a time-out, if seldom, and if no small input shows one."""
        tally, failure = self.tally, run.failure
        case = failure.finding.case if failure else None
        if not (failure and case and case.drawn) or tally.hangs:
            tally.hangs = True
            return run
        current().on_failure(failure, False)
        frequent = tally.counts["slow"] >= 2 + tally.counts["runs"] // 200
        if frequent or judge_case(self.solver, _without_drawn(case), self._usual).finding:
            tally.hangs = True
            return run
        if tiny := self._failure_on_tiny(case):
            tally.hangs = tiny.failure is not None and tiny.failure.finding.is_time_out
            return tiny
        # For the default time, since the user's time to minimize must not change a verdict.
        failure.minimizer = Minimizer(self.solver, replace(self._usual, minimize=None))
        if failure.minimized is not None:
            tally.hangs = True
            return run
        self._add(["slow"])
        tally.slow = [*tally.slow, failure.finding][:_SLOW_SHOWN]
        return replace(run, failure=None)

    def _failure_on_tiny(self, case: Case) -> Run | None:
        """A run in which the case's options fail on a tiny input, which passes without them."""
        for given in case.task.tiny_inputs(case, self.settings):
            tiny = replace(case, input=given, seed=case.solver_seed)
            run = run_case(self.solver, tiny, self._usual)
            if (
                run.failure
                and judge_case(self.solver, _without_drawn(tiny), self._usual).run.solved
            ):
                return run
            if run.late:  # with or without them, so each further try may take as long
                break
        return None

    def _count(self, case: Case, run: Run) -> None:
        stopped = run.late or run.verdict is Verdict.BUDGET_EXCEEDED
        outcome = "out of time" if stopped else run.verdict.replace("_", " ")
        applies = {
            "runs": True,
            "failed" if run.failure else outcome: True,
            "easy": bool(case.retries),
            "with options": bool(case.options),
            "with steps": run.steps is not None,
            "searched": bool(run.steps),
            "hard": (run.steps or 0) >= 100,
        }
        self._add([name for name, true in applies.items() if true])
        tally, context = self.tally, current()
        tally.refusal = run.refusal or tally.refusal
        tally.trouble = tally.trouble or run.trouble
        context.remarks["refusals"] = self._on_refusals()
        if tally.trouble:
            context.remarks["not judged"] = self._on_trouble(tally.trouble)
        if slow := tally.counts["slow"]:
            context.remarks["slow"] = (
                f"{slow} of {tally.counts['runs']} runs were out of time, but only with "
                "their options and on no small formula: that counts as slow, not as a fault"
            )

    def _add(self, names: list[str]) -> None:
        for counts in (self.tally.counts, current().counts):
            counts.update(names)

    def _on_trouble(self, trouble: Exception) -> str:
        unjudged, runs = self.tally.counts["not judged"], self.tally.counts["runs"]
        return f"not judged in {unjudged:,} of {counted(runs, 'run')}: {reason(trouble)}"

    def _on_refusals(self) -> str:
        """The remark on refused options, if refusals are frequent."""
        refused, runs = self.tally.counts["refused"], self.tally.counts["runs"]
        if refused < max(5, runs / 10):
            return ""
        return (
            f"the solver refused its options in {refused} of {runs} runs, "
            f"as with {self.tally.refusal!r}: narrow those options, or leave them out"
        )


def _unless_trouble(make: Callable[[Item], Run], given: Item) -> Run:
    try:
        return make(given)
    except (NotJudged, OSError) as error:
        return Run(Verdict.NOT_JUDGED, trouble=error)


def _allowing_for_threads(settings: Settings, case: Case) -> Settings:
    """Each of a drawn number of threads gets the CPU time and the memory of one run.

    Those that wait for a core get more wall time too, but not so much that a hang takes minutes.
    """
    counts = [case.options[name] for name in filter(THREADS.search, case.drawn)]
    if (threads := max([1, *(x for x in counts if isinstance(x, int))])) == 1:
        return settings
    for_each_core = min(max(1, threads / (cpu_count() or 1)), 5)
    longer = settings.with_wall_budget(settings.wall_budget * for_each_core)
    cpu, memory = settings.cpu, settings.memory
    return replace(longer, cpu=cpu and cpu * threads, memory=memory and memory * threads)


def _without_drawn(case: Case) -> Case:
    chosen = {name: value for name, value in case.options.items() if name not in case.drawn}
    return replace(case, options=chosen, drawn=frozenset())


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int, least: int = 2
) -> Generator[tuple[Item, Result], None, None]:
    """Each item with its result, in order. A thread only waits for a worker, which does the work.

    Each thread has at `least` so many items waiting. With no `threads`, this one does it all.
    """
    if not threads:
        for item in items:
            yield item, work(item)
        return
    pool = ThreadPoolExecutor(threads, "qhidden")
    coming: deque[tuple[Item, Future[Result]]] = deque()

    def oldest() -> tuple[Item, Result]:
        result = coming[0][1].result()
        return coming.popleft()[0], result

    try:
        for item in items:
            coming.append((item, pool.submit(work, item)))
            each = len(coming) / threads
            if each > _AHEAD or (each > least and coming[0][1].done()):
                yield oldest()
        while coming:
            yield oldest()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        while not all(future.done() for _, future in coming):
            stop_all()
            clock.sleep(0.01)
            close_idle_workers()  # which were stopped too
        pool.shutdown()
