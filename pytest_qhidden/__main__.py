"""The start of `qhidden` and of `python -m pytest_qhidden`, where imports take most of the time."""

import gc
import os
import sys

_BLAS_WAIT = "OPENBLAS_THREAD_TIMEOUT"


def start() -> int:
    # By default each of NumPy's idle threads spins for a tenth of a second. No solver inherits
    # this variable.
    is_ours = _BLAS_WAIT not in os.environ
    os.environ.setdefault(_BLAS_WAIT, "4")
    gc.disable()  # which would scan the modules again and again, and find nothing
    from pytest_qhidden.cli.main import main

    gc.freeze()
    gc.enable()
    if is_ours:
        del os.environ[_BLAS_WAIT]
    return main()


if __name__ == "__main__":
    sys.exit(start())
