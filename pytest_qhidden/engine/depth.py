"""`Depths`: the rare long searches of a campaign, which grow as the campaign goes on.

Each depth takes about eight times the conflicts of the depth before, and the deeper searches come
that much less often. So each depth has a fixed share of the work.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import ceil, inf

from pytest_qhidden.cnf.saved import Limit
from pytest_qhidden.engine.feedback import Item, Watched
from pytest_qhidden.engine.records import Case, Judged, Origin, RunCase
from pytest_qhidden.limits import MAX_DEPTH, PART
from pytest_qhidden.seeds import derive_seed
from pytest_qhidden.settings import Settings
from pytest_qhidden.tasks.faults import Verdict
from pytest_qhidden.tasks.task import Task

_PART_AGE = 1001  # cases that each earlier part of a suite's campaign stands for
_EVERY = {4: 75_000, 3: 7_500, 2: 750, 1: 375}  # cases from one search of a depth to the next
_PROBES = 3  # for each depth, since a search for a model may be lucky
_TAIL = 200  # a search may take this many times as long as the probes of the depth before
# The largest budget for each depth, in seconds. These suit a solver at a tenth of CaDiCaL's speed.
_MOST_SECONDS = {1: 30, 2: 200, 3: 2_000, 4: 20_000}


@dataclass
class Depths:
    """Gives the long search at a position, unless that search is too deep for the solver's speed.

    Before the first search of each depth, a few probes of the depth before measure that speed.
    """

    features: Mapping[Task, list[str]]  # for each task, the features that its inputs may have
    settings: Settings
    run: RunCase
    remarks: dict[str, str]  # this gains the reason why the searches go no deeper
    _deepest: int = MAX_DEPTH
    # The seconds that each admitted depth may take.
    _seconds: dict[int, float] = field(default_factory=dict)
    _times: list[float] = field(default_factory=list)  # of the probes for the next depth

    def among(
        self, cases: Iterable[Case | Watched], start: int, origin: Origin, *, numbered: bool = False
    ) -> Iterator[Item]:
        """The random cases from a position on, with long searches in place of some.

        If they are `numbered`, the origin of each case has its position.
        """
        for position, item in enumerate(cases, start):
            case = item.case if isinstance(item, Watched) else item
            if numbered and isinstance(case, Case):
                origin = replace(origin, position=position)
                case = case.with_origin(position=position)
            long = self.case_at(position, origin)
            if not isinstance(item, Watched):
                yield long or case
            elif long:  # the source of random cases learns nothing from a long search
                yield Watched(long, ends_round=item.ends_round)
            else:
                yield item._replace(case=case)

    def case_at(self, position: int, origin: Origin) -> Case | Judged | None:
        """The long search at this position if there is one, or a probe that has not passed."""
        part, age = divmod(position, PART)
        age += part * _PART_AGE + 1
        depth = next((depth for depth, every in _EVERY.items() if age % every == 0), 0)
        pinned = self.settings.depth
        if not (0 < depth <= (self._deepest if pinned is None else pinned) and self._kinds()):
            return None
        while len(self._seconds) < min(depth, self._deepest):
            probe = self._probe(len(self._seconds) + 1, origin)
            if not probe.result.solved:
                return probe
        if depth not in self._seconds:
            return None
        seed = derive_seed("depth", self.settings.seed, position)
        return self._case(depth, age // _EVERY[depth] - 1, seed, origin)

    def _kinds(self) -> list[tuple[Task, str]]:
        return [
            (task, core)
            for task, allowed in self.features.items()
            for core, needed in task.inputs.long_searches.items()
            if {core, *needed} <= {*allowed}
        ]

    def _case(self, depth: int, turn: int, seed: int, origin: Origin) -> Case:
        """Make a long search.

        It gets no options, since it is to reach what the defaults put off.
        """
        kinds, settings = self._kinds(), self.settings
        task, core = kinds[turn % len(kinds)]
        given = task.inputs.draw_long(self.features[task], core, depth, seed)
        seconds = self._seconds.get(depth, 0) / settings.time_scale
        needs_more = seconds > settings.default_within and not settings.given_within
        budget = Limit("within", ceil(seconds)) if needs_more else None
        return Case(task, given, budget=budget, origin=origin)

    def _probe(self, depth: int, origin: Origin) -> Judged:
        """The next run that informs the choice of this depth. The first run shows the start-up."""
        task, number = self._kinds()[0][0], len(self._times)
        trivial = Case(task, task.inputs.trivial, origin=origin)
        case = self._case(depth - 1, number - 1, number, origin) if number else trivial
        judged = self.run(case, self.settings)
        self._times.append(judged.result.cpu_seconds)
        if judged.result.late or judged.verdict in (Verdict.CRASHED, Verdict.NOT_JUDGED):
            self._stop_at(depth - 1, "a run to measure the solver's speed did not end well")
        elif number == _PROBES:
            self._admit(depth, judged.solver.name)
        return judged

    def _admit(self, depth: int, name: str) -> None:
        """Give the depth its time, or go no deeper."""
        settings, times = self.settings, self._times
        self._times = []
        seconds = _TAIL * (max(times) - times[0])
        given = settings.time_budget if settings.given_within else settings.cpu_budget
        most = min(given or inf, settings.time or inf, settings.scaled(_MOST_SECONDS[depth]))
        if seconds <= most or settings.depth is not None:
            self._seconds[depth] = seconds
        else:
            self._stop_at(depth - 1, f"deeper searches could take {name} over {most:g} s")

    def _stop_at(self, depth: int, reason: str) -> None:
        self._deepest = depth
        pin = self.settings.spelling.assignment("depth", depth)
        self.remarks["depth"] = f"depth {depth} at most, since {reason} ({pin} pins this depth)"
