"""Naming, finding and writing the files that users keep."""

import glob
import hashlib
import os
import re
import shutil
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def safe_name(text: str) -> str:
    """`text` as a part of a file name on any system."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text).strip("-.")[:80] or "unnamed"


def distinct_name(text: str) -> str:
    """`safe_name`, but different for different texts, even where case is ignored."""
    name = safe_name(text)
    if name == text.lower():
        return name
    return f"{name}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"


def matching(pattern: str, folder: Path = Path()) -> list[str]:
    """The one path that has this very name, or else those that match it as a glob, in order."""
    if (folder / pattern).exists():
        return [pattern]
    return sorted(glob.glob(pattern, root_dir=folder, recursive=True))


def remove_leftovers(folder: Path) -> None:
    """Remove what `replacing` leaves when its process is killed."""
    for path in folder.glob("." + "[0-9a-f]" * 12 + ".tmp"):
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole."""
    real = Path(os.path.realpath(path))
    special = re.match("/dev/(std|fd/)|/proc/", os.path.abspath(path))
    fixed = real.exists() and not (real.is_file() and os.access(real, os.W_OK))
    if special or fixed or not os.access(real.parent, os.W_OK):
        with path.open("wb") as file:  # a device or a pipe, or else an error that names `path`
            yield file
        return
    draft = real.with_name(f".{os.urandom(6).hex()}.tmp")
    try:
        with _named_last(draft) as file:
            yield file
        with suppress(OSError):
            shutil.copymode(real, draft)
        draft.replace(real)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _named_last(path: Path) -> Iterator[BinaryIO]:
    """A new file. On Linux it gets its name once it is whole, so that SIGKILL leaves nothing."""
    with ExitStack() as stack:
        try:
            stack.callback(os.close, descriptors := os.open("/proc/self/fd", os.O_RDONLY))
            unnamed = os.open(path.parent, vars(os)["O_TMPFILE"] | os.O_RDWR, 0o666)
        except (OSError, KeyError):
            yield stack.enter_context(path.open("wb"))
            return
        yield (file := stack.enter_context(open(unnamed, "r+b")))
        file.flush()
        try:
            os.link(str(unnamed), path, src_dir_fd=descriptors)
        except OSError:  # links may be forbidden
            file.seek(0)
            shutil.copyfileobj(file, stack.enter_context(path.open("wb")))


def write_atomically(path: Path, data: bytes) -> None:
    """Leave `path` with either its old or its new content, even if the power fails."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(data)
        file.flush()
        if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            os.fsync(file.fileno())
