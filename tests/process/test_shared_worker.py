"""A library's worker after its first job, when it no longer says that a job has started."""

import os
import time

import pytest

from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget
from pytest_qhidden.process.worker import Channel

pytestmark = pytest.mark.usefixtures("leaves_nothing")


def quick(watch):
    with watch.running():
        return os.getpid()


def hangs(watch):
    with watch.running():
        time.sleep(600)


def spins(watch):
    with watch.running():
        while True:
            pass


def dies(watch):
    with watch.running():
        os._exit(3)


def second(job, budget):
    first = perform_isolated(quick, budget, reusable=True, size=0, library="a", tag="first")
    return first, perform_isolated(job, budget, reusable=True, size=0, library="a")


def test_a_later_job_takes_one_message(monkeypatch):
    kinds, fill = [], Channel.fill

    def noting(channel):
        before, more = len(channel.inbox), fill(channel)
        kinds.extend(message[0] for message in list(channel.inbox)[before:])
        return more

    monkeypatch.setattr(Channel, "fill", noting)
    first, later = second(quick, Budget(10))
    assert first.result == later.result
    assert kinds == ["ready", "started", "stopped", "done", "done"]


@pytest.mark.parametrize(
    ("job", "budget", "exceeded"), [(hangs, Budget(1), "within"), (spins, Budget(9, 0.05), "cpu")]
)
def test_a_later_job_is_stopped_at_its_budget(job, budget, exceeded):
    assert second(job, budget)[1].exceeded == exceeded


def test_a_later_job_that_dies_has_crashed():
    outcome = second(dies, Budget(10))[1]
    assert (outcome.crash.cause, outcome.earlier) == ("exit 3", ("first",))
