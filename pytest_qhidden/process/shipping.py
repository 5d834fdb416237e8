"""Pickling a job for a new interpreter, with what a fork would have inherited."""

import io
import marshal
import os
import pickle
import pkgutil
import re
import signal
import site
import sys
import sysconfig
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pytest_qhidden.process.job import PACKAGE, Job, Stopwatch

_DEPENDENCIES = {"numpy", "pysat", "psutil", "cloudpickle", "pytest", "_pytest", "hypothesis"}
_registry_lock = threading.Lock()


class CannotShip(TypeError):
    def __str__(self) -> str:
        return (
            f"the solver cannot be pickled for a new interpreter ({self.args[0]}): "
            "create that object inside the solver, or pass isolate=False"
        )


@dataclass
class _Shipped:
    """A job that is unpickled in the worker, where a failure to do so can be reported."""

    data: bytes
    own: frozenset[str]  # the modules that went by value
    recursion_limit: int

    def __call__(self, watch: Stopwatch) -> Any:
        sys.setrecursionlimit(self.recursion_limit)
        try:
            job, handlers = pickle.loads(self.data)
        except Exception as error:
            raise CannotShip(repr(error)) from None
        for number, handler in handlers.items():
            signal.signal(number, handler)
        _let_pools_pickle(self.own)
        return job(watch)


def _let_pools_pickle(own: frozenset[str]) -> None:
    """Let multiprocessing pickle the functions and classes that were shipped by value.

    `pickle` would refuse each, since the shipped copy is not the object in its module.
    """
    from multiprocessing.reduction import ForkingPickler

    def reduce(_: object, value: Any) -> Any:
        if not (isinstance(value, FunctionType | type) and value.__module__ in own):
            return NotImplemented
        if value.__module__ != "__main__" and "<" not in value.__qualname__:
            return pkgutil.resolve_name, (f"{value.__module__}:{value.__qualname__}",)
        import cloudpickle

        return pickle.loads, (cloudpickle.dumps(value),)

    setattr(ForkingPickler, "reducer_override", reduce)  # noqa: B010


def ship(job: Job) -> Job:
    """Pickle `job` with the user's own modules by value, so that monkeypatches go along.

    A global that cannot be pickled, such as a lock or a pool, comes from a new import instead.
    """
    import cloudpickle

    own = _own_modules()
    names = frozenset({"__main__", *(module.__name__ for module in own)})
    handlers = {
        number: handler
        for number in signal.valid_signals()
        if getattr(handler := signal.getsignal(number), "__module__", None) in names
    }
    with _registry_lock:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in own if module.__name__ not in registered]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            for cargo in ((job, handlers), (job, {})):
                try:
                    return _Shipped(_dumps(cargo, own), names, sys.getrecursionlimit())
                except Exception as error:
                    why = str(error)
            raise CannotShip(why)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _own_modules() -> list[ModuleType]:
    folders = (PACKAGE, sysconfig.get_path("stdlib"), site.getusersitepackages())
    installed = tuple(map(os.path.normcase, (*folders, *site.getsitepackages())))
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and file.endswith(".py")
        and not os.path.normcase(file).startswith(installed)
        and name == module.__name__
        and name.partition(".")[0] not in _DEPENDENCIES
        and not _is_installed(name, file)
    ]


def _is_installed(name: str, file: str) -> bool:
    """Whether an installer put the module there, as in a folder on PYTHONPATH or in a .pth file."""
    depth = name.count(".") + file.endswith("__init__.py")
    folders = Path(file).parents
    return depth < len(folders) and name.partition(".")[0] in _installed_in(folders[depth])


@cache
def _installed_in(folder: Path) -> set[str]:
    """The top-level modules of the distributions in the folder."""
    names = set[str]()
    for record in folder.glob("*.dist-info/RECORD"):
        with suppress(OSError):
            names.update(re.findall(r"^\w+", record.read_text("latin-1"), re.MULTILINE))
    if folder.name in ("site-packages", "dist-packages"):  # where a system may keep no records
        names.update(path.name.partition(".")[0] for path in folder.glob("*"))
    return names


def _dumps(cargo: object, own: list[ModuleType]) -> bytes:
    """Pickle `cargo`.

    If that fails, refer to each unpicklable global by its name, and try again.
    """
    import cloudpickle

    homes: dict[int, str] = {}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: object) -> Any:
            if isinstance(value, CodeType):  # cloudpickle would leave out the code's file name
                return marshal.loads, (marshal.dumps(value),)
            if id(value) in homes:
                try:
                    cloudpickle.dumps(value)
                except Exception:
                    return pkgutil.resolve_name, (homes[id(value)],)
            return super().reducer_override(value)

    try:
        file = io.BytesIO()
        Pickler(file).dump(cargo)
    except Exception:
        homes.update(
            (id(value), f"{module.__name__}:{name}")
            for module in own
            if module.__name__ != "__main__"  # importing __main__ would run the test again
            for name, value in list(vars(module).items())
            if not isinstance(value, FunctionType | type | ModuleType)
        )
        file = io.BytesIO()
        Pickler(file).dump(cargo)
    return file.getvalue()
