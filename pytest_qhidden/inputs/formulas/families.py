"""The paper's families of formulas, and formulas with no model, at a campaign's size."""

from collections.abc import Collection
from typing import Any

from pytest_qhidden.cnf.formula import Cnf, compact
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.inputs.formulas.drawing import SMALL_CORE, core_size
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.parts import CONSTRAINTS
from pytest_qhidden.transforms import require_formula, unsatisfiable_twin

_FAMILIES: dict[str, dict[str, Any]] = {
    "naive": {"n": 30, "q": "naive"},
    "balanced": {"n": 30},
    "deceptive": {"n": 20, "q": "deceptive"},
    "2-hidden": {"n": 30, "weights": "2-hidden"},
    "4-sat": {"n": 16, "k": 4},
    "5-sat": {"n": 12, "k": 5},
    "unsat-small": {"n": 8, "ratio": 4.3},
    "unsat-large": {"n": 30, "ratio": 4.3},
    "unsat-fuzzed": {"n": 24},
}


def names(allowed: Collection[str], bound: int) -> list[str]:
    """The families that fit the `allowed` features, and a `bound` on the variables."""
    return [
        name
        for name, arguments in _FAMILIES.items()
        if arguments.get("k", 3) < bound
        and (not name.startswith("unsat") or "unsatisfiable" in allowed)
    ]


def member(name: str, seed: int, features: list[str], max_n: int | None, bound: int) -> Cnf:
    arguments = dict(_FAMILIES[name])
    times = 1 if name == "unsat-small" else max(1, core_size(max_n) // SMALL_CORE)
    n = min(arguments.pop("n") * times, bound)
    if name == "unsat-fuzzed":
        of_clauses = [name for name in features if name not in CONSTRAINTS]  # as a twin needs
        formula = require_formula(FORMULAS.draw(of_clauses, seed, 0, n))
    else:
        formula = compact(generate(n, **arguments, distinct=True, seed=seed))
    return unsatisfiable_twin(formula, seed=seed) if name.startswith("unsat") else formula


def easy_formula(seed: int, bound: int) -> Cnf:
    """A formula that any search solves."""
    n = min(12, bound)
    return compact(generate(n, ratio=1.5, k=min(3, n), q="naive", distinct=n > 1, seed=seed))
