"""Checks inside `@given`: no deadline on the solver's time, and bounded shrinking."""

import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache

from pytest_qhidden import clock
from pytest_qhidden.engine.campaign import Campaign, Tally
from pytest_qhidden.engine.run import Run
from pytest_qhidden.process.job import AtBreakpoint, NotJudged
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.task import Case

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
    recursion_limit: int = 0  # the test's, before Hypothesis put its own in place
    shrinks: bool = True  # false if a fuzzer supplies the examples


def current_example() -> Example | None:
    """The only use of Hypothesis's private API. If that changes, checks still judge rightly.

    They then count against the deadline, shrink at Hypothesis's own pace,
    and leave minimization to the plugin.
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
        limit = getattr(limiter, "_original_limit", None) or getattr(_local, "limit", 0)
        shrinks = type(context.data.provider).__name__ != "BytestringProvider"
        return Example(context.wrapped_test, context, key, context.is_final, excuse, limit, shrinks)
    except Exception:
        return Example()


@contextmanager
def off_the_deadline() -> Iterator[Example | None]:
    """Keep the block's time off Hypothesis's deadline, and give it the test's recursion limit."""
    example = current_example()
    start, lowered = clock.now(), sys.getrecursionlimit()
    if (limit := example.recursion_limit if example else 0) > lowered:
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
    deadline: float = math.inf
    seen: dict[tuple[int, int], Run | Exception | None] = field(default_factory=dict)
    example: object = None
    checks: int = 0  # so far in that example
    tally: Tally = field(default_factory=Tally)
    campaign: Campaign | None = None  # of its last run
    passed_over: bool = False  # an example whose run was not judged


_local = threading.local()


def start_test() -> None:
    _local.test, _local.limit = _Test(), sys.getrecursionlimit()


def end_test() -> None:
    """A test may run out of examples early, with too few judged for those that were not."""
    if (test := getattr(_local, "test", None)) and test.passed_over:
        test.campaign.require_verdict()


def note_drawn(options: Iterable[str]) -> None:
    """These options of the running example were chosen by this package, and not by the user."""
    if example := current_example():
        _local.drawn = example.identity, {*drawn_in(example), *options}


def drawn_in(example: Example | None) -> set[str]:
    identity, names = getattr(_local, "drawn", (None, set()))
    return names if example and identity is example.identity else set()


def run_example(example: Example, solver: Adapter, case: Case, settings: Settings) -> Run:
    """A run, unless the example has already failed the test or shrinking is out of time.

    An example that has failed keeps its failure, so that a time-out is paid for once
    and a failure that does not recur is reported as what it was. One whose options the solver
    refuses, or is merely slow with, is rejected.
    """
    hypothesis = sys.modules["hypothesis"]
    test: _Test = getattr(_local, "test", _Test())
    if test.function is not example.test or (test.reported and not example.final):
        test = _local.test = _Test(example.test)
    test.reported = example.final
    test.checks = test.checks + 1 if test.example is example.identity else 1
    test.example = example.identity

    def make_run() -> Run:
        slow = test.tally.counts["slow"]
        test.campaign = Campaign(solver, replace(settings, front="given"), test.tally)
        [(_, run)] = test.campaign.run([case.with_drawn(drawn_in(example))])
        if run.trouble:
            raise _as_rejection(test, run.trouble) if example.choices is not None else run.trouble
        if example.choices is not None and (run.refusal or test.tally.counts["slow"] > slow):
            hypothesis.event(
                f"the solver {'refused' if run.refusal else 'was slow with'} its options"
            )
            hypothesis.reject()
        return run

    if example.choices is None or not example.shrinks:
        return make_run()
    key = example.choices, test.checks
    start = clock.now()
    earlier = test.seen.get(key)
    if isinstance(earlier, Exception):
        raise earlier
    if earlier and earlier.failure:
        earlier.failure.__traceback__ = None
        return earlier
    if key not in test.seen and start > test.deadline and not example.final:
        hypothesis.reject()

    def watch(error: Exception, result: Run | Exception, seconds: float) -> None:
        def note_if_it_failed_the_test() -> None:
            if sys.exception() is error:  # and was not caught, as by pytest.raises
                test.seen[key] = result
                test.deadline = min(test.deadline, start + seconds)

        hypothesis.control.cleanup(note_if_it_failed_the_test)

    test.seen[key] = None
    try:
        run = make_run()
    except (AtBreakpoint, NotJudged) as error:
        if not isinstance(error, hypothesis.errors.UnsatisfiedAssumption):
            watch(error, error, 0)
        raise
    if failure := run.failure:
        # Hypothesis knows a bug by the type and line of the error and of its context.
        failure.__context__, failure.__suppress_context__ = _origin(failure.finding.symptom)(), True
        watch(failure, run, SHRINK_SECONDS)
    return run


def _as_rejection(test: _Test, error: Exception) -> Exception:
    """`error`, as one after which Hypothesis goes on, unless too few runs are judged."""
    hypothesis, counts = sys.modules["hypothesis"], test.tally.counts
    planned = max(counts["runs"], hypothesis.settings().max_examples)
    if counts["not judged"] == counts["runs"] or 10 * counts["not judged"] > planned:
        return error
    assumption = hypothesis.errors.UnsatisfiedAssumption
    rejection: Exception = type("NotJudged", (type(error), assumption), {})(*error.args)
    vars(rejection).update(vars(assumption("the run was not judged")))

    def note_unless_caught() -> None:
        test.passed_over |= sys.exception() is rejection

    hypothesis.control.cleanup(note_unless_caught)
    return rejection


@cache
def _origin(symptom: str) -> type[Exception]:
    return type("Origin", (Exception,), {"__reduce__": lambda _: (Exception, (symptom,))})
