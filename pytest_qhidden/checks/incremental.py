"""`assert_solves_incrementally`."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack

from pytest_qhidden.checks.require import echo, require
from pytest_qhidden.formula.renumber import used_variables
from pytest_qhidden.formula.trace import Call, Trace
from pytest_qhidden.judge import failures
from pytest_qhidden.judge.claims import judge_claim, judge_ending
from pytest_qhidden.judge.finding import VERDICTS, Run, Verdict
from pytest_qhidden.judge.rules import Rules, RunBudget
from pytest_qhidden.judge.run import run_job
from pytest_qhidden.process.job import Outcome
from pytest_qhidden.shrink.lists import shrink_list
from pytest_qhidden.shrink.shrinker import Search, investigate
from pytest_qhidden.solvers.incremental import ReplayJob
from pytest_qhidden.solvers.python import name_of, require_callable

_SHOWN_CALLS = 30


def assert_solves_incrementally(
    factory: Callable[[], Any], trace: Trace, **budget: Unpack[RunBudget]
) -> Run:
    """Play `trace` to `factory()` in a worker, and raise a `SolverFailure` at a wrong answer.

    The object needs PySAT's `add_clause(clause)`, `solve(assumptions=...)` and `get_model()`.
    The budget is for the whole trace.
    """
    __tracebackhide__ = True
    rules = Rules.checked(**budget)
    require_callable(factory, "factory", "a class, or a function that makes a new solver object")
    if not isinstance(trace, Trace):
        raise TypeError(f"trace={reprlib.repr(trace)} must be a Trace, from incremental_traces()")
    subject = _Traces(factory)

    def make_run() -> Run:
        run, outcome = subject.attempt(trace, rules)
        echo(outcome)
        if failure := run.failure:

            def explain() -> None:
                best, remark = investigate(subject, trace, run, rules)
                failure._facts["minimized"] = remark
                if best:
                    failure.trace, failure._minimized = best, best.formula
                    failure._facts["minimized"] = _listing(best.calls) + f"\n# {remark}" * bool(
                        remark
                    )
                    del failure._facts["trace"]

            failure._investigate = explain
        return run

    return require(make_run)


def _listing(calls: tuple[Call, ...]) -> str:
    lines = [
        f"solver.{method}({'assumptions=' * (method == 'solve')}{list(literals)})"
        for method, literals in calls
    ]
    if len(lines) > _SHOWN_CALLS:
        lines[:-_SHOWN_CALLS] = [f"# after {len(lines) - _SHOWN_CALLS} calls:"]
    return "\n".join(lines) or "# no call"


@dataclass
class _Traces:
    factory: Callable[[], Any]

    def attempt(self, trace: Trace, rules: Rules) -> tuple[Run, Outcome]:
        seed = rules.seed or 0
        job = ReplayJob(self.factory, trace.calls, seed)
        outcome = run_job(job, rules, reusable=False, size=len(trace.calls))
        name, position = name_of(self.factory), outcome.progress
        failure = judge_ending(outcome, trace.formula, name, rules)
        verdict = Verdict.SOLVED
        for claim, (at, asked) in zip(outcome.result or (), trace.questions(), strict=False):
            wrong, model = judge_claim(claim, asked, name, require_model=rules.require_model)
            if isinstance(wrong, failures.GaveUp) and rules.allow_give_up:
                verdict = Verdict.GAVE_UP
            elif wrong:
                failure, position = wrong, at
                assumed = trace.calls[at - 1][1] if model is not None else ()
                if ignored := [x for x in assumed if model is not None and x not in model]:
                    failure.args = (f"{name}'s model ignores the assumptions {ignored}",)
                break
        if failure:
            verdict = VERDICTS[type(failure)]
            headline, *rest = failure.args[0].split("\n", 1)
            where = f", in call {position} of {len(trace.calls)}" if position else ""
            failure.args = ("\n".join([headline + where, *rest]),)
            failure.trace, failure._facts = trace, {"trace": _listing(trace.calls[:position])}
        return Run(verdict, outcome.seconds, outcome.cpu_seconds, None, seed, failure), outcome

    def run(self, case: Trace, rules: Rules) -> Run:
        return self.attempt(case, rules)[0]

    def trivial(self, case: Trace) -> Trace:
        return Trace([("add_clause", [1]), ("solve", [])], [1])

    def variables(self, case: Trace) -> int:
        return len(used_variables(case.formula))

    def shrink(self, search: Search[Trace]) -> None:
        hidden = search.best.formula.hidden

        def fails(calls: list[Call]) -> bool:
            trace = _valid_trace(calls, hidden)
            return trace is not None and search.fails(trace)

        shrink_list(list(search.best.calls), fails)
        calls = list(search.best.calls)
        for index, (method, literals) in enumerate(calls):

            def fails_with(kept: list[int], index: int = index, method: str = method) -> bool:
                return fails([*calls[:index], (method, tuple(kept)), *calls[index + 1 :]])

            calls[index] = method, tuple(shrink_list(list(literals), fails_with))
        calls = list(search.best.calls)
        used = sorted({abs(x) for _, literals in calls for x in literals})
        new = {sign * old: sign * i for i, old in enumerate(used, 1) for sign in (1, -1)}
        renamed = [(method, [new[x] for x in literals]) for method, literals in calls]
        search.fails(Trace(renamed, [new[hidden[old - 1]] for old in used]))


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
