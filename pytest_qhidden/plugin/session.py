"""The hooks around each test, in the process that runs it."""

import os
import sys
from collections.abc import Generator
from typing import Any

import pytest

from pytest_qhidden import settings
from pytest_qhidden.plugin.options import Options
from pytest_qhidden.plugin.results import SEEDS_KEY, Results


def _loaded(name: str) -> Any:
    """A module of this package if something has imported it, since only then is there work."""
    return sys.modules.get(f"pytest_qhidden.{name}")


class Session:
    def __init__(self, config: pytest.Config) -> None:
        self.config, self.options = config, Options(config)
        self.measured: list[tuple[Any, Any, Any]] = []
        if hasattr(config, "workerinput"):
            self.seed, self.earlier_seeds = config.workerinput["qhidden"]
        else:
            self.seed, self.earlier_seeds = self._choose_seeds()
            config.pluginmanager.register(
                Results(config, self.options, self.seed), "qhidden-results"
            )
        self.settings = settings.Settings(
            seed=self.seed,
            within=self.options.within,
            time_scale=self.options.time_scale,
            debugging=bool(config.getoption("usepdb", False) or config.getoption("trace", False)),
            on_measured=lambda *measured: self.measured.append(measured),
        )
        settings.stack.append(self.settings)
        config.add_cleanup(self._close)

    def _close(self) -> None:
        settings.stack.pop()
        if isolation := _loaded("process.isolation"):
            isolation.close_idle_workers()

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
        node.workerinput["qhidden"] = self.seed, self.earlier_seeds

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> None:
        self.settings.seed = self.earlier_seeds.get(item.nodeid, self.seed)
        if campaigns := _loaded("checks.under_hypothesis"):
            campaigns.forget()

    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        parametrized = "qhidden_formula" in getattr(getattr(item, "callspec", None), "params", ())
        if not parametrized and item.get_closest_marker("qhidden"):
            from pytest_qhidden.plugin.marker import recipes_of

            recipes_of(item, 1)  # a mistake in the marker is an error even where nothing uses it

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        if not _loaded("formula.cnf"):
            return (yield)
        from pytest_qhidden.plugin.news import gather

        measured, self.measured = self.measured, []
        news = gather(item, call, self.options, measured)
        if relay := _loaded("process.coverage_relay"):
            relay.flush()
        report = yield
        if news:
            vars(report)["qhidden"] = news  # unlike a global, this crosses xdist
        return report
