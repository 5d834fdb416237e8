"""Making a trace smaller: fewer calls and literals, and lower ids."""

from pytest_qhidden.formula.trace import Call, Trace
from pytest_qhidden.shrink.shrinker import Shrinker, shrink_list


class TraceShrinker(Shrinker[Trace]):
    def trivial(self) -> Trace:
        return Trace([("add_clause", [1]), ("solve", [])], [1])

    def step(self) -> None:
        self._renumber()  # first too, since large ids make every run slow
        hidden = self.best.formula.hidden

        def fails(calls: list[Call]) -> bool:
            trace = _valid_trace(calls, hidden)
            return trace is not None and self.fails(trace)

        shrink_list(list(self.best.calls), fails)
        calls = list(self.best.calls)
        for index, (method, literals) in enumerate(calls):

            def fails_with(kept: list[int], index: int = index, method: str = method) -> bool:
                return fails([*calls[:index], (method, tuple(kept)), *calls[index + 1 :]])

            calls[index] = method, tuple(shrink_list(list(literals), fails_with))
        self._renumber()

    def _renumber(self) -> None:
        calls, hidden = self.best.calls, self.best.formula.hidden
        used = sorted({abs(x) for _, literals in calls for x in literals})
        new = {sign * old: sign * i for i, old in enumerate(used, 1) for sign in (1, -1)}
        renamed = [(method, [new[x] for x in literals]) for method, literals in calls]
        self.fails(Trace(renamed, [new[hidden[old - 1]] for old in used]))


def _valid_trace(calls: list[Call], hidden: list[int]) -> Trace | None:
    """Without assumptions on variables in no clause, which many solvers do not allow."""
    true, seen, valid = set(hidden), set[int](), []
    for method, literals in calls:
        if method == "add_clause":
            if true.isdisjoint(literals):
                return None
            seen.update(map(abs, literals))
        valid.append((method, [x for x in literals if abs(x) in seen]))
    return Trace(valid, hidden)
