"""`Measurement`: many runs, of which some may not finish."""

import math
import platform
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from pytest_qhidden.arguments import probability
from pytest_qhidden.formula.cnf import Cnf
from pytest_qhidden.judge.run import Run
from pytest_qhidden.stats.rates import Rate


@dataclass(frozen=True)
class MeasuredRun(Run):
    """A run on the formula at position `formula`. If it is not `solved`, it is censored."""

    formula: int = 0
    overlap: float | None = None


@cache
def this_machine() -> str:
    processor = platform.processor()
    with suppress(OSError):
        named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        processor = named[1] if named else processor
    python = ".".join(platform.python_version_tuple()[:2])
    return f"{processor or 'unknown processor'}, {platform.system()}, Python {python}"


@dataclass(frozen=True, repr=False)
class Measurement:
    """A solver's runs on a list of formulas. A run that did not solve its formula never ends."""

    solver: str
    runs: tuple[MeasuredRun, ...]
    digests: tuple[str, ...]  # of the formulas
    labels: tuple[str, ...]
    within: float
    machine: str = field(default_factory=this_machine)
    formulas: Sequence[Cnf] = field(default=(), compare=False)

    @property
    def successes(self) -> int:
        return sum(run.solved for run in self.runs)

    @property
    def success_rate(self) -> float:
        return self.successes / len(self.runs)

    def success_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A confidence interval of the success rate on these formulas, over all seeds."""
        return self.rate().interval(probability("confidence", confidence))

    def steps_quantile(self, p: float) -> float | None:
        """The steps within which a share `p` of all runs solved their formula.

        Infinite if too few did; None if the solver reports no steps.
        """
        if not self.has_steps():
            return None
        return _quantile([run.steps or 0 if run.solved else math.inf for run in self.runs], p)

    def seconds_quantile(self, p: float) -> float:
        """As `steps_quantile`, for wall time."""
        return _quantile([run.seconds if run.solved else math.inf for run in self.runs], p)

    @property
    def median_steps(self) -> float | None:
        return self.steps_quantile(0.5)

    @property
    def median_seconds(self) -> float:
        return self.seconds_quantile(0.5)

    @property
    def par2(self) -> float:
        """Mean seconds, where an unsolved run counts as twice the budget."""
        return float(np.mean([run.seconds if run.solved else 2 * self.within for run in self.runs]))

    @property
    def overlap(self) -> float | None:
        """The mean overlap of the models found with the hidden assignments."""
        found = [run.overlap for run in self.runs if run.overlap is not None]
        return float(np.mean(found)) if found else None

    def has_steps(self) -> bool:
        deciding = [run for run in self.runs if run.solved]
        if not deciding:
            return any(run.steps is not None for run in self.runs)
        return all(run.steps is not None for run in deciding)

    def by_formula(self) -> dict[str, list[MeasuredRun]]:
        groups: dict[str, list[MeasuredRun]] = {}
        for run in self.runs:
            groups.setdefault(self.digests[run.formula], []).append(run)
        return groups

    def rate(self) -> Rate:
        return Rate(self.success_rate, len(self.runs))

    def label(self, digest: str) -> str:
        return self.labels[self.digests.index(digest)]

    def formula(self, digest: str) -> Cnf | None:
        return self.formulas[self.digests.index(digest)] if self.formulas else None

    def __repr__(self) -> str:
        return f"<Measurement: {self.solver} solved {self.successes} of {len(self.runs)} runs>"


def _quantile(costs: list[float], p: float) -> float:
    rank = math.ceil(probability("p", p) * len(costs) - 1e-9)
    return sorted(costs)[max(rank, 1) - 1]
