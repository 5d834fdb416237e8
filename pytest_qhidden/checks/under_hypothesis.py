"""Checks inside `@given`: no deadline on the solver's time, and bounded shrinking."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.checks.context import current
from pytest_qhidden.checks.one_case import echo, raised, run_one
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.events import Event
from pytest_qhidden.engine.failures import SolverFailure
from pytest_qhidden.engine.records import Bug, Case, Judged
from pytest_qhidden.engine.state import FEW_RUNS, State, Status
from pytest_qhidden.process.job import AtBreakpoint, NotJudged
from pytest_qhidden.report.message import failure_for
from pytest_qhidden.tasks.faults import Verdict

__tracebackhide__ = True
# After a failure Hypothesis may spend this long in solvers; the minimizer does the rest faster.
SHRINK_SECONDS = 5.0
_TIMER = "qhidden:solver"


@dataclass
class Example:
    """The example that Hypothesis is running. The defaults say that nothing is known of it."""

    test: object = None
    identity: object = None
    choices: int | None = None  # equal for the same example, also when it is replayed
    final: bool = False  # this is the run that gets reported
    excuse: Callable[[float], None] = lambda _: None  # keeps seconds off the deadline
    recursion_limit: int = 0  # the test's own limit, before Hypothesis lowered it
    shrinks: bool = True  # false if a fuzzer supplies the examples

    @property
    def shows_output(self) -> bool:
        """Whether the solver's output is shown. Of many examples, only the last example's is."""
        return self.final or not self.identity


def current_example() -> Example | None:
    """Return the running example. This is the only use of Hypothesis's private API.

    If that API changes, checks still judge rightly. They then count against the deadline, shrink at
    Hypothesis's own pace, and leave minimization to the plugin.
    """
    hypothesis = sys.modules.get("hypothesis")
    if hypothesis is None or not hypothesis.currently_in_test_context():
        return None
    try:
        context = hypothesis.control.current_build_context()
        times, choices = context.data.draw_times, context.data.choices

        def excuse(seconds: float) -> None:
            # Time spent drawing is off the deadline. It is taken back before the health check.
            times[_TIMER] = times.get(_TIMER, 0.0) + seconds

        times.setdefault(_TIMER, 0.0)
        hypothesis.control.cleanup(lambda: times.pop(_TIMER, None))
        key = hash(repr(choices)) if choices else None
        limiter = vars(hypothesis.internal.conjecture.junkdrawer).get("_stackframe_limiter")
        limit = getattr(limiter, "_original_limit", None) or _memory().get("limit", 0)
        shrinks = type(context.data.provider).__name__ != "BytestringProvider"
        return Example(context.wrapped_test, context, key, context.is_final, excuse, limit, shrinks)
    except Exception:
        return Example()


@contextmanager
def off_the_deadline() -> Iterator[Example | None]:
    """Keep the block's time off Hypothesis's deadline, and give it the test's recursion limit."""
    example = current_example()
    start, lowered = clock.now(), sys.getrecursionlimit()
    limit = example.recursion_limit if example else 0
    if limit > lowered:
        sys.setrecursionlimit(limit)
    try:
        yield example
    finally:
        if limit > lowered:
            sys.setrecursionlimit(lowered)
        if example:
            example.excuse(clock.now() - start)


@dataclass
class _Test:
    """What one run of one `@given` test has seen."""

    function: object = None
    reported: bool = False
    deadline: float = math.inf  # for shrinking
    # By the example's choices and the check's number in it: what failed the test, or else None.
    seen: dict[tuple[int, int], Judged | Exception | None] = field(default_factory=dict)
    example: object = None
    checks: int = 0  # so far in that example
    state: State = field(default_factory=State)
    drafted: set[str] = field(default_factory=set)  # the symptoms of which a case has been saved
    told: bool = False  # the test has been given the error of a run that was not judged


def _memory() -> dict[str, Any]:
    """What this thread remembers of the running test."""
    return vars(current().under_given)


def start_test() -> None:
    _memory().update(test=_Test(), limit=sys.getrecursionlimit())


def end_test() -> None:
    """Raise if a passing test's campaign is no pass, unless the test caught a check's error."""
    test: _Test = _memory().get("test", _Test())
    status, why = test.state.result(least=FEW_RUNS)
    if why and not (test.told or test.state.counts["failed"]):
        raise NotJudged(why) if status is Status.NO_VERDICT else SolverFailure(why)


def note_drawn(options: Iterable[str]) -> None:
    """These options of the running example were chosen by this package, and not by the user."""
    if example := current_example():
        _memory()["drawn"] = example.identity, {*drawn_in(example), *options}


def drawn_in(example: Example | None) -> set[str]:
    identity, names = _memory().get("drawn", (None, set()))
    return names if example and identity is example.identity else set()


def _test_of(example: Example) -> _Test:
    test: _Test = _memory().get("test", _Test())
    if test.function is not example.test or (test.reported and not example.final):
        test = _memory()["test"] = _Test(example.test)
    test.reported = example.final
    test.checks = test.checks + 1 if test.example is example.identity else 1
    test.example = example.identity
    return test


def run_example(example: Example, campaign: Campaign, case: Case) -> Judged:
    """Run one case of the test's campaign, and raise its failure.

    An example that has failed keeps its failure. So a time-out is paid for once, and a failure that
    does not recur is reported as what it was. When shrinking is out of time, new examples are
    rejected.
    """
    hypothesis, test, start = sys.modules["hypothesis"], _test_of(example), clock.now()
    key = (example.choices or 0, test.checks)
    remembers = example.choices is not None and example.shrinks
    earlier = test.seen.get(key) if remembers else None
    if isinstance(earlier, Exception):
        raise earlier
    if remembers and key not in test.seen and start > test.deadline and not example.final:
        hypothesis.reject()

    def remember(error: Exception, result: Judged | Exception, seconds: float) -> Exception:
        def note_if_it_failed_the_test() -> None:
            # The error was not caught, as it would be by pytest.raises.
            if sys.exception() is error:
                test.seen[key] = result
                test.deadline = min(test.deadline, start + seconds)

        hypothesis.control.cleanup(note_if_it_failed_the_test)
        return error

    def count(event: Event) -> None:
        for state in () if earlier else (test.state, current().state):
            state.apply(event)

    test.seen[key] = earlier
    case = case.with_drawn(drawn_in(example)).with_origin(fuzzed=True)
    try:
        judged, bug = run_one(campaign, earlier or case, count)
    except AtBreakpoint as error:
        raise remember(error, error, 0) from None
    if judged.verdict is Verdict.NOT_JUDGED and isinstance(judged.error, Exception):
        if example.choices is not None and _may_go_on(test.state):
            raise _as_rejection(test, judged.error)
        test.told = True
        raise remember(judged.error, judged.error, 0)
    if example.final:
        echo(judged)
    if bug:
        raise remember(_failure(campaign, bug, test), judged, SHRINK_SECONDS)
    if example.choices is not None and judged.refusal:
        hypothesis.event("the solver refused its options")
        hypothesis.reject()
    return judged


def _failure(campaign: Campaign, bug: Bug, test: _Test) -> SolverFailure:
    """Hypothesis may try many failing examples, and only the first and the last are saved."""
    symptom = bug.fault.symptom
    saves = test.reported or symptom not in test.drafted
    test.drafted.add(symptom)
    failure = raised(campaign, bug) if saves else failure_for(bug, campaign.minimizer)
    # Hypothesis knows a bug by the type and line of the error and of its context.
    failure.__context__, failure.__suppress_context__ = _origin(symptom)(), True
    return failure


def _may_go_on(state: State) -> bool:
    """Whether the test may still pass. If it has judged no run, it is told so at once."""
    planned = sys.modules["hypothesis"].settings().max_examples
    judged_some = state.counts["not judged"] < state.counts["runs"]
    return judged_some and state.result(planned).status is not Status.NO_VERDICT


def _as_rejection(test: _Test, error: Exception) -> Exception:
    """`error`, as an error that a test can catch, and after which Hypothesis goes on."""
    hypothesis = sys.modules["hypothesis"]
    assumption = hypothesis.errors.UnsatisfiedAssumption
    rejection: Exception = type("NotJudged", (type(error), assumption), {})(*error.args)
    vars(rejection).update(vars(assumption("the run was not judged")))

    def note_if_caught() -> None:
        test.told |= sys.exception() is not rejection

    hypothesis.control.cleanup(note_if_caught)
    return rejection


@cache
def _origin(symptom: str) -> type[Exception]:
    return type("Origin", (Exception,), {"__reduce__": lambda _: (Exception, (symptom,))})
