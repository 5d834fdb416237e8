"""What differs between operating systems, in one file for each."""

import sys

if sys.platform == "win32":
    from pytest_qhidden.process.systems.windows import Windows as System
elif sys.platform == "linux":
    from pytest_qhidden.process.systems.linux import Linux as System
elif sys.platform == "darwin":
    from pytest_qhidden.process.systems.posix import MacOS as System
else:
    from pytest_qhidden.process.systems.posix import Posix as System

system = System()
