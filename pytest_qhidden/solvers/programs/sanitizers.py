"""Running a program that may be built with a sanitizer."""

import glob
import mmap
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

_VARIABLES = ("ASAN_OPTIONS", "UBSAN_OPTIONS", "LSAN_OPTIONS", "MSAN_OPTIONS", "TSAN_OPTIONS")
_LOG_PATH = re.compile(r"""log_path=(?:"([^"]*)"|'([^']*)'|([^\s:,]*))""")
_SHADOWED = {
    b"__asan_init": "AddressSanitizer",
    b"__msan_init": "MemorySanitizer",
    b"__tsan_init": "ThreadSanitizer",
}


def environment() -> Mapping[str, str]:
    """UBSan prints no frames unless asked. The user's own options come last, and so they win."""
    own = os.environ.get("UBSAN_OPTIONS")
    return os.environ | {"UBSAN_OPTIONS": "print_stacktrace=1" + (f":{own}" if own else "")}


def logged(pid: int, since: float) -> bytes:
    """What the process wrote to the user's `log_path`, in place of its stderr."""
    options = " ".join(os.environ.get(name, "") for name in _VARIABLES)
    for prefix in map("".join, _LOG_PATH.findall(options)):
        for name in glob.glob(f"{glob.escape(prefix)}*.{pid}*"):
            # A file of an earlier process may have the same id, or one that starts with it.
            if re.search(rf"\.{pid}(\D*)$", name) and os.path.getmtime(name) > since - 2:
                with open(name, "rb") as file:
                    return file.read(2**16)
    return b""


def shadowed_by(words: Iterable[str]) -> str:
    """The sanitizer with shadow memory that a program among `words` is built with, if any."""
    for path in filter(None, map(shutil.which, words)):
        with (
            suppress(OSError, ValueError),
            Path(path).open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            for symbol, name in _SHADOWED.items():
                if data.find(symbol) >= 0:
                    return name
    return ""
