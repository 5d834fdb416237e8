import itertools
import math
import random
import re
import time
from dataclasses import replace
from functools import partial

import pytest
from solvers import burning, counting, right, searching

from pytest_qhidden import (
    Answer,
    FalseUnsat,
    Inconclusive,
    SolverFailure,
    assert_no_slower,
    calibrate,
    generate,
    measure,
)
from pytest_qhidden.checks.context import current

SMALL = [generate(8, seed=seed) for seed in range(10)]
LARGE = [generate(40, seed=seed) for seed in range(4)]
check = partial(assert_no_slower, isolate=False)


def test_winning_where_it_succeeds_does_not_make_up_for_giving_up():
    lucky = counting(1, gives_up=lambda seed: seed % 2)
    with pytest.raises(SolverFailure, match="solves fewer runs than the baseline"):
        assert_no_slower(lucky, counting(10**6), SMALL, runs=6, isolate=False)


def test_the_message_has_the_verdict_the_speed_and_a_run_to_debug_with():
    with pytest.raises(SolverFailure) as caught:
        check(counting(3000), counting(100), SMALL, factor=2, metric="steps")
    first, speed, *rest, formula, seed = str(caught.value).splitlines()
    assert first.startswith("<lambda> is slower than the baseline: 30 times the steps (7.")
    assert first.endswith("), on 10 runs each")
    assert re.fullmatch(r"  the solver makes .+ steps a second, against .+", speed)
    assert rest == [
        "  allowed: 2 times the steps",
        "  the worst run took 3,000 steps, where the baseline took 100 steps",
    ]
    assert formula == f"formula:   {caught.value.formula!r}"
    assert re.fullmatch(r"seed: +\d+", seed)
    assert assert_no_slower(counting(300), counting(100), SMALL, factor=3).ratio == pytest.approx(3)


def test_without_steps_cpu_time_is_compared_and_the_sides_take_turns():
    order = []

    def busy(clauses, name, seconds):
        order.append(name)
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
        return right(clauses)

    slow, fast = partial(busy, name="s", seconds=0.03), partial(busy, name="f", seconds=0)
    with pytest.raises(SolverFailure, match="the CPU time"):
        assert_no_slower(slow, fast, SMALL, isolate=False)
    assert "".join(order) == "sffs" * 5
    assert (
        assert_no_slower(counting(9), counting(1), SMALL, metric="cpu", factor=99).metric == "cpu"
    )


@pytest.mark.usefixtures("in_process")
def test_real_walksat_passes_with_another_seed_and_fails_with_bad_noise(reference):
    formulas = [generate(50, ratio=4.2, seed=seed) for seed in range(30)]
    good = partial(reference.walksat, tries=2)
    baseline = measure(good, formulas)
    assert assert_no_slower(good, baseline, formulas, seed=1).metric == "steps"
    with pytest.raises(SolverFailure):
        assert_no_slower(partial(good, noise=0.95), baseline, formulas)


def gsat(clauses, n, seed, noise=0.2):
    """So plain that it manages a few dozen variables within its cutoff."""
    rng = random.Random(seed)
    true = {rng.choice([v, -v]) for v in range(1, n + 1)}
    for flips in range(60):
        if not (false := [c for c in clauses if true.isdisjoint(c)]):
            return Answer(true, flips)
        x = rng.choice(clause := rng.choice(false))
        if rng.random() >= noise:
            x = min(clause, key=lambda x: sum(map((true ^ {x, -x}).isdisjoint, clauses)))
        true ^= {x, -x}
    return Answer(None, 60)


def test_it_needs_nothing_but_the_two_solvers(capsys):
    assert check(gsat, gsat, metric="steps").rules_out <= 2
    assert "to pin them: formulas=[generate(" in capsys.readouterr().out
    formulas = calibrate(gsat, k=4, isolate=False)
    assert {len(clause) for formula in formulas for clause in formula.clauses} == {4}
    with pytest.raises(SolverFailure, match="than the baseline"):
        check(partial(gsat, noise=1), measure(gsat, formulas, isolate=False))


def test_a_crash_on_large_formulas_bounds_the_choice_but_a_wrong_answer_fails():
    def bounded(clauses, n):
        return Answer(True, list(range(1, 120))[n])

    assert max(f.n for f in calibrate(bounded, require_model=False, isolate=False)) == 100
    assert "bounded crashes on generate(150" in current().state.notes.pop("crash of bounded")
    with pytest.raises(FalseUnsat):
        calibrate(lambda c, n: Answer(n < 100, 1), require_model=False, isolate=False)


def test_one_lost_formula_fails_and_is_named():
    with pytest.raises(SolverFailure) as caught:
        check(searching(SMALL[3:4], 10**9), searching(stream=1), SMALL, runs=20)
    assert f"solves fewer runs than the baseline on {SMALL[3]!r}: 0 of 20" in str(caught.value)
    assert caught.value.formula == SMALL[3]


def test_a_loss_at_the_largest_size_fails_and_is_named():
    with pytest.raises(SolverFailure, match=r"is slower than the baseline at n=40, m=220: 3\d"):
        check(searching(LARGE, 30), searching(stream=1), LARGE + SMALL * 4, runs=5)


def test_one_formula_is_enough_for_a_solver_that_uses_its_seed():
    with pytest.raises(SolverFailure):
        check(searching(slowdown=5), searching(stream=1), SMALL[0], runs=40)


@pytest.mark.parametrize("steps", [None, 100])
def test_a_solver_that_ignores_its_seed_fails_for_a_formula_lost_with_none_won(steps):
    def loses_one(clauses):
        return Answer(None if clauses == SMALL[0].clauses else right(clauses), steps)

    baseline = burning(counting(steps), 0.002)
    with pytest.raises(SolverFailure, match=r"on generate\(8"):
        check(burning(lambda c, _: loses_one(c), 0.002), baseline, SMALL, runs=16)


def test_a_solver_that_ignores_its_seed_may_trade_one_formula_for_another():
    def trades(clauses):
        index = [formula.clauses for formula in SMALL].index(clauses)
        return Answer(right(clauses), {0: 10_000, 1: 1}.get(index, 100))

    assert check(trades, counting(100), SMALL, runs=20, metric="steps").ratio == pytest.approx(1)


@pytest.mark.parametrize("runs", [(1, 30), (30, 1)])
def test_all_runs_count_where_one_side_has_more(runs):
    baseline = measure(searching(stream=1), SMALL, runs=runs[1], isolate=False)
    with pytest.raises(SolverFailure, match="solves fewer runs"):
        check(searching(SMALL[:4], 10**9), baseline, SMALL, runs=runs[0])


def test_a_loss_with_too_few_runs_is_said_and_is_no_pass_with_detect():
    baseline, worse = measure(searching(), SMALL * 3 + LARGE, isolate=False), searching(LARGE, 1e9)
    doubt = r"too few runs to tell: .* at n=40, m=220, with 0 of 4 solved against 4 of 4"
    assert re.search(doubt, str(check(worse, baseline, SMALL * 3 + LARGE)))
    with pytest.raises(Inconclusive, match=doubt):
        check(worse, baseline, SMALL * 3 + LARGE, detect=100)


def test_the_same_steps_in_more_time_fail_unless_the_metric_is_steps():
    slow, fast = burning(searching(), 0.012), burning(searching(), 0.004)
    with pytest.raises(SolverFailure, match=r"times the CPU time .*\n +the solver makes the same"):
        check(slow, fast, SMALL, runs=2)
    assert check(slow, fast, SMALL, metric="steps").others == ()
    result = check(fast, slow, SMALL)
    assert (result.metric, result.ratio, result.others[0].metric) == ("steps", 1, "cpu")


def test_a_pass_does_not_call_fewer_steps_in_more_time_faster():
    result = check(burning(counting(10), 0.01), burning(counting(100), 0.004), SMALL, factor=9)
    assert re.match(r"burn is at most [\d.]+ times as slow .* \(measured [1-9]", str(result))


def test_a_tenth_more_time_is_noise_unless_the_metric_is_given():
    slow, fast = burning(searching(), 0.022), burning(searching(), 0.02)
    assert check(slow, fast, SMALL, runs=2).others[0].ratio > 1
    with pytest.raises(SolverFailure, match="the CPU time"):
        check(slow, fast, SMALL, runs=2, metric="cpu")


def test_a_loss_of_every_pair_is_inconclusive_until_rare_fast_runs_are_ruled_out():
    text = r"looks slower than the baseline, but 10 runs each .*: 2 times the steps \(0\."
    with pytest.raises(Inconclusive, match=text) as caught:
        check(searching(slowdown=2), searching(), SMALL)
    more = int(re.search(r"about (\d+) more runs", str(caught.value))[1])
    assert more <= 30
    with pytest.raises(SolverFailure, match="is slower than"):
        check(searching(slowdown=2), searching(), SMALL, runs=1 + math.ceil(more / 10))


def test_time_outs_that_a_slower_machine_explains_are_no_evidence():
    earlier = measure(searching(), SMALL, isolate=False)
    late = partial(check, burning(searching(), 9), formulas=SMALL, within=0.05)
    with pytest.raises(SolverFailure, match="solves fewer runs"):
        late(baseline=earlier)
    close = replace(earlier, runs=tuple(replace(run, seconds=0.04) for run in earlier.runs))
    assert "0 of 10 solved against 10 of 10" in str(late(baseline=close))


def test_the_arithmetic_mean_shows_a_solver_that_stagnates():
    def stagnates(clauses, seed):
        answer = searching(stream=1)(clauses, seed)
        return Answer(answer.model, round(answer.steps * (0.7 if seed % 10 else 100)))

    assert check(stagnates, searching(), SMALL, runs=20).ratio < 1.5
    with pytest.raises(SolverFailure, match="arithmetic mean"):
        check(stagnates, searching(), SMALL, runs=20, average="arithmetic")


def test_a_pass_says_what_it_rules_out():
    result = check(searching(stream=1), searching(), SMALL, metric="steps")
    assert result.interval[0] < result.ratio < result.rules_out < result.interval[1]
    assert result.rules_out > 2 > check(searching(stream=1), searching(), SMALL, runs=20).rules_out
    text = (
        r"search is at most 37.\d times as slow as the baseline \(measured 0.896\), on 10 runs each"
    )
    assert re.match(text, str(result))
    assert re.search(text, repr(result))


def test_max_runs_ends_an_endless_iterable():
    calls = []
    check(lambda c: calls.append(1) or right(c), right, itertools.cycle(SMALL), max_runs=25, runs=2)
    assert len(calls) == 24


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: check(right, right, SMALL[:6]), "at least 7 runs a side"),
        (lambda: check(counting(1), counting(1), SMALL[:6], runs=9), "at least 7 runs a side"),
        (lambda: check(counting(1), counting(1), SMALL[:1] * 9), "with 1 different formulas"),
        (lambda: check(right, lambda c: None, SMALL), "solved only 0"),
        (lambda: check(lambda c: None, lambda c: None, SMALL, detect=2), "solved only 0"),
        (lambda: check(right, right, SMALL, metric="steps"), "needs both sides"),
        (lambda: check(right, right, SMALL, alpha=1), "alpha=1"),
        (lambda: check(right, right, SMALL, average="mean"), "unknown average 'mean'"),
        (lambda: check(right, right, SMALL, expect="fast"), "unknown expect 'fast'"),
        (lambda: check(right, right, SMALL, detect=1), "detect=1 must be above factor=1"),
        (lambda: check(right, right, SMALL, detect=2, factor=3), "try detect=6"),
        (lambda: check(right, right, SMALL, max_runs=9), "max_runs=9 is below the 10 runs"),
        (lambda: check(right, right, SMALL, detect=2, max_runs=0), "max_runs=0 is too small"),
        (lambda: check(right, right, itertools.cycle(SMALL)), "detect= or max_runs="),
        (
            lambda: check(right, measure(right, SMALL), itertools.cycle(SMALL), detect=2),
            "not ended",
        ),
        (lambda: check(right, right, iter([]), detect=2), "formulas is empty"),
        (lambda: check(right, measure(right, SMALL[1:]), SMALL), "other formulas"),
    ],
)
def test_invalid_call(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_smallest_allowed_sample_can_fail():
    for baseline in (counting(1), measure(counting(1), SMALL[:7])):
        with pytest.raises(SolverFailure, match="is slower than"):
            check(counting(20), baseline, SMALL[:7])
        with pytest.raises(SolverFailure, match="solves fewer runs"):
            check(lambda clauses: None, baseline, SMALL[:7])


def test_a_system_that_shows_no_cpu_time_passes_no_comparison_of_it(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.clock.process_time", lambda: 0.0)
    with pytest.raises(ValueError, match=r"CPU time of 0.*metric='seconds'"):
        check(lambda c: right(c), right, SMALL, runs=2)
