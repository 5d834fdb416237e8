"""Traces as a kind of input."""

from collections.abc import Set
from dataclasses import replace

from pytest_qhidden.arguments import counted
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.trace import USES, Trace
from pytest_qhidden.cnf.trace_file import TRACE_SUFFIX, trace_text
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.kind import Inputs, Triggers
from pytest_qhidden.inputs.search import Search
from pytest_qhidden.inputs.traces.drawing import fuzz_trace, long_trace
from pytest_qhidden.inputs.traces.features import FEATURES, trace_features
from pytest_qhidden.inputs.traces.passes import FEW, PASSES, with_only
from pytest_qhidden.parts import PLAIN, method_of
from pytest_qhidden.seeds import Rng

_SHOWN_CALLS = 30


class Traces(Inputs[Trace]):
    noun, unit, stream = "trace", "call", "traces"
    features, passes = FEATURES, PASSES
    trivial = Trace([("add_clause", [1]), ("solve", [])], [1])
    takes_many_lines = True
    long_searches = {"hard_core": ("units",)}  # noqa: RUF012

    def draw_long(self, allowed: list[str], core: str, depth: int, seed: int) -> Trace:
        rng = Rng("long", seed)  # long traces are few, so each has half of the features
        return long_trace({name for name in allowed if rng.chance(0.5)}, depth, seed)

    def build(self, features: Set[str], size: int, seed: int, max_n: int | None) -> Trace:
        return fuzz_trace(features, size, seed, max_n)

    def formula(self, given: Trace) -> Cnf:
        return given.formula

    def length(self, given: Trace) -> int:
        return len(given.calls)

    def identity(self, given: Trace) -> Trace:
        return Trace(given.calls, read_twice=given.read_twice)._with_extras(
            given._extras, given.budgets
        )

    def source(self, given: Trace, progress: int | None = None) -> str:
        budgets = {query.call: given._budget(index) for index, query in enumerate(given._solves)}
        made = given.calls[: None if progress is None else abs(progress)]
        lines = []
        for call, (method, literals) in enumerate(made, 1):
            if method not in PLAIN:
                lines.append(method_of(method).source(literals))
                continue
            if budget := budgets.get(call):
                method = f"conf_budget({budget}); solver.solve_limited"
            keyword = "" if method == "add_clause" else "assumptions="
            lines.append(f"solver.{method}({keyword}{in_brief(literals, 30)})")
        if len(lines) > _SHOWN_CALLS:
            lines[:-_SHOWN_CALLS] = [f"# after {len(lines) - _SHOWN_CALLS} calls:"]
        if given.read_twice:
            lines.append("# with get_model() called twice for each model")
        lines += [f"# with {USES[name]}" for name in given.uses]
        return "\n".join(lines) or "# no call"

    def one_line(self, given: Trace, limit: int) -> str:
        text = repr(given)
        return text if len(text) <= limit else f"<Trace: {counted(len(given.calls), 'call')}>"

    def features_of(self, given: Trace) -> set[str]:
        return trace_features(given)

    def with_only(self, given: Trace, kept: Set[str], excluded: Set[str]) -> Trace:
        return with_only(given, kept, excluded)

    def triggers(self, search: Search[Trace], *, finished: bool) -> Triggers:
        if finished and len(search.best.calls) <= FEW:
            return Triggers(self.oddities_of(search.best), frozenset(search.loose_options()))
        return Triggers()

    def dumps(self, given: Trace, *, for_program: bool = False) -> bytes:
        return trace_text(given).encode()

    def files(
        self, given: Trace, smaller: Trace | None, asked: Cnf | None, *, for_program: bool
    ) -> dict[str, bytes]:
        """Save the trace, and beside it its clauses as DIMACS, which other tools can read."""

        def beside(trace: Trace, cnf: Cnf) -> Cnf:
            return cnf._with_saved(**vars(replace(trace._saved, seed=None, after=())))

        formulas = (
            beside(given, asked or given.formula),
            beside(smaller, smaller.formula) if smaller else None,
        )
        text = trace_text(smaller, before=given) if smaller else trace_text(given)
        return FORMULAS.files(*formulas, None, for_program=False) | {TRACE_SUFFIX: text.encode()}


TRACES = Traces()
