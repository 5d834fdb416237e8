"""Running under `git bisect run`, which would take the exit code 2 for a bad commit."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil

from pytest_qhidden.cli.terminal import tell

SKIP, STOP = 125, 128  # the exit codes by which git skips a commit, and ends the bisection


def is_running() -> bool:
    """Whether git's bisection has started this process, perhaps through a script."""
    for parent in psutil.Process().parents():
        with suppress(psutil.Error):
            if parent.name().startswith("git") and "bisect" in parent.cmdline():
                return True
    return False


def no_verdict() -> int:
    return SKIP if is_running() else 2


def wrong_call() -> int:
    return STOP if is_running() else 2


def read_committed(path: Path) -> bytes:
    """Read the file. If the commit under bisection lacks the file, read the file's next version."""
    if path.exists() or not is_running():
        return path.read_bytes()
    name = os.path.join(os.curdir, os.path.relpath(path)).replace(os.sep, "/")
    marked = re.findall(r"(?m)^# \S+: \[(\w+)\]", _git("bisect", "log").decode(errors="replace"))
    later = "--reverse", "--diff-filter=AM", "--format=%h", *marked, "^HEAD"
    commits = _git("--literal-pathspecs", "log", *later, "--", name).decode().split()
    if not commits:
        return path.read_bytes()
    tell(f"{path} is not in this commit, so it is read from the commit {commits[0]}")
    return _git("cat-file", "blob", f"{commits[0]}:{name}")


def _git(*words: str) -> bytes:
    return subprocess.run(["git", *words], capture_output=True, check=False).stdout
