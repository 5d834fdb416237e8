"""The size of fuzzed formulas that suits a solver."""

from dataclasses import dataclass, replace

from pytest_qhidden import settings
from pytest_qhidden.cnf.case import Case
from pytest_qhidden.fuzz.edge_cases import SATISFIABLE
from pytest_qhidden.fuzz.formulas import MAX_SIZE, fuzz_formula
from pytest_qhidden.judge.finding import Verdict
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.judge.run import judge_case
from pytest_qhidden.solvers.pysat_backend import PySat
from pytest_qhidden.solvers.python import Solver, name_of

LARGE = 1000
# The same for every campaign. Each takes a CDCL solver several hundred conflicts.
_PROBES = (("hard_core", 0), ("circuits", 0), ("hard_core", 1), ("circuits", 1))
_STEPS = 10_000  # on a probe: more show a search that does not learn
# The hardest formula of a long campaign takes up to this many times as long as a probe.
_TAIL = 50
_BRIEF = 0.25  # seconds


@dataclass(frozen=True)
class Size:
    max_n: int | None  # None for small
    reason: str
    failed: tuple[Case, ...] = ()  # probes that showed a fault, which a campaign must run again

    def pinned_by(self, setting: str) -> str:
        """`setting` has {} for the value."""
        size, value = ("large", self.max_n) if self.max_n else ("small", "small")
        return f"{size} formulas, since {self.reason} ({setting.format(value)} pins this size)"


def choose_size(solver: Solver, allowed: list[str], rules: Rules) -> Size:
    """By the kind of solver, then by its steps on a few large formulas, and last by its time."""
    name = name_of(solver)
    probes = [(feature, seed) for feature, seed in _PROBES if feature in allowed]
    if rules.allow_give_up or rules.allow_timeout:
        return Size(None, f"{name} is incomplete")
    if not probes:
        return Size(None, "neither hard_core nor circuits is among the features")
    if isinstance(solver, PySat):
        return Size(LARGE, f"{name} is a PySAT back end")
    # A generous budget is a guard against a busy machine, and no wish for a long campaign.
    budget = min(rules.within, rules.cpu or rules.within, 10 * settings.current().time_scale)
    trivial = Case(SATISFIABLE["one_clause"][1])
    start_up = judge_case(solver, trivial, rules).run
    if not start_up.solved:
        return Size(None, f"{name} does not solve a single clause", (trivial,))
    # CPU time beyond its start-up, which neither a busy machine nor a slow interpreter adds to.
    left = len(probes) * budget / _TAIL
    failed: tuple[Case, ...] = ()
    for feature, seed in probes:
        case = Case(fuzz_formula({feature}, MAX_SIZE, seed, LARGE)[0])
        run = judge_case(solver, case, replace(rules, cpu=2 * start_up.cpu_seconds + left)).run
        left -= max(0, run.cpu_seconds - start_up.cpu_seconds) * (2 if run.steps is None else 1)
        stopped = run.verdict in (Verdict.BUDGET_EXCEEDED, Verdict.GAVE_UP)
        if not (run.solved or stopped):
            failed += (case,)
        if (run.steps or 0) > _STEPS:
            return Size(None, f"{name} takes {run.steps:,} steps on a large one", failed)
        if stopped or left <= 0:
            return Size(None, f"large ones could take {name} over {budget:g} s", failed)
    if len(failed) == len(probes):
        return Size(None, f"{name} fails on large ones", failed[:1])
    return Size(LARGE, f"{name} solves them quickly", failed)


def brief_budget(solver: Solver, rules: Rules) -> float:
    """Seconds for a run that may time out, as many will. It leaves room for a slow start."""
    start_up = judge_case(solver, Case(SATISFIABLE["one_clause"][1]), rules).run
    seconds = 3 * start_up.seconds if start_up.solved else 0
    return min(rules.within, _BRIEF * settings.current().time_scale + seconds)
