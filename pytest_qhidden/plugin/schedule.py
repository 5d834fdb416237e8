"""A suite's long campaign as short tests, which xdist hands to its workers like any other tests.

Each of these parts has cases of its own, and takes its share of the time that its worker has left.
So no worker needs to know of another, and a worker that dies loses only its current part.
"""

import math
import re
from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

import pytest

from pytest_qhidden import clock
from pytest_qhidden.checks.context import current
from pytest_qhidden.limits import PART

_NAME = "qhidden-schedule"
_SECONDS = 10  # seconds for a part, as long as each worker gets from _FEWEST to _MOST parts
_FEWEST, _MOST = 4, 100
_ONE_CASE = re.compile(r"::test_campaign\[case(\d+)\]$")  # as in a failure's `rerun` line


@dataclass(frozen=True)
class Part:
    start: int  # the position of its first case
    seconds: float = 0.0  # its share of one worker's time, or 0 for that case alone

    def __str__(self) -> str:
        return str(self.start // PART) if self.seconds else f"case{self.start}"


def part_of(item: pytest.Item | None) -> Part | None:
    part = getattr(getattr(item, "callspec", None), "params", {}).get("part")
    return part if isinstance(part, Part) else None


class Schedule:
    """The parts of all suites in one process."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._workers = current().worker[1]
        self.times: dict[pytest.Collector | None, float] = {}  # of each suite
        self._deadline = 0.0
        self._share = 0.0  # the seconds of the parts that this worker has yet to run
        self._is_last = True  # no part follows the running test in this worker

    @classmethod
    def of(cls, config: pytest.Config) -> Self:
        schedule = config.pluginmanager.get_plugin(_NAME)
        if not schedule:
            schedule = cls(config)
            config.pluginmanager.register(schedule, _NAME)
        assert isinstance(schedule, cls)
        return schedule

    def parts(self, suite: pytest.Collector | None, seconds: float) -> list[Part]:
        self.times[suite] = seconds
        each = min(max(_FEWEST, math.ceil(seconds / _SECONDS)), _MOST)
        parts = [Part(number * PART, seconds / each) for number in range(each * self._workers)]
        named = {int(x[1]) for x in map(_ONE_CASE.search, self._config.args) if x}
        return parts + list(map(Part, sorted(named)))

    # So that it runs after any plugin that selects or shuffles.
    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(
        self, items: list[pytest.Item]
    ) -> Generator[None, None, None]:
        """The parts come last, and those of several suites in turn."""
        yield
        parts = {item: part for item in items if (part := part_of(item)) and part.seconds}
        items.sort(key=lambda x: parts[x].start * parts[x].seconds if x in parts else -1)
        suites = {item.getparent(pytest.Class) for item in parts}
        seconds = current().settings.time or sum(self.times[suite] for suite in suites)
        self._deadline = current().started + seconds
        self._share = sum(part.seconds for part in parts.values()) / self._workers

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, nextitem: pytest.Item | None) -> None:
        self._is_last = part_of(nextitem) is None

    @property
    def goes_on(self) -> bool:
        """Whether the running part must last until time is up, or its worker would be idle.

        Under `-x`, the reason that nothing follows may be that the run is to stop.
        """
        return self._is_last and not self._config.getoption("maxfail")

    def end_of(self, part: Part) -> float:
        """When a part that starts now must end."""
        # The parts that are left, with this part.
        ahead = max(self._share / part.seconds, 1 if self._is_last else 2)
        self._share -= part.seconds
        left = self._deadline - clock.now()
        return self._deadline if self.goes_on else clock.now() + left / ahead
