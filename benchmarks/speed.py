"""Speed and memory, each as a ratio within one run.

python benchmarks/speed.py [NAME ...]
"""

import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cnfgen
import numpy as np
import picire
import psutil
from pysat.formula import CNF
from pysat.solvers import Solver

from pytest_qhidden import (
    BudgetExceeded,
    Formula,
    assert_satisfies,
    assert_solves,
    generate,
    minimize,
    pysat_solver,
    read_dimacs,
    run_solver,
)

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from faulty_cdcl import cdcl

Row = tuple[str, str, str]  # work, what it is compared with, and the figure


def best(work: Callable[[], object], repeat: int = 5, number: int = 1) -> float:
    """The fastest of `repeat` timings. Freeing the result is not timed."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        for _ in range(number):
            result = work()
        times.append((time.perf_counter() - start) / number)
        del result
    return min(times)


def in_turn(ours: Callable, theirs: Callable, rounds: int = 5, number: int = 1) -> list[float]:
    """The best time of each, taken in turn so that a drift in the machine's speed hits both."""
    times = [[best(work, 1, number) for work in (ours, theirs)] for _ in range(rounds)]
    return list(np.min(times, axis=0))


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def faster(work: str, against: str, ours: float, theirs: float) -> Row:
    figure = f"{theirs / ours:.3g}x ({duration(ours)} against {duration(theirs)})"
    return work, against, figure


def generating() -> Iterator[Row]:
    def theirs(n: int) -> object:
        # A set: with a list, CNFgen would search the assignment for every literal.
        planted = [set(range(1, n + 1))]
        return cnfgen.RandomKCNF(3, n, round(5.5 * n), seed=1, planted_assignments=planted)

    ours, lists, large = np.min(
        [
            (
                best(partial(generate, 100_000), 20),
                best(lambda: generate(100_000).clauses, 3),
                best(partial(theirs, 100_000), 1),
            )
            for _ in range(4)
        ],
        axis=0,
    )
    yield faster("`generate`, n = 100,000", "CNFgen's planted `RandomKCNF`", ours, large)
    yield faster("the same, with `.clauses`", "the same", lists, large)
    small = in_turn(partial(generate, 50), partial(theirs, 50), 20, number=50)
    yield faster("`generate`, n = 50", "the same", *small)


def scaling() -> Iterator[Row]:
    def peak(n: int) -> float:
        tracemalloc.start()
        size = generate(n).literals.nbytes
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most / size

    work, million = "`generate`, n = 1,000,000", best(partial(generate, 10**6))
    ratio = million / best(lambda: np.random.PCG64(0).random_raw(2 * 5_500_000))
    yield work, "16 raw PCG64 bytes a clause", f"{ratio:.1f}x the time"
    ratio = peak(10**6)
    yield "its peak memory", "the literals as int32", f"{ratio:.2f}x"
    growth, ratio = best(partial(generate, 10**7), 2) / million, 10 * peak(10**7) / ratio
    figure = f"{growth:.1f}x the time, {ratio:.1f}x the memory"
    yield "`generate`, n = 10,000,000", "n = 1,000,000", figure


def dimacs() -> Iterator[Row]:
    formula = generate(100_000)
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = f"{folder}/ours.cnf", f"{folder}/theirs.cnf"
        times = in_turn(partial(formula.write, ours), partial(formula.to_pysat().to_file, theirs))
        yield faster("DIMACS write, 550,000 clauses", "PySAT's `CNF.to_file`", *times)
        times = in_turn(partial(read_dimacs, theirs), lambda: CNF(from_file=theirs))
        yield faster("DIMACS read, the same file", "PySAT's `CNF(from_file=)`", *times)


def checking() -> Iterator[Row]:
    formula = generate(100_000)
    clauses, model = formula.clauses, formula.hidden

    def loop() -> bool:
        true = set(model)
        for clause in clauses:
            for literal in clause:
                if literal in true:
                    break
            else:
                return False
        return True

    times = in_turn(partial(assert_satisfies, formula, model), loop, 20)
    yield faster("checking a model, same size", "a Python loop over a set", *times)


def isolation() -> Iterator[Row]:
    formula = generate(30)

    def solve(clauses: list[list[int]], name: str) -> object:
        with Solver(name=name, bootstrap_with=clauses) as solver:
            return solver.solve() and solver.get_model()

    def fork_per_call(name: str) -> None:
        read, write = os.pipe()
        if not (pid := os.fork()):
            os.write(write, pickle.dumps(solve(formula.clauses, name)))
            os._exit(0)
        os.close(write)
        with open(read, "rb") as pipe:
            assert_satisfies(formula, pickle.load(pipe))
        os.waitpid(pid, 0)

    against = "a bare `fork` for each call"
    for name in ("minisat22", "cadical195"):
        bare = partial(fork_per_call, name)
        fresh = partial(assert_solves, partial(solve, name=name), formula)
        ours, theirs = in_turn(fresh, bare, 15, number=50)
        figure = f"{ours / theirs:.2f}x the time ({duration(ours)} against {duration(theirs)})"
        work = f"`assert_solves`, n = 30, a function that calls {name}"
        yield work, against, figure
        times = in_turn(partial(assert_solves, pysat_solver(name), formula), bare, 9, number=100)
        yield faster("the same with `pysat_solver`, in a reused worker", "the same", *times)


def stopping() -> Iterator[Row]:
    formula, solver, late = generate(2000, ratio=4.6), pysat_solver(), []
    for _ in range(10):
        start = time.perf_counter()
        try:
            assert_solves(solver, formula, within=0.5)
        except BudgetExceeded:
            late.append(time.perf_counter() - start - 0.5)
    figure = f"{max(late):.3f} s late, worst of 10"
    yield "stopping a hung native solver", "its budget", figure


def minimizing() -> Iterator[Row]:
    base = generate(100, m=997, q="naive", distinct=True)
    a, b, c = base.hidden[10:13]
    triggers = {
        "tautology_loses_its_pair": [[a, -a], [b, c], [a, c]],
        "repeated_unit_is_a_conflict": [[a], [b, c], [a]],
        "repeated_clause_is_rejected": [[a, b, -c], [b, c], [a, b, -c]],
    }
    totals = np.zeros((2, 2), dtype=int)  # calls and literals, ours and theirs
    for fault, extra in triggers.items():
        for seed in range(5):
            clauses = base.clauses
            for clause, place in zip(
                extra, np.random.default_rng(seed).integers(0, 997, 3), strict=True
            ):
                clauses.insert(place, clause)
            totals += _reduce_both_ways(partial(cdcl, fault=fault), Formula(clauses, base.hidden))
    (calls, size), (their_calls, their_size) = totals / 15
    figure = (
        f"{calls:.0f} calls against {their_calls:.0f}; {size:.1f} literals against {their_size:.1f}"
    )
    yield "`minimize`, 1,000 clauses, mean of 15", "picire over clauses", figure


def _reduce_both_ways(solver: Callable, formula: Formula) -> list[list[int]]:
    with tempfile.TemporaryFile(buffering=0) as tally:  # the solver runs in other processes

        def counted(clauses: list[list[int]]) -> object:
            tally.write(b".")
            return solver(clauses)

        clauses, verdict = formula.clauses, run_solver(solver, formula).verdict
        ours = [len(minimize(counted, formula).literals), tally.tell()]
        known: dict[tuple[int, ...], bool] = {}  # so that picire's own re-checks are free

        def test(kept: list[int], _: object) -> picire.Outcome:
            if tuple(kept) not in known:
                part = Formula([clauses[index] for index in kept], formula.hidden)
                known[tuple(kept)] = run_solver(solver, part).verdict == verdict
            return picire.Outcome.FAIL if known[tuple(kept)] else picire.Outcome.PASS

        kept = picire.DD(test)(list(range(formula.m)))
    return [ours[::-1], [len(known), sum(len(clauses[index]) for index in kept)]]


def walking() -> Iterator[Row]:
    from plain_walksat import plain_walksat

    from pytest_qhidden.reference import walksat

    clauses = generate(200, q=0.3).clauses  # neither solves it, so both make every flip
    assert walksat(clauses, tries=100).steps == plain_walksat(clauses, 100) == 10**6
    times = in_turn(partial(walksat, clauses, tries=100), partial(plain_walksat, clauses, 100), 20)
    yield faster("`walksat`, 10^6 flips, n = 200", "compiled, recounting breaks", *times)


def _pytest(folder: str, *arguments: str) -> float:
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-m", "pytest", "-q", *arguments]
    return best(
        lambda: subprocess.run(
            command, cwd=folder, env=environment, check=True, capture_output=True
        ),
        1,
    )


def idling() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for count in (1, 1000):
            Path(folder, "test_plain.py").write_text(
                "".join(f"def test_{i}(): pass\n" for i in range(count))
            )
            sides, ratios = [(), ("-p", "no:qhidden")], []
            for turn in range(41):
                times = {side: _pytest(folder, *side) for side in sides[:: 1 if turn % 2 else -1]}
                ratios.append(times[sides[0]] / times[sides[1]])
            extra = statistics.median(ratios) - 1
            work = f"pytest on {count:,} empty test{'s' if count > 1 else ''}"
            yield work, "the plugin disabled", f"{extra:+.1%}"


def spreading() -> Iterator[Row]:
    test = (
        "import pytest\nfrom pytest_qhidden import *\n"
        "@pytest.mark.qhidden(n=230, ratio=4.6, count=120)\n"
        "def test_it(qhidden_formula): assert_solves(pysat_solver(), qhidden_formula, within=60)"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_campaign.py").write_text(test)
        times = _pytest(folder, "-n2"), _pytest(folder)
    yield faster("120 CaDiCaL tests with `-n 2`", "one process", *times)


def leaking() -> Iterator[Row]:
    def usage() -> np.ndarray:
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return np.sum([(p.num_fds(), p.memory_info().rss) for p in processes], axis=0)

    formula, adapter = generate(30), pysat_solver("minisat22")
    for name, solver in {"a reused worker": adapter, "new workers": cdcl}.items():
        best(partial(assert_solves, solver, formula), 1, number=500)
        before = usage()
        best(partial(assert_solves, solver, formula), 1, number=50_000)
        descriptors, memory = usage() - before
        figure = f"{descriptors:+} descriptors, {memory / 2**20:+.1f} MiB"
        yield f"50,000 calls in {name}", "before them", figure


# `isolation` is first, since the cost of a fork grows with the memory that later parts use.
PARTS = [
    isolation,
    stopping,
    generating,
    scaling,
    dimacs,
    checking,
    minimizing,
    walking,
    idling,
    spreading,
    leaking,
]


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown {', '.join(unknown)}: choose from {', '.join(parts)}")
    print("| work | against | measured |\n|---|---|---|")
    for name in sys.argv[1:] or parts:
        for cells in parts[name]():
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
