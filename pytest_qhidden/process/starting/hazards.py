"""What a fork breaks: mending what is known, and telling when something else may be broken."""

import ctypes
import sys
import threading
import traceback
from contextlib import suppress

import psutil


def renew_runtimes() -> None:
    """In a new fork. Should these libraries change, the job is still tried in a new interpreter."""
    # The parent's fork server, the default from Python 3.14, answers only to the parent.
    if servers := sys.modules.get("multiprocessing.forkserver"):
        with suppress(LookupError, AttributeError):
            server = vars(servers)["_forkserver"]
            preload = vars(server)["_preload_modules"]
            server.__init__()
            server.set_forkserver_preload(preload)
    # Numba kills a child of the process that launched its OpenMP threads. They have been paused
    # for the fork, so it is safe to launch them again.
    if pool := sys.modules.get("numba.np.ufunc.omppool"):
        with suppress(AttributeError):
            launch = ctypes.CFUNCTYPE(None, ctypes.c_int)(pool.launch_threads)
            launch(sys.modules["numba"].config.NUMBA_NUM_THREADS)


def leaves_threads_behind() -> bool:
    """Whether this process has a thread that a forked job could wait for."""
    harmless = 0
    for thread, frame in vars(sys)["_current_frames"]().items():
        modules = {str(f.f_globals.get("__name__")) for f, _ in traceback.walk_stack(frame)}
        harmless += thread == threading.get_ident() or "execnet.gateway_base" in modules
    harmless += sum(thread.name.startswith("pytest_timeout") for thread in threading.enumerate())
    return psutil.Process().num_threads() > harmless
