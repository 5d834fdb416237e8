"""Counting what the runs of a campaign came to."""

from dataclasses import dataclass

from pytest_qhidden.judge.run import Run


@dataclass
class Tally:
    runs: int = 0
    solved: int = 0
    counted: int = 0  # runs that reported their steps
    searched: int = 0  # those with a conflict
    hard: int = 0  # those with a hundred
    refused: int = 0
    refusal: str = ""  # the last one

    def add(self, run: Run) -> None:
        self.runs += 1
        self.solved += run.solved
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
