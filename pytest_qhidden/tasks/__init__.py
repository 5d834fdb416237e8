"""What a solver can be asked, a module for each task, and the oracles that judge its answers."""

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.tasks.enumerate import ENUMERATE
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.task import Task
from pytest_qhidden.tasks.trace import TRACE

TASKS: tuple[Task, ...] = (SOLVE, ENUMERATE, TRACE)


def task_for(given: Cnf | Trace, *, enumerates: bool) -> Task:
    return TRACE if isinstance(given, Trace) else ENUMERATE if enumerates else SOLVE
