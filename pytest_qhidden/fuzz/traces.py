"""Random traces of incremental calls."""

from collections.abc import Sequence

from pytest_qhidden.formula.seeds import Dice
from pytest_qhidden.formula.trace import Trace
from pytest_qhidden.fuzz.draft import require_formula
from pytest_qhidden.fuzz.formulas import fuzz_formula

SOLVES = ("plain", "assumptions", "conflict")
# Variables defined by gates or equivalences are the ones that preprocessing eliminates.
_SHAPES = ("binaries", "equivalences", "and_gates", "xor_gates", "few_models", "hard_core")


def fuzz_trace(solves: Sequence[str], size: int, seed: int) -> Trace:
    """A batch of clauses before each of `solves`, which are names from SOLVES."""
    dice = Dice("trace", seed)
    formula = fuzz_formula({name for name in _SHAPES if dice.chance(0.3)}, size, seed)[0]
    hidden = require_formula(formula).hidden
    # In this order, later batches bring variables that the solver has not seen.
    clauses = sorted(formula.clauses, key=lambda clause: max(map(abs, clause)))
    calls: list[tuple[str, list[int]]] = []
    done = 0
    for number, kind in enumerate(solves, 1):
        stop = max(done + 1, len(clauses) * number // len(solves))
        calls += [("add_clause", clause) for clause in clauses[done:stop] or clauses[-1:]]
        done = stop
        if number > 1 and dice.chance(0.8):
            # A unit may contradict the model that the solver still holds from its last solve.
            units = dice.sample(range(len(hidden)), dice.between(1, 3))
            clauses[done:done] = [[hidden[index]] for index in units]
            calls += [("add_clause", [hidden[index]]) for index in units]
            done += len(units)
        seen = sorted({abs(x) for clause in clauses[:done] for x in clause})
        true = [hidden[v - 1] for v in dice.sample(seen, dice.between(1, len(seen)))]
        if kind == "conflict":
            clause = dice.choice(clauses[:done]) if dice.chance(0.8) else [true[0], -true[0]]
            others = [x for x in true[:2] if x not in clause and -x not in clause]
            calls.append(("solve", dice.shuffled([*(-x for x in clause), *others])))
        plain = kind == "plain" or (kind == "conflict" and dice.chance(0.5))
        calls.append(("solve", [] if plain else true))
    return Trace(calls, hidden)
