"""What a comparison says of time, drift and gains, on made-up runs."""

import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from simulation import Scenario, measurement, times

from pytest_qhidden.report.verdicts import verdict_lines
from pytest_qhidden.stats import yardstick
from pytest_qhidden.stats.comparison import compare
from pytest_qhidden.stats.criteria import Criteria
from pytest_qhidden.stats.sample import Sample

STEPS = 1000 + 1000 * np.random.default_rng(0).exponential(size=(120, 2))
HERE = "a processor, Linux, Python 3.11"


def timed(pace=1, native=1, python=None, machine=HERE, steps=1, counts=True):
    """The same runs in `pace` times the time, where the yardstick took so many milliseconds."""
    side = measurement(steps * STEPS)
    runs = tuple(
        replace(run, cpu_seconds=pace * run.cpu_seconds, steps=run.steps if counts else None)
        for run in side.runs
    )
    work = {kind: x / 1000 for kind, x in (("native", native), ("python", python)) if x}
    return replace(side, runs=runs, yardstick=work, machine=machine)


def verdict(ours, baseline, design="earlier", **asked):
    sample = Sample(ours, baseline, Criteria.checked(**asked, must_decide=True), design)
    result = compare(sample)
    return result._outcome, "\n".join(verdict_lines(sample, result))


@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ({}, "passes"),
        ({"pace": 2}, "slower"),
        ({"pace": 3, "native": 3}, "passes"),
        ({"pace": 0.4, "native": 0.4}, "passes"),
        ({"pace": 1, "native": 0.4}, "slower"),  # a faster machine hides nothing
        ({"pace": 0.5}, "faster"),
        ({"pace": 1.4, "machine": "a processor, Linux, Python 3.14"}, "slower"),
        ({"pace": 1.4, "machine": "another processor, Linux, Python 3.11"}, "open"),
        ({"pace": 4, "machine": "another processor, Linux, Python 3.11"}, "slower"),
    ],
)
def test_time_is_judged_by_the_yardstick(now, expected, counts):
    assert verdict(timed(**now, counts=counts), timed(counts=counts))[0] == expected


def test_a_slower_start_of_each_process_on_another_machine_is_not_blamed():
    here = timed(pace=0.1)
    runs = tuple(replace(run, cpu_seconds=run.cpu_seconds + 0.004) for run in here.runs)
    assert verdict(replace(here, runs=runs), here)[0] == "slower"
    outcome, text = verdict(replace(here, runs=runs, machine="an abacus"), here)
    assert (outcome, "drift could explain the times" in text) == ("open", True)


@pytest.mark.parametrize("pace", [2, 3])
def test_yardsticks_that_disagree_neither_pass_nor_blame(pace):
    outcome, text = verdict(timed(pace, native=1, python=3), timed(python=1))
    assert outcome == "open"
    assert "drift may explain a further factor of 2.08" in text
    assert re.search(r'drift could explain the times, so .* or pass metric="steps"', text)


@pytest.mark.parametrize(("pace", "too_short"), [(0.001, True), (1, False)])
def test_runs_that_are_too_short_to_time_are_judged_by_their_steps(pace, too_short):
    outcome, text = verdict(timed(3 * pace), timed(pace))
    assert outcome == ("passes" if too_short else "slower")
    assert ("CPU time not judged: the runs are too short" in text) == too_short


def test_a_baseline_without_a_yardstick_says_what_it_cannot_judge():
    outcome, text = verdict(timed(10), timed(native=None))
    assert outcome == "passes"
    assert "CPU time not judged: the baseline has no yardstick" in text
    assert "CPU time" not in next(x for x in text.splitlines() if x.startswith("ruled out"))
    outcome, text = verdict(timed(2), timed(native=None), metric="cpu")
    assert (outcome, "speed counts as the solver's" in text) == ("slower", True)


@pytest.mark.parametrize(
    ("pace", "machine", "expected", "note"),
    [
        (1, HERE, "open", "fails only above 4x"),
        (3, HERE, "open", "fails only above 4x"),
        (10, HERE, "slower", "fails only above 4x"),
        (10, "an abacus", "open", "CPU time not judged"),
    ],
)
def test_without_steps_such_a_baseline_passes_nothing(pace, machine, expected, note):
    outcome, text = verdict(timed(pace, counts=False), timed(1, None, None, machine, counts=False))
    assert (outcome, note in text, "save it again" in text) == (expected, True, True)


def test_the_yardstick_follows_the_clock_and_not_a_turn_that_waited(monkeypatch):
    def seconds(*turns):
        ticks = iter([x for turn in turns for x in (1e9, 0, turn, 0)])
        monkeypatch.setattr("pytest_qhidden.clock.now", lambda: next(ticks))
        stick = yardstick.Yardstick(runs_python=False)
        for _ in turns:
            stick.take_turn()
        return stick.seconds()

    assert seconds(2, 8) == {"native": 4}
    assert seconds(*[3] * 19, 3000)["native"] == pytest.approx(3, rel=0.04)


@pytest.mark.parametrize(
    ("runs_python", "tracer", "kinds"),
    [(True, None, {"native", "python"}), (True, print, set()), (False, print, {"native"})],
)
def test_a_traced_python_solver_gets_no_yardstick(monkeypatch, runs_python, tracer, kinds):
    monkeypatch.setattr(sys, "gettrace", lambda: tracer)
    stick = yardstick.Yardstick(runs_python=runs_python)
    stick.take_turn()
    assert set(stick.seconds()) == kinds


def test_a_pass_says_exactly_what_is_ruled_out():
    first, second, *_ = verdict(timed(steps=1.001), timed(), factor=1.1)[1].splitlines()
    assert (
        first
        == "made up is at most 1.29 times as slow as the baseline (measured 1), on 240 runs each"
    )
    assert second == (
        "ruled out with 95% confidence: 1.19 times the steps and 1.29 times the CPU time in the "
        "geometric mean, where a run counts as at most 1,000,000 times as slow"
    )


@pytest.mark.parametrize(
    ("now", "headline"),
    [
        ({"steps": 0.5}, "made up is faster than the baseline: 0.5 times the steps (0."),
        ({"pace": 0.5}, "made up is faster than the baseline: 0.5 times the CPU time (0."),
        ({}, "after 240 runs each, made up is not shown to be faster than the baseline: 1 times"),
        ({"steps": 0.5, "pace": 1.95}, "after 240 runs each, made up is not shown to be faster"),
        ({"steps": 3}, "made up is slower than the baseline"),
    ],
)
def test_a_gain_is_named_with_its_interval_and_fewer_steps_in_more_time_are_none(now, headline):
    assert verdict(timed(**now), timed(), "live", expect="faster")[1].startswith(headline)


def test_no_headline_contradicts_its_interval():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(120):
        scenario = Scenario(
            formulas=rng.choice([10, 30, 100]),
            change=times(rng.choice([0.3, 1, 1, 2, 4])),
            pace=rng.choice([0.5, 1, 1, 1.3, 3]),
            same_search=rng.random() < 0.5,
            design=rng.choice(["live", "earlier"]),
        ).but(detect=2.0, expect=rng.choice([None, "faster"]))
        sample = next(scenario.samples(rng))
        result = compare(sample)
        seen.add(result._outcome)
        low, high = result._decisive.interval
        assert {
            "slower": low >= 1 or result.solves_less,
            "faster": high <= 1,
            "open": low <= 1 and high >= 2,
            "not faster": low <= 1 <= high,
        }.get(result._outcome, low <= 1)
        headline = verdict_lines(sample, result)[0]
        if shown := re.search(r"\(([\d.]+) to ", headline):
            assert float(shown[1]) == pytest.approx(low, rel=0.01)
    assert seen >= {"passes", "slower", "faster", "open", "not faster", "looks slower"}
