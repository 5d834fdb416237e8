"""The arguments that the commands share: settings, the solver, and files to read and write."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from pytest_qhidden import profile
from pytest_qhidden.arguments import integer
from pytest_qhidden.checks.context import current, under_debugger
from pytest_qhidden.cli import terminal
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.reader import parse_dimacs, read_dimacs
from pytest_qhidden.cnf.writer import write_chunks
from pytest_qhidden.described import solver_from, task_from
from pytest_qhidden.engine.records import Case
from pytest_qhidden.engine.saved import read_case
from pytest_qhidden.process.systems import system
from pytest_qhidden.profile import Profile, read_profile
from pytest_qhidden.settings import TABLE, FromProfile, Settings, settings_at
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.keys import KEYS, KINDS, Description, flags_for, names_solver
from pytest_qhidden.solvers.program import Program, require_installed
from pytest_qhidden.space import read_space
from pytest_qhidden.spelling import Keys, Spelling, Value
from pytest_qhidden.tasks import as_task

_MAX_JOBS = 256


class Flags(Spelling):
    """Settings as the command's flags."""

    def name(self, setting: str) -> str:
        row = TABLE.get(setting) or KEYS.get(setting)
        if setting == "command":
            return "a program after --"
        return row.flag.split()[0] if row and row.flag else f"--{setting.replace('_', '-')}"

    def assignment(self, setting: str, value: Value) -> str:
        if isinstance(value, bool):
            return self.name(setting)
        text = ",".join(value) if isinstance(value, list) else str(value)
        return system.command_line([self.name(setting), text])

    def keyword(self, adapter: str, key: str) -> str:
        return self.name(key)


FLAGS = Flags("--time-scale")


def declare_settings(add: Callable[..., object], names: Iterable[str]) -> None:
    for name in names:
        row = TABLE[name]
        flag, _, value = row.flag.partition(" ")
        how: dict[str, Any] = {"metavar": value.removesuffix("...")}
        if not value:
            how = {"action": "store_const", "const": not getattr(Settings, name)}
        elif value.endswith("..."):
            how |= {"action": "extend", "nargs": "+"}
        add(flag, dest=name, help=row.help, **how)


def profile_of(args: argparse.Namespace) -> Profile | None:
    """The profile that `--config` names. A command without a solver reads the current folder's."""
    if getattr(args, "config", None) is not None:
        return read_profile(args.config)
    needs_solver = hasattr(args, "config") and _lacks_solver(args)
    return read_profile(profile.NAME) if needs_solver and os.path.lexists(profile.NAME) else None


def flagged_settings(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in settings_at(args.command)}
    return {name: value for name, value in given.items() if value is not None}


def settings_of(args: argparse.Namespace) -> Settings:
    """The settings of `args.profile` that the command has, and over those the flags."""
    settings = Settings(spelling=FLAGS, debugging=under_debugger())
    if args.profile:
        taken = {*settings_at(args.command), "isolate"}
        settings = settings.changed(
            **{name: value for name, value in args.profile.settings.items() if name in taken}
        )
        if _lacks_solver(args):
            settings = _with_solver_from(args.profile, settings, flags_for(flagged_keys(args)))
    given = flagged_settings(args)
    if "options" in given:
        given["options"] = read_space(given["options"])
    if ":" in given.get("task", ""):
        given["task"] = task_from(given["task"], FLAGS.name)
    settings = settings.changed(FLAGS.name, **given)
    return replace(settings, task=settings.task and as_task(settings.task))


def _with_solver_from(source: Profile, settings: Settings, overrides: Iterable[str]) -> Settings:
    """Spell advice as the profile's keys, and leave what the profile says out of a `rerun` line."""
    implied = frozenset({*settings.as_flags(), f"--task={as_task(settings.task).name}"})
    return replace(
        settings,
        spelling=Keys(FLAGS.time_scale_flag, source.path),
        from_profile=FromProfile(implied, (*profile.config_flags(source.path), *overrides)),
    )


def declare_jobs(parser: argparse.ArgumentParser) -> None:
    about = "make N runs at once, also while minimizing (default: 1)"
    parser.add_argument("-j", "--jobs", type=int, default=1, metavar="N", help=about)


def jobs_of(args: argparse.Namespace) -> int:
    jobs = integer("--jobs", args.jobs, 1, _MAX_JOBS)
    if jobs > 1 and not current().settings.isolate:
        raise ValueError("--jobs needs workers: drop it, or drop isolate = false from the profile")
    cores = os.cpu_count() or jobs
    if jobs > cores:
        terminal.tell(f"hint: {jobs} jobs on {cores} cores slow each run, which --within counts")
    return jobs


def declare_output(parser: argparse.ArgumentParser) -> None:
    text = "the folder for failing cases (default: qhidden-failures)"
    parser.add_argument("-o", "--output", default="qhidden-failures", metavar="DIR", help=text)


def declare_solver(
    parser: argparse.ArgumentParser, usage: str = "", *, config: bool = True
) -> None:
    parser.usage = f"%(prog)s [options] {usage}[--solver NAME | --ipasir LIBRARY | -- PROGRAM ARGS]"
    group = parser.add_argument_group(
        "the solver",
        "In ARGS, {cnf}, {out}, {proof}, {solution}, {seed} and {options} are filled in.\n"
        "Without {cnf}, the formula is on stdin.",
    )
    declare_keys(group.add_argument, KINDS)
    if config:
        text = f"a profile, which flags override (default without a solver: {profile.NAME})"
        group.add_argument("--config", metavar="FILE", help=text)
    habits = parser.add_argument_group("how the solver is called and read")
    declare_keys(habits.add_argument, [key for key in KEYS if key not in KINDS])


def declare_keys(add: Callable[..., object], keys: Iterable[str]) -> None:
    for key in (key for key in keys if key != "command"):
        flag, value = KEYS[key].flag.split()
        action = "append" if "=" in value else "store"
        add(flag, dest=key, action=action, metavar=value, help=KEYS[key].help)


def flagged_keys(args: argparse.Namespace) -> dict[str, Any]:
    """What the command line says of the solver."""
    given = {key: getattr(args, key, None) for key in KEYS} | {"command": args.program or None}
    for key, value in given.items():
        if key != "command" and isinstance(value, list):
            if not all("=" in each for each in value):
                raise ValueError(f"{FLAGS.name(key)} {value[-1]}: write {KEYS[key].flag}")
            given[key] = dict(each.split("=", 1) for each in value)
    return {key: value for key, value in given.items() if value is not None}


def _lacks_solver(args: argparse.Namespace) -> bool:
    """Whether the command takes a solver by flags, and has been given none."""
    return hasattr(args, "solver") and not names_solver(flagged_keys(args))


def solver_of(args: argparse.Namespace) -> Adapter:
    return described_solver(flagged_keys(args), args.profile)


def described_solver(flagged: Description, source: Profile | None = None) -> Adapter:
    """The solver that the flags describe, with what else the profile says of it."""
    named = names_solver(flagged)
    if not (named or source):
        raise ValueError(
            "no solver is given: name a solver by -- PROGRAM ARGS as in -- cadical {cnf}, or by "
            f"--solver or --ipasir. qhidden init saves that choice in {profile.NAME}"
        )
    if source and not named:
        solver = source.solver()  # before any flag is added, so that an error names the profile
    if flagged:
        described = dict(flagged)
        for key, value in source.described.items() if source else ():
            if key in flagged and isinstance(value, dict):
                described[key] = value | flagged[key]
            elif not (named and key in KINDS):
                described.setdefault(key, value)
        solver = solver_from(described, FLAGS.name, source.folder if source else "")
    if isinstance(solver, Program):
        for words in filter(None, [solver.words, solver.checker]):
            require_installed(words[0])
    return solver


def standard_input() -> io.BufferedIOBase:
    if sys.stdin is None:
        raise ValueError("standard input is closed: name a file in place of -")
    return cast(io.BufferedIOBase, sys.stdin.buffer)


def read_formula(name: str) -> Cnf:
    strict = not current().settings.lenient
    if name == "-":
        return parse_dimacs(standard_input(), "/dev/stdin", strict=strict)
    return read_dimacs(name, strict=strict)


def case_in(name: str, solver: Adapter, seed: int | None) -> Case:
    """The case in a file, or on standard input, with the user's `seed` if there is one."""
    case = read_case(name, solver, current().settings, standard_input() if name == "-" else None)
    return case if seed is None else replace(case, seed=integer("--seed", seed))


def write_output(chunks: Iterable[bytes], name: str) -> None:
    if name == "-":
        sys.stdout.buffer.writelines(chunks)
    else:
        write_chunks(Path(name), chunks)
