"""With one faulty solver's bug known, each other faulty solver turns the campaign red."""

from functools import cache
from itertools import count, islice

import every_fault
import pytest
from every_fault import HANGING, IN_THE_LIBRARY, IN_THE_PROGRAM, NAMES, RIGHT
from faulty_cdcl import ALL_DEEP_FAULTS, OPTIONS
from solvers import cadical_library, compiled

from pytest_qhidden.engine.campaign import Campaign, Until
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.known import Known
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.state import State
from pytest_qhidden.engine.stream import Stream
from pytest_qhidden.engine.triage import Triage
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.inputs.kind import Inputs
from pytest_qhidden.process.isolation import perform_here
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.python import as_adapter

FAULTY = [name for name in NAMES if name not in RIGHT]
RUNS_TO_MINIMIZE = 100  # in place of seconds, so that the test is the same on any machine
CASES = 2000  # in each campaign, which ends at its first new cause


class InThisProcess(Workers):
    def _in_fork(self, perform, solver):
        return perform_here(*perform.args)


class WithShortStacks(Minimizer):
    def with_whole_stacks(self, bug):
        """That run only improves the message of a failure that has turned the campaign red."""
        return bug


class Faulty:
    """A faulty solver, with its seeded campaign. Each of its runs is made only once."""

    def __init__(self, name, built):
        self.name, self.environment = name, {"FAULT": name, "BUILT": built}
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("BUILT", built)
            solver = as_adapter(getattr(every_fault, name))
        harmless = name not in (*HANGING, *IN_THE_LIBRARY)
        self._judge = judge_of(solver, InThisProcess() if harmless else Workers())
        settings = Settings(
            within=0.05 if name in (*HANGING, "hang") else None,
            options=OPTIONS if name in ALL_DEEP_FAULTS else None,
            max_n="small",
            minimize=RUNS_TO_MINIMIZE,
        )
        self.runs = 0
        self.plan = Plan(solver, settings, self.run)
        self._cases, self._failures = islice(self.plan.all_cases(), CASES), []

    def run(self, case, settings):
        self.runs += 1
        with pytest.MonkeyPatch.context() as patch:
            for variable, value in self.environment.items():
                patch.setenv(variable, value)
            return self._judge(case, settings)

    def failures(self):
        """The campaign's failing runs. Its other runs cannot turn it red."""
        for index in count():
            if index == len(self._failures):
                runs = (self.run(case, self.plan.settings) for case in self._cases)
                self._failures.append(next((run for run in runs if run.fault), None))
            if self._failures[index] is None:
                return
            yield self._failures[index]

    def first_file(self, folder):
        """The saved case of the campaign's first failure, which a user would accept."""
        triage = Triage(Corpus(lambda: folder))
        campaign = Campaign(Minimizer(self.run, lambda: self.runs), self.plan.settings, triage)
        campaign.examines = lambda bug: not bug.fault.exact  # a place needs no small case
        return next(campaign.events(self.failures())).bug.file


class WithKnownBug:
    """A solver whose first bug is known, and which may have a second bug.

    Where both bugs strike, the known bug may hide the second. So the second gets its own failures.
    """

    def __init__(self, first, folder):
        self._running = first
        self._minimizer = WithShortStacks(lambda case, settings: self._running.run(case, settings))
        file = first.first_file(folder)
        self.known = Known(self._minimizer, {file: first.plan.replay(file)})

    def campaign(self, second):
        self._running, state = second, State()
        campaign = Campaign(
            self._minimizer, second.plan.settings, sift=self.known.sift, examines=lambda _: False
        )
        for event in campaign.events(second.failures(), Until(first="cause")):
            state.apply(event)
        return state


@pytest.fixture(autouse=True)
def shared_inputs(monkeypatch):
    """All campaigns have the same seed, so each input is drawn just once, when it is needed."""
    draw = cache(Inputs.draw)
    monkeypatch.setattr(
        Inputs, "draw", lambda kind, allowed, *rest: draw(kind, tuple(allowed), *rest)
    )
    monkeypatch.setattr(
        Stream, "endless", lambda stream, start, prefetch: (stream[x] for x in count(start))
    )


def test_with_the_first_bug_known_the_second_turns_the_campaign_red(tmp_path):
    library = cadical_library(tmp_path, faulty=True)

    def built(name):
        if name not in IN_THE_PROGRAM:
            return library
        (tmp_path / name).mkdir()
        return compiled(tmp_path / name, IN_THE_PROGRAM[name], f"-D{name}")

    solvers = [Faulty(name, built(name)) for name in FAULTY]
    green, accepted = [], []
    for first in solvers:
        solver = WithKnownBug(first, tmp_path)
        accepted += solver.known.bugs.values()  # none, if the solver fails on any formula
        for second in solvers:
            if second is not first and not solver.campaign(second).failures(known=False):
                green.append((first.name, second.name))
    assert green == []
    with_place = [known for known in accepted if known.bug.fault.exact]
    with_feature = [known for known in accepted if known.signature.features]
    assert min(len(with_place), len(with_feature)) >= 10
