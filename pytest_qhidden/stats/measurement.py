"""`Measurement`: many runs, of which some may not finish, and its JSON form."""

import json
import math
import platform
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import msgspec
import numpy as np

from pytest_qhidden.arguments import probability
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.generate import regenerated
from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.engine.run import Run
from pytest_qhidden.limits import MAX_MEASURED_LITERALS
from pytest_qhidden.tasks.faults import Verdict


def binomial_cdf(successes: int, trials: int, p: float) -> float:
    if successes < 0 or successes >= trials or p in (0, 1):
        return float(successes >= trials or (successes >= 0 and p == 0))
    k = np.arange(1, successes + 1)
    steps = np.log((trials - k + 1) / k) + math.log(p) - math.log1p(-p)
    logs = trials * math.log1p(-p) + np.concatenate([[0], np.cumsum(steps)])
    return min(1.0, float(np.exp(logs).sum()))


@dataclass(frozen=True)
class Rate:
    """A success rate, with its exact binomial test and interval.

    Each run has a seed of its own, so runs are independent once the formulas are given. If some
    formulas are harder than others, the count only varies less than a binomial count (Hoeffding,
    1956).
    """

    value: float
    trials: int

    def chance_at(self, p: float) -> float:
        """The chance of a rate this low or lower, if the true rate is `p`."""
        return binomial_cdf(round(self.value * self.trials), self.trials, p)

    def interval(self, confidence: float) -> tuple[float, float]:
        """Clopper and Pearson's interval."""
        tail = (1 - confidence) / 2
        return 1 - Rate(1 - self.value, self.trials)._upper(tail), self._upper(tail)

    def _upper(self, tail: float) -> float:
        low, high = self.value, 1.0
        for _ in range(40):
            p = (low + high) / 2
            low, high = (p, high) if self.chance_at(p) > tail else (low, p)
        return high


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


SeedUse = Literal["", "missing", "ignored", "unsteady"]


@dataclass(frozen=True, repr=False)
class Measurement:
    """A solver's runs on a list of formulas. An unsolved run counts as never ending."""

    solver: str
    runs: tuple[MeasuredRun, ...]
    digests: tuple[str, ...]  # of the formulas
    labels: tuple[str, ...]
    within: float
    machine: str = field(default_factory=this_machine)
    formulas: Sequence[Cnf] = field(default=(), compare=False)
    # The seconds that each kind of fixed work took between the runs:
    yardstick: Mapping[str, float] = field(default_factory=dict, compare=False, kw_only=True)
    # The rest is not saved. What is known to be wrong with the solver's use of its seed:
    _seed_use: SeedUse = field(default="", compare=False, kw_only=True)
    # What repeats a run, beside its formula and seed:
    _options: Options | None = field(default=None, compare=False, kw_only=True)
    _command: Callable[[Options, str, int], str] | None = field(
        default=None, compare=False, kw_only=True
    )

    @property
    def successes(self) -> int:
        return sum(run.solved for run in self.runs)

    @property
    def success_rate(self) -> float:
        return self.successes / len(self.runs)

    def success_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A confidence interval of the success rate on these formulas, over all seeds."""
        return self._rate().interval(probability("confidence", confidence))

    def steps_quantile(self, p: float) -> float | None:
        """The steps within which a share `p` of all runs solved their formula.

        Infinite if too few did; None if the solver reports no steps.
        """
        if not self._has_steps():
            return None
        return _quantile([(run.steps or 0) if run.solved else math.inf for run in self.runs], p)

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

    def _has_steps(self) -> bool:
        deciding = [run for run in self.runs if run.solved]
        if not deciding:
            return any(run.steps is not None for run in self.runs)
        return all(run.steps is not None for run in deciding)

    @property
    def _unit(self) -> str:
        """What the solver calls its steps."""
        return next((run.unit for run in self.runs if run.steps), "steps")

    @property
    def _processor(self) -> str:
        """The machine, without its version of Python."""
        return self.machine.partition(", Python")[0]

    def _first_runs(self, count: int) -> "Measurement":
        """The measurement as it was after so many runs."""
        runs = self.runs[:count]
        reached = 1 + max(run.formula for run in runs)
        return replace(
            self, runs=runs, digests=self.digests[:reached], labels=self.labels[:reached]
        )

    def _out_of_time(self) -> list[MeasuredRun]:
        """The runs that time ended. A saved run does not say which budget it exceeded."""
        over = [run for run in self.runs if run.verdict == Verdict.BUDGET_EXCEEDED]
        return [run for run in over if run.late or run.seconds >= self.within]

    def _by_formula(self) -> dict[str, list[MeasuredRun]]:
        groups: dict[str, list[MeasuredRun]] = {}
        for run in self.runs:
            groups.setdefault(self.digests[run.formula], []).append(run)
        return groups

    def _rate(self) -> Rate:
        return Rate(self.success_rate, len(self.runs))

    def _label(self, digest: str) -> str:
        return self.labels[self.digests.index(digest)]

    def _formula(self, digest: str) -> Cnf | None:
        return self.formulas[self.digests.index(digest)] if self.formulas else None

    def __repr__(self) -> str:
        return f"<Measurement: {self.solver} solved {self.successes} of {len(self.runs)} runs>"


def _quantile(costs: list[float], p: float) -> float:
    rank = math.ceil(probability("p", p) * len(costs) - 1e-9)
    return sorted(costs)[max(rank, 1) - 1]


BASELINE_FORMAT = 1
_Count = Annotated[int, msgspec.Meta(ge=0)]
_Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e12)]
_Turn = Annotated[float, msgspec.Meta(ge=1e-9, le=1e3)]


class _SavedFormula(msgspec.Struct):
    digest: str
    label: str


class _SavedRun(msgspec.Struct, omit_defaults=True):
    formula: _Count
    seed: _Count | None
    verdict: Literal["solved", "refuted", "gave_up", "budget_exceeded"]
    steps: _Count | None
    seconds: _Seconds
    cpu_seconds: _Seconds
    overlap: Annotated[float, msgspec.Meta(ge=0, le=1)] | None
    tries: Annotated[int, msgspec.Meta(ge=1)] | None = None


class _SavedMeasurement(msgspec.Struct, omit_defaults=True, kw_only=True):
    format: _Count
    solver: str
    machine: str
    within: Annotated[float, msgspec.Meta(gt=0)]
    yardstick: dict[Literal["native", "python"], _Turn] = {}
    run_count: int
    formulas: list[_SavedFormula]
    runs: list[_SavedRun]


class _NewerFormat(ValueError):
    pass


def to_data(result: Measurement) -> dict[str, Any]:
    runs = [
        _SavedRun(
            formula=run.formula,
            seed=run.seed,
            verdict=cast(Any, run.verdict.value),
            steps=run.steps,
            seconds=round(run.seconds, 7),
            cpu_seconds=round(run.cpu_seconds, 7),
            overlap=run.overlap and round(run.overlap, 6),
            tries=run.tries,
        )
        for run in result.runs
    ]
    saved = _SavedMeasurement(
        format=BASELINE_FORMAT,
        solver=result.solver,
        machine=result.machine,
        within=result.within,
        yardstick=cast(Any, dict(result.yardstick)),
        run_count=len(runs),
        formulas=list(map(_SavedFormula, result.digests, result.labels)),
        runs=runs,
    )
    return dict(msgspec.to_builtins(saved))


def to_text(result: Measurement) -> str:
    """JSON with a line for each formula and each run, so that a diff can be read."""
    fields = []
    for key, value in to_data(result).items():
        text = json.dumps(value)
        if isinstance(value, list):
            text = "[\n" + ",\n".join(f"    {json.dumps(item)}" for item in value) + "\n  ]"
        fields.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(fields) + "\n}\n"


def from_data(data: Any) -> Measurement:
    """Raises ValueError for anything that `to_data` cannot have made."""
    match data:
        case {"format": int(version)} if version > BASELINE_FORMAT:
            raise _NewerFormat(
                f"has format {version}, and this release reads up to {BASELINE_FORMAT}"
            )
    saved = msgspec.convert(data, _SavedMeasurement)
    covered = {run.formula for run in saved.runs} == set(range(len(saved.formulas)))
    if not saved.runs or not covered or len(saved.runs) != saved.run_count:
        raise ValueError("runs are missing, or do not match the formulas")
    runs = tuple(
        replace(MeasuredRun(**msgspec.structs.asdict(run)), verdict=Verdict(run.verdict))
        for run in saved.runs
    )
    digests = tuple(formula.digest for formula in saved.formulas)
    labels = tuple(formula.label for formula in saved.formulas)
    yardstick = cast(dict[str, float], saved.yardstick)
    return Measurement(
        saved.solver, runs, digests, labels, saved.within, saved.machine, yardstick=yardstick
    )


def read_baseline(
    path: Path, how_to_save: str, read: Callable[[Path], bytes] = Path.read_bytes
) -> Measurement:
    """Raises ValueError, with advice that ends in `how_to_save`."""
    try:
        return from_data(json.loads(read(path)))
    except FileNotFoundError:
        problem = f"is missing: {how_to_save}, and commit the file"
    except _NewerFormat as error:
        problem = f"{error}: upgrade pytest-qhidden"
    except (ValueError, OSError, RecursionError) as error:
        problem = f"is damaged ({error}): restore it, or {how_to_save}"
    raise ValueError(f"the baseline {path} {problem}")


def formulas_of(saved: Measurement, name: str) -> list[Cnf]:
    """A measurement's formulas, made again from their labels if need be. `name` is for advice."""
    if saved.formulas:
        return list(saved.formulas)
    formulas: list[Cnf] = []
    room = MAX_MEASURED_LITERALS
    for digest, label in zip(saved.digests, saved.labels, strict=True):
        if not (formula := regenerated(label, room)) or formula.digest != digest:
            raise ValueError(
                f"the baseline's formula {label!r:.200} cannot be made again: pass {name}"
            )
        formulas.append(formula)
        room -= len(formula.literals) + formula.n
    return formulas
