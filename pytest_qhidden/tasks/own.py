"""A task of the user's: an object with the methods `ask` and `check`, and perhaps `inputs`."""

import math
import pickle
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import cloudpickle

from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.kind import Inputs
from pytest_qhidden.inputs.own import OwnInputs
from pytest_qhidden.process.isolation import SPARED_MODULES, TimeIsUp, alarm
from pytest_qhidden.process.job import NotJudged, Stopwatch
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.task import Judgement, Question, Task

SECONDS = 60.0  # for one check
SPARED_MODULES.add(__name__)


@dataclass(frozen=True, eq=False)
class OwnTask(Task):
    described: Any
    name: str  # as MODULE:OBJECT
    fresh_worker = True
    built_in = False

    @cached_property
    def inputs(self) -> Inputs[Any]:
        described = getattr(self.described, "inputs", None)
        if described is None:
            return FORMULAS
        return OwnInputs(described() if isinstance(described, type) else described)

    def adapt(self, solver: Adapter) -> Adapter:
        return solver.as_plain()

    def ask(self, solver: Adapter, given: Any, seed: int, oracle: Oracle) -> Question:
        def judge(reply: bytes) -> Judgement:
            shown, answer = self.inputs.shown(given), pickle.loads(reply)
            with _limited(oracle.settings):
                fault = self._check(shown, answer, solver.name)
            return Judgement(faults=[fault] if fault else [], answer=partial(_comparable, reply))

        return partial(_ask, self.described.ask, solver, self.inputs.blind(given), seed), judge

    def _check(self, given: Any, answer: object, solver: str) -> Fault | None:
        try:
            result = self.described.check(given, answer)
        except NotJudged:
            raise
        except Exception as error:
            # The first frame is this method's, and the second is the check's.
            frame = traceback.extract_tb(error.__traceback__)[:2][-1]
            place = f"at {Path(frame.filename).name}:{frame.lineno}"
            if not isinstance(error, AssertionError):
                raise NotJudged(
                    f"the check {place} raised {error!r:.200} on the answer {answer!r:.80}: "
                    "have the check assert what it needs of an answer"
                ) from error
            text = str(error).partition("\nformula: ")[0]  # as in a failure of assert_satisfies
            first, *details = (text or frame.line or "").split("\n")[:20]
            summary = f"{solver}'s answer fails the check {place}: {first:.300}"
            cause = type(error).__name__
            return Fault(Verdict.WRONG_ANSWER, summary, cause, place, details=tuple(details))
        if result is not None:
            raise NotJudged(
                f"the check returned {result!r:.80}: have the check assert, and return None"
            )
        return None


@contextmanager
def _limited(settings: Settings) -> Iterator[None]:
    """Stop a check that does not end, unless a debugger may be what holds the check up."""
    seconds = math.inf if settings.debugging else settings.scaled(SECONDS)
    interrupt = None
    try:
        with alarm(seconds) as interrupt:
            yield
    except TimeIsUp as error:
        if error is not interrupt:
            raise
        raise NotJudged(
            f"the check did not end in {seconds:.3g} s: make the check faster, or lower max_n"
            + settings.spelling.or_more_time()
        ) from None


def _ask(ask: Any, solver: Adapter, given: Any, seed: int, watch: Stopwatch) -> bytes:
    function = solver.for_task(seed, watch)
    with watch.running():
        answer = ask(function, given)
    with watch.blameless():
        try:
            return bytes(cloudpickle.dumps(answer))
        except Exception as error:
            raise TypeError(
                f"the task's ask returned {answer!r:.80}, which cannot leave the worker ({error}): "
                "return plain data, such as a list in place of a generator"
            ) from None


def _comparable(reply: bytes) -> object:
    """Return the answer if it equals its own copy, or else its bytes, as for an array."""
    answer = pickle.loads(reply)
    with suppress(Exception):
        if (answer == pickle.loads(reply)) is True:
            return answer
    return reply
