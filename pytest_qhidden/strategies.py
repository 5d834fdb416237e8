"""Hypothesis strategies for formulas and for incremental use."""

import math
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Literal, cast

from hypothesis import (
    Phase,
    currently_in_test_context,
    event,
    given,
    seed,
    settings,
    strategies as st,
)

from pytest_qhidden.arguments import integer, non_negative, one_of
from pytest_qhidden.checks.context import current
from pytest_qhidden.checks.under_hypothesis import note_drawn
from pytest_qhidden.cnf.formula import Formula
from pytest_qhidden.cnf.generate import default_ratio, dimensions, generate
from pytest_qhidden.cnf.saved import checked_options
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.inputs.formulas.features import UNSAT_FEATURES
from pytest_qhidden.inputs.formulas.kind import FORMULAS, Formulas
from pytest_qhidden.inputs.kind import BEYOND_CLAUSES, MAX_SIZE, ODDS, Inputs, checked_names
from pytest_qhidden.inputs.traces.kind import TRACES
from pytest_qhidden.seeds import Rng, derive_seed
from pytest_qhidden.settings import checked_max_n
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.options import Space, draw_options, space_of
from pytest_qhidden.tasks import as_task
from pytest_qhidden.tasks.enumerate import MAX_MODELS
from pytest_qhidden.theory import resolve_q
from pytest_qhidden.transforms import with_few_models

__all__ = [
    "FEATURES",
    "TRACE_FEATURES",
    "formulas",
    "fuzz_formulas",
    "incremental_traces",
    "solver_options",
]

# A strategy does not know the solver, so what only some solvers take must be asked for.
FEATURES = tuple(FORMULAS.allowed(None, UNSAT_FEATURES | BEYOND_CLAUSES))
TRACE_FEATURES = tuple(TRACES.allowed(None, BEYOND_CLAUSES))

# An example holds a few thousand choices, so formulas come from a seed, not literal by literal.
_SEEDS = st.integers(0, 2**31 - 1)


def formulas(
    *,
    min_n: int | None = None,
    max_n: int | None = None,
    min_ratio: float = 0,
    max_ratio: float | None = None,
    k: int | Sequence[int] | st.SearchStrategy[int] = 3,
    q: float | str | Sequence[float | str] | st.SearchStrategy[float | str] = "balanced",
) -> st.SearchStrategy[Formula]:
    """Formulas from `generate`. They shrink to fewer variables and clauses.

    By default n runs from k to 40, and the ratio up to 5.5 * 2^(k - 3). Most examples are in
    the top third of the ratios, where solvers meet conflicts.
    `k` and `q` each take a value, a list or a strategy.
    """

    def bounds(width: int) -> tuple[int, int, float, float]:
        low = max(integer("k", width, 1), 1 if min_n is None else integer("min_n", min_n, 1))
        high = max(low, 40) if max_n is None else integer("max_n", max_n, low)
        sparse = non_negative("min_ratio", min_ratio)
        dense = max(sparse, default_ratio(width)) if max_ratio is None else max_ratio
        if non_negative("max_ratio", dense) < sparse:
            raise ValueError(f"max_ratio={max_ratio} is below min_ratio={min_ratio}: swap them")
        dimensions(high, dense, None, width)
        return low, high, sparse, dense

    for width in _listed("k", k):
        bounds(width)
        for value in _listed("q", q):
            resolve_q(value, width)

    @st.composite
    def formulas(draw: st.DrawFn) -> Formula:
        width = draw(_strategy(k))
        low, high, sparse, dense = bounds(width)
        n = draw(st.integers(low, high))
        # A range too narrow to hold a whole number of clauses gets the nearest.
        fewest, most = max(math.ceil(sparse * n - 1e-9), dense > 0), math.floor(dense * n + 1e-9)
        if fewest > most:
            fewest = most = round(dense * n)
        # Draw a byte, since Hypothesis's integers lean to 0.
        if draw(st.binary(min_size=1, max_size=1))[0] >= 32:
            fewest = max(fewest, 2 * most // 3)
        m = draw(st.integers(fewest, most))
        return generate(n, m=m, k=width, q=draw(_strategy(q)), seed=draw(_SEEDS))

    return formulas()


def _listed(name: str, value: object) -> list[Any]:
    """The values that can be checked before anything is drawn."""
    if isinstance(value, st.SearchStrategy):
        return []
    if not isinstance(value, Sequence) or isinstance(value, str):
        return [value]
    if not value:
        raise ValueError(f"{name}={value!r} is empty: give at least one value")
    return list(value)


def _strategy(value: object) -> st.SearchStrategy[Any]:
    return value if isinstance(value, st.SearchStrategy) else st.sampled_from(_listed("", value))


def fuzz_formulas(
    *,
    max_n: int | Literal["small"] | None = None,
    features: Iterable[str] | None = None,
    exclude: Iterable[str] = (),
    max_models: int | None = None,
    task: Literal["count"] | None = None,
) -> st.SearchStrategy[Formula]:
    """Planted formulas with the structure and oddities that break solvers.

    Each example switches on a random subset of `features`, by default `FEATURES`, less `exclude`.
    `max_n` bounds `formula.n`, and sets the size of hard cores to two thirds of it, at most 150.
    Without it, cores have up to 50 variables and ids reach about 800.
    The features "unsatisfiable" and "empty_clause", which must be asked for, give a bare `Cnf`.
    `max_models` adds clauses until no more than so many are left, for `assert_enumerates`.
    With `task="count"`, the formulas have counts that are large and yet quick to find.
    """
    inputs = as_task(task and one_of("task", task, ["count"])).inputs
    assert isinstance(inputs, Formulas)
    excluded, usual = _excluded(exclude), inputs.features.keys() & FEATURES
    allowed = inputs.allowed(usual if features is None else features, excluded)
    limit = _bound(max_n)
    most = None if max_models is None else integer("max_models", max_models, 1, MAX_MODELS)

    @st.composite
    def fuzz_formulas(draw: st.DrawFn) -> Formula:
        chosen, size, seed = _draw_features(draw, inputs, allowed)
        formula, applied = inputs.build_with_features(chosen, size, seed, limit)
        if most and isinstance(formula, Formula):
            formula = with_few_models(formula, most, seed)
        _note(applied)
        return cast(Formula, formula._with_saved(excluded=excluded))

    return fuzz_formulas()


def _excluded(names: Iterable[str]) -> frozenset[str]:
    return frozenset(checked_names(names, {**FORMULAS.features, **TRACES.features}))


def _bound(max_n: object) -> int | None:
    """The checked `max_n`, or None for "small": small cores with some large ids."""
    checked = "small" if max_n is None else checked_max_n("max_n", max_n)
    return None if checked == "small" else checked


def _draw_features(
    draw: st.DrawFn, inputs: Inputs[Any], allowed: list[str]
) -> tuple[set[str], int, int]:
    """Draw some of the `allowed` features, a size and a seed."""
    # One draw of bytes, which are uniform and shrink one by one. Hypothesis would bend separate
    # integers towards zero and copy them between examples, so that rare features go unseen.
    drawn = iter(draw(st.binary(min_size=len(allowed) + 5, max_size=len(allowed) + 5)))
    size = 1 + next(drawn) * MAX_SIZE // 256
    chosen = inputs.pick(allowed, lambda: next(drawn) * ODDS // 256)
    return chosen, size, derive_seed(*drawn)


def _note(features: Iterable[str]) -> None:
    if currently_in_test_context():
        for name in features:
            event(f"feature: {name}")


def solver_options(
    space: Mapping[str, Any] | Adapter, *, exclude: Iterable[str] = ()
) -> st.SearchStrategy[dict[str, Any]]:
    """Options for `assert_solves`: many at once, with amounts near their lowest, or none.

    `space` maps each option's name to a `range`, a list or a strategy. It may also be a program
    with `{options}` or a library with `options_from`, whose help is then read when the first
    example is drawn. The options shrink to none.
    """
    left_out = [exclude] if isinstance(exclude, str) else list(exclude)

    def strategy(options: Space, known: Collection[str]) -> st.SearchStrategy[dict[str, Any]]:
        dropped = {one_of("option", name, known) for name in left_out}
        return _options({k: v for k, v in options.items() if k not in dropped and v.values})

    if isinstance(space, Mapping):
        listed = {k: [v] if isinstance(v, st.SearchStrategy) else v for k, v in space.items()}
        return strategy(space_of(listed), space)
    if not (isinstance(space, Adapter) and space.lists_options):
        raise TypeError(
            f"space={reprlib.repr(space)} has no options to read: pass a command_solver with "
            "{options} in its command, an ipasir_solver with options_from, or a mapping such as "
            "{'restartint': range(1, 1000)}"
        )

    def from_help() -> st.SearchStrategy[dict[str, Any]]:
        space.read_help(current().settings.time_scale)
        way_out = "pass solver_options a mapping of ranges and lists"
        return strategy(space.option_space(None, way_out), space.option_names())

    # deferred, since at import a missing program could not be skipped.
    return st.deferred(from_help)


def _options(space: Space) -> st.SearchStrategy[dict[str, Any]]:
    length = len(space) + 5  # a byte for each roll, as in `fuzz_formulas`, after a seed
    choices = st.binary(min_size=length, max_size=length)

    @st.composite
    def solver_options(draw: st.DrawFn) -> dict[str, Any]:
        drawn = draw(choices)
        rolls = (byte / 256 for byte in drawn[4:])
        options = draw_options(space, lambda: next(rolls), Rng(*drawn[:4]))
        note_drawn(options)
        return {k: draw(v) if isinstance(v, st.SearchStrategy) else v for k, v in options.items()}

    return solver_options()


def sampled(mapping: Mapping[str, Any]) -> dict[str, Any]:
    """The options' values for use outside Hypothesis, with a sample in place of each strategy."""

    def sample(strategy: st.SearchStrategy[Any]) -> list[Any]:
        values: list[Any] = []

        @seed(0)
        @settings(database=None, deadline=None, max_examples=50, phases=[Phase.generate])
        @given(strategy)
        def collect(value: Any) -> None:
            values.append(value)

        collect()
        return values

    pairs = checked_options(mapping).items()
    return {k: sample(v) if isinstance(v, st.SearchStrategy) else v for k, v in pairs}


def incremental_traces(
    *,
    max_n: int | Literal["small"] | None = None,
    features: Iterable[str] | None = None,
    exclude: Iterable[str] = (),
) -> st.SearchStrategy[Trace]:
    """Batches of clauses, with new variables, between solves under assumptions.

    Each example switches on a random subset of `features`, by default `TRACE_FEATURES`, less
    `exclude`. `max_n` is as for `fuzz_formulas`.
    """
    excluded = _excluded(exclude)
    allowed = TRACES.allowed(TRACE_FEATURES if features is None else features, excluded)
    limit = _bound(max_n)

    @st.composite
    def incremental_traces(draw: st.DrawFn) -> Trace:
        chosen, size, seed = _draw_features(draw, TRACES, allowed)
        _note(sorted(chosen))
        return TRACES.build(chosen, size, seed, limit)._with_saved(excluded=excluded)

    return incremental_traces()
