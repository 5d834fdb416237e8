"""The files that go with a failure's smallest case. Each has that case's name and a suffix."""

from pytest_qhidden.cnf.formula import Formula
from pytest_qhidden.engine.records import Bug
from pytest_qhidden.engine.saved import C_SUFFIX, read_earlier
from pytest_qhidden.solvers.adapter import solution_text
from pytest_qhidden.solvers.c_program import c_program
from pytest_qhidden.solvers.program import SUFFIXES
from pytest_qhidden.tasks.faults import Verdict


def companions(bug: Bug) -> dict[str, bytes]:
    """By suffix: the wrong proof, the model for `{solution}`, and a library's calls in C."""
    run, formula, files = bug.smallest_run, bug.smallest.formula, {}
    if run.output.proof is not None:
        files[SUFFIXES["proof"]] = run.output.proof
    if run.solver.takes_solution and isinstance(formula, Formula):
        files[SUFFIXES["solution"]] = solution_text(formula)
    if source := _in_c(bug):
        files[C_SUFFIX] = source.encode()
    return files


def _in_c(bug: Bug) -> str:
    """The program that repeats a library's failure, unless that failure lies in comparing runs."""
    run, case = bug.smallest_run, bug.smallest
    environment = run.solver.environment
    if environment is None or bug.fault.kind in (None, Verdict.NOT_DETERMINISTIC):
        return ""
    runs = []
    for each in (*(read_earlier(text, received=False) for text in case.after), case):
        calls = each.task.as_calls(each.input)
        if calls is None:
            return ""
        runs.append((calls, environment(each.options)))
    models = [formula.hidden for formula in dict.fromkeys(run.output.evidence)]
    may_give_up = run.settings.allow_give_up and not case.must_answer
    return c_program(runs, models, f"{run.solver.name}: {bug.signature}", may_give_up=may_give_up)
