"""A sample that could never fail is an error. With `detect`, it is inconclusive instead."""

import math

from pytest_qhidden.stats.compare.question import Question
from pytest_qhidden.stats.measurement import Measurement


def _needed(question: Question) -> int:
    """With fewer pairs of runs, even losing all of them is too likely by chance."""
    return 1 if question.detect else math.ceil(-math.log2(question.alpha) - 1e-9)


def require_runs(runs: int, question: Question) -> None:
    if runs < (needed := _needed(question)):
        raise ValueError(
            f"with {runs} runs the check could never fail at alpha={question.alpha:g}: "
            f"it needs at least {needed} runs a side, so raise runs or add formulas"
        )


def require_telling(baseline: Measurement, question: Question, *, repeats: bool) -> None:
    """Nothing can be slower than a run that the baseline did not finish."""
    groups, needed = baseline.by_formula().values(), _needed(question)
    never = f"the check could never fail at alpha={question.alpha:g}"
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
