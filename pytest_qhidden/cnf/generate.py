"""`generate` and `random_cnf`: a family's parameters, its clauses, and forcing a unique model."""

import ast
import math
import reprlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from pytest_qhidden import clock, limits
from pytest_qhidden.arguments import flag, integer, non_negative, one_of
from pytest_qhidden.cnf.formula import Cnf, Formula, assignment
from pytest_qhidden.cnf.packed import Ints, Packed, pack_literals, signed_literals
from pytest_qhidden.cnf.sampler import ARITHMETIC, Sampler, Weights, random_assignment
from pytest_qhidden.limits import MAX_K, MAX_LITERALS, MAX_VARIABLES
from pytest_qhidden.seeds import derive_key
from pytest_qhidden.theory import resolve_q


def generate(
    n: int,
    *,
    ratio: float | None = None,
    m: int | None = None,
    k: int = 3,
    q: float | str = "balanced",
    weights: Sequence[float] | str | None = None,
    seed: int = 0,
    hidden: Iterable[int] | None = None,
    distinct: bool = False,
    unique: bool = False,
) -> Formula:
    """A random q-hidden k-SAT formula. The same arguments always give the same formula.

    Args:
        n: The number of variables.
        ratio: Clauses per variable; by default 5.5 * 2^(k - 3).
        m: The number of clauses, in place of `ratio`.
        k: Literals in a clause.
        q: A sign pattern with t true literals has weight q^t. A positive number,
            "balanced" (q*), "deceptive" (0.3) or "naive" (1).
        weights: In place of `q`, the weight of one pattern for t = 1..k, or "2-hidden".
        seed: Any integer from 0.
        hidden: The assignment to hide, as signed literals; by default a random one.
        distinct: No clause occurs twice.
        unique: Add clauses until PySAT proves the hidden assignment the only model.
    """
    n, count, k = dimensions(n, ratio, m, k)
    patterns = pattern_weights(k, q, weights)
    seed = integer("seed", seed)
    distinct, unique = flag("distinct", distinct), flag("unique", unique)
    if unique:
        require_possible(n, patterns)
    if distinct and count > count_clauses(n, patterns):
        raise ValueError(
            f"{count} distinct clauses were asked for, but n={n} and k={k} allow only "
            f"{count_clauses(n, patterns)}: lower ratio or m, or raise n"
        )
    if hidden is None:
        values = random_assignment(n, seed)
    else:
        values = assignment(pack_literals(hidden, "hidden"), n)

    sampler = Sampler(values, patterns, seed)
    rows = _draw_distinct(sampler, count) if distinct else sampler.draw(count)
    if unique:
        model = signed_literals(values).tolist()
        extra = forcing_clauses(rows.tolist(), model, model, patterns, derive_key("unique", seed))
        rows = np.concatenate([rows, np.array(extra, dtype=np.int32).reshape(-1, k)])

    words = _size_arguments(n, ratio, m, k)
    if weights is None:
        words.append(f"q={_literal(q)}")
    else:
        named = isinstance(weights, str)
        words.append(f"weights={_literal(weights) if named else list(map(float, patterns[1:]))}")
    words.append(f"seed={seed}")
    if hidden is not None:
        words.append(f"hidden={signed_literals(values).tolist()}")
    if distinct:
        words.append("distinct=True")
    if unique:
        words.append("unique=True")
    origin = f"generate({', '.join(words)})"
    return Cnf._from_packed(Packed.from_rows(rows), n, origin=origin)._with_hidden(values)


def random_cnf(
    n: int, *, ratio: float | None = None, m: int | None = None, k: int = 3, seed: int = 0
) -> Cnf:
    """A uniform random k-SAT formula, the paper's 0-hidden family. It may be unsatisfiable."""
    n, count, k = dimensions(n, ratio, m, k)
    seed = integer("seed", seed)
    sampler = Sampler(np.ones(n, dtype=np.bool_), (Decimal(1),) * (k + 1), seed)
    origin = f"random_cnf({', '.join(_size_arguments(n, ratio, m, k))}, seed={seed})"
    return Cnf._from_packed(Packed.from_rows(sampler.draw(count)), n, origin=origin)


def regenerated(text: str, room: int) -> Formula | None:
    """Rebuild the formula whose repr is `text`, if `text` is a call of `generate`.

    No other code is run. Return None for other text, or if the formula would have more than `room`
    literals and variables together.
    """
    try:
        match ast.parse(text, mode="eval").body:
            case ast.Call(ast.Name("generate"), [ast.Constant(int(n))], keywords):
                given = {str(word.arg): ast.literal_eval(word.value) for word in keywords}
                _, m, k = dimensions(n, given.get("ratio"), given.get("m"), given.get("k", 3))
                return generate(n, **given) if m * k + n <= room else None
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    return None


def _draw_distinct(sampler: Sampler, m: int) -> Ints:
    """The first `m` different clauses of the stream."""
    rows = sampler.draw(0)
    drawn = 0
    while len(rows) < m:
        if drawn > 50 * m + 2_000_000:
            raise ValueError(
                f"only {len(rows)} of {m} distinct clauses turned up in {drawn:,} draws, because "
                "the rest are so unlikely: lower ratio or m, or bring q closer to 1"
            )
        batch = max(m + 16, min(drawn, 1_000_000))
        drawn += batch
        rows = np.concatenate([rows, sampler.draw(batch)])
        keys = np.sort(rows, axis=1).view(f"V{4 * sampler.k}").reshape(-1)
        rows = rows[np.sort(np.unique(keys, return_index=True)[1])]
    return rows[:m].copy()


def _size_arguments(n: int, ratio: float | None, m: int | None, k: int) -> list[str]:
    size = f"ratio={float(default_ratio(k) if ratio is None else ratio)!r}"
    words = [str(n), size if m is None else f"m={m}"]
    return words if k == 3 else [*words, f"k={k}"]


def _literal(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else repr(float(value))  # type: ignore[arg-type]


def default_ratio(k: int) -> float:
    return 5.5 * 2.0 ** (k - 3)


def dimensions(n: int, ratio: float | None, m: int | None, k: int) -> tuple[int, int, int]:
    """The checked numbers of variables, of clauses, and of literals in a clause."""
    n, k = integer("n", n, 1, MAX_VARIABLES), integer("k", k, 1, MAX_K)
    if k > n:
        raise ValueError(f"k={k} is above n={n}, but a clause has k distinct variables: raise n")
    if ratio is not None and m is not None:
        raise ValueError(f"ratio={ratio!r} and m={m!r} both set the size: give one of them")
    if m is None:
        size = (default_ratio(k) if ratio is None else non_negative("ratio", ratio)) * n
    else:
        size = integer("m", m, 0, MAX_LITERALS)
    if size * k > MAX_LITERALS:
        raise ValueError(
            f"{size:.3g} clauses of k={k} literals are above the limit of {MAX_LITERALS:,} "
            "literals: lower n, ratio or m"
        )
    return n, round(size), k


def pattern_weights(k: int, q: float | str, weights: Iterable[float] | str | None) -> Weights:
    if weights is None:
        return _powers(resolve_q(q, k), k)
    if q != "balanced":
        raise ValueError(f"q={q!r} and weights={weights!r} both set the family: give one of them")
    if isinstance(weights, str):
        one_of("weights", weights, ["2-hidden"])
        if k < 2:
            raise ValueError("weights='2-hidden' needs a true and a false literal: use k >= 2")
        weights = [1] * (k - 1) + [0]
    if not isinstance(weights, Iterable):
        raise TypeError(f"weights={weights!r} must be a list of k numbers, or '2-hidden'")
    listed = [non_negative("weights", weight) for weight in weights]
    if len(listed) != k or not any(listed):
        raise ValueError(
            f"weights={reprlib.repr(listed)} must be k={k} numbers, not all 0: "
            f"one for each count of true literals from 1 to {k}"
        )
    return Decimal(0), *map(Decimal.from_float, listed)


def read_weights(text: str) -> list[float] | str:
    """The `weights` that a command line gives."""
    try:
        return text if text == "2-hidden" else [float(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--weights {text}: give k numbers with commas, as in 0.58,0.34,0.24, or 2-hidden"
        ) from None


@lru_cache(maxsize=64)
def _powers(q: float, k: int) -> Weights:
    return Decimal(0), *accumulate([Decimal.from_float(q)] * k, ARITHMETIC.multiply)


def count_clauses(n: int, weights: Weights) -> int:
    """How many different clauses the family has."""
    k = len(weights) - 1
    return math.comb(n, k) * sum(math.comb(k, t) for t, weight in enumerate(weights) if weight)


T = TypeVar("T")
_SLICE = 10_000  # conflicts between two readings of the clock


class _DenseIds(dict[int, int]):
    """Numbers literals without gaps, since PySAT allocates memory up to the largest variable."""

    def __missing__(self, literal: int) -> int:
        variable = len(self) // 2 + 1
        self[abs(literal)], self[-abs(literal)] = variable, -variable
        return self[literal]


class _Oracle:
    """PySAT in this process, under a time limit. It builds formulas, and judges nothing."""

    def __init__(self, solver: Any, n: int) -> None:
        self._solver, self._n = solver, n
        self.deadline = clock.now() + limits.UNIQUE_SECONDS
        self._id = _DenseIds().__getitem__

    def add(self, clause: list[int]) -> None:
        self._solver.add_clause(list(map(self._id, clause)))

    def rule_out_model(self) -> None:
        self._solver.add_clause([-literal for literal in self._solver.get_model()])

    def satisfiable(self, *assumptions: int) -> bool:
        dense = list(map(self._id, assumptions))
        while clock.now() < self.deadline:
            self._solver.conf_budget(_SLICE)
            result = self._solver.solve_limited(dense)
            if result is not None:
                return bool(result)
        raise ValueError(
            f"PySAT could not prove the model unique within {limits.UNIQUE_SECONDS:g} s "
            f"at n={self._n}: use fewer variables (about 200 is quick for k=3)"
        )


def forcing_clauses(
    clauses: list[list[int]], hidden: list[int], targets: list[int], weights: Weights, seed: int
) -> list[list[int]]:
    """Return new clauses, over the literals in `hidden`, that force each literal in `targets`.

    Only PySAT's yes or no steers the search, and never its models, so that every version of PySAT
    leads to the same clauses.
    """
    require_possible(len(hidden), weights)
    candidates = _candidates(hidden, weights, seed)
    true = set(hidden)
    present = set(map(frozenset, clauses))

    def force(oracle: _Oracle) -> list[list[int]]:
        added = []
        for target in targets:
            while oracle.satisfiable(-target):
                clause = next(candidates)
                # Exchange two variables, so that the target is a true literal of the clause.
                old = next(literal for literal in clause if literal in true)
                swap = {old: target, -old: -target, target: old, -target: -old}
                clause = [swap.get(literal, literal) for literal in clause]
                if frozenset(clause) not in present:
                    present.add(frozenset(clause))
                    added.append(clause)
                    oracle.add(clause)
            oracle.add([target])
        return added

    return _consult(force, clauses, len(hidden))


def has_at_most(most: int, clauses: list[list[int]], n: int) -> bool:
    """Whether the clauses have at most `most` models over the variables that occur."""

    def count(oracle: _Oracle) -> bool:
        for _ in range(most + 1):
            if not oracle.satisfiable():
                return True
            oracle.rule_out_model()
        return False

    return _consult(count, clauses, n)


def _consult(ask: Callable[[_Oracle], T], clauses: list[list[int]], n: int) -> T:
    from pysat.solvers import Minisat22

    # In the main thread PySAT takes over SIGINT, and leaves that signal blocked after Ctrl-C.
    with Minisat22() as solver, ThreadPoolExecutor(1) as thread:
        oracle = _Oracle(solver, n)
        for clause in clauses:
            oracle.add(clause)
        try:
            return thread.submit(ask, oracle).result()
        finally:
            oracle.deadline = 0


def _candidates(hidden: list[int], weights: Weights, seed: int) -> Iterator[list[int]]:
    true = np.array(hidden, dtype=np.int32)
    sampler = Sampler(np.ones(len(hidden), dtype=np.bool_), weights, seed)
    while True:
        rows = sampler.draw(128)
        yield from (np.sign(rows) * true[np.abs(rows) - 1]).tolist()


def require_possible(n: int, weights: Weights) -> None:
    if n > limits.MAX_UNIQUE_VARIABLES:
        raise ValueError(
            f"n={n} is too large to prove a model unique: "
            f"use at most {limits.MAX_UNIQUE_VARIABLES:,} variables"
        )
    k = len(weights) - 1
    # To rule out flipping one variable takes a clause with one true literal. To rule out flipping
    # all variables takes a clause with k true literals.
    if not (weights[1] and weights[k]):
        raise ValueError(
            f"with no weight on clauses of {1 if not weights[1] else k} true literals there is "
            "always a second model: drop unique=True, or change the weights"
        )
