"""macOS, whose system libraries may crash in a forked process. CPython spawns there too."""

import sys
from typing import TYPE_CHECKING

from pytest_qhidden.process.systems.posix import Posix

assert sys.platform != "win32" or not TYPE_CHECKING


class MacOS(Posix):
    def forks(self) -> bool:
        return False
