"""Traces at length: faults found, false alarms and cost.

python benchmarks/interface.py [faults | traces | length ...]
"""

import os
import pickle
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from timeit import repeat

from pysat.solvers import Cadical195, Glucose4

from pytest_qhidden import Trace, generate, ipasir_solver
from pytest_qhidden.engine.records import Case
from pytest_qhidden.inputs.traces.features import CALLS
from pytest_qhidden.strategies import incremental_traces
from pytest_qhidden.tasks.trace import TRACE

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from drawing import cases, judged
from fault_search import first_failure
from faulty_incremental import FAULTY
from solvers import cadical_library


def faults() -> Iterator[str]:
    for factory in FAULTY:
        searches = (first_failure(factory, incremental_traces(), seed, 100) for seed in range(10))
        found = [(count, failure) for count, failure in searches if failure]
        median = statistics.median(count for count, _ in found)
        calls = sorted(len(x.trace.calls) for _, x in found if x.minimized is not None)
        text = (
            f"{len(found)} of 10 seeds, median {median:g} traces, {calls[0]} to {calls[-1]} calls"
        )
        yield f"{factory.__name__}: {text}"


def _bare_fork(factory: Callable, trace: Trace) -> None:
    """The same calls, with the answers sent back and not checked."""
    read, write = os.pipe()
    if not (pid := os.fork()):
        solver, answers = factory(), []
        for method, literals in trace.calls:
            if method == "add_clause":
                solver.add_clause(list(literals))
            elif solver.solve(assumptions=list(literals)):
                answers += [solver.get_model() for _ in range(1 + trace.read_twice)]
            else:
                answers.append(literals and solver.get_core())
        del solver
        with open(write, "wb") as pipe:
            pickle.dump(answers, pipe)
        os._exit(0)
    os.close(write)
    with open(read, "rb") as pipe:
        pickle.loads(pipe.read() or b"N.")
    os.waitpid(pid, 0)


def traces() -> Iterator[str]:
    """Glucose runs twice, since `repeated_assumptions` reaches a true fault of it."""
    os.environ["CADICAL_QUIET"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        for name, factory, exclude in (
            ("PySAT's CaDiCaL 1.9.5", Cadical195, []),
            ("CaDiCaL through IPASIR", ipasir_solver(cadical_library(Path(folder))), []),
            ("Glucose 4 without repeated_assumptions", Glucose4, ["repeated_assumptions"]),
            ("Glucose 4", Glucose4, []),
        ):
            ours = theirs = 0.0
            alarms = []
            allowed = TRACE.inputs.allowed(None, {*exclude, *CALLS})  # which the bare fork lacks
            for case in islice(cases(allowed, task=TRACE), 5000):
                start = time.perf_counter()
                run = judged(factory, case)
                middle = time.perf_counter()
                _bare_fork(factory, case.input)
                ours, theirs = ours + middle - start, theirs + time.perf_counter() - middle
                alarms += [run.verdict] if run.fault else []
            cost = (
                f"{ours / theirs:.2f}x a bare fork ({ours / 5:.1f} ms against {theirs / 5:.1f} ms)"
            )
            yield f"{name}: {len(alarms)} alarms {sorted(map(str, set(alarms)))}, {cost}"


def length() -> Iterator[str]:
    """A solve after every 20 clauses. Ten times the calls have a hundred times the values."""
    for m in (2_000, 20_000):
        formula, calls = generate(m // 3, m=m, q="naive"), []
        for index, clause in enumerate(formula.clauses, 1):
            calls += [("add_clause", clause), *[("solve", formula.hidden[:2])] * (index % 20 == 0)]
        case = Case.of(TRACE, Trace(calls, formula.hidden))
        ours = min(repeat(partial(judged, Glucose4, case), number=1))
        bare = min(repeat(partial(_bare_fork, Glucose4, case.input), number=1))
        yield f"{len(calls):,} calls: {ours:.3f} s, {ours / bare:.2f}x a bare fork's {bare:.3f} s"


def main() -> None:
    parts = {part.__name__: part for part in (traces, faults, length)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown {', '.join(unknown)}: choose from {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        for text in parts[name]():
            print(text, flush=True)


if __name__ == "__main__":
    main()
