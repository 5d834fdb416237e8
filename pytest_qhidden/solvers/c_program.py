"""The calls that a library gets, as a C program. `c_program.c` has the part that checks answers."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files
from textwrap import fill
from typing import NamedTuple

from pytest_qhidden.cnf.trace import Trace, variables_in
from pytest_qhidden.parts import method_of
from pytest_qhidden.parts.method import ADD, SOLVE, Call


class Calls(NamedTuple):
    """The calls of one run."""

    trace: Trace
    # Solve again and again, each time with a clause that rules out the last model.
    until_unsat: bool = False


def c_program(
    runs: Sequence[tuple[Calls, Mapping[str, str]]],
    models: list[list[int]],
    title: str,
    *,
    may_give_up: bool,
) -> str:
    """Return C source that makes these runs in turn, each with its environment variables.

    The program holds each claim of UNSAT and each core against the `models` and against the last
    run's hidden model.
    """
    traces = [calls.trace for calls, _ in runs]
    extras = {extra for trace in traces for extra in trace._extras}
    defined = {
        "VARIABLES": max(trace.formula.n for trace in traces),
        "MAY_GIVE_UP": int(may_give_up),
        "HAS_TERMINATE": int("limited_solves" in extras),
        "HAS_LEARN": int(bool(extras & {"learnt_clauses", "short_learnt_clauses"})),
        "HAS_CCADICAL": int(any(trace._parts for trace in traces)),
    }
    lines = [
        f"/* {re.sub(r'[^A-Za-z0-9_ .,:+-]', '_', title)} */",
        *(f"#define {name} {value}" for name, value in defined.items()),
        files(__package__).joinpath("c_program.c").read_text(encoding="utf-8"),
        "int main(void) {",
    ]
    for number, (calls, variables) in enumerate(runs, 1):
        known = models if number == len(runs) else []
        lines += [f"  setenv({_string(x)}, {_string(variables[x])}, 1);" for x in variables]
        lines += [fill(f"  {x};", 100, subsequent_indent="    ") for x in _statements(calls, known)]
        lines += [f"  unsetenv({_string(name)});" for name in variables]
    return "\n".join([*lines, "  return 0;", "}", ""])


def _string(text: str) -> str:
    """A C string, with an escape for each byte that is not plainly harmless."""
    escaped = re.sub(rb"[^\w .,:=/+-]", lambda match: b"\\%03o" % match[0][0], os.fsencode(text))
    return f'"{escaped.decode()}"'


def _call(function: str, numbers: Iterable[int]) -> str:
    return f"{function}({', '.join(map(str, [*numbers, 0]))})"


def _statement(call: Call) -> str:
    method, literals = call
    return _call("add", literals) if method == ADD else method_of(method).source(literals)


def _statements(calls: Calls, models: list[list[int]]) -> Iterator[str]:
    trace = calls.trace
    uses = [name.upper() for name in sorted(trace._extras - {"propagation"})]
    if trace.read_twice:
        uses.append("READ_TWICE")
    yield f"start({' | '.join(uses) or 0})"
    used = variables_in(trace.calls)
    listed = [] if trace.hidden is None else [("hidden_model", trace.hidden)]
    listed += [("known_model", model) for model in models if model != trace.hidden]
    yield from (_call(name, (x for x in model if abs(x) in used)) for name, model in listed)
    done = 0
    for index, query in enumerate(trace._solves):
        steps = list(map(_statement, trace.calls[done : query.call - 1]))
        if query.assumed:
            position = 0 if "early_assumptions" in trace.uses else len(steps)
            steps.insert(position, _call("assume", query.assumed))
        yield from steps
        done = query.call
        if query.method == SOLVE:
            solve = f"solve({trace._budget(index) or 'NO_LIMIT'})"
        else:
            solve = f"{query.method}()"
        yield f"while ({solve} == SAT) rule_out_model()" if calls.until_unsat else solve
    yield from map(_statement, trace.calls[done:])
    yield "release()"
