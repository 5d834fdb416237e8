"""The task of counting a formula's models, or their different values on a projection."""

import reprlib
from collections.abc import Set
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from numbers import Number
from typing import Any, NamedTuple

from pytest_qhidden.cnf.formula import Cnf, used_variables
from pytest_qhidden.cnf.notation import BOOLEANS
from pytest_qhidden.inputs.formulas.counting import COUNTED_FORMULAS, CountedFormulas
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Answer, Claim
from pytest_qhidden.solvers.output import Printed, transcript_of
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.solvers.python import PythonFunction
from pytest_qhidden.solvers.returned import read_answer
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.counter import ExactCounter
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.task import Judgement, Question, Task

_FORMS = """\
a counter returns one of:
  the number of models, or False or "UNSAT" for no model
  None or "UNKNOWN" for no answer
  a string with a line such as 's mc 12', or Answer(any of these, steps=...)"""
_DIGITS = 60  # of a count that a message shows in full


class Counted(NamedTuple):
    """What a counter gave. UNSAT is a count of 0, and must agree with any `total`."""

    claim: Claim = Claim("sat")
    total: int | None = None


class Count(Task):
    name = "count"

    @property
    def inputs(self) -> CountedFormulas:
        return COUNTED_FORMULAS

    def adapt(self, solver: Adapter) -> Adapter:
        if not isinstance(solver, Program | PythonFunction):
            raise TypeError(
                f"{solver.name} is no function or program, so it cannot be asked for a count: "
                "pass a function that takes the clauses, and returns their count"
            )
        return solver

    def offers(self, solver: Adapter) -> Set[str]:
        return {what for what in ("n", "projection") if solver.is_told(what)}

    def narrowed(self, given: Cnf, solver: Adapter) -> Cnf:
        """Write a file's text anew, since its other comments may ask for another count."""
        given = given.with_layout(*given.layout)
        if given._saved.projection:
            given = _with_saved_projection(given)
        return super().narrowed(given, solver)  # type: ignore[no-any-return]

    def ask(self, solver: Adapter, given: Cnf, seed: int, oracle: Oracle) -> Question:
        def judge(counted: Counted) -> Judgement:
            fault = _judge(counted, given, oracle)
            verdict = Verdict.SOLVED if counted.total else Verdict.REFUTED
            return Judgement(verdict, [fault] if fault else [], counted.claim)

        return partial(_ask, solver, given._without_hidden(), seed), judge


COUNT = Count()


def _with_saved_projection(cnf: Cnf) -> Cnf:
    """The formula with the projection that its file's `c p show` or `c ind` lines name."""
    by_mark: dict[str, list[int]] = {}
    for line in cnf._saved.projection:
        mark = line.rstrip("0123456789 ")
        by_mark.setdefault(mark, []).extend(filter(None, map(int, line[len(mark) :].split())))
    first, *others = by_mark.values()
    if any(set(other) != set(first) for other in others):
        raise ValueError("the `c p show` and `c ind` lines name other variables: delete one kind")
    return cnf.with_projection(first, *by_mark)._with_saved(projection=())


# Asking, in the worker


def _ask(solver: Adapter, cnf: Cnf, seed: int, watch: Stopwatch) -> Counted:
    if isinstance(solver, PythonFunction):
        with solver.returned(cnf, seed, watch, lambda value: value) as value:
            return _read_returned(False if solver.says_unsat(value) else value)
    assert isinstance(solver, Program)
    printed = solver.printed(cnf, seed, watch)
    if solver.parse is None:
        counted = _read_printed(printed)
    else:
        counted = _read_returned(solver.parsed(printed, lambda value: value))
        if printed.needs_answer:
            printed.check_exit_code({counted.claim.kind: ""})
    return counted._replace(claim=printed.with_effort(counted.claim))


def _read_printed(printed: Printed) -> Counted:
    kind, shown = printed.status_of_count()
    claim = Claim(kind or "sat", shown=shown, printed=True)
    if claim.kind == "sat" and printed.total is None:
        shown = "printed no count, where 'c s exact arb int 12' or 's mc 12' goes"
        claim = replace(claim, kind="unreadable", shown=shown)
    elif kind == "sat" and printed.total == 0:
        claim = replace(claim, kind="unreadable", shown=f"{shown}, but a count of 0")
    return Counted(claim, printed.total)


def _read_returned(value: Any) -> Counted:
    if isinstance(value, Answer):
        counted = _read_returned(value.model)
        around = read_answer(replace(value, model=None), 0, 0)
        if around.kind == "unreadable":
            return Counted(around)
        return counted._replace(
            claim=replace(counted.claim, steps=around.steps, counters=around.counters)
        )
    if isinstance(value, Number) and not isinstance(value, BOOLEANS):
        whole: Any = value
        with suppress(ValueError, OverflowError, TypeError):
            if int(whole) == whole:
                return Counted(total=int(whole))
    if isinstance(value, str | bytes) and len(value.split(maxsplit=1)) > 1:
        return _read_printed(Printed(transcript_of(value, 0)))
    claim = read_answer(value, 0, 0)
    if claim.kind in ("unsat", "unknown") or claim is value:
        return Counted(claim)
    return Counted(Claim("unreadable", shown=f"returned {reprlib.repr(value)}"))


# Judging


def _exact_count(cnf: Cnf, watch: Stopwatch) -> int:
    shown = used_variables(cnf) if cnf.projection is None else cnf.projection
    unused = cnf.n - len(shown) if cnf.projection is None else 0
    with watch.running():
        return ExactCounter(shown).count(cnf.clauses) << unused


def _judge(counted: Counted, cnf: Cnf, oracle: Oracle) -> Fault | None:
    claim, name = counted.claim, oracle.name
    if claim.kind == "unreadable":
        forms = () if claim.printed else (_FORMS,)
        return Fault(Verdict.UNREADABLE, f"{name} {claim.shown}", details=forms)
    if claim.kind == "unknown":
        return oracle.judge_claim(claim, cnf)[0][0]
    job = partial(_exact_count, cnf._without_hidden())
    right = referee.ask(job, cnf, oracle.settings, who="the plugin's counter")
    total = counted.total or 0
    if claim.kind == "unsat" and right:  # UNSAT is wrong here, whatever number comes with it
        total = 0
    if total == right:
        return None
    noun = "models" if cnf.projection is None else "projected models"
    summary = f"{name} counts {_in_digits(total)} {noun}, but there are {_in_digits(right)}"
    return Fault(Verdict.WRONG_COUNT, summary, "the number", details=_hints(total, right, cnf))


def hint_on_unused(total: int, right: int, cnf: Cnf) -> tuple[str, ...]:
    """A line for the message, if the wrong `total` only leaves out the unused variables."""
    unused = cnf.n - len(used_variables(cnf))
    if any(total << lost == right for lost in (unused, cnf.n - cnf._top)):
        return (f"  n={cnf.n}, and each unused variable doubles the count: a function may take n",)
    return ()


def _hints(total: int, right: int, cnf: Cnf) -> tuple[str, ...]:
    if hint := hint_on_unused(total, right, cnf):
        return hint
    for bits in (64, 32, 16):
        if (right - total) % 2**bits == 0 and abs(total) < 2**bits:
            return (f"  the two counts agree in their lowest {bits} bits, as after an overflow",)
    if abs(right - total) <= right >> 50:
        return ("  the two counts agree in their first digits, as after rounding to a double",)
    return ()


def _in_digits(count: int) -> str:
    """Write a count for a message. Python itself refuses an integer of over 4,300 digits."""
    if count.bit_length() > 100_000:
        return f"about 2^{count.bit_length()}"
    digits = f"{Decimal(count):f}"
    if len(digits) <= _DIGITS:
        return f"{count:,}"
    return f"{digits[:20]}...{digits[-10:]} ({len(digits):,} digits)"
