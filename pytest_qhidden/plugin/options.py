"""The command-line flags and ini keys."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import pytest

from pytest_qhidden.settings import TABLE, Settings, settings_at
from pytest_qhidden.spelling import Spelling

T = TypeVar("T")

_OPTIONS = {
    "seed": ("N|random", "seed of the fixtures' formulas (default: 0)"),
    "count": ("N", "formulas for each test whose marker gives no count (default: 10)"),
    "artifacts": ("DIR", "where failing formulas are saved (default: in pytest's cache)"),
    "report": ("FILE", "write measurements and failures to a .json, .csv or .html file"),
} | {
    name.replace("_", "-"): (row.flag.split()[1], row.help)
    for name, row in settings_at("pytest").items()
}


def declare(parser: pytest.Parser) -> None:
    group = parser.getgroup("qhidden", "testing SAT solvers")
    for name, (metavar, text) in _OPTIONS.items():
        group.addoption(f"--qhidden-{name}", metavar=metavar, help=text)
        parser.addini(f"qhidden_{name.replace('-', '_')}", text, default="")
    group.addoption(
        "--qhidden-save-baseline",
        action="store_true",
        help="make qhidden_baseline save its measurements, not compare them",
    )
    parser.addini("qhidden_within", "default budget of a run, in seconds (default: 10)", default="")


class PluginOptions:
    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self.seed = self._read("seed", _seed, _seed("0"))  # None for "random"
        self.count = self._read("count", _count, 10)
        rows = {name: name for name in settings_at("pytest")} | {"default_within": "within"}
        self.settings = Settings(
            **{
                name: self._read(
                    key, partial(TABLE[name].check, "the value"), getattr(Settings, name)
                )
                for name, key in rows.items()
            },
            spelling=Spelling("--qhidden-time-scale"),
            debugging=bool(config.getoption("usepdb", False) or config.getoption("trace", False)),
            debugger_exits=(*Settings.debugger_exits, pytest.exit.Exception),
        )
        self.artifacts = self._read("artifacts", lambda text: self._path("artifacts", text), None)
        self.report = self._read("report", self._report, None)
        self.save_baseline: bool = config.getoption("qhidden_save_baseline")

    def flag(self, name: str) -> str | None:
        """What the command line says, if anything."""
        value: str | None = self._config.getoption(f"qhidden_{name}", None)
        return value

    def folder(self) -> Path | None:
        """The folder for failing cases, which is None if pytest's cache is off."""
        if self.artifacts or not hasattr(self._config, "cache"):
            return self.artifacts
        return self._config.cache.mkdir("qhidden")

    def _read(self, name: str, parse: Callable[[str], T], default: T) -> T:
        text = self.flag(name)
        source = f"--qhidden-{name.replace('_', '-')}"
        if text is None:
            key = f"qhidden_{name}"
            try:
                text = str(self._config.getini(key))
            except TypeError as error:  # a bare number in a [tool.pytest] table
                raise pytest.UsageError(f"{error}: put the value in quotes") from None
            if not text:
                return default
            source = f"the ini key {key}"
        try:
            return parse(text)
        except (ValueError, TypeError) as error:
            raise pytest.UsageError(f"{source}={text}: {error}") from None

    def _path(self, name: str, text: str) -> Path:
        config = self._config
        base = config.rootpath if self.flag(name) is None else config.invocation_params.dir
        return base / Path(text).expanduser()

    def _report(self, text: str) -> Path:
        from pytest_qhidden.report.report_file import check_report_path

        path = self._path("report", text)
        if not hasattr(self._config, "workerinput"):
            check_report_path(path)
        return path


def _seed(text: str) -> int | None:
    if text != "random" and not text.isdecimal():
        raise ValueError("use a whole number from 0, or 'random'")
    return None if text == "random" else int(text)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise ValueError("use a whole number from 1")
    return int(text)
