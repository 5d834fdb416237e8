"""Shared libraries with the IPASIR functions as solvers, and their options."""

import copy
import os
import re
import reprlib
from collections.abc import Collection, Set
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

from pytest_qhidden.arguments import label
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.cnf.trace import USES
from pytest_qhidden.process.job import Job, Stopwatch
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.command import OPTIONS, Command, words_of
from pytest_qhidden.solvers.incremental import Incremental
from pytest_qhidden.solvers.keys import flags_for
from pytest_qhidden.solvers.library import Instance, load, why_not
from pytest_qhidden.solvers.options import Space
from pytest_qhidden.solvers.program import Program

_TEMPLATE = re.compile(r"[^={}]*\{(NAME|name)\}[^={}]*")


def ipasir_solver(
    library: str | os.PathLike[str],
    *,
    options_env: str | None = None,
    options_from: Command | None = None,
) -> Adapter:
    """A shared library as a solver, and as the factory of `assert_solves_incrementally`.

    Args:
        library: A path, or a name for the system's loader to find. Only the worker loads it.
        options_env: The environment variable for each option, such as "CADICAL_{NAME}".
            `{NAME}` is the option in capitals, and `{name}` as it is.
        options_from: A program whose help lists those options, so that they are fuzzed.
    """
    path = os.fspath(library) if isinstance(library, str | os.PathLike) else None
    if not isinstance(path, str):
        raise TypeError(f"library={reprlib.repr(library)} must be the path of a shared library")
    if not path or "\0" in path:
        raise ValueError(f"library={path!r} names no file: give the path of a shared library")
    here = isinstance(library, os.PathLike) or os.path.dirname(path) or os.path.exists(path)
    if options_env is not None and not _TEMPLATE.fullmatch(label("options_env", options_env)):
        raise ValueError(
            f"options_env={options_env!r} must name a variable for each option, with one {{NAME}} "
            "or {name} and no =, as in 'CADICAL_{NAME}'"
        )
    lister = None
    if options_from is not None:
        if options_env is None:
            raise ValueError(
                f"the options of {options_from!r} have no way into the library: name their "
                "environment variables with options_env or --options-env, as in 'CADICAL_{NAME}'"
            )
        lister = Program([*words_of(options_from, "options_from"), OPTIONS])
    return _Ipasir(Path(path).name, os.path.abspath(path) if here else path, options_env, lister)


@dataclass(repr=False, eq=False)
class _Ipasir(Incremental):
    name: str
    path: str
    options_env: str | None
    lister: Program | None  # a program whose help lists the library's options
    extras = frozenset({"limited_solves", *USES}) - {"propagation"}

    def __post_init__(self) -> None:
        lister = self.lister and self.lister.words[:-1]
        self.flags = flags_for(
            {"ipasir": self.path, "options_env": self.options_env, "options_from": lister}
        )
        self.lists_options = self.lister is not None

    def __repr__(self) -> str:
        variables = f", options_env={self.options_env!r}" if self.options_env else ""
        program = f", options_from={self.lister.words[:-1]!r}" if self.lister else ""
        return f"ipasir_solver({self.path!r}{variables}{program})"

    def code_files(self) -> list[str]:
        return [self.path]

    def library(self) -> str:
        with suppress(OSError):
            return f"{self.path} {os.stat(self.path).st_mtime_ns}"
        return self.path

    def read_help(self, time_scale: float) -> None:
        if self.lister:
            self.lister.read_help(time_scale)

    def check_options(self, names: Collection[str]) -> None:
        if names and not self.options_env:
            name = next(iter(names))
            raise ValueError(
                f"{self.name} cannot be given the option {name!r}, since IPASIR has none: drop it, "
                "or name its environment variable with options_env or --options-env"
            )
        if self.lister:
            self.lister.check_options(names)

    def for_run(self, options: Options, **how: bool) -> Self:
        prepared = copy.copy(super().for_run(options, **how))
        prepared.lister = None  # its help is large, and of no use in the worker
        return prepared

    def option_space(self, given: Space | None, way_out: str) -> Space:
        if self.lister and not self.lister.help.options:
            raise ValueError(
                f"the help of {self.lister.name} lists no values of options: name another program, "
                f"or drop that program and {way_out}"
            )
        return super().option_space(given, way_out)

    def listed_options(self) -> Space:
        listed = self.lister.listed_options() if self.lister else {}
        # CaDiCaL's -P has no environment variable. `checkfrozen` and `factorcheck` hold a caller to
        # rules beyond IPASIR's. In versions with `factorcheck`, `factor` needs each variable to be
        # declared.
        unfit = {"P", "checkfrozen", "factorcheck", "factor" if "factorcheck" in listed else ""}
        return {name: option for name, option in listed.items() if name not in unfit}

    def option_names(self) -> Collection[str]:
        return self.lister.option_names() if self.lister else ()

    def options_hint(self) -> str:
        if self.lister or not (self.options_env or "cadical" in self.name.lower()):
            return ""
        return (
            f"{self.name} gets no options, which would reach far more of its code: pass them as in "
            "--options-env 'CADICAL_{NAME}' --options-from cadical, or as keywords of ipasir_solver"
        )

    def environment(self, options: Options) -> dict[str, str]:
        return {
            _variable(self.options_env, name): str(int(value) if type(value) is bool else value)
            for name, value in options.items()
        }

    def passed_names(self) -> list[str]:
        return list(self.environment(self.options))

    def wrapped(self, job: Job, seed: int) -> Job:
        variables = self.environment(self.options)
        for name, text in variables.items():
            if "\0" in text:
                raise ValueError(f"the value {text!r} of {name} has a NUL: take the NUL out")
        return partial(_with_variables, job, variables)

    def new(self, clauses: list[list[int]], n: int, seed: int, watch: Stopwatch) -> Any:
        with watch.blameless():
            library = load(self.path)
        instance = Instance(library)
        instance.add_clauses(clauses)
        return instance

    def instances(self, extras: Set[str], n: int, seed: int, watch: Stopwatch) -> list[Any]:
        with watch.blameless():
            library = load(self.path)
        for extra in extras:
            if why := why_not(library, extra):
                watch.outcome.notes[f"{extra} of {self.name}"] = f"{self.name} {why}"
                extras = extras - {extra}
        signs = (1, -1) if "several_instances" in extras else (1,)
        return [Instance(library, extras, sign) for sign in signs]


@cache
def _variable(template: str, option: str) -> str:
    return template.format(NAME=option.upper(), name=option)


def _with_variables(job: Job, variables: dict[str, str], watch: Stopwatch) -> Any:
    """The job in an environment with these variables, which only native code sees."""
    try:
        for name, value in variables.items():
            os.putenv(name, value)
        return job(watch)
    finally:
        for name in variables:
            os.unsetenv(name)
        for name in variables.keys() & set(os.environ):
            os.putenv(name, os.environ[name])
