"""What a comparison is asked, by what it may judge, and how many runs it needs for that."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

from pytest_qhidden.arguments import non_negative, one_of, positive
from pytest_qhidden.spelling import Spelling
from pytest_qhidden.stats.measurement import Measurement

Metric = Literal["steps", "cpu", "seconds"]
Average = Literal["geometric", "arithmetic"]
Expectation = Literal["faster"]
UNITS = {"steps": "steps", "cpu": "CPU time", "seconds": "wall time"}

_SHORT_RUN = 1e-3  # seconds; a shorter run measures little but its own start


class Margin(NamedTuple):
    """How far a time may differ from the baseline's, before the difference counts."""

    times: float = 1.0
    plus: float = 0.0  # seconds that are allowed instead, if that is more
    drift: float = 1.0  # the part of `times` that a pass must allow for too


TAKING_TURNS = Margin(1.15, _SHORT_RUN / 2)
# Against an earlier baseline all runs drift together, so more runs do not help.
EARLIER = Margin(4.0, _SHORT_RUN / 2, drift=4.0)  # without a yardstick
# A solver follows the yardstick only roughly, and even less well from one kind of machine to
# another. There, starting a process may also take some milliseconds more.
SAME_PROCESSOR = Margin(1.2, _SHORT_RUN / 2, drift=1.2)
OTHER_PROCESSOR = Margin(1.4, 5 * _SHORT_RUN, drift=1.4)


def check_level(alpha: float) -> float:
    if not 1e-5 <= non_negative("alpha", alpha) < 0.5:
        raise ValueError(f"alpha={alpha!r} must be at least 1e-05 and below 0.5, such as 0.01")
    return float(alpha)


@dataclass(frozen=True)
class Criteria:
    factor: float = 1.0
    alpha: float = 0.01
    metric: Metric | None = None
    average: Average = "geometric"
    detect: float | None = None
    expect: Expectation | None = None
    spelling: Spelling = field(default_factory=Spelling, compare=False)  # for advice

    @classmethod
    def checked(
        cls,
        factor: float = factor,
        alpha: float = alpha,
        metric: Metric | None = metric,
        average: Average = average,
        detect: float | None = detect,
        expect: Expectation | None = expect,
        *,
        must_decide: bool = False,
        spelling: Spelling = Spelling(),
    ) -> Self:
        """A comparison that `must_decide`, or that expects a gain, has a slowdown to detect."""
        factor = positive("factor", factor)
        if expect is not None:
            one_of("expect", expect, ["faster"])
        if detect is None and (must_decide or expect):
            detect = 2 * factor
        if metric is not None:
            one_of("metric", metric, list(UNITS))
        one_of("average", average, ["geometric", "arithmetic"])
        if detect is not None:
            detect = positive("detect", detect)
        if detect is not None and detect <= factor:
            raise ValueError(
                f"detect={detect:g} must be above factor={factor:g}, or one slowdown would be both "
                f"allowed and ruled out: try detect={2 * factor:g}"
            )
        return cls(factor, check_level(alpha), metric, average, detect, expect, spelling)

    def metrics(self, ours: Measurement, baseline: Measurement, *, live: bool) -> list[Metric]:
        """Return the metrics that are watched, the main metric first."""
        missing = any(run.solved and run.steps is None for run in ours.runs + baseline.runs)
        if self.metric == "steps" and missing:
            raise ValueError(
                "metric='steps' needs both sides to return Answer(model, steps): use 'cpu'"
            )
        if self.metric in ("steps", "seconds"):
            return [self.metric]
        if self.metric or missing or (not live and counts_last_try(baseline, ours)):
            solved = [run.cpu_seconds for run in ours.runs + baseline.runs if run.solved]
            if solved and not any(solved):
                raise ValueError(
                    "every run shows a CPU time of 0, since this system's clock is too coarse for "
                    "them: use harder formulas, report steps, or pass metric='seconds'"
                )
            return ["cpu"]
        longest = max(sum(r.cpu_seconds for r in s.runs) / len(s.runs) for s in (ours, baseline))
        timed = live or (ours.yardstick and baseline.yardstick)
        return ["steps", "cpu"] if timed and longest >= _SHORT_RUN else ["steps"]


def counts_last_try(baseline: Measurement, ours: Measurement) -> bool:
    """Whether the baseline's steps may be those of its last tries alone, as 0.1.0 saved them."""
    added_up = any((run.tries or 1) > 1 for run in ours.runs)
    return added_up and not any(run.tries for run in baseline.runs)


def _needed(criteria: Criteria) -> int:
    """The fewest pairs of runs of which losing all is unlikely enough by chance."""
    return 1 if criteria.detect else math.ceil(-math.log2(criteria.alpha) - 1e-9)


def require_runs(runs: int, criteria: Criteria) -> None:
    needed = _needed(criteria)
    if runs < needed:
        raise ValueError(
            f"with {runs} runs the check could never fail at alpha={criteria.alpha:g}: "
            f"it needs at least {needed} runs a side, so raise runs or add formulas"
        )


def require_sample_size(baseline: Measurement, criteria: Criteria, *, repeats: bool) -> None:
    """Raise ValueError if the baseline solved too few runs for the check ever to fail."""
    groups, needed = baseline._by_formula().values(), _needed(criteria)
    never = f"the check could never fail at alpha={criteria.alpha:g}"
    if repeats and len(groups) < needed:
        raise ValueError(
            f"with {len(groups)} different formulas and a solver whose seed changes nothing, "
            f"{never}: it needs at least {needed} runs a side, each on a formula of its own"
        )
    solved = sum(any(run.solved for run in runs) for runs in groups)
    if (solved if repeats else baseline.successes) < needed:
        raise ValueError(
            f"the baseline solved only {solved} of the formulas, so {never}: it needs at least "
            f"{needed} solved runs. Use more or easier formulas, or a larger budget"
        )
