"""Choosing the size of a campaign's formulas, by a few runs of the solver."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pytest_qhidden.cnf.formula import Cnf, compact
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.engine.records import Result
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.kind import MAX_SIZE
from pytest_qhidden.settings import Settings
from pytest_qhidden.tasks.faults import Verdict

LARGE, TINY = 1000, 20
# The large formulas that time a solver, each as a feature and a seed. They are the same for every
# campaign, and each takes CDCL several hundred conflicts.
PROBES = {1: ("hard_core", 0), 2: ("circuits", 0), 3: ("hard_core", 1), 4: ("circuits", 1)}
_STEPS = 10_000  # more steps than this on a probe show a search that does not learn
_TAIL = 50  # the hardest formula of a long campaign takes up to this many times as long as a probe
# Variables of the formulas that tell plain backtracking from a search that suits small formulas.
_LADDER = range(15, 41, 5)
_SMALL_TAIL = 100  # as `_TAIL`, for the hardest small formula and the top of that ladder

Run = Callable[[Cnf, Settings], Result]


class Size(NamedTuple):
    max_n: int | None  # None for small
    reason: str = ""  # if the size was chosen here
    failed: tuple[int, ...] = ()  # probes that showed a fault, which a campaign must run again


def probe(number: int) -> Cnf:
    """Return one of the formulas that choose the size.

    Number 0 is a single clause. The other numbers are those of PROBES and _LADDER.
    """
    if not number:
        return FORMULAS.trivial
    if number in _LADDER:
        return compact(generate(number, ratio=4.5, q=0.6, distinct=True))
    feature, seed = PROBES[number]
    return FORMULAS.build({feature}, MAX_SIZE, seed, LARGE)


def choose_size(name: str, probes: list[int], run: Run, settings: Settings) -> Size:
    """Choose the size by the solver's steps and time on these `probes`."""
    # A generous budget is a guard against a busy machine, and no wish for a long campaign.
    budget = min(settings.time_budget, settings.scaled(10))
    start_up = run(probe(0), settings)
    if start_up.verdict is Verdict.NOT_JUDGED:
        return Size(None, "a run to choose the size was not judged")
    if not start_up.solved:
        return Size(None, f"{name} does not solve a single clause", (0,))
    size = _try_large(name, probes, run, settings, budget, start_up)
    if size.max_n:
        return size
    # Only a run that ends shows a slow search. Tiny formulas must not be a way around a hang.
    limited = replace(settings, cpu=(2 * start_up.cpu_seconds + budget / 3) / settings.time_scale)
    for n in _LADDER:
        result = run(probe(n), limited)
        if not result.solved:
            return size if _was_stopped(result) else size._replace(failed=(*size.failed, n))
        if result.cpu_seconds > 2 * start_up.cpu_seconds + budget / _SMALL_TAIL:
            took = f"{name} takes {result.cpu_seconds:.2g} s for {n} variables"
            return Size(TINY, took, size.failed)
    return size


def _was_stopped(result: Result) -> bool:
    return result.verdict in (Verdict.BUDGET_EXCEEDED, Verdict.GAVE_UP)


def _try_large(
    name: str, probes: list[int], run: Run, settings: Settings, budget: float, start_up: Result
) -> Size:
    # This counts CPU time beyond the start-up, which neither a busy machine nor a slow interpreter
    # adds to.
    left = len(probes) * budget / _TAIL
    failed: tuple[int, ...] = ()
    for number in probes:
        cpu = (2 * start_up.cpu_seconds + left) / settings.time_scale
        result = run(probe(number), replace(settings, cpu=cpu))
        caution = 2 if result.steps is None else 1
        left -= caution * max(0, result.cpu_seconds - start_up.cpu_seconds)
        stopped = _was_stopped(result)
        if not (result.solved or stopped):
            failed += (number,)
        if (result.steps or 0) > _STEPS:
            return Size(None, f"{name} takes {result.steps:,} steps on a large formula", failed)
        if stopped or left <= 0:
            return Size(None, f"large formulas could take {name} over {budget:g} s", failed)
    if len(failed) == len(probes):
        return Size(None, f"{name} fails on large formulas", failed[:1])
    return Size(LARGE, f"{name} solves them quickly", failed)
