"""What a solver can be asked, with a module for each task, and the judges of its answers."""

from typing import Any

from pytest_qhidden.arguments import one_of, require_methods
from pytest_qhidden.tasks.count import COUNT
from pytest_qhidden.tasks.enumerate import ENUMERATE
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.task import Task

TASKS = {"solve": SOLVE} | {task.name: task for task in (ENUMERATE, COUNT)}


def as_task(value: Any, name: str = "") -> Task:
    """The task that the setting `task` stands for. `name` is how a user's task is imported."""
    if value is None or isinstance(value, Task):
        return value or SOLVE
    if isinstance(value, str):
        return TASKS[one_of("task", value, TASKS)]
    from pytest_qhidden.tasks.own import OwnTask  # which most commands need not load

    described = value() if isinstance(value, type) else value
    require_methods(described, "a task", "ask", "check")
    kind = type(described)
    return OwnTask(described, name or f"{kind.__module__}:{kind.__qualname__}")
