"""Naming, finding and writing the files that users keep."""

import glob
import hashlib
import os
import re
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    """Return the path named `pattern` if it exists, or else the sorted matches of the glob."""
    if (folder / pattern).exists():
        return [pattern]
    return sorted(glob.glob(pattern, root_dir=folder, recursive=True))


def require_writable(path: Path, flag: str = "") -> None:
    """Raise ValueError if no file can be written at `path`. Nothing is created."""
    nearest = next(each for each in (path, *path.absolute().parents) if os.path.exists(each))
    if nearest is path and path.is_dir():
        problem = "is a folder"
    elif nearest is not path and not nearest.is_dir():
        problem = f"cannot be written, since {nearest} is no folder"
    elif not os.access(nearest, os.W_OK):
        problem = f"cannot be written, since {nearest} is read-only"
    else:
        return
    raise ValueError(f"{flag}{path} {problem}: name another file")


def remove_leftovers(folder: Path) -> None:
    """Remove what `replacing` leaves when its process is killed."""
    for path in folder.glob("." + "[0-9a-f]" * 12 + ".tmp"):
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file, which replaces `path` once it is completely written."""
    real = Path(os.path.realpath(path))
    special = re.match("/dev/(std|fd/)|/proc/", os.path.abspath(path))
    irreplaceable = real.exists() and not (real.is_file() and os.access(real, os.W_OK))
    if special or irreplaceable or not os.access(real.parent, os.W_OK):
        with path.open("wb") as file:  # a device or a pipe, or else an error that names `path`
            yield file
        return
    draft = real.with_name(f".{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("wb") as file:
            yield file
        with suppress(OSError):
            shutil.copymode(real, draft)
        draft.replace(real)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    """Leave `path` with either its old or its new content, even if the power fails."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(data)
        file.flush()
        if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            os.fsync(file.fileno())
