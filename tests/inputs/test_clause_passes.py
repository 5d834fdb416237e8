"""The passes that formulas and traces share."""

import threading
from dataclasses import replace

import pytest
from scripted import WRONG, Scripted, case_of

from pytest_qhidden import Formula, Trace, generate
from pytest_qhidden.engine.records import Bug, Case
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.search import Search
from pytest_qhidden.inputs.traces.kind import TRACES

pytestmark = pytest.mark.usefixtures("no_processes")


def shrunk(clauses, kind, fails, name):
    """The clauses after one pass, for a fault that only the `fails` clauses show."""
    formula = Formula(clauses, range(1, 1 + max(abs(x) for clause in clauses for x in clause)))
    given = formula if kind is FORMULAS else Trace._solving(formula)
    search = Search(given, {}, lambda xs, _: [fails(kind.formula(x).clauses) for x in xs])
    [each] = [each for each in kind.passes if each.__name__ == name]
    each(search)
    return kind.formula(search.best).clauses


@pytest.mark.parametrize("kind", [FORMULAS, TRACES], ids=["formula", "trace"])
@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("merge_variables", [[1, 2, -3], [3, -4], [4, -1, -2]], [[1, 2, -3], [3, -1, -2]]),
        ("propagate_units", [[1, -2, -4], [3], [-3, 4], [4, 2]], [[1, -2]]),
        ("eliminate_variables", [[1, 2, 4], [-4, 3], [-4, 3, -1]], [[1, 2, 3]]),
        ("fix_variables", [[1, 2, -3], [3, -1]], [[1, 2]]),
        ("drop_blocks", [[1, 2], *[[1, 2, 3]] * 40, [2, -1]], [[1, 2], [2, -1]]),
        ("drop_literals", [[1, 2, 3, 4, 5, 6, 7, 8, 9]], [[1, 2]]),
    ],
)
def test_each_pass_makes_its_step(kind, name, before, after):
    def fails(clauses):
        if name == "drop_literals":
            return clauses[0][:2] == after[0]
        return all(clause in clauses for clause in after) if "blocks" in name else clauses == after

    assert shrunk(before, kind, fails, name) == after


def needs_some_clauses(case):
    """A fault that comes and goes as clauses are dropped, like a fault of a search."""
    clauses = case.formula.clauses
    return WRONG if len(clauses) > 8 and sum(map(sum, clauses)) % 3 == 0 else 0.001


def minimized(script, case, jobs=1, **settings):
    solver = Scripted(script)
    bug = Bug(solver.judge(case, **settings))
    return replace(solver.minimizer, jobs=jobs).minimize(bug).smallest


def test_jobs_run_candidates_at_once_and_give_the_same_case():
    formulas = (generate(20, m=60, distinct=True, seed=seed) for seed in range(20))
    cases = (replace(case_of([[1]]), input=formula) for formula in formulas)
    case = next(case for case in cases if needs_some_clauses(case) is WRONG)
    threads = set()

    def script(case):
        threads.add(threading.current_thread().name)
        return needs_some_clauses(case)

    alone = minimized(script, case, minimize=1000)
    assert (alone.length, len(threads)) == (9, 1)
    assert minimized(script, case, jobs=3, minimize=1000).input == alone.input
    assert len(threads) > 1


def test_an_interval_is_shortened_within_the_values_that_fuzzing_may_draw():
    def script(case: Case):
        late = case.length > case.options.get("restart_interval", 1000)
        return WRONG if late and "depth" in case.options else 0.001

    options = {"restart_interval": 40, "depth": 40}
    space = dict.fromkeys(options, range(4, 100))
    case = case_of([[v, v + 1, v + 2] for v in range(1, 50)], options=options)
    small = minimized(script, case, options=space)
    assert (small.length, small.options) == (5, {"restart_interval": 4, "depth": 40})
    assert minimized(script, case).options == options
