"""The task of giving all models, or their number. A full model is an integer, a bit a variable."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pytest_qhidden import limits
from pytest_qhidden.cnf.formula import Cnf, Formula, used_variables
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.packed import Indices, truth_table
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.process.job import NotJudgedAsCalled
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.solvers.returned import ENUMERATION_FORMS
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.shrinker import Shrinker
from pytest_qhidden.tasks.solve import judge_claim, judge_model
from pytest_qhidden.tasks.task import Case, Finding, Judgement, Question, Task, Verdict
from pytest_qhidden.transforms import with_few_models

_FUZZED_MODELS = 200  # in a campaign's formula: enough to lose one among, and quick to list


class Enumerate(Task):
    name = "enumerate"
    small_only = True

    def ask(self, solver: Adapter, case: Case, settings: Settings) -> Question:
        cnf, models = case.formula, all_models(case.formula)

        def judge(claim: Claim) -> Judgement:
            wrong = _judge_enumeration(claim, cnf, solver.name, models)
            verdict = Verdict.SOLVED if models else Verdict.REFUTED
            compared = claim.listings if case.runs > 1 else []
            listed = [model.tolist() for listing in compared for model in listing]
            return Judgement(verdict, [wrong] if wrong else [], claim, answer=listed)

        most = len(models) + 1  # among so many, an enumerator must have a fault
        return partial(solver.enumerate, cnf.without_hidden(), case.solver_seed, most), judge

    def suits(self, solver: Adapter, settings: Settings) -> bool:
        return settings.enumerates

    def fitted(self, cnf: Cnf, seed: int) -> Cnf:
        return with_few_models(cnf, _FUZZED_MODELS, seed) if isinstance(cnf, Formula) else cnf

    def shrinker(self, case: Case, fails: Callable[[Any, Options], bool]) -> Shrinker[Any]:
        shrinker = super().shrinker(case, fails)
        shrinker.tries_unused = False  # each would double the models
        return shrinker


ENUMERATE = Enumerate()


def all_models(cnf: Cnf) -> set[int]:
    if (formula := referee.with_model(cnf)) is None:
        return set()
    most = limits.MAX_MODELS >> (cnf.n - len(used_variables(cnf)))
    # Its unused variables, or the one model, may show that there are too many.
    if most and limits.MAX_MODELS >> _free_variables(formula):
        found = referee.models(cnf, most + 1)
        if len(found) <= most:
            return {full for model in found for full in _completions(model, cnf.n)}
    raise NotJudgedAsCalled(
        f"{cnf!r} has more models than the limit of {limits.MAX_MODELS:,}: use more clauses or "
        "fewer variables, transforms.tighten(formula, share=0.8) or fuzz_formulas(max_models=1000)"
    )


def _free_variables(formula: Formula) -> int:
    """How many variables can take any value while the others keep their hidden one."""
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


def _judge_enumeration(claim: Claim, cnf: Cnf, name: str, models: set[int]) -> Finding | None:
    """What is wrong with the claim, given all the `models` that `cnf` has."""
    if claim.kind == "unreadable":
        forms = () if claim.printed else (ENUMERATION_FORMS,)
        return Finding(Verdict.UNREADABLE, f"{name} {claim.shown}", details=forms)
    if claim.kind == "unknown":
        return judge_claim(claim, cnf, name)[0]
    listings = [[]] if claim.kind == "unsat" else claim.listings
    findings = [_judge_listing(listing, cnf, name, models) for listing in listings]
    if findings and all(findings):
        return findings[0]
    if claim.count is None or claim.count == len(models):
        return None
    counted = f"{claim.count:,}" if abs(claim.count) < 10**30 else "over 10^30"
    summary = f"{name} counts {counted} models, but there are {len(models):,}"
    unused = cnf.n - len(used_variables(cnf))
    hint = f"  n={cnf.n}, and each unused variable doubles the count: a function may take n"
    ignores = any(claim.count << lost == len(models) for lost in (unused, cnf.n - cnf.top))
    return Finding(Verdict.WRONG_COUNT, summary, "the number", details=(hint,) * ignores)


def _judge_listing(listing: list[Indices], cnf: Cnf, name: str, models: set[int]) -> Finding | None:
    given: dict[int, int] = {}  # with the position at which each came
    for position, model in enumerate(listing, 1):
        if finding := judge_model(model, cnf, name):
            return replace(finding, details=(*finding.details, f"  that is its model {position:,}"))
        for full in _completions(model, cnf.n):
            if (first := given.setdefault(full, position)) != position:
                summary = f"{name} gives a model twice, as its models {first:,} and {position:,}"
                details = [f"  repeated: {_shown(full, cnf.n)}"]
                if min(len(model), len(listing[first - 1])) < cnf.n:
                    details.append("  a partial model stands for all its completions")
                return Finding(Verdict.WRONG_COUNT, summary, "a repeat", details=tuple(details))
    if missing := models - given.keys():
        summary = f"{name} misses {len(missing):,} of {len(models):,} models"
        details = [f"  missing: {_shown(min(missing), cnf.n)}"]
        return Finding(Verdict.WRONG_COUNT, summary, "a missing model", details=tuple(details))
    return None


def _shown(full: int, n: int) -> str:
    return in_brief([v if full >> (v - 1) & 1 else -v for v in range(1, min(n, 101) + 1)], 100)
