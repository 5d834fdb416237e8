"""The hooks around each test, in the process that runs it."""

from __future__ import annotations

import os
import re
import shlex
import signal
import sys
from collections.abc import Generator
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from pytest_qhidden import clock
from pytest_qhidden.checks.context import Context, in_context
from pytest_qhidden.plugin.options import PluginOptions
from pytest_qhidden.plugin.results import SEEDS_KEY, Results

if TYPE_CHECKING:
    from pytest_qhidden.engine.records import Cause


def _loaded(name: str) -> Any:
    """A module of this package if something has imported it, since only then is there work."""
    return sys.modules.get(f"pytest_qhidden.{name}")


# This module's `getsignal` is quicker, which counts in every fork.
def _close_workers() -> None:
    if isolation := _loaded("process.isolation"):
        isolation.close_idle_workers()


_raw_signal = sys.modules["_signal"]


class Termination(ExitStack):
    """SIGTERM ends the run as Ctrl-C does, with its summary and reports, and then takes effect."""

    _caught = _arrived = False

    def catch(self) -> None:
        """Catch SIGTERM from now on. A run that does not use this plugin never calls this."""
        if not self._caught and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            self._caught = True
            with suppress(ValueError):  # outside the main thread
                signal.signal(signal.SIGTERM, self._handle)
                self.callback(self._end)
                if hasattr(os, "register_at_fork"):  # a pool ends its processes by SIGTERM
                    os.register_at_fork(after_in_child=self._release)

    def _handle(self, *_: object) -> None:
        __tracebackhide__ = True
        self._release()
        self._arrived = True
        raise KeyboardInterrupt("SIGTERM")

    def _release(self) -> None:
        if _raw_signal.getsignal(signal.SIGTERM) == self._handle:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def _end(self) -> None:
        self._release()
        if self._arrived:
            for stream in (sys.stdout, sys.stderr):
                with suppress(Exception):
                    stream.flush()
            signal.raise_signal(signal.SIGTERM)


class Session:
    def __init__(self, config: pytest.Config) -> None:
        self.config, self.options = config, PluginOptions(config)
        self.measured: list[tuple[Any, Any, Any]] = []
        self.item: pytest.Item | None = None
        self.payload = ""
        self.results: Results | None = None
        self._causes: list[Cause] = []  # of the failures in the report that comes next
        self._workers = count()
        elapsed, worker = 0.0, (0, 1)  # a worker's machine has a clock of its own
        if hasattr(config, "workerinput"):
            self.seed, self.earlier_seeds, elapsed, worker = config.workerinput["qhidden"]
        else:
            self.seed, self.earlier_seeds = self._choose_seeds()
            self.results = Results(config, self.options, self.seed)
            config.pluginmanager.register(self.results, "qhidden-results")
        self.context = Context(
            replace(self.options.settings, seed=self.seed),
            on_measured=lambda *measured: self.measured.append(measured),
            on_progress=self._show,
            folder=self.options.folder,
            shown=self._near,
            rerun=self._rerun,
            started=clock.now() - elapsed,
            worker=worker,
        )
        stack = ExitStack()
        config.add_cleanup(stack.close)
        self._termination = stack.enter_context(Termination())
        if self.options.report or self.options.seed is None:
            self._termination.catch()
        stack.enter_context(in_context(self.context))
        stack.callback(_close_workers)
        self._stderr: int | None = None
        # Keep standard error as it is now, before a test's output is captured.
        with suppress(OSError):
            self._stderr = os.dup(2)
            stack.callback(os.close, self._stderr)

    def _show(self, line: str) -> None:
        if self._stderr is not None:
            test = f"{self.item.name}: " if self.item else ""
            with suppress(OSError):
                os.write(self._stderr, f"\nqhidden: {test}{line} ".encode(errors="replace"))

    def _near(self, path: Path) -> str:
        here = self.config.invocation_params.dir
        return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()

    def _rerun(self, position: int | None) -> str:
        """The command for the running test, or for the case at a `position` of a long campaign."""
        from pytest_qhidden.plugin.marker import name_in_file
        from pytest_qhidden.plugin.schedule import Part

        if self.item is None:
            return ""
        test = f"{self._near(self.item.path)}::{name_in_file(self.item)}"
        flags = ["count", "time_scale"]
        if position is not None:
            test, flags = f"{test.rpartition('[')[0]}[{Part(position)}]", [*flags, "time"]
        quoted = shlex.quote(test) if re.search(r'["$`\\!]', test) else f'"{test}"'
        words = ["pytest", quoted, f"--qhidden-seed={self.context.settings.seed}"]
        for name in flags:
            if value := self.options.flag(name):
                words.append(f"--qhidden-{name.replace('_', '-')}={value}")
        return " ".join(words)

    def _choose_seeds(self) -> tuple[int, dict[str, int]]:
        """The run's seed, and the seed with which each test failed, if those are being rerun."""
        config, seed = self.config, self.options.seed
        earlier: dict[str, int] = {}
        pinned = seed is not None and self.options.flag("seed") is not None
        if not pinned and any(
            config.getoption(x, False) for x in ("lf", "failedfirst", "stepwise")
        ):
            earlier = config.cache.get(SEEDS_KEY, {})
        if seed is None and earlier and config.getoption("lf"):
            seed = list(earlier.values())[-1]
        return int.from_bytes(os.urandom(4)) if seed is None else seed, earlier

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        elapsed = clock.now() - self.context.started
        worker = next(self._workers), node.workerinput["workercount"]
        node.workerinput["qhidden"] = self.seed, self.earlier_seeds, elapsed, worker

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> None:
        self.item, self.context.test = item, item.nodeid
        if _loaded("cnf.formula"):
            self._termination.catch()
        seed = self.earlier_seeds.get(item.nodeid, self.seed)
        if seed != self.context.settings.seed:
            self.context.settings = replace(self.context.settings, seed=seed)
        if campaigns := _loaded("checks.under_hypothesis"):
            campaigns.start_test()

    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        parametrized = "qhidden_formula" in getattr(getattr(item, "callspec", None), "params", ())
        if not parametrized and item.get_closest_marker("qhidden"):
            from pytest_qhidden.plugin.marker import recipes_of

            recipes_of(item, 1)  # a mistake in the marker is an error even where nothing uses it

    @pytest.hookimpl(trylast=True)  # so only after a test that passed
    def pytest_runtest_call(self) -> None:
        if campaigns := _loaded("checks.under_hypothesis"):
            campaigns.end_test()

    @pytest.hookimpl(specname="pytest_runtest_makereport")
    def pytest_runtest_gather_payload(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        """This runs after unittest's error is put in `call`, and before the report is written."""
        if _loaded("cnf.formula"):
            from pytest_qhidden.plugin.outcome import gather

            measured, self.measured = self.measured, []
            payload, self._causes = gather(item, call, measured)
            self.payload = "" if payload.is_empty() else payload.to_text()
            if relay := _loaded("process.coverage_relay"):
                relay.flush()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if self.payload:
            # Unlike a global, a report's attribute reaches xdist's controller.
            vars(report)["qhidden"] = self.payload
            self.payload = ""
        return report

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        # This is how xdist's controller learns that the plugin is in use.
        if hasattr(report, "qhidden"):
            self._termination.catch()
        # A failure that was expected is not shown, so it stands for no later failure.
        for cause in self._causes if report.failed else ():
            self.context.triage.enter(cause).reported = True
        self._causes = []

    def pytest_runtest_logfinish(self) -> None:
        self.item, self.context.test = None, ""
        if _loaded("engine.triage"):
            self.context.triage.corpus.tidy()

    def pytest_keyboard_interrupt(self) -> None:
        if self.results and self.options.seed is None:  # since -q leaves out the header
            self.results.lines.append(f"--qhidden-seed={self.seed} repeats this run")
        if self.results and self.item and _loaded("cnf.formula"):
            from pytest_qhidden.plugin.outcome import take_payload

            self.results.findings().add(take_payload(self.item))
            paths = self.context.triage.corpus.written
            self.results.lines += [f"saved before the interrupt: {path}" for path in paths]
