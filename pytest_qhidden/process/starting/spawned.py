"""A worker that is a new interpreter."""

import os
import socket

from pytest_qhidden.process.keeper import Keeper, python_path
from pytest_qhidden.process.starting.launch import Launched, launch
from pytest_qhidden.process.systems import system
from pytest_qhidden.process.systems.base import Started
from pytest_qhidden.process.worker import work


def spawn_worker(*, reused: bool) -> Launched:
    def start(channel: socket.socket, keeper: Keeper) -> Started:
        call = f"run_worker({keeper.mark}, {keeper.prefix!a}, {reused})"
        code = f"import sys; {python_path()}; from {__name__} import run_worker; {call}"
        return system.start_worker(code, channel, keeper.mark)

    return launch(start)


def run_worker(mark: int, prefix: str, reused: bool) -> None:
    channel = system.inherited_channel()
    channel.setblocking(True)
    channel.set_inheritable(False)
    work(channel, mark, prefix, reused=reused)
    os._exit(0)
