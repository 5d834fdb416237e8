"""Choosing the size of a campaign's formulas, by a few runs of the solver."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.engine.records import Result
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.kind import MAX_SIZE
from pytest_qhidden.settings import Settings
from pytest_qhidden.tasks.faults import Verdict

LARGE = 1000
# The same for every campaign, with a feature and a seed. Each takes CDCL several hundred conflicts.
PROBES = {1: ("hard_core", 0), 2: ("circuits", 0), 3: ("hard_core", 1), 4: ("circuits", 1)}
_STEPS = 10_000  # on a probe: more show a search that does not learn
_TAIL = 50  # the hardest formula of a long campaign takes up to this many times as long as a probe


class Size(NamedTuple):
    max_n: int | None  # None for small
    reason: str = ""  # if the size was chosen here
    failed: tuple[int, ...] = ()  # probes that showed a fault, which a campaign must run again


def probe(number: int) -> Cnf:
    """One of the large formulas that choose the size, or for 0 a single clause."""
    if not number:
        return FORMULAS.trivial
    feature, seed = PROBES[number]
    return FORMULAS.build({feature}, MAX_SIZE, seed, LARGE)


def choose_size(
    name: str, probes: list[int], run: Callable[[Cnf, Settings], Result], settings: Settings
) -> Size:
    """Go by the solver's steps and time on these `probes`."""
    # A generous budget is a guard against a busy machine, and no wish for a long campaign.
    budget = min(settings.time_budget, settings.scaled(10))
    start_up = run(probe(0), settings)
    if start_up.verdict is Verdict.NOT_JUDGED:
        return Size(None, "a run to choose the size was not judged")
    if not start_up.solved:
        return Size(None, f"{name} does not solve a single clause", (0,))
    # CPU time beyond its start-up, which neither a busy machine nor a slow interpreter adds to.
    left = len(probes) * budget / _TAIL
    failed: tuple[int, ...] = ()
    for number in probes:
        cpu = (2 * start_up.cpu_seconds + left) / settings.time_scale
        result = run(probe(number), replace(settings, cpu=cpu))
        caution = 2 if result.steps is None else 1
        left -= caution * max(0, result.cpu_seconds - start_up.cpu_seconds)
        stopped = result.verdict in (Verdict.BUDGET_EXCEEDED, Verdict.GAVE_UP)
        if not (result.solved or stopped):
            failed += (number,)
        if (result.steps or 0) > _STEPS:
            return Size(None, f"{name} takes {result.steps:,} steps on a large one", failed)
        if stopped or left <= 0:
            return Size(None, f"large ones could take {name} over {budget:g} s", failed)
    if len(failed) == len(probes):
        return Size(None, f"{name} fails on large ones", failed[:1])
    return Size(LARGE, f"{name} solves them quickly", failed)
