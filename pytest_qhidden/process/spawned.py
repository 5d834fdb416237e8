"""Doing without `fork`: the keeper and the worker are new interpreters, and jobs are pickled."""

import io
import os
import pickle
import site
import socket
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.process import keeper
from pytest_qhidden.process.crash import PACKAGE
from pytest_qhidden.process.job import Job, Stopwatch
from pytest_qhidden.process.worker import work

_registry_lock = threading.Lock()


def start(role: str, prefix: str, sockets: Sequence[socket.socket], **streams: Any) -> Any:
    """A new interpreter that runs the function `role` of this module, with these sockets."""
    handles = [connection.fileno() for connection in sockets]
    if sys.platform == "win32":
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        streams["startupinfo"] = subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})
        streams["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        streams.update(pass_fds=handles, start_new_session=True)
    code = (
        f"import sys; sys.path[:] = {[str(entry) for entry in sys.path]!a}; "
        f"from {__name__} import {role}; {role}({prefix!a}, {handles})"
    )
    return subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.DEVNULL, **streams)


def _inherit(handles: list[int]) -> list[socket.socket]:
    sockets = [socket.socket(fileno=handle) for handle in handles]
    for connection in sockets:
        connection.setblocking(True)
        connection.set_inheritable(False)
    return sockets


def run_keeper(prefix: str, handles: list[int]) -> None:
    lifeline, channel, *outputs = _inherit(handles)
    keeper.adopt_orphans()
    worker = start("run_worker", prefix, [channel], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    channel.close()
    # Windows can wait on sockets but not on pipes, so output is passed on through sockets.
    relays = [
        threading.Thread(target=_relay, args=pair, daemon=True)
        for pair in zip((worker.stdout, worker.stderr), outputs, strict=True)
    ]
    for relay in relays:
        relay.start()
    keeper.keep(lifeline, worker.pid, worker.wait, prefix)
    for relay in relays:
        relay.join(1)
    os._exit(0)


def _relay(pipe: io.BufferedReader, connection: socket.socket) -> None:
    with suppress(OSError):
        while data := pipe.read1():
            connection.sendall(data)


def run_worker(prefix: str, handles: list[int]) -> None:
    work(_inherit(handles)[0], prefix)
    os._exit(0)


@dataclass
class _Shipped:
    """A job that is unpickled in the worker, where a failure to do so can be reported."""

    data: bytes

    def __call__(self, watch: Stopwatch) -> Any:
        try:
            job = pickle.loads(self.data)
        except Exception as error:
            raise _cannot_ship(error) from None
        return job(watch)


def ship(job: Job) -> Job:
    """Pickle `job` with the user's own modules by value, so that monkeypatches go along."""
    import cloudpickle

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
            return _Shipped(cloudpickle.dumps(job))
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
