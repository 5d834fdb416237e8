"""Clocks that a test cannot freeze, since a budget must run out whatever `time` is patched to."""

import time
from collections.abc import Callable
from importlib.machinery import BuiltinImporter
from importlib.util import module_from_spec

# A private copy of the module `time`. The usual copy may be patched already, and freezegun replaces
# that copy's functions wherever they have been imported.
assert time.__spec__ is not None
_time = module_from_spec(time.__spec__)
BuiltinImporter.exec_module(_time)

now: Callable[[], float] = _time.perf_counter
process_time: Callable[[], float] = _time.process_time
sleep: Callable[[float], None] = _time.sleep
