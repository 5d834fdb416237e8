"""The one loop behind every front: it runs cases, counts their outcomes and yields them."""

from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TypeVar

from pytest_qhidden import clock
from pytest_qhidden.arguments import counted
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.minimize import Minimizer, run_case
from pytest_qhidden.engine.run import Run, judge_case
from pytest_qhidden.process.isolation import close_idle_workers
from pytest_qhidden.process.launch import stop_all
from pytest_qhidden.settings import Settings, current
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.task import Case, Finding, Verdict

__tracebackhide__ = True
Item = TypeVar("Item")
Result = TypeVar("Result")

_OUTCOMES = ("solved", "refuted", "gave up", "out of time", "refused", "failed")
_AHEAD = 32  # items for each thread, so that the others go on while one is slow


@dataclass
class Tally:
    """What a campaign's runs came to. `counts` has the outcomes, and a few other figures."""

    counts: Counter[str] = field(default_factory=Counter)
    refusal: str = ""  # the last one
    slow: list[Finding] = field(default_factory=list)  # time-outs that their options explain
    hangs: bool = False  # one was not explained, so that none is from now on


def summary(counts: Counter[str]) -> list[str]:
    """A campaign's last lines: a warning if few answers were checked, and then its counts."""
    outcomes = ", ".join(f"{counts[name]:,} {name}" for name in _OUTCOMES if counts[name])
    lines = [f"{counted(counts['runs'], 'run')}: {outcomes}".removesuffix(": ")]
    unanswered, drawn = counts["gave up"] + counts["out of time"], counts["runs"] - counts["easy"]
    if 2 * unanswered > drawn:
        some = counts["solved"] or counts["refuted"]
        lines[:0] = [
            f"the solver gave up or ran out of time in {unanswered:,} of {counted(drawn, 'run')}"
            + (" beyond the edge cases" if counts["easy"] else "")
            + (", so few answers were" if some else " and solved none, so no answer was")
            + " checked: use easier formulas or a larger budget"
        ]
    return lines


class Campaign:
    """Runs on cases that this package chose, so that not every bad ending is the solver's fault.

    A run that may time out gets the `brief` settings, if there are any.
    """

    def __init__(
        self,
        solver: Adapter,
        settings: Settings,
        tally: Tally | None = None,
        brief: Settings | None = None,
    ) -> None:
        self._solver, self._settings, self._usual = solver, settings, brief or settings
        self.tally = tally or Tally()

    def run(self, cases: Iterable[Case], jobs: int = 1) -> Generator[tuple[Case, Run], None, None]:
        """Each case with its run, in order. Closing the generator ends the runs under way."""
        with closing(in_parallel(self._attempt, cases, 0 if jobs == 1 else jobs)) as runs:
            for case, run in runs:
                if run.failure and self._is_only_slow(run.failure):
                    run = replace(run, failure=None)
                self._count(case, run)
                yield case, run

    def require_options_taken(self) -> None:
        """Raise ValueError if the solver refused its options every time: a pass would be empty."""
        if self.tally.counts["refused"] == self.tally.counts["with options"] >= 10:
            raise ValueError(self._on_refusals())

    def _attempt(self, case: Case) -> Run:
        for each in (case, *case.retries):
            run = run_case(self._solver, each, self._usual)
            if run.failure or run.verdict is not Verdict.GAVE_UP:
                break
        else:
            if case.retries:
                insisting = replace(self._settings, allow_give_up=False, allow_timeout=False)
                return run_case(self._solver, case, insisting)
        if run.refusal and case.drawn:  # the input is still to be tested
            plain = run_case(self._solver, _without_drawn(case), self._usual)
            return plain if plain.failure else run
        return run

    def _is_only_slow(self, failure: SolverFailure) -> bool:
        """Whether drawn options explain a time-out, as they seldom may, and on no small formula."""
        tally, case = self.tally, failure.finding.case
        if not (case and failure.finding.is_time_out) or tally.hangs:
            return False
        tally.hangs = True
        if not case.drawn or len(tally.slow) >= 2 + tally.counts["runs"] // 200:
            return False
        current().on_failure(failure, False)
        if judge_case(self._solver, _without_drawn(case), self._usual).finding:
            return False
        # For the default time, since the user's time to minimize must not change a verdict.
        failure.minimizer = Minimizer(self._solver, replace(self._usual, minimize=None))
        if failure.minimized is None:
            tally.hangs = False
            tally.slow.append(failure.finding)
        return not tally.hangs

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
        tally, context = self.tally, current()
        for counts in (tally.counts, context.counts):
            counts.update(name for name, true in applies.items() if true)
        tally.refusal = run.refusal or tally.refusal
        context.remarks["refusals"] = self._on_refusals()
        if tally.slow:
            context.remarks["slow"] = (
                f"{len(tally.slow)} of {tally.counts['runs']} runs were out of time, but only with "
                "their options and on no small formula: that counts as slow, not as a fault"
            )

    def _on_refusals(self) -> str:
        """The remark on refused options, if refusals are frequent."""
        refused, runs = self.tally.counts["refused"], self.tally.counts["runs"]
        if refused < max(5, runs / 10):
            return ""
        return (
            f"the solver refused its options in {refused} of {runs} runs, "
            f"as with {self.tally.refusal!r}: narrow those options, or leave them out"
        )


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
