"""Run a program on fuzzed formulas, and minimize and save its distinct failures.

examples:
  qhidden fuzz --count 1000 -- cadical {cnf}
  qhidden fuzz --time 600 --incomplete --exclude no_clauses -- probSAT -a {cnf} {seed}
"""

import argparse
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pytest_qhidden.arguments import integer, positive
from pytest_qhidden.checks.require import run_case
from pytest_qhidden.cli import arguments
from pytest_qhidden.formula.case import Case
from pytest_qhidden.fuzz.features import allowed_features
from pytest_qhidden.fuzz.formulas import fuzz_stream
from pytest_qhidden.fuzz.oddities import oddities_in
from pytest_qhidden.fuzz.tighten import unsatisfiable_twin
from pytest_qhidden.judge.failures import BudgetExceeded, SolverFailure
from pytest_qhidden.judge.rules import Rules
from pytest_qhidden.limits import MAX_VARIABLES
from pytest_qhidden.report.saving import save

_MINIMIZED = 10  # failures of one kind in a row that show nothing new, before they are only counted


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=int, help="formulas to try (default: 200, unless --time is given)")
    add("--time", type=float, metavar="SECONDS", help="start no formula after this long")
    add("--seed", type=int, default=0, help="of the formulas (default: 0)")
    add("--max-n", type=int, help="the largest variable; it also scales the hard cores")
    add("--features", metavar="A,B", help="use only these features")
    add("--exclude", metavar="A,B", default="", help="leave these features out")
    add("--incomplete", action="store_true", help="allow giving up, and try no UNSAT formulas")
    add("-o", "--output", default="qhidden-failures", help="folder (default: qhidden-failures)")
    arguments.declare_budget(parser, "[options] -- PROGRAM [ARGS ...]")


def run(args: argparse.Namespace) -> int:
    solver = arguments.program(args)
    rules = Rules.checked(**arguments.budget(args), allow_give_up=args.incomplete)
    seconds = math.inf if args.time is None else positive("--time", args.time)
    count = math.inf if args.time else 200
    count = count if args.count is None else integer("--count", args.count, 1)
    findings = _Findings(Path(args.output), solver.name)
    start = reported = time.monotonic()
    tried = solved = 0

    def status() -> str:
        return (
            f"{tried} formulas in {time.monotonic() - start:.0f} s: {solved} solved, "
            f"{findings.total} failed, {len(findings.distinct)} distinct"
        )

    try:
        for case in _cases(args):
            result = run_case(solver, case, rules)
            tried, solved = tried + 1, solved + result.solved
            if result.failure:
                findings.add(result.failure)
            if tried >= count or time.monotonic() - start >= seconds:
                break
            if time.monotonic() - reported >= 2:
                arguments.tell(status())
                reported = time.monotonic()
    except KeyboardInterrupt:
        print(status())
        if not findings.total:
            raise
        return 1
    print(status() + ("" if solved or findings.total else f": {solver.name} always gave up"))
    return int(findings.total > 0 or not solved)


def _cases(args: argparse.Namespace) -> Iterator[Case]:
    features = None if args.features is None else filter(None, args.features.split(","))
    allowed = allowed_features(features, filter(None, args.exclude.split(",")))
    max_n = None if args.max_n is None else integer("--max-n", args.max_n, 1, MAX_VARIABLES)
    for index, (formula, _) in enumerate(fuzz_stream(allowed, integer("--seed", args.seed), max_n)):
        twin = index % 8 == 7 and not args.incomplete
        yield Case(unsatisfiable_twin(formula, seed=index) if twin else formula)


class _Findings:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._stale = Counter[str]()
        self.distinct: set[tuple[object, ...]] = set()
        self.total = 0

    def add(self, failure: SolverFailure) -> None:
        self.total += 1
        signature = failure.finding.signature
        if self._stale[signature] >= (1 if isinstance(failure, BudgetExceeded) else _MINIMIZED):
            return
        key = signature, failure.minimized and oddities_in(failure.minimized)
        if key in self.distinct:
            self._stale[signature] += 1
            return
        self._stale[signature] = 0
        self.distinct.add(key)
        name = f"{self._name}-{type(failure).__name__}"
        try:
            saved = tuple(map(str, save(failure.finding, self._folder, name)))
        except OSError as error:
            saved = (f"no ({error}): pass another --output",)
        failure.carry(replace(failure.finding, saved=saved))
        print(arguments.shown(failure), end="\n\n", flush=True)
