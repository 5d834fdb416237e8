"""Sending a job to a spawned worker, which has none of the test's memory."""

import pickle
import site
import sys
import sysconfig
import threading
from dataclasses import dataclass
from typing import Any

import cloudpickle

from pytest_qhidden.solver.job import PACKAGE, Job, Stopwatch

_registry_lock = threading.Lock()


@dataclass
class Shipped:
    """A job that is unpickled in the worker, where a failure to do so can be reported."""

    data: bytes

    def __call__(self, watch: Stopwatch) -> Any:
        try:
            job = pickle.loads(self.data)
        except Exception as error:
            raise _cannot_ship(error) from None
        return job(watch)


def ship(job: Job) -> Shipped:
    """Pickle `job` with the user's own modules by value, so that monkeypatches go along."""
    paths = sysconfig.get_paths()
    installed = (PACKAGE, paths["stdlib"], site.getusersitepackages(), *site.getsitepackages())
    with _registry_lock:
        registered = cloudpickle.list_registry_pickle_by_value()
        own = [
            module
            for name, module in list(sys.modules.items())
            if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
            and file.endswith(".py")
            and not file.startswith(installed)
            and name == module.__name__
            and name not in registered
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return Shipped(cloudpickle.dumps(job))
        except Exception as error:
            raise _cannot_ship(error) from None
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def _cannot_ship(error: Exception) -> TypeError:
    return TypeError(
        f"this system has no fork, and the solver cannot be pickled for a new process ({error}): "
        "create that object inside the solver, or pass isolate=False"
    )
