"""Sources of cases that learn from runs, and yet give the same cases with any number of jobs.

Such a source goes in rounds. A case depends only on the runs of earlier rounds, and the campaign
waits for all runs of a round before it draws a case of the next round.
"""

from collections.abc import Callable
from typing import NamedTuple

from pytest_qhidden.engine.events import Unread
from pytest_qhidden.engine.records import Case, Judged

# The fewest cases in a round; each later round adds an eighth to the campaign, so waits get rare.
_SHORTEST = 10


class Watched(NamedTuple):
    """A case whose source is to learn from the run."""

    case: Case | Judged | Unread
    learn: Callable[[Judged], None] = lambda _: None
    ends_round: bool = False


Item = Case | Judged | Unread | Watched  # what a campaign's source may give


def round_start(position: int) -> int:
    """The position of the first case in the same round."""
    start = 0
    while (following := start + max(_SHORTEST, start // 8)) <= position:
        start = following
    return start


def ends_round(position: int) -> bool:
    return round_start(position + 1) > position
