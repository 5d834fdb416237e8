"""Temporary folders that the keeper can find and remove after a worker is killed."""

import os
import secrets
import tempfile

_prefix: str | None = None  # set in a worker


def new_prefix() -> str:
    return (_prefix or os.path.join(tempfile.gettempdir(), "qhidden-")) + secrets.token_hex(6)


def use_prefix(prefix: str) -> None:
    global _prefix
    _prefix = prefix


def folder() -> tempfile.TemporaryDirectory[str]:
    parent, name = os.path.split(new_prefix())
    return tempfile.TemporaryDirectory(prefix=name, dir=parent, ignore_cleanup_errors=True)
