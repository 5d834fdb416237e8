"""The task of giving all models, or their number.

Here a full model is an integer, with one bit for each variable.
"""

import copy
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pytest_qhidden.cnf.formula import Cnf, Formula, used_variables
from pytest_qhidden.cnf.notation import LITERALS, in_brief, is_integer, read_model
from pytest_qhidden.cnf.packed import Indices, truth_table
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.inputs.formulas.features import UNUSED
from pytest_qhidden.process.job import NotJudged, Stopwatch
from pytest_qhidden.solvers import output
from pytest_qhidden.solvers.adapter import STATUS, Adapter, Answer, Claim
from pytest_qhidden.solvers.c_program import Calls
from pytest_qhidden.solvers.incremental import Incremental
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.solvers.pysat import pysat_solver
from pytest_qhidden.solvers.python import PythonFunction
from pytest_qhidden.solvers.returned import read_answer
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.count import hint_on_unused
from pytest_qhidden.tasks.faults import Fault, Verdict
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.task import Judgement, Question, Task
from pytest_qhidden.transforms import with_few_models

MAX_MODELS = 10_000  # of a formula whose enumeration is judged
_FUZZED_MODELS = 200  # in a campaign's formula: enough to lose a model among, and quick to list
_FORMS = """\
an enumerator returns one of:
  all models in a list, set, array or generator, each in a form that assert_solves takes
  their number
  False or "UNSAT" for no model; None or "UNKNOWN" for no answer
  a string with s and v lines, or Answer(any of these, steps=...)"""


class TooManyModels(NotJudged):
    """The formula has more models than can be checked."""


class Listed(NamedTuple):
    """What an enumerator gave."""

    claim: Claim = Claim("sat")
    readings: Mapping[str, list[Indices]] = {}  # its models, in each form that they fit
    total: int | None = None  # the number of models, if it gave that


class Enumerate(Task):
    name = "enumerate"
    costly_features = UNUSED  # each unused variable doubles the models
    small_only = True

    def fitted(self, given: Cnf, seed: int) -> Cnf:
        return with_few_models(given, _FUZZED_MODELS, seed) if isinstance(given, Formula) else given

    def ask(self, solver: Adapter, given: Cnf, seed: int, oracle: Oracle) -> Question:
        if given._saved.projection:
            raise NotJudged(
                f"the line {given._saved.projection[0]!r:.60} asks for projected models, which "
                "cannot be checked: use the task count, or delete such lines"
            )
        models = all_models(given, oracle)

        def judge(listed: Listed) -> Judgement:
            fault = _judge(listed, given, oracle, models)
            verdict = Verdict.SOLVED if models else Verdict.REFUTED
            answer = partial(_comparable, listed)
            claim = replace(listed.claim, form=next(iter(listed.readings), ""))
            return Judgement(verdict, [fault] if fault else [], claim, answer=answer)

        most = len(models) + 1  # an enumerator that gives this many models must have a fault
        # The worker blocks each model of a class, and so must know how to read that model.
        needs_form = solver.runs_python and isinstance(solver, Incremental)
        form = oracle.find_form().form if needs_form and oracle.find_form else LITERALS
        return partial(_enumerate, solver, given._without_hidden(), seed, most, form), judge

    def as_calls(self, given: Cnf) -> Calls:
        return Calls(Trace._solving(given), until_unsat=True)


ENUMERATE = Enumerate()


# Asking, in the worker


def _enumerate(
    solver: Adapter, cnf: Cnf, seed: int, most: int, form: str, watch: Stopwatch
) -> Listed:
    """Ask for all models, but stop after `most` models."""
    if isinstance(solver, Program):
        printed = solver.printed(cnf, seed, watch, most)
        if solver.parse:
            value = solver.parsed(printed, partial(_gathered, most=most))
            listed = _read_returned(value, cnf.n, cnf._top, most)
            if printed.needs_answer:
                printed.check_exit_code({listed.claim.kind: ""})
        else:
            listed = _read_printed(printed)
        return listed._replace(claim=printed.with_effort(listed.claim))
    if isinstance(solver, PythonFunction):

        def gather(value: object) -> object:
            return False if solver.says_unsat(value) else _gathered(value, most)

        with solver.returned(cnf, seed, watch, gather) as value:
            return _read_returned(value, cnf.n, solver.top(cnf), most)
    assert isinstance(solver, Incremental)
    return _by_blocking(solver, cnf, seed, most, form, watch)


def _by_blocking(
    solver: Incremental, cnf: Cnf, seed: int, most: int, form: str, watch: Stopwatch
) -> Listed:
    """Each model in turn is ruled out by a new clause."""
    clauses, used = cnf.clauses, set(used_variables(cnf))
    models: list[Indices] = []
    with watch.running():
        instance = solver.new(clauses, cnf.n, seed, watch)
        while len(models) < most:
            claim = read_answer(solver.answer(instance, cnf.n), cnf.n, cnf._top)
            if claim.other_readings:
                readings = claim.readings()
                claim = readings.get(form) or readings.get(STATUS, claim)
            if claim.kind == "unsat":
                break
            if not claim.models:
                return Listed(replace(claim, kind="unreadable") if claim.kind == "sat" else claim)
            models.append(
                np.array([x for x in claim.models[0].tolist() if abs(x) in used], np.int64)
            )
            if solver.incremental:
                instance.add_clause((-models[-1]).tolist())
            else:
                blocking = [(-model).tolist() for model in models]
                instance = solver.new(cnf.clauses + blocking, cnf.n, seed, watch)
    return Listed(readings={LITERALS: models})


def _read_printed(printed: output.Printed) -> Listed:
    kind, shown = printed.status_of_count()
    has_values = any(source.values or source.numbers for source in printed.sources)
    if kind == "unsat" and has_values and not printed.statuses:
        kind = None  # the exit code is that of the program's last search
    if kind in ("unsat", "unknown", "unreadable"):
        claim = Claim(kind, shown=shown, printed=True, proof=printed.any_proof())
        return Listed(claim, total=printed.total)
    try:
        readings = output.readings_of(printed.sources, _printed_models)
    except output.Garbled as error:
        return Listed(error.claim())
    if readings or printed.total is not None:
        return Listed(readings=readings, total=printed.total)
    if kind == "sat":
        shown += ", but neither its models nor their number"
        return Listed(Claim("unreadable", shown=shown, printed=True))
    return Listed(output.without_model(printed, kind, shown))


def _printed_models(sources: list[output.Transcript]) -> list[Indices]:
    """The models in the first place that has any."""
    places = [(source, source.values) for source in sources]
    for source, lines in places + [(source, source.numbers) for source in reversed(sources)]:
        if source.overflowed and lines:
            return output.before_overflow(lines, several=True)
        if lines:
            return output.split_models(lines, several=True, uneven=True)
    return []


def _gathered(value: Any, most: int) -> Any:
    """`value` with a list for its models, of which an endless generator gets to give `most`."""
    if isinstance(value, Answer):
        return replace(value, model=_gathered(value.model, most))
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | dict):
        return value
    # A generator may go on to change what it has yielded.
    return [
        list(model) if hasattr(model, "__next__") else copy.copy(model)
        for model in islice(value, most)
    ]


def _read_returned(value: Any, n: int, top: int, most: int) -> Listed:
    if isinstance(value, Answer):
        listed = _read_returned(value.model, n, top, most)
        no_model = (
            listed.claim.kind == "unsat" or [] in listed.readings.values() or listed.total == 0
        )
        around = read_answer(replace(value, model=False if no_model else None), n, top)
        if around.kind == "unreadable" or around.proof:
            return listed._replace(claim=around)
        return listed._replace(claim=replace(listed.claim, steps=around.steps))
    if is_integer(type(value)):
        return Listed(total=int(value))
    if isinstance(value, str | bytes) and len(value.split(maxsplit=1)) > 1:
        return _read_printed(output.Printed(output.transcript_of(value, n, most)))
    if not isinstance(value, list):
        claim = read_answer(value, n, top)
        if claim.kind in ("unsat", "unknown") or claim is value:
            return Listed(claim)
        return Listed(Claim("unreadable", shown=f"returned {reprlib.repr(value)}"))
    if len(value) == 1 and value[0] is False:  # as SymPy does
        return Listed(Claim("unsat"))
    readings = [read_model(model, n, top) for model in value]
    for index in (index for index, each in enumerate(readings) if not each):
        shown = f"gave {reprlib.repr(value[index])} as its model {index + 1}"
        return Listed(Claim("unreadable", shown=shown))
    likeliest = [next(iter(each.values())) for each in readings]
    forms = [x for first in readings[:1] for x in first if all(x in each for each in readings)]
    by_form = {form: [each[form] for each in readings] for form in forms}
    return Listed(readings=by_form or {"": likeliest})


# Judging


def _comparable(listed: Listed) -> object:
    return [model.tolist() for reading in listed.readings.values() for model in reading]


def all_models(cnf: Cnf, oracle: Oracle) -> set[int]:
    formula = oracle.with_model(cnf)
    if formula is None:
        return set()
    most = MAX_MODELS >> (cnf.n - len(used_variables(cnf)))
    # Its unused variables, or the one known model, may show that there are too many models.
    if most and MAX_MODELS >> _free_variables(formula):
        job = partial(_enumerate, pysat_solver(), cnf._without_hidden(), 0, most + 1, LITERALS)
        [found] = referee.ask(job, cnf, oracle.settings).readings.values()
        if len(found) <= most:
            referee.require_models(found, cnf)
            return {full for model in found for full in _completions(model, cnf.n)}
    raise TooManyModels(
        f"{cnf!r} has more models than the limit of {MAX_MODELS:,}: use more clauses or "
        "fewer variables, transforms.tighten(formula, share=0.8) or fuzz_formulas(max_models=1000)",
        tolerated=True,
    )


def _free_variables(formula: Formula) -> int:
    """Count variables that may take any values while the rest keep their hidden values."""
    true, needed = set(formula.hidden), set[int]()
    for choices in sorted(map(true.intersection, formula.clauses), key=len):
        if needed.isdisjoint(choices):
            needed.add(min(choices))
    return formula.n - len(needed)


def _completions(model: Indices, n: int) -> Iterator[int]:
    truth = truth_table(model, n)
    true, false = (
        int.from_bytes(np.packbits(half, bitorder="little").tobytes(), "little")
        for half in (truth[n + 1 :], truth[:n][::-1])
    )
    chosen = unset = (1 << n) - 1 - (true | false)
    yield true | chosen
    while chosen:
        chosen = (chosen - 1) & unset
        yield true | chosen


def _judge(listed: Listed, cnf: Cnf, oracle: Oracle, models: set[int]) -> Fault | None:
    """What is wrong with the answer, given all the `models` that `cnf` has."""
    claim, total, name = listed.claim, listed.total, oracle.name
    if claim.kind == "unreadable":
        forms = () if claim.printed else (_FORMS,)
        return Fault(Verdict.UNREADABLE, f"{name} {claim.shown}", details=forms)
    # Leave the proof out, since it may have clauses that rule out earlier models.
    if claim.kind == "unknown":
        return oracle.judge_claim(replace(claim, proof=None), cnf)[0][0]
    if claim.proof and not models and (wrong := oracle.judge_claim(claim, cnf)[0]):
        return wrong[0]
    listings: Mapping[str, list[Indices]] = {"": []} if claim.kind == "unsat" else listed.readings
    faults = {form: _judge_listing(each, cnf, oracle, models) for form, each in listings.items()}
    if faults:
        form = oracle.settle({form: not fault for form, fault in faults.items()})
        if faults[form]:
            return faults[form]
    if total is None or total == len(models):
        return None
    counted = f"{total:,}" if abs(total) < 10**30 else "over 10^30"
    summary = f"{name} counts {counted} models, but there are {len(models):,}"
    hint = hint_on_unused(total, len(models), cnf)
    return Fault(Verdict.WRONG_COUNT, summary, "the number", details=hint)


def _judge_listing(
    listing: list[Indices], cnf: Cnf, oracle: Oracle, models: set[int]
) -> Fault | None:
    name = oracle.name
    given: dict[int, int] = {}  # with the position at which each came
    for position, model in enumerate(listing, 1):
        if fault := oracle.judge_model(model, cnf):
            return replace(fault, details=(*fault.details, f"  that is its model {position:,}"))
        for full in _completions(model, cnf.n):
            first = given.setdefault(full, position)
            if first != position:
                summary = f"{name} gives a model twice, as its models {first:,} and {position:,}"
                details = [f"  repeated: {_shown(full, cnf.n)}"]
                if min(len(model), len(listing[first - 1])) < cnf.n:
                    details.append("  a partial model stands for all its completions")
                return Fault(Verdict.WRONG_COUNT, summary, "a repeat", details=tuple(details))
    if missing := models - given.keys():
        summary = f"{name} misses {len(missing):,} of {len(models):,} models"
        lowest = min(missing)
        oracle.evidence.append(
            cnf._with_hidden(np.array([lowest >> v & 1 for v in range(cnf.n)]) > 0)
        )
        details = [f"  missing: {_shown(lowest, cnf.n)}"]
        return Fault(Verdict.WRONG_COUNT, summary, "a missing model", details=tuple(details))
    return None


def _shown(full: int, n: int) -> str:
    return in_brief([v if full >> (v - 1) & 1 else -v for v in range(1, min(n, 101) + 1)], 100)
