"""Starting a program so that its peak memory is known, however briefly it runs.

Linux never reports a process's peak as lower than the peak of the process that started it, and a
worker is larger than most solvers. So a small shell starts the program and exits, and the worker
adopts the program.
"""

import os
import socket
import subprocess
from typing import Any

import psutil

from pytest_qhidden.process.launch import Fork

# The program waits until the shell is gone, which might otherwise collect its usage.
_SCRIPT = 'exec 3<&0; { read -r _ <&3 && exec "$@" <"$0" 3<&-; } & echo $! >&3'
CANNOT_EXECUTE = (126, 127)  # the shell's exit codes


def start_measured(words: list[str], stdin: str, **arguments: Any) -> Fork | None:
    """Start the program with the file `stdin` as its input. Return None if it cannot be adopted."""
    near, far = socket.socketpair()
    with near, far:
        try:
            shell = ["/bin/sh", "-c", _SCRIPT, stdin, *words]
            subprocess.call(shell, stdin=far.fileno(), **arguments)
            pid = int(near.recv(20, socket.MSG_DONTWAIT))
            if psutil.Process(pid).ppid() != os.getpid():
                return None
        except (OSError, psutil.Error):
            return None
        near.sendall(b"\n")
    return Fork(pid)
