"""Making a trace smaller: fewer oddities, calls and literals, and lower ids.

As with a formula, a smaller trace gets no new oddity, and one with a model keeps it.
"""

from collections.abc import Set
from contextlib import suppress
from functools import cached_property, partial

from pytest_qhidden.cnf.trace import Call, Trace
from pytest_qhidden.fuzz.oddities import (
    ODD_IN_TRACES,
    REMOVABLE,
    renumbered,
    trace_features,
    trace_of,
)
from pytest_qhidden.judge import referee
from pytest_qhidden.judge.finding import Needs
from pytest_qhidden.shrink.shrinker import Shrinker, shrink_list

_FEW = 12  # calls


class TraceShrinker(Shrinker[Trace]):
    _kept: Set[str]  # the traits that a candidate may have

    def trivial(self) -> Trace:
        return Trace([("add_clause", [1]), ("solve", [])], [1])

    def oddities(self, candidate: Trace) -> set[str]:
        return trace_features(candidate) & ODD_IN_TRACES

    def with_only(self, candidate: Trace, kept: Set[str]) -> Trace:
        return trace_of(candidate.calls, candidate.hidden, self._allowed(kept))

    def _allowed(self, oddities: Set[str]) -> Set[str]:
        return REMOVABLE - ODD_IN_TRACES - self._excluded | oddities

    @cached_property
    def _excluded(self) -> Set[str]:
        return self.start.excluded - trace_features(self.start)

    def step(self) -> None:
        base = self.best
        # First of all, since large ids make every run slow.
        shrink_list(sorted(self.oddities(base)), lambda xs: self.fails(self.with_only(base, {*xs})))
        self._renumber()
        if self.best.hidden is None:  # so that it does not come to need the loss of every model
            self._fails_with_a_model(self.best)
        self._kept = self._allowed(self.oddities(self.best))
        fails = partial(self._fails_with, self.best.hidden)
        shrink_list(list(self.best.calls), fails, lambda needed: len(needed) <= _FEW // 2)
        # If the fault is not in a few calls, this makes the problem itself smaller.
        self._fix_variables()
        fails = partial(self._fails_with, self.best.hidden)
        calls = shrink_list(list(self.best.calls), fails)
        for index, (method, literals) in enumerate(calls):

            def fails_with(kept: list[int], index: int = index, method: str = method) -> bool:
                return fails([*calls[:index], (method, tuple(kept)), *calls[index + 1 :]])

            kept = shrink_list(list(literals), fails_with)
            if method == "add_clause" and len(kept) > 1 and len(calls) <= _FEW:
                # The clause may be needed only to name a variable.
                kept = next(filter(fails_with, ([-literal] for literal in kept)), kept)
            calls[index] = method, tuple(kept)
        self._renumber()

    def _fails_with(self, hidden: list[int] | None, calls: list[Call]) -> bool:
        true = set(hidden or ())
        clauses = (literals for method, literals in calls if method == "add_clause")
        if hidden is None or not any(map(true.isdisjoint, clauses)):
            return self.fails(trace_of(calls, hidden, self._kept))
        return len(calls) <= _FEW and self._fails_with_a_model(trace_of(calls, None, self._kept))

    def _fails_with_a_model(self, trace: Trace) -> bool:
        with suppress(referee.Undecided):
            if formula := referee.with_model(trace.formula, 2.0):
                return self.fails(Trace(trace.calls, formula.hidden, read_twice=trace.read_twice))
        return False

    def _fix_variables(self) -> None:
        """All but the free ones take their hidden value, or else are true."""
        trace, hidden = self.best, self.best.hidden

        def fails(free: list[int]) -> bool:
            true = set(hidden or _variables(trace)).difference(free, (-v for v in free))
            calls = [
                (method, tuple(x for x in literals if x not in true and -x not in true))
                for method, literals in trace.calls
                if method == "solve" or true.isdisjoint(literals)
            ]
            return self._fails_with(hidden, calls)

        shrink_list(_variables(trace), fails)

    def _renumber(self) -> None:
        trace = self.best
        calls, hidden = renumbered(trace.calls, trace.hidden, _variables(trace))
        self.fails(trace_of(calls, hidden, self._allowed(self.oddities(trace))))

    def needs(self, *, finished: bool) -> Needs:
        if finished and len(self.best.calls) <= _FEW:
            return Needs(frozenset(self.oddities(self.best)), self.loose_options())
        return Needs()


def _variables(trace: Trace) -> list[int]:
    return sorted({abs(x) for _, literals in trace.calls for x in literals})
