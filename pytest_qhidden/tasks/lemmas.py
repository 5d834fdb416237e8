"""`check_lemma`, by which a Python solver reports each clause that it derives.

A call only notes the clause and the caller's line, so the check takes none of the solver's time.
Under a debugger each call is checked at once, so that the debugger can stop there.
"""

import linecache
import operator
import reprlib
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

from pytest_qhidden import limits
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, Job, NotJudged, Stopwatch
from pytest_qhidden.proofs.checker import Derivation, broken_rules, name_of_lemma
from pytest_qhidden.proofs.reader import WrongLemma
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.crashes import Frame
from pytest_qhidden.tasks import proofs
from pytest_qhidden.tasks.faults import Fault
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.task import Judgement, Question, Task

# One call of `check_lemma`: the job's progress, whether the clause is deleted, its literals, and
# the caller's file, line and function. The types are built in, since other types are slow to pickle
# in a new fork.
Call = tuple[int, bool, tuple[int, ...], tuple[str, int, str]]


class _AtWrongLemma(BaseException):
    """Stops the solver.

    This is no Exception, so the solver's `except Exception` does not catch it.
    """


@dataclass
class _Log:
    """What the solver gets as `check_lemma`."""

    clauses_given: Sequence[int]  # for each step of the job's progress, the clauses given by then
    derivation: Derivation | None  # only under a debugger
    calls: list[Call] = field(default_factory=list)
    watch: Stopwatch | None = None
    stopped: bool = False  # a debugger's run was stopped at the last call

    def __call__(self, clause: Iterable[Any]) -> None:
        __tracebackhide__ = True
        if self.watch is None or self.stopped or len(self.calls) > limits.MAX_LEMMA_CALLS:
            return
        frame = sys._getframe(1)
        caller = frame.f_code.co_filename, frame.f_lineno, frame.f_code.co_name
        self.calls.append((self.watch.outcome.progress, *_read(clause), caller))
        if self.derivation and self.derivation.first_wrong(self.steps(self.calls[-1:])) is not None:
            self.stopped = True
            raise _AtWrongLemma

    def steps(self, calls: list[Call]) -> list[tuple[int, bool, tuple[int, ...]]]:
        """The calls as the checker takes them."""
        last = len(self.clauses_given) - 1
        return [
            (self.clauses_given[min(progress, last)], deletes, literals)
            for progress, deletes, literals, _ in calls
        ]

    def perform(self, job: Job, watch: Stopwatch) -> tuple[Any, list[Call]]:
        """The job's reply and the calls, which count even if the solver goes on to raise."""
        self.watch, self.calls = watch, []
        try:
            watch.outcome.result = job(watch)
        except _AtWrongLemma as stop:
            watch.outcome.error = stop
        finally:
            result = watch.outcome.result, self.calls
            watch.outcome.result = result
        return result


def _read(clause: Iterable[Any]) -> tuple[bool, tuple[int, ...]]:
    """Whether a clause, written as in an `Answer`'s proof, is deleted, and its literals."""
    __tracebackhide__ = True
    try:
        words = list(clause)
        deletes = words[:1] == ["d"]
        literals = tuple(map(operator.index, words[deletes:]))
    except TypeError:
        literals = (0, 0)
    if literals[-1:] == (0,):
        literals = literals[:-1]
    if not all(0 < abs(literal) < 2**62 for literal in literals):
        raise TypeError(
            f"check_lemma got {reprlib.repr(clause)}: pass the signed literals of a clause, as in "
            '[1, -2], or ["d", 1, -2] for a clause that is deleted'
        )
    return deletes, literals


def ask_with_lemmas(task: Task, solver: Adapter, given: Any, seed: int, oracle: Oracle) -> Question:
    """The task's question. If the solver takes `check_lemma`, its lemmas are judged too."""
    if not solver.reports_lemmas or oracle.settings.censor:  # a measurement times the search alone
        return task.ask(solver, given, seed, oracle)
    clauses_given, topic = task.clauses_given(given), f"check_lemma of {solver.name}"
    if clauses_given is None:
        oracle.notes[topic] = f"{solver.name}'s check_lemma checks nothing in the task {task.name}"
        return task.ask(solver, given, seed, oracle)
    cnf = task.inputs.formula(given)
    if cnf._packed.methods:
        oracle.notes[topic] = f"{solver.name}'s check_lemma checks nothing beside constraints"
        return task.ask(solver, given, seed, oracle)
    log = _Log(clauses_given, Derivation(cnf) if oracle.settings.debugging else None)
    job, judge_reply = task.ask(solver.reporting_to(log), given, seed, oracle)

    def judge(result: tuple[Any, list[Call]]) -> Judgement:
        reply, calls = result
        faults, judgement = [], Judgement()
        try:
            faults = _judge_calls(calls, log, cnf, oracle)
        except NotJudged as error:  # the answer is judged in full without the lemmas
            oracle.notes[topic] = f"not all lemmas of {solver.name} are checked: {error}"
        try:
            if reply is not None:
                judgement = judge_reply(reply)
        except NotJudged:
            if not faults:
                raise
        return judgement._replace(faults=chain(faults, judgement.faults))

    return partial(log.perform, job), judge


def _judge_calls(calls: list[Call], log: _Log, cnf: Cnf, oracle: Oracle) -> list[Fault]:
    """The fault of the first wrong lemma, if any. Raises NotJudged if some are not checked."""
    if log.stopped:
        return [_fault(calls, cnf, oracle.name)]
    if not calls:
        return []
    budget = Budget(oracle.settings.scaled(proofs.SECONDS))
    job = partial(_first_wrong, cnf._without_hidden(), log.steps(calls))
    outcome = perform_isolated(job, budget, reusable=True, size=0)
    if outcome.result is not None:
        return [_fault(calls[: outcome.result + 1], cnf, oracle.name)]
    if outcome.crash or outcome.exceeded:
        raise NotJudged(proofs.ending_of(outcome, budget))
    if len(calls) > limits.MAX_LEMMA_CALLS:
        raise NotJudged(f"check_lemma is called over {limits.MAX_LEMMA_CALLS:,} times in one run")
    return []


def _first_wrong(
    cnf: Cnf, steps: list[tuple[int, bool, tuple[int, ...]]], watch: Stopwatch
) -> int | None:
    proofs.prepare_checker(len(cnf.literals) + sum(3 * len(step[2]) for step in steps))
    with watch.running():
        return Derivation(cnf).first_wrong(steps)


def _fault(calls: list[Call], cnf: Cnf, name: str) -> Fault:
    """The fault of the last of these calls."""
    progress, _, lemma, (file, line, function) = calls[-1]
    number = sum(not deletes for _, deletes, _, _ in calls)
    step = f"{name_of_lemma(number, lemma)}, {broken_rules(lemma)}"
    wrong = WrongLemma("a lemma", "that does not follow", step, list(lemma))
    fault = proofs.lemma_fault(wrong, cnf, name)
    place = f"at {Frame(file, str(line), function)}"
    source = linecache.getline(file, line).strip()
    return replace(
        fault,
        summary=f"{fault.summary}, {place}",
        place=place,
        exact=True,
        stack=f'File "{file}", line {line}, in {function}\n  {source}',
        progress=progress,
    )
