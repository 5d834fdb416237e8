"""The `qhidden` command."""

import sys

if sys.platform != "win32":
    import resource

    # Under `ulimit -f`, Python 3.11 keeps a .pyc file that was cut short, and fails on it for good.
    if resource.getrlimit(resource.RLIMIT_FSIZE)[0] != resource.RLIM_INFINITY:
        sys.dont_write_bytecode = True
