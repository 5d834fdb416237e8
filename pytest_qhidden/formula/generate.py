"""`generate` and `random_cnf`."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from pytest_qhidden.arguments import flag, integer
from pytest_qhidden.dimacs.packed import Ints, Packed
from pytest_qhidden.formula.arrays import pack_literals, signed_literals
from pytest_qhidden.formula.cnf import Cnf, Formula, assignment
from pytest_qhidden.formula.family import count_clauses, default_ratio, dimensions, pattern_weights
from pytest_qhidden.formula.forcing import forcing_clauses, require_possible
from pytest_qhidden.formula.sampler import Sampler, random_assignment
from pytest_qhidden.formula.seeds import derive_key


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
    seed, distinct, unique = (
        integer("seed", seed),
        flag("distinct", distinct),
        flag("unique", unique),
    )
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
    words += [f"{name}=True" for name, on in (("distinct", distinct), ("unique", unique)) if on]
    origin = f"generate({', '.join(words)})"
    return Cnf.from_packed(Packed.from_rows(rows), n, origin=origin).with_hidden(values)


def random_cnf(
    n: int, *, ratio: float | None = None, m: int | None = None, k: int = 3, seed: int = 0
) -> Cnf:
    """A uniform random k-SAT formula, the paper's 0-hidden family. It may be unsatisfiable."""
    n, count, k = dimensions(n, ratio, m, k)
    seed = integer("seed", seed)
    sampler = Sampler(np.ones(n, dtype=np.bool_), (Decimal(1),) * (k + 1), seed)
    origin = f"random_cnf({', '.join(_size_arguments(n, ratio, m, k))}, seed={seed})"
    return Cnf.from_packed(Packed.from_rows(sampler.draw(count)), n, origin=origin)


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
