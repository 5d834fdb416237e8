"""The entry point of `qhidden` and `python -m pytest_qhidden`, tuned to import quickly."""

import gc
import os
import sys

_BLAS_WAIT = "OPENBLAS_THREAD_TIMEOUT"


def start() -> int:
    # By default each of NumPy's idle threads spins for a tenth of a second. The variable is removed
    # again below, so that no solver inherits it.
    was_unset = _BLAS_WAIT not in os.environ
    os.environ.setdefault(_BLAS_WAIT, "4")
    gc.disable()  # during imports, the collector would scan the modules again and again
    from pytest_qhidden.cli.main import main

    gc.freeze()
    gc.enable()
    if was_unset:
        del os.environ[_BLAS_WAIT]
    return main()


if __name__ == "__main__":
    sys.exit(start())
