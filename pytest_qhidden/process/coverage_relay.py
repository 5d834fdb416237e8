"""Lines that a job runs in a worker, carried back to coverage.py in the test's process."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

Lines = dict[str, list[Any]]  # by file: line numbers, or arcs under branch coverage

_OPTIONS = ("branch", "source", "source_pkgs", "include", "omit")
_pending: dict[str, set[Any]] = {}


def _current() -> Any:
    module = sys.modules.get("coverage")
    return module.Coverage.current() if hasattr(module, "Coverage") and module else None


def current_options() -> dict[str, Any] | None:
    """Return the options of the running coverage measurement, or None if none is running."""
    current = _current()
    return current and {name: current.get_option(f"run:{name}") or None for name in _OPTIONS}


@contextmanager
def measuring(options: dict[str, Any] | None, into: Lines) -> Iterator[None]:
    """Measure a job in its worker, in memory so that no data file is left behind."""
    if options is None:
        yield
        return
    import coverage

    with warnings.catch_warnings(action="ignore"):
        if inherited := _current():
            inherited.stop()
        own = coverage.Coverage(data_file=None, config_file=False, **options)
        own.start()
    try:
        yield
    finally:
        with warnings.catch_warnings(action="ignore"):
            own.stop()
            data = own.get_data()
        read = data.arcs if options["branch"] else data.lines
        into.update({file: lines for file in data.measured_files() if (lines := read(file))})


def collect(lines: Lines) -> None:
    for file, found in lines.items():
        _pending.setdefault(file, set()).update(found)


def flush() -> None:
    """Hand what was collected to coverage.py. This is slow, so it is done once for each test."""
    if _pending and (current := _current()):
        with warnings.catch_warnings(action="ignore"):
            data = current.get_data()
        (data.add_arcs if current.get_option("run:branch") else data.add_lines)(_pending)
    _pending.clear()
