"""Formulas to be counted: a small core, times wide clauses, components and free variables."""

from collections.abc import Set
from dataclasses import replace
from math import inf

from pytest_qhidden import transforms
from pytest_qhidden.cnf.formula import Cnf, Formula, compact
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.inputs.formulas.drawing import fuzz_formula, scrambled
from pytest_qhidden.inputs.formulas.features import FEATURES, UNUSED
from pytest_qhidden.inputs.formulas.kind import Formulas
from pytest_qhidden.parts import CONSTRAINTS
from pytest_qhidden.seeds import Rng

_FACTORS = {"wide_clauses", "components", "unused_variables", "large_ids"}
_NOT_COUNTED = {"hard_core", "circuits", *CONSTRAINTS}
_MOST_VARIABLES = 1200  # without max_n: enough for a count beyond the range of a double
_SPLITS = 1000  # the max_n from which a counter is taken to count each component on its own
_LEAVES = 3000  # the most leaves in the search tree of a counter that does not split
_CORE, _LARGE_CORE = 24, 32  # variables
_CORE_MODELS = 4  # the most models of a core beside factors, for a counter that does not split


class CountedFormulas(Formulas):
    features = {  # noqa: RUF012
        name: replace(
            row,
            chance=12 if name in _FACTORS else row.chance,
            # A counter that is not told n cannot count unused variables.
            requires="n" if name in UNUSED else row.requires,
        )
        for name, row in FEATURES.items()
        if name not in _NOT_COUNTED
    }

    def build_with_features(
        self, features: Set[str], size: int, seed: int, max_n: int | None
    ) -> tuple[Cnf, list[str]]:
        rng, most = Rng("count", seed), max_n or _MOST_VARIABLES
        splits = (max_n or 0) >= _SPLITS
        core = min(most, _LARGE_CORE if splits else _CORE)
        cnf, applied = fuzz_formula(features - _FACTORS, size, seed, core)
        factors = _factors(features, inf if splits else _LEAVES, rng) if cnf._top > 1 else []
        if factors:
            if isinstance(cnf, Formula) and not splits:
                cnf = transforms.with_few_models(cnf, _CORE_MODELS, seed)
            for factor in factors:
                if cnf.n + factor.n <= most:
                    cnf = transforms.add_component(cnf, factor)
            cnf = scrambled(cnf, features, seed)
        if "large_ids" in features and cnf.m and cnf.n + 200 <= most:
            n = rng.between(cnf.n + 200, min(most, cnf.n + _MOST_VARIABLES))
            cnf = transforms.spread_variables(cnf, n=n, seed=seed)
        if "unused_variables" in features:
            count = min(most - cnf.n, rng.between(1, 70))
            cnf = transforms.add_unused_variables(cnf, count=count, seed=seed)
        if "projection" in features and cnf.n:
            count = rng.between(1, cnf.n) if rng.chance(0.7) else max(1, cnf.n - 1)
            cnf = cnf.with_projection(sorted(rng.sample(range(1, cnf.n + 1), count)))
        return cnf, [*applied, *sorted(features & {*_FACTORS, "projection"})]


def _factors(features: Set[str], leaves: float, rng: Rng) -> list[Formula]:
    """Components whose counts multiply, as far as a plain search stays within so many `leaves`."""
    drawn: list[tuple[Formula, int]] = []  # each with its leaves
    if "wide_clauses" in features:
        for width in (rng.between(20, 130), rng.between(9, 40))[: rng.between(1, 2)]:
            literals = list(map(rng.signed, range(1, width + 1)))
            drawn.append((Formula([literals], literals), width))
    if "components" in features:
        for _ in range(rng.between(2, 60)):
            n, seed = rng.between(3, 5), rng.between(0, 2**31)
            small = compact(generate(n, m=rng.between(1, n), distinct=True, seed=seed))
            drawn.append((small, 2 ** (n - 1)))
    factors = []
    leaves /= _CORE_MODELS
    for factor, needed in drawn:
        if needed <= leaves:
            factors.append(factor)
            leaves /= needed
    return factors


COUNTED_FORMULAS = CountedFormulas()
