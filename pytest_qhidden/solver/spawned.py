"""The keeper and the worker as fresh interpreters, for systems without `fork`."""

import io
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pytest_qhidden.solver import keeper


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
    from pytest_qhidden.solver.worker import work

    work(_inherit(handles)[0], prefix)
    os._exit(0)
