"""Finding out what a function or a class takes, and how it says UNSAT."""

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.described import imported, solver_from
from pytest_qhidden.discovery import experiments
from pytest_qhidden.discovery.experiments import Findings
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.records import Case, Judged
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.python import PythonFunction
from pytest_qhidden.tasks.faults import Verdict
from pytest_qhidden.tasks.solve import SOLVE


def study_function(found: Findings, workers: Workers) -> None:
    """Add to the findings. A library or an adapter has fixed habits, and is only tried."""
    described, settings, name = found.described, found.settings, found.described.get("solver", "")
    adaptable = ":" in name and not isinstance(imported("solver", name, ""), Adapter)

    def run(cnf: Cnf, limits: Settings | None = None, **more: str) -> Judged:
        solver = solver_from(described | more)
        return judge_of(solver, workers)(Case(SOLVE, cnf), limits or found.settings)

    first, *others = experiments.satisfiable(settings)
    found.runs = [run(first)]
    is_function = adaptable and isinstance(solver_from(described), PythonFunction)
    if found.runs[0].verdict is Verdict.CRASHED and is_function and "takes" not in described:
        for takes in ("path", "text"):
            judged = run(first, takes=takes)
            if judged.result.model is not None:
                described["takes"], found.runs = takes, [judged]
                break
    if found.runs[0].fault:
        return
    found.runs += map(run, others)
    brief = experiments.briefly(settings, found.runs) if settings.allow_timeout else None
    without_model = experiments.unsatisfiable(settings)
    unsolved = [run(without_model[0], brief)]
    if not unsolved[0].result.late:
        unsolved += [run(cnf, brief) for cnf in without_model[1:]]

    signs = {x.output.returned if x.fault else "" for x in unsolved}
    may_refute = adaptable and not settings.allow_give_up
    if may_refute and "unsat" not in described and len(signs) == 1 and all(signs):
        described["unsat"], found.may_give_up = signs.pop(), True
        # A local search returns that value at its cutoff, also where there is a model.
        hard = run(experiments.deceptive(settings), experiments.briefly(settings, unsolved))
        if hard.verdict is Verdict.FALSE_UNSAT and described["unsat"] == "None":
            del described["unsat"]  # None already means giving up
        else:
            if not hard.result.late:
                found.runs.append(hard)
            unsolved = list(map(run, without_model))
    if all(x.fault and x.verdict is Verdict.GAVE_UP for x in unsolved):
        found.turn_off("complete")
        unsolved = list(map(run, without_model))
    found.runs += unsolved
