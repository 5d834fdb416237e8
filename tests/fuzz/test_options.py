from collections import Counter

import pytest
from hypothesis import find, given, strategies as st

from pytest_qhidden import command_solver, generate
from pytest_qhidden.fuzz.options import Option, Reals, options_for, space_of
from pytest_qhidden.strategies import solver_options
from pytest_qhidden.tasks.solve import SOLVE

SPACE = {
    option.name: option
    for option in [
        Option("reduceint", range(10, 10**9), 300),
        Option("elimint", range(1, 10**9), 2000),
        Option("vivify", (False, True), True),
        Option("cover", (False, True), False),
        Option("decay", Reals(0, 1), 0.95),
    ]
}
DRAWN = [options_for(SPACE, seed) for seed in range(1000)]


def share(condition):
    return sum(map(bool, map(condition, DRAWN))) / len(DRAWN)


def test_intervals_are_tiny_and_many_at_once():
    assert share(lambda o: o.get("reduceint", 300) < 40 and o.get("elimint", 2000) < 30) > 0.4
    assert share(lambda o: o.get("elimint", 0) > 200) > 0.01
    assert min(o.get("reduceint", 300) for o in DRAWN) == 10


def test_techniques_are_switched_on_more_often_than_off():
    assert share(lambda o: o.get("cover")) > 0.25 > share(lambda o: o.get("vivify") is False) > 0.05


def test_some_runs_keep_the_defaults():
    assert 0.05 < share(lambda o: not o) < 0.2


def test_real_values_stay_between_their_bounds():
    values = [o["decay"] for o in DRAWN if "decay" in o]
    assert 0 < min(values) < 0.01
    assert 0.5 < max(values) < 1


def test_what_cripples_a_search_is_kept_from_large_formulas():
    def kept(n, drawn):
        return list(SOLVE.case(generate(n), options={"decay": 1, "x": 1}).with_drawn(drawn).options)

    assert kept(150, ["decay", "x"]) == ["x"]
    assert kept(9, ["decay", "x"]) == kept(150, ["x"]) == ["decay", "x"]


@pytest.mark.parametrize("values", [range(3), range(-5, 50, 7), range(90, 0, -3), ["a b", None]])
def test_every_value_is_drawn_and_no_other(values):
    space = space_of({"x": values})
    drawn = Counter(options_for(space, seed).get("x", "unset") for seed in range(3000))
    assert set(drawn) == {*values, "unset"}


@given(solver_options({"a": range(10**30), "b": st.just(7), "c": [1], "d": []}, exclude="c"))
def test_the_strategy_takes_ranges_lists_and_strategies(options):
    assert set(options) <= {"a", "b"}
    assert options.get("b", 7) == 7
    assert 0 <= options.get("a", 0) < 10**30


def test_the_strategy_shrinks_to_the_option_that_matters():
    space = {f"o{index}": range(100) for index in range(10)}
    assert list(find(solver_options(space), lambda options: "o4" in options)) == ["o4"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solver_options({"a": 3}), r"as in \[3\]"),
        (lambda: solver_options({"a": "abc"}), "not the values to try"),
        (lambda: solver_options({"a": range(0)}), "raise its end"),
        (lambda: solver_options({"--a": [1]}), "no dash in front"),
        (lambda: solver_options({"alpha": [1]}, exclude=["alpah"]), "did you mean 'alpha'"),
        (lambda: solver_options(command_solver("cadical {cnf}")), "{options} in its command"),
        (lambda: solver_options(len), "no options to read"),
    ],
)
def test_invalid_call(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
