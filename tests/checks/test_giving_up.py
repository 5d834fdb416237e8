"""`allow_timeout`, and a pass in which no answer was checked."""

import time

import pytest
from solvers import all_true, right, spin

from pytest_qhidden import BudgetExceeded, GaveUp, WrongModel, assert_solves, generate, measure

FORMULA = generate(12)


@pytest.mark.parametrize("budget", [{"within": 0.1}, {"cpu": 0.1}])
def test_a_time_out_may_count_as_giving_up(budget):
    run = assert_solves(spin, FORMULA, allow_timeout=True, **budget)
    assert (run.verdict, run.solved, run.failure) == ("gave_up", False, None)


@pytest.mark.parametrize(
    ("solver", "arguments", "failure"),
    [
        (lambda c: None, {}, GaveUp),
        (lambda c: bytearray(2**60), {"memory": 2**30}, BudgetExceeded),
        (all_true, {}, WrongModel),
    ],
)
def test_it_excuses_nothing_else(solver, arguments, failure):
    with pytest.raises(failure):
        assert_solves(solver, FORMULA, allow_timeout=True, **arguments)


def test_nor_a_wrong_model_that_comes_late(monkeypatch):
    monkeypatch.setattr("pytest_qhidden.process.supervise._POLL", 60)

    def late(clauses, n):
        end = time.process_time() + 0.05
        while time.process_time() < end:
            pass
        return all_true(clauses, n)

    with pytest.raises(WrongModel):
        assert_solves(late, FORMULA, cpu=0.01, allow_timeout=True)
    assert assert_solves(right, FORMULA, allow_timeout=True).solved


def test_a_given_test_that_checked_no_answer_fails_as_the_command_does(project):
    project.makepyfile(
        """
        import pytest
        from hypothesis import given, settings
        from pytest_qhidden import assert_solves
        from pytest_qhidden.strategies import formulas
        from solvers import right, spin

        SOLVERS = {
            "never": lambda c: None,
            "endless": spin,
            "some": lambda c: right(c) if len(c) % 2 else None,
        }

        @pytest.mark.parametrize("name", SOLVERS)
        @settings(max_examples=12, derandomize=True)
        @given(formulas())
        def test_it(name, formula):
            within = 0.05 if name == "endless" else 10
            assert_solves(
                SOLVERS[name], formula, within=within, allow_give_up=True, allow_timeout=True
            )
        """
    )
    result = project.runpytest()
    result.assert_outcomes(passed=1, failed=2)
    said = [line for line in result.outlines if "solved none, so no answer was checked" in line]
    assert len(said) == 2
    assert "some" not in "".join(said)


def test_a_campaign_in_which_every_run_times_out_fails(qhidden):
    flags = "--allow-timeout --within 0.02 --minimize 0 --features= --exclude one_clause"
    code, out, _ = qhidden(f"fuzz --count 4 {flags} -- sleep 60")
    assert code == 1
    assert "ran out of time in 3 of 3 runs beyond the edge cases and solved none" in out
    assert out.endswith("\n4 runs: 3 out of time, 1 failed\n")


def test_a_measurement_cannot_forbid_giving_up():
    with pytest.raises(TypeError, match="unknown argument 'allow_give_up'"):
        measure(right, generate(5), allow_give_up=False)
