"""The line that would adapt a Python solver whose conventions may have been misread."""

import functools
import re
from dataclasses import replace

from pytest_qhidden.judge.finding import Finding, Verdict
from pytest_qhidden.solvers.adapter import Advice
from pytest_qhidden.solvers.parameters import Parameters
from pytest_qhidden.solvers.python import Solver, as_python

_INPUTS = {
    "path": re.compile(r"file|path|fname", re.IGNORECASE),
    "text": re.compile(r"text|dimacs|string|content", re.IGNORECASE),
}
_UNSAT = re.compile(r"unsat|nosolution|nomodel|infeasible", re.IGNORECASE)


def advised(
    finding: Finding, advice: Advice | None, solver: Solver, parameters: Parameters
) -> Finding:
    """`advice` is from the answer. For a crash, it is guessed here from the names."""
    python = as_python(solver)
    if finding.kind is Verdict.CRASHED:
        advice = _for_crash(finding.cause, parameters, python.takes)
    keywords = python.keywords()
    if advice is None or (advice.keyword.startswith("unsat") and python.unsat is not ...):
        return finding
    line = getattr(python.function, "__name__", "")
    if not line.isidentifier() or isinstance(python.function, functools.partial):
        line = "solve"
    if advice.expression:
        given = [name for name, _ in parameters.positional]
        named = [name for name, _ in parameters.named]
        call = f"{line}({', '.join([*given, *(f'{name}={name}' for name in named)])})"
        line = f"lambda {', '.join(given + named)}: {advice.expression.format(call)}"
    if keywords := [*keywords, *filter(None, [advice.keyword])]:
        line = f"python_solver({', '.join([line, *keywords])})"
    return replace(finding, details=(*finding.details, f"  {advice.condition}, use: {line}"))


def _for_crash(error: str, parameters: Parameters, takes: str) -> Advice | None:
    if _UNSAT.search(error):
        return Advice(f"if {error} means UNSAT", f"unsat={error}")
    name = next(name for name, gets in parameters.positional if gets == "formula")
    if takes == "clauses" and error in ("TypeError", "AttributeError"):
        for kind, pattern in _INPUTS.items():
            if pattern.search(name):
                return Advice(f"if {name} is a DIMACS {kind}", f'takes="{kind}"')
    return None
