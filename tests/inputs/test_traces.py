"""Each feature of a trace, seen by code that shares nothing with the generator."""

from itertools import islice

import pytest
from drawing import cases
from pysat.solvers import Minisat22

from pytest_qhidden.inputs.traces.features import REMOVABLE, trace_features, trace_of
from pytest_qhidden.inputs.traces.kind import TRACES
from pytest_qhidden.parts import PARTS
from pytest_qhidden.strategies import TRACE_FEATURES
from pytest_qhidden.tasks.trace import TRACE


def traces(allowed, count, max_n=None):
    return [case.input for case in islice(cases(allowed, max_n=max_n, task=TRACE), count)]


def observed(trace):
    found, clauses, seen, last, previous, refuted = set(), [], set(), None, None, False
    with Minisat22() as solver:
        for method, literals in trace.calls:
            distinct, variables = set(literals), set(map(abs, literals))
            top = max(seen | variables, default=0)
            if method == "add_clause":
                solver.add_clause(literals)
                signs = {
                    "units": len(distinct) == 1,
                    "empty_clause": not literals,
                    "repeated_literals": len(distinct) < len(literals),
                    "tautologies": len(variables) < len(distinct),
                    "repeated_clauses": len(distinct) != 1 and distinct in clauses,
                    "repeated_units": len(distinct) == 1 and distinct in clauses,
                }
                clauses.append(distinct)
            else:
                solver.solve(list(distinct))
                repeats = len(distinct) < len(literals)
                signs = {
                    "no_clauses": not clauses,
                    "consecutive_solves": previous == "solve",
                    "same_assumptions": literals and literals == last,
                    "repeated_assumptions": repeats,
                    "many_assumptions": repeats and len(literals) > top,
                    "borderline_assumptions": len(distinct) == 1 < top < len(literals) < 2 * top,
                    "contradictory_assumptions": len(variables) < len(distinct),
                    "unseen_assumptions": variables - seen,
                    "sparse_ids": len(seen | variables) < top,
                    "many_conflicts": solver.accum_stats()["conflicts"] > 300,
                    "unsatisfiable": refuted,  # at an earlier solve
                    "model_read_twice": trace.read_twice,
                }
                last, refuted = literals, not solver.solve()
            found |= {name for name, present in signs.items() if present}
            seen, previous = seen | variables, method
    return found | {*trace.uses, *(["limited_solves"] if any(trace.budgets) else [])}


SEEN = sorted({*REMOVABLE, "unsatisfiable", "many_conflicts"} - PARTS.keys())


@pytest.fixture(scope="module")
def default():
    return traces(list(TRACE_FEATURES), 100)


def test_the_default_traces_have_every_feature_several_times(default):
    found = list(map(observed, default))
    assert [name for name in SEEN if sum(name in each for each in found) < 3] == []


@pytest.mark.parametrize("feature", [*SEEN, "borderline_assumptions"])
def test_a_feature_can_be_had_alone(feature):
    assert any(feature in observed(trace) for trace in traces([feature], 24))


@pytest.mark.parametrize("feature", SEEN)
def test_an_excluded_feature_does_not_arise(feature):
    also = {"unsatisfiable": ["empty_clause"], "many_conflicts": ["hard_core"]}.get(feature, [])
    allowed = TRACES.allowed(None, {feature, *also, *PARTS})
    assert not any(feature in observed(trace) for trace in traces(allowed, 25))


def test_without_features_a_trace_is_tidy():
    assert not any(observed(trace) or trace.hidden is None for trace in traces([], 25))


@pytest.mark.parametrize("max_n", [1, 2, 3, 9, 40])
def test_max_n_bounds_every_id(max_n):
    assert max(trace.formula.n for trace in traces(list(TRACE_FEATURES), 60, max_n)) <= max_n


def test_traits_are_seen_and_can_be_taken_out(default):
    for trace in default[:30]:
        assert trace_features(trace) == observed(trace) & REMOVABLE
        assert not observed(trace_of(trace.calls, trace.hidden, set())) & REMOVABLE
