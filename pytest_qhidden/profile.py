"""`Profile`: the file `qhidden.toml`, which describes a solver and its settings."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.arguments import label, one_of, paths
from pytest_qhidden.described import solver_from, task_from
from pytest_qhidden.settings import TABLE, Settings, settings_at
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.command import words_of
from pytest_qhidden.solvers.keys import KEYS, KINDS, Description, names_solver
from pytest_qhidden.space import FORMS, read_space, read_toml, values_in

NAME = "qhidden.toml"


@dataclass(frozen=True)
class Profile:
    path: str
    described: Description  # the solver's keys, with paths that start from the current folder
    settings: dict[str, Any]  # as a suite's attributes would have them

    @property
    def folder(self) -> str:
        return os.path.dirname(self.path)

    def solver(self) -> Adapter:
        with _naming(self.path):
            if not names_solver(self.described):
                raise ValueError(f"the profile names no solver: set one of {', '.join(KINDS)}")
            return solver_from(self.described, folder=self.folder)


def config_flags(path: str) -> list[str]:
    """The words that make a command read this profile. The default profile needs none."""
    return [] if path == NAME else [f"--config={path}"]


def read_profile(path: str | os.PathLike[str]) -> Profile:
    """Raises ValueError or TypeError, with the file's name, for an unknown key or a wrong value."""
    path, folder = os.fspath(path), os.path.dirname(path)
    with _naming(path):
        try:
            table = read_toml(path)
        except OSError as error:
            raise ValueError(f"{error.strerror}: name a profile, as qhidden init writes") from None
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{error}: correct its TOML, and save it in UTF-8") from None
        taken = settings_at("suite")
        for key in table:
            if key in TABLE and key not in taken and TABLE[key].flag:
                raise ValueError(f"{key} is not for a profile: pass {TABLE[key].flag.split()[0]}")
            one_of("key", key, [*KEYS, *taken])
        described = {x: _solver_value(x, table[x], folder) for x in table if x in KEYS}
        settings = {x: _setting_value(x, table[x], folder) for x in table if x in taken}
        Settings().changed(**settings)
    return Profile(path, described, settings)


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        error.args = (f"{path}: {error}",)
        raise


def _solver_value(key: str, value: Any, folder: str) -> Any:
    if key in ("command", "checker", "options_from"):
        program, *arguments = words_of(value, key)
        return [_path(program, folder), *(_path_if_any(word, folder) for word in arguments)]
    if key == "ipasir":
        return _path_if_any(_path(label(key, value), folder), folder)
    # TOML has no None, so all values of `unsat` are the source of a Python value.
    return repr(value) if key == "unsat" and not isinstance(value, str) else value


def _path(word: str, folder: str) -> str:
    """The word from the profile's folder on, unless it is a bare name for the system to find."""
    return os.path.join(folder, word) if os.path.dirname(word) else word


def _path_if_any(word: str, folder: str) -> str:
    """An argument with a dot or a slash is a path, if there is such a file beside the profile."""
    path = os.path.join(folder, word)
    return path if ("." in word or os.path.dirname(word)) and os.path.exists(path) else word


def _setting_value(key: str, value: Any, folder: str) -> Any:
    if key == "task":
        return task_from(value, folder=folder)
    if key in ("known", "files"):
        plain = {x: os.path.join(folder, x) for x in paths(key, value)}
        escaped = glob.escape(folder)
        return [y if os.path.exists(y) else os.path.join(escaped, x) for x, y in plain.items()]
    if key == "options" and isinstance(value, str):
        return read_space(os.path.join(folder, value), key)
    if key == "options":
        try:
            return values_in(value)
        except (ValueError, TypeError) as error:
            raise ValueError(f"in options, {error}: {FORMS}") from None
    return value
