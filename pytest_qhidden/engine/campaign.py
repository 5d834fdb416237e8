"""`Campaign`, the one loop behind every front: it runs cases and yields what comes of them."""

import math
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Literal

from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.engine.events import Event, Found, Note, Ran, Repeated, Unread
from pytest_qhidden.engine.feedback import Item, Watched
from pytest_qhidden.engine.minimize import Minimizer, Progress
from pytest_qhidden.engine.parallel import in_parallel
from pytest_qhidden.engine.records import Bug, Case, Judged
from pytest_qhidden.engine.triage import Triage
from pytest_qhidden.settings import Settings

__tracebackhide__ = True
_AHEAD = 250  # cases that may wait for each job, so that other jobs go on during a long search
_LITERALS_AHEAD = 25_000_000  # the most literals in those waiting cases, for each job


@dataclass(frozen=True)
class Until:
    """When a campaign stops, unless its cases end first. The case under way is finished."""

    deadline: float = math.inf  # by the minimizer's clock
    first: Literal["cause", "failure"] | None = None  # a new cause, or any failure but a known one


def _ahead(item: Item) -> int:
    """How many cases may wait for each job, once this item has been given to the jobs."""
    if isinstance(item, Watched):
        return 0 if item.ends_round else _ahead(item.case)
    literals = len(item.formula.literals) if isinstance(item, Case) else 0
    return min(_AHEAD, 1 + _LITERALS_AHEAD // (literals + 1))


@dataclass
class Campaign:
    minimizer: Minimizer  # it also has the function that runs a case, and the clock
    settings: Settings
    triage: Triage = field(default_factory=Triage)
    sift: Callable[[Judged], Bug | Repeated] = Bug  # tells a new failure from a known failure
    test: str = ""  # the test that the campaign is part of, after which causes and files are named
    # Whether a bug gets the further runs that minimize it and tell its cause.
    examines: Callable[[Bug], bool] = lambda _: True
    # A test may catch a failure. So a provisional failure is matched with no later failure until
    # `conclude` is called.
    provisional: bool = False
    # Finds all the layouts that the solver fails on. It is called after the first such failure.
    try_layouts: Callable[[Bug], tuple[tuple[str, ...], ...]] = lambda _: ()
    progress: Progress = lambda _: None

    def events(
        self, source: Iterable[Item], until: Until = Until(), jobs: int = 1
    ) -> Generator[Event, None, None]:
        """The events of each case, in order. Closing the generator ends the runs under way.

        A case that has been judged already is not run again.
        """

        def run(item: Item) -> Judged | Unread:
            case = item.case if isinstance(item, Watched) else item
            return self.minimizer.run(case, self.settings) if isinstance(case, Case) else case

        def is_over() -> bool:
            return self.minimizer.now() >= until.deadline

        threads = 0 if jobs == 1 else jobs
        with closing(in_parallel(run, source, threads, most=_ahead, is_over=is_over)) as runs:
            for item, judged in runs:
                if isinstance(judged, Unread):
                    yield judged
                    continue
                if isinstance(item, Watched):
                    item.learn(judged)
                yield from (Note(*each) for each in judged.notes.items())
                stop = False
                if judged.fault:
                    stop = yield from self._on_fault(judged, until)
                yield Ran(judged)
                if stop:
                    return

    def _on_fault(self, judged: Judged, until: Until) -> Generator[Event, None, bool]:
        """Yield the events of a failure, and return whether the campaign stops at that failure."""
        bug = self.sift(judged)
        if isinstance(bug, Repeated):
            yield bug
            return False
        bug, interrupt = self.examined(bug)
        if self.provisional:
            event: Found | Repeated = Found(bug)
        else:
            bug = yield from self._with_layouts(bug, interrupted=bool(interrupt))
            event = self.conclude(bug)
            self.triage.corpus.tidy()
        yield event
        if interrupt:
            yield Ran(bug.first, interrupted=True)
            raise interrupt
        if isinstance(event, Found):
            return bool(until.first)
        return until.first == "failure"

    def examined(self, bug: Bug) -> tuple[Bug, KeyboardInterrupt | None]:
        """Return the bug with its cause, and any Ctrl-C.

        After Ctrl-C it is the smallest bug so far.
        """

        def on_smaller(smaller: Bug) -> None:
            nonlocal bug
            bug = smaller
            self.triage.corpus.draft(bug, self.name(bug))
            self.progress(bug)

        try:
            bug = self.minimizer.with_whole_stacks(bug)
            if not self.examines(bug):
                return bug, None
            return self.triage.examine(bug, self.minimizer, self._where(bug), on_smaller), None
        except KeyboardInterrupt as interrupt:
            return bug, interrupt
        except BaseException as error:  # trouble in the later runs must not replace the failure
            remark = f"the search was ended by {error!r:.200}"
            remark = remark if bug.minimized.case else f"no, {remark}"
            return bug.with_minimized(remark=remark, tried=True), None

    def _with_layouts(self, bug: Bug, *, interrupted: bool) -> Generator[Event, None, Bug]:
        """After a failure on a layout, find all failing layouts for one `exclude` line."""
        triggers = bug.cause.triggers if bug.cause else ()
        needed = bug.oddities.union(*(each.oddities for each in triggers))
        if interrupted or bug.fault.is_time_out or needed.isdisjoint(LAYOUTS):
            return bug
        found = self.try_layouts(bug)
        if found:
            listed = ", ".join(map(" with ".join, found))
            yield Note("layouts", f"{bug.first.solver.name} fails on these layouts: {listed}")
        return replace(bug, rejected_layouts=tuple(names[0] for names in found))

    def conclude(self, bug: Bug) -> Found | Repeated:
        """Decide whether the failure is new or repeated, and keep each cause's smallest case."""
        bug = bug if bug.cause else self.triage.named(bug, self._where(bug))
        assert bug.cause is not None
        entry = self.triage.enter(bug.cause)
        if entry.saved_size is None or bug.size < entry.saved_size:
            entry.saved_size = bug.size
            bug = self.triage.corpus.keep(bug, self.name(bug))
        new, entry.reported = not entry.reported, True
        return Found(bug) if new else Repeated(bug)

    def name(self, bug: Bug) -> str:
        """The start of the names of the bug's files."""
        return self.test.rpartition("::")[2] or f"{bug.first.solver.name}-{bug.fault.name}"

    def _where(self, bug: Bug) -> str:
        return self.test or bug.case.origin.file or "an earlier failure"
