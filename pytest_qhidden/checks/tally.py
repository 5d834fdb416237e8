"""Counting what the runs of a campaign came to."""

from dataclasses import dataclass

from pytest_qhidden.checks.slowness import Slowness
from pytest_qhidden.judge.finding import Verdict
from pytest_qhidden.judge.run import Run


@dataclass
class Tally:
    runs: int = 0
    solved: int = 0
    gave_up: int = 0  # as it was allowed to
    counted: int = 0  # runs that reported their steps
    searched: int = 0  # those with a conflict
    hard: int = 0  # those with a hundred
    refused: int = 0
    refusal: str = ""  # the last one

    def add(self, run: Run) -> None:
        self.runs += 1
        self.solved += run.solved
        self.gave_up += run.verdict is Verdict.GAVE_UP and not run.failure
        if run.steps is not None:
            self.counted += 1
            self.searched += run.steps > 0
            self.hard += run.steps >= 100
        if run.refusal:
            self.refused, self.refusal = self.refused + 1, run.refusal

    def on_refusals(self) -> str:
        """What to say of them, if they are frequent."""
        if self.refused < max(2, self.runs / 10):
            return ""
        return (
            f"the solver refused its options in {self.refused} of {self.runs} runs, "
            f"as with {self.refusal!r}: narrow those options, or leave them out"
        )

    def on_giving_up(self) -> str:
        if self.solved or not self.gave_up:
            return ""
        return (
            f"the solver gave up or ran out of time in {self.gave_up} of {self.runs} runs and "
            "solved none, so no answer was checked: use easier formulas or a larger budget"
        )


def remarks(tally: Tally, slow: Slowness) -> dict[str, str]:
    """What a pass does not cover, by topic."""
    return {
        "refusals": tally.on_refusals(),
        "slow": slow.remark(tally.runs),
        "gave up": tally.on_giving_up(),
    }
